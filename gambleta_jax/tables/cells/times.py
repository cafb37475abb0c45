"""What runtime cells say, and in which unit."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from gambleta_jax.errors import InputError, flags
from gambleta_jax.tables import limits
from gambleta_jax.tables.cells import vocabulary
from gambleta_jax.tables.cells.column import Column
from gambleta_jax.tables.cells.numbers import infinity, read_number, read_numbers
from gambleta_jax.tables.cells.sheet import Sheet
from gambleta_jax.tables.options import ReadLog, ReadOptions
from gambleta_jax.tables.refusals import doubt, flag

_LOWER_BOUND = re.compile(r"(?:>=?|≥)\s*+(\d[\d.,\s]*+(?:[eE][+-]?\d+)?)\s*+s?")
_MOST_LISTED = 8
_CLOSER = 10  # a unit that is only the end of a name must bring the columns so much closer


def read_runtimes(
    sheet: Sheet,
    columns: Sequence[int],
    options: ReadOptions,
    log: ReadLog,
    solved: Bool[np.ndarray, "rows columns"] | None = None,
) -> Float[np.ndarray, "rows columns"]:
    """Read runtimes: ``inf`` for an unfinished run, NaN for an empty cell.

    Where ``solved`` is false the run is unfinished, whatever is written for its time.
    """
    marks = options.marks
    counted = np.full((len(sheet), len(columns)), True if solved is None else solved)
    for place, column in enumerate(columns if marks else ()):
        counted[:, place] &= ~sheet.columns[column].where(lambda cell: cell.casefold() in marks)
    runtimes = read_numbers(sheet, columns, options.decimal, log, _read_time, _advice, counted)
    runtimes[~counted] = np.inf
    too_large = np.isfinite(runtimes) & (runtimes > limits.MAX_RUNTIME)
    faults = (runtimes < 0, "is negative"), (too_large, f"is above {limits.MAX_RUNTIME:g}")
    for faulty, problem in faults:
        if faulty.any():
            row, column = np.argwhere(faulty)[0]
            cell = sheet.columns[columns[column]][row]
            raise InputError(
                f"{sheet.where(row, columns[column])}: the runtime {cell} {problem}. If it marks "
                f"an unfinished run, give {flags('--unfinished-word', [cell])}."
            )
    return runtimes + 0.0  # no negative zero


def _advice(words: list[str]) -> str:
    if len(words) > _MOST_LISTED or any(re.search(r"\d", word) for word in words):
        return "Write a number, a time such as 2.5s or 0:01:02, or 'timeout' for an unfinished run."
    marks = "that marks" if len(words) == 1 else "these mark"
    return f"If {marks} an unfinished run, give {flags('--unfinished-word', words)}."


def _read_time(cell: str, decimal: str) -> float | None:
    if _LOWER_BOUND.fullmatch(cell) or vocabulary.is_unfinished(cell):
        return infinity(cell) or np.inf
    if not vocabulary.is_duration(cell):
        return None
    if clock := vocabulary.CLOCK.fullmatch(cell):
        days, hours, minutes, seconds = map(
            float, (part.replace(",", ".") for part in clock.groups("0"))
        )
        return ((days * 24 + hours) * 60 + minutes) * 60 + seconds
    total = 0.0
    for number, unit in vocabulary.DURATION_PART.findall(cell):
        if (value := read_number(number, decimal)) is None:
            return None
        seconds = vocabulary.SECONDS_IN[unit.lower()]
        total += value * seconds if seconds >= 1 else value / round(1 / seconds)
    return total


def stated_limits(sheet: Sheet, columns: Sequence[int], options: ReadOptions) -> dict[str, float]:
    """Return the cells like ``>3600`` that the user has not explained, with the limit in each."""
    found = {}
    for column in columns:
        for cell in sheet.columns[column].words.texts:
            bound = _LOWER_BOUND.fullmatch(cell)
            if bound and cell.casefold() not in options.marks:
                number = bound[1].strip()
                found[cell] = read_number(number, ".") or read_number(number, ",") or 0.0
    return found


def in_seconds(values: np.ndarray, unit: Any) -> np.ndarray:
    """Convert, dividing where that is exact and multiplying is not. A negative unit is a rate's."""
    if np.any(np.less(unit, 0)):
        with np.errstate(divide="ignore"):
            values = np.where((unit < 0) & (values < np.inf), 1 / values, values)
        unit = abs(unit)
    return values * np.maximum(unit, 1) / np.round(1 / np.minimum(unit, 1))


def stated_units(sheet: Sheet, column: int) -> list[float | None]:
    """Return the seconds in each distinct cell, if a column gives each row's unit."""
    cells = sheet.columns[column]
    if not cells.has_at_most(9):
        return []
    texts = [text.casefold().removesuffix("/op") for text in cells.distinct.texts]
    units = set(texts) - {""}
    if not (units and all(map(vocabulary.seconds_in, units))):
        return []
    # Letters such as s, m and h may be anything, and one word such as "seconds" a measure.
    is_telling = "unit" in sheet.header[column].casefold() or bool(units & {"ms", "us", "ns"})
    is_telling = is_telling or (len(units) > 1 and min(map(len, units)) > 1)
    return list(map(vocabulary.seconds_in, texts)) if is_telling else []


class Times(NamedTuple):
    """The runtimes of some columns, all in one unit.

    Attributes:
        values: The runtimes.
        unit: The seconds in that unit, or None if nothing states it.
        by_header: Whether each column was converted by the unit that ends its header.
    """

    values: Float[np.ndarray, "rows columns"]
    unit: float | None
    by_header: bool = False


def in_one_unit(
    sheet: Sheet,
    columns: list[int],
    values: Float[np.ndarray, "rows columns"],
    options: ReadOptions,
    *,
    are_solvers: bool,
) -> Times:
    """Convert to seconds if units differ. The user's unit goes before a column's or a header's.

    Args:
        sheet: The sheet.
        columns: Its columns of runtimes.
        values: What ``read_runtimes`` made of them, in which a cell like ``3ms`` is in seconds.
        options: The user's options.
        are_solvers: Whether the headers name solvers, so that an ending like ``_ms`` may be
            a part of the name.
    """
    has_unit = np.column_stack([_has_unit(sheet.columns[column]) for column in columns])
    by_header = False
    unit: Any
    if options.runtime_unit:
        unit = vocabulary.seconds_in(options.runtime_unit)
    elif (unit := _unit_of_rows(sheet, columns)) is None:
        unit = _unit_of_headers(sheet, columns, values, options, are_solvers)
        by_header = np.ndim(unit) > 0
    if unit is None and has_unit.any():
        _check_bare_cells(sheet, columns, has_unit, (values > 0) & np.isfinite(values))
        return Times(values, unit=1.0)
    is_uniform = np.ndim(unit) == 0 and (unit or 1) > 0 and not has_unit.any()
    if unit is None or (is_uniform and not options.runtime_unit and not sheet.is_from_tool):
        return Times(values, unit)
    seconds = np.where(has_unit, values, in_seconds(values, unit))
    return Times(seconds, unit=1.0, by_header=by_header)


def _has_unit(cells: Column) -> Bool[np.ndarray, " rows"]:
    is_duration = np.isnan(cells.plain)
    is_duration[is_duration] = cells.words.where(vocabulary.is_duration)
    return is_duration[cells.codes]


def _check_bare_cells(
    sheet: Sheet, columns: list[int], has_unit: np.ndarray, is_time: np.ndarray
) -> None:
    """Beside ``2.5s`` a bare number is in seconds. Beside ``300ms`` it may not be."""
    if not (is_time & ~has_unit).any():
        return
    words = (cell for column in columns for cell in sheet.columns[column].words.texts)
    for cell in filter(vocabulary.is_duration, words):
        for _, unit in vocabulary.DURATION_PART.findall(cell)[-1:]:
            if vocabulary.SECONDS_IN[unit.lower()] != 1:
                row, place = np.argwhere(is_time & ~has_unit)[0]
                raise doubt(
                    f"{sheet.where(row, columns[place])}: the time has no unit, and {cell!r} has",
                    ("bare numbers are seconds", flag("runtime-unit", "s")),
                    (f"they are {unit}", flag("runtime-unit", unit)),
                )


def _unit_of_rows(sheet: Sheet, columns: list[int]) -> float | np.ndarray | None:
    for column in sorted(set(range(len(sheet.header))) - set(columns)):
        if stated := stated_units(sheet, column):
            if len(distinct := set(filter(None, stated))) == 1:
                return distinct.pop()
            codes = sheet.columns[column].distinct.codes
            return np.array([unit or 1.0 for unit in stated])[codes, None]
    return None


def _unit_of_headers(
    sheet: Sheet, columns: list[int], values: np.ndarray, options: ReadOptions, are_solvers: bool
) -> float | np.ndarray | None:
    """A unit in brackets is one. A solver's ending such as ``_ms`` needs the numbers to agree."""
    names = [sheet.header[column] for column in columns]
    is_sure = np.array([name.endswith((")", "]")) or not are_solvers for name in names])
    stated = np.array([vocabulary.time_unit(name)[1] for name in names], float)
    if options.names_all:
        stated[~is_sure] = np.nan
    if np.all(stated == stated[0]):
        return float(stated[0])
    units = np.nan_to_num(stated, nan=1.0)
    if np.all(units == 1):
        return None
    widening = _spread(in_seconds(values, units)) / _spread(values)
    is_odd = units != 1
    if widening < 1 / _CLOSER or (is_sure.all() and widening < _CLOSER):
        return units
    if widening > _CLOSER and not is_sure[is_odd].any():
        return None
    raise doubt(
        f"{sheet.source}: {names[int(is_odd.argmax())]!r} seems to have a unit of its own, but its "
        "numbers do not show that. Convert the column if it has",
        ("all times are in one unit", flag("runtime-unit", "s")),
    )


def _spread(values: np.ndarray) -> float:
    """Return the ratio of the highest median of a column to the lowest."""
    positive = (column[(column > 0) & np.isfinite(column)] for column in values.T)
    medians = [np.median(column) for column in positive if len(column)]
    return max(medians, default=1) / min(medians, default=1)
