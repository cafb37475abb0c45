"""A piece of work, and the one function that runs a chunk of it.

A run is one ordering or one game. Run ``i`` always has the same place in a chunk of the same
size, because under ``vmap`` float32 results can depend on a batch's shape. So results do not depend
on how many runs are asked for, or on which device or worker takes a chunk.
"""

import itertools
import operator
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import jax
import numpy as np

from gambleta_jax.batches.devices import Hardware
from gambleta_jax.engine.compiler_tricks.compiling import Program
from gambleta_jax.numerics.jax_settings import JaxSettings, applied, current_settings

# Arrays with a row for each run, except that names ending in "_sum" are totals over the runs.
Arrays = dict[str, np.ndarray]
Amendment = Callable[[Any, int], Any]  # adds what only the host can draw, to so many runs' draws
# The first chunks are so many times narrower, down to this.
_NARROWER = (128, 8)
_NARROWEST = 128
_CACHED_BYTES = 2**19  # the host summarises so much at a time, so that it stays in the cache


@dataclass(frozen=True, eq=False)
class Work:
    """One method on one table, or one bandit in one game. It can be sent to another machine.

    ``summarise`` runs on the host, and so can raise an error for a fault.
    """

    name: str
    draw: Program  # from a chunk's run numbers to all that is random in those runs
    play: Program | None  # from those draws, and how many are wanted, to what happened
    summarise: Callable[[Any, Any], Arrays]  # from both to the arrays that a result keeps
    run_bytes: int  # about how much memory a run needs while it is played
    result_bytes: int  # how much of the result belongs to each run
    amendments: tuple[Amendment, ...] = ()
    jax_settings: JaxSettings = field(default_factory=current_settings)

    @property
    def chunk_size(self) -> int:
        """How many runs one compiled call takes, at most."""
        return len(self.draw.arguments[0])

    def chunks(self, size: int) -> list[range]:
        """Cut the first ``size`` run numbers into chunks."""
        starts = [0, *self._narrow_ends]
        starts += range(starts[-1] + self.chunk_size, size, self.chunk_size)
        pairs = itertools.pairwise([*starts, size])
        return [runs for ends in pairs if (runs := range(size)[slice(*ends)])]

    def fitted(self, runs: range) -> "Work":
        """Return the work with the programs for one of its chunks."""
        ends = dict(itertools.pairwise([0, *self._narrow_ends]))
        if runs.start not in ends:
            return self
        width = ends[runs.start] - runs.start
        draw = self.draw.narrowed(width)
        play = self.play and self.play.narrowed(width)
        return replace(self, draw=draw, play=play)

    @property
    def _narrow_ends(self) -> list[int]:
        """An accelerator's chunks are wide. It starts with narrower ones, which few runs fill."""
        widths = (self.chunk_size // factor for factor in _NARROWER)
        return list(itertools.accumulate(width for width in widths if width >= _NARROWEST))


def accumulate(whole: Arrays, runs: range, arrays: Arrays, size: int) -> None:
    """Add the arrays of some runs to those of all ``size``."""
    for name, values in arrays.items():
        if name.endswith("_sum"):
            whole[name] = whole.get(name, 0) + values
            continue
        if name not in whole:
            whole[name] = np.empty((size, *values.shape[1:]), values.dtype)
        whole[name][runs.start : runs.stop] = values


def run_chunk(work: Work, runs: range, hardware: Hardware, turn: int = 0) -> Arrays:
    """Compute one of the work's ``chunks``: in memory, for a study, or on a Dask worker."""
    work = work.fitted(runs)
    device = hardware.device_for(turn)
    with applied(work.jax_settings):
        draws = work.draw(device, runs.start + np.arange(work.chunk_size, dtype=np.int32))
        for amend in work.amendments:
            draws = amend(draws, len(runs))
        played = work.play and work.play(device, draws, np.int32(len(runs)))
        return summarise(work, jax.device_get((draws, played)), len(runs))


def summarise(work: Work, happened: tuple[Any, Any], count: int) -> Arrays:
    """Reduce the first ``count`` runs of a chunk, from its draws and what happened."""
    largest = max(leaf[0].nbytes for leaf in jax.tree.leaves(happened))
    step = max(_CACHED_BYTES // largest, 1)
    arrays = Arrays()
    for runs in (range(count)[first : first + step] for first in range(0, count, step)):
        part = jax.tree.map(operator.itemgetter(slice(runs.start, runs.stop)), happened)
        accumulate(arrays, runs, work.summarise(*part), count)
    return arrays
