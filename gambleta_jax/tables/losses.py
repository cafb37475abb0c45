"""Loss matrices for bandit games: a row for each trial, a column for each arm."""

from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Float

from gambleta_jax.errors import InputError
from gambleta_jax.tables import limits
from gambleta_jax.tables.arrays import as_numbers, is_array
from gambleta_jax.tables.cells import vocabulary
from gambleta_jax.tables.cells.numbers import infinity, read_numbers
from gambleta_jax.tables.cells.sheet import Sheet
from gambleta_jax.tables.formats.catalogue import read_sheet
from gambleta_jax.tables.layouts.columns import is_counter, other_columns
from gambleta_jax.tables.layouts.reading import check_names
from gambleta_jax.tables.load import read_options
from gambleta_jax.tables.options import ReadLog, ReadOptions
from gambleta_jax.tables.refusals import doubt, flag

_COUNTER_NAMES = {"trial", "round", "step", "t", "time", "nr", "no", "iteration"}
_ENOUGH = 4  # trials, for a constant step not to be chance


def load_losses(source: object, **options: Any) -> Float[np.ndarray, "M N"]:
    """Read losses from a file, a DataFrame or an array, refusing any that no bandit can take.

    Args:
        source: A table with a row for each trial and a column for each arm.
        **options: ``encoding``, ``delimiter``, ``decimal``, ``sheet``, ``header_rows``,
            ``ignore_columns`` and ``keep``, as for ``load_table``.

    Returns:
        The losses, by trial and arm.

    >>> load_losses([[0.0, 1.0], [0.5, 0.25]]).shape
    (2, 2)
    """
    reading = read_options(options)
    log = ReadLog()
    if isinstance(source, pd.DataFrame):  # its index is no arm, and its header no data
        arms = {name: f"arm {name}" for name in source.columns if not isinstance(name, str)}
        source = source.reset_index(drop=True).rename(columns=arms)
    if is_array(source):
        log.check_honoured(reading, "the losses")
        losses = as_numbers(source, "the losses", (2,))
        if fault := _first_fault(losses):
            raise InputError(f"row {fault[0]}, column {fault[1]}: {fault[2]}")
        return losses
    sheet = read_sheet(source, reading, log)
    _check_has_header(sheet)
    log.honoured.add("keep")
    log.check_honoured(reading, sheet.source)
    check_names("column to keep", reading.keep, sheet.header)
    columns = other_columns(sheet, ())
    columns = [
        column for column in columns if not _counts_trials(sheet, column, reading)
    ] or columns
    if not sheet.names(columns):
        raise InputError(f"{sheet.source}: there is no column of losses.")
    advice = "If the column is not an arm, leave it out with --ignore-column."
    losses = read_numbers(sheet, columns, reading.decimal, log, infinity, lambda _: advice)
    if fault := _first_fault(losses):
        raise InputError(f"{sheet.where(fault[0], columns[fault[1]])}: {fault[2]}")
    return losses


def _first_fault(losses: Float[np.ndarray, "M N"]) -> tuple[int, int, str] | None:
    faulty = np.argwhere(~(np.abs(losses) <= limits.MAX_LOSS))
    if not len(faulty):
        return None
    row, column = faulty[0]
    return int(row), int(column), limits.describe_loss_fault(losses[row, column])


def _check_has_header(sheet: Sheet) -> None:
    """Numbers are names only if they count the arms, above losses that are not whole."""
    names = list(filter(None, sheet.header))
    if sheet.has_sure_header or not sheet.header[0] or not all(map(vocabulary.is_value, names)):
        return
    has_fractions = any(np.any(cells.plain % 1 > 0) for cells in sheet.columns)
    counts_arms = any(names == [str(start + arm) for arm in range(len(names))] for start in (0, 1))
    if not (counts_arms and has_fractions):
        raise doubt(
            f"{sheet.source}: the first row ({', '.join(names[:4])}) looks like data",
            ("it is", flag("header-rows", 0)),
            ("it is the header", flag("header-rows", 1)),
        )


def _counts_trials(sheet: Sheet, column: int, options: ReadOptions) -> bool:
    """Whether a column only numbers the trials: whole numbers with a constant step."""
    name = sheet.header[column]
    cells = sheet.columns[column]
    values = cells.plain[cells.codes]
    steps = np.diff(values)
    counts = np.all(values % 1 == 0) and np.all(steps == steps[:1]) and steps.all()
    if name in options.kept or not counts:
        return False
    if not column and not _COUNTER_NAMES.isdisjoint(vocabulary.parts_of(name)):
        return True
    if len(values) < _ENOUGH:
        return False
    if not column and is_counter(cells):
        return True
    raise doubt(
        f"{sheet.source}: column {name!r} holds whole numbers with a constant step",
        ("it counts the trials", flag("ignore-column", name)),
        ("it is an arm", flag("keep", name)),
    )
