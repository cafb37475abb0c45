"""DIMACS 3-SAT files, laid out for the solvers.

Variable ``v`` has the literals ``2 v`` (true) and ``2 v + 1`` (false). Variable 0 is always
false, so literal 0 pads clauses of fewer than three literals.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Int

from gambleta_jax.tables.files import read_text


class Formula(NamedTuple):
    """Clauses, and for each literal the clauses that it occurs in."""

    num_variables: int
    clauses: Int[np.ndarray, "clauses 3"]
    first_occurrence: Int[np.ndarray, " literals"]
    occurrences: Int[np.ndarray, "occurrences 3"]  # the two other literals, then the clause


def read_clauses(path: Path) -> tuple[int, list[list[int]]]:
    """Return the number of variables and the clauses, as signed variable numbers."""
    header: list[str] = []
    clauses: list[list[int]] = [[]]
    for number, line in enumerate(read_text(path).splitlines(), 1):
        words = line.split()
        if not words or words[0].startswith("c"):
            continue
        if words[0] == "%":  # SATLIB's end marker
            break
        if words[0] == "p":
            header = words
            continue
        for word in words:
            if not word.removeprefix("-").isdecimal():
                raise ValueError(f"{path}, line {number}: {word!r} is not a literal")
            if int(word):
                clauses[-1].append(int(word))
            else:
                clauses.append([])
    if not clauses[-1]:
        clauses.pop()
    return _checked_size(path, header, clauses), clauses


def _checked_size(path: Path, header: list[str], clauses: list[list[int]]) -> int:
    if len(header) != 4 or header[1] != "cnf" or not "".join(header[2:]).isdecimal():
        raise ValueError(f"{path}: no 'p cnf VARIABLES CLAUSES' line")
    num_variables = int(header[2])
    num_clauses = int(header[3])
    if len(clauses) != num_clauses:
        raise ValueError(f"{path}: {num_clauses} clauses declared, {len(clauses)} found")
    for clause in clauses:
        if not 1 <= len(set(clause)) <= 3:
            raise ValueError(f"{path}: clause {clause} does not have one to three literals")
        if max(map(abs, clause)) > num_variables:
            raise ValueError(f"{path}: clause {clause} uses an undeclared variable")
    return num_variables


def index_formula(num_variables: int, signed_clauses: list[list[int]]) -> Formula:
    """Build the occurrence lists, leaving out repeated literals and tautologies."""
    clauses: list[list[int]] = []
    lists: list[list[list[int]]] = [[] for _ in range(2 * num_variables + 2)]
    for signed in signed_clauses:
        if any(-literal in signed for literal in signed):
            continue
        clause = [2 * abs(literal) + (literal < 0) for literal in dict.fromkeys(signed)]
        padded = clause + [0] * (3 - len(clause))
        for place, literal in enumerate(clause):
            lists[literal].append([padded[place - 1], padded[place - 2], len(clauses)])
        clauses.append(padded)
    return Formula(
        num_variables,
        np.array(clauses, np.int32).reshape(-1, 3),
        np.cumsum([0, *map(len, lists)]).astype(np.int32),
        np.array([entry for entries in lists for entry in entries], np.int32).reshape(-1, 3),
    )


def satisfies(model: Bool[np.ndarray, " variables"], signed_clauses: list[list[int]]) -> bool:
    """Check a model against the clauses as they were read, not as the solvers index them."""
    return all(
        any(model[abs(literal)] == (literal > 0) for literal in clause) for clause in signed_clauses
    )
