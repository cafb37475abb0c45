"""Satz-Rand (Li and Anbulagan, 1997; Gomes et al., 2000): DPLL with look-ahead.

A step is one look at a clause or at a candidate variable.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Int
from numba import njit

from scripts.sat.formula import Formula
from scripts.sat.generator import Generator, random_below

NEAR_BEST_PERCENT = 60  # branch on any variable that scores this much of the best
MIN_CANDIDATES = 10
TRAIL_SIZE = 0
STEPS = 1
CONFLICT = -1
SATISFIED = -2
LOOK_AGAIN = -3


class Search(NamedTuple):
    """The search state; every array is changed in place."""

    value: Int[np.ndarray, " literals"]  # 1 true, -1 false, 0 free
    trail: Int[np.ndarray, " variables"]
    binary: Int[np.ndarray, " literals"]  # occurrences in clauses with two free literals
    candidates: Int[np.ndarray, " variables"]
    score: Int[np.ndarray, " variables"]
    counts: Int[np.ndarray, "2"]


@njit(nogil=True)
def solve(
    formula: Formula, generator: Generator
) -> tuple[bool, int, Bool[np.ndarray, " variables"]]:
    """Return whether the formula is satisfiable, the steps taken, and the model if it is."""
    size = formula.num_variables + 1
    search = Search(
        np.zeros(2 * size, np.int8),
        np.zeros(size, np.int64),
        np.zeros(2 * size, np.int64),
        np.zeros(size, np.int64),
        np.zeros(size, np.int64),
        np.zeros(2, np.int64),
    )
    search.value[0] = -1
    search.value[1] = 1
    untried = np.zeros((size, 2), np.int64)  # each decision's other literal, and its trail size
    return (
        _search(formula, search, untried, generator),
        search.counts[STEPS],
        search.value[::2] == 1,
    )


@njit(_nrt=False)  # counting references to the arrays would cost more than the search
def _search(
    formula: Formula, search: Search, untried: Int[np.ndarray, "variables 2"], generator: Generator
) -> bool:
    depth = 0
    outcome = LOOK_AGAIN
    while outcome != SATISFIED:
        if outcome == LOOK_AGAIN:
            outcome = _look_ahead(formula, search, generator)
            continue
        if outcome != CONFLICT:
            literal = outcome
            untried[depth, 0] = literal ^ 1
            untried[depth, 1] = search.counts[TRAIL_SIZE]
            depth += 1
        elif depth > 0:
            depth -= 1
            literal = untried[depth, 0]
            _undo(search, untried[depth, 1])
        else:
            return False
        outcome = CONFLICT if _assign(formula, search, literal) == CONFLICT else LOOK_AGAIN
    return True


@njit(inline="always")
def _push(search: Search, literal: int) -> None:
    search.value[literal] = 1
    search.value[literal ^ 1] = -1
    search.trail[search.counts[TRAIL_SIZE]] = literal
    search.counts[TRAIL_SIZE] += 1


@njit(inline="always")
def _undo(search: Search, trail_size: int) -> None:
    for place in range(trail_size, search.counts[TRAIL_SIZE]):
        literal = search.trail[place]
        search.value[literal] = search.value[literal ^ 1] = 0
    search.counts[TRAIL_SIZE] = trail_size


@njit(_nrt=False)
def _assign(formula: Formula, search: Search, literal: int) -> int:
    """Set a literal and propagate units; return the new binary clauses, or CONFLICT."""
    head = search.counts[TRAIL_SIZE]
    _push(search, literal)
    new_binary = steps = 0
    while head < search.counts[TRAIL_SIZE] and new_binary != CONFLICT:
        false = search.trail[head] ^ 1
        head += 1
        for entry in range(formula.first_occurrence[false], formula.first_occurrence[false + 1]):
            steps += 1
            left = formula.occurrences[entry, 0]
            right = formula.occurrences[entry, 1]
            total = search.value[left] + search.value[right]
            if total == -2:
                new_binary = CONFLICT
                break
            if total == -1:
                _push(search, right if search.value[left] else left)
            elif total == 0 and search.value[left] == 0:
                new_binary += 1
    search.counts[STEPS] += steps
    return new_binary


@njit(_nrt=False)
def _count_binary(formula: Formula, search: Search) -> int:
    """Count occurrences in binary clauses; return how many clauses are not yet satisfied."""
    for literal in range(len(search.binary)):
        search.binary[literal] = 0
    num_open = 0
    for index in range(len(formula.clauses)):
        first = search.value[formula.clauses[index, 0]]
        second = search.value[formula.clauses[index, 1]]
        third = search.value[formula.clauses[index, 2]]
        if max(first, second, third) < 1:
            num_open += 1
            if first + second + third == -1:
                for place in range(3):
                    search.binary[formula.clauses[index, place]] += 1
    search.counts[STEPS] += len(formula.clauses)
    return num_open


@njit(_nrt=False)
def _choose_candidates(formula: Formula, search: Search) -> int:
    """Apply Satz's predicates PROP41, PROP31 and PROP0 in turn, until enough variables pass."""
    count = 0
    for in_total, of_each_sign in ((4, 1), (3, 1), (0, 0)):
        count = 0
        for variable in range(1, formula.num_variables + 1):
            positive = search.binary[2 * variable]
            negative = search.binary[2 * variable + 1]
            passes = positive + negative >= in_total and min(positive, negative) >= of_each_sign
            if passes and search.value[2 * variable] == 0:
                search.candidates[count] = variable
                count += 1
        search.counts[STEPS] += formula.num_variables
        if count >= MIN_CANDIDATES:
            break
    return count


@njit(_nrt=False)
def _look_ahead(formula: Formula, search: Search, generator: Generator) -> int:
    """Probe the candidates and fix failed literals; return a branching literal or a status."""
    if _count_binary(formula, search) == 0:
        return SATISFIED
    count = _choose_candidates(formula, search)
    for variable in search.candidates[:count]:
        if search.value[2 * variable]:
            continue
        trail_size = search.counts[TRAIL_SIZE]
        positive = _assign(formula, search, 2 * variable)
        _undo(search, trail_size)
        negative = _assign(formula, search, 2 * variable + 1)
        if positive == CONFLICT:
            if negative == CONFLICT:
                return CONFLICT
            continue
        _undo(search, trail_size)
        if negative == CONFLICT:
            _assign(formula, search, 2 * variable)
        else:
            search.score[variable] = 1024 * positive * negative + positive + negative
    return _near_best(search, count, generator)


@njit(_nrt=False)
def _near_best(search: Search, count: int, generator: Generator) -> int:
    best = -1
    for variable in search.candidates[:count]:
        if search.value[2 * variable] == 0:
            best = max(best, search.score[variable])
    near = 0
    for variable in search.candidates[:count]:
        is_free = search.value[2 * variable] == 0
        if is_free and 100 * search.score[variable] >= NEAR_BEST_PERCENT * best:
            search.candidates[near] = variable
            near += 1
    search.counts[STEPS] += count
    if near == 0:
        return LOOK_AGAIN
    return 2 * search.candidates[random_below(generator, near)] + random_below(generator, 2)
