"""The paper's model-based allocators: quantile, expected time and contract."""

from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from gambleta_jax.allocators.base import BuiltInAllocator, Step, searched, spread, time_left
from gambleta_jax.allocators.descent import (
    DEFAULT_STEPS,
    Descent,
    descend,
    minimise_quantile,
    starting_weights,
)
from gambleta_jax.allocators.envelope import Goal, allot
from gambleta_jax.allocators.portfolio import Outlook, hazard_for
from gambleta_jax.errors import check_flag, check_number, show_setting
from gambleta_jax.models import Forecast, Problem, Progress
from gambleta_jax.numerics import HUGE, TINY, Scalar, each, when
from gambleta_jax.numerics.forms import each_in_turn
from gambleta_jax.specs import format_spec

# The first share holds for this part of the time that it was planned for. Any sooner, and
# conditioning would have next to nothing to go on.
FIRST_UPDATE = 0.25
_STARTING_QUANTILES = (0.3, 0.6, 0.9, 0.99)
_INTEGRATION_POINTS = 32


class _Planned(NamedTuple):
    share: Float[Array, " K"]
    horizon: Scalar  # the time that it was planned for
    same_from: Float[ArrayLike, ""] = np.inf  # any higher parameter would give this plan too


class _Optimising(BuiltInAllocator):
    """An allocator that optimises its share on the forecast, and renews it as time passes."""

    static: bool
    steps: int

    def _check(self) -> None:
        check_flag("static", self.static)
        Descent(self.steps)

    def _named(self, name: str) -> str:
        return format_spec(name, {"static": True} if self.static else {})

    def _optimise(self, problem: Problem, outlook: Outlook, progress: Progress) -> _Planned:
        raise NotImplementedError

    def plan(self, problem: Problem, forecast: Forecast, progress: Progress) -> Step:
        planned = self._optimise(problem, Outlook.after(forecast, progress.spent), progress)
        return self._step(problem, forecast, progress, planned)

    def _step(
        self, problem: Problem, forecast: Forecast, progress: Progress, planned: _Planned
    ) -> Step:
        share = searched(planned.share)
        if self.static:
            return Step(share)
        running = progress.spent.sum() / problem.cpus
        first = jnp.maximum(FIRST_UPDATE * planned.horizon, forecast.grid.low)
        return Step(share, jnp.where(running > 0, running, first))


@dataclass(frozen=True)
class quantile(_Optimising):
    """Minimise the ``alpha``-quantile of the time to a solution.

    Args:
        alpha: The chance of a solution that is to be reached soonest.
        static: Keep the first share. Otherwise it is chosen again each time the running time
            doubles, with every distribution conditioned on the time that its algorithm has spent.
        steps: The length of the gradient descent.
        always_descend: Descend even from a share that is proved to be within 1% of the best.

    >>> from gambleta_jax import allocators, methods
    >>> method = methods.gambleta([allocators.uniform(), quantile(0.5)])
    >>> quantile(0.5).name
    'quantile:0.5'
    """

    alpha: float
    static: bool = False
    steps: int = DEFAULT_STEPS
    always_descend: bool = False

    def _check(self) -> None:
        check_number("alpha", self.alpha, 0, 1, exclusive=True)
        check_flag("always_descend", self.always_descend)
        super()._check()

    @property
    def name(self) -> str:
        return self._named(f"quantile:{show_setting(self.alpha)}")

    def _optimise(self, problem: Problem, outlook: Outlook, progress: Progress) -> _Planned:
        descent = Descent(self.steps, always=self.always_descend)
        return _least_quantile(jnp.asarray(self.alpha), problem, outlook, progress, descent)

    def _plan_several(self, problem: Problem, forecast: Forecast, progress: Progress) -> Step:
        """Plan for an array of ``alpha``. The quantiles that are out of reach share one walk."""
        outlook = Outlook.after(forecast, progress.spent)

        def plan(last: _Planned, alpha: Any) -> _Planned:
            optimise = partial(self._with(alpha=alpha)._optimise, problem, outlook, progress)
            return when(alpha < last.same_from, optimise, last)

        blank = _Planned(jnp.zeros(problem.num_algorithms), jnp.zeros(()))
        step = partial(self._step, problem, forecast, progress)
        return jax.vmap(step)(each_in_turn(plan, jnp.asarray(self.alpha), blank))


@dataclass(frozen=True)
class expected_time(_Optimising):
    """Minimise the expected cost: up to the cutoff and its penalty, or else to the grid's end.

    Args:
        static: Keep the first share, rather than choose again as time passes.
        steps: The length of the gradient descent.

    >>> from gambleta_jax import allocators, methods
    >>> method = methods.gambleta([allocators.uniform(), expected_time()])
    >>> expected_time().name
    'expected-time'
    """

    static: bool = False
    steps: int = 10

    @property
    def name(self) -> str:
        return self._named("expected-time")

    def _optimise(self, problem: Problem, outlook: Outlook, progress: Progress) -> _Planned:
        return _least_expected_time(problem, outlook, progress, Descent(self.steps))


@dataclass(frozen=True)
class contract(_Optimising):
    """Maximise the chance of a solution within ``time``; once that is over, by the next update.

    Args:
        time: The wall-clock time of the contract.
        static: Keep the first share, rather than choose again as time passes.
        steps: The length of the gradient descent.

    >>> from gambleta_jax import allocators, methods
    >>> method = methods.gambleta([allocators.uniform(), contract(60, static=True)])
    >>> contract(60, static=True).name
    'contract:60,static=true'
    """

    time: float
    static: bool = False
    steps: int = DEFAULT_STEPS

    def _check(self) -> None:
        check_number("the contract's time", self.time, 0, HUGE, exclusive=True)
        super()._check()

    @property
    def name(self) -> str:
        return self._named(f"contract:{show_setting(self.time)}")

    def _optimise(self, problem: Problem, outlook: Outlook, progress: Progress) -> _Planned:
        time = jnp.asarray(self.time)
        return _most_likely_in_time(time, problem, outlook, progress, Descent(self.steps))


def _least_quantile(
    alpha: Array, problem: Problem, outlook: Outlook, progress: Progress, descent: Descent
) -> _Planned:
    left, cpus = time_left(problem, progress), problem.cpus
    optimum, reached = minimise_quantile(outlook, alpha, left, cpus, descent, shortlist=True)
    return _Planned(*optimum, jnp.where(reached, jnp.inf, alpha))


def _least_expected_time(
    problem: Problem, outlook: Outlook, progress: Progress, descent: Descent
) -> _Planned:
    grid, cpus = outlook.forecast.grid, problem.cpus
    horizon = jnp.minimum(time_left(problem, progress), grid.high * problem.num_algorithms)
    parts = np.exp(np.linspace(-grid.log_ratio * (grid.bins - 1), 0, _INTEGRATION_POINTS - 1))
    times = horizon * np.append(0, parts)
    penalty = (problem.penalty - 1) * problem.cutoff if problem.cutoff_is_in_reach else 0.0

    def log_cost(share: Float[Array, " K"], _: object = None) -> Scalar:
        survival = jnp.exp(-jax.vmap(lambda time: outlook.gain(share * time)[0].sum())(times))
        return jnp.log(jnp.trapezoid(survival, times) + penalty * survival[-1] + TINY)

    targets = hazard_for(jnp.array(_STARTING_QUANTILES))
    budget = horizon * cpus
    allotted = each(lambda own: allot(Goal(outlook, own, budget))[0].time, targets, len(targets))
    starts = jax.vmap(lambda times: starting_weights(outlook, times, cpus))(allotted)
    values = jax.vmap(lambda weights: log_cost(spread(weights, cpus)))(starts)
    share, _value = descend(log_cost, starts[values.argmin()], values.min(), cpus, descent)
    return _Planned(share, allotted[0].sum() / cpus)


def _most_likely_in_time(
    time: Array, problem: Problem, outlook: Outlook, progress: Progress, descent: Descent
) -> _Planned:
    cpus = problem.cpus
    is_over = progress.elapsed >= 0.9999 * time  # the third step ends on it, up to rounding
    horizon = jnp.where(is_over, progress.elapsed, time - progress.elapsed)
    horizon = jnp.minimum(horizon, time_left(problem, progress))

    def minus_log_hazard(share: Float[Array, " K"], _: object = None) -> Scalar:
        return -jnp.log(outlook.gain(share * horizon)[0].sum() + 1e-6)

    allotted, _ = allot(Goal(outlook, jnp.asarray(HUGE), horizon * cpus))
    weights = starting_weights(outlook, allotted.time, cpus)
    known = minus_log_hazard(spread(weights, cpus))
    share, _ = descend(minus_log_hazard, weights, known, cpus, descent)
    return _Planned(share, horizon)
