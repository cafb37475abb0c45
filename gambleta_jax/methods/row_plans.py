"""How ``gambleta-warm`` turns weighted rows into a share."""

from typing import NamedTuple

import jax.numpy as jnp
import optax
from jaxtyping import Array, Float

from gambleta_jax.allocators import Descent, Step
from gambleta_jax.allocators.base import searched, spread, time_left
from gambleta_jax.allocators.joint import cheapest_share, finite_limit, smoothed_cost
from gambleta_jax.allocators.last_resort import or_long_run
from gambleta_jax.models import Problem, Progress
from gambleta_jax.models.grid import Prospects
from gambleta_jax.models.rows import Kernel, WeightedRows, runtimes_of, weigh_rows
from gambleta_jax.numerics import HUGE, TINY, Index, Scalar, highest, matmul, power, quotient, when

CANDIDATES = "nearest rows", "nearest rows, not shortened", "no features", "single best"
NEAREST, UNSHORTENED, NO_FEATURES, SINGLE_BEST = range(len(CANDIDATES))
STEPS = 24
RATE = 0.8  # of the descent: the highest at which it does not overshoot
FLOOR = 0.004  # of each share is spread evenly, so that no algorithm is starved
GROWTH = 2.0  # the first step lasts the rows' usual time, and a later one this times that so far
_SHORTEST_WAIT = 1e-7  # of the longest, so that runtimes of zero do not make for countless steps


class Hyperparameters(NamedTuple):
    """The values that ``scripts/results/aslib/tuning.py`` weighs."""

    kernel: Kernel = Kernel()
    sharpness: float = 1.4  # see ``optimise_joint_share``
    time_power: float = 0.1  # likewise
    insurance: float = 1e-4  # likewise
    patience: float = 0.1  # the opening lasts this part of the features' mean cost
    margin: float = 8.0  # a loser is taken to need so many times the winner's time more
    uniform_weight: float = 0.002  # the bandit's prior for the uniform share
    bandit_rate: float = 0.3  # enough to leave a wrong solver within some hundred instances


class RaceRecord(NamedTuple):
    """How the races have ended so far. Rows cannot tell, as a timeout leaves none."""

    prospects: Prospects
    solved: Scalar
    timeouts: Scalar


class Basis(NamedTuple):
    """What one of the ``CANDIDATES`` plans an instance on."""

    candidate: Index
    weighted: WeightedRows
    record: RaceRecord | None = None


def basis_of(
    candidate: Index, speeds: Float[Array, "K n"], distance: Float[Array, " n"], kernel: Kernel
) -> Basis:
    """Weigh the rows as a candidate does. Speeds have the end of the problem's span as unit."""
    distance = jnp.where((candidate >= NO_FEATURES) & (distance < HUGE), 0, distance)
    weighted = weigh_rows(speeds, distance, kernel)
    shortening = jnp.where(candidate == NEAREST, weighted.shortening, 1)
    return Basis(candidate, weighted._replace(shortening=shortening))


def plan_on_rows(
    problem: Problem,
    basis: Basis,
    progress: Progress,
    *,
    tuned: Hyperparameters,
    static: bool,
    steps: int,
) -> Step:
    """Find the best share for these rows, given the time that was spent in vain."""
    is_single = basis.candidate == SINGLE_BEST
    weighted = basis.weighted
    blank = jnp.zeros(problem.num_algorithms)
    share = when(~is_single, lambda: joint_share(problem, weighted, progress, tuned, steps), blank)
    share = when(is_single, lambda: single_best(problem, weighted, tuned), share)
    share = searched(share)
    step = Step(share)
    if not static:
        duration = _duration(problem, weighted, progress, share, tuned)
        step = Step(share, jnp.where(is_single, jnp.inf, duration))
    if basis.record is None:
        return step
    promise = _odds_of_finishing(problem, weighted, basis.record, progress, tuned)
    return or_long_run(problem, basis.record.prospects, progress, step, promise)


def _odds_of_finishing(
    problem: Problem,
    weighted: WeightedRows,
    record: RaceRecord,
    progress: Progress,
    tuned: Hyperparameters,
) -> Scalar:
    """Set the solved instances that would still be running against the timeouts, each plus one."""
    spent = power(progress.spent / (problem.span[1] * weighted.shortening), tuned.sharpness)
    survived = 1 / (1 + matmul(spent, weighted.speeds))
    running = record.solved * jnp.sum(weighted.weights * survived)
    return (running + 1) / (record.timeouts + 1)


def joint_share(
    problem: Problem, weighted: WeightedRows, progress: Progress, tuned: Hyperparameters, steps: int
) -> Float[Array, " K"]:
    """Do what ``optimise_joint_share`` does, on speeds that are ready."""
    speeds, weights, shortening = weighted
    limit = time_left(problem, progress)
    surcharge = jnp.zeros(())
    if problem.cutoff_is_in_reach:
        surcharge = jnp.minimum((problem.penalty - 1) * problem.cutoff / limit, 1e12)
    else:
        best = _waits(problem, weighted, jnp.ones(len(speeds)), tuned)
        limit = jnp.minimum(limit, finite_limit(jnp.inf, best, weights, progress.spent))
    scale = power(jnp.minimum(limit / (problem.span[1] * shortening), 1e9), tuned.sharpness)
    shape = tuned.sharpness, tuned.time_power, tuned.insurance
    cost = smoothed_cost(speeds, scale, weights, progress.spent / limit, surcharge, *shape)
    descent = Descent(steps, optax.sgd(RATE))
    return _with_floor(problem, cheapest_share(cost, len(speeds), problem.cpus, descent))


def single_best(
    problem: Problem, weighted: WeightedRows, tuned: Hyperparameters
) -> Float[Array, " K"]:
    """Give each CPU to one of the algorithms with the least mean cost on the rows."""
    runtimes = runtimes_of(weighted.speeds, problem.span[1], tuned.sharpness)
    timeout = jnp.minimum(problem.penalty * problem.cutoff, HUGE)
    means = matmul(jnp.minimum(runtimes, timeout), weighted.weights)
    is_best = means <= means[highest(-means, problem.cpus)[-1]]
    return _with_floor(problem, spread(is_best + TINY, problem.cpus))


def _with_floor(problem: Problem, share: Float[Array, " K"]) -> Float[Array, " K"]:
    return spread(share / problem.cpus + FLOOR / len(share), problem.cpus)


def _waits(
    problem: Problem, weighted: WeightedRows, share: Float[Array, " K"], tuned: Hyperparameters
) -> Float[Array, " n"]:
    """Return how long each row would take under a share."""
    fastest = jnp.max(weighted.speeds * power(share, tuned.sharpness)[:, None], axis=0)
    return weighted.shortening * runtimes_of(fastest, problem.span[1], tuned.sharpness)


def _duration(
    problem: Problem,
    weighted: WeightedRows,
    progress: Progress,
    share: Float[Array, " K"],
    tuned: Hyperparameters,
) -> Scalar:
    """The usual time is a geometric mean over the rows. With no rows, there is nothing to plan."""
    longest = jnp.minimum(time_left(problem, progress), HUGE)
    weight = weighted.weights.sum()
    waits = jnp.minimum(_waits(problem, weighted, share, tuned), longest)
    slowest = jnp.where(weighted.weights > 0, waits, 0).max()
    waits = jnp.maximum(waits, _SHORTEST_WAIT * slowest + TINY)
    usual = jnp.exp(quotient(jnp.sum(weighted.weights * jnp.log(waits)), weight))
    duration = jnp.maximum(usual, GROWTH * progress.spent.sum() / problem.cpus)
    return jnp.where(weight > 0, duration, jnp.inf)
