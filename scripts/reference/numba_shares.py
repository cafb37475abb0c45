"""The share optimiser as scalar numba loops, for two algorithms and no cutoff.

It is the method of ``shares.py``, and allocates nothing.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from scripts.reference.numba_bandit import FAST_MATH
from scripts.reference.shares import FLOOR, NEARLY, TINY

compiled = njit(fastmath=FAST_MATH, error_model="numpy", _nrt=False)
Plan = tuple[float, float, float, float]  # both times, then both gains


class Curves(NamedTuple):
    """Cumulative hazards ``[2, G]``, where each algorithm stands on them, and room to work."""

    edges: np.ndarray
    cumulative: np.ndarray
    rate: np.ndarray
    spent: np.ndarray
    so_far: np.ndarray
    times: np.ndarray
    gains: np.ndarray


@compiled
def hazard_at(curves: Curves, algorithm: int, time: float) -> tuple[float, float]:
    """Return the cumulative hazard and its slope."""
    index = 0
    for step in (16, 8, 4, 2, 1):
        index += step * (time >= curves.edges[index + step])
    rate = curves.rate[algorithm, index] if time <= curves.edges[-1] else 0.0
    return curves.cumulative[algorithm, index] - rate * (curves.edges[index + 1] - time), rate


@compiled
def _reach(curves: Curves, algorithm: int, gain: float) -> tuple[float, float]:
    gain = min(gain, curves.cumulative[algorithm, -1] - curves.so_far[algorithm])
    if gain <= 0:
        return 0.0, 0.0
    goal = curves.so_far[algorithm] + gain
    for index in range(curves.cumulative.shape[1]):
        if curves.cumulative[algorithm, index] >= curves.so_far[algorithm] + NEARLY * gain:
            early = max(curves.cumulative[algorithm, index] - goal, 0.0) / max(
                curves.rate[algorithm, index], TINY
            )
            return max(curves.edges[index + 1] - early - curves.spent[algorithm], 0.0), gain
    return 0.0, 0.0


@compiled
def _buy_one(curves: Curves, algorithm: int, price: float) -> tuple[float, float]:
    best = time = gain = 0.0
    for index in range(curves.times.shape[1]):
        profit = curves.gains[algorithm, index] - price * curves.times[algorithm, index]
        if profit > best and curves.times[algorithm, index] > 0:
            best = profit
            time = curves.times[algorithm, index]
            gain = curves.gains[algorithm, index]
    return time, gain


@compiled
def _buy(curves: Curves, price: float) -> Plan:
    first = _buy_one(curves, 0, price)
    second = _buy_one(curves, 1, price)
    return first[0], second[0], first[1], second[1]


@compiled
def _improve(curves: Curves, target: float, best: Plan, plan: Plan) -> Plan:
    """Let either algorithm make up what ``plan`` lacks, and keep the best."""
    for algorithm in range(2):
        time, gain = _reach(curves, algorithm, target - plan[3 - algorithm])
        rival = (time, plan[1], gain, plan[3]) if algorithm == 0 else (plan[0], time, plan[2], gain)
        if NEARLY * _rank(curves, target, rival) > _rank(curves, target, best):
            best = rival
    return best


@compiled
def _rank(curves: Curves, target: float, plan: Plan) -> float:
    gain = plan[2] + plan[3]
    speed = 1 + 2 * curves.edges[-1] / max(plan[0] + plan[1], TINY)
    return speed if gain >= NEARLY * target else gain / (1 + gain)


@compiled
def _start(curves: Curves, target: float) -> tuple[Plan, bool]:
    """Return a plan, and whether it is proved to be within 1% of the best."""
    most = (_reach(curves, 0, target), _reach(curves, 1, target))
    short = (0.0, 0.0, 0.0, 0.0)
    enough = most[0][0], most[1][0], most[0][1], most[1][1]
    if enough[2] + enough[3] < NEARLY * target:
        return enough, True
    for algorithm in range(2):
        for index in range(curves.times.shape[1]):
            time = curves.edges[index + 1] - curves.spent[algorithm]
            gain = curves.cumulative[algorithm, index] - curves.so_far[algorithm]
            curves.times[algorithm, index] = min(max(time, 0.0), most[algorithm][0])
            curves.gains[algorithm, index] = min(max(gain, 0.0), most[algorithm][1])
    best = _improve(curves, target, short, short)
    price = 0.0
    profit = 0.0
    if best[2] + best[3] >= NEARLY * target:
        enough = best
    for _ in range(5):
        rise = enough[2] + enough[3] - short[2] - short[3]
        price = rise / max(enough[0] + enough[1] - short[0] - short[1], TINY)
        plan = _buy(curves, price)
        profit = plan[2] + plan[3] - price * (plan[0] + plan[1])
        if profit <= short[2] + short[3] - price * (short[0] + short[1]) + 1e-3 * rise:
            break
        if plan[2] + plan[3] >= NEARLY * target:
            enough = plan
        else:
            short = plan
    if enough[0] > short[0] and enough[2] + short[3] < NEARLY * target:
        short = enough[0], short[1], enough[2], short[3]
    if short[0] + short[1] > 0:
        best = _improve(curves, target, best, short)
    if profit + price * (best[0] + best[1]) / 1.01 > target:
        is_first = enough[0] - short[0] >= enough[1] - short[1]
        jump = (enough[0], 0.0, enough[2], 0.0) if is_first else (0.0, enough[1], 0.0, enough[3])
        best = _improve(curves, target, best, jump)
    is_proved = profit + price * (best[0] + best[1]) / 1.01 <= target
    return (best[0] * (best[2] > 0), best[1] * (best[3] > 0), best[2], best[3]), is_proved


@compiled
def _quantile_near(curves: Curves, share: float, target: float, time: float) -> tuple[float, float]:
    """Return the quantile, and its log's gradient in the first logit."""
    low = 0.0
    high = math.inf
    first_rate = 0.0
    second_rate = 0.0
    slope = 1.0
    guess = time = time * NEARLY
    for _ in range(3):
        first, first_rate = hazard_at(curves, 0, curves.spent[0] + share * time)
        second, second_rate = hazard_at(curves, 1, curves.spent[1] + (1 - share) * time)
        shortfall = (
            target - max(first - curves.so_far[0], 0.0) - max(second - curves.so_far[1], 0.0)
        )
        slope = max(first_rate * share + second_rate * (1 - share), TINY)
        low, high = (low, time) if shortfall <= 1e-4 * target else (time, high)
        newton = time + shortfall / slope
        time = (
            newton
            if low < newton <= min(high * 1.0001, 2 * time)
            else min((low + high) / 2, 2 * time)
        )
        if low >= guess or time >= 0.999 * high:
            break
    return high, share * (1 - share) * (second_rate - first_rate) / slope


@compiled
def best_share(curves: Curves, target: float) -> tuple[float, float]:
    """Return the first algorithm's share, and its quantile."""
    for algorithm in range(2):
        curves.so_far[algorithm] = hazard_at(curves, algorithm, curves.spent[algorithm])[0]
    (first, second, first_gain, second_gain), is_proved = _start(curves, target)
    first *= first_gain > (1 - NEARLY) * curves.so_far[0]
    second *= second_gain > (1 - NEARLY) * curves.so_far[1]
    if first + second == 0:
        return 0.5, TINY
    best = (first / (first + second) + FLOOR / 2) / (1 + FLOOR)
    lowest = max(first / best, second / (1 - best))
    target = min(first_gain + second_gain, target)
    odds = best / (1 - best)
    momentum = 0.0
    energy = 0.0
    slow = 1.0
    fast = 1.0
    for _ in range(0 if is_proved else 5):
        share = odds / (1 + odds)
        quantile, gradient = _quantile_near(curves, share, target, lowest)
        if quantile < lowest * math.exp(-1e-4):
            best = share
            lowest = quantile
        momentum = 0.9 * momentum + 0.1 * gradient
        energy = 0.999 * energy + 0.001 * gradient**2
        fast = 0.9 * fast
        slow = 0.999 * slow
        odds *= math.exp(-0.2 * momentum / (1 - fast) / (math.sqrt(energy / (1 - slow)) + 1e-3))
    return best, lowest
