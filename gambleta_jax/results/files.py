"""Writing files so that a crash loses nothing, and a user's names stay plain text."""

import csv
import hashlib
import os
import re
import shutil
import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, TypeVar

import numpy as np
import pandas as pd
from filelock import FileLock, Timeout

from gambleta_jax.errors import InputError

Content = TypeVar("Content")
# What reading a missing or damaged file of ours can raise.
DAMAGE = (
    OSError, EOFError, LookupError, TypeError, ValueError, AttributeError, OverflowError,
    RecursionError, zipfile.BadZipFile, zlib.error,
)  # fmt: skip
PARTIAL_SUFFIX = ".partial"
_LOCK = ".lock"
LEDGER = ".written.json"  # see ownership.py
LEDGER_LOCK = ".written.lock"
_MOST_EXPANSION = 2**28  # bytes; our archives are not compressed, but a user's copy may be
# Folders of new files: see `staged`.
STAGED = ".staged"
COMMITTED = ".committed"
Tidy = Callable[[Path, Path], None]  # given the folder and the new files, before any has moved


@contextmanager
def atomic_write(path: Path) -> Iterator[BinaryIO]:
    """Write a file that appears whole or not at all."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}{PARTIAL_SUFFIX}")
    try:
        with partial.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with atomic_write(path) as file:
        file.write(text.encode(errors="replace"))


def write_arrays(path: Path, arrays: Mapping[str, np.ndarray]) -> None:
    with atomic_write(path) as file:
        np.savez(file, allow_pickle=False, **arrays)


def read_arrays(path: Path) -> dict[str, np.ndarray]:
    """Read a whole ``.npz`` file, which also checks its checksums."""
    with zipfile.ZipFile(path) as archive:
        if sum(part.file_size for part in archive.filelist) > path.stat().st_size + _MOST_EXPANSION:
            raise ValueError(f"{path.name} expands to far more than its size")
        return {
            part.filename.removesuffix(".npy"): _read_array(archive, part)
            for part in archive.filelist
        }


def _read_array(archive: zipfile.ZipFile, part: zipfile.ZipInfo) -> np.ndarray:
    with archive.open(part) as file:
        try:
            return np.lib.format.read_array(file, allow_pickle=False)
        except MemoryError:
            if part.file_size > _MOST_EXPANSION:  # it may really be that large
                raise
            raise ValueError(f"{part.filename} claims a shape that it does not hold") from None


def write_csv(path: Path, table: pd.DataFrame) -> None:
    """Write a table, with a named index as its first columns."""
    if table.index.name in table.columns:  # a method may have the index's name
        table = table.rename(columns={table.index.name: f"{table.index.name} (method)"})
    table = table.reset_index() if any(table.index.names) else table.copy()
    table = table.rename(columns=_not_a_formula)
    texts = [str(name) for name in table.columns]
    for name in table.select_dtypes(exclude="number"):
        table[name] = table[name].map(_not_a_formula)
        texts += set(map(str, table[name]))
    # In many locales a spreadsheet splits at semicolons, which the writer does not know.
    could_split = any(re.search(r"[;\t\r]", text) for text in texts)
    quoting = csv.QUOTE_NONNUMERIC if could_split else csv.QUOTE_MINIMAL
    with atomic_write(path) as file:
        table.to_csv(file, index=False, lineterminator="\n", quoting=quoting)


def _not_a_formula(cell: object) -> object:
    """A spreadsheet would evaluate text that starts like a formula; a quote keeps it text."""
    return f"'{cell}" if isinstance(cell, str) and re.match(r"\s*[=+@-]|[\t\r]", cell) else cell


def safe_name(name: str) -> str:
    """Return one path component that is valid on every system, and differs for different names."""
    plain = re.sub(r"[^A-Za-z0-9_-]+", "_", name).strip("_-")[:60]
    if plain == name and not re.fullmatch(r"con|prn|aux|nul|com\d|lpt\d|", name, re.IGNORECASE):
        return name
    return f"{plain or 'unnamed'}-{hashlib.sha256(name.encode(errors='replace')).hexdigest()[:8]}"


@contextmanager
def locked(folder: Path, name: str, read: Callable[[Path], Content]) -> Iterator[Content | None]:
    """Lock a folder that is new, empty or has a file of this name; yield what ``read`` finds.

    The operating system holds the lock, so it is gone when the process is, however it ends.
    """
    _existing(folder, name, read)  # before locking, so that a foreign folder is left untouched
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = FileLock(folder / _LOCK)
        lock.acquire(timeout=0)
    except Timeout:
        raise InputError(f"{folder} is in use by another run. Wait, or name another.") from None
    except OSError as error:
        raise InputError(f"{folder}: cannot be written to: {error.strerror}.") from None
    try:
        yield _existing(folder, name, read)
    finally:
        lock.release()


def _existing(folder: Path, name: str, read: Callable[[Path], Content]) -> Content | None:
    if not folder.exists():
        return None
    if not folder.is_dir():
        raise InputError(f"{folder} is a file. Name a new or empty folder.")
    if (folder / name).exists():
        return read(folder)
    harmless = {_LOCK, LEDGER, LEDGER_LOCK, STAGED, COMMITTED, ".DS_Store"}
    harmless |= {f".{unfinished}{PARTIAL_SUFFIX}" for unfinished in (name, LEDGER)}
    if foreign := sorted(path.name for path in folder.iterdir() if path.name not in harmless):
        raise InputError(f"{folder} holds something else ({foreign[0]}). Name a new or empty one.")
    return None


def with_prefix(arrays: dict[str, np.ndarray], prefix: str) -> dict[str, np.ndarray]:
    """Return the arrays named ``prefix.something``, as ``something``."""
    names = (name for name in arrays if name.startswith(f"{prefix}."))
    return {name.removeprefix(f"{prefix}."): arrays[name] for name in names}


@contextmanager
def staged(folder: Path, manifest: str, tidy: Tidy) -> Iterator[Path]:
    """Yield a folder for new files, among them the ``manifest``, which one rename then commits.

    So whenever the process is killed, either all the old files count or all the new ones.
    """
    try:
        yield folder / STAGED
        (folder / STAGED).rename(folder / COMMITTED)
    finally:
        publish(folder, manifest, tidy)


def move_files(source: Path, folder: Path) -> None:
    """Move all files to the same places in another folder."""
    for path in [path for path in source.rglob("*") if path.is_file()]:
        target = folder / path.relative_to(source)
        target.parent.mkdir(parents=True, exist_ok=True)
        path.replace(target)


def publish(folder: Path, manifest: str, tidy: Tidy) -> None:
    """Move committed files to their places, and drop any that were never committed."""
    shutil.rmtree(folder / STAGED, ignore_errors=True)
    new = folder / COMMITTED
    if (new / manifest).exists():  # it moves first, and so shows whether any file has moved
        tidy(folder, new)
        (new / manifest).replace(folder / manifest)
    move_files(new, folder)
    shutil.rmtree(new, ignore_errors=True)


def newest(folder: Path, name: str | Path) -> Path:
    """Return where a file of the folder is to be read from."""
    moving = folder / COMMITTED / name
    return moving if moving.exists() else folder / name
