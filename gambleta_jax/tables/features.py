"""Feature files, joined to a table by instance id."""

import re
from dataclasses import replace
from pathlib import PurePath

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float

from gambleta_jax.errors import InputError
from gambleta_jax.tables.cells import vocabulary
from gambleta_jax.tables.cells.numbers import infinity, read_numbers
from gambleta_jax.tables.cells.sheet import Sheet
from gambleta_jax.tables.cells.times import in_one_unit, in_seconds, read_runtimes
from gambleta_jax.tables.layouts.columns import holds_names, instance_columns, other_columns
from gambleta_jax.tables.layouts.layout import named_columns, named_times
from gambleta_jax.tables.options import ReadLog, ReadOptions
from gambleta_jax.tables.refusals import doubt, flag
from gambleta_jax.tables.table import RuntimeTable

_COST = re.compile(r"feat(ure)?s?(extraction|computation)?(costs?|(run)?times?|seconds)")
_COMPUTING = "(feat(ure)?s?|extract(ion)?|comput(e|ation)|prob(e|ing)|preprocess(ing)?)"


def read_feature_values(
    sheet: Sheet, columns: list[int], decimal: str | None, log: ReadLog
) -> Float[np.ndarray, "rows columns"]:
    """Read numeric features; an infinite one counts as missing."""
    advice = "Features must be numeric: encode the column, or leave it out with --ignore-column."
    values = read_numbers(sheet, columns, decimal, log, _feature_word, lambda _: advice)
    return np.where(np.isfinite(values), values, np.nan)


def _feature_word(cell: str, _decimal: str) -> float | None:
    return {"true": 1.0, "false": 0.0}.get(cell.casefold(), infinity(cell))


def join_features(
    table: RuntimeTable, sheet: Sheet, options: ReadOptions, log: ReadLog
) -> RuntimeTable:
    """Give the table the sheet's features, and the time that it took to compute them."""
    instance = _instance_columns(table, sheet, options, log)
    ids = pd.Index(sheet.labels(*instance).cells())
    if ids.has_duplicates:
        row = int(np.argmax(ids.duplicated()))
        raise InputError(f"{sheet.where(row)}: instance {ids[row]!r} again. Keep one row for each.")
    cost_columns = _cost_columns(sheet, instance, options, log)
    columns = other_columns(sheet, [*instance, *cost_columns])
    values = read_feature_values(sheet, columns, options.decimal, log)
    frame = align(pd.DataFrame(values, ids, sheet.names(columns)), table, sheet.source, log)
    costs = np.zeros(len(sheet))
    for column in cost_columns:
        is_due = ~np.isnan(values).all(axis=1) & ids.isin(table.instances)
        costs += _read_costs(table, sheet, column, is_due, options, log)
    return replace(
        table,
        feature_names=tuple(frame.columns),
        features=frame.to_numpy(dtype=float),
        feature_costs=pd.Series(costs, ids).reindex(table.instances, fill_value=0.0).to_numpy(),
        presolved=np.zeros(len(frame), dtype=bool),
        step_names=(),
        default_steps=(),
        step_costs=None,
        step_presolved=None,
    )


def _instance_columns(
    table: RuntimeTable, sheet: Sheet, options: ReadOptions, log: ReadLog
) -> list[int]:
    given = options.instance_column
    if given is not None and (sheet.has(given) or sheet.has(*given.split("+"))):
        log.honoured.add("instance_column")
        return list(named_columns(sheet, given))
    instance = instance_columns(sheet, other_columns(sheet, ()))
    parts = [
        column
        for column in other_columns(sheet, instance)
        if vocabulary.word(sheet.header[column]) in vocabulary.INSTANCE_PARTS
        and holds_names(sheet.columns[column])
    ]
    whole = sorted([*instance, *parts])  # as in the table, a name may take several columns
    return whole if parts and sheet.labels(*whole)[0] in table.instances else instance


def _cost_columns(
    sheet: Sheet, instance: list[int], options: ReadOptions, log: ReadLog
) -> list[int]:
    """Find the features' cost. A column that only may be one would make them free, if it were."""
    log.honoured |= {"feature_cost_column", "keep"}
    if options.feature_cost_column is not None:
        return list(named_times(sheet, options.feature_cost_column, tuple(instance)))
    spare = other_columns(sheet, instance)
    names = {column: sheet.header[column] for column in spare}
    names = {column: name for column, name in names.items() if name not in options.kept}
    found = [
        column for column, name in names.items() if _COST.fullmatch(vocabulary.header_word(name))
    ]
    if not found:
        for name in names.values():
            word = vocabulary.header_word(name)
            is_extraction = re.search(f"{_COMPUTING}(time|cost)|time(to|for|of)?{_COMPUTING}", word)
            if vocabulary.is_time(name) or word == "cost" or is_extraction:
                raise doubt(
                    f"{sheet.source}: column {name!r} may be the time that the features took",
                    ("it is", flag("feature-cost-column", name)),
                    ("it is a feature", flag("keep", name)),
                )
    return found


def _read_costs(
    table: RuntimeTable,
    sheet: Sheet,
    column: int,
    is_due: Bool[np.ndarray, " rows"],
    options: ReadOptions,
    log: ReadLog,
) -> Float[np.ndarray, " rows"]:
    """Read costs in the table's unit. A computation that never ends uses up the cutoff."""
    name = sheet.header[column]
    log.notes.append(f"{sheet.source}: {name!r} is charged as the features' cost")
    plain = ReadOptions(decimal=options.decimal)
    values = read_runtimes(sheet, [column], plain, log)
    times = in_one_unit(sheet.only([name]), [0], values, plain, are_solvers=False)
    costs = times.values[:, 0]
    unit = times.unit or vocabulary.seconds_in(options.runtime_unit or "")
    if unit is not None and unit != 1 and log.unit is None:
        raise doubt(
            f"{sheet.source}: {name!r} has a unit, and the runtimes have none",
            ("they are in seconds", flag("runtime-unit", "s")),
            (
                "they are in milliseconds",
                flag("runtime-unit", "ms") + ", and the cutoff in seconds",
            ),
        )
    if unit is not None and unit > 0:
        costs = in_seconds(costs, unit) / (log.unit or 1)
    if np.any(np.isnan(costs) & is_due):
        where = sheet.where(int(np.argmax(np.isnan(costs) & is_due)), column)
        raise InputError(f"{where}: the features have no cost. Write 0 if they were free.")
    if table.cutoff is None and np.isinf(costs).any():
        where = sheet.where(int(np.isinf(costs).argmax()), column)
        raise InputError(
            f"{where}: computing the features never ends. Give --cutoff, which it then uses up, "
            "or write the time after which it was stopped."
        )
    return np.nan_to_num(costs, nan=0.0, posinf=table.cutoff or 0.0)


def align(frame: pd.DataFrame, table: RuntimeTable, source: str, log: ReadLog) -> pd.DataFrame:
    """Put rows in the table's order, and say which ids found no partner."""
    absent = [name for name in table.instances if name not in frame.index]
    if len(absent) == len(table.instances):
        raise InputError(
            f"{source}: none of its instance ids (such as {frame.index[0]!r}) is in the runtime "
            f"table (such as {table.instances[0]!r}). Features are joined by id: make them match."
        )
    unmatched = {_bare(name): name for name in frame.index.difference(table.instances)}
    for name in absent:
        if _bare(name) in unmatched:
            raise InputError(
                f"{source}: no row for instance {name!r}, but one for {unmatched[_bare(name)]!r}. "
                "Features are joined by id: make them match, or remove that row."
            )
    if absent:
        said = f"{source}: no row for instance {absent[0]!r} ({len(absent):,} in all)"
        log.warnings.append(f"{said}; their features count as missing.")
    if unused := len(frame) + len(absent) - len(table.instances):
        log.notes.append(f"{source}: {unused:,} instances have no runtimes, and are not used")
    return frame.reindex(table.instances)


def _bare(name: str) -> str:
    """Leave out the letter case, the folders and the suffix of a kind of instance."""
    return vocabulary.INSTANCE_FILE.sub("", PurePath(name).name).casefold()
