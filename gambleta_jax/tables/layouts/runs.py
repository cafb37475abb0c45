"""A list of runs, and the table that they make."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Int

from gambleta_jax.errors import InputError
from gambleta_jax.tables import limits
from gambleta_jax.tables.cells.column import Column
from gambleta_jax.tables.cells.sheet import Sheet, files_of, stack
from gambleta_jax.tables.cells.times import in_seconds
from gambleta_jax.tables.refusals import doubt, flag


@dataclass(frozen=True, kw_only=True)
class Runs:
    """One entry for each run.

    Attributes:
        sheet: Where the runs came from, for messages.
        row: Each run's row in that sheet.
        instance: Each run's instance.
        algorithm: Each run's algorithm.
        runtime: ``inf`` for an unfinished run.
        repetition: Each run's repetition, if the source marks them.
        answer: ``sat``, ``unsat`` or nothing, if the source has answers.
        unit: The seconds in the unit of ``runtime``, if the source states it.
        limits: The time limits that the source shows, by the text that shows each.
        marks_failures: Whether a status or a tool's format says which runs have failed.
        may_be_uneven: Whether a tool has chosen how often to repeat each run.
    """

    sheet: Sheet
    row: Int[np.ndarray, " runs"]
    instance: Column
    algorithm: Column
    runtime: Float[np.ndarray, " runs"]
    repetition: Column | None = None
    answer: Column | None = None
    unit: float | None = None
    limits: dict[str, float] = field(default_factory=dict)
    marks_failures: bool = False
    may_be_uneven: bool = False

    def take(self, kept: Bool[np.ndarray, " runs"]) -> "Runs":
        if kept.all():
            return self
        if not kept.any():
            raise InputError(f"{self.sheet.source}: no run is left.")
        return replace(
            self,
            row=self.row[kept],
            instance=self.instance.take(kept),
            algorithm=self.algorithm.take(kept),
            runtime=self.runtime[kept],
            repetition=self.repetition and self.repetition.take(kept),
            answer=self.answer and self.answer.take(kept),
        )

    def stopped(self, which: Bool[np.ndarray, " runs"]) -> "Runs":
        """Make these runs unfinished."""
        return replace(self, runtime=np.where(which, np.inf, self.runtime))

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of instances and of algorithms, which are within the limits."""
        instances = len(self.instance.texts)
        algorithms = len(self.algorithm.texts)
        what = f"{self.sheet.source}: the number of algorithms"
        limits.check_size(what, algorithms, limits.MAX_ALGORITHMS)
        check_table_size(self, instances * algorithms)
        return instances, algorithms

    def pairs(self) -> Int[np.ndarray, " runs"]:
        """Return each run's place in a flattened array of instances by algorithms."""
        return self.instance.codes.astype(np.int64) * self.shape[1] + self.algorithm.codes

    def best_times(self) -> Float[np.ndarray, "M K"]:
        """Return each pair's least runtime, and ``inf`` for a pair that has none."""
        best = np.full(self.shape, np.inf)
        np.minimum.at(best.reshape(-1), self.pairs(), self.runtime)
        return best

    def describe(self, run: int) -> str:
        """Name a run and its place, to start a message with."""
        where = self.sheet.where(self.row[run])
        return f"{where}: {self.algorithm[run]!r} on {self.instance[run]!r}"


def check_table_size(runs: Runs, size: int) -> None:
    what = f"{runs.sheet.source}: instances × algorithms × repetitions"
    limits.check_size(what, size, limits.MAX_CELLS)


def merge(parts: Sequence[Runs]) -> Runs:
    """Put the runs of files with different headers together, in one unit."""
    if len(parts) == 1:
        return parts[0]
    places = stack([replace(part.sheet, header=(), columns=()) for part in parts])
    first, *others = files_of(places).distinct.texts
    places = replace(places, source=f"{first} and {len(others)} more" if others else first)
    units = {part.unit for part in parts}
    if None in units and not units <= {None, 1}:
        bare = next(part for part in parts if part.unit is None)
        raise doubt(
            f"{bare.sheet.source}: its times have no unit, and those of another file have one. "
            "Give each file's unit in its header, as in 'time (s)'",
            ("all are in one unit", flag("runtime-unit", "s")),
        )
    if len(units) > 1:
        parts = [in_unit_of_seconds(part) for part in parts]
    starts = np.cumsum([0, *(len(part.sheet) for part in parts)])
    return Runs(
        sheet=places,
        row=np.concatenate([part.row + start for part, start in zip(parts, starts, strict=False)]),
        instance=Column.stacked([part.instance for part in parts]),
        algorithm=Column.stacked([part.algorithm for part in parts]),
        runtime=np.concatenate([part.runtime for part in parts]),
        repetition=_stacked(parts, "repetition"),
        answer=_stacked(parts, "answer"),
        unit=None if None in units else parts[0].unit,
        limits={text: limit for part in parts for text, limit in part.limits.items()},
        marks_failures=all(part.marks_failures for part in parts),
        may_be_uneven=all(part.may_be_uneven for part in parts),
    )


def in_unit_of_seconds(runs: Runs) -> Runs:
    unit = runs.unit or 1.0
    stated = {text: limit * unit for text, limit in runs.limits.items()}
    return replace(runs, runtime=in_seconds(runs.runtime, unit), unit=1.0, limits=stated)


def _stacked(parts: Sequence[Runs], name: str) -> Column | None:
    """Stack a column that only some files may have. The others get empty cells."""
    if not any(getattr(part, name) for part in parts):
        return None
    return Column.stacked(
        [getattr(part, name) or Column.filled("", len(part.row)) for part in parts]
    )


def slots(runs: Runs) -> Int[np.ndarray, " runs"]:
    """Number each pair's runs from 0, by their repetition or else in the order of the file."""
    pairs = runs.pairs()
    keys = pairs
    if runs.repetition is not None:
        labels = pd.DataFrame({"label": runs.repetition.texts})
        labels["number"] = pd.to_numeric(labels["label"], errors="coerce")
        rising = labels.sort_values(["number", "label"]).index.to_numpy()
        keys = pairs * len(labels) + np.argsort(rising)[runs.repetition.codes]
    order = np.argsort(keys, kind="stable")
    places = np.arange(len(pairs))
    firsts = np.where(np.diff(pairs[order], prepend=-1) != 0, places, 0)
    numbers = np.empty(len(pairs), np.int64)
    numbers[order] = places - np.maximum.accumulate(firsts)
    return numbers
