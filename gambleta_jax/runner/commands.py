"""What a solver file says, as plain values that an exported file keeps as JSON."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

PLACEHOLDER = re.compile(r"(?<!\$)\{(\w+)\}")  # `${name}` is a shell script's own variable
ARGUMENTS = "{arguments}"


class Command(NamedTuple):
    """A list of arguments, which never passes through a shell, and its limits."""

    arguments: list[str]
    stdin: bool  # whether the instance is its standard input
    decompress: bool  # whether it gets a plain copy of a compressed instance
    memory: int
    wall_limit: float
    output_limit: int

    def filled(self, values: dict[str, str], given: Sequence[str] = ()) -> list[str]:
        """Fill in the placeholders, in one pass, so that a name with braces stays as it is."""

        def fill(argument: str) -> str:
            return PLACEHOLDER.sub(lambda found: values.get(found[1], found[0]), argument)

        parts = (given if own == ARGUMENTS else [fill(own)] for own in self.arguments)
        return [word for own in parts for word in own]


class Solver(NamedTuple):
    """A command, and what it must do for an instance to count as solved."""

    command: Command
    solved: list[int]
    pattern: str | None
    answers: str | None  # "sat" or "smt"
    checker: Command | None
    trusts_status: bool = False  # whether the solver file gives `solved` itself


class Solvers(NamedTuple):
    """All the commands, and the budget for one instance."""

    folder: str  # that of the solver file; the commands run there
    cutoff: float
    clock: str  # what the cutoff counts: "cpu" or "wall"
    solvers: dict[str, Solver]
    features: Command | str | None  # text names built-in ones

    def budget(self, cpus: int) -> float:
        """Return the cutoff as a replay counts it: the time for which all CPUs may be busy."""
        return self.cutoff if self.clock == "wall" else self.cutoff / cpus


def to_json(value: Any) -> Any:
    fields = value._asdict() if hasattr(value, "_asdict") else value
    return {key: to_json(own) for key, own in fields.items()} if isinstance(fields, dict) else value


def from_json(content: dict[str, Any]) -> Solvers:
    def command(own: Any) -> Any:
        return Command(**own) if isinstance(own, dict) else own

    solvers = {
        name: Solver(**{key: command(value) for key, value in own.items()})
        for name, own in content["solvers"].items()
    }
    return Solvers(**{**content, "solvers": solvers, "features": command(content["features"])})
