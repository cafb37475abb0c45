import math

import jax.numpy as jnp
import pytest

import gambleta_jax as gj
from gambleta_jax.batches.devices import Hardware
from gambleta_jax.engine.setting import Setting
from gambleta_jax.studies.game_experiment import game_experiment, share_environments
from gambleta_jax.studies.game_planning import GameOptions, plan_games
from gambleta_jax.studies.planning import choose_methods
from gambleta_jax.studies.replay_experiment import replay_experiment

LOSSES = [[0, 1]] * 6
VALUES = [0.0, 0.25, 0.75, 1.0]


def biased(num_arms, num_trials, chance):
    return gj.bandits.Bandit(lambda: (), lambda _: jnp.array([1 - chance, chance]), lambda *_: ())


def wrapper(num_arms, num_trials, chance):
    return gj.bandits.epsilon_greedy(num_arms, num_trials, epsilon=math.sqrt(chance))


def by_value(num_arms, num_trials, chance):
    return biased(num_arms, num_trials, 1.0 if chance > 0.5 else 0.0)


def by_type(num_arms, num_trials, chance):
    return biased(
        num_arms, num_trials, float(chance > 0.5) if isinstance(chance, float) else chance
    )


def is_certain(chance):
    return isinstance(chance, float) and chance == 1


def by_type_at_one_point(num_arms, num_trials, chance):
    return biased(num_arms, num_trials, 1.0 if is_certain(chance) else 0 * chance)


def programs(*experiments):
    works = (work for experiment in experiments for work in experiment.works if work.play)
    return len({work.play.signature for work in works})


def experiment_of(factory):
    (game,) = plan_games(LOSSES, factory, GameOptions(runs=8, sweep={"chance": VALUES}))
    return game_experiment(game, Hardware())


@pytest.mark.parametrize("factory", [biased, wrapper])
def test_a_sweep_of_a_users_bandit_compiles_once_and_gives_each_points_result(factory):
    experiment = experiment_of(factory)
    assert programs(experiment) == 1
    swept = list(experiment.run().means.values())
    assert swept[1] == gj.regret(LOSSES, {"alone": factory(2, 6, VALUES[1])}, 8).means["alone"]
    assert swept[0] < swept[-1]


@pytest.mark.parametrize("factory", [by_value, by_type])
def test_a_factory_that_branches_on_a_setting_is_still_right(factory):
    assert list(experiment_of(factory).run().means.values()) == [0, 0, 6, 6]


def test_a_branch_on_a_type_is_right_at_a_point_that_is_not_checked():
    assert list(experiment_of(by_type_at_one_point).run().means.values()) == [0, 0, 0, 6]


def test_a_type_test_that_the_code_does_not_show_is_caught_by_playing_a_point():
    def hidden(num_arms, num_trials, chance, build=by_type):
        return build(num_arms, num_trials, chance)

    assert list(experiment_of(hidden).run().means.values()) == [0, 0, 6, 6]


def test_a_sweep_of_a_users_allocator_compiles_once():
    def tilted(first):
        step = gj.allocators.Step(jnp.array([first, 1 - first]))
        return gj.allocators.Allocator("tilted", lambda *_: step)

    methods = choose_methods(tilted, {"first": [0.25, 0.5, 1.0]})
    experiment = replay_experiment(Setting(gj.load_table([[1, 99]])), methods, 1, Hardware())
    assert programs(experiment) == 1
    assert list(experiment.run().means.values()) == [4, 2, 1]


def test_a_sweep_of_a_users_losses_compiles_once():
    def losses(key, trial, history, gap):
        return jnp.array([0, gap])

    options = GameOptions(runs=1, arms=2, trials=6, sweep={"gap": VALUES})
    games = share_environments(plan_games(losses, biased(2, 6, 1.0), options), Hardware())
    experiments = [game_experiment(game, Hardware()) for game in games]
    assert programs(*experiments) == 1
    assert [experiment.run().means["bandit"] for experiment in experiments] == [0, 1.5, 4.5, 6]
