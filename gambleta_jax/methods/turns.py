"""Schedules that were made on the host, as the arrays that compiled code runs."""

import enum
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Float, Int


class Turn(enum.IntEnum):
    """What a turn is, if it is no algorithm's. Those have the algorithm's place in the table."""

    UNUSED = -1
    NO_SCHEDULE = -2  # the first turn of a training instance that has none
    FEATURE_STEP = -3
    LAST_FEATURE_STEP = -4  # after it, the table's features are known
    PRESOLVING_STEP = -5  # a feature step that solves the instance


class Turns(NamedTuple):
    """What runs on an instance, one after another. Each algorithm starts anew in each turn.

    Attributes:
        kind: An algorithm's place in the table, or a ``Turn``.
        time: The most that an algorithm may take, or what a feature step does take.
    """

    kind: Int[ArrayLike, "*batch turns"]
    time: Float[ArrayLike, "*batch turns"]

    def only_if(self, condition: Bool[Array, ""]) -> "Turns":
        return self._replace(kind=jnp.where(condition, self.kind, Turn.UNUSED.value))


def joined(schedules: Sequence[Turns]) -> Any:
    """Return the turns of several schedules in a row, or None if there is no schedule."""
    if not schedules:
        return None
    return jax.tree.map(lambda *parts: jnp.concatenate(parts), *schedules)
