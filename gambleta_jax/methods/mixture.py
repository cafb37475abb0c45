"""GambleTA4: Exp4 mixes the allocators' shares, and the mixture runs."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int, PRNGKeyArray

from gambleta_jax.allocators import Allocator, Step
from gambleta_jax.bandits.explicit_exploration import exploration_rate
from gambleta_jax.methods.arms import Arms
from gambleta_jax.methods.base import Decision, Method, Player
from gambleta_jax.models import Forecast, Observation, Problem, Progress, kaplan_meier
from gambleta_jax.models.base import ModelFactory
from gambleta_jax.numerics import TINY


class State(NamedTuple):
    """What is carried from one instance to the next."""

    log_weights: Float[Array, " N"]
    model: Any


class Briefing(NamedTuple):
    """What is fixed while one instance runs."""

    trust: Float[Array, " N"]
    forecast: Forecast


class Note(NamedTuple):
    """What is carried from step to step."""

    credit: Float[Array, "N K"]  # each allocator's share, over the mixture's
    trail: Any


def mixed_gambleta(
    allocators: Sequence[Allocator], model: ModelFactory = kaplan_meier, name: str = "mixture"
) -> Method:
    """The original GambleTA (Gagliolo and Schmidhuber, 2006), with Exp4 (Auer et al., 2002).

    The share is ``(1 − γ) Σ_j q_j s⁽ʲ⁾ + γ / K``. The algorithm ``k`` that wins at time ``t`` earns
    ``x = (log t_max − log t) / (log t_max − log t_min)`` over the model's span, clipped to [0, 1],
    and allocator ``j``'s log weight rises by ``γ x s⁽ʲ⁾_k / (K s_k)`` for the shares then in force.
    The paper does not give the reward; this one is our reconstruction. Openings are not played.
    """
    arms = Arms(allocators)

    def start(problem: Problem) -> Player:
        num_arms, num_algorithms = len(arms.names), problem.num_algorithms
        exploration = exploration_rate(num_algorithms, num_arms, problem.num_instances)
        learner = model(problem)

        def begin(state: State, instance: Int[Array, ""], key: PRNGKeyArray) -> Decision:
            trust = jax.nn.softmax(state.log_weights)
            briefing = Briefing(trust, learner.predict(state.model, instance, key))
            note = Note(
                jnp.zeros((num_arms, num_algorithms)),
                learner.follow(None, jnp.zeros(num_algorithms)),
            )
            return Decision(
                briefing, jnp.asarray(arms.uses_features.any()), jnp.int32(-1), trust, note
            )

        def plan(briefing: Briefing, note: Note, progress: Progress) -> tuple[Step, Note]:
            advice, durations = arms.plan_all(problem, briefing.forecast, progress)
            share = (1 - exploration) * jnp.sum(briefing.trust[:, None] * advice, axis=0)
            share += exploration * problem.cpus / num_algorithms
            return Step(share, jnp.min(durations)), Note(
                jnp.divide(advice, jnp.maximum(share, TINY)),
                learner.follow(note.trail, progress.spent),
            )

        def learn(state: State, _: Briefing, note: Note, observation: Observation) -> State:
            observation = observation._replace(trail=learner.follow(note.trail, observation.spent))
            gain = _reward(problem, observation) * note.credit[:, observation.winner]
            log_weights = state.log_weights + exploration / num_algorithms * gain
            return State(log_weights - log_weights.max(), learner.update(state.model, observation))

        return Player(
            arms.names, lambda: State(jnp.zeros(num_arms), learner.init()), begin, plan, learn
        )

    return Method(name, start)


def _reward(problem: Problem, observation: Observation) -> Float[Array, ""]:
    shortest, longest = problem.span
    reward = jnp.log(longest / jnp.clip(observation.cost, shortest, longest)) / math.log(
        longest / shortest
    )
    return jnp.where(observation.winner >= 0, reward, 0.0)
