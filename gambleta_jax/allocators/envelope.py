"""A start for the descent, from the knapsack problem behind the quantile, and a bound on any plan.

The share of the paper's section 5 minimises the ``α``-quantile ``t``. With ``u_k = s_k t``, that is
to minimise ``Σ u_k`` subject to ``Σ H_k(u_k) ≥ target``, where the target is ``−log(1 − α)``. Walk
along the concave envelopes of the ``H_k``, always taking the stretch with the most hazard for its
time. Each point of that walk is what one buys at some price for time, and the line through it at
that slope bounds the hazard of every plan. We search on the price for the stretch that passes the
target, which takes a bounded number of steps, and let one algorithm make up the difference.

A plan within 1% of the bound is done. Otherwise that stretch was a large jump, and two more walks
solve for what is left before it, and after that jump alone.
"""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import optax
from jaxtyping import Array, Bool, Float, Int

from gambleta_jax.allocators.portfolio import Outlook
from gambleta_jax.models import Forecast
from gambleta_jax.numerics import HUGE, TINY, Index, Scalar
from gambleta_jax.numerics.floats import Floats, bits_of
from gambleta_jax.numerics.forms import each, pick, repeat, running_sum, total, when
from gambleta_jax.numerics.indexing import near_argmax, row, take

LENGTH = 8
TOLERANCE = 0.01  # a plan that is proved to be this near the best needs no more work
_FEW_ALGORITHMS = 2  # up to so many, one walk is accurate enough
MANY_ALGORITHMS = 12  # with more, a shortlist pays
CROWDED = 6  # a plan that uses so many of the shortlist would often use others too
# An accelerator always tries them all.
_MOST_PRICES = 8
_FEW_PRICES = 5
_STRAIGHT = 1e-3  # an envelope that rises less than this part above a chord counts as that chord
_NEARLY = 1 - 1e-5


class Shortlist(NamedTuple):
    """The chosen algorithms in the order of their ranks, and every algorithm's rank."""

    chosen: Int[Array, " LENGTH"]
    rank: Int[Array, " K"]

    @classmethod
    def of(cls, outlook: Outlook, most_time: Float[Array, " K"], most_gain: Any) -> "Shortlist":
        """Rank by the highest ``gain² / time``, which favours what is quick and substantial."""
        forecast = outlook.forecast
        size = len(outlook.spent)
        times = jnp.minimum(forecast.grid.edges[1:] - outlook.spent[:, None], most_time[:, None])
        gains = forecast.cumulative_hazard - outlook.hazard_so_far[:, None]
        gains = jnp.minimum(gains, most_gain[:, None])
        scores = jnp.where(times > 0, gains * gains / times, 0).astype(jnp.float32)
        # The lowest bits hold the algorithm's number, so that no two are equal.
        places = jnp.arange(size, dtype=jnp.int32)
        best = (bits_of(scores).max(axis=1) | (1 << size.bit_length()) - 1) - places
        rank = jnp.sum(best[:, None] < jnp.pad(best, (0, -size % 8)), axis=1, dtype=jnp.int32)
        is_there = rank == jnp.arange(LENGTH)[:, None]
        return cls(jnp.sum(is_there * places, axis=1, dtype=jnp.int32), rank)

    def narrow(self, values: Any) -> Any:
        """Keep the chosen algorithms' rows of some arrays."""
        return each(lambda at: jax.tree.map(partial(row, index=at), values), self.chosen, LENGTH)

    def narrow_outlook(self, outlook: Outlook) -> Outlook:
        forecast, *progress = outlook
        curves, progress = self.narrow(((forecast.cumulative_hazard, forecast.rate), progress))
        return Outlook(Forecast(forecast.grid, *curves), *progress)

    def widen(self, values: Float[Array, " LENGTH"]) -> Float[Array, " K"]:
        """Put the chosen algorithms' values in their places, and 0 in the others."""
        return jnp.where(self.rank < LENGTH, take(values, jnp.minimum(self.rank, LENGTH - 1)), 0)


class Allotment(NamedTuple):
    """A time for each algorithm, and the hazard that it gains."""

    time: Float[Array, " K"]
    gain: Float[Array, " K"]


class Goal(NamedTuple):
    """Gain ``target`` in little total time; if ``budget`` is too short, gain much within it."""

    outlook: Outlook
    target: Scalar
    budget: Scalar | float  # a plain number stands for no limit


class Point(NamedTuple):
    """An allotment with its totals, from which an accelerator gets the next price in one kernel."""

    each: Allotment
    time: Scalar
    gain: Scalar

    @classmethod
    def of(cls, each: Allotment) -> "Point":
        return cls(each, total(each.time), total(each.gain))


class Walk(NamedTuple):
    """Two points of the walk, on either side of the target or the budget.

    No plan that takes the time ``t``, and gains at most the target, gains more than
    ``profit + price t``.
    """

    short: Point
    enough: Point
    price: Scalar
    profit: Scalar
    is_found: Bool[Array, ""]  # whether they are neighbours on the walk


def allot(goal: Goal, always: bool = False, shortlist: bool = False) -> tuple[Allotment, Array]:
    """Return a plan, and whether it is proved good. With ``always``, no proof is believed."""
    nothing = Allotment(*jnp.zeros((2, len(goal.outlook.spent))))
    alone = _adjust(goal, nothing)
    # If all algorithms together pass neither the target nor the budget, there is nothing to choose.
    must_choose = _passes(goal, total(alone.time), total(alone.gain))
    pays = shortlist and not always and len(alone.time) > MANY_ALGORITHMS
    search = _search_shortlist if pays else partial(_search, always=always)
    best, is_proved = when(must_choose, lambda: search(goal, alone), (alone, jnp.array(not always)))
    # A step often ends just where a curve levels off. What rounding leaves of it is no gain.
    gains = best.gain > (1 - _NEARLY) * goal.outlook.hazard_so_far
    return optax.tree.where(gains, best, nothing), is_proved


def shortlist_for(goal: Goal) -> Shortlist:
    """Choose the algorithms for a target, which then serve lower targets too."""
    nothing = Allotment(*jnp.zeros((2, len(goal.outlook.spent))))
    return Shortlist.of(goal.outlook, *_adjust(goal, nothing))


def _search_shortlist(goal: Goal, alone: Allotment) -> tuple[Allotment, Bool[Array, ""]]:
    shortlist = Shortlist.of(goal.outlook, *alone)
    few = goal._replace(outlook=shortlist.narrow_outlook(goal.outlook))
    plan, is_proved = _search(few, shortlist.narrow(alone), always=False)
    best = jax.tree.map(shortlist.widen, plan)

    def among_all() -> tuple[Allotment, Bool[Array, ""]]:
        found = walk(goal, jax.tree.map(jnp.zeros_like, alone), alone, best)
        better = _better(goal, best, found.short.each, _adjust(goal, found.short.each))
        return better, _is_proved(goal, found, better)

    return when(jnp.sum(plan.time > 0) >= CROWDED, among_all, (best, is_proved))


def _search(goal: Goal, alone: Allotment, always: bool) -> tuple[Allotment, Bool[Array, ""]]:
    size = len(alone.time)
    nothing = jax.tree.map(jnp.zeros_like, alone)
    best, first = _improve(goal, None, nothing, alone)
    short = first.short.each
    enough = first.enough.each

    def is_open(plan: Allotment) -> Bool[Array, ""]:
        return always | ~_is_proved(goal, first, plan)

    def try_again(number: Index, best: Allotment) -> Allotment:
        widest = jnp.arange(size) == near_argmax(enough.time - short.time)
        jump = optax.tree.where(widest, enough, nothing)
        if size <= _FEW_ALGORITHMS:
            return _better(goal, best, jump, _adjust(goal, jump))
        base = optax.tree.where(number == 0, short, jump)
        is_new = total(base.time) > 0  # or else this walk would repeat the first
        return when(is_new, lambda: _improve(goal, best, base, _adjust(goal, base))[0], best)

    best = repeat(1 + (size > _FEW_ALGORITHMS), try_again, best, is_open)
    return best, ~is_open(best)


def _improve(
    goal: Goal, best: Allotment | None, base: Allotment, alone: Allotment
) -> tuple[Allotment, Walk]:
    """Walk on from ``base``, whose adjustments are ``alone``. Keep the best plan on the way."""
    leader = _better(goal, base, base, alone)
    found = walk(goal, base, alone, leader)
    best = leader if best is None else _better(goal, best, base, alone)
    short = found.short.each
    has_moved = found.short.time > total(base.time)
    return when(has_moved, lambda: _better(goal, best, short, _adjust(goal, short)), best), found


def _is_proved(goal: Goal, found: Walk, plan: Allotment) -> Bool[Array, ""]:
    time = total(plan.time)
    gain = total(plan.gain)
    is_quick = found.profit + found.price * time / (1 + TOLERANCE) <= goal.target
    is_large = found.profit + found.price * goal.budget <= (1 + TOLERANCE) * gain + TINY
    return jnp.where(gain >= _NEARLY * goal.target, is_quick, is_large)


def _adjust(goal: Goal, start: Allotment) -> Allotment:
    """Change each algorithm's time alone, to meet the target or to gain most in the budget."""
    outlook = goal.outlook
    grid = goal.outlook.forecast.grid
    cumulative = outlook.forecast.cumulative_hazard
    rate = outlook.forecast.rate
    limit = jnp.maximum(start.time + (goal.budget - total(start.time)), 0)
    if isinstance(goal.budget, float):
        reach = jnp.maximum(cumulative[:, -1] - outlook.hazard_so_far, 0)
    else:
        reach = outlook.gain(limit)[0]
    gain = jnp.clip(start.gain + (goal.target - total(start.gain)), 0, reach)
    # A curve often levels off exactly on the goal, and rounding must not decide whether it does.
    below = cumulative < (outlook.hazard_so_far + _NEARLY * gain)[:, None]
    index = jnp.minimum(jnp.sum(below, axis=1, dtype=jnp.int32), grid.bins - 1)
    beyond = jnp.maximum(pick(cumulative, index) - (outlook.hazard_so_far + gain), 0)
    end = take(grid.edges[1:], index) - beyond / jnp.maximum(pick(rate, index), TINY)
    return Allotment(jnp.where(gain > 0, jnp.clip(end - outlook.spent, 0, limit), 0), gain)


def walk(goal: Goal, base: Allotment, alone: Allotment, leader: Allotment) -> Walk:
    """Find where the walk from ``base`` passes the target or the budget.

    No algorithm goes further than it would ``alone``. The first price is that of the ``leader``,
    the best plan so far.
    """
    outlook = goal.outlook
    forecast = goal.outlook.forecast
    most = Allotment(*(jnp.maximum(end - start, 0) for end, start in zip(alone, base, strict=True)))
    times = forecast.grid.edges[1:] - (outlook.spent + base.time)[:, None]
    gains = forecast.cumulative_hazard - (outlook.hazard_so_far + base.gain)[:, None]
    times = jnp.clip(times, 0, most.time[:, None])
    gains = jnp.clip(gains, 0, most.gain[:, None])

    def narrow(_: Index, old: Walk) -> Walk:
        rise = old.enough.gain - old.short.gain
        price = rise / jnp.maximum(old.enough.time - old.short.time, TINY)
        corner = near_argmax(gains - price * times)
        time = pick(times, corner)
        gain = pick(gains, corner)
        worthwhile = (gain > price * time) & (time > 0)
        longer = Allotment(base.time + time, base.gain + gain)
        bought = Point.of(optax.tree.where(worthwhile, longer, base))
        profit = bought.gain - price * bought.time
        is_found = profit <= old.short.gain - price * old.short.time + _STRAIGHT * rise
        is_enough = _passes(goal, bought.time, bought.gain)
        short = optax.tree.where(is_found | is_enough, old.short, bought)
        enough = optax.tree.where(is_found | ~is_enough, old.enough, bought)
        return Walk(short, enough, price, profit, is_found)

    everything = Point.of(Allotment(base.time + most.time, base.gain + most.gain))
    is_over = ~_passes(goal, everything.time, everything.gain)
    leads = total(leader.gain) >= _NEARLY * goal.target
    short = optax.tree.where(is_over, everything, Point.of(base))
    enough = optax.tree.where(leads, Point.of(leader), everything)
    start = Walk(short, enough, jnp.zeros(()), everything.gain, is_over)
    prices = _MOST_PRICES if len(times) > _FEW_ALGORITHMS else _FEW_PRICES
    found = repeat(prices, narrow, start, lambda found: ~found.is_found)
    has_ties = jnp.sum(found.enough.each.time > found.short.each.time) > 1
    return found._replace(short=when(has_ties, lambda: _take_ties(goal, found), found.short))


def _take_ties(goal: Goal, found: Walk) -> Point:
    """Several algorithms may offer a stretch at the last price. Take as many as fall short."""
    short = found.short
    enough = found.enough
    time, gain = jax.tree.map(lambda old, new: jnp.maximum(new - old, 0), short.each, enough.each)
    passes = _passes(goal, short.time + running_sum(time), short.gain + running_sum(gain))
    taken = optax.tree.where(~passes & (time > 0), enough.each, short.each)
    return Point.of(taken)


def _passes(goal: Goal, time: Floats, gain: Floats) -> Bool[Array, "*shape"]:
    return (gain >= _NEARLY * goal.target) | (time > goal.budget)


def _better(goal: Goal, best: Allotment, start: Allotment, adjusted: Allotment) -> Allotment:
    """Apply the most useful one of the adjustments to ``start``, if that beats ``best``."""
    ranks = _rank(goal, *(total(old) - old + new for old, new in zip(start, adjusted, strict=True)))
    chosen = near_argmax(ranks)
    rival = optax.tree.where(jnp.arange(len(ranks)) == chosen, adjusted, start)
    is_better = _NEARLY * pick(ranks, chosen) > _rank(goal, total(best.time), total(best.gain))
    return optax.tree.where(is_better, rival, best)


def _rank(goal: Goal, time: Floats, gain: Floats) -> Floats:
    """Order allotments: within the budget, then reaching the target soonest, then gaining most."""
    scale = goal.outlook.forecast.grid.high * len(goal.outlook.spent)  # no allotment is longer
    speed = 1 + jnp.minimum(scale / jnp.maximum(time, TINY), HUGE)
    score = jnp.where(gain >= _NEARLY * goal.target, speed, jnp.maximum(gain, 0) / (1 + gain))
    return jnp.where(_NEARLY * time <= goal.budget, score, 0)
