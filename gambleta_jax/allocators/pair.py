"""The exact quantile plan for two algorithms on one CPU, which needs no walk and no descent.

It solves the knapsack problem of ``envelope.py``. Each cumulative hazard is linear inside a bin, so
in some best plan one algorithm stops at the end of a bin, or does not run, and the other makes up
the difference. So try each pair of bins: run both to their ends, and take the spare hazard back
from the one where that saves more time.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from gambleta_jax.allocators.portfolio import Outlook
from gambleta_jax.numerics import TINY, Index, Scalar, row
from gambleta_jax.numerics.floats import bits_of
from gambleta_jax.numerics.forms import least_of

# The two bins' numbers ride in the lowest bits of a plan's time, so that one minimum finds both.
# Plans within 0.05% of each other may therefore tie.
_BITS = 6
_IDLE = 2**_BITS - 1  # in place of a bin's number: the algorithm does not run
MOST_BINS = _IDLE
_ROUNDING = 1e-5  # of a hazard, as in ``envelope.py``


class _Bins(NamedTuple):
    """What is ahead of one algorithm. Slices of both algorithms' arrays would be slow copies."""

    time: Any  # from now to each bin's end
    gain: Any  # the hazard until then
    width: Any  # what is left of the bin
    slowness: Any  # the time that a unit of hazard takes in it

    @classmethod
    def of(cls, outlook: Outlook, algorithm: int) -> "_Bins":
        forecast = outlook.forecast
        time = _larger(forecast.grid.edges[1:] - outlook.spent[algorithm], 0)
        gain = _larger(forecast.cumulative_hazard[algorithm] - outlook.hazard_so_far[algorithm], 0)
        return cls(
            time=time,
            gain=jnp.where(time > 0, gain, 0),
            width=_smaller(1 / forecast.grid.inverse_widths, time),
            slowness=1 / _larger(forecast.rate[algorithm], TINY),
        )

    def at(self, index: Index) -> "_Bins":
        return _Bins(*(row(values, index) for values in self))

    def saved_by(self, spare: Any) -> Array:
        """Return the time that is saved by giving up so much hazard within the bin."""
        return _smaller(_larger(spare, 0) * self.slowness, self.width)


def allot_pair(outlook: Outlook, target: Scalar, highest_target: Scalar) -> Float[Array, "2"]:
    """Return the times that gain a hazard soonest, or gain all there is if that is less.

    Args:
        highest_target: Of all that are planned under one ``vmap``, which then share one loop.
    """
    first = _Bins.of(outlook, 0)
    second = _Bins.of(outlook, 1)
    idle = _Bins(0.0, 0.0, 0.0, 0.0)
    size = len(first.time)
    places = jnp.arange(size, dtype=jnp.int32)
    target = _smaller(target, first.gain[-1] + second.gain[-1])

    def ranked(one: _Bins, other: _Bins, numbers: Array) -> Int[Array, " G"]:
        spare = one.gain + other.gain - target
        bits = bits_of(one.time + other.time - _larger(one.saved_by(spare), other.saved_by(spare)))
        marked = bits & -(4**_BITS) | numbers
        return jnp.where(spare >= -_ROUNDING * target, marked, jnp.iinfo(bits.dtype).max)

    def with_bin(index: Index) -> Int[Array, " G"]:
        return ranked(first.at(index), second, index << _BITS | places)

    # Only the first algorithm's bins from its first hazard up to the target can win.
    earliest = jnp.sum(first.gain <= 0, dtype=jnp.int32)
    latest = jnp.sum(first.gain < _smaller(highest_target, first.gain[-1]), dtype=jnp.int32)
    second_alone = ranked(idle, second, _IDLE << _BITS | places)
    best = least_of(with_bin, size, earliest, latest, second_alone)
    # This comes last, as LLVM would unroll a bare minimum of 32 numbers, and not vectorise it.
    best = jnp.minimum(best, ranked(first, idle, places << _BITS | _IDLE)).min()

    def chosen(bins: _Bins, shift: int) -> _Bins:
        index = (best >> shift & _IDLE).astype(jnp.int32)
        return _Bins(*(jnp.where(index < _IDLE, value, 0) for value in bins.at(index % size)))

    one = chosen(first, _BITS)
    other = chosen(second, 0)
    spare = _larger(one.gain + other.gain - target, 0)
    saved = jnp.stack([one.saved_by(spare), other.saved_by(spare)])
    stops_early = jnp.arange(2) == (saved[1] > saved[0])
    gain = jnp.stack([one.gain, other.gain]) - jnp.where(stops_early, spare, 0)
    time = jnp.stack([one.time, other.time]) - jnp.where(stops_early, saved, 0)
    # A step often ends just where a curve levels off. What rounding leaves of it is no gain.
    return jnp.where(gain > _ROUNDING * outlook.hazard_so_far, time, 0)


# `jnp.maximum` takes three instructions, as it must pass a NaN on. These take one.
def _larger(left: Any, right: Any) -> Array:
    return jnp.where(left > right, left, right)


def _smaller(left: Any, right: Any) -> Array:
    return jnp.where(left < right, left, right)
