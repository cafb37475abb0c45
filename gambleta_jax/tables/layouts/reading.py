"""Choosing each sheet's layout, and making one table of all their runs."""

import dataclasses
from collections.abc import Iterable, Sequence

from gambleta_jax.errors import InputError, unknown
from gambleta_jax.tables.cells.sheet import Sheet
from gambleta_jax.tables.layouts import reshaping
from gambleta_jax.tables.layouts.columns import with_role
from gambleta_jax.tables.layouts.long import read_long
from gambleta_jax.tables.layouts.runs import Runs, assemble, merge
from gambleta_jax.tables.layouts.summaries import summary_columns, summary_rows
from gambleta_jax.tables.layouts.wide import read_wide
from gambleta_jax.tables.options import ReadLog, ReadOptions
from gambleta_jax.tables.table import RuntimeTable


def read_layouts(
    sheets: Sequence[Sheet], several: bool, cutoff: float | None, options: ReadOptions, log: ReadLog
) -> tuple[RuntimeTable, str | None]:
    """Return the table, and the limit that cells like ``>3600`` state, if any."""
    runs = merge([_read_runs(sheet, several, options, log) for sheet in sheets], log)
    ignored = [str(name) for name in options.ignore_algorithms]
    check_names("algorithm", ignored, runs.algorithm.texts)
    check_names("instance", options.ignore_instances, runs.instance.texts)
    runs = _without(runs, options.ignore_instances, [])
    table, own_log = _assembled(runs)
    # Summaries are of the whole file, so they are found before any algorithm is left out.
    if rows := summary_rows(table, cutoff, options, log):
        table, own_log = _assembled(runs := _without(runs, rows, []))
    quiet = dataclasses.replace(options, keep=[*options.keep, *ignored])
    if columns := [*summary_columns(table, cutoff, quiet, log), *ignored]:
        table, own_log = _assembled(_without(runs, [], columns))
    log.warnings += own_log.warnings
    return table, runs.limit


def check_names(kind: str, given: Sequence[object], known: Iterable[str]) -> None:
    """Refuse to leave out what is not there, as a mistyped name would change nothing."""
    for name in set(map(str, given)).difference(known):
        raise unknown(kind, name, known)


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


def _read_runs(sheet: Sheet, several: bool, options: ReadOptions, log: ReadLog) -> Runs:
    if len(sheet.header) < 2:
        raise InputError(
            f"{sheet.source}: found only one column. A table needs instances and runtimes, "
            "separated by commas, tabs, semicolons or spaces; name any other with --delimiter."
        )
    sheet = reshaping.upright(sheet, options, log)
    long: Sheet | None = sheet
    if not (
        options.algorithm_column
        or "algorithm_column" in sheet.roles
        or with_role(sheet, "algorithm")
    ):
        long = reshaping.unpaired(sheet, log) or reshaping.named_by_file(
            sheet, several, options, log
        )
    if long is None:
        return read_wide(sheet, options, log)
    settled = {key: value for key, value in long.roles.items() if getattr(options, key) is None}
    return read_long(long, dataclasses.replace(options, **settled), log)
