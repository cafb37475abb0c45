import jax
import numpy as np
import pytest

import gambleta_jax as gj
from gambleta_jax.methods.gambleta_bandit import ArmCosts

ARMS = [gj.allocators.single_algorithm(name) for name in "01"]


@pytest.mark.parametrize(("bandit", "rows"), [("ucb1", 200), ("ucb1", 202), ("exp3", 40)])
def test_on_a_test_set_a_bandit_plays_what_it_found_best(bandit, rows):
    table = gj.load_table([[1, 9]] * rows, cutoff=10)
    assert gj.replay(table, gj.methods.gambleta(ARMS, bandit), 8, folds=2).means["gambleta"] == 1


@pytest.mark.parametrize("method", ["thompson:sigma=50", "epsilon-greedy:0.9"])
def test_nor_do_the_peers_explore_there(method):
    assert gj.replay(gj.load_table([[9, 1]] * 40, cutoff=10), method, 8, folds=2).means[method] == 1


def test_an_arm_must_lead_by_more_than_luck():
    """The pooled deviation is 10, so after n pulls an arm is taken to cost 20 / √n more."""

    @jax.jit
    def best(rival):
        arms = np.repeat([0, 1], [96, 4])
        costs = np.tile([-10.0, 10], 50) + jax.numpy.where(arms, rival, 30)
        start = ArmCosts.start(3)
        seen = jax.lax.scan(lambda carried, step: (carried.add(*step), None), start, (arms, costs))[
            0
        ]
        return seen.best(np.ones(3) / 3), start.best(np.array([0.4, 0.2, 0.4]))

    even = 30 + 20 / np.sqrt(96) - 20 / np.sqrt(4)
    assert best(even + 0.01)[0].tolist() == [1, 0, 0]
    assert [values.tolist() for values in best(even - 0.01)] == [[0, 1, 0], [0.5, 0, 0.5]]
