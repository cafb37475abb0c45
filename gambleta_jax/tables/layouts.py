"""Runtime tables in long form (a row for each run) and wide form (a column for each algorithm)."""

import numpy as np

from gambleta_jax.errors import InputError
from gambleta_jax.tables import vocabulary
from gambleta_jax.tables.columns import find_column, find_instance_column, is_row_index
from gambleta_jax.tables.options import ReadLog, ReadOptions
from gambleta_jax.tables.outcomes import read_runtimes, read_statuses, stated_limit
from gambleta_jax.tables.runs import Runs, assemble
from gambleta_jax.tables.sheet import Sheet
from gambleta_jax.tables.table import RuntimeTable


def read_layout(
    sheet: Sheet, options: ReadOptions, log: ReadLog
) -> tuple[RuntimeTable, str | None]:
    """Return the table, and the limit that cells like ``>3600`` state, if any."""
    if len(sheet.header) < 2:
        raise InputError(
            f"{sheet.source}: found only one column. A table needs instances and runtimes, "
            "separated by commas, tabs or semicolons; name any other with --delimiter."
        )
    algorithm = find_column(sheet, "algorithm", options.algorithm_column)
    if algorithm is None:
        runs, columns = _read_wide(sheet, options, log)
    else:
        runs, columns = _read_long(sheet, algorithm, options, log)
    last = vocabulary.word(runs.instance[-1])
    if last in vocabulary.SUMMARIES:
        raise InputError(
            f"{sheet.where(runs.row[-1])}: {runs.instance[-1]!r} looks like a summary of the rows "
            "above, not an instance. Remove the row, or rename it."
        )
    return assemble(runs, sheet, log), stated_limit(sheet, columns)


def _read_long(
    sheet: Sheet, algorithm: int, options: ReadOptions, log: ReadLog
) -> tuple[Runs, list[int]]:
    runtime = find_column(sheet, "runtime", options.runtime_column)
    if runtime is None:
        raise InputError(
            f"{sheet.source}: {sheet.header[algorithm]!r} names the algorithms, but no column "
            "is called 'runtime'. Name it with --runtime-column. (A wide table needs a row for "
            "each instance and a column for each algorithm.)"
        )
    instance = find_instance_column(sheet, options.instance_column)
    status = find_column(sheet, "status", options.status_column)
    repetition = find_column(sheet, "repetition", options.repetition_column)
    roles = {"instance": instance, "algorithm": algorithm, "runtime": runtime}
    optional = {"status": status, "repetition": repetition}
    _describe_long(
        sheet, roles | {role: at for role, at in optional.items() if at is not None}, log
    )
    solved = None if status is None else read_statuses(sheet, status, options, log)
    runs = Runs(
        sheet.labels(instance),
        sheet.labels(algorithm),
        None if repetition is None else sheet.labels(repetition),
        read_runtimes(sheet, [runtime], options.decimal, log, solved)[:, 0],
        np.arange(len(sheet.cells)),
    )
    return runs, [runtime]


def _describe_long(sheet: Sheet, roles: dict[str, int], log: ReadLog) -> None:
    used = ", ".join(f"{role} = {sheet.header[column]!r}" for role, column in roles.items())
    if len(set(roles.values())) < len(roles):
        raise InputError(f"{sheet.source}: one column has two roles ({used}). Name each column.")
    log.notes.append(f"{sheet.source}: long form, {used}")
    for column in sorted(set(range(len(sheet.header))) - set(roles.values())):
        name = sheet.header[column]
        log.notes.append(f"{sheet.source}: column {name!r} is not used")
        words = map(vocabulary.word, set(sheet.cells[:, column]))
        if "status" not in roles and not vocabulary.UNFINISHED.isdisjoint(words):
            raise InputError(
                f"{sheet.source}: column {name!r} seems to hold statuses. Use it with "
                "--status-column, or leave it out with --ignore-column."
            )


def _read_wide(sheet: Sheet, options: ReadOptions, log: ReadLog) -> tuple[Runs, list[int]]:
    instance = find_instance_column(sheet, options.instance_column)
    repetition = find_column(sheet, "repetition", options.repetition_column)
    columns = [
        column
        for column in range(len(sheet.header))
        if column not in (instance, repetition) and not is_row_index(sheet, column)
    ]
    algorithms = sheet.names(columns)
    _check_algorithm_names(sheet, algorithms, options, log)
    log.notes.append(f"{sheet.source}: wide form, instance = {sheet.header[instance]!r}")
    if repetition is not None:
        _check_repeats(sheet, instance, repetition, log)
        log.notes.append(f"{sheet.source}: repetition = {sheet.header[repetition]!r}")
    row = np.repeat(np.arange(len(sheet.cells)), len(columns))
    runs = Runs(
        sheet.labels(instance)[row],
        np.tile(np.array(algorithms, dtype=object), len(sheet.cells)),
        None if repetition is None else sheet.labels(repetition)[row],
        read_runtimes(sheet, columns, options.decimal, log).ravel(),
        row,
    )
    return runs, columns


def _check_repeats(sheet: Sheet, instance: int, repetition: int, log: ReadLog) -> None:
    """An algorithm may be called ``run`` or ``seed`` too."""
    if (
        len(set(sheet.cells[:, instance])) == len(sheet.cells)
        and len(set(sheet.cells[:, repetition])) > 1
    ):
        log.warnings.append(
            f"{sheet.source}: column {sheet.header[repetition]!r} is read as the repetition, but "
            "no instance is repeated. If it is an algorithm, rename it."
        )


def _check_algorithm_names(
    sheet: Sheet, algorithms: tuple[str, ...], options: ReadOptions, log: ReadLog
) -> None:
    if not algorithms:
        raise InputError(f"{sheet.source}: there is no column of runtimes.")
    named = [name for name in (options.runtime_column, options.status_column) if name]
    for name in (*named, *algorithms):
        role = vocabulary.role_of(name)
        if name in named or role == "status" or (role == "runtime" and len(algorithms) > 1):
            raise InputError(
                f"{sheet.source}: column {name!r} belongs in a long table, but no column is "
                "called 'algorithm'. Name that with --algorithm-column, or use --ignore-column."
            )
        if role == "instance" or vocabulary.word(name) in vocabulary.SUMMARIES:
            log.warnings.append(
                f"{sheet.source}: column {name!r} is read as an algorithm. If it is none, "
                "leave it out with --ignore-column."
            )
