"""A start for the descent, from the knapsack problem behind the quantile.

With ``u_k = s_k t``, the best share minimises ``Σ u_k`` subject to ``Σ H_k(u_k) ≥ target``. At a
price for time, each algorithm runs to the point where its hazard exceeds the price by most,
which is a corner of its concave envelope. Bisection finds the price at which that just falls
short, and one algorithm then makes up the rest.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from gambleta_jax.allocators.portfolio import Outlook
from gambleta_jax.numerics import HUGE, TINY, first_true, largest, near_argmax, pick, smallest

_BISECTIONS = 7
_PRICE_RANGE = 30.0  # time that pays this much less than the best single algorithm is not bought


class Allotment(NamedTuple):
    """A time for each algorithm, and the hazard that it gains."""

    time: Float[Array, " K"]
    gain: Float[Array, " K"]


def allot(outlook: Outlook, target: Float[Array, ""], budget: Float[Array, ""]) -> Allotment:
    """Gain ``target`` in little total time; if ``budget`` is too short, gain much within it."""
    forecast = outlook.forecast
    times = jnp.maximum(forecast.grid.edges[1:] - outlook.spent[:, None], 0)
    gains = jnp.maximum(forecast.cumulative_hazard - outlook.hazard_so_far[:, None], 0)
    nothing = Allotment(*jnp.zeros((2, len(times))))
    alone = _extend(outlook, nothing, target, budget)
    corners = jnp.minimum(times, alone.time[:, None]), jnp.minimum(gains, alone.gain[:, None])
    short, enough = _bracket(*corners, alone, target, budget)
    completed = _extend(outlook, short, target - short.gain.sum(), budget - short.time.sum())
    best = _best_single(nothing, alone, target)
    for rival in (_best_single(short, completed, target), enough):
        better = _rank(rival.time.sum(), rival.gain.sum(), target, budget) > _rank(best.time.sum(), best.gain.sum(), target, budget)
        best = Allotment(*(jnp.where(better, new, old) for new, old in zip(rival, best, strict=True)))
    return best


def _extend(outlook: Outlook, start: Allotment, needed: Float[Array, ""], budget: Float[Array, ""]) -> Allotment:
    """Let each algorithm go on alone until it has gained ``needed`` more, or the budget ends."""
    forecast, grid = outlook.forecast, outlook.forecast.grid
    goal = outlook.hazard_so_far + start.gain + needed
    index = first_true(forecast.cumulative_hazard >= goal[:, None])
    reachable, index = index < grid.bins, jnp.minimum(index, grid.bins - 1)
    surplus = (pick(forecast.cumulative_hazard, index) - goal) / jnp.maximum(pick(forecast.rate, index), TINY)
    end = jnp.where(reachable, jnp.asarray(grid.edges[1:])[index] - surplus, grid.high)
    time = jnp.clip(end - outlook.spent, start.time, start.time + budget)
    in_time = reachable & (end - outlook.spent <= start.time + budget)
    return Allotment(time, jnp.where(in_time, start.gain + needed, outlook.gain(time)[0]))


def _bracket(
    times: Float[Array, "K G"], gains: Float[Array, "K G"], alone: Allotment, target: Float[Array, ""], budget: Float[Array, ""]
) -> tuple[Allotment, Allotment]:
    """Return the purchases at two close prices: one short of both limits, and one past either."""

    def purchase(price: Float[Array, ""]) -> Allotment:
        corner = near_argmax(gains - price * times)
        time, gain = pick(times, corner), pick(gains, corner)
        worthwhile = (gain > price * time) & (time > 0)
        return Allotment(jnp.where(worthwhile, time, 0), jnp.where(worthwhile, gain, 0))

    def bisect(_: int, prices: tuple[Array, Array]) -> tuple[Array, Array]:
        low, high = prices
        middle = jnp.sqrt(low) * jnp.sqrt(high)
        bought = purchase(middle)
        enough = (bought.gain.sum() >= target) | (bought.time.sum() >= budget)
        return jnp.where(enough, middle, low), jnp.where(enough, high, middle)

    lowest = largest(alone.gain) / jnp.maximum(pick(alone.time, near_argmax(alone.gain)), TINY)
    highest = largest(largest(jnp.where(times > 0, gains / jnp.maximum(times, TINY), 0)))
    low, high = lax.fori_loop(0, _BISECTIONS, bisect, (lowest / _PRICE_RANGE + TINY, highest * 1.01 + TINY))
    return purchase(high), purchase(low)


def _best_single(start: Allotment, extended: Allotment, target: Float[Array, ""]) -> Allotment:
    """Take the one extension that reaches the target soonest, or else gains most."""
    gained = extended.gain - start.gain
    reaches = start.gain.sum() + gained >= target * (1 - 1e-5)
    waits = jnp.where(reaches, extended.time - start.time, HUGE)
    chosen = jnp.where(reaches.any(), first_true(waits <= smallest(waits)), near_argmax(gained))
    taken = (jnp.arange(len(gained)) == chosen) & (gained > 0)
    return Allotment(*(jnp.where(taken, new, old) for new, old in zip(extended, start, strict=True)))


def _rank(time: Float[Array, ""], gain: Float[Array, ""], target: Float[Array, ""], budget: Float[Array, ""]) -> Float[Array, ""]:
    """Order allotments: within the budget, then reaching the target soonest, then gaining most."""
    score = jnp.where(gain >= target * (1 - 1e-5), 1 / jnp.maximum(time, TINY), -1 / (gain + 1e-6))
    return jnp.where(time <= budget * (1 + 1e-5), score, -HUGE)
