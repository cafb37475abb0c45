"""The quantile-minimising share in plain NumPy: the same start, and Adam by hand."""

import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

Vector = Float[np.ndarray, " K"]
Plan = tuple[Vector, Vector]  # a time and a gain of hazard for each algorithm
NEARLY, TINY, FLOOR = 1 - 1e-5, 1e-30, 1e-3


class Curves:
    """Piecewise-linear cumulative hazards, counted from the time that each algorithm has spent."""

    def __init__(
        self, edges: Float[np.ndarray, " G+1"], hazard: Float[np.ndarray, "K G"], spent: Vector
    ) -> None:
        self.edges, self.spent, self.rows = edges, spent, np.arange(len(spent))
        self.cumulative, self.rate = hazard.cumsum(axis=1), hazard / np.diff(edges)
        self.so_far = np.zeros(len(spent))
        self.so_far = self.gain(np.zeros(len(spent)))[0]

    def gain(self, more: Vector) -> tuple[Vector, Vector]:
        """Return the hazard gained in ``more`` time, and its slope there."""
        time = self.spent + more
        bins = np.searchsorted(self.edges[1:-1], time, side="right")
        rate = self.rate[self.rows, bins] * (time <= self.edges[-1])
        hazard = self.cumulative[self.rows, bins] - rate * (self.edges[bins + 1] - time)
        return np.maximum(hazard - self.so_far, 0), rate

    def time_for(self, gain: Vector) -> tuple[Vector, Vector]:
        """Return the time that a gain takes (at most to the grid's end), and if it is reached."""
        goal, nearly = self.so_far + gain, self.so_far + NEARLY * gain
        reached = self.cumulative[:, -1] >= nearly
        bins = np.argmax(self.cumulative >= nearly[:, None], axis=1)
        early = np.maximum(self.cumulative[self.rows, bins] - goal, 0) / np.maximum(
            self.rate[self.rows, bins], TINY
        )
        end = np.where(reached, self.edges[bins + 1] - early, self.edges[-1])
        return np.maximum(end - self.spent, 0) * (gain > 0), reached


class Knapsack(NamedTuple):
    """Gain ``target`` in the least total time, within ``budget``."""

    curves: Curves
    target: float
    budget: float

    def solve(self) -> Plan:
        size = len(self.curves.spent)
        best = nothing = np.zeros(size), np.zeros(size)
        short, enough = self.bracket(nothing, bisections=5 if size > 2 else 2)
        plans = [nothing, short, enough]
        if size > 2:
            widest = np.arange(size) == np.argmax(enough[0] - short[0])
            for base in (short, (enough[0] * widest, enough[1] * widest)):
                plans += [base, *self.bracket(base, bisections=5)]
        for plan in plans:
            best = self.improve(best, plan)
        return best[0] * (best[1] > 0), best[1]

    def adjust(self, plan: Plan) -> Plan:
        """What each algorithm alone would need, to meet the target or the budget exactly."""
        gain = np.maximum(plan[1] + (self.target - plan[1].sum()), 0)
        limit = np.maximum(plan[0] + (self.budget - plan[0].sum()), 0)
        time, reached = self.curves.time_for(gain)
        stopped = np.minimum(time, limit)
        return stopped, np.where(reached & (time <= limit), gain, self.curves.gain(stopped)[0])

    def bracket(self, base: Plan, bisections: int) -> tuple[Plan, Plan]:
        """Buy hazard at two close prices for time, on either side of the target."""
        curves, rows = self.curves, self.curves.rows
        most_time, most_gain = np.maximum(np.subtract(self.adjust(base), base), 0)
        times = np.clip(curves.edges[1:] - (curves.spent + base[0])[:, None], 0, most_time[:, None])
        gains = np.clip(
            curves.cumulative - (curves.so_far + base[1])[:, None], 0, most_gain[:, None]
        )

        def buy(price: float) -> Plan:
            corner = np.argmax(gains - price * times, axis=1)
            time, gain = times[rows, corner], gains[rows, corner]
            worthwhile = (gain > price * time) & (time > 0)
            return base[0] + time * worthwhile, base[1] + gain * worthwhile

        leader = np.argmax(most_gain.astype(np.float32))
        cheap = most_gain[leader] / max(most_time[leader], TINY) / 10 + TINY
        dear = 1.01 * np.max((times > 0) * gains / np.maximum(times, TINY)) + TINY
        short = enough = base
        for step in range(bisections + 3):
            chord = (
                0.999
                * (enough[1].sum() - short[1].sum())
                / max(enough[0].sum() - short[0].sum(), TINY)
            )
            price = (
                chord if step >= bisections and cheap < chord < dear else math.sqrt(cheap * dear)
            )
            plan = buy(price)
            if plan[1].sum() >= NEARLY * self.target or plan[0].sum() >= NEARLY * self.budget:
                cheap, enough = price, plan
            else:
                dear, short = price, plan
        return buy(dear), buy(cheap)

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
    low, high = 0.0, math.inf
    for _ in range(3):
        gain, rate = curves.gain(share * time)
        shortfall, slope = target - gain.sum(), max(rate @ share, TINY)
        low, high = (low, time) if shortfall <= 1e-4 * target else (time, high)
        newton = time + shortfall / slope
        time = (
            newton
            if low < newton <= min(high * 1.0001, 2 * time)
            else min((low + high) / 2, 2 * time)
        )
    return high, -rate / slope


def best_share(curves: Curves, alpha: float, budget: float, steps: int = 4) -> tuple[Vector, float]:
    """Return the best share, and its quantile."""
    times, gains = Knapsack(curves, -math.log1p(-alpha), min(budget, 1e30)).solve()
    weights = times / max(times.sum(), TINY) + FLOOR / len(times)
    best = weights / weights.sum()
    lowest, target = max(np.max(times / best), TINY), min(gains.sum(), -math.log1p(-alpha))
    logits, momentum, energy = np.log(weights), 0.0, 0.0
    for step in range(1, steps + 2 if target > 0 else 0):
        share = np.exp(logits) / np.exp(logits).sum()
        quantile, by_share = quantile_near(curves, share, target, lowest)
        if math.log(quantile) < math.log(lowest) - 1e-4:
            best, lowest = share, quantile
        gradient = share * (by_share - by_share @ share)
        momentum, energy = 0.9 * momentum + 0.1 * gradient, 0.999 * energy + 0.001 * gradient**2
        logits -= 0.1 * momentum / (1 - 0.9**step) / (np.sqrt(energy / (1 - 0.999**step)) + 1e-3)
    return best, lowest
