"""Reading the runs of a sheet whose layout is settled."""

import re
from collections import defaultdict

import numpy as np
from jaxtyping import Bool, Float

from gambleta_jax.errors import InputError, unknown
from gambleta_jax.tables.cells import vocabulary
from gambleta_jax.tables.cells.column import Column, first_rows
from gambleta_jax.tables.cells.sheet import Sheet
from gambleta_jax.tables.cells.times import in_one_unit, read_runtimes, stated_limits, stated_units
from gambleta_jax.tables.layouts import answers
from gambleta_jax.tables.layouts.columns import other_columns
from gambleta_jax.tables.layouts.layout import HEADER, Layout, split_names
from gambleta_jax.tables.layouts.runs import Runs
from gambleta_jax.tables.layouts.verdicts import Jury
from gambleta_jax.tables.options import ReadLog, ReadOptions

_NEAR = 0.02  # runs that were stopped at one limit end within this part of each other
_LONGEST_SUBJECT = 3  # words beside a solver's name in a header


def extract_runs(
    sheet: Sheet, layout: Layout, cutoff: float | None, options: ReadOptions, log: ReadLog
) -> Runs:
    """Return a run for each row and each column of runtimes, row by row."""
    columns = list(layout.times)
    if len(columns) > 1 and HEADER not in layout.instance + layout.algorithm + layout.repetition:
        layout = layout.extended("repetition", HEADER)
    spare = other_columns(sheet, [*layout.key, *columns])
    juries = _hear(sheet, layout, spare, cutoff, options, log)
    solved = np.ones((len(sheet), len(columns)), bool)
    stopped = np.zeros_like(solved)
    for place, jury in juries.items():
        solved[:, place] = jury.solved
        stopped[:, place] = ~(jury.solved | jury.failed_early | jury.wrong)
    values = read_runtimes(sheet, columns, options, log, solved)
    if empty := int(np.isnan(values).sum()):
        log.notes.append(f"{sheet.source}: {empty:,} empty runtimes count as unfinished runs")
    values[np.isnan(values)] = np.inf
    limits = stated_limits(sheet, columns, options) | _apply_limits(sheet, spare, values)
    limits |= _where_runs_stop(sheet, columns, values, stopped)
    times = in_one_unit(sheet, columns, values, options, are_solvers=HEADER in layout.algorithm)
    labels = list(layout.times.values())
    bare = [vocabulary.time_unit(label)[0] for label in labels]
    labels = bare if times.by_header and len(set(bare)) == len(bare) else labels
    row = np.repeat(np.arange(len(sheet)), len(columns))
    header = Column.of(labels).take(np.tile(np.arange(len(labels)), len(sheet)))

    def names(parts: tuple[int, ...]) -> Column:
        real = [column for column in parts if column != HEADER]
        if len(real) == len(parts):
            whole = sheet.labels(*real)
            return whole if len(columns) == 1 else whole.take(row)
        return Column.joined(
            [header if column == HEADER else sheet.labels(column).take(row) for column in parts]
        )

    algorithm = names(layout.algorithm)
    if len(layout.algorithm) > 1 and options.algorithm_column is None:
        algorithm = _shortened(algorithm, solver=names(layout.algorithm[:1]))
    runs = Runs(
        sheet=sheet,
        row=row,
        instance=names(layout.instance),
        algorithm=algorithm,
        runtime=times.values.ravel(),
        repetition=names(layout.repetition) if layout.repetition else None,
        answer=_answers(juries, values.shape),
        unit=times.unit,
        limits=limits if np.array_equal(times.values, values) else {},
        marks_failures=sheet.is_from_tool or not solved.all(),
        may_be_uneven="repetition_column" in sheet.roles,
    )
    wrong = np.zeros(values.shape, bool)
    for place, column in enumerate(columns):
        rejections = set(filter(answers.is_rejection, sheet.columns[column].words.texts[:1000]))
        wrong[:, place] = rejections and sheet.columns[column].where(rejections.__contains__)
        wrong[:, place] |= place in juries and juries[place].wrong
    log.wrong += [(runs.instance[run], algorithm[run]) for run in np.flatnonzero(wrong).tolist()]
    return runs


def _hear(
    sheet: Sheet,
    layout: Layout,
    spare: list[int],
    cutoff: float | None,
    options: ReadOptions,
    log: ReadLog,
) -> dict[int, Jury]:
    """Judge the runs in each column of runtimes that has others to say how they ended."""
    spare = [column for column in spare if not stated_units(sheet, column)]
    is_wide = HEADER in layout.algorithm
    details = _details_by_solver(sheet, layout, spare) if is_wide else {}
    of_solvers = {column for found in details.values() for column in found.values()}
    shared = {sheet.header[column]: column for column in spare if column not in of_solvers}
    if is_wide and len(layout.times) > 1:  # a row's status is that of no one run
        shared = {name: column for name, column in shared.items() if answers.is_expected(name)}
    juries = {}
    for place, (column, label) in enumerate(layout.times.items()):
        outcomes = details.get(column, {})
        named = [
            status
            for status in _named_statuses(sheet, label, options)
            if status not in of_solvers or status in outcomes.values()
        ]
        heard = shared | {
            name: status
            for name, status in outcomes.items()
            if status in named or not options.names_all or answers.is_outcome(name)
        }
        heard |= {sheet.header[status]: status for status in named if status not in heard.values()}
        if not heard:
            continue
        jury = Jury(
            sheet=sheet.picked(list(heard.values())),
            subjects=list(heard),
            instance=_row_names(sheet, layout.instance),
            algorithm=_row_names(sheet, layout.algorithm),
            has_time=_has_time(sheet.columns[column], cutoff),
            options=options,
            log=log,
            label=label if outcomes else None,
        )
        jury.hear([place for place, status in enumerate(heard.values()) if status in named])
        juries[place] = jury
    return juries


def _details_by_solver(sheet: Sheet, layout: Layout, spare: list[int]) -> dict[int, dict[str, int]]:
    """Find ``ash_status`` and ``status (ash)``, and file them as the ``status`` of ash's times."""
    solvers = {}
    for column, label in layout.times.items():
        parts = [part for part in vocabulary.parts_of(label) if part not in vocabulary.SECONDS_IN]
        solvers[tuple(part for part in parts if part not in ("time", "runtime"))] = column
    solvers |= {tuple(vocabulary.parts_of(label)): column for column, label in layout.times.items()}
    found: dict[int, dict[str, int]] = defaultdict(dict)
    for column in spare:
        words = tuple(vocabulary.parts_of(sheet.header[column]))
        # The longest name goes first, so that `ash_2_status` belongs to `ash_2`, and not to `ash`.
        sizes = range(1, min(len(words), _LONGEST_SUBJECT + 1))
        cuts = [
            cut
            for size in sizes
            for cut in ((words[:-size], words[-size:]), (words[size:], words[:size]))
        ]
        for solver, subject in cuts:
            if solver in solvers:
                found[solvers[solver]][" ".join(subject)] = column
                break
    return found


def _named_statuses(sheet: Sheet, label: str, options: ReadOptions) -> list[int]:
    """In a pattern such as ``*_status``, the star stands for the runtime's label."""
    if options.status_column is None:
        return []
    names = split_names(sheet, options.status_column)
    names = [name if sheet.has(name) else name.replace("*", label) for name in names]
    for name in names:
        if not sheet.has(name):
            raise InputError(f"{sheet.source}: {unknown('column', name, sheet.header)}")
    return list(map(sheet.column, names))


def _row_names(sheet: Sheet, parts: tuple[int, ...]) -> Column:
    real = [column for column in parts if column != HEADER]
    return sheet.labels(*real) if real else Column.filled("", len(sheet))


def _has_time(cells: Column, cutoff: float | None) -> Bool[np.ndarray, " rows"]:
    """A run with no time, or one at the cutoff, is unfinished whatever else is said of it."""
    limit = cutoff or np.inf
    is_word = np.isnan(cells.plain)
    has_time = ~((cells.plain >= limit) & (cells.plain < 1.1 * limit))
    has_time[is_word] = cells.words.where(lambda text: re.search(r"\d", text))
    return has_time[cells.codes]


def _answers(juries: dict[int, Jury], shape: tuple[int, ...]) -> Column | None:
    given = {place: jury.answer for place, jury in juries.items() if jury.answer}
    if not given:
        return None
    blank = Column.filled("", shape[0])
    by_column = Column.stacked([given.get(place, blank) for place in range(shape[1])])
    return by_column.take(np.arange(len(by_column)).reshape(shape[::-1]).T.ravel())


def _shortened(whole: Column, solver: Column) -> Column:
    """Leave a solver that has only one configuration its own name."""
    owners = solver.codes[first_rows(whole.codes)]
    is_alone = np.bincount(owners)[owners] == 1
    return Column.of(np.where(is_alone, solver.texts[owners], whole.texts[:])).take(whole.codes)


def _apply_limits(
    sheet: Sheet, spare: list[int], values: Float[np.ndarray, "rows columns"]
) -> dict[str, float]:
    """End the runs that reach the limit in a column like ``timeout``, and return the least."""
    for column in spare:
        cells = sheet.columns[column]
        is_limit = vocabulary.header_word(sheet.header[column]) in vocabulary.LIMITS
        if is_limit and np.any(cells.plain > 1):
            limits = cells.plain[cells.codes, None]
            reached = np.isfinite(values) & (values >= limits) & (values < 1.5 * limits)
            values[reached] = np.inf
            if reached.any():
                least = float(limits[reached.any(axis=1)].min())
                return {f"{least:g}": least}
    return {}


def _where_runs_stop(
    sheet: Sheet, columns: list[int], values: np.ndarray, is_stopped: np.ndarray
) -> dict[str, float]:
    """Return the time at which several runs were stopped, if none was solved after it."""
    if not is_stopped.any():
        return {}
    cells = [sheet.columns[column] for column in columns]
    stopped = np.column_stack([column.plain[column.codes] for column in cells])[is_stopped]
    top = np.nanmax(stopped, initial=0)
    heap = stopped[stopped >= (1 - _NEAR) * top]
    slowest = values[np.isfinite(values)].max(initial=0)
    if len(heap) < 2 or slowest >= heap.min() or top == 0:
        return {}
    limit = float(f"{np.median(heap):.3g}")
    return {f"{limit:g}": limit}
