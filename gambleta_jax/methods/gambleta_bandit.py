"""GambleTA: a bandit chooses a time allocator, or a whole method, for each instance."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import jax.numpy as jnp
import optax
from jaxtyping import Array, Float, PRNGKeyArray

from gambleta_jax.allocators import Step
from gambleta_jax.bandits import draw_arm
from gambleta_jax.bandits.base import (
    AnyBandit,
    check_arms,
    on_lowest,
    proved_bound,
    refuse_derivative,
    value_of_arm,
)
from gambleta_jax.bandits.catalogue import (
    BANDIT_CATALOGUE,
    BanditChoice,
    make_bandit,
    needs_horizon,
)
from gambleta_jax.methods.arms import Arms, Choice, MeanCosts, methods_among, read_arms
from gambleta_jax.methods.base import (
    ArmMethod,
    BuiltInMethod,
    Decision,
    Player,
    SingleArms,
    selectors_in,
)
from gambleta_jax.methods.instance import Status, rehearse
from gambleta_jax.methods.method_arms import MethodArms
from gambleta_jax.models import CompleteRow, Model, Observation, Problem, Progress
from gambleta_jax.models.base import forecast_and_trail
from gambleta_jax.models.catalogue import MODEL_CATALOGUE, ModelChoice, make_model
from gambleta_jax.numerics import Index, RunningMean, Scalar, quotient
from gambleta_jax.numerics.states import check_same_types, with_cloned_keys
from gambleta_jax.numerics.variates import uniform_and_key

_STANDARD_ERRORS = 2.0  # so that an arm does not win by a few lucky instances


class ArmCosts(NamedTuple):
    """What each arm has cost on the training instances for which it was drawn.

    That decides a test set's arm. A bandit's own choice would not: UCB's is the next in turn.
    """

    means: RunningMean
    deviation: Scalar  # the root of the summed squares about each arm's mean

    @classmethod
    def start(cls, num_arms: int) -> "ArmCosts":
        return cls(RunningMean.start((num_arms,)), jnp.zeros(()))

    def add(self, arm: Index, cost: Scalar) -> "ArmCosts":
        """Add an instance by Welford's rule, in a form whose squares cannot overflow."""
        means = self.means.add(cost, jnp.arange(len(self.means.seen)) == arm)
        count = value_of_arm(means.seen, arm)
        change = cost - value_of_arm(self.means.value, arm)
        return ArmCosts(means, jnp.hypot(self.deviation, change * jnp.sqrt(1 - 1 / count)))

    def best(self, probabilities: Float[Array, " N"]) -> Float[Array, " N"]:
        """Choose the least mean cost plus a margin or, with no costs, the bandit's favourite."""
        pulls = self.means.seen.astype(float)
        error = quotient(self.deviation, jnp.sqrt(pulls.sum() * pulls))
        bounds = jnp.where(pulls > 0, self.means.value + _STANDARD_ERRORS * error, jnp.inf)
        return on_lowest(jnp.where(pulls.any(), bounds, -probabilities))


class State(NamedTuple):
    """What is carried from one instance to the next."""

    bandit: Any
    model: Any
    means: MeanCosts
    arm_costs: ArmCosts | None = None  # kept only for a test set


@dataclass(frozen=True)
class gambleta(BuiltInMethod):
    """Algorithm 1 of Gagliolo and Schmidhuber (2008), over any arms, bandit and model.

    The bandit's loss is the instance's cost. The model learns from every instance, whichever arm
    ran it. On a test set, where it may not learn, it plays the arm that was cheapest in training.

    An arm may be a whole method. That keeps a state of its own, and learns from the instances that
    it plays, and from all of a training set.

    Args:
        allocators: The arms: allocators or methods, their names or their factories.
        bandit: A name, a ``Bandit``, or a factory ``(num_arms, num_trials) -> Bandit``.
        model: A name, a built-in model, or a factory ``problem -> Model``.
        name: What results call it.

    >>> from gambleta_jax import allocators
    >>> gambleta([allocators.uniform(), allocators.quantile(0.5)], "scale-free", name="mine").name
    'mine'
    >>> gambleta(["uniform", "thompson", "gambleta-plus"], "scale-free").name
    'gambleta'
    """

    allocators: Sequence[Any]
    bandit: BanditChoice = "exp3light-a"
    model: ModelChoice = "kaplan-meier"
    name: str = "gambleta"

    def _check(self) -> None:
        self._set("allocators", read_arms(self.allocators))
        self._set("bandit", BANDIT_CATALOGUE.read(self.bandit))
        self._set("model", MODEL_CATALOGUE.read(self.model))

    def _settings(self) -> dict[str, Any]:
        return {"allocators": self.allocators, "bandit": self.bandit, "model": self.model}

    @property
    def _arm_methods(self) -> tuple[ArmMethod, ...]:
        return methods_among(self.allocators)

    @property
    def _selectors(self) -> tuple[Any, ...]:
        return tuple(part for arm in self._arm_methods for part in selectors_in(arm.method))

    @property
    def needs_training(self) -> bool:
        return any(arm.method.needs_training for arm in self._arm_methods)

    def _bandit_for(self, problem: Problem) -> AnyBandit:
        highest_cost = problem.penalty * problem.cutoff if problem.has_cutoff else None
        return make_bandit(self.bandit, len(self.allocators), problem.num_trials, highest_cost)

    def single_arms(self, problem: Problem) -> SingleArms:
        # No theorem covers a bandit that has been through a training set.
        bandit = self._bandit_for(problem)
        bound = None if problem.warm else proved_bound(bandit, problem.num_trials)
        arms = Arms(self.allocators)
        single = arms.singly(problem)._replace(regret_bound=bound)
        return MethodArms(problem, arms.methods).singly(single) if arms.methods else single

    def start(self, problem: Problem) -> Player:
        arms = Arms(self.allocators)
        solver = self._bandit_for(problem)
        check_arms(solver, len(arms.names))
        refuse_derivative(solver)
        learner = make_model(self.model, problem)
        if not arms.need_forecast:
            learner = _idle(learner)

        def begin(state: State, instance: Index, key: Array, explores: bool = True) -> Decision:
            uniform, model_key = uniform_and_key(key)
            probabilities = solver.probabilities(state.bandit)
            if not explores and state.arm_costs is not None:
                probabilities = state.arm_costs.best(probabilities)
            arm = draw_arm(probabilities, uniform)
            forecast, trail = forecast_and_trail(problem, learner, state.model, instance, model_key)
            choice = Choice(arm, forecast)
            return arms.decide(problem, choice, state.means, probabilities)._replace(note=trail)

        def plan(choice: Choice, trail: Any, progress: Progress) -> tuple[Step, Any]:
            step = arms.plan_one(choice.arm, problem, choice.forecast, progress)
            return step, learner.follow(trail, progress.spent)

        def learn(state: State, choice: Choice, trail: Any, observation: Observation) -> State:
            observation = observation._replace(trail=learner.follow(trail, observation.spent))
            bandit_state = solver.update(state.bandit, choice.arm, observation.cost)
            arm_costs = state.arm_costs and state.arm_costs.add(choice.arm, observation.cost)
            model_state = learner.update(state.model, observation)
            check_same_types(state.bandit, bandit_state, "a bandit's update", "state")
            check_same_types(state.model, model_state, "a model's update", "state")
            return State(bandit_state, model_state, state.means.update(observation), arm_costs)

        def init(*key: PRNGKeyArray) -> State:
            arm_costs = None if problem.learns else ArmCosts.start(len(arms.names))
            return State(solver.init(*key), learner.init(), MeanCosts.start(), arm_costs)

        has_choice = len(arms.names) > 1
        player: Player[State] = Player(
            arms=arms.names,
            init=init,
            begin=begin,
            plan=plan,
            learn=learn,
            loss_bound=solver._highest_loss,
            keyed=solver.keyed,
            needs_horizon=has_choice and needs_horizon(self.bandit),
        )
        rehearses = has_choice or arms.may_open
        studying = partial(with_study, problem, learner=learner, rehearses=rehearses)
        playing = studying(player)._replace(begin=partial(begin, explores=problem.learns))
        if arms.methods:
            return MethodArms(problem, arms.methods).around(playing, player, studying)
        return playing


def _idle(learner: Model) -> Model:
    """Stand in for a model whose forecasts nobody reads, so that no neighbours are sought."""

    def nothing(*_: Any) -> Any:
        return None

    return Model(nothing, nothing, nothing, study=learner.study and nothing)


def with_study(problem: Problem, player: Player, learner: Model, rehearses: bool) -> Player:
    """Let a player whose state has a ``model`` learn from complete rows, if that model can.

    The model reads the row. A bandit learns only from an arm's cost, so the row is played first.
    """
    if (study_row := learner.study) is None:
        return player

    def study(state: Any, example: CompleteRow, key: PRNGKeyArray) -> Any:
        model = state.model
        state_without = state._replace(model=None)
        if rehearses:
            played, status = rehearse(problem, player, state, example, key)
            ended = status <= Status.TIMEOUT.value
            # This adds 0. Unless the model's write waits for its reads, XLA copies all of it.
            example = example._replace(instance=example.instance + (status < 0))
            both = with_cloned_keys((played._replace(model=None), state_without))
            state_without = optax.tree.where(ended, *both)
        return state_without._replace(model=study_row(model, example))

    return player._replace(study=study)
