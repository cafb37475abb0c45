"""The answers of SAT solvers, and of the MaxSAT, pseudo-Boolean and ASP solvers that follow them.

By the rules of the MaxSAT and pseudo-Boolean evaluations, a problem with an objective is solved by
``s OPTIMUM FOUND`` or ``s UNSATISFIABLE``. There, ``s SATISFIABLE`` only announces some solution.
"""

from __future__ import annotations

import re
from contextlib import suppress
from typing import Any

from gambleta_jax.runner.instances import decompressed

UNKNOWN, UNFINISHED = "unknown", "unfinished"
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
# A weighted formula in the old or the new format, and the objective of an OPB or WBO file.
_OBJECTIVE = rb"(?m)^(?:p +wcnf|h +-?\d|(?:min|max|soft) *:)"
_HEAD = 2**16  # bytes of an instance in which to look for that


def sat_answer(output: Any, exit_status: int, instance: str) -> str | None:
    """Return ``sat``, ``unsat``, ``unknown``, ``unfinished``, or None if nothing can be believed.

    A run is unfinished if it has a solution, and has not proved that it is the best.
    """
    # An answer set may consist of one atom called `sat`, so the short form comes second.
    words = set(re.findall(_LINE, output) or re.findall(_SHORT_LINE, output))
    said = {_MEANINGS.get(word, UNKNOWN) for word in words}
    if exit_status in _STATUS_MEANINGS:
        said.add(_STATUS_MEANINGS[exit_status])
    answer = said.pop() if len(said) == 1 else None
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
    if re.search(r"(?i)\.wcnf(\.\w+)?$", instance):
        return True
    with suppress(Exception), open(instance, "rb") as file:  # the solvers will complain
        return bool(re.search(_OBJECTIVE, decompressed(file).read(_HEAD)))
    return False
