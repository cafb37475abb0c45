"""A command's output, which is copied from its pipes into files and read from there."""

from __future__ import annotations

import mmap
import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_END = 2**14  # bytes at each end of an excerpt
_GAP = b"\n[output left out]\n"


class LimitedFile:
    """Takes an output up to a limit, so that a solver that prints without end fills no disk."""

    def __init__(self, path: str, limit: int) -> None:
        self._file = open(path, "wb")  # noqa: SIM115
        self._limit = limit
        self.size = 0  # of all that came, kept or not

    @property
    def is_cut(self) -> bool:
        return self.size > self._limit

    def write(self, data: bytes) -> None:
        """Take more output. Once the file is closed, it is thrown away."""
        if not self._file.closed:
            self._file.write(data[: max(self._limit - self.size, 0)])
            self._file.flush()
            self.size += len(data)

    def close(self) -> None:
        self._file.close()


@contextmanager
def mapped(path: str) -> Iterator[Any]:
    """Yield a file's bytes without reading them into memory."""
    with open(path, "rb") as file:
        if not os.path.getsize(path):
            yield b""
            return
        with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
            yield content


def excerpt(path: str) -> bytes:
    """Return the start and the end of an output, where answers and errors usually stand."""
    with mapped(path) as output:
        return output[:] if len(output) <= 2 * _END else output[:_END] + _GAP + output[-_END:]


def last_lines(path: str, count: int = 3) -> list[str]:
    """Return the last lines that are not empty, as short and printable text."""
    lines = [line.strip() for line in excerpt(path).decode(errors="replace").splitlines()]
    kept = [line[:200] for line in lines if line][-count:]
    return ["".join(letter if letter.isprintable() else " " for letter in line) for line in kept]
