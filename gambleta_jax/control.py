"""Loops and branches whose best form depends on how the engine batches the code around them.

The maths is written once, with ``repeat`` and ``when``. The engine sets the mode while it traces.
"""

import contextlib
import contextvars
import enum
import functools
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool

Value = TypeVar("Value")
_LONGEST_UNROLLED = 12  # a longer loop would take too long to compile


class Mode(enum.Enum):
    """How orderings or runs are batched."""

    ONE_LOOP = "one loop"  # on a CPU, as one compiled function, in which a branch is cheap
    BATCHED = "batched"  # under vmap; also for code that is called outside the engine
    ACCELERATED = "accelerated"  # under vmap, where each kernel and each wait for the host is dear


_mode = contextvars.ContextVar("mode", default=Mode.BATCHED)


@contextlib.contextmanager
def tracing_for(mode: Mode) -> Iterator[None]:
    """Set the mode for the code that is traced inside."""
    token = _mode.set(mode)
    try:
        yield
    finally:
        _mode.reset(token)


def current_mode() -> Mode:
    """Return the mode that is being traced for."""
    return _mode.get()


def repeat(count: int, step: Callable[[Any, Value], Value], start: Value) -> Value:
    """A short ``fori_loop``. For an accelerator it is unrolled, so that its kernels can merge."""
    unroll = current_mode() is Mode.ACCELERATED and 0 < count <= _LONGEST_UNROLLED
    return lax.fori_loop(0, count, step, start, unroll=unroll)


def when(condition: Bool[Array, ""], compute: Callable[[], Value], otherwise: Value) -> Value:
    """Return ``compute()`` if the condition holds. Only in one loop is it skipped if not."""
    if current_mode() is Mode.ONE_LOOP:
        # A loop of one turn or none, as `cond` is not safe there: see engine/batching.py.
        return lax.fori_loop(0, condition.astype(jnp.int32), lambda *_: compute(), otherwise)
    return jax.tree.map(functools.partial(jnp.where, condition), compute(), otherwise)
