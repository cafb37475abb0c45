"""GambleTA3 in plain NumPy, one ordering and one instance at a time, after Algorithm 1."""

import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int
from scipy.stats import rankdata

from scripts.reference.bandits import Exp3LightA, draw
from scripts.reference.shares import Curves, best_share


class Data(NamedTuple):
    """A table's fixed parts."""

    site: Int[np.ndarray, " M"]
    nearest: Int[np.ndarray, "S W"]
    feature_costs: Float[np.ndarray, " M"]
    edges: Float[np.ndarray, " G+1"]
    cutoff: float


class Trace(NamedTuple):
    """One ordering, in the order played."""

    cost: Float[np.ndarray, " M"]
    arm: Int[np.ndarray, " M"]
    probabilities: Float[np.ndarray, "M N"]


def prepare(
    runtimes: Float[np.ndarray, "M K P"],
    features: Float[np.ndarray, "M F"],
    feature_costs: Float[np.ndarray, " M"],
    cutoff: float | None,
) -> Data:
    """Choose the time grid, and sort neighbours by L1 distance between feature ranks."""
    known = runtimes[np.isfinite(runtimes) & (runtimes > 0)]
    span = (
        (cutoff / 1e5, cutoff)
        if cutoff
        else 10 ** np.array([np.floor(np.log10(known.min())), np.ceil(np.log10(known.max()))])
    )
    ranks = (rankdata(features, axis=0, nan_policy="omit") - 0.5) / np.sum(
        ~np.isnan(features), axis=0
    )
    points = np.rint(np.nan_to_num(ranks - 0.5).astype(np.float32) * 2**16).astype(np.int64)
    sites, site = np.unique(points, axis=0, return_inverse=True)
    if len(sites) > 32:
        sites, site = points, np.arange(len(points))
    nearest = np.array(
        [np.argsort(np.abs(sites - own).sum(axis=1), kind="stable")[:128] for own in sites]
    )
    return Data(
        site, nearest, feature_costs, np.append(0, np.geomspace(*span, 32)), cutoff or math.inf
    )


class KaplanMeier:
    """Events and runs at risk in each bin, overall and for each site."""

    def __init__(self, data: Data, num_algorithms: int) -> None:
        self.data, self.seen = data, np.zeros(len(data.nearest))
        self.overall = np.zeros((2, num_algorithms, len(data.edges) - 1))
        self.by_site = np.zeros((len(data.nearest), *self.overall.shape))

    def hazard(self, instance: int) -> Float[np.ndarray, "K G"]:
        sites = self.data.nearest[self.data.site[instance]]
        nearer = np.cumsum(self.seen[sites]) - self.seen[sites]
        weights = np.maximum(1 - nearer / min(2 * math.sqrt(self.seen.sum() + 1), 32), 0)
        events, at_risk = np.tensordot(weights, self.by_site[sites], 1)
        chance = (events + self.overall[0] / np.maximum(self.overall[1], 1e-30)) / (at_risk + 1)
        return -np.log1p(-np.minimum(chance, 1 - 2**-10))

    def observe(
        self, instance: int, spent: Float[np.ndarray, " K"], winner: int | None, has_features: bool
    ) -> None:
        edges = self.data.edges
        counts = np.zeros_like(self.overall)
        counts[1] = np.clip((spent[:, None] - edges[:-1]) / np.diff(edges), 0, 1)
        if winner is not None:
            counts[:, winner, np.searchsorted(edges[1:-1], spent[winner])] = 1
        self.overall += counts
        if has_features:
            self.by_site[self.data.site[instance]] += counts
            self.seen[self.data.site[instance]] += 1


def solve(
    data: Data,
    runtimes: Float[np.ndarray, " K"],
    alpha: float,
    hazard: Float[np.ndarray, "K G"] | None,
    elapsed: float,
) -> tuple[float, Float[np.ndarray, " K"], int | None]:
    """Run one instance, uniformly if there is no ``hazard``; return cost, times and winner."""
    spent = np.zeros(len(runtimes))
    while elapsed < data.cutoff:
        share, duration = np.full(len(spent), 1 / len(spent)), math.inf
        if hazard is not None:
            share, quantile = best_share(
                Curves(data.edges, hazard, spent), alpha, data.cutoff - elapsed
            )
            duration = spent.sum() or max(quantile / 4, data.edges[1])
        waits = (runtimes - spent) / share
        winner = int(np.argmin(waits))
        if waits[winner] <= duration and elapsed + waits[winner] < data.cutoff:
            spent += share * waits[winner]
            spent[winner] = runtimes[winner]
            return elapsed + waits[winner], spent, winner
        spent += share * min(duration, data.cutoff - elapsed)
        elapsed += duration
    return 10 * data.cutoff, spent, None


def gambleta3(
    data: Data,
    runtimes: Float[np.ndarray, "M K"],
    order: Int[np.ndarray, " M"],
    uniforms: Float[np.ndarray, " M"],
) -> Trace:
    """Arm 0 is the uniform share, and arm ``j`` minimises the ``j / 10``-quantile."""
    bandit, model, steps = Exp3LightA(10, len(order)), KaplanMeier(data, runtimes.shape[1]), []
    for instance, uniform in zip(order, uniforms, strict=True):
        probabilities, price = bandit.probabilities(), data.feature_costs[instance]
        arm = draw(probabilities, uniform)
        hazard = model.hazard(instance) if arm else None
        cost, spent, winner = solve(
            data, runtimes[instance], arm / 10, hazard, price if arm else 0.0
        )
        bandit.update(arm, cost)
        model.observe(instance, spent, winner, price == 0 or (arm > 0 and price < data.cutoff))
        steps.append((cost, arm, probabilities))
    return Trace(*map(np.array, zip(*steps, strict=True)))
