"""``load_table``: one entry for every kind of source."""

import dataclasses
import warnings
from pathlib import Path
from typing import Any

from gambleta_jax.errors import InputError, InputWarning, check_flag, unknown
from gambleta_jax.tables.arrays import is_array, table_from_array, with_feature_array
from gambleta_jax.tables.aslib import read_scenario
from gambleta_jax.tables.cutoffs import apply_cutoff, without_unsolvable
from gambleta_jax.tables.features import join_features
from gambleta_jax.tables.formats import read_sheet
from gambleta_jax.tables.layouts import read_layout
from gambleta_jax.tables.options import READ_OPTION_NAMES, ReadLog, ReadOptions
from gambleta_jax.tables.table import RuntimeTable, check_finishes

BUNDLED_NAME = "sat-unsat"
_DATA = Path(__file__).parent / "data"


def load_table(
    source: Any = None,
    *,
    cutoff: float | None = None,
    features: Any = None,
    drop_unsolvable: bool = False,
    name: str | None = None,
    unit: str | None = None,
    **options: Any,
) -> RuntimeTable:
    """Read a runtime table.

    Args:
        source: An ASlib folder; a CSV, ``.xlsx`` or Parquet file, or a DataFrame, in wide or long
            form; an array ``[instances, algorithms]``; or None for the bundled SAT-UNSAT table.
        cutoff: The time budget for one instance. Runs at or past it never finish.
        features: A file or DataFrame, joined by instance id; or an array, if ``source`` is one.
        drop_unsolvable: Leave out the instances that no algorithm solves.
        name: What to call the table; the file's stem by default.
        unit: The unit of time, for labels.
        **options: Answers for an ambiguous file: ``encoding``, ``delimiter``, ``decimal``,
            ``sheet``, ``instance_column``, ``algorithm_column``, ``runtime_column``,
            ``status_column``, ``repetition_column``, ``solved_statuses``, ``ignore_columns``.

    Raises:
        InputError: With the file, the line, the cause and the fix. Assumptions are reported as
            ``InputWarning``, and kept in the table's ``warnings``.

    >>> load_table([[1.0, 30.0], [float("inf"), 2.0]], cutoff=60)
    RuntimeTable('table', instances=2, algorithms=2, features=0, cutoff=60.0)
    """
    reading, log = read_options(options), ReadLog()
    check_flag("drop_unsolvable", drop_unsolvable)
    if source is None:
        source, unit = _DATA / f"{BUNDLED_NAME}.csv", unit or "steps"
        features = _DATA / f"{BUNDLED_NAME}-features.csv" if features is None else features
    table, stated_limit = _read_runtimes(source, reading, log)
    table = dataclasses.replace(
        table, name=str(name or table_name(source)), unit=str(unit or table.unit)
    )
    if is_array(features):
        if not is_array(source):
            raise InputError("features are joined by instance id: give a DataFrame or a file.")
        table = with_feature_array(table, features)
    elif features is not None:
        table = join_features(table, read_sheet(features, reading, log), reading, log)
    table = apply_cutoff(table, cutoff, stated_limit, log)
    if drop_unsolvable:
        table = without_unsolvable(table, log)
    check_finishes(table)
    for message in log.warnings:
        warnings.warn(message, InputWarning, stacklevel=2)
    return dataclasses.replace(table, notes=tuple(log.notes), warnings=tuple(log.warnings))


def read_options(options: dict[str, Any]) -> ReadOptions:
    """Check the names and values of reading options."""
    for key in options.keys() - READ_OPTION_NAMES:
        raise unknown("option", key, READ_OPTION_NAMES)
    return ReadOptions(**options)


def table_name(source: object) -> str:
    """Return a folder's name, or a file's stem without a further ``.gz``."""
    if not isinstance(source, str | Path):
        return "table"
    path = Path(source)
    if path.is_dir():
        return path.resolve().name if path.name in ("", "..") else path.name
    return Path(path.name.removesuffix(".gz")).stem


def _read_runtimes(
    source: object, options: ReadOptions, log: ReadLog
) -> tuple[RuntimeTable, str | None]:
    if is_array(source):
        return table_from_array(source, log), None
    if isinstance(source, str | Path) and Path(source).is_dir():
        return read_scenario(Path(source), options.encoding, log), None
    return read_layout(read_sheet(source, options, log), options, log)
