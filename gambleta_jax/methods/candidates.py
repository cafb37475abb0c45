"""How much ``gambleta-warm`` should share, as cross-validation on its training set decides.

Sharing the time costs where one solver is nearly always right, and features cost where they say
nothing. So training rows are played by four candidates that know only other rows, or only other
families. The first candidate stays unless another is better by one standard error.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from gambleta_jax.methods import row_plans
from gambleta_jax.methods.row_plans import Hyperparameters, basis_of, joint_share, single_best
from gambleta_jax.models import Problem, Progress
from gambleta_jax.models.rows import runtimes_of
from gambleta_jax.numerics import HUGE, Index, Scalar, each, quotient, row

# These bound the work. A candidate is judged by its first share, after a short descent.
_MOST_PLAYED = 128
_QUICK_STEPS = 8
_FOLDS = 5  # for the candidates without features, which need only one share for each


class TrainingSet(NamedTuple):
    """Complete rows, in places of which some may be empty."""

    speeds: Float[Array, "K n"]
    known: Bool[Array, " n"]
    family: Int[Array, " n"] | None
    distances: Callable[[Index], Float[Array, " n"]]  # from the row in a place
    feature_cost: Scalar


def choose_candidate(problem: Problem, rows: TrainingSet, tuned: Hyperparameters) -> Index:
    """Return the place in ``CANDIDATES`` of the one to use."""
    saving, margin = compare_candidates(problem, rows, tuned)
    return jnp.argmax(jnp.where(saving > margin, saving, 0)).astype(jnp.int32)


def compare_candidates(
    problem: Problem, rows: TrainingSet, tuned: Hyperparameters
) -> tuple[Float[Array, " C"], Float[Array, " C"]]:
    """Return what each candidate saves against the first, and what it must save to be chosen."""
    if (
        not problem.cutoff_is_in_reach
    ):  # then only the time counts, and these shares are never renewed
        tuned = tuned._replace(time_power=1.0)
    runtimes = runtimes_of(rows.speeds, problem.span[1], tuned.sharpness)
    fresh = Progress(jnp.zeros(len(runtimes)), jnp.zeros(()))

    def share(candidate: int | Array, distance: Float[Array, " n"]) -> Float[Array, " K"]:
        basis = basis_of(jnp.asarray(candidate), rows.speeds, distance, tuned.kernel)
        return joint_share(problem, basis.weighted, fresh, tuned, _QUICK_STEPS)

    def blind_shares(is_training: Bool[Array, " n"]) -> Float[Array, "2 K"]:
        distance = jnp.where(rows.known & is_training, 0, HUGE)
        basis = basis_of(jnp.int32(row_plans.SINGLE_BEST), rows.speeds, distance, tuned.kernel)
        best = single_best(problem, basis.weighted, tuned)
        return jnp.stack([share(row_plans.NO_FEATURES, distance), best])

    stakes = _stakes(problem, runtimes, rows.known)
    ranks = _ranks(stakes)
    family = ranks if rows.family is None else rows.family
    by_fold = each(lambda fold: blind_shares(family % _FOLDS != fold), jnp.arange(_FOLDS), _FOLDS)

    def costs_on(place: Index) -> Float[Array, " candidates"]:
        its_family = row(family, place)
        distance = jnp.where(rows.known & (family != its_family), rows.distances(place), HUGE)
        near = each(lambda candidate: share(candidate, distance), jnp.arange(2), 2)
        shares = jnp.concatenate([near, row(by_fold, its_family % _FOLDS)])
        times = jnp.min(lax.dynamic_index_in_dim(runtimes, place, 1, False) / shares, axis=1)
        return _cost(problem, times + rows.feature_cost * jnp.array([1, 1, 0, 0]))

    places, weights = _sample(stakes, ranks)
    costs = jnp.where(weights[:, None] > 0, lax.map(costs_on, places), 0)
    savings = weights[:, None] * quotient(costs[:, :1] - costs, costs.max())
    total, error = _total_and_error(savings, weights, family[places])
    # The single best never turns to another solver, so it must also outweigh one unseen timeout.
    risk = quotient(_cost(problem, jnp.array(jnp.inf)), costs.max())
    is_single = jnp.arange(len(error)) == row_plans.SINGLE_BEST
    return total, jnp.maximum(error, jnp.where(is_single, risk, 0))


def _cost(problem: Problem, time: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
    timeout = jnp.minimum(problem.penalty * problem.cutoff, HUGE)
    return jnp.where(time < problem.cutoff, time, timeout)


def _stakes(
    problem: Problem, runtimes: Float[Array, "K n"], known: Bool[Array, " n"]
) -> Float[Array, " n"]:
    """Say how much each row could matter, by its cost under equal shares and the single best."""
    costs = jnp.where(known, _cost(problem, runtimes), 0)
    best = row(costs, jnp.argmin(costs.sum(axis=1)))
    return known * jnp.sqrt(best + _cost(problem, len(runtimes) * runtimes.min(axis=0)))


def _ranks(values: Float[Array, " n"]) -> Int[Array, " n"]:
    """Count, as a sort cannot go into one compiled loop."""
    places = jnp.arange(len(values))

    def rank_of(place: Index) -> Index:
        value = row(values, place)
        return jnp.sum((values > value) | ((values == value) & (places < place)), dtype=jnp.int32)

    return each(rank_of, places, len(places))


def _sample(
    stakes: Float[Array, " n"], ranks: Int[Array, " n"]
) -> tuple[Int[Array, " V"], Float[Array, " V"]]:
    """Choose rows in proportion to their stakes. Return them, and how many each stands for.

    They are taken at even steps in the order of their stakes, so their own order does not matter.
    """
    size = min(_MOST_PLAYED, len(stakes))
    places = jnp.arange(len(stakes), dtype=jnp.int32)
    chances = stakes
    for _ in range(4):  # what a row that is certain cannot use goes to the others
        chances = jnp.minimum(quotient(size * chances, chances.sum()), 1)
    chances = jnp.where(jnp.sum(stakes > 0) <= size, stakes > 0, chances)
    ends = each(lambda rank: jnp.sum(chances * (ranks <= rank)), ranks, len(ranks))
    steps = jnp.arange(size)[:, None] + 0.5
    chosen = jnp.where((ends - chances <= steps) & (steps < ends), places, -1).max(axis=1)
    return jnp.maximum(chosen, 0), jnp.where(chosen >= 0, 1 / chances[chosen], 0)


def _total_and_error(
    values: Float[Array, "V C"], weights: Float[Array, " V"], family: Int[Array, " V"]
) -> tuple[Float[Array, " C"], Float[Array, " C"]]:
    """Return the sums of weighted values, and their standard errors over families."""
    together = (family[:, None] == family) & (weights > 0)
    count = jnp.sum(jnp.where(weights > 0, 1 / together.sum(axis=1), 0))
    total = values.sum(axis=0)
    residuals = values - quotient(weights, weights.sum())[:, None] * total
    variance = jnp.sum(residuals * jnp.sum(together[..., None] * residuals, axis=1), axis=0)
    error = jnp.sqrt(jnp.maximum(variance, 0) * count / jnp.maximum(count - 1, 0.5))
    return total, jnp.where(count > 1.5, error, jnp.inf)
