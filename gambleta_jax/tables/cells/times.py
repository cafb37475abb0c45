"""What runtime cells say."""

import re
from collections.abc import Sequence

import numpy as np
from jaxtyping import Bool, Float

from gambleta_jax.errors import InputError, flags
from gambleta_jax.tables import limits
from gambleta_jax.tables.cells import vocabulary
from gambleta_jax.tables.cells.numbers import infinity, read_number, read_numbers
from gambleta_jax.tables.cells.sheet import Sheet
from gambleta_jax.tables.options import ReadLog, ReadOptions

_LOWER_BOUND = re.compile(r"(?:>=?|≥)\s*(\d[\d.,\s]*(?:[eE][+-]?\d+)?)\s*s?")
_MOST_LISTED = 8


def read_runtimes(
    sheet: Sheet,
    columns: Sequence[int],
    options: ReadOptions,
    log: ReadLog,
    solved: Bool[np.ndarray, " rows"] | None = None,
) -> Float[np.ndarray, "rows columns"]:
    """Read runtimes: ``inf`` for an unfinished run, NaN for an empty cell.

    Where ``solved`` is false the run is unfinished, whatever is written for its time.
    """
    marks = options.marks
    counted = np.ones((len(sheet), len(columns)), bool) & (
        True if solved is None else solved[:, None]
    )
    for place, column in enumerate(columns if marks else ()):
        counted[:, place] &= ~sheet.columns[column].where(lambda cell: cell.casefold() in marks)
    runtimes = read_numbers(
        sheet, columns, options.decimal, log, read_word=_read_time, advice=_advice, counted=counted
    )
    runtimes[~counted] = np.inf
    too_large = np.isfinite(runtimes) & (runtimes > limits.MAX_RUNTIME)
    for faulty, problem in (
        (runtimes < 0, "is negative"),
        (too_large, f"is above {limits.MAX_RUNTIME:g}"),
    ):
        if faulty.any():
            row, column = np.argwhere(faulty)[0]
            cell = sheet.columns[columns[column]][row]
            raise InputError(
                f"{sheet.where(row, columns[column])}: the runtime {cell} {problem}. If it marks "
                f"an unfinished run, give {flags('--unfinished-word', [cell])}."
            )
    _note_units(sheet, columns, runtimes, log)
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
        days, hours, minutes, seconds = (
            float(part.replace(",", ".")) for part in clock.groups("0")
        )
        return ((days * 24 + hours) * 60 + minutes) * 60 + seconds
    total = 0.0
    for number, unit in vocabulary.DURATION_PART.findall(cell):
        if (value := read_number(number, decimal)) is None:
            return None
        seconds = vocabulary.SECONDS_IN[unit.lower()]
        total += value * seconds if seconds >= 1 else value / round(1 / seconds)
    return total


def _note_units(sheet: Sheet, columns: Sequence[int], runtimes: np.ndarray, log: ReadLog) -> None:
    words = (cell for own in columns for cell in sheet.columns[own].words.texts[:1000])
    durations = list(filter(vocabulary.is_duration, words))
    if not durations:
        return
    log.notes.append(f"{sheet.source}: times such as {durations[0]!r} are converted to seconds")
    bare = np.column_stack(
        [~np.isnan(own.plain)[own.codes] for own in (sheet.columns[column] for column in columns)]
    )
    if (bare & (runtimes > 0) & np.isfinite(runtimes)).any():
        log.warnings.append(
            f"{sheet.source}: some times have a unit, as {durations[0]!r} does; "
            "those without count as seconds."
        )


def stated_limit(sheet: Sheet, columns: Sequence[int]) -> str | None:
    """Return the limit in a cell like ``>3600``, as it is written."""
    words = (cell for column in columns for cell in sheet.columns[column].words.texts)
    return next((bound[1].strip() for bound in map(_LOWER_BOUND.fullmatch, words) if bound), None)
