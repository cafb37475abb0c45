"""Hashes of the programs that commands start, by which a rebuilt solver is noticed."""

import functools
import hashlib
import shutil
from contextlib import suppress
from pathlib import Path

from gambleta_jax.runner.commands import Command, Solvers

FEATURES = "features"  # stands for the feature command, beside the solvers' names
Fingerprints = dict[str, dict[str, str]]  # by solver, and by the argument that names the file
# Any other file among the arguments may be one that the solver writes.
_SCRIPTS = {".sh", ".bash", ".py", ".pyz", ".jar", ".pl", ".rb", ".js", ".jl", ".r", ".lua"}


def fingerprints(solvers: Solvers) -> Fingerprints:
    """Hash each command's program, and the programs and scripts among its arguments."""
    folder = Path(solvers.folder)
    found = {name: _of(solver.command, folder) for name, solver in solvers.solvers.items()}
    if isinstance(solvers.features, Command):
        found[FEATURES] = found.get(FEATURES, {}) | _of(solvers.features, folder)
    return found


def changed_file(before: dict[str, str], now: dict[str, str]) -> str | None:
    """Return a file of one command that has other content than it had."""
    return next((file for file, digest in now.items() if before.get(file, digest) != digest), None)


def _of(command: Command, folder: Path) -> dict[str, str]:
    program, *arguments = command.arguments
    paths = {argument: folder / argument for argument in arguments}
    if found := shutil.which(folder / program if "/" in program else program):
        paths[program] = Path(found)
    digests = {}
    for argument, path in paths.items():
        with suppress(OSError, ValueError):  # most arguments name no file
            if path.is_file() and (argument == program or _is_program(path)):
                digests[argument] = _digest(path, path.stat().st_ctime_ns)
    return digests


def _is_program(path: Path) -> bool:
    with path.open("rb") as file:
        return path.suffix.lower() in _SCRIPTS or file.read(4).startswith((b"#!", b"\x7fELF"))


@functools.lru_cache(maxsize=1024)
def _digest(path: Path, changed_at: int) -> str:
    """The time of the last change is an argument so that the cache ends with it."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
