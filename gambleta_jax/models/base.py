"""What a method may know, and the interface of a runtime model."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from gambleta_jax.errors import is_traced
from gambleta_jax.models.distributions import Distributions
from gambleta_jax.models.grid import Forecast
from gambleta_jax.models.neighbours import Nearby, Neighbours
from gambleta_jax.numerics import Index, Scalar
from gambleta_jax.parts import Part

_STATIC = {"static": True}


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Problem:
    """All that is known before the first instance. It holds no runtimes.

    Attributes:
        num_instances: ``M``.
        algorithms: The names of the ``K`` algorithms.
        cpus: What a share sums to.
        cutoff: The budget for an instance; ``inf`` if there is none.
        penalty: An unsolved instance costs so many cutoffs.
        span: The range of times to model: from 10⁻⁵ of the cutoff to the cutoff. With no cutoff
            or a generous one, it is the table's range, rounded out to powers of ten.
        features: Raw values, NaN where missing.
        neighbours: The instances that are nearest by their features, and how far they are.
        nearby: Its ``points`` are the features, scaled for measuring L1 distances.
        warm: Whether there is a training set.
        horizon: In a live portfolio, whose ``num_instances`` counts places that are reused, how
            many instances it will meet. See ``num_trials``.
        learns: False on a test set or a fold, where nothing is learned, so exploring is in vain.
        families: Each instance's family, if the protocol keeps families apart.
        distributions: Those of a generated scenario. Only ``informed`` may read them.
        cutoff_is_generous: Whether it is so far above the runtimes that it says nothing of them.
        schedules: What the host has made for each ``given`` and ``selector``, which alone read it.
    """

    num_instances: int = field(metadata=_STATIC)
    algorithms: tuple[str, ...] = field(metadata=_STATIC)
    cpus: int = field(metadata=_STATIC)
    cutoff: float = field(metadata=_STATIC)
    penalty: float = field(metadata=_STATIC)
    span: tuple[float, float] = field(metadata=_STATIC)
    features: Float[Array, "M F"]
    neighbours: Neighbours
    nearby: Nearby | None = None
    warm: bool = field(default=False, metadata=_STATIC)
    horizon: int | None = field(default=None, metadata=_STATIC)
    learns: bool = field(default=True, metadata=_STATIC)
    families: Int[Array, " M"] | None = None
    distributions: Distributions | None = None
    cutoff_is_generous: bool = field(default=False, metadata=_STATIC)
    schedules: tuple[Any, ...] = ()

    @property
    def has_cutoff(self) -> bool:
        """Whether the cutoff is finite."""
        return is_traced(self.cutoff) or math.isfinite(self.cutoff)

    @property
    def cutoff_is_in_reach(self) -> bool:
        """Whether there is a cutoff that is not generous, so that plans should weigh a timeout."""
        return self.has_cutoff and not self.cutoff_is_generous

    @property
    def num_trials(self) -> int:
        """How many instances a bandit should expect, the training set included."""
        return self.horizon or self.num_instances

    @property
    def num_algorithms(self) -> int:
        """How many algorithms there are, ``K``."""
        return len(self.algorithms)


class Progress(NamedTuple):
    """How far the work on an unsolved instance has come.

    Attributes:
        spent: Each algorithm's own running time.
        elapsed: The wall-clock time, that for features included.
    """

    spent: Float[Array, " K"]
    elapsed: Scalar


class Observation(NamedTuple):
    """All that a method learns from an instance: one runtime at most, and lower bounds.

    Attributes:
        instance: Its row in ``problem.features``.
        spent: The winner's runtime, and the time that each of the others had in vain.
        winner: −1 if no algorithm finished.
        cost: The wall-clock time, or the penalty for a timeout.
        has_features: Whether they were paid for, or are free.
        feature_cost: What was paid.
        trail: What the model's ``follow`` has gathered.
    """

    instance: Index
    spent: Float[Array, " K"]
    winner: Index
    cost: Scalar
    has_features: Bool[Array, ""]
    feature_cost: Scalar
    trail: Any = None


class CompleteRow(NamedTuple):
    """A training instance: every algorithm's result, and the features.

    Attributes:
        instance: Its row in ``problem.features``.
        runtimes: ``inf`` for a run that did not finish within the cutoff.
        feature_cost: What the features took. It is not charged.
    """

    instance: Index
    runtimes: Float[Array, " K"]
    feature_cost: Scalar


class Overwritten(NamedTuple):
    """Marks large arrays of a state in which learning only writes the instance's own place.

    The engine may then learn from an instance before it has ended, as the last write stands.
    """

    arrays: Any


class Model(NamedTuple):
    """A runtime model, as pure functions over an immutable state.

    Attributes:
        init: ``() -> state``.
        predict: ``(state, instance, key) -> Forecast``, or whatever your own allocators plan on.
        update: ``(state, observation) -> state``.
        follow: ``(trail, spent) -> trail``, for a model that needs to know in which order time
            was spent. It is called after each step, and with ``trail=None`` at the start unless
            the forecast has a ``trail``.
        study: ``(state, complete row) -> state``, for a model that can be given a warm start.
    """

    init: Callable[[], Any]
    predict: Callable[[Any, Index, Array], Any]
    update: Callable[[Any, Observation], Any]
    follow: Callable[[Any, Float[Array, " K"]], Any] = lambda trail, spent: None
    study: Callable[[Any, CompleteRow], Any] | None = None


class BuiltInModel(Part):
    """The base of built-in models. Given its problem, one has the functions of a ``Model``."""

    supplied = ("problem",)
    problem: Problem | None

    def for_problem(self, problem: Problem) -> Model:
        """Return the model's functions."""
        raise NotImplementedError

    def __getattr__(self, name: str) -> Any:
        if name not in (*Model._fields, "_replace") or self.problem is None:
            raise AttributeError(f"{type(self).__name__} has no attribute {name!r}")
        return getattr(self.for_problem(self.problem), name)


ModelFactory = Callable[..., Model | BuiltInModel]


def forecast_and_trail(
    problem: Problem, model: Model, state: Any, instance: Index, key: Array
) -> tuple[Any, Any]:
    """Call ``predict``, and start the instance's trail."""
    forecast = model.predict(state, instance, key)
    if isinstance(forecast, Forecast) and forecast.trail is not None:
        return forecast._replace(trail=None), forecast.trail
    return forecast, model.follow(None, jnp.zeros(problem.num_algorithms))
