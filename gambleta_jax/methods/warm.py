"""GambleTA-warm: the share that would have been cheapest on the most similar known instances."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, PRNGKeyArray

from gambleta_jax import allocators, bandits
from gambleta_jax.allocators import Allocator
from gambleta_jax.errors import check_flag, check_integer, check_number
from gambleta_jax.methods import row_plans
from gambleta_jax.methods.arms import Choice
from gambleta_jax.methods.base import BuiltInMethod, Decision, Player, Preset, SingleArms
from gambleta_jax.methods.candidates import TrainingSet, choose_candidate
from gambleta_jax.methods.gambleta_bandit import State, gambleta
from gambleta_jax.methods.row_plans import CANDIDATES, NEAREST, STEPS, Basis, Hyperparameters
from gambleta_jax.models import CompleteRow, Model, Observation, Problem
from gambleta_jax.models.long_runs import LongRuns, long_runs_can_pay
from gambleta_jax.models.rows import Relevance, Rows, speeds_of
from gambleta_jax.numerics import Index, Scalar, row

# A row from a race takes the losers for slower than the winner, and so writes off a solver that has
# hardly run. With no other rows to go by, more weight is kept for instances that are like none.
COLD_INSURANCE = 0.01
_LONG_RUN_NOISE = 0.3  # in the logarithm of an algorithm's merit, as in ``pooled_hazards`` at first


class ModelState(NamedTuple):
    """What the model carries from one instance to the next."""

    rows: Rows
    relevance: Relevance | None
    candidate: Index
    num_played: Index
    long_runs: LongRuns | None  # kept only without a training set


@dataclass(frozen=True)
class gambleta_warm(Preset):
    """GambleTA-warm: run the share that would have been cheapest on similar training instances.

    It is meant to be given a training set, and goes on learning from the races that it runs. A
    bandit falls back on the uniform share if that proves cheaper.

    Args:
        relevance: If given, how strongly distances favour the features that tell the algorithms
            apart in the training set. About 1 helps within known families, and hurts on new ones.
        static: Keep an instance's first share, rather than plan again as time passes.
        steps: The length of each descent.
        uniform_weight: The bandit's prior weight on the uniform share.
        choose: Cross-validate on the training set whether to plan on the nearest rows, to ignore
            the features, or to run the single best algorithm. If it goes on learning, that choice
            holds for as many instances as the training set had.

    >>> import gambleta_jax as gj
    >>> table = gj.generate(instances=60, signal=2).table
    >>> result = gj.replay(table, gambleta_warm(), orderings=1, folds=3)
    >>> result.as_dict()["methods"]["gambleta-warm"]["chosen"]["single best"]
    0.0
    """

    relevance: float | None = None
    static: bool = False
    steps: int = STEPS
    uniform_weight: float = Hyperparameters().uniform_weight
    choose: bool = True
    name = "gambleta-warm"

    def _check(self) -> None:
        check_flag("choose", self.choose)
        if self.relevance is not None:
            check_number("relevance", self.relevance, 0, 5)
        check_flag("static", self.static)
        check_integer("steps", self.steps, 0, 100_000)
        check_number("uniform_weight", self.uniform_weight, 1e-9, 1 - 1e-9)

    def _assembled(self) -> "TunedWarm":
        tuned = Hyperparameters(uniform_weight=self.uniform_weight)
        return TunedWarm(tuned, self.relevance, self.static, self.steps, self.choose)


@dataclass(frozen=True)
class TunedWarm(BuiltInMethod):
    """GambleTA-warm with all its constants as leaves, so that tuning them compiles only once."""

    tuned: Hyperparameters
    relevance: float | None = None
    static: bool = False
    steps: int = STEPS
    choose: bool = True
    name = "gambleta-warm"
    candidates = CANDIDATES

    def start(self, problem: Problem) -> Player[State]:
        def study(state: State, example: CompleteRow, key: PRNGKeyArray) -> State:
            """The bandit does not train: instances of one family would flatter the model."""
            means = state.means._replace(features=state.means.features.add(example.feature_cost))
            model = _study(problem, state.model, example, self.tuned)
            return state._replace(model=model, means=means)

        def fit(state: State) -> State:
            rows = _training_set(problem, state.model, self.relevance, state.means.features.value)
            candidate = choose_candidate(problem, rows, self.tuned)
            return state._replace(model=state.model._replace(candidate=candidate))

        player = self._selection(problem).start(problem)
        begin = _sparing(player.begin)
        return player._replace(begin=begin, study=study, fit=fit if self.choose else None)

    def single_arms(self, problem: Problem) -> SingleArms:
        single = self._selection(problem).single_arms(problem)
        return single._replace(begin=_sparing(single.begin))

    def candidate_of(self, briefing: Choice) -> Index:
        return _candidate_of(briefing)

    def _selection(self, problem: Problem) -> gambleta:
        tuned = self.tuned
        for_plans = tuned if problem.warm else tuned._replace(insurance=COLD_INSURANCE)
        plan = partial(
            row_plans.plan_on_rows, tuned=for_plans, static=self.static, steps=self.steps
        )
        joint = Allocator("joint", plan, patience=tuned.patience)
        prior = tuned.uniform_weight, 1 - tuned.uniform_weight
        bandit = bandits.scale_free(2, prior=prior, rate=tuned.bandit_rate)
        return gambleta(
            [allocators.uniform(), joint],
            bandit,
            lambda _: _row_model(problem, tuned, self.relevance),
        )


def _candidate_of(choice: Choice) -> Index:
    return choice.forecast.candidate  # type: ignore[attr-defined]


def _sparing(begin: Callable[..., Decision]) -> Callable[..., Decision]:
    """A candidate that ignores the features neither pays nor waits for them."""

    def sparing(*arguments: Any) -> Decision:
        decision = begin(*arguments)
        reads = _candidate_of(decision.briefing) < row_plans.NO_FEATURES
        opening = None if decision.opening is None else decision.opening * reads
        return decision._replace(uses_features=decision.uses_features & reads, opening=opening)

    return sparing


def _row_model(problem: Problem, tuned: Hyperparameters, relevance: float | None) -> Model:
    def init() -> ModelState:
        sizes = problem.num_algorithms, problem.features.shape[1]
        sums = None if relevance is None else Relevance.start(*sizes)
        explores = long_runs_can_pay(problem) and not problem.warm
        return ModelState(
            rows=Rows.empty(problem),
            relevance=sums,
            candidate=jnp.int32(NEAREST),
            num_played=jnp.int32(0),
            long_runs=LongRuns.start(problem.num_algorithms) if explores else None,
        )

    def predict(known: ModelState, instance: Index, key: PRNGKeyArray) -> Basis:
        distance = _distances(problem, known, relevance, instance)
        candidate = jnp.where(known.num_played < known.rows.num_training, known.candidate, NEAREST)
        basis = row_plans.basis_of(candidate, known.rows.speeds.arrays, distance, tuned.kernel)
        if known.long_runs is None:
            return basis
        noise = jax.random.normal(key, (problem.num_algorithms,), jnp.float32)
        record = row_plans.RaceRecord(
            prospects=known.long_runs.prospects(jnp.exp(_LONG_RUN_NOISE * noise)),
            solved=known.long_runs.solved,
            timeouts=known.long_runs.timeouts,
        )
        return basis._replace(record=record)

    def update(known: ModelState, seen: Observation) -> ModelState:
        useful = seen.has_features & (seen.winner >= 0)
        guess = speeds_of(_guess_row(seen, tuned.margin), problem.span[1], tuned.sharpness)
        rows = known.rows.add_raced(seen.instance, guess, useful)
        long_runs = known.long_runs and known.long_runs.add_race(problem.cutoff, seen)
        return known._replace(rows=rows, num_played=known.num_played + 1, long_runs=long_runs)

    return Model(init, predict, update)


def _study(
    problem: Problem, known: ModelState, example: CompleteRow, tuned: Hyperparameters
) -> ModelState:
    assert problem.nearby is not None
    point = row(problem.nearby.points, example.instance)
    cutoff = problem.cutoff if problem.cutoff_is_in_reach else jnp.inf
    sums = known.relevance and known.relevance.add(point, example.runtimes, cutoff)
    speeds = speeds_of(example.runtimes, problem.span[1], tuned.sharpness)
    return known._replace(rows=known.rows.add_training(example.instance, speeds), relevance=sums)


def _distances(
    problem: Problem, known: ModelState, relevance: float | None, instance: Index
) -> Float[Array, " places"]:
    sums = known.relevance
    weights = 1.0 if sums is None or relevance is None else sums.weights(relevance)
    return known.rows.distances(problem, instance, weights)


def _training_set(
    problem: Problem, known: ModelState, relevance: float | None, feature_cost: Scalar
) -> TrainingSet:
    instances = known.rows.instance

    def distances(place: Index) -> Float[Array, " places"]:
        return _distances(problem, known, relevance, jnp.maximum(row(instances, place), 0))

    family = None if problem.families is None else jnp.asarray(problem.families)[instances]
    return TrainingSet(known.rows.speeds.arrays, instances >= 0, family, distances, feature_cost)


def _guess_row(seen: Observation, margin: float) -> Float[Array, " K"]:
    """Complete a row of which a race has shown the winner's runtime."""
    won = jnp.arange(len(seen.spent)) == seen.winner
    return jnp.where(won, seen.spent, seen.spent + margin * jnp.sum(seen.spent * won))
