"""Two published online selectors, which run one algorithm for each CPU on each instance."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from gambleta_jax.allocators import Step
from gambleta_jax.errors import check_number
from gambleta_jax.methods.base import Decision, Method, Player
from gambleta_jax.models import CompleteRow, Observation, Problem, Progress
from gambleta_jax.models.linear import Regressions, unit_vector
from gambleta_jax.numerics import HUGE, Index, RunningMean, highest, row
from gambleta_jax.numerics.indexing import first_true
from gambleta_jax.recipes import built_in

_IMPUTATION_DRAWS = 20
_ZERO_RUNTIME = 1e-4  # the authors' stand-in for a runtime of zero, which has no logarithm


class State(NamedTuple):
    """What is carried from one instance to the next."""

    regressions: Regressions
    feature_means: RunningMean
    tried: Bool[Array, " K"]


class Selection(NamedTuple):
    """The algorithms that run on one instance, and what is needed to learn from them."""

    chosen: Int[Array, " C"]
    context: Float[Array, " F"]
    if_stopped: Float[Array, " C"]  # what to learn then


class Scores(NamedTuple):
    """How a selector rates the algorithms on one instance."""

    rating: Float[Array, " K"]  # the lowest runs
    lots: Float[Array, " K"]  # random numbers that break its ties
    target_if_stopped: Float[Array, " K"]  # what to learn if the algorithm does not finish


Scorer = Callable[[Problem, Regressions, Float[Array, " F"], PRNGKeyArray], Scores]


@built_in("ridge", "sigma")
def thompson(ridge: float = 0.5, sigma: float = 1.0) -> Method:
    """The ``bj_thompson`` of Tornede, Bengs and Hüllermeier (2022): Buckley–James imputation.

    Each algorithm has a Bayesian linear regression on log runtime, and the lowest posterior
    sample runs. A timeout is learned as the first of 20 posterior draws that is above the cutoff,
    or else as the cutoff. ``sigma`` scales the standard deviation. The authors' σ scales the
    covariance, so it is our ``sigma²``; the defaults agree. As in their code, a feature vector
    of zeros becomes the first unit vector.

    >>> import gambleta_jax as gj
    >>> table = gj.load_table([[1.0, 9.0]] * 8, cutoff=5)
    >>> gj.replay(table, thompson(sigma=0.1), 1, folds=2).summary()["solved"].iloc[-1].item()
    1.0
    """
    check_number("ridge", ridge, 1e-8, 1e8)
    check_number("sigma", sigma, 0, 1e8)

    def score(problem: Problem, regressions: Regressions, context: Array, key: Array) -> Scores:
        mean, spread = regressions.mean(context), sigma * regressions.spread(context)
        noise = jax.random.normal(key, (problem.num_algorithms + _IMPUTATION_DRAWS,), jnp.float32)
        draws = mean[:, None] + spread[:, None] * noise[problem.num_algorithms :]
        limit = jnp.log(jnp.minimum(problem.cutoff, HUGE))
        draws = jnp.pad(draws, ((0, 0), (0, 1)), constant_values=limit)
        imputed = draws[jnp.arange(len(draws)), first_true(draws >= limit)]
        own = noise[: problem.num_algorithms]
        return Scores(mean + spread * own, own, imputed)

    def log_time(time: Array) -> Array:
        return jnp.log(jnp.where(time > 0, time, _ZERO_RUNTIME))

    return _selector("thompson", score, log_time, ridge, intercept=False)


@built_in("epsilon", "ridge")
def epsilon_greedy(epsilon: float = 0.05, ridge: float = 1e-6) -> Method:
    """After Degroote et al.: least squares with an intercept on runtime clipped at the cutoff.

    The lowest prediction runs, or with probability ``epsilon`` a random algorithm. The tiny
    ``ridge`` only picks among the solutions while there are fewer runs than features.

    >>> import gambleta_jax as gj
    >>> table = gj.load_table([[1.0, 9.0]] * 8, cutoff=5)
    >>> gj.replay(table, epsilon_greedy(epsilon=0), 1, folds=2).summary()["solved"].iloc[-1].item()
    1.0
    """
    check_number("epsilon", epsilon, 0, 1)
    check_number("ridge", ridge, 1e-8, 1e8)

    def score(problem: Problem, regressions: Regressions, context: Array, key: Array) -> Scores:
        draws = jax.random.uniform(key, (problem.num_algorithms + 1,), jnp.float32)
        scores = jnp.where(draws[0] < epsilon, draws[1:], regressions.mean(context))
        return Scores(scores, draws[1:], jnp.full_like(scores, problem.cutoff))

    return _selector("epsilon-greedy", score, lambda time: time, ridge, intercept=True)


def _selector(
    name: str, score: Scorer, transform: Callable[[Array], Array], ridge: float, *, intercept: bool
) -> Method:
    def start(problem: Problem) -> Player:
        num_algorithms, num_features = problem.num_algorithms, problem.features.shape[1]
        # With no features, one constant feature lets each regression learn a mean.
        features = problem.features if num_features else jnp.ones((problem.num_instances, 1))

        def init() -> State:
            size = features.shape[1]
            regressions = Regressions.start(num_algorithms, size + intercept, ridge)
            return State(regressions, RunningMean.start((size,)), jnp.zeros(num_algorithms, bool))

        def context_of(state: State, instance: Index) -> Float[Array, " F"]:
            context = unit_vector(row(features, instance), state.feature_means.value)
            if intercept:
                return jnp.append(context, 1.0)
            # Zeros would predict 0 for ever. The authors' code takes the first unit vector too.
            return jnp.where(context.any(), context, jax.nn.one_hot(0, len(context)))

        def begin(state: State, instance: Index, key: PRNGKeyArray) -> Decision:
            context = context_of(state, instance)
            scores, lots, if_stopped = score(problem, state.regressions, context, key)
            if not problem.learns:
                scores = state.regressions.mean(context)
            merit = jnp.where(state.tried, -scores, jnp.inf)
            chosen = highest(merit, problem.cpus, lots * state.tried)
            picked = jax.nn.one_hot(chosen[0], num_algorithms)
            selection = Selection(chosen, context, if_stopped[chosen])
            return Decision(selection, jnp.array(True), chosen[0], picked)

        def plan(selection: Selection, _: None, progress: Progress) -> tuple[Step, None]:
            return Step(jax.nn.one_hot(selection.chosen, num_algorithms).sum(axis=0)), None

        def learn(state: State, selection: Selection, _: None, observation: Observation) -> State:
            regressions, timed_out = state.regressions, _timed_out(problem, observation)
            for algorithm, if_stopped in zip(selection.chosen, selection.if_stopped, strict=True):
                won = algorithm == observation.winner
                # A run that something else cut short teaches nothing: a zero context is a no-op.
                if_lost = jnp.where(timed_out, if_stopped, 0)
                target = jnp.where(won, transform(observation.spent[algorithm]), if_lost)
                context = selection.context * (won | timed_out)
                regressions = regressions.update(algorithm, context, target)
            own = row(features, observation.instance)
            feature_means = state.feature_means.add(own, observation.has_features & ~jnp.isnan(own))
            tried = (selection.chosen[:, None] == jnp.arange(num_algorithms)).any(axis=0)
            return State(regressions, feature_means, state.tried | tried)

        def study(state: State, example: CompleteRow, key: PRNGKeyArray) -> State:
            context = context_of(state, example.instance)
            if_stopped = score(problem, state.regressions, context, key).target_if_stopped
            finished = jnp.isfinite(example.runtimes)
            targets = jnp.where(finished, transform(example.runtimes), if_stopped)

            def update(algorithm: Index, so_far: Regressions) -> Regressions:
                return so_far.update(algorithm, context, row(targets, algorithm))

            regressions = lax.fori_loop(0, num_algorithms, update, state.regressions)
            own = row(features, example.instance)
            feature_means = state.feature_means.add(own, ~jnp.isnan(own))
            return State(regressions, feature_means, jnp.ones_like(state.tried))

        return Player(problem.algorithms, init, begin, plan, learn, study=study)

    return Method(name, start)


def _timed_out(problem: Problem, observation: Observation) -> Bool[Array, ""]:
    return (observation.cost >= problem.cutoff) & observation.has_features
