import numpy as np
import pytest
from scipy import stats

import gambleta_jax as gj


@pytest.fixture(scope="module")
def runtimes():
    return np.random.default_rng(0).lognormal(size=(300, 2)) * [1, 1.5]


def test_intervals_over_instances_agree_with_scipy_where_those_over_orderings_vanish(runtimes):
    result = gj.replay(gj.load_table(runtimes), "share:3,1", 5)
    costs = (runtimes / [0.75, 0.25]).min(axis=1), runtimes[:, 0], runtimes.min(axis=1)

    def expected(statistic):
        found = stats.bootstrap(
            costs,
            lambda *own: statistic(*map(np.mean, own)),
            paired=True,
            method="percentile",
            rng=0,
        )
        # A 2.5% quantile of 2,000 resamples has a standard error of 0.06 standard deviations.
        return pytest.approx(list(found.confidence_interval), abs=4 * 0.07 * found.standard_error)

    printed = result.as_dict()
    figures, comparison = printed["methods"]["share:3,1"], printed["comparisons"][0]
    assert np.ptp(figures["ci95"]) < 1e-9
    assert figures["gap_instance_ci95"] == expected(
        lambda own, best, oracle: (best - own) / (best - oracle)
    )
    assert [comparison[f"instance_ci95_{end}"] for end in ("low", "high")] == expected(
        lambda own, best, _: own - best
    )


def test_each_instances_cost_and_the_cactus_are_exact(runtimes):
    result = gj.replay(gj.load_table(runtimes, cutoff=2), "uniform", 20)
    np.testing.assert_allclose(
        result.baselines["oracle"].instance_cost,
        np.where(runtimes < 2, runtimes, 20).min(axis=1),
        rtol=1e-14,
    )
    np.testing.assert_array_equal(
        result.cactus()["uniform (method)"],
        np.sum(2 * runtimes.min(axis=1) <= result.times[:, None], axis=1),
    )
    np.testing.assert_array_equal(
        result.algorithms_solved_by, np.sum(runtimes.T[:, None] <= result.times[:, None], axis=2)
    )
