"""``load_table``: one entry for every kind of source."""

import itertools
import os
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from gambleta_jax.errors import InputError, InputWarning, check_flag, check_number, flags, unknown
from gambleta_jax.tables import limits
from gambleta_jax.tables.arrays import is_array, table_from_array, with_feature_array
from gambleta_jax.tables.contradictions import check_undisputed, with_verdicts
from gambleta_jax.tables.cutoffs import apply_cutoff, without_unsolvable
from gambleta_jax.tables.features import join_features
from gambleta_jax.tables.formats import collection, tools
from gambleta_jax.tables.formats.aslib import read_scenario
from gambleta_jax.tables.formats.catalogue import read_sheet
from gambleta_jax.tables.layouts.reading import check_names
from gambleta_jax.tables.offers import Reading, explain_refusal, naming_command
from gambleta_jax.tables.options import READ_OPTION_NAMES, ReadLog, ReadOptions, stem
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
        source: A result file, or a list of them; a folder from ASlib or ``gambleta collect``, or
            an exported portfolio's log; a DataFrame; an array ``[instances, algorithms]``; or None
            for the bundled table.
        cutoff: The time budget for one instance. Runs at or past it never finish.
        features: A file or DataFrame, joined by instance id; or an array, if ``source`` is one.
        drop_unsolvable: Leave out the instances that no algorithm solves.
        name: What to call the table; the file's stem by default.
        unit: The unit of time, for labels.
        **options: Answers for an ambiguous file: ``encoding``, ``delimiter``, ``decimal``,
            ``sheet``, ``instance_column``, ``algorithm_column``, ``runtime_column``,
            ``status_column``, ``repetition_column``, ``solved_statuses``, ``ignore_columns``,
            ``transpose``, ``unfinished_words``, ``ignore_algorithms``, ``ignore_instances``,
            ``keep``, ``runtime_unit``, ``where``, ``fill_down``, ``header_rows``. One that cannot
            apply is refused. With instance, algorithm and runtime named, no role is guessed.

    Raises:
        InputError: With the file, the line, the cause and the fix. Assumptions are reported as
            ``InputWarning``, and kept in the table's ``warnings``.

    >>> load_table([[1.0, 30.0], [float("inf"), 2.0]], cutoff=60)
    RuntimeTable('table', instances=2, algorithms=2, features=0, cutoff=60.0)
    """
    table = _load(source, cutoff, features, drop_unsolvable, name, unit, options)
    check_undisputed(table)
    return table


def _load(
    source: Any,
    cutoff: float | None = None,
    features: Any = None,
    drop_unsolvable: bool = False,
    name: str | None = None,
    unit: str | None = None,
    options: dict[str, Any] | None = None,
) -> RuntimeTable:
    reading, log = read_options(options or {}), ReadLog()
    check_flag("drop_unsolvable", drop_unsolvable)
    if source is None:
        source, unit = _DATA / f"{BUNDLED_NAME}.csv", unit or "steps"
        features = _DATA / f"{BUNDLED_NAME}-features.csv" if features is None else features
    if cutoff is not None:
        check_number("the cutoff", cutoff, 1 / limits.MAX_RUNTIME, limits.MAX_RUNTIME)
    source = source[0] if _is_files(source) and len(source) == 1 else source
    table, stated_limit = _read_runtimes(source, cutoff, reading, log)
    table = replace(table, name=str(name or table_name(source)), unit=str(unit or table.unit))
    if is_array(features):
        if not is_array(source) or _is_files(source):
            raise InputError("features are joined by instance id: give a DataFrame or a file.")
        table = with_feature_array(table, features)
    elif features is not None:
        sheet = read_sheet(features, replace(reading, header_rows=None), log)
        table = join_features(table, sheet, reading, log)
    if _is_whole(source):
        table = _without_ignored(table, reading)
        log.honoured |= {"ignore_algorithms", "ignore_instances"}
    log.check_honoured(reading, table.name)
    table = apply_cutoff(table, cutoff, stated_limit, log)
    table = with_verdicts(table, log)
    if drop_unsolvable:
        table = without_unsolvable(table, log)
    check_finishes(table)
    log.notes, log.warnings = (list(dict.fromkeys(own)) for own in (log.notes, log.warnings))
    for message in log.warnings:
        warnings.warn(message, InputWarning, stacklevel=3)
    return replace(table, notes=tuple(log.notes), warnings=tuple(log.warnings))


def command_for(files: list[Path], cutoff: float | None = None, **options: Any) -> str | None:
    """Return a command that reads files as ``load_table`` does, with their columns named."""
    if not files or _is_whole(files[0]):
        return None
    features, drops = options.pop("features", None), options.pop("drop_unsolvable", None)
    command = naming_command(Reading(files, cutoff, read_options(options)))
    rest = [flags("--features", [str(features)])] * bool(features)
    rest += ["--drop-unsolvable"] * bool(drops and cutoff)
    return command and " ".join([command, *rest])


def read_options(options: dict[str, Any]) -> ReadOptions:
    for key in options.keys() - READ_OPTION_NAMES:
        raise unknown("option", key, READ_OPTION_NAMES)
    return ReadOptions(**options)


def load_training_tables(sources: list[Path], cutoff: float) -> list[RuntimeTable]:
    """Read each folder, and all files as one table, which gets the solvers' cutoff.

    The tables may hold ``disputes``, which the caller must settle.
    """
    if len({own.resolve() for own in sources}) < len(sources):
        raise InputError("a table is named twice, so its runs would count twice. Name it once.")
    files = [own for own in sources if not _is_whole(own)]
    tables = [_load(own) for own in sources if own not in files]
    return tables + ([_load(files, cutoff=cutoff)] if files else [])


def table_name(source: object) -> str:
    """Return a folder's name, a file's stem, or the name of the folder that several files share."""
    if isinstance(source, list | tuple) and _is_files(source):
        return Path(os.path.commonpath([Path(own).absolute() for own in source])).name or "table"
    if not isinstance(source, str | Path):
        return "table"
    path = Path(source)
    if path.is_dir():
        return path.resolve().name if path.name in ("", "..") else path.name
    return stem(path)


def _is_files(source: object) -> bool:
    parts = source if isinstance(source, list | tuple) else ()
    return bool(parts) and all(isinstance(own, str | Path) for own in parts)


def _is_whole(source: object) -> bool:
    """Whether a source is an array or a folder, whose layout is fixed."""
    if isinstance(source, str | Path):
        return Path(source).is_dir() and tools.lab_file(Path(source)) is None
    return is_array(source) and not _is_files(source)


def _read_runtimes(
    source: Any, cutoff: float | None, options: ReadOptions, log: ReadLog
) -> tuple[RuntimeTable, str | None]:
    if not _is_whole(source):
        reading = Reading(list(source) if _is_files(source) else [source], cutoff, options)
        try:
            return reading.read(log)
        except InputError as error:
            raise InputError(*error.args, *explain_refusal(reading, error)) from None
    if is_array(source):
        return table_from_array(source, log), None
    if collection.is_ours(Path(source)):
        return collection.read_collection(Path(source), log), None
    return read_scenario(Path(source), options, log), None


def _without_ignored(table: RuntimeTable, options: ReadOptions) -> RuntimeTable:
    check_names("algorithm", options.ignore_algorithms, table.algorithms)
    check_names("instance", options.ignore_instances, table.instances)
    if not options.ignore_algorithms and not options.ignore_instances:
        return table
    rows = ~np.isin(table.instances, list(map(str, options.ignore_instances)))
    columns = ~np.isin(table.algorithms, list(map(str, options.ignore_algorithms)))
    if not rows.any() or not columns.any():
        raise InputError(f"{table.name}: no run is left.")
    algorithms = tuple(itertools.compress(table.algorithms, columns))
    capped = None if table.capped is None else table.capped[:, columns]
    runtimes = table.runtimes[:, columns]
    return replace(table, algorithms=algorithms, runtimes=runtimes, capped=capped).select(rows)
