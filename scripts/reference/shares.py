"""The quantile-minimising share in plain NumPy: the same start, and Adam by hand."""

import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

Vector = Float[np.ndarray, " K"]
Plan = tuple[Vector, Vector]  # a time and a gain of hazard for each algorithm
NEARLY = 1 - 1e-5
TINY = 1e-30
FLOOR = 1e-3


class Curves:
    """Piecewise-linear cumulative hazards, counted from the time that each algorithm has spent."""

    def __init__(
        self, edges: Float[np.ndarray, " G+1"], hazard: Float[np.ndarray, "K G"], spent: Vector
    ) -> None:
        self.edges = edges
        self.spent = spent
        self.rows = np.arange(len(spent))
        self.cumulative = hazard.cumsum(axis=1)
        self.rate = hazard / np.diff(edges)
        self.so_far = np.zeros(len(spent))
        self.so_far = self.gain(np.zeros(len(spent)))[0]

    def gain(self, more: Vector) -> tuple[Vector, Vector]:
        """Return the hazard gained in ``more`` time, and its slope there."""
        time = self.spent + more
        bins = np.searchsorted(self.edges[1:-1], time, side="right")
        rate = self.rate[self.rows, bins] * (time <= self.edges[-1])
        hazard = self.cumulative[self.rows, bins] - rate * (self.edges[bins + 1] - time)
        return np.maximum(hazard - self.so_far, 0), rate

    def time_for(self, gain: Vector) -> Vector:
        """Return the time that a gain takes, which must be within reach."""
        goal = self.so_far + gain
        nearly = self.so_far + NEARLY * gain
        bins = np.argmax(self.cumulative >= nearly[:, None], axis=1)
        early = np.maximum(self.cumulative[self.rows, bins] - goal, 0) / np.maximum(
            self.rate[self.rows, bins], TINY
        )
        end = self.edges[bins + 1] - early
        return np.maximum(end - self.spent, 0) * (gain > 0)


class Knapsack(NamedTuple):
    """Gain ``target`` in the least total time, within ``budget``."""

    curves: Curves
    target: float
    budget: float

    def solve(self) -> tuple[Plan, bool]:
        """Return a plan, and whether it is proved to be within 1% of the best."""
        size = len(self.curves.spent)
        nothing = np.zeros(size), np.zeros(size)
        short, enough, price, profit = self.walk(nothing)
        best = self.improve(self.improve(nothing, nothing), short)

        def is_proved(plan: Plan) -> bool:
            if plan[1].sum() >= NEARLY * self.target:
                return profit + price * plan[0].sum() / 1.01 <= self.target
            return profit + price * self.budget <= 1.01 * plan[1].sum() + TINY

        widest = np.arange(size) == np.argmax(
            (wider := enough[0] - short[0]) >= NEARLY * wider.max()
        )
        jump = enough[0] * widest, enough[1] * widest
        for base in (short, jump) if size > 2 else (jump,):
            if not is_proved(best):
                best = self.improve(best, base)
                best = self.improve(best, self.walk(base)[0]) if size > 2 else best
        gains = best[1] > (1 - NEARLY) * self.curves.so_far
        return (best[0] * gains, best[1] * gains), is_proved(best)

    def adjust(self, plan: Plan) -> Plan:
        """What each algorithm alone would need, to meet the target or the budget exactly."""
        limit = np.maximum(plan[0] + (self.budget - plan[0].sum()), 0)
        gain = np.clip(plan[1] + (self.target - plan[1].sum()), 0, self.curves.gain(limit)[0])
        return np.minimum(self.curves.time_for(gain), limit), gain

    def passes(self, time: Vector, gain: Vector) -> Vector:
        return (gain >= NEARLY * self.target) | (time > self.budget)

    def walk(self, base: Plan) -> tuple[Plan, Plan, float, float]:
        """Return the plans on either side of the target, the price between them, and its profit."""
        curves = self.curves
        rows = self.curves.rows
        most_time, most_gain = np.maximum(np.subtract(self.adjust(base), base), 0)
        times = np.clip(curves.edges[1:] - (curves.spent + base[0])[:, None], 0, most_time[:, None])
        gains = np.clip(
            curves.cumulative - (curves.so_far + base[1])[:, None], 0, most_gain[:, None]
        )

        def buy(price: float) -> Plan:
            corner = np.argmax(gains - price * times, axis=1)
            time = times[rows, corner]
            gain = gains[rows, corner]
            worthwhile = (gain > price * time) & (time > 0)
            return base[0] + time * worthwhile, base[1] + gain * worthwhile

        short = base
        enough = (base[0] + most_time, base[1] + most_gain)
        if not self.passes(enough[0].sum(), enough[1].sum()):
            return enough, enough, 0.0, enough[1].sum()
        if (leader := self.improve(base, base))[1].sum() >= NEARLY * self.target:
            enough = leader
        for _ in range(8 if len(rows) > 2 else 5):
            rise = enough[1].sum() - short[1].sum()
            price = rise / max(enough[0].sum() - short[0].sum(), TINY)
            plan = buy(price)
            profit = plan[1].sum() - price * plan[0].sum()
            if profit <= short[1].sum() - price * short[0].sum() + 1e-3 * rise:
                break
            is_enough = self.passes(plan[0].sum(), plan[1].sum())
            short, enough = (short, plan) if is_enough else (plan, enough)
        added = np.maximum(np.subtract(enough, short), 0)
        taken = ~self.passes(*(np.sum(short, axis=1)[:, None] + added.cumsum(axis=1)))
        return tuple(np.where(taken & (added[0] > 0), enough, short)), enough, price, profit

    def improve(self, best: Plan, plan: Plan) -> Plan:
        """Adjust the one algorithm of ``plan`` that helps most, and keep the better plan."""
        time, gain = self.adjust(plan)
        ranks = self.rank(plan[0].sum() - plan[0] + time, plan[1].sum() - plan[1] + gain)
        if NEARLY * ranks.max() <= self.rank(best[0].sum(), best[1].sum()):
            return best
        chosen = self.curves.rows == np.argmax(ranks >= NEARLY * ranks.max())
        return np.where(chosen, time, plan[0]), np.where(chosen, gain, plan[1])

    def rank(self, time: Vector, gain: Vector) -> Vector:
        speed = 1 + np.minimum(
            self.curves.edges[-1] * len(self.curves.spent) / np.maximum(time, TINY), 1e30
        )
        return np.where(gain >= NEARLY * self.target, speed, gain / (1 + gain)) * (
            NEARLY * time <= self.budget
        )


def quantile_near(
    curves: Curves, share: Vector, target: float, time: float
) -> tuple[float, Vector]:
    """Return the quantile from three guarded Newton steps, and its log's gradient in the share."""
    time *= NEARLY
    low = 0.0
    high = math.inf
    guess = time
    for _ in range(3):
        gain, rate = curves.gain(share * time)
        shortfall = target - gain.sum()
        slope = max(rate @ share, TINY)
        low, high = (low, time) if shortfall <= 1e-4 * target else (time, high)
        newton = time + shortfall / slope
        time = (
            newton
            if low < newton <= min(high * 1.0001, 2 * time)
            else min((low + high) / 2, 2 * time)
        )
        if low >= guess or time >= 0.999 * high:
            break
    return high, -rate / slope


def fill(weights: Vector, cpus: int) -> Vector:
    """Scale weights to the CPUs. Cap one share after another at 1, until none is above it."""
    full = np.zeros(len(weights), bool)
    while True:
        share = np.where(full, 1, weights * (cpus - full.sum()) / max(weights[~full].sum(), TINY))
        if share.max() <= 1:
            return share
        full[share.argmax()] = True


def best_share(
    curves: Curves, alpha: float, time_left: float, cpus: int = 1, steps: int = 4
) -> tuple[Vector, float]:
    """Return the best share, and its quantile."""

    def floored(values: Vector) -> Vector:
        return values / max(values.sum(), TINY) + FLOOR / len(values)

    knapsack = Knapsack(curves, -math.log1p(-alpha), min(time_left * cpus, 1e30))
    (times, gains), is_proved = knapsack.solve()
    weights = floored(times)
    if cpus > 1:
        promise = curves.gain(np.full(len(times), times.max()))[0]
        weights = floored(weights + 0.1 * floored(promise**2))
        is_proved = False
    best = fill(weights, cpus)
    lowest = max(np.max(times / best), TINY)
    target = min(gains.sum(), -math.log1p(-alpha))
    logits = np.log(weights)
    momentum = 0.0
    energy = 0.0
    for step in range(1, steps + 2 if target > 0 and not is_proved else 0):
        share = fill(np.exp(logits), cpus)
        quantile, by_share = quantile_near(curves, share, target, lowest)
        if math.log(quantile) < math.log(lowest) - 1e-4:
            best = share
            lowest = quantile
        free = share * (share < 1)
        gradient = free * (by_share - by_share @ free / max(free.sum(), TINY))
        momentum = 0.9 * momentum + 0.1 * gradient
        energy = 0.999 * energy + 0.001 * gradient**2
        logits -= 0.1 * momentum / (1 - 0.9**step) / (np.sqrt(energy / (1 - 0.999**step)) + 1e-3)
    return best, lowest
