"""Work units on disk: one file for each span of one job, so that a study can go on."""

import re
import zipfile
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from gambleta_jax.engine.jobs import Arrays, Job
from gambleta_jax.results.files import read_arrays, write_arrays

Parts = Iterable[tuple[range, Arrays]]


def resume(
    folder: Path, job: Job, size: int, compute: Callable[[list[range]], Parts]
) -> Iterator[tuple[range, Arrays]]:
    """Yield the units that the folder holds, then compute, store and yield the rest."""
    missing, covered = [], 0
    for span, path in _stored(folder):
        if span.start < covered or span.stop > size:
            continue
        try:
            arrays = read_arrays(path)
        except (EOFError, ValueError, zipfile.BadZipFile):
            continue  # damaged since it was written: computing it again replaces it
        missing += job.spans(covered, span.start)
        covered = span.stop
        yield span, arrays
    if missing := missing + job.spans(covered, size):
        for span, arrays in compute(missing):
            write_arrays(folder / f"{span.start}-{span.stop}.npz", arrays)
            yield span, arrays


def has_units(folder: Path) -> bool:
    """Whether any job of a table or game has stored a unit."""
    return any(map(_stored, folder.glob("*")))


def _stored(folder: Path) -> list[tuple[range, Path]]:
    names = ((re.fullmatch(r"(\d+)-(\d+)", path.stem), path) for path in folder.glob("*.npz"))
    spans = [(range(int(name[1]), int(name[2])), path) for name, path in names if name]
    return sorted(spans, key=lambda unit: (unit[0].start, -unit[0].stop))
