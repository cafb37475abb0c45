"""Choosing each sheet's layout, and making one table of all their runs."""

import dataclasses
import re
from collections.abc import Iterable, Sequence

import numpy as np

from gambleta_jax.errors import InputError, unknown
from gambleta_jax.tables.cells.sheet import Sheet
from gambleta_jax.tables.layouts import reshaping
from gambleta_jax.tables.layouts.checks import check_table
from gambleta_jax.tables.layouts.columns import with_role
from gambleta_jax.tables.layouts.long import find_key, read_long
from gambleta_jax.tables.layouts.measures import unpaired
from gambleta_jax.tables.layouts.runs import Runs, assemble, merge
from gambleta_jax.tables.layouts.spellings import one_spelling
from gambleta_jax.tables.layouts.summaries import summary_columns, summary_rows
from gambleta_jax.tables.layouts.units import in_seconds
from gambleta_jax.tables.layouts.wide import read_wide
from gambleta_jax.tables.options import ReadLog, ReadOptions
from gambleta_jax.tables.table import RuntimeTable

_ANY_LAYOUT = {"instance_column", "repetition_column", "unfinished_words", "runtime_unit", "keep"}
_LONG_LAYOUT = {"algorithm_column", "runtime_column", "status_column", "solved_statuses"}


def read_layouts(
    sheets: Sequence[Sheet], several: bool, cutoff: float | None, options: ReadOptions, log: ReadLog
) -> tuple[RuntimeTable, str | None]:
    """Return the table, and the limit that cells like ``>3600`` state, if any."""
    runs = merge([_read_runs(sheet, several, cutoff, options, log) for sheet in sheets], log)
    ignored, keep = list(map(str, options.ignore_algorithms)), set(map(str, options.keep))
    check_names("algorithm", ignored, runs.algorithm.texts)
    check_names("instance", options.ignore_instances, runs.instance.texts)
    check_names(
        "name to keep", options.keep, [*log.columns, *runs.algorithm.texts, *runs.instance.texts]
    )
    runs = _in_unit_of_cutoff(_without(runs, options.ignore_instances, []), cutoff, log)
    for mark in (re.fullmatch(r"(>=)?\s*(\d+\.?\d*)", own) for own in options.marks):
        if mark:  # such a number counts however it is written
            compare = np.greater_equal if mark[1] else np.equal
            runs.runtime[compare(runs.runtime, float(mark[2]))] = np.inf
    source = runs.sheet.source
    instance = one_spelling(runs.instance, runs.algorithm, keep, source, log, paths=True)
    algorithm = one_spelling(runs.algorithm, instance, keep, source, log, paths=False)
    runs = dataclasses.replace(runs, instance=instance, algorithm=algorithm)
    table, own_log = _assembled(runs)
    # Summaries are of the whole file, so they are found before any algorithm is left out.
    if rows := summary_rows(table, cutoff, options, log):
        table, own_log = _assembled(runs := _without(runs, rows, []))
    quiet = dataclasses.replace(options, keep=[*options.keep, *ignored])
    if columns := [*summary_columns(table, cutoff, quiet, log), *ignored]:
        table, own_log = _assembled(_without(runs, [], columns))
    log.warnings += own_log.warnings
    check_table(table, runs, cutoff, options, log)
    return table, runs.limit


def check_names(kind: str, given: Sequence[object], known: Iterable[str]) -> None:
    """Refuse a name that is not there, as a mistyped one would change nothing."""
    for name in set(map(str, given)).difference(known) if given else ():
        raise unknown(kind, name, known)


def _in_unit_of_cutoff(runs: Runs, cutoff: float | None, log: ReadLog) -> Runs:
    """One unit for all stays as it is, unless many runs then lie far past the cutoff."""
    if cutoff is None or (runs.unit or 1) >= 1:
        return runs
    if np.sum(runs.runtime < 1.5 * cutoff) >= np.sum(np.isfinite(runs.runtime)) / 2:
        return runs
    said = f"{runs.sheet.source}: the times are converted to seconds, which fit the cutoff"
    log.doubt(said, "in the file's own unit", "--runtime-unit", "s")
    return dataclasses.replace(runs, runtime=in_seconds(runs.runtime, runs.unit or 1), unit=1.0)


def _assembled(runs: Runs) -> tuple[RuntimeTable, ReadLog]:
    log = ReadLog()
    return dataclasses.replace(assemble(runs, log), name=runs.sheet.source), log


def _without(runs: Runs, instances: Sequence[object], algorithms: Sequence[str]) -> Runs:
    if not instances and not algorithms:
        return runs
    kept = ~(
        runs.instance.where(set(map(str, instances)).__contains__)
        | runs.algorithm.where(algorithms.__contains__)
    )
    if not kept.any():
        raise InputError(f"{runs.sheet.source}: no run is left.")
    return runs.take(kept)


def _read_runs(
    sheet: Sheet, several: bool, cutoff: float | None, options: ReadOptions, log: ReadLog
) -> Runs:
    if len(sheet.header) < 2:
        raise InputError(
            f"{sheet.source}: found only one column. A table needs instances and runtimes, "
            "separated by commas, tabs, semicolons or spaces; name any other with --delimiter."
        )
    sheet = reshaping.upright(reshaping.without_derived(sheet, options, log), options, log)
    sheet, options = reshaping.one_measure(sheet, options, log)
    log.honoured |= _ANY_LAYOUT
    if not (_settled(sheet, options).algorithm_column or with_role(sheet, "algorithm")):
        long = unpaired(sheet, options, log)
        sheet = long or (several and reshaping.named_by_file(sheet, several, options, log)) or sheet
    if (found := find_key(sheet, settled := _settled(sheet, options), log)) is None:
        if not (named := reshaping.named_by_file(sheet, several, options, log)):
            return read_wide(sheet, options, log)
        found = find_key(named, settled := _settled(named, options), log)
    assert found is not None
    log.honoured |= _LONG_LAYOUT
    return read_long(*found, cutoff, settled, log)


def _settled(sheet: Sheet, options: ReadOptions) -> ReadOptions:
    roles = {key: value for key, value in sheet.roles.items() if getattr(options, key) is None}
    return dataclasses.replace(options, **roles)
