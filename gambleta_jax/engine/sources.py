"""Where the simulator gets each trial's losses: a matrix, a shuffled matrix or a function."""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int, PRNGKeyArray, UInt32

from gambleta_jax.bandits.environments import Environment, History
from gambleta_jax.errors import InputError

BLOCK = 32  # random numbers are drawn for so many trials at once


@dataclasses.dataclass(frozen=True, eq=False)
class Losses:
    """The part of a game that is fixed at compile time; without an environment it has a matrix."""

    num_arms: int
    num_trials: int
    environment: Environment | None = None
    shuffle: bool = False
    scale: float = 1.0


class Source(NamedTuple):
    """Pure functions over a source's state."""

    init: Callable[[], Any]
    draw: Callable[[PRNGKeyArray], Any]  # the noise for a block of trials
    reveal: Callable[[Any, Any, Int[Array, ""]], tuple[Float[Array, " N"], Any]]
    remember: Callable[[Any, Int[Array, ""]], Any] = lambda state, arm: state
    extreme: Callable[[Any], Float[Array, ""]] = lambda state: jnp.zeros(
        ()
    )  # a matrix is checked before


def make_source(losses: Losses, matrix: Float[Array, "M N"] | None) -> Source:
    """Choose the source for a game."""
    if losses.environment is not None:
        return _from_function(losses.environment, losses.num_arms, losses.scale)
    assert matrix is not None
    if losses.shuffle:
        return _shuffled(matrix)
    return Source(
        lambda: None, lambda key: None, lambda state, noise, trial: (matrix[trial], state)
    )


def _shuffled(matrix: Float[Array, "M N"]) -> Source:
    """Fisher–Yates, one swap for each trial: far cheaper than ``permutation``, which sorts."""
    size = len(matrix)
    unchecked: dict[str, Any] = {"mode": "promise_in_bounds", "wrap_negative_indices": False}

    def init() -> tuple[Array, Array, Array]:
        rows = jnp.arange(size, dtype=jnp.uint16 if size <= 2**16 else jnp.uint32)
        return rows, jnp.int32(0), rows[0]

    def reveal(
        state: tuple[Array, Array, Array], bits: UInt32[Array, ""], trial: Array
    ) -> tuple[Array, Any]:
        # The previous trial's swap is finished here: XLA would copy an array read before a write.
        rows, hole, displaced = state
        rows = rows.at[hole].set(displaced, **unchecked)
        hole = trial + lax.rem(bits, (size - trial).astype(jnp.uint32)).astype(jnp.int32)
        row, displaced = rows.at[jnp.stack([hole, trial])].get(**unchecked)
        return matrix.at[row.astype(jnp.int32)].get(**unchecked), (rows, hole, displaced)

    return Source(init, lambda key: jax.random.bits(key, (BLOCK,), jnp.uint32), reveal)


def _from_function(environment: Environment, num_arms: int, scale: float) -> Source:
    def init() -> tuple[Any, UInt32[Array, " N"]]:
        history = History(jnp.int32(-1), jnp.zeros(num_arms, jnp.int32))
        return history if environment.remember is None else environment.memory, jnp.zeros(
            num_arms, jnp.uint32
        )

    def draw(key: PRNGKeyArray) -> Array:
        if environment.noise is None:
            return jax.random.split(key, BLOCK)
        uniforms = jax.random.uniform(key, (BLOCK * environment.noise,), jnp.float32)
        return (uniforms + 2.0**-24).reshape(BLOCK, -1)

    def reveal(state: tuple[Any, Array], noise: Array, trial: Array) -> tuple[Array, Any]:
        memory, highest_bits = state
        losses = scale * jnp.asarray(environment.losses(noise, trial, memory), dtype=float)
        if losses.shape != (num_arms,):
            raise InputError(
                f"the loss function must return {num_arms} losses, not shape {losses.shape}. "
                "Give arms= to match."
            )
        # As unsigned integers, infinite, NaN and negative floats lie above all valid ones.
        bits = lax.bitcast_convert_type(
            jnp.where(losses == 0, 0, losses).astype(jnp.float32), jnp.uint32
        )
        return losses, (memory, jnp.maximum(highest_bits, bits))

    def remember(state: tuple[Any, Array], arm: Array) -> tuple[Any, Array]:
        return (environment.remember or _add_to_history)(state[0], arm), state[1]

    return Source(
        init,
        draw,
        reveal,
        remember,
        lambda state: lax.bitcast_convert_type(state[1].max(), jnp.float32),
    )


def _add_to_history(history: History, arm: Int[Array, ""]) -> History:
    return History(arm, history.pulls + (jnp.arange(len(history.pulls)) == arm))
