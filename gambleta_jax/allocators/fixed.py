"""Allocators that never change their share, and need no model."""

from collections.abc import Sequence

import jax.numpy as jnp
import numpy as np

from gambleta_jax.allocators.base import Allocator, Step, spread
from gambleta_jax.errors import InputError, check_number, unknown
from gambleta_jax.models import Forecast, Problem, Progress


def uniform() -> Allocator:
    """Give every algorithm the same share."""

    def plan(problem: Problem, forecast: Forecast, progress: Progress) -> Step:
        return Step(jnp.full(problem.num_algorithms, problem.cpus / problem.num_algorithms))

    return Allocator("uniform", plan, uses_features=False)


def fixed_share(weights: Sequence[float]) -> Allocator:
    """Share time in proportion to ``weights``, one for each algorithm in the table's order."""
    values = np.atleast_1d(np.asarray(weights, dtype=object)).tolist()
    for weight in values:
        check_number("each weight of a share", weight, 0, 1e12)
    if not any(values):
        raise InputError("a share needs at least one weight above zero.")

    def plan(problem: Problem, forecast: Forecast, progress: Progress) -> Step:
        if len(values) != problem.num_algorithms:
            raise InputError(
                f"the share has {len(values)} weights, but the table has "
                f"{problem.num_algorithms} algorithms."
            )
        return Step(spread(jnp.asarray(values, dtype=float), problem.cpus))

    return Allocator("share:" + ",".join(f"{weight:g}" for weight in values), plan, False)


def single_algorithm(name: str) -> Allocator:
    """Run only the algorithm with this name."""

    def plan(problem: Problem, forecast: Forecast, progress: Progress) -> Step:
        if name not in problem.algorithms:
            raise unknown("algorithm", name, problem.algorithms)
        return Step(jnp.asarray([name == other for other in problem.algorithms], dtype=float))

    return Allocator(f"algorithm:{name}", plan, uses_features=False)
