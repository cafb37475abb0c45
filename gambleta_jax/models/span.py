"""The range of times that the models resolve."""

import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

_CUTOFF_OVER_LOW = 10**5  # runs that are so much shorter than the cutoff share the first bin
# A cutoff of so many mean runtimes is generous: that first bin would be a twentieth of the mean.
_GENEROUS = 5000
_FEWEST_INSTANCES = 8  # a live portfolio does not judge its cutoff on fewer


class Span(NamedTuple):
    """The times to model, and whether a generous cutoff was set aside to choose them."""

    low: float
    high: float
    cutoff_is_generous: bool = False


def span_up_to(cutoff: float) -> tuple[float, float]:
    """Return the range of times to model under a cutoff that is not generous."""
    return cutoff / _CUTOFF_OVER_LOW, cutoff


def span_of_table(runtimes: Float[np.ndarray, "M K P"], cutoff: float) -> Span:
    """Go by the cutoff, or by the runtimes if it is infinite or generous."""
    if math.isinf(cutoff):
        return Span(*_rounded_range(runtimes))
    fastest = runtimes.min(axis=(1, 2))
    solvable = fastest[fastest < cutoff]
    if _GENEROUS * solvable.sum() >= cutoff * len(solvable):
        return Span(*span_up_to(cutoff))
    return _generous_span(runtimes, cutoff)


def span_so_far(
    training: Float[np.ndarray, "n K"], raced: Float[np.ndarray, " m"], cutoff: float
) -> Span:
    """Choose a live portfolio's span, from its training set and the instances that it has played.

    Args:
        training: The runtimes of the training set.
        raced: Each winner's runtime, and the cutoff for an instance that was not solved, since a
            race cannot show that no algorithm would have solved it.
        cutoff: The time limit.

    Returns:
        A span that seldom changes, as the model must then learn everything again. The races are
        counted in powers of two, so a mean near the limit changes it twice in a doubling at most.
    """
    fastest = training.min(axis=1)
    solvable = fastest[fastest < cutoff]
    count = len(solvable)
    if len(raced) >= _FEWEST_INSTANCES:
        count += 2 ** math.floor(math.log2(len(raced)))
    if _GENEROUS * (solvable.sum() + raced.sum()) >= cutoff * count:
        return Span(*span_up_to(cutoff))
    return _generous_span(np.concatenate([training.ravel(), raced]), cutoff)


def _generous_span(runtimes: Float[np.ndarray, "*shape"], cutoff: float) -> Span:
    """Start a decade early, or a timer's least reading, such as 1 ms, would lie on a bin's edge."""
    shortest, longest = _rounded_range(runtimes)
    high = min(longest, cutoff)
    return Span(low=min(shortest, high) / 10, high=high, cutoff_is_generous=True)


def _rounded_range(runtimes: Float[np.ndarray, "*shape"]) -> tuple[float, float]:
    """Return the range of the finished runs, rounded out to powers of ten."""
    known = runtimes[np.isfinite(runtimes) & (runtimes > 0)]
    if not len(known):
        return 1.0, 10.0
    high = max(math.ceil(math.log10(known.max())), -11)
    low = min(max(math.floor(math.log10(known.min())), -12), high - 1)
    return 10.0**low, 10.0**high
