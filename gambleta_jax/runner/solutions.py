"""The solutions that an optimiser prints on its way to the best, which count at the cutoff."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from typing import Any

Cost = tuple[int, ...]  # one number, or in ASP one for each priority, the highest first

# How FlatZinc, MaxSAT, pseudo-Boolean and ASP solvers show a solution.
_SOLUTION = rb"(?m)^(----------|v |Answer: )"
_COST = rb"(?m)^(?:o|Optimization:)((?: -?\d+)+)\s"  # always minimised; in ASP, by priority
_VALUES = rb"(?m)^(?:o -?\d+|s (?:SATISFIABLE|OPTIMUM FOUND|UNKNOWN)|v .*)[ \t\r]*\n"
_ANSWER_SET = rb"(?m)^Answer: .*\n.*\n(?:Optimization: .*\n)?"
_FLATZINC_END = b"\n----------\n"


def printed_cost(output: Any) -> Cost | None:
    """Return the last cost that a solver has printed, if any."""
    costs = re.findall(_COST, output)
    return tuple(map(int, costs[-1].split())) if costs else None


def is_cheaper(cost: Cost, other: Cost) -> bool:
    """Whether ``cost`` is the lower. Costs with different numbers of priorities do not compare."""
    return len(cost) == len(other) and cost < other


def as_words(cost: Sequence[int]) -> str:
    """Write a cost as a solver does."""
    return " ".join(map(str, cost))


def last_cost(output: Any) -> tuple[float, ...] | None:
    """Return the cost of the latest solution; ``(inf,)`` if it has none; None if there is none."""
    if cost := printed_cost(output):
        return cost
    return (math.inf,) if re.search(_SOLUTION, output) else None


def is_from_optimiser(output: Any) -> bool:
    """Whether it has a cost or an answer set. Values alone may be half of a SAT solver's model."""
    return bool(re.search(_COST, output) or re.search(rb"(?m)^Answer: ", output))


def whole_part(output: Any) -> int:
    """Return the length of an output without a last line, or a last model, that was cut short."""
    end = output.rfind(b"\n") + 1
    if output[end : end + 1] == b"v":
        while end and output[(start := output.rfind(b"\n", 0, end - 1) + 1) : start + 2] == b"v ":
            end = start
    return end


def solutions_alone(output: bytes) -> bytes:
    """Keep the solutions in what a solver printed after it was told to stop, and no claim.

    A solution can be checked. A proof cannot, and some solvers claim one when they are interrupted.
    """
    output = output[: whole_part(output)]
    if re.search(rb"(?m)^v .*\n", output):
        lines = b"".join(re.findall(_VALUES, output))
        return lines.replace(b"s OPTIMUM FOUND", b"s SATISFIABLE")
    body, end, _ = (b"\n" + output).rpartition(_FLATZINC_END)
    if end:
        return re.sub(rb"(?m)^=====.*\n", b"", (body + end)[1:])
    return b"".join(re.findall(_ANSWER_SET, output))
