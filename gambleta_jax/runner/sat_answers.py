"""The answers of SAT solvers, and of the MaxSAT, pseudo-Boolean and ASP solvers that follow them.

By the rules of the MaxSAT and pseudo-Boolean evaluations, a problem with an objective is solved by
``s OPTIMUM FOUND`` or ``s UNSATISFIABLE``. There, ``s SATISFIABLE`` only announces some solution.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from gambleta_jax.runner.instances import decompressed

UNKNOWN = "unknown"
UNFINISHED = "unfinished"
_OPTIMUM = b"OPTIMUM FOUND"
_LINE = rb"(?m)^(?:s +)?((?:UN)?SATISFIABLE|OPTIMUM FOUND|UNKNOWN|INDETERMINATE)[ \t\r]*$"
_SHORT_LINE = rb"(?m)^(sat|unsat|unknown)[ \t\r]*$"  # as Yices writes it
_MEANINGS = {
    b"SATISFIABLE": "sat",
    _OPTIMUM: "sat",
    b"sat": "sat",
    b"UNSATISFIABLE": "unsat",
    b"unsat": "unsat",
}
_STATUS_MEANINGS = {10: "sat", 20: "unsat", 30: "sat"}
_COST = rb"(?m)^(?:o|(?:c )?Optimization *:) +-?\d"
_SOLUTION_COST = rb"(?m)^o +-?\d+[ \t\r]*$"
_WEIGHTED = rb"(?m)^(?:p +wcnf|h +-?\d)"  # a weighted formula, in the old or the new format
_OBJECTIVE = rb"(?m)^(?:min|max|soft) *:"  # of an OPB or WBO file
_HEAD = 2**16  # bytes of an instance in which to look for these


def sat_answer(output: Any, exit_status: int, instance: str) -> str | None:
    """Return ``sat``, ``unsat``, ``unknown``, ``unfinished``, or None if nothing can be believed.

    A run is unfinished if it has a solution, and has not proved that it is the best.

    Args:
        output: The bytes that the solver has printed.
        exit_status: Its exit status, or 0 if it is still running.
        instance: The instance's path, which may show that it has an objective.
    """
    # An answer set may consist of one atom called `sat`, so the short form comes second.
    words = set(re.findall(_LINE, output) or re.findall(_SHORT_LINE, output))
    said = {_MEANINGS.get(word, UNKNOWN) for word in words}
    if exit_status in _STATUS_MEANINGS:
        said.add(_STATUS_MEANINGS[exit_status])
    answer = said.pop() if len(said) == 1 else None
    if answer == "unsat" and re.search(_SOLUTION_COST, output):  # it contradicts itself
        return None
    if answer in (None, "unsat") or _OPTIMUM in words or (exit_status == 30 and not words):
        return answer
    if re.search(_COST, output):
        return UNFINISHED
    # A solver need not print its costs.
    is_unproved = answer == "sat" and exit_status != 30 and _has_objective(instance)
    return UNFINISHED if is_unproved else answer


def is_whole_sat(output: Any, instance: str, is_silent: bool) -> bool:
    """Whether a running solver's model, if it has begun one, has come to its end."""
    if re.search(rb"(?m)^v ", output):
        return bool(re.search(rb"(?m)^v(?: .*)? 0[ \t\r]*$", output))
    return is_silent or sat_answer(output, 0, instance) == "unsat"


def usual_exit_status(answer: str | None, output: Any) -> int:
    """Return the exit status with which the competitions have a solver give this answer."""
    if answer == "sat":
        return 30 if _OPTIMUM in re.findall(_LINE, output) else 10
    return 20 if answer == "unsat" else 0


def _has_objective(instance: str) -> bool:
    is_weighted = bool(re.search(r"(?i)\.wcnf(\.\w+)?$", instance))
    with suppress(Exception), open(instance, "rb") as file:  # the solvers will complain
        head = decompressed(file).read(_HEAD)
        is_weighted = is_weighted or bool(re.search(_WEIGHTED, head))
        if is_weighted:
            return _has_soft_clause(decompressed(file))
        return bool(re.search(_OBJECTIVE, head))
    return is_weighted


def _has_soft_clause(lines: Iterable[bytes]) -> bool:
    """Without one, every model of a weighted formula is optimal."""
    hard_weight = math.inf  # the old format's header may give it
    for line in lines:
        words = line.split(maxsplit=5)
        if not words or words[0][:1] in (b"c", b"h"):
            continue
        if words[0] == b"p":
            hard_weight = int(words[4]) if len(words) > 4 else math.inf
        elif int(words[0]) < hard_weight:
            return True
    return False
