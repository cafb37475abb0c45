"""The index allocator: run whatever promises the most hazard for its time."""

from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
from jaxtyping import Array, Float

from gambleta_jax.allocators.base import (
    BuiltInAllocator,
    Step,
    searched,
    spread,
    time_left,
    with_floor,
)
from gambleta_jax.allocators.last_resort import or_long_run
from gambleta_jax.errors import check_number
from gambleta_jax.models import Forecast, Problem, Progress
from gambleta_jax.models.lag import LAG, lag_discount
from gambleta_jax.numerics import HUGE, TINY, Scalar, highest, near_argmax, pick, running_sum

OPENING = 0.004
PATIENCE = 0.4
_SHARPNESS = 10  # an index a tenth below the best gets about a third of its slice
_SLICE_CHARGE = 0.02  # of the time so far, added to each slice so that crumbs do not win
_LEAST_GROWTH = 0.15  # each step adds this part to the time so far, which bounds their number


@dataclass(frozen=True)
class index(BuiltInAllocator):
    """Run the slices with the highest ratio of cumulative hazard to time.

    Each algorithm's index is its best ratio over slices that end within the cutoff. The best
    algorithm runs its slice, near rivals run a part of theirs beside it, and then all are
    conditioned on their failure. With ``pooled_hazards(long_runs=True)``, an instance on which even
    the best index promises little is spent on one long run.

    Args:
        lag: How strongly one algorithm's long failure lowers the others' early hazards. By default
            it is that of ``pooled_hazards``, which learns it, and with other models 0.68.
        opening: See ``Allocator``.
        patience: Likewise.

    >>> from gambleta_jax import allocators, methods
    >>> method = methods.gambleta([allocators.uniform(), index(lag=0)])
    >>> index(lag=0).name
    'index'
    """

    lag: float | None = None
    opening: float = OPENING
    patience: float = PATIENCE
    name = "index"

    def _check(self) -> None:
        check_number("lag", 0 if self.lag is None else self.lag, 0, 10)
        check_number("opening", self.opening, 0, 1e6)
        check_number("patience", self.patience, 0, 1e6)

    def plan(self, problem: Problem, forecast: Forecast, progress: Progress) -> Step:
        return _plan(self.lag, problem, forecast, progress)


def plan_leaders(lag: Scalar, problem: Problem, forecast: Forecast, progress: Progress) -> Step:
    """Run only the best algorithm's slice, which suits a forecast that cannot be wrong."""
    indices, slices = _best_slices(forecast, progress, time_left(problem, progress), lag)
    leaders = highest(indices, problem.cpus)
    share = (jnp.arange(len(indices)) == leaders[:, None]).any(axis=0).astype(float)
    return Step(share, jnp.maximum(pick(slices, leaders[0]), _shortest(forecast, progress)))


def _shortest(forecast: Forecast, progress: Progress) -> Scalar:
    return jnp.maximum(_LEAST_GROWTH * progress.elapsed, forecast.grid.low)


def _plan(lag: Any, problem: Problem, forecast: Forecast, progress: Progress) -> Step:
    if lag is None:
        lag = LAG if forecast.lag is None else forecast.lag
    left = time_left(problem, progress)
    indices, slices = _best_slices(forecast, progress, left, lag)
    best = near_argmax(indices)
    if problem.cpus == 1:
        weights = slices * (indices / jnp.maximum(indices.max(), TINY)) ** _SHARPNESS
    else:
        bar = pick(indices, highest(indices, problem.cpus)[-1])
        weights = jnp.minimum(indices / jnp.maximum(bar, TINY), 1) ** _SHARPNESS
    share = spread(with_floor(weights), problem.cpus)
    duration = pick(slices, best) / pick(share, best)
    step = Step(share, jnp.maximum(duration, _shortest(forecast, progress)))
    if forecast.prospects is None:
        return step
    return or_long_run(problem, forecast.prospects, progress, step, promise=indices.max() * left)


def _best_slices(
    forecast: Forecast, progress: Progress, left: Scalar, lag: Scalar
) -> tuple[Float[Array, " K"], Float[Array, " K"]]:
    """Return each algorithm's index, and the length of the slice that has it."""
    grid = forecast.grid
    spent = progress.spent
    # A hair past the present, so that no slice is only the rounding left over from the last one.
    start = spent[:, None] * 1.0001
    ends = jnp.clip(grid.edges[1:] - start, 0, jnp.minimum(left, HUGE))
    lengths = ends - jnp.clip(grid.edges[:-1] - start, 0, jnp.minimum(left, HUGE))
    hazard = running_sum(forecast.rate * lag_discount(grid, spent, lag) * lengths)
    ratios = hazard / jnp.maximum(ends + _SLICE_CHARGE * progress.elapsed, TINY)
    last_bin = near_argmax(ratios)
    return searched(pick(ratios, last_bin)), pick(ends, last_bin) + spent * 0.0001
