"""The interface that every source of losses has."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, Int, PRNGKeyArray

from gambleta_jax.numerics import Index, Scalar, row
from gambleta_jax.parts import OwnPart, Part

# Float32 holds a difference of this part of a loss to about a thousandth of itself.
_FINEST_DIFFERENCE = 2.0**-14


class History(NamedTuple):
    """What a loss function knows of the player, unless it keeps a memory of its own."""

    last_arm: Index  # -1 before the first trial
    pulls: Int[Array, " N"]

    @classmethod
    def start(cls, num_arms: int) -> "History":
        return cls(last_arm=jnp.int32(-1), pulls=jnp.zeros(num_arms, jnp.int32))

    def after(self, arm: Index) -> "History":
        return History(arm, self.pulls + (jnp.arange(len(self.pulls)) == arm))


LossFunction = Callable[[Array, Index, Any], Float[Array, " N"]]
MeanLoss = Callable[[Index, Index], Scalar]


@dataclass(frozen=True)
class Environment(OwnPart):
    """A rule that sets every arm's loss before each trial.

    If the losses depend on the player's choices, no bound on the regret is proved, and none is
    reported.

    Attributes:
        losses: ``(key, trial, history) -> [N]``, with trials counted from 0.
        loss_bound: The largest possible loss, if it is known, or ``inf`` if there is none.
        memory: A first value to pass in place of the ``History``.
        remember: ``(memory, arm) -> memory``, called after each trial. It must keep the memory's
            shapes and types.
        noise: If set, ``losses`` is given so many uniform numbers in (0, 1) in place of a key.
            They are drawn for many trials at once, which is several times faster.
        mean: ``(trial, arm) -> expected loss``, if it is known. Pseudo-regret is then reported.
        draw_means: ``key -> [N]``, for expected losses that each run draws for itself. ``losses``
            is then given them in place of the ``History``.
        lai_robbins: The constant ``C`` in Lai and Robbins's lower bound ``C log t`` on the regret.
        signed: Whether losses can be negative. A bandit that takes none is then refused at once.
    """

    losses: LossFunction
    loss_bound: float | None = None
    memory: Any = None
    remember: Callable[[Any, Index], Any] | None = None
    noise: int | None = None
    mean: MeanLoss | None = None
    draw_means: Callable[[PRNGKeyArray], Float[Array, " N"]] | None = None
    lai_robbins: float | None = None
    signed: bool = False


class BuiltInEnvironment(Part):
    """The base of the built-in environments, which have the attributes of an ``Environment``."""

    supplied = ("num_arms", "num_trials")
    num_arms: int
    num_trials: int
    memory: ClassVar[None] = None
    remember: ClassVar[None] = None
    loss_bound: ClassVar[Any] = 1.0
    mean: ClassVar[Any] = None
    draw_means: ClassVar[Any] = None
    lai_robbins: ClassVar[Any] = None
    signed: ClassVar[Any] = False

    @property
    def noise(self) -> int:
        return self.num_arms

    @property
    def needs_float64(self) -> bool:
        """Whether float32 would lose the differences between the arms."""
        return False

    def losses(self, noise: Array, trial: Index, memory: Any) -> Float[Array, " N"]:
        raise NotImplementedError


AnyEnvironment = Environment | BuiltInEnvironment


@dataclass(frozen=True, eq=False)
class Matrix(BuiltInEnvironment):
    """Losses that are given, with a row for each trial."""

    num_arms: int
    num_trials: int
    rows: Float[ArrayLike, "M N"]

    @property
    def noise(self) -> int:
        return 0

    @property
    def needs_float64(self) -> bool:
        return are_too_close(np.asarray(self.rows))

    def losses(self, noise: Array, trial: Index, memory: Any) -> Float[Array, " N"]:
        return row(self.rows, trial)


@np.errstate(invalid="ignore", over="ignore")  # the game refuses losses that are not finite
def are_too_close(losses: Float[np.ndarray, "M N"]) -> bool:
    """Whether some arm's losses differ from the best arm's, but by too little for float32."""
    best = losses[:, [losses.sum(axis=0, dtype=float).argmin()]]
    differences = np.abs(losses - best).sum(axis=0, dtype=float)
    limit = _FINEST_DIFFERENCE * np.abs(best).sum(dtype=float)
    return bool(np.any((differences > 0) & (differences < limit)))
