"""The solver file: which commands to run, under which limits, and what counts as an answer."""

import difflib
import re
import shutil
import tomllib
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gambleta_jax import errors
from gambleta_jax.errors import InputError, check_keys, check_number, unknown
from gambleta_jax.machine import usable_memory
from gambleta_jax.runner.answers import EXIT_STATUSES, SUFFIXES
from gambleta_jax.runner.commands import PLACEHOLDER, Command, Solver, Solvers
from gambleta_jax.runner.features import NAMES
from gambleta_jax.specs import parse_bytes

_LIMITS = ["memory", "wall_limit", "output_limit"]
_SOLVER_DEFAULTS = ["solved", "pattern", "answers", "checker", "decompress", *_LIMITS]
_KEYS = ["cutoff", "clock", "solvers", "features", *_SOLVER_DEFAULTS]
_FEATURE_KEYS = ["command", "builtin", "stdin", "decompress", *_LIMITS]
_SOLVER_KEYS = ["command", "stdin", *_SOLVER_DEFAULTS]
_DEFINING = ("command", "stdin", "pattern", "checker", "answers", "decompress")
_FILLED = ("instance", "seed", "solution", "scratch")
_CHECKER_FILLED = (*_FILLED, "output", "solver", "status")
_OUTPUT_LIMIT = "2GB"
NO_MEMORY_LIMIT = 2**62


@dataclass(frozen=True)
class SolverFile:
    """What a solver file says.

    Attributes:
        path: Where it lies.
        solvers: Its commands and limits, as the runner takes them.
        definitions: For each solver, all the keys that its results depend on.
    """

    path: Path
    solvers: Solvers
    definitions: dict[str, dict[str, Any]]

    def only(self, names: list[str]) -> "SolverFile":
        """Return the same file with only the solvers of these names."""
        kept = {name: self.solvers.solvers[name] for name in names}
        return SolverFile(
            path=self.path,
            solvers=self.solvers._replace(solvers=kept),
            definitions={name: self.definitions[name] for name in names},
        )

    @property
    def feature_definition(self) -> list[str] | None:
        """All that the features depend on."""
        features = self.solvers.features
        if isinstance(features, str):
            return ["builtin", features]
        return features.arguments if features else None

    @property
    def suffix(self) -> str:
        """The ending for an instance that has no name, if the file shows its language."""
        answers = [solver.answers for solver in self.solvers.solvers.values()]
        for kind in (self.solvers.features, *answers):
            if isinstance(kind, str) and kind in SUFFIXES:
                return SUFFIXES[kind]
        return ""


def read_solver_file(path: Path, jobs: int | None = 1) -> SolverFile:
    """Read and check a solver file.

    Args:
        path: The TOML file.
        jobs: How many runs share the free memory, unless the file sets ``memory``. With None
            there is no default limit, as an exported file may run anywhere.

    Returns:
        Its content, with all defaults filled in.
    """
    try:
        content = tomllib.loads(path.read_text("utf-8-sig"))
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: a solver file must be TOML, saved as UTF-8: {error}") from None
    try:
        return _solver_file(content, path, usable_memory() // jobs if jobs else NO_MEMORY_LIMIT)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _solver_file(content: dict[str, Any], path: Path, memory: int) -> SolverFile:
    check_keys(content, _KEYS, "key")
    if "cutoff" not in content:
        raise InputError("give a cutoff in CPU seconds, above the sections, as in: cutoff = 60")
    cutoff = content["cutoff"]
    check_number("cutoff", cutoff, 1e-3, 1e9)
    if not isinstance(content.get("solvers"), dict) or not content["solvers"]:
        raise InputError("there is no solver. Add a section like [solvers.NAME], with a command.")
    limits = {"memory": memory, "wall_limit": 3 * cutoff + 2, "output_limit": _OUTPUT_LIMIT}
    shared = {key: content[key] for key in _SOLVER_DEFAULTS if key in content}
    folder = path.absolute().parent
    solvers = {}
    definitions = {}
    for name, section in content["solvers"].items():
        check_keys(section, _SOLVER_KEYS, f"key of solver {name!r}")
        settings = shared | section
        solvers[name] = _solver(f"solver {name!r}", limits | settings, folder)
        definitions[name] = {key: settings[key] for key in _DEFINING if key in settings}
        if "solved" in settings:
            definitions[name]["solved"] = sorted(solvers[name].solved)
    features = None
    if "features" in content:
        features = _features(content["features"], limits | shared, folder)
    clock = _choice("clock", content.get("clock", "cpu"), ("cpu", "wall"))
    described = Solvers(
        folder=str(folder), cutoff=float(cutoff), clock=clock, solvers=solvers, features=features
    )
    return SolverFile(path=path, solvers=described, definitions=definitions)


def _choice(what: str, value: Any, valid: Iterable[str]) -> str:
    if not isinstance(value, str) or value not in valid:
        raise unknown(f"value of {what}", value, valid)
    return value


def _features(section: Any, defaults: dict[str, Any], folder: Path) -> Command | str:
    check_keys(section, _FEATURE_KEYS, "key of [features]")
    if "builtin" not in section:
        return _command("[features]", defaults | section, folder, _FILLED)
    if others := section.keys() - {"builtin"}:
        raise InputError(f"[features]: {min(others)} does not apply to builtin ones. Remove one.")
    return _choice("builtin", section["builtin"], NAMES)


def _solver(what: str, section: dict[str, Any], folder: Path) -> Solver:
    given = section.get("answers")
    answers = None if given is None else _choice("answers", given, EXIT_STATUSES)
    solved = section.get("solved", EXIT_STATUSES[answers] if answers else [0])
    solved = solved if isinstance(solved, list) else [solved]
    for status in solved or [None]:
        errors.check_integer(f"{what}: each exit status under 'solved'", status, 0, 255)
    checker = None
    if "checker" in section:
        settings = section | {"command": section["checker"], "stdin": False}
        checker = _command(f"the checker of {what}", settings, folder, _CHECKER_FILLED)
    pattern = _pattern(what, section.get("pattern"))
    return Solver(
        command=_command(what, section, folder, _FILLED),
        solved=solved,
        pattern=pattern,
        answers=answers,
        checker=checker,
        trusts_status="solved" in section,
    )


def _pattern(what: str, pattern: object) -> str | None:
    if not isinstance(pattern, str | None):
        raise InputError(f"{what}: pattern must be text, not {pattern!r}.")
    try:
        re.compile((pattern or "").encode())
    except re.error as error:
        raise InputError(f"{what}: the pattern is no regular expression ({error}).") from None
    return pattern


def _command(what: str, section: dict[str, Any], folder: Path, filled: tuple[str, ...]) -> Command:
    arguments = section.get("command")
    if not isinstance(arguments, list) or set(map(type, arguments)) != {str}:
        example = '["solver", "{instance}"]'
        raise InputError(
            f"{what}: command must be a list of texts, as in {example}, not {arguments!r}."
        )
    for name in PLACEHOLDER.findall(" ".join(arguments)):  # other braces may be a script's own
        is_near = difflib.get_close_matches(name.lower(), filled, cutoff=0.75)
        if name not in filled and is_near:
            raise InputError(f"{what}: {unknown('placeholder', name, filled)}")
    _check_program(what, arguments[0], folder)
    for key in ("stdin", "decompress"):
        errors.check_flag(f"{what}: {key}", section.get(key, False))
    check_number(f"{what}: wall_limit", section["wall_limit"], 0, exclusive=True)
    memory = parse_bytes(section["memory"], f"{what}: memory") or 0
    output = parse_bytes(section["output_limit"], f"{what}: output_limit", least="1kB") or 0
    return Command(
        arguments=arguments,
        stdin=section.get("stdin", False),
        decompress=section.get("decompress", False),
        memory=memory,
        wall_limit=float(section["wall_limit"]),
        output_limit=output,
    )


def _check_program(what: str, program: str, folder: Path) -> None:
    path = str(folder / program) if "/" in program else program
    if PLACEHOLDER.search(program) or shutil.which(path):
        return
    if not (folder / program).is_file():
        advice = "Install it, or give its path from the solver file's folder."
        raise InputError(f"{what}: the program {program!r} is not found. {advice}")
    advice = "Make it executable." if "/" in program else f"Write it as './{program}'."
    raise InputError(f"{what}: the program {program!r} cannot be started. {advice}")
