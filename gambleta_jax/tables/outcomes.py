"""What runtime cells and status cells say about runs."""

import dataclasses
import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float

from gambleta_jax.errors import InputError
from gambleta_jax.tables import limits, vocabulary
from gambleta_jax.tables.numbers import infinity, read_numbers
from gambleta_jax.tables.options import ReadLog, ReadOptions
from gambleta_jax.tables.sheet import Sheet

_LOWER_BOUND = re.compile(r"(?:>=?|≥)\s*(\d[\d.,\s]*(?:[eE][+-]?\d+)?)\s*s?")
_TRUE, _FALSE = ("true", "yes", "y", "t", "1"), ("false", "no", "n", "f", "0")
_FLAG_MEANS_SOLVED = dict.fromkeys(["solved", "success", "finished"], True) | dict.fromkeys(
    ["timeout", "timedout", "censored"], False
)


def read_runtimes(
    sheet: Sheet,
    columns: Sequence[int],
    decimal: str | None,
    log: ReadLog,
    solved: Bool[np.ndarray, " rows"] | None = None,
) -> Float[np.ndarray, "rows columns"]:
    """Read runtimes: ``inf`` for an unfinished run, NaN for an empty cell."""
    if solved is not None:  # the status decides, whatever is written for the time
        sheet = dataclasses.replace(sheet, cells=sheet.cells.copy())
        sheet.cells[np.ix_(~solved, np.asarray(columns))] = "inf"
    advice = (
        "Write a plain number, or 'timeout' for an unfinished run. "
        "If the column holds no runtimes, leave it out with --ignore-column."
    )
    runtimes = read_numbers(sheet, columns, decimal, log, read_word=_unfinished, advice=advice)
    too_large = np.isfinite(runtimes) & (runtimes > limits.MAX_RUNTIME)
    for faulty, problem in (
        (runtimes < 0, "is negative. If it marks an unfinished run, write 'timeout'"),
        (too_large, f"is above {limits.MAX_RUNTIME:g}. Use a larger unit, or write 'timeout'"),
    ):
        if faulty.any():
            row, column = np.argwhere(faulty)[0]
            cell = sheet.cells[row, columns[column]]
            raise InputError(f"{sheet.where(row, columns[column])}: the runtime {cell} {problem}.")
    return runtimes + 0.0  # no negative zero


def _unfinished(cell: str) -> float | None:
    if _LOWER_BOUND.fullmatch(cell):
        return np.inf
    return infinity(cell) or (np.inf if vocabulary.word(cell) in vocabulary.UNFINISHED else None)


def stated_limit(sheet: Sheet, columns: Sequence[int]) -> str | None:
    """Return the limit in the first cell like ``>3600``, as it is written."""
    bounds = (
        _LOWER_BOUND.fullmatch(cell) for cell in sheet.cells[:, columns].flat if cell[:1] in ">≥"
    )
    return next((bound[1].strip() for bound in bounds if bound), None)


def read_statuses(
    sheet: Sheet, column: int, options: ReadOptions, log: ReadLog
) -> Bool[np.ndarray, " rows"]:
    """Say for each row whether its status means solved."""
    codes, statuses = pd.factorize(sheet.cells[:, column])
    meanings = [_means_solved(status, sheet.header[column], options) for status in statuses]
    if None in meanings:
        index = meanings.index(None)
        raise InputError(
            f"{sheet.where(int(np.argmax(codes == index)), column)}: does the status "
            f"{statuses[index]!r} mean solved? List every status that does with --solved-status."
        )
    solved = np.array(meanings, dtype=bool)
    log.notes.append(
        f"{sheet.source}: solved statuses {list(statuses[solved])}, "
        f"unfinished {list(statuses[~solved])}"
    )
    empty = np.flatnonzero((sheet.cells[:, column] == "") & ~solved[codes])
    if len(empty):
        log.warnings.append(
            f"{sheet.where(empty[0])}: {len(empty)} runs with no status count as unfinished."
        )
    return solved[codes]


def _means_solved(status: str, header: str, options: ReadOptions) -> bool | None:
    if options.solved_statuses:
        return status.casefold() in [str(name).casefold() for name in options.solved_statuses]
    word = vocabulary.word(status)
    flag_means_solved = _FLAG_MEANS_SOLVED.get(vocabulary.word(header))
    if flag_means_solved is not None and (not status or status.casefold() in _TRUE + _FALSE):
        return (status.casefold() in _TRUE) == flag_means_solved
    if word in vocabulary.SOLVED:
        return True
    return False if word in vocabulary.UNFINISHED | vocabulary.MISSING else None
