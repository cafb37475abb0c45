"""The arms of GambleTA, and planning with those that are allocators."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.tree_util import Partial
from jaxtyping import Array, ArrayLike, Float

from gambleta_jax.allocators import Allocator, Step, uniform
from gambleta_jax.allocators.base import AnyAllocator, BuiltInAllocator
from gambleta_jax.errors import InputError, is_traced
from gambleta_jax.methods.base import (
    AnyMethod,
    ArmMethod,
    Decision,
    Method,
    SingleArms,
    selectors_in,
)
from gambleta_jax.models import Forecast, Observation, Problem, Progress
from gambleta_jax.numerics import Index, RunningMean, Scalar, each, row, when
from gambleta_jax.numerics.floats import stack_settings
from gambleta_jax.parts import OwnFactory

_LONGEST_OPENING = 0.1  # of the cutoff


class MeanCosts(NamedTuple):
    """The mean cost of an instance, and that of the features where they were computed."""

    instance: RunningMean
    features: RunningMean

    @classmethod
    def start(cls) -> "MeanCosts":
        """Assume one free computation, so that a single expensive one cannot rule features out."""
        return cls(RunningMean.start(), RunningMean.start(seen=1))

    def update(self, observation: Observation) -> "MeanCosts":
        computed = observation.has_features | (observation.feature_cost > 0)
        features = self.features.add(observation.feature_cost, computed)
        return MeanCosts(self.instance.add(observation.cost), features)


def opening_time(problem: Problem, wanted: Float[ArrayLike, ""]) -> Scalar:
    return jnp.minimum(wanted, _LONGEST_OPENING * problem.cutoff)


class Choice(NamedTuple):
    """The arm that plays an instance, and the forecast that it plans on."""

    arm: Index
    forecast: Forecast


class _OwnPlan(NamedTuple):
    """A user's plan as a pytree, like a built-in allocator."""

    plan: Partial


def read_arms(choices: Any) -> tuple[Any, ...]:
    """Turn a list of allocators or methods, their names or their factories into parts."""
    # Methods are made of arms, and an arm may be any method, so the catalogue is imported late.
    from gambleta_jax.methods.catalogue import read_arm

    if isinstance(choices, str) or not isinstance(choices, Sequence) or not choices:
        raise InputError(f"expected a list of one or more allocators or methods, not {choices!r}.")
    return tuple(map(read_arm, choices))


def _made(arm: Any) -> AnyAllocator | AnyMethod:
    made: Any = arm() if isinstance(arm, OwnFactory) else arm
    if not isinstance(made, Allocator | Method):
        raise InputError(
            f"an arm's factory must return an Allocator or a Method, not {made!r:.80}."
        )
    return made


def methods_among(arms: Sequence[Any]) -> tuple[ArmMethod, ...]:
    """Find the arms that are whole methods."""
    found = []
    first_schedule = 0
    for place, arm in enumerate(map(_made, arms)):
        if isinstance(arm, Method):
            stop = first_schedule + len(selectors_in(arm))
            found.append(ArmMethod(place=place, method=arm, schedules=slice(first_schedule, stop)))
            first_schedule = stop
    return tuple(found)


def _planner(allocator: AnyAllocator) -> BuiltInAllocator | _OwnPlan:
    if isinstance(allocator, BuiltInAllocator):
        return allocator
    plan = allocator.plan
    return _OwnPlan(plan if isinstance(plan, Partial) else Partial(plan))


class Arms:
    """Allocators that differ only in their float settings are planned by one computation.

    Under ``vmap`` every branch of a choice is evaluated, so nine quantile allocators as nine
    branches would cost nine times as much as one whose ``α`` is data.

    A whole method has a stand-in here, whose plan is not used: see ``MethodArms``.
    """

    def __init__(self, arms: Sequence[Any]) -> None:
        made = list(map(_made, arms))
        self.names = tuple(arm.name for arm in made)
        self.methods = methods_among(made)
        allocators: list[Any] = [uniform() if isinstance(arm, Method) else arm for arm in made]
        self.uses_features = np.array([allocator.uses_features for allocator in allocators])
        self.openings = stack_settings([[arm.opening, arm.patience] for arm in allocators])
        self.may_open = is_traced(self.openings) or bool(self.openings.any())
        self.need_forecast = any(getattr(arm, "_reads_forecast", True) for arm in allocators)
        self._planners = list(map(_planner, allocators))
        groups: dict[object, list[int]] = {}
        for arm, planner in enumerate(self._planners):
            leaves, structure = jax.tree.flatten(planner)
            groups.setdefault((structure, *map(np.shape, leaves)), []).append(arm)
        self._groups = list(groups.values())

    def decide(
        self, problem: Problem, choice: Choice, means: MeanCosts | None, probabilities: Array
    ) -> Decision:
        """Start an instance with one arm. Without ``means``, its opening is left out."""
        opening = None
        if self.may_open and means is not None:
            part, patience = jnp.asarray(self.openings, float)[choice.arm]
            wanted = jnp.maximum(part * means.instance.value, patience * means.features.value)
            opening = opening_time(problem, wanted)
        uses_features = jnp.asarray(self.uses_features)[choice.arm]
        return Decision(choice, uses_features, choice.arm, probabilities, None, opening)

    def singly(self, problem: Problem) -> SingleArms:
        """Play each arm on the forecast that the method has made for itself."""

        def begin(state: Any, played: Decision, arm: Index) -> Decision:
            choice = Choice(arm, played.briefing.forecast)
            return self.decide(problem, choice, getattr(state, "means", None), played.probabilities)

        def plan(choice: Choice, _: None, progress: Progress) -> tuple[Step, None]:
            return self.plan_one(choice.arm, problem, choice.forecast, progress), None

        return SingleArms(begin, plan)

    def plan_one(
        self, arm: Index, problem: Problem, forecast: Forecast, progress: Progress
    ) -> Step:
        def plan_in(group: list[int]) -> Step:
            place = jnp.sum((jnp.asarray(group) == arm) * jnp.arange(len(group)))
            planner = jax.tree.map(lambda stacked: row(stacked, place), self._stacked(group))
            return _checked_step(planner, problem, forecast, progress)

        step = Step(jnp.zeros(problem.num_algorithms), jnp.zeros(()))
        for group in self._groups:
            step = when((jnp.asarray(group) == arm).any(), partial(plan_in, group), step)
        return step

    def plan_all(self, problem: Problem, forecast: Forecast, progress: Progress) -> Step:
        given = problem, forecast, progress

        def plan_in(group: list[int]) -> Step:
            planners = self._stacked(group)
            if len(group) > 1 and hasattr(planners, "_plan_several"):
                return planners._plan_several(*given)
            return each(lambda planner: _checked_step(planner, *given), planners, len(group))

        steps = list(map(plan_in, self._groups))
        order = np.argsort(np.concatenate(self._groups))
        return jax.tree.map(lambda *parts: jnp.concatenate(parts)[order], *steps)

    def _stacked(self, group: list[int]) -> Any:
        planners = (self._planners[arm] for arm in group)
        return jax.tree.map(lambda *leaves: jnp.asarray(stack_settings(leaves)), *planners)


def _checked_step(planner: Any, problem: Problem, forecast: Forecast, progress: Progress) -> Step:
    step = planner.plan(problem, forecast, progress)
    if not isinstance(step, Step) or list(map(np.shape, step)) != [(problem.num_algorithms,), ()]:
        wanted = f"a Step with {problem.num_algorithms} shares and one duration"
        raise InputError(f"an allocator must return {wanted}, not {step!r}.")
    return Step(jnp.asarray(step.share, dtype=float), jnp.asarray(step.duration, dtype=float))
