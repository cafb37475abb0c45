"""Which files in a results folder are ours. No other file is ever replaced or deleted.

Users keep their own files beside results, and edit the tables of a report. So a name proves
nothing: a file is ours only while its content has a hash that we recorded when we wrote it.
"""

import hashlib
import json
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock

from gambleta_jax.errors import InputError
from gambleta_jax.results.files import DAMAGE, LEDGER, LEDGER_LOCK, write_text

# Nobody edits the arrays. They can be huge, and a damaged file must be replaceable.
_KNOWN_BY_NAME = "arrays.npz"


@dataclass(frozen=True)
class Ledger:
    """The hashes of all that we have written to each path, relative to ``folder``."""

    folder: Path
    hashes: dict[str, list[str]]

    def owns(self, name: str) -> bool:
        """Whether there is a file of this name, and it is as we left it."""
        path = self.folder / name
        if name not in self.hashes or path.is_symlink() or not path.is_file():
            return False
        is_inside = path.resolve().is_relative_to(self.folder.resolve())
        return is_inside and _hash(path) in self.hashes[name]

    def check(self, names: Iterable[str]) -> None:
        """Refuse to go on if writing these files would replace one that is not ours."""
        for name in names:
            path = self.folder / name
            in_the_way = [part for part in path.parents if part.is_file()]
            if (path.exists() or path.is_symlink()) and not self.owns(name):
                in_the_way.append(path)
            if in_the_way:
                raise InputError(
                    f"{in_the_way[0]} would be replaced, but gambleta did not write it, or it has "
                    "been changed since. Move it, or name another folder."
                )

    def record(self, source: Path, names: Iterable[str]) -> None:
        """Note the files that are about to move here from ``source``.

        The earlier hashes stay, so that the files are ours however far the move gets.
        """
        for name in names:
            self.hashes[name] = sorted({*self.hashes.get(name, ()), _hash(source / name)})
        write_text(self.folder / LEDGER, json.dumps(self.hashes, indent=1, sort_keys=True) + "\n")

    def remove(self, names: Iterable[str]) -> None:
        """Delete those of the files that are ours, and the folders that this leaves empty."""
        for name in filter(self.owns, names):
            (self.folder / name).unlink()
            for parent in Path(name).parents[:-1]:
                if (self.folder / parent).is_symlink() or any((self.folder / parent).iterdir()):
                    break
                (self.folder / parent).rmdir()


@contextmanager
def open_ledger(folder: Path, unrecorded: Iterable[str]) -> Iterator[Ledger]:
    """Yield a folder's ledger, while no other command changes the folder's files.

    ``unrecorded`` names the files that are ours in a folder that has no ledger yet.
    """
    with FileLock(folder / LEDGER_LOCK):
        try:
            stored = json.loads((folder / LEDGER).read_bytes())
            hashes = {name: list(map(str, known)) for name, known in dict(stored).items()}
        except DAMAGE:
            present = (name for name in unrecorded if (folder / name).is_file())
            hashes = {name: [_hash(folder / name)] for name in present}
        yield Ledger(folder=folder, hashes=hashes)


def files_in(folder: Path) -> list[str]:
    """List the files in a folder and below it, by their paths from there."""
    paths = (path for path in folder.rglob("*") if path.is_file())
    return sorted(path.relative_to(folder).as_posix() for path in paths)


def _hash(path: Path) -> str:
    if path.name == _KNOWN_BY_NAME:
        return "any"
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
