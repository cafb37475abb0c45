"""A results folder: its manifest, and who may write to it."""

import contextlib
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from gambleta_jax.errors import InputError
from gambleta_jax.results.files import PARTIAL_SUFFIX, write_text

FORMAT = "gambleta-results"
FORMAT_VERSION = 2  # it only adds to version 1, which is read as it is
MANIFEST = "results.json"
_LOCK = ".lock"
_HARMLESS = (_LOCK, f".{MANIFEST}{PARTIAL_SUFFIX}", ".DS_Store")


def read_manifest(folder: Path) -> dict[str, Any]:
    """Read the manifest, refusing another program's file and a newer format."""
    path = folder / MANIFEST
    try:
        manifest = json.loads(path.read_bytes())
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"{folder}: no {MANIFEST}, so it is not a folder of results.") from None
    except ValueError as error:
        raise InputError(f"{path}: not valid JSON ({error}).") from None
    if not isinstance(manifest, dict) or manifest.get("format") != FORMAT:
        raise InputError(f"{path}: not written by gambleta.")
    if manifest.get("format_version") not in range(1, FORMAT_VERSION + 1):
        raise InputError(
            f"{path}: format version {manifest.get('format_version')!r}, and this release reads "
            f"up to {FORMAT_VERSION}. Upgrade gambleta-jax."
        )
    return manifest


def write_manifest(folder: Path, content: dict[str, Any]) -> None:
    """Write the manifest atomically."""
    manifest = {"format": FORMAT, "format_version": FORMAT_VERSION, **content}
    write_text(folder / MANIFEST, json.dumps(manifest, indent=1, allow_nan=False) + "\n")


@contextlib.contextmanager
def claim(folder: Path) -> Iterator[dict[str, Any] | None]:
    """Lock a folder that is new, empty or holds results; yield its manifest, if any.

    The operating system holds the lock, so it is gone when the process is, however it ends.
    """
    _existing_manifest(folder)  # before locking, so that a foreign folder is left untouched
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = FileLock(folder / _LOCK)
        lock.acquire(timeout=0)
    except Timeout:
        raise InputError(
            f"{folder} is in use by another run. Wait for it, or choose another."
        ) from None
    except OSError as error:
        raise InputError(f"{folder}: cannot be written to: {error.strerror}.") from None
    try:
        yield _existing_manifest(folder)
    finally:
        lock.release()


def _existing_manifest(folder: Path) -> dict[str, Any] | None:
    if not folder.exists():
        return None
    if not folder.is_dir():
        raise InputError(f"{folder} is a file. Name a new or empty folder.")
    if (folder / MANIFEST).exists():
        return read_manifest(folder)
    if foreign := sorted(path.name for path in folder.iterdir() if path.name not in _HARMLESS):
        raise InputError(
            f"{folder} holds something else ({foreign[0]}). Name a new or empty folder."
        )
    return None
