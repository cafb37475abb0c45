"""GambleTA3 in numba, written for the bundled table: two algorithms, few sites, no cutoff."""

import math

import numpy as np
from jaxtyping import Float, Int
from numba import njit, prange

from scripts.reference.numba_bandit import FAST_MATH, choose, learn, restart
from scripts.reference.numba_shares import Curves, best_share, compiled

BINS = 32


@compiled
def _predict(
    curves: Curves,
    counts: np.ndarray,
    seen: np.ndarray,
    sites: np.ndarray,
    distances: np.ndarray,
    step: int,
    local: np.ndarray,
) -> None:
    """``counts`` is ``[site or overall, event or at risk, algorithm × bin]``."""
    reach = min(2 * math.sqrt(step + 1), 32)
    nearer = 0.0
    for cell in range(2 * BINS):
        local[0, cell] = counts[-1, 0, cell] / max(counts[-1, 1, cell], 1e-30)
        local[1, cell] = 1.0
    passed = 0.0
    last = -1.0
    for site in sites:
        if distances[site] > last:
            nearer = passed
            last = distances[site]
        if nearer >= reach:
            break
        for kind in range(2):
            for cell in range(2 * BINS):
                local[kind, cell] += (1 - nearer / reach) * counts[site, kind, cell]
        passed += seen[site]
    for algorithm in range(2):
        total = 0.0
        for index in range(BINS):
            chance = local[0, algorithm * BINS + index] / local[1, algorithm * BINS + index]
            hazard = -math.log1p(-min(chance, 1 - 2.0**-10)) if chance > 0 else 0.0
            total += hazard
            curves.cumulative[algorithm, index] = total
            curves.rate[algorithm, index] = hazard / (curves.edges[index + 1] - curves.edges[index])


@compiled
def _solve(curves: Curves, first: float, second: float, arm: int) -> tuple[float, int]:
    spent = curves.spent
    elapsed = 0.0
    target = -math.log1p(-arm / 10)
    spent[0] = spent[1] = 0.0
    wait = math.inf
    duration = 0.0
    winner = 0
    while wait > duration:
        share = 0.5
        duration = math.inf
        if arm:
            share, quantile = best_share(curves, target)
            duration = elapsed if elapsed > 0 else max(quantile / 4, curves.edges[1])
        waits = (first - spent[0]) / share, (second - spent[1]) / (1 - share)
        wait = min(waits)
        winner = int(waits[1] < waits[0])
        passed = min(wait, duration)
        spent[0] += share * passed
        spent[1] += (1 - share) * passed
        elapsed += passed
    spent[winner] = second if winner else first
    return elapsed, winner


@compiled
def _observe(curves: Curves, counts: np.ndarray, site: int, winner: int) -> None:
    edges = curves.edges
    for algorithm in range(2):
        for index in range(BINS):
            at_risk = min(
                (curves.spent[algorithm] - edges[index]) / (edges[index + 1] - edges[index]), 1.0
            )
            ends = curves.spent[algorithm] <= edges[index + 1]
            won = ends and algorithm == winner
            for place in (site, len(counts) - 1):
                counts[place, 0, algorithm * BINS + index] += won
                counts[place, 1, algorithm * BINS + index] += 1.0 if won else at_risk
            if ends:
                break


@njit(fastmath=FAST_MATH, error_model="numpy", parallel=True)
def mean_costs(
    runtimes: Float[np.ndarray, "R M 2"],
    orders: Int[np.ndarray, "R M"],
    uniforms: Float[np.ndarray, "R M"],
    site: Int[np.ndarray, " M"],
    nearest: Int[np.ndarray, "S S"],
    distance: Float[np.ndarray, "S S"],
    edges: Float[np.ndarray, " G+1"],
) -> Float[np.ndarray, " R"]:
    """Return the cost per instance of each ordering."""
    costs = np.zeros(len(orders))
    for ordering in prange(len(orders)):
        costs[ordering] = _play(
            runtimes[ordering], orders[ordering], uniforms[ordering], site, nearest, distance, edges
        )
    return costs


@njit(fastmath=FAST_MATH, error_model="numpy")
def _play(
    runtimes: np.ndarray,
    order: np.ndarray,
    uniforms: np.ndarray,
    site: np.ndarray,
    nearest: np.ndarray,
    distance: np.ndarray,
    edges: np.ndarray,
) -> float:
    by_bin = np.zeros((4, 2, BINS))
    curves = Curves(edges, by_bin[0], by_bin[1], np.zeros(2), np.zeros(2), by_bin[2], by_bin[3])
    counts = np.zeros((len(nearest) + 1, 2, 2 * BINS))
    seen = np.zeros(len(nearest))
    local = np.zeros((2, 2 * BINS))
    estimates = np.zeros(10)
    weights = np.zeros(10)
    state = np.zeros(3)
    total = 0.0
    restart(estimates, state, 1.0, len(order))
    for step, instance in enumerate(order):
        arm, chance = choose(estimates, state, weights, uniforms[step])
        if arm:
            its_site = site[instance]
            _predict(curves, counts, seen, nearest[its_site], distance[its_site], step, local)
        cost, winner = _solve(curves, runtimes[instance, 0], runtimes[instance, 1], arm)
        learn(estimates, state, arm, chance, cost, len(order) - step - 1)
        _observe(curves, counts, site[instance], winner)
        seen[site[instance]] += 1
        total += cost
    return total / len(order)
