"""Gradient descent on a softmax-parameterised simplex.

``minimise_quantile`` solves ``argmin_s F⁻¹(α; s)`` of the paper's section 5. It descends on the
logarithm of that quantile, from the start that ``envelope.py`` finds.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import optax
from jaxtyping import Array, ArrayLike, Float

from gambleta_jax.allocators.base import SHARE_FLOOR, spread, with_floor
from gambleta_jax.allocators.envelope import Goal, allot
from gambleta_jax.allocators.portfolio import Outlook, hazard_for, log_quantile_near
from gambleta_jax.errors import check_flag, check_integer
from gambleta_jax.models import Forecast
from gambleta_jax.models.grid import has_valid_hazards
from gambleta_jax.numerics import HUGE, TINY, Scalar, repeat, total, when

# From a share and the lowest value so far to the value to minimise.
Objective = Callable[[Float[Array, " K"], Scalar], Scalar]

DEFAULT_STEPS = 4
_NEWTON_STEPS = 3
_MIN_IMPROVEMENT = 1e-4  # less is rounding, and must not decide between shares
# The large epsilon keeps Adam from magnifying gradients that are only rounding.
_ADAM = optax.adam(learning_rate=0.1, eps=1e-3)


@dataclass(frozen=True)
class Descent:
    """How many steps to take, and with which optax optimiser (by default Adam at rate 0.1).

    Attributes:
        steps: How many gradient steps to take.
        optimiser: Any optax optimiser that needs only gradients.
        always: Descend even from a start that is proved to be within 1% of the best share.
    """

    steps: int = DEFAULT_STEPS
    optimiser: optax.GradientTransformation = _ADAM
    always: bool = False

    def __post_init__(self) -> None:
        check_integer("steps", self.steps, 0, 100_000)
        check_flag("always", self.always)


class Optimum(NamedTuple):
    """The best share found, and its value."""

    share: Float[Array, " K"]
    value: Scalar


def descend(
    objective: Objective, weights: Float[Array, " K"], known: Scalar, cpus: int, descent: Descent
) -> Optimum:
    """Descend from positive ``weights``, worth ``known`` at worst; keep the best iterate."""

    def evaluate(logits: Float[Array, " K"], lowest: Scalar) -> tuple[Array, Array]:
        share = spread(jnp.exp(logits), cpus)  # softmax, capped if there are several CPUs
        return objective(share, lowest), share

    def step(_: int, carried: tuple[Array, Any, Optimum]) -> tuple[Array, Any, Optimum]:
        logits, state, best = carried
        (value, share), gradient = jax.value_and_grad(evaluate, has_aux=True)(logits, best.value)
        updates, state = descent.optimiser.update(gradient, state, logits)
        better = value < best.value - _MIN_IMPROVEMENT
        best = Optimum(jnp.where(better, share, best.share), jnp.where(better, value, best.value))
        logits = optax.apply_updates(logits, updates)
        lowest = jnp.log(SHARE_FLOOR**2 / len(logits))
        return jnp.maximum(logits - logits.max(), lowest), state, best

    logits = jnp.log(weights)
    start = logits, descent.optimiser.init(logits), Optimum(spread(weights, cpus), known)
    # One pass more than steps, so that the last iterate is evaluated too.
    return repeat(descent.steps + 1, step, start)[2]


def starting_weights(outlook: Outlook, times: Float[Array, " K"], cpus: int) -> Float[Array, " K"]:
    """Turn allotted times into weights; spare CPUs go to the next most promising algorithms."""
    if cpus == 1:
        return with_floor(times)
    promise, _ = outlook.gain(jnp.full_like(times, times.max()))
    return with_floor(with_floor(times) + 0.1 * with_floor(promise**2))


def optimise_share(
    forecast: Forecast,
    alpha: Float[ArrayLike, ""],
    spent: Float[ArrayLike, " K"] | None = None,
    *,
    time_limit: Float[ArrayLike, ""] = float("inf"),
    cpus: int = 1,
    descent: Descent = Descent(),
) -> Optimum:
    """Find the share that minimises the ``alpha``-quantile of the portfolio's runtime.

    The objective is not convex, so the descent starts from a pass over the concave envelopes of
    the cumulative hazards. If that pass cannot reach ``alpha`` within ``time_limit``, ``alpha``
    is lowered to the probability that it can reach; if that is zero, the share is uniform.

    Args:
        forecast: Each algorithm's runtime distribution.
        alpha: The chance of a solution that is to be reached soonest.
        spent: The time that each algorithm has already run in vain; by default none.
        time_limit: The wall-clock time that is left.
        cpus: What the share sums to, with no part above 1.
        descent: The length of the descent, and its optimiser.

    Returns:
        The share and its quantile, which is ``inf`` if ``alpha`` had to be lowered. Both are NaN
        if a hazard is negative, infinite or NaN.

    >>> from gambleta_jax.models import Forecast, TimeGrid
    >>> forecast = Forecast.from_hazards(TimeGrid(1.0, 100.0, 3), [[0.5, 0, 0], [0, 0, 9]])
    >>> shares, _ = jax.vmap(optimise_share, (None, 0))(forecast, jnp.array([0.3, 0.9]))
    >>> [round(float(share), 2) for share in shares[:, 0]]
    [1.0, 0.03]
    """
    check_integer("cpus", cpus, 1, len(forecast.rate))
    outlook = Outlook.after(forecast, spent)
    optimum, reached = minimise_quantile(outlook, alpha, time_limit, cpus, descent, shortlist=False)
    found = Optimum(optimum.share, jnp.where(reached, optimum.value, jnp.inf))
    return jax.tree.map(
        lambda values: jnp.where(has_valid_hazards(forecast), values, jnp.nan), found
    )


def budget_for(time_limit: Float[ArrayLike, ""], cpus: int) -> Scalar | float:
    """Return the CPU time within a limit. With no limit it is a plain number, which saves work."""
    if isinstance(time_limit, float) and time_limit >= HUGE:
        return HUGE
    return jnp.minimum(jnp.asarray(time_limit, dtype=float) * cpus, HUGE)


def minimise_quantile(
    outlook: Outlook,
    alpha: Float[ArrayLike, ""],
    time_limit: Float[ArrayLike, ""],
    cpus: int,
    descent: Descent,
    shortlist: bool,
) -> tuple[Optimum, Array]:
    """Return the optimum for the probability that is within reach, and whether it is ``alpha``."""
    target = hazard_for(alpha)
    goal = Goal(outlook, target, budget_for(time_limit, cpus))
    allotted, is_proved = allot(goal, descent.always, shortlist)
    gain = total(allotted.gain)
    weights = starting_weights(outlook, allotted.time, cpus)
    enough_time = jnp.maximum(jnp.max(allotted.time / spread(weights, cpus)), TINY)

    def log_quantile(share: Float[Array, " K"], lowest: Scalar) -> Scalar:
        reached = jnp.minimum(gain, target)
        value = log_quantile_near(outlook, share, reached, jnp.exp(lowest), _NEWTON_STEPS)
        return jnp.where(gain > 0, value, jnp.inf)

    def descended() -> Optimum:
        share, value = descend(log_quantile, weights, jnp.log(enough_time), cpus, descent)
        return Optimum(share, jnp.exp(value))

    start = Optimum(spread(weights, cpus), enough_time)
    # With several CPUs no share may pass 1, which the bound knows nothing of.
    return when(~is_proved | (cpus > 1), descended, start), gain >= target * (1 - 1e-4)
