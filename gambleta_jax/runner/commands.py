"""What a solver file says, as plain values that an exported file keeps as JSON."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

PLACEHOLDER = re.compile(r"(?<!\$)\{(\w+)\}")  # `${name}` is a shell script's own variable
ARGUMENTS = "{arguments}"


class Command(NamedTuple):
    """A list of arguments, which never passes through a shell, and its limits.

    Attributes:
        arguments: The program and its arguments, with placeholders.
        stdin: Whether the instance is its standard input.
        decompress: Whether it gets a plain copy of a compressed instance.
        memory: The most bytes that its processes may hold together.
        wall_limit: The most seconds for which it may be left running.
        output_limit: The most bytes that it may print to either stream.
    """

    arguments: list[str]
    stdin: bool
    decompress: bool
    memory: int
    wall_limit: float
    output_limit: int

    def filled(self, values: dict[str, str], given: Sequence[str] = ()) -> list[str]:
        """Fill in the placeholders, in one pass, so that a name with braces stays as it is.

        Args:
            values: The text for each placeholder, by name.
            given: The caller's arguments, which take the place of ``{arguments}``.

        Returns:
            The program and its arguments, ready to start.
        """

        def fill(argument: str) -> str:
            return PLACEHOLDER.sub(lambda found: values.get(found[1], found[0]), argument)

        words: list[str] = []
        for argument in self.arguments:
            if argument == ARGUMENTS:
                words += given
            else:
                words.append(fill(argument))
        return words


class Solver(NamedTuple):
    """A command, and what it must do for an instance to count as solved.

    Attributes:
        command: How to start it.
        solved: The exit statuses that an answer may come with.
        pattern: A regular expression that its standard output must hold.
        answers: ``sat`` or ``smt``, if its output is read as that of such a solver.
        checker: A command that must approve each answer.
        trusts_status: Whether the solver file gives ``solved`` itself.
    """

    command: Command
    solved: list[int]
    pattern: str | None
    answers: str | None
    checker: Command | None
    trusts_status: bool = False


class Solvers(NamedTuple):
    """All the commands, and the budget for one instance.

    Attributes:
        folder: The solver file's folder, in which the commands run.
        cutoff: The seconds for one instance.
        clock: What the cutoff counts: ``cpu`` or ``wall``.
        solvers: The solvers by name.
        features: The feature command, or the name of the built-in features.
    """

    folder: str
    cutoff: float
    clock: str
    solvers: dict[str, Solver]
    features: Command | str | None

    def budget(self, cpus: int) -> float:
        """Return the cutoff as a replay counts it: the time for which all CPUs may be busy."""
        return self.cutoff if self.clock == "wall" else self.cutoff / cpus


def to_json(value: Any) -> Any:
    """Turn named tuples into dictionaries, at every depth."""
    fields = value._asdict() if hasattr(value, "_asdict") else value
    if isinstance(fields, dict):
        return {key: to_json(field) for key, field in fields.items()}
    return value


def from_json(content: dict[str, Any]) -> Solvers:
    """Restore the ``Solvers`` that ``to_json`` has turned into ``content``."""

    def command(value: Any) -> Any:
        return Command(**value) if isinstance(value, dict) else value

    solvers = {
        name: Solver(**{key: command(value) for key, value in fields.items()})
        for name, fields in content["solvers"].items()
    }
    return Solvers(**{**content, "solvers": solvers, "features": command(content["features"])})
