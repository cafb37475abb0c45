"""The exact least quantile for piecewise-linear cumulative hazards.

The best share minimises ``Σ u_k`` subject to ``Σ H_k(u_k) ≥ target``. Some optimum has every
algorithm but one at a corner of its curve, so it is enough to list the undominated sums of
corners of all the others, and let that one make up the rest.
"""

import numpy as np
from jaxtyping import Float

Curve = tuple[Float[np.ndarray, " corners"], Float[np.ndarray, " corners"]]  # times, gains


def least_time(curves: list[Curve], target: float) -> float:
    """Return the least total time that gains ``target``, or ``inf``; curves start at (0, 0)."""
    return _search(curves, (np.zeros(1), np.zeros(1)), target)


def _search(curves: list[Curve], others: Curve, target: float) -> float:
    if len(curves) == 1:
        return float(np.min(others[0] + _time_to_gain(curves[0], target - others[1])))
    halves = curves[: len(curves) // 2], curves[len(curves) // 2 :]
    found = []
    for free, at_corners in (halves, halves[::-1]):
        frontier = others
        for curve in at_corners:
            frontier = _undominated_sums(frontier, curve, target)
        found.append(_search(free, frontier, target))
    return min(found)


def _undominated_sums(left: Curve, right: Curve, target: float) -> Curve:
    times, gains = (np.add.outer(*pair).ravel() for pair in zip(left, right, strict=True))
    times = times[gains <= target]
    gains = gains[gains <= target]
    order = np.lexsort((-gains, times))
    times = times[order]
    gains = gains[order]
    kept = gains > np.maximum.accumulate(np.append(-1.0, gains[:-1]))
    return times[kept], gains[kept]


def _time_to_gain(curve: Curve, needed: Float[np.ndarray, " n"]) -> Float[np.ndarray, " n"]:
    times, gains = curve
    end = np.clip(np.searchsorted(gains, needed), 1, len(gains) - 1)
    part = (needed - gains[end - 1]) / np.maximum(gains[end] - gains[end - 1], 1e-300)
    return np.where(
        needed <= gains[-1], times[end - 1] + np.clip(part, 0, 1) * np.diff(times)[end - 1], np.inf
    )
