"""The rows of a sheet that are read, and which way up."""

import re
from dataclasses import replace

import numpy as np

from gambleta_jax.tables import limits
from gambleta_jax.tables.cells import vocabulary
from gambleta_jax.tables.cells.column import Column
from gambleta_jax.tables.cells.sheet import Sheet, from_columns
from gambleta_jax.tables.layouts.columns import (
    are_files,
    holds_names,
    is_row_index,
    look_like_instances,
)
from gambleta_jax.tables.layouts.wide import could_be_solver
from gambleta_jax.tables.options import ReadLog, ReadOptions
from gambleta_jax.tables.refusals import doubt, flag

_MANY_COLUMNS = 5
_MOST_MEASURES = 12


def selected(sheet: Sheet, options: ReadOptions) -> Sheet | None:
    """Apply ``fill_down``, and then ``where``. Return None if no row is left."""
    for column in map(sheet.column, options.fill_down):
        columns = list(sheet.columns)
        filled_rows = np.arange(len(sheet)) * ~columns[column].equals("")
        columns[column] = columns[column].take(np.maximum.accumulate(filled_rows))
        sheet = replace(sheet, columns=tuple(columns))
    kept: dict[int, np.ndarray] = {}  # several values for one column are alternatives
    for condition in options.where:
        cuts = [sign.start() for sign in re.finditer("=", condition)]
        cut = next((cut for cut in cuts if sheet.has(condition[:cut])), cuts[0])
        column = sheet.column(condition[:cut])
        value = condition[cut + 1 :].strip()
        cells = sheet.columns[column]
        matches = cells.equals(value)
        if not matches.any():  # 1 also means 1.0
            matches = (cells.plain == Column.of([value]).plain[0])[cells.codes]
        kept[column] = kept.get(column, False) | matches
    if not kept:
        return sheet
    rows = np.all(list(kept.values()), axis=0)
    return sheet.take(rows) if rows.any() else None


def rows_of_times(sheet: Sheet, options: ReadOptions, log: ReadLog) -> Sheet:
    """Keep the rows of times, where a column says what each row measures."""
    for name, cells in zip(sheet.header, sheet.columns, strict=True):
        if vocabulary.role_of(name) or options.mentions(name) or name in options.kept:
            continue
        if not cells.has_at_most(min(_MOST_MEASURES, len(sheet) // 2)):
            continue
        measures = list(cells.distinct.texts)
        times = list(filter(vocabulary.is_time, measures))
        are_units = all(map(vocabulary.seconds_in, measures))
        if not times or len(measures) < 2 or are_units:
            continue
        others = {vocabulary.header_word(measure) for measure in measures if measure not in times}
        if len(times) > 1 or not others <= vocabulary.MEASURES:
            raise doubt(
                f"{sheet.source}: column {name!r} seems to say what each row measures: {measures}",
                (f"the times are in the rows of {times[0]!r}", flag("where", f"{name}={times[0]}")),
                ("it means something else", flag("keep", name)),
            )
        log.notes.append(f"{sheet.source}: of the measures {measures}, {times[0]!r} is read")
        return sheet.take(cells.equals(times[0]))
    return sheet


def transposed(sheet: Sheet, log: ReadLog) -> Sheet:
    """Make the rows columns. The first column then gives the algorithms' names."""
    limits.check_parsed_cells(sheet.source, len(sheet) * len(sheet.header))
    first = _first_names(sheet)
    log.notes.append(f"{sheet.source}: transposed, as its rows are algorithms")
    columns = list(range(first + 1, len(sheet.header)))
    rows = zip(*(sheet.columns[column].cells() for column in columns), strict=True)
    cells = [Column.of(row) for row in (sheet.names(columns), *rows)]
    header = ["instance", *sheet.labels(first).cells()]
    turned = from_columns(sheet.source, header, cells, np.array(columns) + 1, sheet.delimiter)
    return replace(turned, counts="column")


def _first_names(sheet: Sheet) -> int:
    return int(is_row_index(sheet, 0) and len(sheet.header) > 2 and holds_names(sheet.columns[1]))


def is_transposed(sheet: Sheet) -> bool:
    """Whether the names show that the rows are algorithms. Refuse if they only suggest it."""
    first = _first_names(sheet)
    corner = sheet.header[first]
    names = sheet.header[first + 1 :]
    labels = sheet.columns[first]
    if len(names) < 2 or any(map(vocabulary.role_of, names)) or labels.has_at_most(len(sheet) - 1):
        return False
    if any(map(holds_names, sheet.columns[first + 1 : first + 20])):
        return False
    rows = labels.texts[:1000]
    if are_files(names) and not are_files(rows):
        return True
    role = vocabulary.role_of(corner)
    is_wide = len(names) > len(sheet)
    are_many = len(names) >= max(_MANY_COLUMNS, 2 * len(sheet)) and not look_like_instances(rows)
    are_many = are_many and all(map(could_be_solver, names))  # and so are no measures
    if role == "algorithm" and is_wide and (are_many or look_like_instances(names)):
        return True
    is_vague = role is None or vocabulary.word(corner) in ("name", "id")
    rows_are_instances = are_files(rows) or all(map(str.isdecimal, rows))
    rows_are_instances |= vocabulary.header_word(corner) in vocabulary.RARER_INSTANCES
    is_odd = len(names) >= _MANY_COLUMNS or look_like_instances(names) > look_like_instances(rows)
    if (role == "algorithm" and len(names) > 2) or (
        is_vague and is_wide and is_odd and not rows_are_instances
    ):
        raise doubt(
            f"{sheet.source}: the {len(sheet):,} rows, such as {rows[0]!r}, may be the algorithms, "
            f"and the {len(names):,} columns, such as {names[0]!r}, the instances",
            ("they are", "--transpose"),
            ("not", "--no-transpose"),
        )
    return False
