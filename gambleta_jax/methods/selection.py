"""GambleTA: a bandit chooses a time allocator for each instance."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int, PRNGKeyArray

from gambleta_jax.allocators import Allocator, Step
from gambleta_jax.bandits import Bandit, draw_arm
from gambleta_jax.bandits.base import BanditFactory, check_arms
from gambleta_jax.bandits.catalogue import make_bandit
from gambleta_jax.methods.arms import Arms
from gambleta_jax.methods.base import Decision, Method, Player
from gambleta_jax.models import Forecast, Observation, Problem, Progress, kaplan_meier
from gambleta_jax.models.base import ModelFactory

_LONGEST_OPENING = 0.1  # of the cutoff


class MeanCosts(NamedTuple):
    """Running means of the cost of an instance, and of features where they were computed."""

    values: Float[Array, "2"]
    counts: Float[Array, "2"]

    def update(self, observation: Observation) -> "MeanCosts":
        """Add an instance."""
        known = jnp.array([True, observation.has_features | (observation.feature_cost > 0)])
        change = jnp.array([observation.cost, observation.feature_cost]) - self.values
        counts = self.counts + known
        return MeanCosts(self.values + jnp.where(known, change / counts, 0), counts)


class State(NamedTuple):
    """What is carried from one instance to the next."""

    bandit: Any
    model: Any
    means: MeanCosts


class Briefing(NamedTuple):
    """What is fixed while one instance runs."""

    arm: Int[Array, ""]
    forecast: Forecast


def gambleta(
    allocators: Sequence[Allocator],
    bandit: str | Bandit | BanditFactory = "exp3light-a",
    model: ModelFactory = kaplan_meier,
    name: str = "gambleta",
) -> Method:
    """Algorithm 1 of Gagliolo and Schmidhuber (2008), over any allocators, bandit and model.

    The bandit's loss is the instance's cost. The model learns from every instance, whichever arm
    ran it.

    Args:
        bandit: A name, a ``Bandit``, or a factory ``(num_arms, num_trials) -> Bandit``.
        model: A factory ``problem -> Model``.

    >>> from gambleta_jax import allocators
    >>> gambleta([allocators.uniform(), allocators.quantile(0.5)], "scale-free", name="mine").name
    'mine'
    """
    arms = Arms(allocators)

    def start(problem: Problem) -> Player:
        highest_cost = problem.penalty * problem.cutoff if math.isfinite(problem.cutoff) else None
        solver = make_bandit(bandit, len(arms.names), problem.num_instances, highest_cost)
        check_arms(solver, len(arms.names))
        learner = model(problem)

        def begin(state: State, instance: Int[Array, ""], key: PRNGKeyArray) -> Decision:
            arm_key, model_key = jax.random.split(key)
            probabilities = solver.probabilities(state.bandit)
            arm = draw_arm(probabilities, jax.random.uniform(arm_key, dtype=jnp.float32))
            briefing = Briefing(arm, learner.predict(state.model, instance, model_key))
            trail = learner.follow(None, jnp.zeros(problem.num_algorithms))
            opening = (
                _opening(problem, jnp.asarray(arms.openings)[arm], state.means)
                if arms.openings.any()
                else None
            )
            return Decision(
                briefing, jnp.asarray(arms.uses_features)[arm], arm, probabilities, trail, opening
            )

        def plan(briefing: Briefing, trail: Any, progress: Progress) -> tuple[Step, Any]:
            return arms.plan_one(
                briefing.arm, problem, briefing.forecast, progress
            ), learner.follow(trail, progress.spent)

        def learn(state: State, briefing: Briefing, trail: Any, observation: Observation) -> State:
            observation = observation._replace(trail=learner.follow(trail, observation.spent))
            return State(
                solver.update(state.bandit, briefing.arm, observation.cost),
                learner.update(state.model, observation),
                state.means.update(observation),
            )

        def init() -> State:
            # One free computation is assumed, so that a single dear one cannot rule features out.
            return State(
                solver.init(), learner.init(), MeanCosts(jnp.zeros(2), jnp.array([0.0, 1.0]))
            )

        return Player(arms.names, init, begin, plan, learn, solver.loss_bound)

    return Method(name, start)


def _opening(problem: Problem, parts: Float[Array, "2"], means: MeanCosts) -> Float[Array, ""]:
    return jnp.minimum(jnp.max(parts * means.values), _LONGEST_OPENING * problem.cutoff)
