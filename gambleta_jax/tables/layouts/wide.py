"""Tables with a row for each instance and a column for each algorithm."""

import re

import numpy as np

from gambleta_jax.errors import InputError, flags
from gambleta_jax.tables.cells import vocabulary
from gambleta_jax.tables.cells.column import Column
from gambleta_jax.tables.cells.sheet import Sheet
from gambleta_jax.tables.cells.times import read_runtimes, stated_limit
from gambleta_jax.tables.layouts.columns import (
    could_be_runtime,
    find_column,
    find_instance_columns,
    is_row_index,
)
from gambleta_jax.tables.layouts.naming import Key, complete_key
from gambleta_jax.tables.layouts.runs import Runs, in_seconds
from gambleta_jax.tables.layouts.summaries import without_named_summaries
from gambleta_jax.tables.options import ReadLog, ReadOptions

_SIZE_UNIT = re.compile(r"[(\[_ ]\s*([kmg]i?b|bytes|%)\s*[)\]]?$", re.IGNORECASE)
_ENOUGH_ROWS = 4  # for whole numbers in one column alone to mean something


def read_wide(sheet: Sheet, options: ReadOptions, log: ReadLog) -> Runs:
    """Find the columns that hold runtimes, and read them."""
    instance = find_instance_columns(sheet, options.instance_column)
    sheet = without_named_summaries(sheet, instance[0], options, log)
    key = Key(tuple(instance), (), find_column(sheet, "repetition", options.repetition_column))
    spare = [
        own
        for own in range(len(sheet.header))
        if own not in key.columns and not is_row_index(sheet, own)
    ]
    _check_not_long(sheet, sheet.names(spare), options)
    labels = (
        [own for own in spare if _holds_no_runs(sheet.columns[own], options)]
        if len(spare) > 1
        else []
    )
    key = complete_key(sheet, key, labels, options, log)
    columns = [own for own in spare if own not in labels]
    if not columns:
        raise InputError(f"{sheet.source}: there is no column of runtimes.")
    _describe(sheet, key, labels, log)
    runtimes = read_runtimes(sheet, columns, options, log)
    timed = _without_measures(sheet.source, sheet.names(columns), runtimes, options, log)
    names, runtimes = _in_one_unit(
        sheet.source, sheet.names([columns[own] for own in timed]), runtimes[:, timed], log
    )
    row = np.repeat(np.arange(len(sheet)), len(names))
    return Runs(
        sheet,
        sheet.labels(*key.instance).take(row),
        Column.of(names).take(np.tile(np.arange(len(names)), len(sheet))),
        None if key.repetition is None else sheet.labels(key.repetition).take(row),
        runtimes.ravel(),
        row,
        stated_limit(sheet, columns),
    )


def _check_not_long(sheet: Sheet, names: tuple[str, ...], options: ReadOptions) -> None:
    given = [name for name in (options.runtime_column, options.status_column) if name]
    for name in (*given, *names):
        role = vocabulary.role_of(name)
        is_flag = role == "status" and sheet.has(name) and not _holds_no_runs(sheet[name], options)
        if name in given or is_flag or (role == "runtime" and len(names) > 1):
            raise InputError(
                f"{sheet.source}: column {name!r} belongs in a long table, but no column is "
                "called 'algorithm'. Name that with --algorithm-column."
            )


def _holds_no_runs(cells: Column, options: ReadOptions) -> bool:
    """Whether a column has text, such as a family or the answer, and not one time."""
    marks = options.marks
    if not np.isnan(cells.plain).all():
        return False
    texts = [text for text in cells.words.texts if text.casefold() not in marks]
    timed = (could_be_runtime(text) and re.search(r"\d", text) for text in texts)
    return not any(timed) and not all(
        could_be_runtime(text) or re.match(r"[<~]?\s*\d[\d.,]*\s*[*(±]", text) for text in texts
    )


def _describe(sheet: Sheet, key: Key, labels: list[int], log: ReadLog) -> None:
    log.notes.append(
        f"{sheet.source}: wide form, "
        f"instance = {' + '.join(repr(sheet.header[own]) for own in key.instance)}"
    )
    log.notes += [
        f"{sheet.source}: column {sheet.header[own]!r} holds no times, and is not used"
        for own in labels
        if own not in key.columns
    ]
    if key.repetition is None:
        return
    name = sheet.header[key.repetition]
    log.notes.append(f"{sheet.source}: repetition = {name!r}")
    # An algorithm may be called `run` or `seed` too.
    if len(sheet.labels(*key.instance).texts) == len(sheet) and not sheet.columns[
        key.repetition
    ].has_at_most(1):
        log.warnings.append(
            f"{sheet.source}: column {name!r} is read as the repetition, but "
            "no instance is repeated. If it is an algorithm, rename it."
        )


def _without_measures(
    source: str, names: tuple[str, ...], values: np.ndarray, options: ReadOptions, log: ReadLog
) -> list[int]:
    """Leave out sizes and memory, where both the name and the numbers say so; warn if one does."""
    finite = np.isfinite(values)
    whole = np.all(~finite | (np.where(finite, values, 0) % 1 == 0), axis=0)
    counts = (
        whole & ~np.isinf(values).any(axis=0) & (not whole.all()) & (len(values) >= _ENOUGH_ROWS)
    )
    counts &= np.any(values != values[0], axis=0)
    timed = []
    for place, name in enumerate(names):
        word = vocabulary.header_word(name)
        named = word in vocabulary.MEASURES or re.sub(
            r"^(num|number|nr|n)(of)?", "", word
        ) in vocabulary.MEASURES - {"n", "m"}
        sure = _SIZE_UNIT.search(name) or (
            named and (counts[place] or (re.search("mem|rss", word) and len(word) > 3))
        )
        if name in options.keep:
            pass
        elif sure and len(names) > 1:
            log.warnings.append(
                f"{source}: column {name!r} is left out, as it holds no times. "
                f"If it is an algorithm, give {flags('--keep', [name])}."
            )
            continue
        elif (named and len(word) > 1) or counts[place] or vocabulary.role_of(name) == "instance":
            log.warnings.append(
                f"{source}: column {name!r} is read as an algorithm, "
                "but may be a size or a count. If it is none, "
                f"give {flags('--ignore-column', [name])}."
            )
        timed.append(place)
    if not timed:
        raise InputError(f"{source}: there is no column of runtimes.")
    return timed


def _in_one_unit(
    source: str, names: tuple[str, ...], values: np.ndarray, log: ReadLog
) -> tuple[list[str], np.ndarray]:
    """Convert to seconds if the headers give different units. One unit for all stays as it is."""
    bare, units = zip(*map(vocabulary.time_unit, names), strict=True)
    if len(set(units)) > 1 and None not in units:
        log.notes.append(
            f"{source}: the columns have different units, and are converted to seconds"
        )
        seconds = [in_seconds(column, unit) for column, unit in zip(values.T, units, strict=True)]
        return list(bare if len(set(bare)) == len(bare) else names), np.column_stack(seconds)
    odd = [
        name
        for name, unit in zip(names, units, strict=True)
        if unit not in (None, 1.0) and (unit < 1 or name[-1] in ")]")
    ]
    if odd and None in units:
        log.warnings.append(
            f"{source}: {odd[0]!r} has a unit and other columns have none, "
            "so nothing is converted. Give each its unit, as in 'name (s)'."
        )
    return list(names), values
