"""GambleTA4: Exp4 mixes the allocators' shares, and the mixture runs."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, PRNGKeyArray

from gambleta_jax.allocators import Step
from gambleta_jax.allocators.catalogue import AllocatorChoice
from gambleta_jax.bandits.explicit_exploration import exploration_rate
from gambleta_jax.errors import InputError
from gambleta_jax.methods.arms import Arms, read_arms
from gambleta_jax.methods.base import BuiltInMethod, Decision, Player, SingleArms
from gambleta_jax.methods.gambleta_bandit import with_study
from gambleta_jax.models import Forecast, Observation, Problem, Progress
from gambleta_jax.models.base import forecast_and_trail
from gambleta_jax.models.catalogue import MODEL_CATALOGUE, ModelChoice, make_model
from gambleta_jax.numerics import TINY, CompensatedSum, Index, Scalar, quotient


class State(NamedTuple):
    """What is carried from one instance to the next."""

    gaps: CompensatedSum  # of each log weight, to the highest
    model: Any


class Mixture(NamedTuple):
    """The weights of the allocators on one instance, and the forecast that they plan on."""

    trust: Float[Array, " N"]
    forecast: Forecast


class Advice(NamedTuple):
    """What the allocators have proposed on one instance, from which each gets its credit."""

    advised: Float[Array, "N K"]  # the time that each allocator would have given, in past steps
    advice: Float[Array, "N K"]  # their shares in the current step, ...
    share: Float[Array, " K"]  # ... the mixture's, ...
    since: Float[Array, " K"]  # ... and the times spent when it began
    trail: Any

    def advised_by(self, spent: Float[Array, " K"]) -> Float[Array, "N K"]:
        """Add the current step, which has led to ``spent``."""
        # Each algorithm's own time tells the step's length, as that of one that failed is not real.
        return self.advised + quotient(jnp.maximum(spent - self.since, 0), self.share) * self.advice


@dataclass(frozen=True)
class mixed_gambleta(BuiltInMethod):
    r"""The original GambleTA (Gagliolo and Schmidhuber, 2006), with Exp4 (Auer et al., 2002).

    The share $s$ mixes the allocators'. The winner $k$, whose own runtime is $t_k$, earns $x$, over
    the model's span and clipped to [0, 1]:

    $$s = (1 - \gamma) \sum_j q_j s^{(j)} + \frac{\gamma}{K}, \qquad
    x = \frac{\ln t_{\max} - \ln t_k}{\ln t_{\max} - \ln t_{\min}}$$

    Allocator $j$'s log weight then rises by $\gamma x s^{(j)}_k / (K s_k)$, with both shares
    averaged over the instance's time (report IDSIA-02-07, section 6). Openings are not played.

    Args:
        allocators: The experts: allocators, their names or their factories.
        model: A name, a built-in model, or a factory ``problem -> Model``.
        name: What results call it.

    >>> import gambleta_jax as gj
    >>> problem = gj.prepare(gj.load_table([[1.0, 9.0]])).problem
    >>> mixed_gambleta([gj.allocators.uniform(), gj.allocators.index()]).start(problem).arms
    ('uniform', 'index')
    """

    allocators: Sequence[AllocatorChoice]
    model: ModelChoice = "kaplan-meier"
    name: str = "mixture"

    def _check(self) -> None:
        self._set("allocators", read_arms(self.allocators))
        self._set("model", MODEL_CATALOGUE.read(self.model))

    def _settings(self) -> dict[str, Any]:
        return {"allocators": self.allocators, "model": self.model}

    def single_arms(self, problem: Problem) -> SingleArms:
        return Arms(self.allocators).singly(problem)

    def start(self, problem: Problem) -> Player:
        arms = Arms(self.allocators)
        if arms.methods:
            raise InputError(
                f"{self.name} mixes the shares of allocators, and {arms.methods[0].method.name} is "
                "a whole method. Make it an arm of gambleta instead."
            )
        num_arms = len(arms.names)
        num_algorithms = problem.num_algorithms
        exploration = exploration_rate(num_algorithms, num_arms, problem.num_trials)
        learner = make_model(self.model, problem)

        def begin(state: State, instance: Index, key: PRNGKeyArray) -> Decision:
            trust = jax.nn.softmax(-state.gaps.value)
            forecast, trail = forecast_and_trail(problem, learner, state.model, instance, key)
            mixture = Mixture(trust, forecast)
            no_advice = jnp.zeros((num_arms, num_algorithms))
            no_time = jnp.zeros(num_algorithms)
            note = Advice(no_advice, no_advice, no_time, no_time, trail)
            pays = jnp.asarray(arms.uses_features.any())
            return Decision(mixture, pays, jnp.int32(-1), trust, note)

        def plan(mixture: Mixture, note: Advice, progress: Progress) -> tuple[Step, Advice]:
            advice, durations = arms.plan_all(problem, mixture.forecast, progress)
            share = (1 - exploration) * jnp.sum(mixture.trust[:, None] * advice, axis=0)
            share += exploration * problem.cpus / num_algorithms
            trail = learner.follow(note.trail, progress.spent)
            advised = note.advised_by(progress.spent)
            note = Advice(advised, jnp.asarray(advice), share, progress.spent, trail)
            return Step(share, jnp.min(durations)), note

        def learn(state: State, _: Mixture, note: Advice, observation: Observation) -> State:
            observation = observation._replace(trail=learner.follow(note.trail, observation.spent))
            gain = _reward(problem, observation) * _credit(note, observation)
            gaps, _rise = state.gaps.add_to_gaps(-exploration / num_algorithms * gain)
            return State(gaps, learner.update(state.model, observation))

        def init() -> State:
            return State(CompensatedSum.zeros((num_arms,), problem.num_trials), learner.init())

        player = Player(arms.names, init, begin, plan, learn, needs_horizon=True)
        return with_study(problem, player, learner, rehearses=True)


def _reward(problem: Problem, observation: Observation) -> Scalar:
    shortest, longest = problem.span
    runtime = jnp.clip(observation.spent[observation.winner], shortest, longest)
    reward = jnp.log(longest / runtime) / jnp.log(longest / shortest)
    return jnp.where(observation.winner >= 0, reward, 0.0)


def _credit(note: Advice, observation: Observation) -> Float[Array, " N"]:
    """Return each allocator's mean share for the winner, over the mixture's."""
    winner = observation.winner
    runtime = observation.spent[observation.winner]
    averaged = note.advised_by(observation.spent)[:, winner] / jnp.maximum(runtime, TINY)
    at_once = note.advice[:, winner] / jnp.maximum(note.share[winner], TINY)
    return jnp.where(runtime > 0, averaged, at_once)
