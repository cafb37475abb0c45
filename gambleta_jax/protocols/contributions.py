"""Which algorithms are worth having: what each adds to an oracle over the others.

A set of algorithms costs, on each instance, the least of their mean costs. The empty set costs what
a timeout does, or without a cutoff ``penalty`` times the longest run that finished.
"""

from typing import Any

import numpy as np
from jaxtyping import Float

from gambleta_jax.tables.table import RuntimeTable

_MOST_SETS = 20


def contributions(table: RuntimeTable, penalty: float) -> dict[str, Any]:
    """Return each algorithm's marginal contribution and Shapley value, and greedy best sets."""
    finished = table.runtimes[np.isfinite(table.runtimes)]
    worst = penalty * (table.cutoff or finished.max(initial=0))
    costs = np.nanmean(np.minimum(table.runtimes, worst), axis=2)
    marginal, shapley = _values(costs, worst)
    names = table.algorithms
    values = zip(marginal.tolist(), shapley.tolist(), strict=True)
    each = [{"marginal": alone, "shapley": fair} for alone, fair in values]
    chosen = enumerate(_greedy(costs, worst), 1)
    sets = [{"size": size, "adds": names[at], "oracle": cost} for size, (at, cost) in chosen]
    return {"contributions": dict(zip(names, each, strict=True)), "best_sets": sets}


def _values(
    costs: Float[np.ndarray, "M K"], worst: float
) -> tuple[Float[np.ndarray, " K"], Float[np.ndarray, " K"]]:
    """Follow Fréchette et al. (2016), which takes a sort in place of all subsets.

    On an instance, the step from the ``j``-th lowest cost to the next is saved by any one of the
    ``j`` best algorithms, so they share it equally. The first step is the best one's alone.
    """
    order = np.argsort(costs, axis=1, kind="stable")
    steps = np.diff(np.take_along_axis(costs, order, axis=1), axis=1, append=worst)
    shares = np.cumsum((steps / np.arange(1, costs.shape[1] + 1))[:, ::-1], axis=1)[:, ::-1]
    marginal = np.bincount(order[:, 0], steps[:, 0], costs.shape[1])
    return marginal / len(costs), np.bincount(order.ravel(), shares.ravel()) / len(costs)


def _greedy(costs: Float[np.ndarray, "M K"], worst: float) -> list[tuple[int, float]]:
    """Add the algorithm that lowers the oracle's mean cost most, for as long as one does."""
    chosen: list[tuple[int, float]] = []
    lowest = np.full(len(costs), worst)
    while len(chosen) < _MOST_SETS:
        gains = np.maximum(lowest[:, None] - costs, 0).sum(axis=0)
        if chosen and not gains.any():
            break
        lowest = np.minimum(lowest, costs[:, gains.argmax()])
        chosen.append((int(gains.argmax()), float(lowest.mean())))
    return chosen
