import dataclasses

import jax
import numpy as np
import pytest

import gambleta_jax as gj
from gambleta_jax import allocators
from gambleta_jax.bandits.catalogue import BANDITS
from scripts.reference import gambleta as plain
from scripts.reference.engine_draws import engine_orderings


def plain_traces(table, orderings):
    data = plain.prepare(table.runtimes, table.features, table.feature_costs, table.cutoff)
    traces = [
        plain.gambleta3(data, *draws)
        for draws in zip(*engine_orderings(table, orderings), strict=True)
    ]
    return plain.Trace(*map(np.array, zip(*traces, strict=True)))


def test_every_step_agrees_with_plain_numpy_under_a_cutoff(small):
    with jax.enable_x64():
        ours = gj.replay(small, "gambleta3", 4, traces=True).methods["gambleta3"].traces
    expected = plain_traces(small, 4)
    np.testing.assert_array_equal(ours["arm"], expected.arm)
    # A descent may start right on a corner of a curve, where rounding picks the slope.
    assert np.isclose(ours["cost"], expected.cost, rtol=1e-6).mean() > 0.99
    np.testing.assert_allclose(ours["cost"], expected.cost, rtol=5e-3)
    np.testing.assert_allclose(ours["probabilities"], expected.probabilities, atol=1e-3)


def test_every_step_agrees_with_plain_numpy_on_sat_runtimes_in_float32(bundled):
    table = bundled.select(np.arange(1899) % 10 == 0)
    ours, expected = (
        gj.replay(table, "gambleta3", 4, traces=True).methods["gambleta3"].traces,
        plain_traces(table, 4),
    )
    np.testing.assert_array_equal(ours["arm"], expected.arm)
    np.testing.assert_allclose(ours["cost"], expected.cost, rtol=1e-3)
    np.testing.assert_allclose(ours["probabilities"], expected.probabilities, atol=1e-3)


def test_the_papers_order_of_merit_holds(bundled):
    overhead = gj.replay(bundled, ["gambleta3", "gambleta-plus"], 16).summary()["overhead"]
    assert (
        overhead["gambleta-plus"]
        < overhead["gambleta3"]
        < overhead["single_best"]
        < overhead["uniform"]
    )


@pytest.mark.parametrize("bandit", BANDITS)
def test_every_bandit_learns_the_better_arm(bandit):
    arms = [allocators.single_algorithm("0"), allocators.single_algorithm("1")]
    result = gj.replay(
        gj.load_table([[9.0, 1.0]] * 400, cutoff=10),
        gj.methods.gambleta(arms, bandit),
        16,
        penalty=1,
    )
    assert result.methods["gambleta"].arm_probabilities[-1, 1] > 0.9


def test_exp4_follows_its_formula():
    advice, gamma = np.array([[0.5, 0.5], [0.9, 0.1]]), np.sqrt(2 * np.log(2) / ((np.e - 1) * 30))
    table = gj.load_table(np.random.default_rng(0).uniform(1, 20, (30, 2)), cutoff=1000)
    method = gj.methods.mixed_gambleta([allocators.uniform(), allocators.fixed_share([9, 1])])
    traces, weights = gj.replay(table, method, 1, traces=True).methods["mixture"].traces, np.ones(2)
    for instance, cost, trust in zip(
        traces["instance"][0], traces["cost"][0], traces["probabilities"][0], strict=True
    ):
        share = (1 - gamma) * weights @ advice / weights.sum() + gamma / 2
        times = table.runtimes[instance, :, 0] / share
        assert (cost, *trust) == pytest.approx((times.min(), *weights / weights.sum()), rel=1e-4)
        reward, winner = np.log(1000 / times.min()) / np.log(1e5), times.argmin()
        weights *= np.exp(gamma / 2 * reward * advice[:, winner] / share[winner])


def test_plus_soon_stops_paying_for_features_that_cost_more_than_solving(small):
    easy = np.minimum(small.runtimes, 1.0) / 10
    table = dataclasses.replace(small, runtimes=easy, feature_costs=np.full(60, 20.0))
    outcome = gj.replay(table, "gambleta-plus", 8, traces=True).methods["gambleta-plus"]
    assert outcome.solver_time[:, -1].max() == 20
