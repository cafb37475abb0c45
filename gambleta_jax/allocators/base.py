"""The interface that every time allocator has."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, ArrayLike, Float

from gambleta_jax.errors import check_number
from gambleta_jax.models import Problem, Progress
from gambleta_jax.numerics import TINY, highest, total
from gambleta_jax.numerics.derivatives import without_derivative
from gambleta_jax.parts import OwnPart, Part

SHARE_FLOOR = 1e-3  # spread over all algorithms, so that none is starved for ever


class Step(NamedTuple):
    """What to run next.

    Attributes:
        share: The part of a CPU that each algorithm gets. If they sum to less than the CPUs, a
            replay leaves the rest idle. Real solvers fill it, as only their own time counts.
        duration: The wall-clock time until the allocator is asked again; by default it never is.
    """

    share: Float[ArrayLike, " K"]
    duration: Float[ArrayLike, ""] = float("inf")


Plan = Callable[[Problem, Any, Progress], Step]  # the second is the model's forecast


@dataclass(frozen=True)
class Allocator(OwnPart):
    """A time allocator: one arm of GambleTA.

    Make one to write an allocator of your own. The built-in ones have the same attributes.

    Attributes:
        name: What results call it.
        plan: ``(problem, forecast, progress) -> Step``. Shares lie in [0, 1] and sum to at most
            ``problem.cpus``. Plans that are ``jax.tree_util.Partial`` objects of one function are
            compiled once, with their arguments as data.
        uses_features: Whether it reads the forecast, and so pays for the features.
        opening: Before the features are computed and ``plan`` is first asked, all algorithms
            run side by side for this part of the mean cost of the instances so far, ...
        patience: ... or for this part of the mean cost of the features, if that is longer.
    """

    name: str
    plan: Plan
    uses_features: bool = True
    opening: float = 0.0
    patience: float = 0.0

    def __post_init__(self) -> None:
        check_number("opening", self.opening, 0, 1e6)
        check_number("patience", self.patience, 0, 1e6)


class BuiltInAllocator(Part):
    """The base of the built-in allocators."""

    uses_features: ClassVar[bool] = True
    opening: float = 0.0
    patience: float = 0.0
    _reads_forecast: ClassVar[bool] = True  # if no arm does, no model is kept

    @property
    def name(self) -> str:
        """What results call it."""
        raise NotImplementedError

    def plan(self, problem: Problem, forecast: Any, progress: Progress) -> Step:
        """Return what to run next."""
        raise NotImplementedError


Allocator.register(BuiltInAllocator)
AnyAllocator = Allocator | BuiltInAllocator


def spread(weights: Float[Array, " K"], cpus: int) -> Float[Array, " K"]:
    """Scale weights to shares that sum to ``cpus`` with none above 1; a zero weight stays zero."""
    weights = weights / total(weights)
    if cpus == 1:
        return weights
    # With the j largest weights capped, the rest must fill cpus − j; the right j scales most.
    capped = highest(lax.stop_gradient(weights), cpus)[:, None] == jnp.arange(len(weights))
    rank = jnp.where(capped, jnp.arange(cpus)[:, None], cpus).min(axis=0)
    rest = jnp.where(rank >= jnp.arange(cpus)[:, None], weights, 0).sum(axis=1)
    scale = jnp.max((cpus - jnp.arange(cpus)) / jnp.maximum(rest, TINY**0.5))
    return jnp.minimum(weights * scale, 1.0)


def with_floor(weights: Float[Array, " K"]) -> Float[Array, " K"]:
    """Normalise weights and lift each above zero; all zeros become equal weights."""
    return weights / jnp.maximum(total(weights), TINY) + SHARE_FLOOR / len(weights)


def time_left(problem: Problem, progress: Progress) -> Any:
    """Return what is left of the cutoff. With none it is a plain ``inf``, which saves work."""
    return jnp.maximum(problem.cutoff - progress.elapsed, TINY) if problem.has_cutoff else math.inf


def searched(values: Float[Array, " K"]) -> Float[Array, " K"]:
    """Mark what a search has found. Its derivative would be wrong or NaN, and is refused."""
    reason = (
        "through an allocator that searches for its share, as those of all GambleTA variants do"
    )
    return without_derivative(values, reason)
