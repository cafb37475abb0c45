"""The solver file: which commands to run, under which limits, and what counts as an answer."""

import dataclasses
import difflib
import re
import shutil
from pathlib import Path
from typing import Any

from gambleta_jax.errors import (
    InputError,
    check_flag,
    check_integer,
    check_keys,
    check_number,
    unknown,
)
from gambleta_jax.machine import usable_memory
from gambleta_jax.specs import parse_bytes
from gambleta_jax.tables.files.text import read_toml

_LIMITS = ["memory", "wall_limit", "output_limit"]
_SOLVER_DEFAULTS = ["solved", "pattern", "checker", *_LIMITS]
_KEYS = ["cutoff", "solvers", "features", *_SOLVER_DEFAULTS]
_FEATURE_KEYS = ["command", "stdin", *_LIMITS]
_SOLVER_KEYS = ["command", "stdin", *_SOLVER_DEFAULTS]
_FILLED = ("instance", "seed")
_CHECKER_FILLED = (*_FILLED, "output", "solver", "status")
_PLACEHOLDER = re.compile(r"\{(\w+)\}")
_OUTPUT_LIMIT = "64MB"


@dataclasses.dataclass(frozen=True)
class Command:
    """A list of arguments, which never passes through a shell, and its limits."""

    arguments: tuple[str, ...]
    folder: Path  # that of the solver file; the command runs there
    stdin: bool  # whether the instance is its standard input
    memory: int
    wall_limit: float
    output_limit: int

    def filled(self, values: dict[str, str]) -> list[str]:
        """Fill in the placeholders, in one pass, so that a name with braces stays as it is."""
        return [
            _PLACEHOLDER.sub(lambda found: values.get(found[1], found[0]), argument)
            for argument in self.arguments
        ]


@dataclasses.dataclass(frozen=True)
class Solver:
    """A command, and what it must do for an instance to count as solved."""

    command: Command
    solved: tuple[int, ...]
    pattern: re.Pattern[bytes] | None
    checker: Command | None
    definition: dict[str, Any]  # as written: all that its results depend on


@dataclasses.dataclass(frozen=True)
class SolverFile:
    """What a solver file says."""

    path: Path
    cutoff: float
    solvers: dict[str, Solver]
    features: Command | None


def read_solver_file(path: Path, jobs: int = 1) -> SolverFile:
    """Read and check all of it. So many ``jobs`` share the memory, unless it gives a limit."""
    content, _ = read_toml(path, "a solver file")
    try:
        return _solver_file(content, path, usable_memory() // jobs)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _solver_file(content: dict[str, Any], path: Path, memory: int) -> SolverFile:
    check_keys(content, _KEYS, "key")
    if "cutoff" not in content:
        raise InputError("give a cutoff in CPU seconds, above the sections, as in: cutoff = 60")
    cutoff = content["cutoff"]
    check_number("cutoff", cutoff, 1e-3, 1e9)
    if not isinstance(content.get("solvers"), dict) or not content["solvers"]:
        raise InputError(
            "there is no solver. Add a section such as [solvers.NAME], with a command."
        )
    limits = {"memory": memory, "wall_limit": 3 * cutoff + 2, "output_limit": _OUTPUT_LIMIT}
    shared = {key: content[key] for key in _SOLVER_DEFAULTS if key in content}
    folder, solvers = path.absolute().parent, {}
    for name, section in content["solvers"].items():
        check_keys(section, _SOLVER_KEYS, f"key of solver {name!r}")
        solvers[name] = _solver(f"solver {name!r}", shared | section, limits, folder)
    features = None
    if "features" in content:
        check_keys(content["features"], _FEATURE_KEYS, "key of [features]")
        features = _command("[features]", limits | shared | content["features"], folder, _FILLED)
    return SolverFile(path, float(cutoff), solvers, features)


def _solver(what: str, section: dict[str, Any], limits: dict[str, Any], folder: Path) -> Solver:
    solved = section.get("solved", [0])
    solved = solved if isinstance(solved, list) else [solved]
    for status in solved or [None]:
        check_integer(f"{what}: each exit status under 'solved'", status, 0, 255)
    checker = None
    if "checker" in section:
        own = limits | section | {"command": section["checker"], "stdin": False}
        checker = _command(f"the checker of {what}", own, folder, _CHECKER_FILLED)
    definition = {
        key: section[key] for key in ("command", "stdin", "pattern", "checker") if key in section
    }
    return Solver(
        _command(what, limits | section, folder, _FILLED),
        tuple(solved),
        _pattern(what, section.get("pattern")),
        checker,
        definition | {"solved": sorted(solved)},
    )


def _pattern(what: str, pattern: object) -> re.Pattern[bytes] | None:
    if pattern is None:
        return None
    if not isinstance(pattern, str):
        raise InputError(f"{what}: pattern must be text, not {pattern!r}.")
    try:
        return re.compile(pattern.encode(), re.MULTILINE)
    except re.error as error:
        raise InputError(f"{what}: the pattern is no regular expression ({error}).") from None


def _command(what: str, section: dict[str, Any], folder: Path, filled: tuple[str, ...]) -> Command:
    arguments = section.get("command")
    if not (
        isinstance(arguments, list)
        and arguments
        and all(isinstance(part, str) for part in arguments)
    ):
        raise InputError(
            f'{what}: command must be a list of texts, as in ["solver", "{{instance}}"], '
            f"not {arguments!r}."
        )
    for name in _PLACEHOLDER.findall(" ".join(arguments)):  # other braces may be a script's own
        if name not in filled and difflib.get_close_matches(name.lower(), filled, cutoff=0.75):
            raise InputError(f"{what}: {unknown('placeholder', name, filled)}")
    _check_program(what, arguments[0], folder)
    check_flag(f"{what}: stdin", section.get("stdin", False))
    check_number(f"{what}: wall_limit", section["wall_limit"], 0, exclusive=True)
    return Command(
        tuple(arguments),
        folder,
        section.get("stdin", False),
        parse_bytes(section["memory"], f"{what}: memory") or 0,
        float(section["wall_limit"]),
        parse_bytes(section["output_limit"], f"{what}: output_limit", least="1kB") or 0,
    )


def _check_program(what: str, program: str, folder: Path) -> None:
    if _PLACEHOLDER.search(program) or shutil.which(
        str(folder / program) if "/" in program else program
    ):
        return
    if not (folder / program).is_file():
        advice = "Install it, or give its path from the solver file's folder."
        raise InputError(f"{what}: the program {program!r} is not found. {advice}")
    advice = "Make it executable." if "/" in program else f"Write it as './{program}'."
    raise InputError(f"{what}: the program {program!r} cannot be started. {advice}")
