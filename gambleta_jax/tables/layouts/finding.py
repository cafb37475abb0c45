"""The roles that nobody has named. Each is taken where the evidence leaves one reading."""

from dataclasses import replace

import numpy as np
import pandas as pd

from gambleta_jax.errors import InputError
from gambleta_jax.tables.cells import vocabulary
from gambleta_jax.tables.cells.column import Column
from gambleta_jax.tables.cells.sheet import Sheet
from gambleta_jax.tables.layouts import columns, wide
from gambleta_jax.tables.layouts.columns import count, holds_names, other_columns, with_role
from gambleta_jax.tables.layouts.layout import HEADER, Layout, with_file_names
from gambleta_jax.tables.options import NAMES_OF_FILES, ReadLog, ReadOptions
from gambleta_jax.tables.refusals import doubt, flag

_FILL = 0.6  # of all pairs of an instance and an algorithm, for two columns to make a grid
_EVEN = 0.9  # likewise, for a column to divide all groups of rows alike
_MOST_LABELS = 30
_MANY = 200_000  # different numbers, which no part of a name has
_NO_RUNTIME = {
    "limit",
    "timeout",
    "stamp",
    "start",
    "end",
    "verifier",
    "verify",
    "check",
    "checker",
}
_NO_RUNTIME |= {"unit", "max", "min", *vocabulary.SPREADS}
_SCORES = {"score", "value", "quality", "ops", "accuracy", "loss", "reward", "fitness"}
_REPETITIONS = {"iteration", "iter", "sample", "round", "rep", "repetition", "run", "seed", "trial"}


def find_layout(
    sheet: Sheet, given: Layout, options: ReadOptions, log: ReadLog
) -> tuple[Sheet, Layout]:
    """Complete a layout, or refuse.

    Args:
        sheet: The sheet.
        given: The roles that the user or a tool's format has named.
        options: The user's options.
        log: Tells how many files there are, and gets notes.

    Returns:
        The sheet, which may have gained a column of its files' names, and the whole layout.
    """
    layout = given
    if not layout.algorithm:
        layout = replace(layout, algorithm=_algorithm_by_header(sheet, layout))
    has_one_time = len(given.times) == 1 or (not given.times and _has_one_time(sheet, layout))
    if not layout.algorithm and has_one_time:
        sheet, layout = _algorithm_by_shape(sheet, layout, log)
    if not layout.algorithm or HEADER in layout.algorithm:
        return sheet, wide.find_layout(sheet, layout, options, log)
    if not layout.times:
        layout = replace(layout, times=_runtime_column(sheet, layout))
    if not layout.instance:
        sheet, layout = _with_instance(sheet, layout, log)
    return sheet, layout


def _spare(sheet: Sheet, layout: Layout) -> list[int]:
    return other_columns(sheet, [*layout.key, *layout.times])


def _algorithm_by_header(sheet: Sheet, layout: Layout) -> tuple[int, ...]:
    """Of several, the solver's name comes first; the others are joined to it only if need be."""
    parts = vocabulary.ALGORITHM_PARTS | {"algorithmid"}
    found = with_role(sheet, "algorithm", _spare(sheet, layout))
    found = [column for column in found if not wide.names_the_winner(sheet, column)]
    found.sort(key=lambda column: vocabulary.word(sheet.header[column]) in parts)
    return tuple(found[:1])


def _has_one_time(sheet: Sheet, layout: Layout) -> bool:
    """Whether a column is called ``time`` or the like, as in a table with a row for each run."""
    spare = _spare(sheet, layout)
    if any(wide.names_the_winner(sheet, column) for column in spare[:_MOST_LABELS]):
        return False
    if any(vocabulary.is_time(sheet.header[column]) for column in spare):
        return True
    # Under another header, such as `fit_time`, it takes two columns of names that both come again.
    first = spare[:_MOST_LABELS]
    names = [column for column in first if holds_names(sheet.columns[column])]
    numeric = [vocabulary.parts_of(sheet.header[column]) for column in first if column not in names]
    timed = [parts for parts in numeric if any(map(vocabulary.is_time, parts))]
    names += layout.instance
    are_labels = len(names) > 1 and all(_recurs(sheet.columns[column]) for column in names)
    return are_labels and (len(timed) == 1 or len(numeric) == 1)


def _labels(sheet: Sheet, layout: Layout) -> list[int]:
    """Return the spare columns whose values come again, as a part of a name does."""
    found = []
    for column in _spare(sheet, layout):
        if columns.could_name(sheet, column) and _recurs(sheet.columns[column]):
            found.append(column)
        if len(found) == _MOST_LABELS:
            break
    return found


def _recurs(cells: Column) -> bool:
    # A long column of measurements must not be unpacked.
    if cells.is_packed and (np.any(cells.plain % 1 > 0) or len(pd.unique(cells.plain)) > _MANY):
        return False
    return cells.has_at_most(int(0.9 * len(cells))) and not cells.has_at_most(1)


def _make_grid(sheet: Sheet, first: tuple[int, ...], second: tuple[int, ...]) -> bool:
    return count(sheet, first + second) >= _FILL * count(sheet, first) * count(sheet, second)


def _algorithm_by_shape(sheet: Sheet, layout: Layout, log: ReadLog) -> tuple[Sheet, Layout]:
    """Take the one column of names that makes a grid with the instances, or else the file."""
    spare = _spare(sheet, layout)
    by_header = with_role(sheet, "instance", spare)
    by_header = [
        column
        for column in by_header
        if vocabulary.word(sheet.header[column]) not in ("id", "name")
    ]
    by_header = by_header or columns.with_rarer_name(sheet, "instance", spare)
    instance = layout.instance or tuple(columns.fewest_needed(sheet, by_header))
    labels = [column for column in _labels(sheet, layout) if column not in instance]
    labels = [column for column in labels if sheet.header[column] not in NAMES_OF_FILES]
    names = [column for column in labels if holds_names(sheet.columns[column])]
    names = [column for column in names if columns.part_of(sheet.header[column]) != "instance"]
    if instance:
        names = [column for column in names if _make_grid(sheet, instance, (column,))]
        names = [
            column for column in names if count(sheet, (*instance, column)) > count(sheet, instance)
        ]
    by_name = columns.with_rarer_name(sheet, "algorithm", names)
    if len(by_name) == 1 or (instance and len(names) == 1):
        return sheet, replace(layout, algorithm=tuple(by_name or names))
    if not instance and (pair := _told_by_names(sheet, labels, names)):
        return sheet, replace(layout, instance=pair[0], algorithm=pair[1])
    times = layout.times or _runtime_column(sheet, layout)
    numbers = [
        column
        for column in spare
        if column not in (*times, *instance)
        and not holds_names(sheet.columns[column])
        and wide.could_be_solver(sheet.header[column])
    ]
    if names or (numbers and len(log.files) < 2 and not layout.times):
        raise InputError(
            f"{sheet.source}: {sheet.header[min(times)]!r} looks like the time of one run in each "
            "row, but no one column plainly names the algorithm. Give --algorithm-column. Or, if "
            "several columns are the times of different algorithms, give those as --runtime-column."
        )
    kind = log.name_of_files()
    sheet = with_file_names(sheet, kind)
    return sheet, replace(layout, algorithm=(sheet.column(kind),), times=times)


def _told_by_names(
    sheet: Sheet, labels: list[int], names: list[int]
) -> tuple[tuple[int, ...], tuple[int, ...]] | None:
    """In a grid of instances and algorithms, the instances are more, and numbered or files."""
    found = []
    for algorithm in names:
        others = [column for column in labels if column != algorithm]
        for column in others:
            cells = sheet.columns[column].distinct
            is_numbered = columns.look_like_instances(cells.texts[:1000])
            is_numbered &= not columns.look_like_instances(sheet.columns[algorithm].texts[:1000])
            is_numbered &= columns.part_of(sheet.header[column]) != "algorithm"
            is_more = len(cells.texts) > count(sheet, [algorithm])
            is_grid = count(sheet, [column, algorithm]) == len(sheet)
            if is_numbered and is_more and is_grid and _make_grid(sheet, (column,), (algorithm,)):
                found.append(((column,), (algorithm,)))
    return found[0] if len({algorithm for _, algorithm in found}) == 1 else None


def _runtime_column(sheet: Sheet, layout: Layout) -> dict[int, str]:
    """Take the one column that is called a time, or else the only one that has numbers."""
    spare = _spare(sheet, layout)
    timed = with_role(sheet, "runtime", spare)
    numeric = [column for column in spare if not holds_names(sheet.columns[column])]
    if not set(timed) & set(numeric):
        parts = {column: vocabulary.parts_of(sheet.header[column]) for column in numeric}
        numeric = [column for column in numeric if _NO_RUNTIME.isdisjoint(parts[column])]
        worded = [column for column in numeric if any(map(vocabulary.is_time, parts[column]))]
        worded += [column for column in numeric if vocabulary.is_time(sheet.header[column])]
        unexplained = [column for column in numeric if _may_be_runtime(sheet.header[column])]
        timed = list(dict.fromkeys(worded)) or timed or unexplained
    else:
        timed = [column for column in timed if column in numeric]
    if timed and all(sheet.columns[timed[0]].is_same(sheet.columns[other]) for other in timed[1:]):
        _check_no_running_total(sheet, timed[0], numeric)
        return {timed[0]: sheet.header[timed[0]]}
    choices = " or ".join(flag("runtime-column", name) for name in sheet.names(timed[:8]))
    if len(timed) > 1 and len(columns.are_alike(sheet.names(timed))) == len(timed):
        every = flag("runtime-column", "+".join(sheet.names(timed)))
        choices += f". If those are repetitions, give {every}"
    raise InputError(
        f"{sheet.source}: each row seems to be one run, but no one column is plainly its runtime. "
        f"Give {choices or '--runtime-column'}."
    )


def _may_be_runtime(header: str) -> bool:
    name = vocabulary.header_word(header)
    others = vocabulary.MEASURES | vocabulary.OUTCOMES | _SCORES
    is_rate = "throughput" in name or "/" in header
    is_part = vocabulary.role_of(header) or columns.part_of(header)
    return name == "value" or not (name in others or is_rate or is_part)


def _check_no_running_total(sheet: Sheet, column: int, numeric: list[int]) -> None:
    """A script may write its clock after each run, beside the time that the run took."""
    rows = slice(200)
    clock = sheet.columns[column].take(rows)
    steps = np.diff(clock.plain[clock.codes])
    if not (len(steps) > 4 and np.ptp(steps) > 0):
        return
    for other in numeric[:_MOST_LABELS]:
        cells = sheet.columns[other].take(rows)
        times = cells.plain[cells.codes][1:]
        if other != column and np.mean(np.abs(steps - times) <= 0.1 * times) > 0.7:
            total = sheet.header[column]
            part = sheet.header[other]
            raise doubt(
                f"{sheet.source}: column {total!r} looks like the running total of {part!r}",
                ("it is", flag("runtime-column", part)),
                ("not", flag("runtime-column", total)),
            )


def _with_instance(sheet: Sheet, layout: Layout, log: ReadLog) -> tuple[Sheet, Layout]:
    """Go by the header, or else take the column that makes the finest grid with the algorithms."""
    spare = _spare(sheet, layout)
    found = with_role(sheet, "instance", spare)
    is_one_algorithm = count(sheet, layout.algorithm) == 1
    if is_one_algorithm or (found and not columns.is_vague(sheet.header[found[0]])):
        found = found or columns.instance_columns(sheet, spare)
        return sheet, replace(layout, instance=tuple(columns.fewest_needed(sheet, found)))
    labels = [
        column
        for column in _labels(sheet, layout)
        if _make_grid(sheet, (column,), layout.algorithm)
        and vocabulary.role_of(sheet.header[column]) != "repetition"
        and columns.part_of(sheet.header[column]) != "algorithm"
    ]
    by_header = [column for column in found if column in labels]
    by_header = by_header or [
        column
        for column in columns.with_rarer_name(sheet, "instance", spare)
        if count(sheet, [column]) < len(sheet)
    ]
    names = [column for column in labels if holds_names(sheet.columns[column])]
    if by_header or (found and not names):
        instance = columns.fewest_needed(sheet, by_header or found)
        return sheet, replace(layout, instance=tuple(instance))
    finest = max(names or labels, key=lambda column: count(sheet, [column]), default=None)
    if finest is not None and not names:  # a number alone must tell all runs apart
        finest = finest if count(sheet, [finest, *layout.key]) == len(sheet) else None
    if finest is None and len(log.files) > 1 and not sheet.has(log.name_of_files()):
        sheet = with_file_names(sheet, log.name_of_files())
        finest = sheet.column(log.name_of_files())
    if finest is None:
        raise InputError(
            f"{sheet.source}: {layout.spelled(sheet, 'algorithm')!r} names the algorithms, but no "
            "column plainly names the instances. Give --instance-column."
        )
    return sheet, replace(layout, instance=(finest,))


def with_whole_key(sheet: Sheet, layout: Layout, options: ReadOptions) -> Layout:
    """Explain why rows share an instance and an algorithm, or refuse.

    A column such as ``domain`` or ``config`` joins a name that the user has not given, and one
    such as ``seed`` is the repetition. Any other that tells such rows apart is a doubt.
    """
    if count(sheet, layout.key) == len(sheet):
        return layout
    labels = _labels(sheet, layout)
    spare = _spare(sheet, layout)
    parts = {column: columns.part_of(sheet.header[column]) for column in spare}
    for column in with_role(sheet, "instance", labels):  # `name`, beside `problem`
        parts[column] = "instance" if holds_names(sheet.columns[column]) else None
    for column in sorted(spare, key=lambda place: sheet.header[place].lower().endswith("id")):
        role = parts[column]
        if role and getattr(options, f"{role}_column") is None and _divides(sheet, layout, column):
            layout = layout.extended(role, column)
    if not layout.repetition:
        for column in with_role(sheet, "repetition", _spare(sheet, layout)):
            is_first = not layout.repetition and count(sheet, layout.key) < len(sheet)
            if is_first or _divides(sheet, layout, column):
                layout = layout.extended("repetition", column)
    for column in labels:
        if column in layout.key or not _divides(sheet, layout, column):
            continue
        groups = count(sheet, [*layout.key, column])
        fill = groups / (count(sheet, layout.key) * count(sheet, [column]))
        is_name = holds_names(sheet.columns[column])
        if fill < _EVEN and not (groups == len(sheet) and (is_name or fill >= _FILL)):
            continue  # a measurement, which differs by chance
        if _numbers_runs(sheet, column, options):
            layout = layout.extended("repetition", column)
        elif options.repeated is None:
            raise _unexplained(sheet, layout, column)
    return layout


def _divides(sheet: Sheet, layout: Layout, column: int) -> bool:
    return count(sheet, [*layout.key, column]) > count(sheet, layout.key)


def _numbers_runs(sheet: Sheet, column: int, options: ReadOptions) -> bool:
    header = sheet.header[column]
    is_named = not _REPETITIONS.isdisjoint(vocabulary.parts_of(header))
    is_open = options.names_all and not columns.part_of(header)
    return (is_named or is_open) and columns.is_counter(sheet.columns[column])


def _unexplained(sheet: Sheet, layout: Layout, column: int) -> InputError:
    name = sheet.header[column]

    def joined(role: str) -> str:
        return flag(f"{role}-column", layout.extended(role, column).spelled(sheet, role))

    return doubt(
        f"{sheet.source}: rows with the same instance and algorithm differ in {name!r}",
        ("it is a part of the instance", joined("instance")),
        ("it is a part of the algorithm", joined("algorithm")),
        ("they are repetitions", joined("repetition")),
        ("one value counts", flag("where", f"{name}={sheet.columns[column][0]}")),
    )
