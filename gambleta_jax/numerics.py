"""Small array routines that are exact, or fast on every backend, where the obvious one is not."""

import functools
import itertools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from gambleta_jax.control import Mode, current_mode

TINY = 1e-30  # keeps a quotient finite, and is far from float32's smallest number
HUGE = 1e30
_FEW_TERMS, _BLOCK, _LONGEST_PRODUCT = 16, 32, 128


def float_type() -> type[np.floating]:
    """Return float32, or float64 if the user has enabled it in JAX."""
    return jax.dtypes.canonicalize_dtype(float).type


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


def first_true(mask: Bool[Array, "*batch n"]) -> Int[Array, " *batch"]:
    """Return the first index along the last axis that is true, or ``n`` if none is."""
    size = mask.shape[-1]
    return jnp.where(mask, jnp.arange(size, dtype=jnp.int32), size).min(axis=-1)


def near_argmax(values: Float[Array, "*batch n"]) -> Int[Array, " *batch"]:
    """Return the index of the largest positive value, or 0 if there is none.

    The index rides in the lowest bits of each value, so values within about ``n`` float32 steps
    may tie, and the first of them wins. On a CPU this is several times faster than ``argmax``.
    """
    size = values.shape[-1]
    mask = (1 << (size - 1).bit_length()) - 1
    bits = jnp.maximum(_bits(values.astype(jnp.float32)), 0)
    return mask - (((bits | mask) - jnp.arange(size, dtype=jnp.int32)).max(axis=-1) & mask)


def row(values: ArrayLike, index: Int[ArrayLike, ""]) -> Array:
    """Return ``values[index]`` for an index known to be in range."""
    return lax.dynamic_index_in_dim(values, index, keepdims=False, allow_negative_indices=False)


def put(values: Array, index: Int[ArrayLike, ""], new: ArrayLike) -> Array:
    """Return ``values`` with one row replaced; unlike ``at[].set``, this is no scatter."""
    new = jnp.asarray(new, values.dtype)
    return lax.dynamic_update_index_in_dim(values, new, index, 0, allow_negative_indices=False)


def take(values: ArrayLike, indices: Int[ArrayLike, "*shape"]) -> Array:
    """Return ``values[indices]`` for indices known to be in range."""
    return (
        jnp.asarray(values).at[indices].get(mode="promise_in_bounds", wrap_negative_indices=False)
    )


def pick(values: Float[Array, "*batch n"], index: Int[Array, " *batch"]) -> Float[Array, " *batch"]:
    """Return one value from each row, for indices known to be in range."""
    if current_mode() is not Mode.ONE_LOOP:
        return _batched_pick(values, index)
    return row(values, index) if values.ndim == 1 else _flat_pick(values, index)


def _flat_pick(values: Array, index: Array) -> Array:
    starts = np.arange(0, values.size, values.shape[-1], dtype=np.int32).reshape(index.shape)
    return take(values.ravel(), starts + index)


_stays_flat = jax.custom_batching.custom_vmap(_flat_pick)
_batched_pick = jax.custom_jvp(lambda values, index: _stays_flat(values, index))


@_stays_flat.def_vmap
def _pick_from_batch(size: int, batched: list[bool], *operands: Array) -> tuple[Array, bool]:
    """Under plain ``vmap``, building the gather's index tuples takes a kernel of its own."""
    whole = [
        operand if has_axis else jnp.broadcast_to(operand, (size, *operand.shape))
        for operand, has_axis in zip(operands, batched, strict=True)
    ]
    return _stays_flat(*whole), True


@_batched_pick.defjvp
def _pick_tangent(
    primals: tuple[Array, Array], tangents: tuple[Array, Array]
) -> tuple[Array, Array]:
    return _batched_pick(*primals), _flat_pick(tangents[0], primals[1])


def total(values: Float[Array, " n"]) -> Float[Array, ""]:
    """Return the sum. On an accelerator a reduction ends a kernel, and a few additions do not."""
    if current_mode() is Mode.ACCELERATED and len(values) <= _FEW_TERMS:
        return functools.reduce(jnp.add, values)
    return values.sum()


def power(base: Float[Array, "*shape"], exponent: ArrayLike) -> Float[Array, "*shape"]:
    """Return ``base ** exponent`` for a base of 0 or more, in a form that XLA vectorises."""
    return jnp.exp(exponent * jnp.log(base))


def matmul(left: ArrayLike, right: ArrayLike) -> Array:
    """Multiply matrices in full float32; accelerators would otherwise drop digits."""
    is_long = np.ndim(left) == np.ndim(right) == 2 and np.shape(left)[0] > _LONGEST_PRODUCT
    if is_long and current_mode() is Mode.ONE_LOOP:
        # XLA would call a library for this product, which one compiled loop cannot do.
        return jnp.sum(jnp.asarray(left)[:, None] * jnp.asarray(right).T, axis=-1)
    return jnp.matmul(left, right, precision=lax.Precision.HIGHEST)


def running_sum(values: Float[Array, "*batch n"]) -> Float[Array, "*batch n"]:
    """Return ``cumsum`` of finite values along the last axis, faster and in a fixed order."""
    *batch, size = values.shape
    if size <= _FEW_TERMS:
        return jnp.stack(list(itertools.accumulate(jnp.moveaxis(values, -1, 0))), axis=-1)
    if size <= _BLOCK:
        return matmul(values, np.triu(np.ones((size, size), values.dtype)))
    padded = jnp.pad(values, [(0, 0)] * len(batch) + [(0, -size % _BLOCK)])
    within = running_sum(padded.reshape(-1, _BLOCK)).reshape(*batch, -1, _BLOCK)
    before = jnp.pad(running_sum(within[..., :-1, -1]), [(0, 0)] * len(batch) + [(1, 0)])
    return (within + before[..., None]).reshape(*batch, -1)[..., :size]


def even_checkpoints(length: int, count: int) -> Int[np.ndarray, " C"]:
    """Return up to ``count`` evenly spaced whole numbers, of which the last is ``length``."""
    return np.unique(np.ceil(np.arange(1, count + 1) * length / count)).astype(int)


def first_few(
    mask: Bool[Array, " n"], count: int
) -> tuple[Int[Array, " count"], Bool[Array, " count"]]:
    """Return the first ``count`` indices that are true, and which of them exist."""
    if current_mode() is Mode.ONE_LOOP:
        return _first_few_in_turn(mask, count)
    so_far = running_sum(mask.astype(float))
    if current_mode() is Mode.BATCHED:  # a CPU pays for each comparison, so it bisects
        place = jnp.searchsorted(
            so_far, jnp.arange(count, dtype=float), "right", method="scan_unrolled"
        )
    else:
        place = jnp.sum(so_far <= jnp.arange(count, dtype=float)[:, None], axis=1, dtype=jnp.int32)
    return jnp.minimum(place, len(mask) - 1), place < len(mask)


def _first_few_in_turn(mask: Bool[Array, " n"], count: int) -> tuple[Array, Array]:
    def look(carried: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        index, found, places = carried
        return index + 1, found + row(mask, index), put(places, found, index)

    start = jnp.int32(0), jnp.int32(0), jnp.full(max(count, 1), len(mask) - 1, jnp.int32)
    _, found, places = lax.while_loop(
        lambda carried: (carried[0] < len(mask)) & (carried[1] < count), look, start
    )
    return places[:count], jnp.arange(count) < found


def count_below(values: Float[Array, " n"], limits: Float[Array, " n"]) -> Float[Array, " n"]:
    """Return how many of the values are below each limit. This gives ranks with no sort."""
    if current_mode() is not Mode.ONE_LOOP:
        return jnp.sum(values < limits[:, None], axis=1, dtype=values.dtype)
    return lax.fori_loop(
        0,
        len(values),
        lambda index, below: below + (row(values, index) < limits),
        jnp.zeros_like(limits),
    )


def highest(values: Float[Array, " n"], count: int) -> Int[Array, " count"]:
    """Return the indices of the ``count`` highest values, as ``top_k`` does but with no sort."""

    def take_next(taken: Bool[Array, " n"], _: None) -> tuple[Array, Array]:
        best = jnp.where(taken, -jnp.inf, values).max()
        index = first_true(~taken & ~(values < best))
        return taken | (jnp.arange(len(values)) == index), index

    return lax.scan(take_next, jnp.zeros(len(values), bool), length=count, unroll=count <= 2)[1]
