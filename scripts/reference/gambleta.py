"""GambleTA3 in plain NumPy, one ordering and one instance at a time, after Algorithm 1."""

import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int
from scipy.spatial.distance import cdist
from scipy.stats import rankdata

from scripts.reference.bandits import Exp3LightA, draw
from scripts.reference.shares import Curves, best_share


class Data(NamedTuple):
    """A table's fixed parts."""

    site: Int[np.ndarray, " M"]
    distance: Float[np.ndarray, "S S"]
    feature_costs: Float[np.ndarray, " M"]
    edges: Float[np.ndarray, " G+1"]
    cutoff: float
    cpus: int = 1


class Trace(NamedTuple):
    """One ordering, in the order played."""

    cost: Float[np.ndarray, " M"]
    arm: Int[np.ndarray, " M"]
    probabilities: Float[np.ndarray, "M N"]
    arm_costs: Float[np.ndarray, "M arms"]  # of all arms, or of none


def prepare(
    runtimes: Float[np.ndarray, "M K P"],
    features: Float[np.ndarray, "M F"],
    feature_costs: Float[np.ndarray, " M"],
    cutoff: float | None,
) -> Data:
    """Choose the time grid, and measure L1 distances between the ranks of complete features."""
    known = runtimes[np.isfinite(runtimes) & (runtimes > 0)]
    span = (
        (cutoff / 1e5, cutoff)
        if cutoff
        else 10 ** np.array([np.floor(np.log10(known.min())), np.ceil(np.log10(known.max()))])
    )
    distinct, which = np.unique(features, axis=0, return_inverse=True)
    points = np.rint(((rankdata(distinct, axis=0) - 0.5) / len(distinct) - 0.5) * 2**16)
    site = which.ravel()
    if len(points) > 32:
        points = points[site]
        site = np.arange(len(site))
    distance = cdist(points, points, "cityblock")
    if len(points) > 32:  # each instance is a site, and ties go by a circle in a shuffled order
        place = np.argsort(np.random.default_rng(0).permutation(len(points)))
        distance += (place - place[:, None]) % len(points) / len(points)
    edges = np.append(0, np.geomspace(*span, 32))
    return Data(site, distance, feature_costs, edges, cutoff or math.inf)


class KaplanMeier:
    """Events and runs at risk in each bin, overall and for each site."""

    def __init__(self, data: Data, num_algorithms: int) -> None:
        self.data = data
        self.seen = np.zeros(len(data.distance))
        self.overall = np.zeros((2, num_algorithms, len(data.edges) - 1))
        self.by_site = np.zeros((len(data.distance), *self.overall.shape))

    def hazard(self, instance: int) -> Float[np.ndarray, "K G"]:
        distance = self.data.distance[self.data.site[instance]]
        nearer = (distance < distance[:, None]) @ self.seen
        weights = np.maximum(1 - nearer / min(2 * math.sqrt(self.seen.sum() + 1), 32), 0)
        events, at_risk = np.tensordot(weights, self.by_site, 1)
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
        share = np.full(len(spent), data.cpus / len(spent))
        duration = math.inf
        if hazard is not None:
            share, quantile = best_share(
                Curves(data.edges, hazard, spent), alpha, data.cutoff - elapsed, data.cpus
            )
            duration = spent.sum() / data.cpus or max(quantile / 4, data.edges[1])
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
    all_arms: bool = False,
) -> Trace:
    """Arm 0 is the uniform share, and arm ``j`` minimises the ``j / 10``-quantile."""
    bandit = Exp3LightA(10, len(order))
    model = KaplanMeier(data, runtimes.shape[1])
    steps = []
    for instance, uniform in zip(order, uniforms, strict=True):
        probabilities = bandit.probabilities()
        price = data.feature_costs[instance]
        arm = draw(probabilities, uniform)
        hazard = model.hazard(instance) if arm else None
        cost, spent, winner = solve(
            data, runtimes[instance], arm / 10, hazard, price if arm else 0.0
        )
        others = [
            solve(
                data,
                runtimes[instance],
                tenths / 10,
                model.hazard(instance) if tenths else None,
                price * (tenths > 0),
            )[0]
            for tenths in range(10 * all_arms)
        ]
        bandit.update(arm, cost)
        model.observe(instance, spent, winner, price == 0 or (arm > 0 and price < data.cutoff))
        steps.append((cost, arm, probabilities, others))
    return Trace(*map(np.array, zip(*steps, strict=True)))
