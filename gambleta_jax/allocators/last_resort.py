"""When an instance looks lost, give the rest of its time to one algorithm for each CPU."""

from functools import partial

import jax.numpy as jnp

from gambleta_jax.allocators.base import Step, spread, time_left, with_floor
from gambleta_jax.models import Problem, Progress
from gambleta_jax.models.grid import Prospects
from gambleta_jax.models.long_runs import long_part
from gambleta_jax.numerics import Scalar, highest, pick, when


def or_long_run(
    problem: Problem, prospects: Prospects, progress: Progress, step: Step, promise: Scalar
) -> Step:
    """Return a planned step, or a long run to the cutoff if that is worth more.

    Args:
        problem: It must have a cutoff.
        prospects: From the model's ``LongRuns``.
        progress: The times spent, which decide how much of a long run each algorithm can add.
        step: What the allocator has planned.
        promise: The cumulative hazard that the allocator expects of the time that is left.
    """
    weigh = partial(_weigh, problem, prospects, progress, step, promise)
    return when(promise < prospects.worth, weigh, step)  # which is rare, so this saves time


def _weigh(
    problem: Problem, prospects: Prospects, progress: Progress, step: Step, promise: Scalar
) -> Step:
    spent = progress.spent
    left = time_left(problem, progress)
    added = long_part(problem.cutoff, spent + left) - long_part(problem.cutoff, spent)
    chosen = highest(prospects.merit * added, problem.cpus)
    looks_lost = promise < prospects.worth * pick(added, chosen[0])
    is_chosen = (jnp.arange(len(spent)) == chosen[:, None]).any(axis=0)
    share = spread(with_floor(is_chosen.astype(float)), problem.cpus)
    return Step(
        share=jnp.where(looks_lost, share, step.share),
        duration=jnp.where(looks_lost, left, step.duration),
    )
