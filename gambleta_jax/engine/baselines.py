"""The oracle, the single best and the uniform share. They pay for no features."""

import itertools
import math
from collections.abc import Callable

import numpy as np
from jaxtyping import Float, Int

from gambleta_jax.engine.setting import Setting

_SEARCH_EFFORT = 3e8  # numbers to look at before the search for the best set turns to swaps


def times(
    setting: Setting, single_best: tuple[int, ...], repetition: Int[np.ndarray, "R M K"] | None
) -> dict[str, Float[np.ndarray, "#R M"]]:
    """Return each baseline's wall-clock time on each instance, before the cutoff is applied."""
    runtimes = setting.table.runtimes[None]
    if repetition is not None:
        runtimes = np.take_along_axis(runtimes, repetition[..., None], axis=3)
    drawn = runtimes[..., 0]
    fastest = drawn.min(axis=2)
    found = {"oracle": fastest}
    if single_best:
        found["single_best"] = drawn[:, :, single_best].min(axis=2)
    return found | {"uniform": fastest * drawn.shape[2] / setting.cpus}


def best_algorithms(setting: Setting) -> tuple[int, ...]:
    """Choose in hindsight the best algorithm or, with several CPUs, the best one for each.

    Returns nothing if every choice would run for ever on some instance.
    """
    runtimes, size = setting.table.runtimes, setting.cpus
    num_algorithms = runtimes.shape[1]
    costs = np.where(np.isnan(runtimes), np.nan, setting.cost_of(runtimes)).transpose(1, 0, 2).copy()

    def total(chosen: tuple[int, ...]) -> tuple[int, float]:
        expected = _expected_minimum(costs[list(chosen)])
        return int(np.isinf(expected).sum()), float(expected[np.isfinite(expected)].sum())

    effort = math.comb(num_algorithms, size) * size * costs[0].size * (1 if costs.shape[2] == 1 else 20)
    if size == 1 or (effort <= _SEARCH_EFFORT and math.comb(num_algorithms, size) <= 200_000):
        best = min(itertools.combinations(range(num_algorithms), size), key=total)
    else:
        best = _search_by_swaps(total, num_algorithms, size)
    return () if total(best)[0] else tuple(sorted(best))


def _expected_minimum(costs: Float[np.ndarray, "C M P"]) -> Float[np.ndarray, " M"]:
    """Return the mean of the least cost over independent draws of one repetition each."""
    if costs.shape[2] == 1:
        return costs[:, :, 0].min(axis=0)
    # In order of cost, a run is the least if it is drawn and no earlier one was.
    ranked = np.sort(costs, axis=2)
    left = np.sum(~np.isnan(ranked), axis=2, keepdims=True) - np.arange(costs.shape[2])
    values = np.concatenate(list(ranked), axis=1)
    order = np.argsort(values, axis=1, kind="stable")
    drawn = np.take_along_axis(np.concatenate(list(1 / np.maximum(left, 1)), axis=1), order, axis=1)
    chance = -np.diff(np.cumprod(1 - drawn, axis=1), axis=1, prepend=1.0)
    return np.sum(chance * np.where(chance > 0, np.take_along_axis(values, order, axis=1), 0), axis=1)


def _search_by_swaps(
    total: Callable[[tuple[int, ...]], tuple[int, float]], num_algorithms: int, size: int
) -> tuple[int, ...]:
    """Add algorithms greedily, then replace one at a time while that helps."""

    def extended(chosen: tuple[int, ...]) -> tuple[int, ...]:
        return min(((*chosen, other) for other in range(num_algorithms) if other not in chosen), key=total)

    best: tuple[int, ...] = ()
    for _ in range(size):
        best = extended(best)
    while True:
        rival = min((extended(best[:place] + best[place + 1 :]) for place in range(size)), key=total)
        if total(rival) >= total(best):
            return best
        best = rival
