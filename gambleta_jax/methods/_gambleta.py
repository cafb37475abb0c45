"""GambleTA: a bandit chooses a time allocator for each instance."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Int, PRNGKeyArray

from gambleta_jax.allocators import Allocator, Step
from gambleta_jax.bandits import Bandit, draw_arm
from gambleta_jax.bandits.base import BanditFactory, check_arms
from gambleta_jax.bandits.catalogue import make_bandit
from gambleta_jax.methods.arms import Arms
from gambleta_jax.methods.base import Decision, Method, Player
from gambleta_jax.models import Forecast, Observation, Problem, Progress, kaplan_meier
from gambleta_jax.models.base import ModelFactory


class State(NamedTuple):
    """What is carried from one instance to the next."""

    bandit: Any
    model: Any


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
            return Decision(briefing, jnp.asarray(arms.uses_features)[arm], arm, probabilities)

        def plan(briefing: Briefing, progress: Progress) -> tuple[Step, None]:
            return arms.plan_one(briefing.arm, problem, briefing.forecast, progress), None

        def learn(state: State, briefing: Briefing, _: None, observation: Observation) -> State:
            return State(
                solver.update(state.bandit, briefing.arm, observation.cost),
                learner.update(state.model, observation),
            )

        return Player(arms.names, lambda: State(solver.init(), learner.init()), begin, plan, learn, solver.loss_bound)

    return Method(name, start)
