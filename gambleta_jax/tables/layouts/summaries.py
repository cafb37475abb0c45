"""Rows that sum up the instances, and columns that sum up the algorithms."""

import re
import warnings
from collections.abc import Iterator

import numpy as np
from jaxtyping import Float

from gambleta_jax.errors import flags
from gambleta_jax.tables.cells import vocabulary
from gambleta_jax.tables.cells.column import Column
from gambleta_jax.tables.cells.sheet import Sheet
from gambleta_jax.tables.options import ReadLog, ReadOptions
from gambleta_jax.tables.table import RuntimeTable

Values = Float[np.ndarray, "rows columns"]
_LONGEST_BLOCK = 6  # of summary rows, at either end
_NUMBERED = re.compile(r"[^(\[\d]*\d")  # with a digit outside any brackets
_ENOUGH = 4  # values, for a match without a telling name not to be chance


def without_named_summaries(sheet: Sheet, column: int, options: ReadOptions, log: ReadLog) -> Sheet:
    """Leave out rows called ``Total`` or ``PAR2``, before their cells are taken for times."""
    labels = sheet.columns[column]
    if column and (unnamed := labels.equals("")).any():  # the word may stand in the first column
        labels = Column.of(np.where(unnamed, sheet.columns[0].cells(), labels.cells()))
    names = [
        text
        for text in labels.words.texts
        if len(text) < 30 and _is_summary(text) and text not in options.keep
    ]
    if not names:
        return sheet
    log.notes.append(f"{sheet.source}: the rows {names} are summaries, and are left out")
    return sheet.take(~labels.where(names.__contains__))


def _is_summary(label: str) -> bool:
    if _NUMBERED.match(label) and "par" not in label.casefold():  # quicker, for most instances
        return False
    return bool(vocabulary.SUMMARIES.fullmatch(vocabulary.header_word(label).strip("%:=")))


def summary_rows(
    table: RuntimeTable, cutoff: float | None, options: ReadOptions, log: ReadLog
) -> list[str]:
    """Name the instances at either end that are a function of the others."""
    values, names = table.runtimes[..., 0], list(table.instances)
    found: list[str] = []
    for at_top in (False, True):
        order = [row for row in range(len(names)) if names[row] not in found][
            :: 1 if at_top else -1
        ]
        for size in range(min(_LONGEST_BLOCK, len(order) - 1), 0, -1):
            block, body = order[:size], order[size:]
            # The other end may have summaries too.
            body = body[:-_LONGEST_BLOCK] + [
                row for row in body[-_LONGEST_BLOCK:] if not _has_statistic_name(names[row])
            ]
            if body and _sums_up(values, names, block, body, cutoff, options):
                found += [names[row] for row in block]
                break
    for name in found:
        said = f"{table.name}: the row {name!r} sums up the others, and is left out"
        if _has_statistic_name(name):
            log.notes.append(said)
        else:
            log.warnings.append(f"{said}. If it is an instance, give {flags('--keep', [name])}.")
    return found + _doubtful_rows(table, found, options, log)


def _has_statistic_name(name: str) -> bool:
    return (
        vocabulary.header_word(name).strip("%:=") in vocabulary.STATISTICS | vocabulary.VIRTUAL_BEST
    )


def _doubtful_rows(
    table: RuntimeTable, found: list[str], options: ReadOptions, log: ReadLog
) -> list[str]:
    """A last row called ``Mean`` is left out even if we cannot tell how it was computed."""
    rest, dropped = [name for name in table.instances if name not in found], []
    while (
        len(rest) > 1
        and vocabulary.header_word(rest[-1]) in vocabulary.AVERAGES
        and rest[-1] not in options.keep
    ):
        dropped.append(rest.pop())
        log.warnings.append(
            f"{table.name}: the last row, {dropped[-1]!r}, is taken for a summary and left out. "
            f"If it is an instance, give {flags('--keep', dropped[-1:])}."
        )
    for name in dict.fromkeys([*rest[:2], *rest[-3:]]):
        if _has_statistic_name(name) and name not in options.keep:
            log.warnings.append(
                f"{table.name}: {name!r} is read as an instance. If it is a summary, "
                f"give {flags('--ignore-instance', [name])}."
            )
    return dropped


def _sums_up(
    values: Values,
    names: list[str],
    block: list[int],
    body: list[int],
    cutoff: float | None,
    options: ReadOptions,
) -> bool:
    if any(names[row] in options.keep for row in block):
        return False
    # One column usually shows at once that it is not so.
    for columns in (slice(0, 1), slice(None)):
        rest = values[body, columns]
        for row in block:
            own, named = values[row, columns], _has_statistic_name(names[row])
            if not np.isfinite(own).all() or not (
                named or (len(body) >= _ENOUGH and values.shape[1] > 1)
            ):
                return False
            if not any(
                _matches(own, statistic, named) for statistic in _statistics(rest, cutoff, named)
            ):
                return False
    return True


def _statistics(values: Values, cutoff: float | None, named: bool) -> Iterator[np.ndarray]:
    """What a summary may be, with unfinished runs left out, or counted in the usual ways."""
    finished = values < (cutoff or np.inf)
    versions = [np.where(np.isfinite(values), values, np.nan), np.where(finished, values, np.nan)]
    versions += (
        [np.where(finished, values, penalty * cutoff) for penalty in (1, 2, 10)] if cutoff else []
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # a column may have no finished run
        found = [function(own, axis=0) for own in versions for function in (np.nansum, np.nanmean)]
        if named:  # a real instance can be the least or the greatest
            others = (
                np.nanmedian,
                np.nanmin,
                np.nanmax,
                np.nanstd,
                lambda own, axis: np.nanstd(own, axis, ddof=1),
            )
            found += [function(own, axis=0) for own in versions for function in others]  # type: ignore[operator]
        if named or np.any(values[finished] % 1):
            found += [finished.sum(axis=0), (~finished).sum(axis=0)]
    yield from found


def _matches(row: np.ndarray, statistic: np.ndarray, named: bool) -> bool:
    """Allow for rounding to the digits shown. Without a name, there must be three of them."""
    decimals = max(len(f"{value:.12f}".rstrip("0").partition(".")[2]) for value in row)
    rounding = 0.51 * 10.0**-decimals
    allowed = rounding if named else np.minimum(rounding, 0.002 * np.abs(row))
    return bool(np.all(np.abs(row - statistic) <= allowed + 1e-9 * np.abs(row)) and row.any())


def summary_columns(
    table: RuntimeTable, cutoff: float | None, options: ReadOptions, log: ReadLog
) -> list[str]:
    """Name the algorithms that are the virtual best, or another function of the others."""
    names = np.array(table.algorithms, dtype=object)
    raw = np.nanmin(table.runtimes, axis=2)
    values = np.where(raw < (cutoff or np.inf), raw, np.inf)
    suspect = np.array(
        [
            (_has_statistic_name(name) or _is_summary(name) or _is_virtual(name))
            and name not in options.keep
            for name in names
        ]
    )
    found = []
    for column in np.flatnonzero(suspect) if not suspect.all() else []:
        name, own, best = names[column], values[:, column], values[:, ~suspect].min(axis=1)
        rows = np.isfinite(raw[:, column])
        derived = rows.any() and any(
            _matches(raw[rows, column], statistic, True)
            for statistic in _statistics(raw[rows][:, ~suspect].T, cutoff, True)
        )
        if derived or np.allclose(own, best, rtol=1e-6):
            log.notes.append(
                f"{table.name}: {name!r} is the virtual best or a summary of the algorithms, "
                "and is left out"
            )
        elif _is_virtual(name) and vocabulary.word(name) != "oracle":
            log.warnings.append(
                f"{table.name}: {name!r} is left out as a virtual best, although it is not the "
                f"others' minimum. To keep it, give {flags('--keep', [name])}."
            )
        else:
            log.warnings.append(
                f"{table.name}: column {name!r} is read as an algorithm. If it is none, "
                f"give {flags('--ignore-algorithm', [name])}."
            )
            continue
        found.append(name)
    real = ~np.isin(names, found)
    for name in _unnamed_virtual_best(values[:, real], names[real]):
        if name not in options.keep:
            log.warnings.append(
                f"{table.name}: {name!r} equals the best of the others on every instance, so it "
                f"is left out as a virtual best. To keep it, give {flags('--keep', [name])}."
            )
            found.append(name)
    return found


def _is_virtual(name: str) -> bool:
    word = vocabulary.header_word(name)
    return word in vocabulary.VIRTUAL_BEST or word.startswith(("virtualbest", "vbs"))


def _unnamed_virtual_best(values: Values, names: np.ndarray) -> list[str]:
    """It ties with the winner everywhere, and no other algorithm does."""
    best = values.min(axis=1, keepdims=True)
    is_best = values == best
    always = is_best.all(axis=0)
    varied = len(np.unique(best[np.isfinite(best)])) >= _ENOUGH
    return (
        list(names[always])
        if varied and always.sum() == 1 and is_best[:, ~always].any(axis=1).all()
        else []
    )
