"""G2WSAT (Li and Huang, 2005): greedy flips while they are promising, else Novelty++.

A step is one look at a clause or at a candidate variable.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Int
from numba import njit

from scripts.sat.formula import Formula
from scripts.sat.generator import Generator, random_below

NOISE_PERCENT = 50
DIVERSIFICATION_PERCENT = 5
NUM_FALSE = 0
NUM_PROMISING = 1


class Walk(NamedTuple):
    """The search state; every array is changed in place."""

    true: Int[np.ndarray, " literals"]
    score: Int[np.ndarray, " variables"]  # false clauses that a flip would remove, net
    flipped_at: Int[np.ndarray, " variables"]
    false_clauses: Int[np.ndarray, " clauses"]
    place: Int[np.ndarray, " clauses"]  # of a clause in false_clauses
    promising: Int[np.ndarray, " variables"]
    seen_at: Int[np.ndarray, " variables"]  # the last flip that changed the score
    score_before: Int[np.ndarray, " variables"]
    changed: Int[np.ndarray, " variables"]
    sizes: Int[np.ndarray, "2"]


@njit(nogil=True)
def solve(
    formula: Formula, generator: Generator, step_limit: int
) -> tuple[bool, int, Bool[np.ndarray, " variables"]]:
    """Return whether a model was found within the limit, the steps taken, and the model."""
    walk = _start(formula, generator)
    steps = _search(formula, walk, generator, step_limit)
    return walk.sizes[NUM_FALSE] == 0, steps, walk.true[::2] == 1


@njit(_nrt=False)  # counting references to the arrays would cost more than the search
def _search(formula: Formula, walk: Walk, generator: Generator, step_limit: int) -> int:
    steps = len(formula.clauses) + formula.num_variables
    flips = 0
    while walk.sizes[NUM_FALSE] and steps < step_limit:
        flips += 1
        steps += walk.sizes[NUM_PROMISING]
        variable = _best_promising(walk)
        if not variable:
            variable = _novelty(formula, walk, generator)
            steps += 3
        steps += _flip(formula, walk, variable, flips)
    return steps


@njit
def _start(formula: Formula, generator: Generator) -> Walk:
    size = formula.num_variables + 1
    by_variable = np.zeros((6, size), np.int64)
    by_clause = np.zeros((2, len(formula.clauses)), np.int64)
    walk = Walk(
        np.zeros(2 * size, np.int8),
        by_variable[0],
        by_variable[1],
        by_clause[0],
        by_clause[1],
        by_variable[2],
        by_variable[3],
        by_variable[4],
        by_variable[5],
        np.zeros(2, np.int64),
    )
    for variable in range(1, size):
        walk.true[2 * variable + random_below(generator, 2)] = 1
    for index, clause in enumerate(formula.clauses):
        num_true = walk.true[clause[0]] + walk.true[clause[1]] + walk.true[clause[2]]
        if num_true == 0:
            _add_false(walk, index)
        for literal in clause:
            if num_true == 0:
                walk.score[literal >> 1] += 1
            elif num_true == 1 and walk.true[literal]:
                walk.score[literal >> 1] -= 1
    for variable in range(1, size):
        if walk.score[variable] > 0:
            _add_promising(walk, variable)
    return walk


@njit(inline="always")
def _add_false(walk: Walk, clause: int) -> None:
    walk.place[clause] = walk.sizes[NUM_FALSE]
    walk.false_clauses[walk.sizes[NUM_FALSE]] = clause
    walk.sizes[NUM_FALSE] += 1


@njit(inline="always")
def _remove_false(walk: Walk, clause: int) -> None:
    walk.sizes[NUM_FALSE] -= 1
    last = walk.false_clauses[walk.sizes[NUM_FALSE]]
    walk.false_clauses[walk.place[clause]] = last
    walk.place[last] = walk.place[clause]


@njit(inline="always")
def _add_promising(walk: Walk, variable: int) -> None:
    walk.promising[walk.sizes[NUM_PROMISING]] = variable
    walk.sizes[NUM_PROMISING] += 1


@njit(inline="always")
def _better(walk: Walk, variable: int, rival: int) -> bool:
    """Prefer the higher score, then the variable flipped longer ago; 0 stands for none."""
    if rival == 0 or walk.score[variable] != walk.score[rival]:
        return rival == 0 or walk.score[variable] > walk.score[rival]
    return walk.flipped_at[variable] < walk.flipped_at[rival]


@njit(inline="always")
def _best_promising(walk: Walk) -> int:
    """Drop the variables that are no longer decreasing, and return the best one left, or 0."""
    best = 0
    listed = walk.sizes[NUM_PROMISING]
    walk.sizes[NUM_PROMISING] = 0
    for place in range(listed):
        variable = walk.promising[place]
        if walk.score[variable] > 0:
            _add_promising(walk, variable)
            if _better(walk, variable, best):
                best = variable
    return best


@njit(inline="always")
def _novelty(formula: Formula, walk: Walk, generator: Generator) -> int:
    clause = walk.false_clauses[random_below(generator, walk.sizes[NUM_FALSE])]
    best = second = oldest = 0
    latest_flip = 0
    for place in range(3):
        variable = formula.clauses[clause, place] >> 1
        if variable == 0:
            continue
        if _better(walk, variable, best):
            best, second = variable, best
        elif _better(walk, variable, second):
            second = variable
        if oldest == 0 or walk.flipped_at[variable] < walk.flipped_at[oldest]:
            oldest = variable
        latest_flip = max(latest_flip, walk.flipped_at[variable])
    if random_below(generator, 100) < DIVERSIFICATION_PERCENT:
        return oldest
    is_latest = latest_flip > 0 and walk.flipped_at[best] == latest_flip
    if is_latest and second and random_below(generator, 100) < NOISE_PERCENT:
        return second
    return best


@njit(inline="always")
def _flip(formula: Formula, walk: Walk, variable: int, flip: int) -> int:
    """Flip a variable, keep scores and lists up to date, and return the steps taken."""
    rising = 2 * variable + walk.true[2 * variable]
    walk.true[rising] = 1
    walk.true[rising ^ 1] = 0
    walk.score[variable] = -walk.score[variable]
    walk.flipped_at[variable] = flip
    steps = num_changed = 0
    for literal, sign in ((rising, 1), (rising ^ 1, -1)):
        for entry in range(
            formula.first_occurrence[literal], formula.first_occurrence[literal + 1]
        ):
            steps += 1
            left = formula.occurrences[entry, 0]
            right = formula.occurrences[entry, 1]
            num_true = walk.true[left] + walk.true[right]
            if num_true == 1:
                critical = left if walk.true[left] else right
                num_changed = _rescore(walk, critical >> 1, sign, flip, num_changed)
            elif num_true == 0:
                num_changed = _rescore(walk, left >> 1, -sign, flip, num_changed)
                num_changed = _rescore(walk, right >> 1, -sign, flip, num_changed)
                if sign > 0:
                    _remove_false(walk, formula.occurrences[entry, 2])
                else:
                    _add_false(walk, formula.occurrences[entry, 2])
    for place in range(num_changed):
        other = walk.changed[place]
        if other and walk.score_before[other] <= 0 < walk.score[other]:
            _add_promising(walk, other)
    return steps + num_changed


@njit(inline="always")
def _rescore(walk: Walk, variable: int, change: int, flip: int, num_changed: int) -> int:
    if walk.seen_at[variable] != flip:
        walk.seen_at[variable] = flip
        walk.score_before[variable] = walk.score[variable]
        walk.changed[num_changed] = variable
        num_changed += 1
    walk.score[variable] += change
    return num_changed
