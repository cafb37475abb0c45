"""Intervals that take a table's instances, or their families, as a sample of many more."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from jaxtyping import Float, Int
from scipy.special import stdtrit

from gambleta_jax.results.statistics import allow_for_skew, difference, ratio_interval

Interval = list[float] | None


@dataclass(frozen=True, eq=False)
class InstanceSample:
    """The costs of methods and baselines on the instances of one table.

    The single best was chosen on these very instances, so it looks better than it is, and on others
    a rival might be the best. An interval that involves it therefore spans the intervals against
    every rival that is not significantly worse.

    A method that learns is lucky or unlucky on all the instances of an ordering at once. The spread
    between instances does not show that, so the spread between orderings is added.

    Attributes:
        costs: Each instance's mean cost, by method or baseline.
        by_ordering: Each ordering's mean cost, likewise.
        plays: How many orderings scored each instance. That is its weight, as in the mean cost.
        families: The unit that each instance belongs to. With None, each is a unit of its own.
        rival_cost: The costs of the other choices for the single best, where they are known.
    """

    costs: dict[str, Float[np.ndarray, " M"]]
    by_ordering: dict[str, Float[np.ndarray, " R"]]
    plays: Int[np.ndarray, " M"]
    families: Int[np.ndarray, " M"] | None
    rival_cost: Float[np.ndarray, "S M"] | None

    def difference(self, first: str, second: str) -> Interval:
        """Return the 95% interval for the first one's mean cost less that of the second."""
        others = self._plausible_best if second == "single_best" else [self.costs[second]]
        excesses = (self._excess(self.costs[first], other) for other in others)
        noise = self._excess_by_ordering(first, second)
        return _span([ratio_interval(excess, self._sizes, noise) for excess in excesses])

    def gap_closed(self, name: str) -> Interval:
        """Return the 95% interval for the part of the gap that a method closes."""
        if len(self._sizes) < 2:
            return None
        cost = self.costs[name]
        above_oracle = self._excess(cost, self.costs["oracle"])
        if name == "single_best":
            return [0.0, 0.0]
        if not above_oracle.any():
            return [1.0, 1.0]
        closed = self._excess_by_ordering("single_best", name)
        gap = self._excess_by_ordering("single_best", "oracle")
        noise = closed - closed.mean() / (gap.mean() or 1.0) * gap
        ends = _span([self._gap_against(best, cost, noise) for best in self._plausible_best])
        # None beats the oracle, except in stored results whose oracle could not presolve.
        if ends is not None and ends[1] < math.inf and above_oracle.min() >= 0:
            ends[1] = min(ends[1], 1.0)
        return ends

    def _gap_against(
        self,
        best: Float[np.ndarray, " M"],
        cost: Float[np.ndarray, " M"],
        noise: Float[np.ndarray, " R"],
    ) -> Interval:
        closed = self._excess(best, cost)
        if not closed.any():  # the method is that algorithm, whatever the gap
            return [0.0, 0.0]
        gap = self._excess(best, self.costs["oracle"])
        ends = ratio_interval(closed, gap, noise)
        if ends is None or self.rival_cost is None or not len(self.rival_cost):
            return ends
        # A solver wins in hindsight by having few bad instances, which are what its gap rests on.
        estimate = float(closed.sum() / gap.sum())
        return allow_for_skew(estimate, ends, closed - estimate * gap)

    @cached_property
    def _plausible_best(self) -> list[Float[np.ndarray, " M"]]:
        """The single best, and the rivals that pass a one-sided test at 2.5% over all choices."""
        best = self.costs["single_best"]
        count = len(self._sizes)
        if self.rival_cost is None or count < 2:
            return [best]
        critical = stdtrit(count - 1, 1 - 0.025 / (len(self.rival_cost) + 1))
        plausible = [best]
        for rival in self.rival_cost:
            excess = self._excess(rival, best)
            if excess.mean() <= critical * excess.std(ddof=1) / math.sqrt(count):
                plausible.append(rival)
        return plausible

    @cached_property
    def _sizes(self) -> Float[np.ndarray, " units"]:
        return self._totals(np.ones(len(self.plays)))

    def _excess(
        self, first: Float[np.ndarray, " M"], second: Float[np.ndarray, " M"]
    ) -> Float[np.ndarray, " units"]:
        with np.errstate(invalid="ignore"):  # a rival may never end where it is not scored
            return self._totals(difference(first, second))

    def _excess_by_ordering(self, first: str, second: str) -> Float[np.ndarray, " R"]:
        """Return it on the scale of a unit's total."""
        return self._sizes.mean() * difference(self.by_ordering[first], self.by_ordering[second])

    def _totals(self, values: Float[np.ndarray, " M"]) -> Float[np.ndarray, " units"]:
        """Add up a figure over each unit that was played."""
        is_played = self.plays > 0
        weighted = self.plays[is_played] * values[is_played]
        if self.families is None:
            return weighted
        families = self.families[is_played]
        return np.bincount(families, weighted)[np.bincount(families) > 0]


def _span(intervals: list[Interval]) -> Interval:
    """Return the least interval that holds all those that are defined."""
    defined = [ends for ends in intervals if ends is not None]
    if not defined:
        return None
    return [min(low for low, _ in defined), max(high for _, high in defined)]
