import jax
import jax.numpy as jnp
import numpy as np
import pytest

import gambleta_jax as gj
from gambleta_jax.allocators.pair import allot_pair
from gambleta_jax.allocators.portfolio import Outlook, hazard_for
from gambleta_jax.models import Forecast, TimeGrid
from gambleta_jax.numerics.forms import Mode, tracing_for
from scripts.reference.knapsack import least_time

GRID = TimeGrid(0.1, 1000.0, 12)
RANDOM = np.random.default_rng(0)
HAZARDS = RANDOM.exponential(0.6, (300, 2, 12)) * (RANDOM.random((300, 2, 12)) < 0.6)
SPENT = RANDOM.lognormal(0, 2, (300, 2)).clip(max=20) * (RANDOM.random((300, 1)) < 0.5)
ALPHAS = RANDOM.uniform(0.1, 0.8, 300)


def exact(hazards, spent, alpha):
    outlook = Outlook.after(Forecast.from_hazards(GRID, hazards), spent)
    return allot_pair(outlook, hazard_for(alpha), hazard_for(alpha))


def curves(hazards, spent):
    """Each algorithm's corners: the time from now, and the hazard that it gains."""
    for rises, start in zip(hazards, spent, strict=True):
        times = np.append(start, GRID.edges[GRID.edges > start])
        cumulative = np.interp(times, GRID.edges, np.append(0, rises.cumsum()))
        yield times - start, cumulative - cumulative[0]


@pytest.mark.parametrize("mode", [Mode.ONE_LOOP, Mode.BATCHED])
def test_the_plan_reaches_its_target_in_the_least_time(mode):
    with tracing_for(mode):
        plans = np.asarray(jax.jit(jax.vmap(lambda *case: exact(*case)))(HAZARDS, SPENT, ALPHAS))
    for plan, hazards, spent, alpha in list(zip(plans, HAZARDS, SPENT, ALPHAS, strict=True))[:60]:
        both = list(curves(hazards, spent))
        target = min(-np.log1p(-alpha), sum(gains[-1] for _, gains in both) * (1 - 1e-9))
        gained = sum(np.interp(time, *curve) for time, curve in zip(plan, both, strict=True))
        assert gained >= target * (1 - 1e-3)
        assert plan.sum() == pytest.approx(least_time(both, target), rel=1e-3)


def test_the_descent_comes_near_the_exact_plan_and_never_beats_it():
    def both(hazards, spent, alpha):
        forecast = Forecast.from_hazards(GRID, hazards)
        descended = gj.allocators.optimise_share(forecast, alpha, spent).value
        return descended, exact(hazards, spent, alpha).sum()

    descended, best = jax.jit(jax.vmap(both))(HAZARDS, SPENT, ALPHAS)
    excess = (descended / best - 1)[jnp.isfinite(descended)]
    assert len(excess) > 250
    assert excess.min() > -2e-3
    assert np.mean(excess < 0.02) > 0.95


@pytest.mark.parametrize("method", ["gambleta3", "gambleta4"])
def test_the_papers_methods_cost_the_same_with_it_also_where_the_cutoff_binds(method):
    scenario = gj.generate(instances=60, algorithms=2, spread=2, cutoff=3)
    costs = gj.replay(scenario, [method, f"{method}:exact=true"], 32).costs().iloc[:, -2:]
    usual, enumerated = costs.to_numpy().T
    assert not np.array_equal(usual, enumerated)
    assert abs(np.mean(usual - enumerated)) < 4 * np.std(usual - enumerated) / np.sqrt(32)


@pytest.mark.parametrize(
    ("method", "algorithms", "cpus"),
    [
        ("quantile:0.5,exact=true", 3, 1),
        ("gambleta4:exact=true", 2, 2),
        ("gambleta3:exact=true,bins=64", 2, 1),
        ("gambleta3:exact=true,always_descend=true", 2, 1),
    ],
)
def test_it_is_refused_elsewhere(method, algorithms, cpus):
    with pytest.raises(gj.InputError, match="exact"):
        gj.replay(gj.generate(instances=5, algorithms=algorithms), method, 1, cpus=cpus)
