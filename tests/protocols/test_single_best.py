import itertools

import numpy as np
import pytest

import gambleta_jax as gj


def test_the_single_best_is_chosen_on_the_instances_that_are_scored():
    table = gj.load_table([[1, 99]] * 10 + [[50, 2]] * 5, cutoff=1000)
    result = gj.replay(table, "algorithm:1", 2, warm=10, order="file")
    assert result.summary()["mean_cost"]["single_best"] == 2
    assert result.table["single_best"] == ["1"]


def test_an_algorithm_may_run_for_ever_where_it_is_not_scored():
    table = gj.load_table([[1, np.inf], [np.inf, 2], [1, 3]])
    result = gj.replay(table, "uniform", 2, warm=1, order="file")
    assert result.summary()["mean_cost"]["single_best"] == 2.5
    assert "single_best" not in gj.replay(table, "uniform", 2, warm=1).baselines


@pytest.mark.parametrize("cpus", [1, 2])
def test_each_ordering_of_a_warm_start_has_its_own_single_best(cpus):
    runtimes = np.random.default_rng(0).lognormal(size=(12, 4))
    result = gj.replay(gj.load_table(runtimes), "uniform", 20, warm=6, cpus=cpus, traces=True)
    played = runtimes[result.methods["uniform"].traces["instance"]]
    sets = itertools.combinations(range(4), cpus)
    costs = np.array([played[:, :, chosen].min(axis=2).mean(axis=1) for chosen in sets])
    assert len(set(costs.argmin(axis=0))) > 1
    np.testing.assert_allclose(result.costs()["single_best"], costs.min(axis=0))
