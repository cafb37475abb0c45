"""Reading a solver's answer, by the kind that its solver file names."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from gambleta_jax.runner.commands import Solver
from gambleta_jax.runner.output import excerpt
from gambleta_jax.runner.sat_answers import UNFINISHED, UNKNOWN, is_whole_sat, sat_answer
from gambleta_jax.runner.smt_answers import is_whole_smt, smt_answers
from gambleta_jax.runner.smtlib import skim, stated_answers

# The exit statuses that an answer may come with. Z3 gives 1 if it is asked for a model of `unsat`,
# Boolector 10 and 20 like a SAT solver, and clasp 30 if it has a model and its search is complete.
EXIT_STATUSES = {"sat": [0, 10, 20, 30], "smt": [0, 1, 10, 20]}
SUFFIXES = {"sat": ".cnf", "smt": ".smt2", "cnf": ".cnf", "smt2": ".smt2", "mps": ".mps"}
_ERROR = (
    rb"(?i)(?<!\b0 )(?<!\bno )\b(errors?|exception|traceback|no such file|"
    rb"(unable to|cannot|could not) (open|read|parse)|usage:|bad image|not valid|"
    rb"command not found|(?<=: )not found|permission denied|segmentation fault|core dumped|"
    rb"out of memory|bad_alloc|^(killed|aborted|timeout|timed out)\W*$)(?!\w|\W+0\b)"
)


class Reading(NamedTuple):
    """What an output amounts to.

    Attributes:
        status: ``ok``, ``unknown``, ``unfinished``, ``crash`` or ``wrong``.
        answer: ``sat`` or ``unsat``, joined by commas for several ``check-sat`` commands.
        stated: The instance's own answer, if it contradicts this one.
        reason: Why a run that seems to have succeeded does not count.
    """

    status: str
    answer: str | None = None
    stated: str | None = None
    reason: str = ""


def read_answer(solver: Solver, output: Any, exit_status: int, instance: str) -> Reading:
    """Judge a solver's standard output. Whether ``solved`` lists its exit status is left open.

    Args:
        solver: Its entry in the solver file.
        output: The bytes that it has printed.
        exit_status: Its exit status, or 0 if it is still running.
        instance: The instance's path.

    Returns:
        The status of the run and, if it can be told, the answer.
    """
    reading = Reading("ok")
    if solver.answers == "smt":
        reading = _read_smt(output, exit_status, instance)
    elif solver.answers == "sat":
        answer = sat_answer(output, exit_status, instance)
        reading = (
            Reading("ok", answer) if answer in ("sat", "unsat") else Reading(answer or "crash")
        )
    elif not (solver.pattern or solver.trusts_status or exit_status):
        # Nothing says what its answers look like, but it may say itself that it has none.
        answer = sat_answer(output, exit_status, instance)
        reading = Reading(answer) if answer in (UNKNOWN, UNFINISHED) else reading
    is_matched = not solver.pattern or re.search(solver.pattern.encode(), output, re.MULTILINE)
    if reading.status == "ok" and not is_matched:
        return Reading("crash", reason="" if exit_status else "its output lacks the pattern")
    return reading


def _read_smt(output: Any, exit_status: int, instance: str) -> Reading:
    script = skim(instance)
    answers = smt_answers(output, exit_status, instance, script)
    answer = ",".join(answers)
    # Parsing a whole script is slow, and needless if every status in it is the one answer given.
    statuses = script.statuses - {UNKNOWN}
    stated = stated_answers(instance) if statuses and len(statuses | set(answers)) > 1 else []
    if contradicts(answer, stated):
        expected = ",".join(part or UNKNOWN for part in stated)
        reason = f"it answered {answer}, and the instance's :status is {expected}"
        return Reading("wrong", answer, stated=expected, reason=reason)
    if {UNKNOWN, "timeout"} & set(answers):
        return Reading(UNKNOWN)
    return Reading("ok", answer) if answers else Reading("crash")


def sign_of_failure(solver: Solver, output: str, errors: str, has_file: bool) -> str | None:
    """Say why the exit status 0 cannot be believed, if nothing else vouches for the answer.

    Args:
        solver: Its entry in the solver file.
        output: The path of its standard output.
        errors: The path of its standard error.
        has_file: Whether it has written a solution to a file, and so need print nothing.

    Returns:
        The reason, or None if there is no sign of a failure.
    """
    if solver.answers or solver.pattern or solver.checker or solver.trusts_status:
        return None
    printed = excerpt(output)
    lines = b"\n".join([printed, excerpt(errors)]).splitlines()
    complaint = next((line for line in lines if re.search(_ERROR, line)), None)
    if complaint:
        sign = repr(complaint.decode(errors="replace").strip()[:120])
    elif not (printed.strip() or has_file):
        sign = "nothing"
    else:
        return None
    return (
        f"it printed {sign}. If that is an answer, give the solver file a pattern or answers, "
        "or solved = [0] to trust the exit status"
    )


def is_whole(kind: str | None, output: Any, instance: str, is_silent: bool) -> bool:
    """Whether a running solver has printed all of an answer.

    Args:
        kind: Its ``answers`` in the solver file.
        output: The bytes that it has printed.
        instance: The instance's path.
        is_silent: Whether it has hung, and so will print no more.
    """
    if kind == "smt":
        return is_whole_smt(output, instance)
    if output[-1:] != b"\n":
        return False
    return is_whole_sat(output, instance, is_silent) if kind == "sat" else is_silent


def contradicts(answer: str, others: Sequence[str | None]) -> bool:
    """Whether any part of an answer is the opposite of its counterpart."""
    return any({*pair} == {"sat", "unsat"} for pair in zip(answer.split(","), others))
