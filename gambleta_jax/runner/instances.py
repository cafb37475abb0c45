"""An instance as a file that any number of solvers can open: also from a pipe, or compressed."""

from __future__ import annotations

import importlib
import os
import re
import shutil
import tempfile
from typing import Any, BinaryIO

STANDARD_INPUT = "-"
_COMPRESSIONS = {  # the first bytes, and the module
    ".gz": (rb"\x1f\x8b", "gzip"),
    ".xz": (rb"\xfd7zXZ\x00", "lzma"),
    ".bz2": (rb"BZh[1-9](1AY&SY|\x17rE8P)", "bz2"),
}


class Instance:
    """A file for the solvers.

    Attributes:
        given: The name by which the user gave it.
        name: That name as valid text.
        path: Its absolute path.
    """

    def __init__(self, given: str, path: str) -> None:
        self.given = given
        self.name = as_text(given)
        self.path = os.path.join(os.getcwd(), path)  # so that it cannot be taken for a flag
        self._plain: str | None = None

    def plain(self, scratch: str) -> str:
        """Return the path, or that of a decompressed copy, which is made once."""
        with open(self.path, "rb") as file:
            if not (suffix := _compression(file)):
                return self.path
            if self._plain is None:
                name = os.path.basename(self.path).removesuffix(suffix) or "instance"
                self._plain = os.path.join(tempfile.mkdtemp(dir=scratch), name)
                with open(self._plain, "wb") as copy:
                    _decompress(self.name, file, copy)
        return self._plain

    def remove_copy(self) -> None:
        """Remove the decompressed copy, if there is one."""
        if self._plain is not None:
            shutil.rmtree(os.path.dirname(self._plain), ignore_errors=True)
            self._plain = None


def as_text(name: str) -> str:
    r"""Write the bytes of a file's name that are not UTF-8 as escapes, as in ``caf\xe9``."""
    return name.encode(errors="surrogateescape").decode(errors="backslashreplace")


def is_stream(path: str) -> bool:
    """Whether this can be read only once, or only by this process."""
    is_ours = re.match(r"-$|/dev/(std(in|out|err)$|fd/)|/proc/self/", os.path.normpath(path))
    return path != os.curdir + "/-" and (bool(is_ours) or not os.path.isfile(path))


def read_once(path: str, scratch: str, suffix: str) -> Instance:
    """Copy a stream to a file.

    Args:
        path: The stream, or ``-`` for standard input.
        scratch: The folder for the copy.
        suffix: The ending of the copy's name, from which many solvers tell its language.

    Returns:
        The copy, under the stream's name.
    """
    target = os.path.join(tempfile.mkdtemp(dir=scratch), f"stdin{suffix}")
    is_input = path in (STANDARD_INPUT, "/dev/stdin")
    with open(os.dup(0) if is_input else path, "rb") as stream, open(target, "w+b") as copy:
        shutil.copyfileobj(stream, copy)
        if not copy.tell():
            raise OSError(f"the instance {path!r} is empty")
        packed = target + _compression(copy)
    os.rename(target, packed)
    return Instance(path, packed)


def decompressed(file: BinaryIO) -> Any:
    """Return a stream of a file's content, be it plain, gzip, xz or bzip2."""
    suffix = _compression(file)
    return importlib.import_module(_COMPRESSIONS[suffix][1]).open(file) if suffix else file


def _compression(file: BinaryIO) -> str:
    file.seek(0)
    start = file.read(10)
    file.seek(0)
    return next((end for end, (mark, _) in _COMPRESSIONS.items() if re.match(mark, start)), "")


def _decompress(name: str, file: BinaryIO, copy: BinaryIO) -> None:
    try:
        shutil.copyfileobj(decompressed(file), copy)
    except Exception as error:  # each module has its own
        raise OSError(f"cannot decompress {name!r}: {error}") from None
