import json

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import gambleta_jax as gj
from gambleta_jax.allocators import Step
from gambleta_jax.methods import Decision, Method, Player, gambleta, given, selector
from gambleta_jax.parts import with_setting


def counter(name="counter", fits=False):
    """It idles for a second more with each instance that it has played, or 0.01 for one studied."""

    def start(problem):
        def begin(state, instance, key):
            return Decision(state, jnp.array(False), jnp.int32(0), jnp.ones(1), jnp.array(True))

        def plan(idle, is_first, progress):
            share = jnp.where(is_first, 0, jax.nn.one_hot(0, problem.num_algorithms))
            return Step(share, jnp.where(is_first, idle, jnp.inf)), jnp.array(False)

        def study(state, example, key):
            return state + 0.01

        def init():
            return jnp.asarray(50.0 if fits else 1.0, float)

        fit = (lambda state: state - 50) if fits else None
        return Player((name,), init, begin, plan, lambda state, *_: state + 1, study=study, fit=fit)

    return Method(name, start, needs_training=fits)


def test_a_perfect_selector_comes_to_be_drawn_and_the_regret_against_it_is_exact():
    random = np.random.default_rng(0)
    best = random.integers(4, size=400)
    runtimes = np.where(np.arange(4) == best[:, None], random.uniform(1, 30, (400, 1)), np.inf)
    table = gj.load_table(runtimes, cutoff=100)
    perfect = given(dict(enumerate(best)), "perfect")
    method = gambleta(["uniform", "thompson", perfect], "scale-free")
    result = gj.replay(table, [method, "thompson"], 8, regret=True, traces=True)
    outcome = result.methods["gambleta"]
    assert outcome.arms == ("uniform", "thompson", "perfect")
    assert (outcome.traces["arm"][:, -100:] == 2).mean() > 0.95
    above_oracle = outcome.cumulative_cost - result.baselines["oracle"].cumulative_cost
    np.testing.assert_allclose(outcome.regret, above_oracle, atol=0.01)
    arms = result.arm_costs().set_index("arm")
    assert arms["mean_cost"]["uniform"] == pytest.approx(result.costs()["uniform"].mean())
    assert arms["mean_cost_alone"]["thompson"] == pytest.approx(result.means["thompson"])
    assert arms["mean_cost_alone"]["perfect"] == pytest.approx(result.costs()["oracle"].mean())


@pytest.mark.parametrize("warm", [0, 10])
def test_a_method_learns_from_what_it_plays_and_from_all_of_a_training_set(warm):
    table = gj.load_table([[2.0, 3.0]] * 30, cutoff=100)
    method = gambleta([counter("first"), "uniform", counter("second")], "random")
    result = gj.replay(table, method, 2, warm=warm, regret=True, traces=True)
    traces = result.methods["gambleta"].traces
    for arm in (0, 2):
        is_drawn = traces["arm"] == arm
        expected = 3 + 0.01 * warm + np.cumsum(is_drawn, axis=1) - is_drawn
        assert is_drawn.any()
        np.testing.assert_allclose(traces["arm_costs"][..., arm], expected, rtol=1e-5)
        np.testing.assert_allclose(traces["cost"][is_drawn], expected[is_drawn], rtol=1e-5)
    assert (traces["cost"][traces["arm"] == 1] == 4).all()
    alone = result.as_dict()["methods"]["gambleta"]["regret"]["arms_alone"]
    assert alone["first"] == pytest.approx(3 + 0.01 * warm + (29 - warm) / 2)


def test_the_shared_model_learns_from_an_instance_that_a_method_has_played():
    def counting(problem):
        return gj.models.Model(
            lambda: jnp.ones(()), lambda seen, *_: seen, lambda seen, _: seen + 1
        )

    slower = gj.allocators.Allocator("slower", lambda _, seen, __: Step(jnp.ones(1) / seen))
    method = gambleta([slower, counter()], "random", counting)
    arrays = gj.prepare(gj.load_table([[1.0]] * 12, cutoff=100))
    played, arm_costs = gj.play_all_arms(method, arrays, jax.random.key(0))
    assert 0 < played.arm.sum() < 12
    np.testing.assert_allclose(arm_costs[:, 0], np.arange(1, 13), rtol=1e-6)


def test_a_method_as_the_only_arm_keeps_its_opening_and_its_features(small):
    inner = gambleta(["index"], model="kaplan-meier", name="inner")
    result = gj.replay(small, gambleta([inner]), 2, regret=True).methods["gambleta"]
    assert result.solver_time[:, -1].min() > 0
    np.testing.assert_allclose(result.arm_cost, result.arm_cost_alone, rtol=1e-4)


def test_a_method_that_must_be_fitted_is_judged_in_training_as_fitted():
    """Unfitted it costs over 50, fitted less than 3, and equal shares cost 4."""
    table = gj.load_table([[2.0, 3.0]] * 40, cutoff=100)
    method = gambleta(["uniform", counter(fits=True)], "ucb1")
    assert gj.replay(table, method, 1, folds=2).means["gambleta"] == pytest.approx(2.2, abs=1e-3)
    with pytest.raises(gj.InputError, match="counter learns from a training set alone"):
        gj.replay(table, method, 1)


class Memoriser:
    """It is perfect on what it was fitted on, and wrong on anything else."""

    def fit(self, features, costs):
        self.known = set(costs.index)

    def predict(self, features):
        return ["0" if name in self.known else "1" for name in features.index]


class Sound(Memoriser):
    def predict(self, features):
        return [[["1", 0.1], ["1", 0.1], "0"]] * len(features)


def test_a_trained_selector_is_judged_on_instances_that_it_was_not_fitted_on():
    table = gj.load_table([[2.0, 30.0]] * 60, cutoff=100)
    arms = [selector(Memoriser()), "uniform", selector(Sound(), "sound")]
    result = gj.replay(table, gambleta(arms, "random"), 2, folds=3, regret=True)
    assert result.arm_costs()["mean_cost"].tolist() == pytest.approx([30, 4, 2.2])
    assert result.means["gambleta"] == pytest.approx(2.2)


def test_arms_are_compared_only_where_a_given_one_has_schedules():
    table = gj.load_table([[2.0, 30.0]] * 60, cutoff=100)
    method = gambleta(["uniform", given(dict.fromkeys(range(30), "0"))], "random")
    with pytest.warns(gj.InputWarning, match="30 of the 50 training instances"):
        assert gj.replay(table, method, 2, test=range(10)).means["gambleta"] == 2


def test_a_given_arm_with_schedules_only_for_the_test_set_is_refused():
    table = gj.load_table([[2.0, 30.0]] * 60, cutoff=100)
    method = gambleta(["uniform", given(dict.fromkeys(range(10), "0"))], "random")
    with pytest.raises(gj.InputError, match="no schedule for any training instance"):
        gj.replay(table, method, 2, test=range(10))


def test_the_command_and_a_study_take_methods_as_arms(write, command, tmp_path):
    table = write("instance,a,b\n" + "".join(f"i{row},2,30\n" for row in range(9)))
    choices = write(json.dumps({f"i{row}": "a" for row in range(9)}), "mine.json")
    flags = "--arm", "uniform", "--arm", f"given:{choices},name=mine", "--regret", "--orderings", 2
    status, output, _ = command("run", table, "--cutoff", 100, *flags, "--out", tmp_path / "run")
    assert status == 0
    assert "when run alone" in output
    text = "tables = ['table.csv']\ncutoff = 100\norderings = 2\nregret = true\n"
    text += "methods = [{arms = ['uniform', 'given:mine.json,name=mine']}]"
    (studied,) = gj.run_study(write(text, "study.toml"), tmp_path / "study").members
    (run,) = gj.load_results(tmp_path / "run").members
    assert studied.costs().equals(run.costs())
    assert run.as_dict()["methods"]["gambleta"]["regret"]["arms_alone"] == {"mine": 2}


def test_variants_are_named_apart_and_their_settings_can_be_swept(small):
    problem = gj.prepare(small).problem
    method = gambleta(["thompson", "thompson:ridge=2", "uniform"])
    assert method.start(problem).arms == ("thompson", "thompson:ridge=2", "uniform")
    assert jax.tree.leaves(with_setting(method, "sigma", 3.0))[:4] == [0.5, 3, 2, 3]
    with pytest.raises(gj.InputError, match="thompson is a whole method"):
        gj.methods.mixed_gambleta(["uniform", "thompson"]).start(problem)
