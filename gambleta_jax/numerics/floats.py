"""Float arithmetic that is exact or safe where the obvious expression is not."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, ArrayLike, Float, Int

from gambleta_jax.errors import check_number, is_traced

TINY = 1e-30  # keeps a quotient finite, and is far from float32's smallest number
HUGE = 1e30
Floats = Float[Array, "*shape"]
Scalar = Float[Array, ""]
Index = Int[Array, ""]  # a place or a count


def float_type() -> type[np.floating]:
    """Return float32, or float64 if the user has enabled it in JAX."""
    return jax.dtypes.canonicalize_dtype(float).type


def ceil_power_of_two(value: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
    """Return ``2 ** ceil(log2(value))`` exactly, for a value that is not negative."""
    return _round_up_exponent(value, dropped_bits=0)


def ceil_power_of_four(value: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
    """Return ``4 ** ceil(log4(value))`` exactly, for a value of at least 1."""
    return _round_up_exponent(value, dropped_bits=1)


def _round_up_exponent(value: Float[Array, "*shape"], dropped_bits: int) -> Float[Array, "*shape"]:
    one = bits_of(jnp.ones_like(value))
    below = (1 << (jnp.finfo(value.dtype).nmant + dropped_bits)) - 1
    return lax.bitcast_convert_type(((bits_of(value) - one + below) & ~below) + one, value.dtype)


def bits_of(value: Float[Array, "*shape"]) -> Int[Array, "*shape"]:
    """Floats that are not negative sort as their bits do, and XLA vectorises integer reductions."""
    return lax.bitcast_convert_type(value, jnp.int64 if value.dtype.itemsize == 8 else jnp.int32)


def quotient(numerator: ArrayLike, denominator: ArrayLike) -> Array:
    """Divide by a number that is not negative; give 0 where it is 0.

    Use this wherever a quotient is divided again. XLA turns ``(a / b) / c`` into ``a / (b c)``,
    and that product can underflow to 0 although ``b`` and ``c`` are both guarded. It does not look
    through the selection here.
    """
    positive = jnp.asarray(denominator) > 0
    return jnp.where(positive, numerator / jnp.where(positive, denominator, 1), 0)


def power(base: Float[Array, "*shape"], exponent: ArrayLike) -> Float[Array, "*shape"]:
    """Return ``base ** exponent`` for a base of 0 or more, in a form that XLA vectorises."""
    return jnp.exp(exponent * jnp.log(base))


def stack_settings(values: Any) -> Any:
    """Make an array of nested numbers: NumPy's, which can be looked at, unless one is traced."""
    return jnp.array(values) if any(map(is_traced, jax.tree.leaves(values))) else np.array(values)


def checked_numbers(name: str, values: Any, low: float, high: float) -> Float[Array, " n"]:
    """Make one array of a setting that is a list of numbers, each of which must be in a range."""
    if is_traced(values):
        return jnp.atleast_1d(values).astype(float)
    listed = list(values) if np.iterable(values) and not isinstance(values, str) else [values]
    for value in listed:
        check_number(name, value, low, high)
    return stack_settings(listed).astype(float)
