"""Choosing the single best: one algorithm or, with several CPUs, one for each.

The choice is made in hindsight, so the runners-up are kept too. A warm start scores other instances
in each ordering, and an interval must allow for another choice on other instances.
"""

import itertools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

Choice = tuple[int, ...]  # the places of some algorithms in their table
MeanCosts = Callable[[Choice], Float[np.ndarray, " M"]]  # each instance's, with a CPU for each
Total = Callable[[Choice], Any]  # what orders the choices

_SEARCH_EFFORT = 3e8  # numbers to look at before the search for the best set turns to swaps
_MOST_SETS = 200_000  # each takes a call in Python, however small the table is
_KEPT_SETS = 100  # of several algorithms each; single algorithms are all kept


class Contenders(NamedTuple):
    """The choices that could be the single best, from the cheapest on.

    Attributes:
        choices: None of them runs for ever on an instance that counts. There may be none.
        costs: The mean cost of each on each instance.
    """

    choices: list[Choice]
    costs: Float[np.ndarray, "S M"]

    def cheapest(self, weights: Float[np.ndarray, "R M"]) -> Int[np.ndarray, " R"]:
        """Return the place of the best choice under each row of weights for the instances."""
        counted = weights.any(axis=0)
        return np.argmin(weights[:, counted] @ self.costs[:, counted].T, axis=1)


def find_contenders(
    mean_costs: MeanCosts,
    num_algorithms: int,
    cpus: int,
    counted: Bool[np.ndarray, " M"],
    effort: int,
) -> Contenders:
    """Rank the sets of ``cpus`` algorithms by their cost on the ``counted`` instances.

    A call of ``mean_costs`` reads ``effort`` numbers for each algorithm. If there are too many sets
    to try, the contenders are the result of a local search and its neighbours.
    """

    def total(choice: Choice) -> tuple[int, float]:
        costs = mean_costs(choice)[counted]
        is_endless = np.isinf(costs)
        return int(is_endless.sum()), float(costs[~is_endless].sum())

    count = math.comb(num_algorithms, cpus)
    choices = list(itertools.combinations(range(num_algorithms), 1))
    if cpus > 1:
        if count * cpus * effort <= _SEARCH_EFFORT and count <= _MOST_SETS:
            choices = list(itertools.combinations(range(num_algorithms), cpus))
        else:
            choices = _with_swaps(_search_by_swaps(total, num_algorithms, cpus), num_algorithms)
        choices = sorted(choices, key=total)[:_KEPT_SETS]
    costs = np.array([mean_costs(choice) for choice in choices])
    totals = costs[:, counted].sum(axis=1)
    ranked = np.argsort(totals, kind="stable")[: np.isfinite(totals).sum()]
    return Contenders(choices=[choices[place] for place in ranked], costs=costs[ranked])


def _with_swaps(choice: Choice, num_algorithms: int) -> list[Choice]:
    """List a set, and each set that differs from it in one algorithm."""
    others = sorted(set(range(num_algorithms)) - set(choice))
    rests = itertools.combinations(choice, len(choice) - 1)
    swapped = [(*rest, other) for rest in rests for other in others]
    return [tuple(sorted(members)) for members in (choice, *swapped)]


def _search_by_swaps(total: Total, num_algorithms: int, size: int) -> Choice:
    """Add algorithms greedily, then replace one at a time while that helps."""
    best: Choice = ()
    for _ in range(size):
        extended = [(*best, new) for new in range(num_algorithms) if new not in best]
        best = min(extended, key=total)
    while True:
        rival = min(_with_swaps(best, num_algorithms), key=total)
        if total(rival) >= total(best):
            return best
        best = rival
