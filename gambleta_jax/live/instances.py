"""From files, folders and lists to instances."""

import os
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

from gambleta_jax.errors import InputError
from gambleta_jax.runner.instances import STANDARD_INPUT, Instance, is_stream, read_once


def find_instances(given: Sequence[str], skipped: Sequence[Path] = ()) -> list[Instance]:
    """Turn what the user has named into instances.

    Args:
        given: Files, folders, lists as ``@FILE``, and ``-`` for standard input.
        skipped: Files and folders that are passed over when a folder is searched.

    Returns:
        At least one instance, in the order given.
    """
    left_out = [path.resolve() for path in skipped]
    found = [instance for name in given for instance in _expand(name, Path(), left_out)]
    if not found:
        raise InputError("there is no instance. Name files, folders, or a list of them as @FILE.")
    if sum(instance.name in (STANDARD_INPUT, "/dev/stdin") for instance in found) > 1:
        raise InputError("standard input holds one instance, so name it once.")
    return found


def opened(instances: list[Instance], scratch: str, suffix: str) -> list[Instance]:
    """Copy each instance that can be read only once to a file, for all solvers.

    Args:
        instances: Files and streams.
        scratch: The folder for the copies.
        suffix: The ending of a copy's name.

    Returns:
        The same instances, all as files.
    """
    try:
        read = partial(read_once, scratch=scratch, suffix=suffix)
        return [
            read(instance.given) if is_stream(instance.given) else instance
            for instance in instances
        ]
    except OSError as error:
        raise InputError(f"{error}.") from None


def _expand(name: str, base: Path, skipped: list[Path]) -> Iterator[Instance]:
    path = base / name
    if name == STANDARD_INPUT and base == Path():
        yield Instance(name, name)
    elif name and path.is_dir():
        for file in _files_in(path):
            if not any(map(file.resolve().is_relative_to, skipped)):
                yield _instance(str(file), file)
    elif name and path.exists():
        yield _instance(name if base == Path() else str(path), path)
    elif name.startswith("@") and base == Path():
        listing = Path(name[1:])
        for line in _lines(listing):
            if line and (not line.startswith("#") or (listing.parent / line).exists()):
                # Paths are relative to the list, or else to where the command is run.
                folder = listing.parent if (listing.parent / line).exists() else Path()
                yield from _expand(f"./{line}" if line[0] == "@" else line, folder, skipped)
    else:
        raise InputError(f"{name!r}: no such instance or folder.")


def _lines(listing: Path) -> list[str]:
    """Bytes that are not UTF-8 stay as they are, as a file's name may have them too."""
    try:
        text = listing.read_text("utf-8-sig", errors="surrogateescape")
    except OSError as error:
        raise InputError(f"{listing}: cannot be read: {error.strerror}.") from None
    if "\0" in text:
        raise InputError(f"{listing}: a list of instances must be text in UTF-8. Save it as that.")
    return [line.strip() for line in text.split("\n")]


def _files_in(folder: Path) -> Iterator[Path]:
    for path in sorted(folder.iterdir()):
        if path.name.startswith("."):
            continue
        if path.is_dir() and not folder.resolve().is_relative_to(path.resolve()):  # no cycle
            yield from _files_in(path)
        elif path.is_file():
            yield path


def _instance(name: str, path: Path) -> Instance:
    if not os.access(path, os.R_OK):
        raise InputError(f"{name!r} cannot be read.")
    return Instance(name, str(path))
