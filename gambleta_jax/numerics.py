"""Small array routines that are exact, or fast on every backend, where the obvious one is not."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, ArrayLike, Bool, Float, Int

TINY = 1e-30  # keeps a quotient finite, and is far from float32's smallest number
HUGE = 1e30


class CompensatedSum(NamedTuple):
    """Kahan's running sum: plain float32 stops counting after about 10⁷ like terms."""

    value: Float[Array, "..."]
    error: Float[Array, "..."]

    @classmethod
    def zeros(cls, shape: tuple[int, ...] = ()) -> "CompensatedSum":
        """Start at zero."""
        return cls(jnp.zeros(shape), jnp.zeros(shape))

    def add(self, term: Float[Array, "..."]) -> "CompensatedSum":
        """Return the sum with one more term."""
        corrected = term - self.error
        value = self.value + corrected
        return CompensatedSum(value, (value - self.value) - corrected)

    def scale(self, factor: Float[Array, "..."]) -> "CompensatedSum":
        """Return the sum times a factor."""
        return CompensatedSum(self.value * factor, self.error * factor)


def ceil_power_of_two(value: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
    """Return ``2 ** ceil(log2(value))`` exactly, for a value that is not negative."""
    return _round_up_exponent(value, dropped_bits=0)


def ceil_power_of_four(value: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
    """Return ``4 ** ceil(log4(value))`` exactly, for a value of at least 1."""
    return _round_up_exponent(value, dropped_bits=1)


def _round_up_exponent(value: Float[Array, "*shape"], dropped_bits: int) -> Float[Array, "*shape"]:
    one = _bits(jnp.ones_like(value))
    below = (1 << (jnp.finfo(value.dtype).nmant + dropped_bits)) - 1
    return lax.bitcast_convert_type(((_bits(value) - one + below) & ~below) + one, value.dtype)


def _bits(value: Float[Array, "*shape"]) -> Int[Array, "*shape"]:
    """Floats that are not negative sort as their bits do, and XLA vectorises integer reductions."""
    return lax.bitcast_convert_type(value, jnp.int64 if value.dtype.itemsize == 8 else jnp.int32)


def smallest(values: Float[Array, "*batch n"]) -> Float[Array, " *batch"]:
    """Return the minimum along the last axis of values that are not negative."""
    return lax.bitcast_convert_type(_bits(values).min(axis=-1), values.dtype)


def largest(values: Float[Array, "*batch n"]) -> Float[Array, " *batch"]:
    """Return the maximum along the last axis, of which one value at least is not negative."""
    return lax.bitcast_convert_type(_bits(values).max(axis=-1), values.dtype)


def first_true(mask: Bool[Array, "*batch n"]) -> Int[Array, " *batch"]:
    """Return the first index along the last axis that is true, or ``n`` if none is."""
    size = mask.shape[-1]
    return jnp.where(mask, jnp.arange(size, dtype=jnp.int32), size).min(axis=-1)


def near_argmax(values: Float[Array, "*batch n"]) -> Int[Array, " *batch"]:
    """Return the index of the largest positive value, or 0 if there is none.

    The index rides in the lowest bits of each value, so values within about ``n`` float32 steps
    may tie, and the first of them wins. On a CPU this is some thirty times faster than ``argmax``.
    """
    size = values.shape[-1]
    mask = (1 << (size - 1).bit_length()) - 1
    bits = jnp.maximum(_bits(values.astype(jnp.float32)), 0)
    return mask - (((bits | mask) - jnp.arange(size, dtype=jnp.int32)).max(axis=-1) & mask)


@jax.custom_jvp
def pick(values: Float[Array, "*batch n"], index: Int[Array, " *batch"]) -> Float[Array, " *batch"]:
    """Return ``values[..., index]`` for an index known to be in range."""
    return _flat_gather(values, index)


@pick.defjvp
def _pick_jvp(primals: tuple[Array, Array], tangents: tuple[Array, Array]) -> tuple[Array, Array]:
    return pick(*primals), jnp.take_along_axis(tangents[0], primals[1][..., None], -1)[..., 0]


@jax.custom_batching.custom_vmap
def _flat_gather(values: Array, index: Array) -> Array:
    starts = np.arange(0, values.size, values.shape[-1], dtype=np.int32).reshape(index.shape)
    return (
        values.ravel().at[starts + index].get(mode="promise_in_bounds", wrap_negative_indices=False)
    )


@_flat_gather.def_vmap
def _flat_gather_batch(size: int, batched: list[bool], *operands: Array) -> tuple[Array, bool]:
    """Keep the gather flat; under plain ``vmap``, building its index tuples would cost most."""
    whole = [
        operand if has_axis else jnp.broadcast_to(operand, (size, *operand.shape))
        for operand, has_axis in zip(operands, batched, strict=True)
    ]
    return _flat_gather(*whole), True


def matmul(left: ArrayLike, right: ArrayLike) -> Array:
    """Multiply matrices in full float32; accelerators would otherwise drop digits."""
    return jnp.matmul(left, right, precision=lax.Precision.HIGHEST)


def running_sum(values: Float[Array, "*batch n"]) -> Float[Array, "*batch n"]:
    """Return ``cumsum`` of finite values along a short last axis, where a product is faster."""
    size = values.shape[-1]
    return matmul(values, np.triu(np.ones((size, size), values.dtype)))


def even_checkpoints(length: int, count: int) -> Int[np.ndarray, " C"]:
    """Return up to ``count`` evenly spaced whole numbers, of which the last is ``length``."""
    return np.unique(np.ceil(np.arange(1, count + 1) * length / count)).astype(int)
