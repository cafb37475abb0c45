"""The runtime distribution of a portfolio, and its quantile, as in the paper's section 5.

In cumulative hazards ``H_k = −log(1 − F_k)``, the product in ``F(t; s) = 1 − ∏ (1 − F_k(s_k t))``
is a sum. So the ``α``-quantile is the ``t`` that solves ``Σ H_k(s_k t) = −log(1 − α)``.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, ArrayLike, Float

from gambleta_jax.models import Forecast
from gambleta_jax.numerics import HUGE, TINY, Scalar, repeat, total

_BISECTIONS = 40  # narrows sixty decades to float32's precision
_NEAR = 0.999  # a Newton step that gains less than this is not worth taking
_TOLERANCE = 1e-4  # a hazard this close below the target reaches it


class Outlook(NamedTuple):
    """A forecast, conditioned on each algorithm having run for ``spent`` without success."""

    forecast: Forecast
    spent: Float[Array, " K"]
    hazard_so_far: Float[Array, " K"]

    @classmethod
    def after(cls, forecast: Forecast, spent: Float[ArrayLike, " K"] | None) -> "Outlook":
        spent = jnp.zeros(len(forecast.rate)) if spent is None else jnp.asarray(spent, dtype=float)
        return cls(forecast, spent, forecast.hazard_at(spent)[0])

    def gain(self, more: Float[Array, " K"]) -> tuple[Float[Array, " K"], Float[Array, " K"]]:
        """Return the hazard that each algorithm gains in ``more`` time, and its slope there."""
        hazard, rate = self.forecast.hazard_at(self.spent + more)
        return jnp.maximum(hazard - self.hazard_so_far, 0), rate


def hazard_for(alpha: Float[ArrayLike, ""]) -> Scalar:
    """Return the total hazard at which a portfolio has finished with probability ``alpha``."""
    return -jnp.log1p(-jnp.asarray(alpha, dtype=float))


def portfolio_probability(
    forecast: Forecast,
    share: Float[ArrayLike, " K"],
    time: Float[ArrayLike, ""],
    spent: Float[ArrayLike, " K"] | None = None,
) -> Scalar:
    r"""Return the chance of a solution by a time, each $F_k$ conditioned on ``spent``.

    $$F(t) = 1 - \prod_k \left(1 - F_k(s_k t)\right)$$

    Args:
        forecast: Each algorithm's runtime distribution.
        share: The part of a CPU that each algorithm gets.
        time: The wall-clock time from now.
        spent: The time that each algorithm has already run in vain; by default none.

    >>> from gambleta_jax.models import TimeGrid
    >>> forecast = Forecast.from_hazards(TimeGrid(1.0, 2.0, 2), [[1.0, 1.0], [3.0, 3.0]])
    >>> round(portfolio_probability(forecast, [0.5, 0.5], 0.5).item(), 3)  # 1 − 1/e
    0.632
    """
    gain, _ = Outlook.after(forecast, spent).gain(jnp.asarray(share) * time)
    return -jnp.expm1(-total(gain))


def portfolio_quantile(
    forecast: Forecast,
    share: Float[ArrayLike, " K"],
    alpha: Float[ArrayLike, ""],
    spent: Float[ArrayLike, " K"] | None = None,
) -> Scalar:
    """Return the time by which the portfolio finishes with probability ``alpha``, or ``inf``.

    The root is found by bisection, and differentiated implicitly.

    Args:
        forecast: Each algorithm's runtime distribution.
        share: The part of a CPU that each algorithm gets.
        alpha: The chance of a solution.
        spent: The time that each algorithm has already run in vain; by default none.

    >>> from gambleta_jax.models import TimeGrid
    >>> forecast = Forecast.from_hazards(TimeGrid(1.0, 2.0, 2), [[1.0, 1.0], [3.0, 3.0]])
    >>> round(portfolio_quantile(forecast, [0.5, 0.5], 0.632).item(), 2)
    0.5
    """
    outlook = Outlook.after(forecast, spent)
    share = jnp.asarray(share)
    target = hazard_for(alpha)
    fixed = lax.stop_gradient((outlook, share, target))

    def bisect(_: int, bracket: tuple[Array, Array]) -> tuple[Array, Array]:
        low, high = bracket
        middle = jnp.sqrt(low) * jnp.sqrt(high)
        reached = fixed[0].gain(fixed[1] * middle)[0].sum() >= fixed[2]
        return jnp.where(reached, low, middle), jnp.where(reached, middle, high)

    start = jnp.full((), TINY, target.dtype), jnp.full((), HUGE, target.dtype)
    _, root = lax.fori_loop(0, _BISECTIONS, bisect, start)
    gain, rate = outlook.gain(share * root)
    excess = total(gain) - target
    slope = lax.stop_gradient(jnp.sum(rate * share))
    correction = (excess - lax.stop_gradient(excess)) / jnp.where(slope > 0, slope, jnp.inf)
    return jnp.where(root < HUGE, root - correction, jnp.inf)


def log_quantile_near(
    outlook: Outlook, share: Float[Array, " K"], target: Scalar, guess: Scalar, steps: int
) -> Scalar:
    """Return the log of the quantile from a few guarded Newton steps, for use inside a descent.

    The value is never below the true one, and is ``inf`` if no step reached the target. The
    gradient is the implicit one, ``−h_k / Σ s h`` for hazard rates ``h``, at the last step.
    """
    # A guess often lies on a corner of a curve, and rounding must not pick the slope there.
    fixed = lax.stop_gradient(share)
    guess = guess * (1 - 1e-5)

    def newton_step(_: int, search: tuple[Array, ...]) -> tuple[Array, ...]:
        low, high, time, _rate = search
        gain, rate = outlook.gain(fixed * time)
        shortfall = target - total(gain)
        reached = shortfall <= _TOLERANCE * target
        low = jnp.where(reached, low, time)
        high = jnp.where(reached, time, high)
        proposal = time + shortfall / jnp.maximum(total(rate * fixed), TINY)
        fallback = jnp.minimum((low + high) / 2, 2 * time)
        trusted = (proposal > low) & (proposal <= jnp.minimum(high * (1 + _TOLERANCE), 2 * time))
        return low, high, jnp.where(trusted, proposal, fallback), rate

    def goes_on(search: tuple[Array, ...]) -> Array:
        low, high, time, _rate = search
        return (low < guess) & (time < _NEAR * high)

    start: Any = jnp.zeros_like(guess), jnp.full_like(guess, jnp.inf), guess, jnp.zeros_like(fixed)
    _, high, _, rate = repeat(steps, newton_step, start, goes_on)
    gradient = -rate / jnp.maximum(total(rate * fixed), TINY)
    return jnp.log(high) + total(gradient * (share - fixed))
