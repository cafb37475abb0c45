"""Refusing a derivative where JAX would return a wrong one."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
from jaxtyping import Array

from gambleta_jax.errors import InputError, is_traced


@partial(jax.custom_jvp, nondiff_argnums=(1,))
def without_derivative(values: Array, reason: str) -> Array:
    """Return the values. Taking a derivative of them raises an error with this reason."""
    return values


@without_derivative.defjvp
def _refuse(reason: str, *_: Any) -> Any:
    raise InputError(
        f"no derivative can be taken {reason}. Use a sweep, or jax.vmap over the values."
    )


def refuse_derivative_by_settings(choose: Callable[[], Any], who: str) -> None:
    """Refuse a derivative by any traced value that a function without arguments reads.

    A setting that only moves a discrete choice has the derivative 0 in each run, although the mean
    over runs depends on it.
    """
    for setting in filter(is_traced, jax.make_jaxpr(choose)().consts):
        without_derivative(setting, f"by a setting of {who}, as its choices are discrete")
