"""From sheets to one table: the layout of each, then the runs of all."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from gambleta_jax.errors import InputError, unknown
from gambleta_jax.tables import contradictions
from gambleta_jax.tables.cells.column import Column, count_groups
from gambleta_jax.tables.cells.sheet import Sheet
from gambleta_jax.tables.layouts import selection, summaries
from gambleta_jax.tables.layouts.checks import check_runs, in_unit_of_cutoff
from gambleta_jax.tables.layouts.columns import check_has_header, other_columns
from gambleta_jax.tables.layouts.extraction import extract_runs
from gambleta_jax.tables.layouts.finding import find_layout, with_whole_key
from gambleta_jax.tables.layouts.gaps import assemble
from gambleta_jax.tables.layouts.layout import HEADER, ROLES, Layout, given_layout, with_file_names
from gambleta_jax.tables.layouts.runs import Runs, merge
from gambleta_jax.tables.options import NAMES_OF_FILES, ReadLog, ReadOptions
from gambleta_jax.tables.refusals import flag, with_listing
from gambleta_jax.tables.table import RuntimeTable

_ALWAYS_APPLY = {f"{role}_column" for role in (*ROLES, "runtime", "status")}
_ALWAYS_APPLY |= {"unfinished_words", "runtime_unit", "keep", "transpose"}
_ALWAYS_APPLY |= {"ignore_algorithms", "ignore_instances"}
_MOST_NOTED = 30  # columns


def read_layouts(
    sheets: Sequence[Sheet], cutoff: float | None, options: ReadOptions, log: ReadLog
) -> RuntimeTable:
    """Return the table of all the sheets' runs, to which the cutoff is not yet applied."""
    log.honoured |= _ALWAYS_APPLY
    runs = merge([_read_runs(sheet, cutoff, options, log) for sheet in sheets])
    if options.solved_statuses and "solved_statuses" not in log.honoured:
        raise InputError(
            f"{runs.sheet.source}: no column of statuses has {options.solved_statuses[0]!r}. Check "
            "--solved-status, or name the column with --status-column."
        )
    check_names("algorithm", options.ignore_algorithms, runs.algorithm.texts)
    check_names("instance", options.ignore_instances, runs.instance.texts)
    if options.keep:
        log.names |= {*runs.algorithm.texts, *runs.instance.texts}
    runs = _without(runs, "instance", options.ignore_instances)
    runs = _without_marked_numbers(runs, options)
    runs = _without_marked_limit(in_unit_of_cutoff(runs, cutoff, log), options)
    runs = _with_one_spelling(runs, options, log)
    if not all(sheet.is_from_tool for sheet in sheets):
        # Summaries are of the whole file, so they are found before any algorithm is left out.
        runs = _without(runs, "instance", summaries.summary_rows(runs, cutoff, options, log))
        runs = _without(runs, "algorithm", summaries.summary_columns(runs, cutoff, options, log))
    runs = _without(_without_outvoted(runs, log), "algorithm", options.ignore_algorithms)
    table = assemble(runs, options, log)
    check_runs(runs, cutoff, options)
    log.unit = runs.unit
    return table


def check_names(kind: str, given: Sequence[object], known: Iterable[str]) -> None:
    """Refuse a name that is not there, as a mistyped one would change nothing."""
    if given and (strangers := set(map(str, given)).difference(known)):
        raise unknown(kind, min(strangers), known)


def _read_runs(sheet: Sheet, cutoff: float | None, options: ReadOptions, log: ReadLog) -> Runs:
    if len(sheet.header) < 2 and not options.names_all:
        raise InputError(
            f"{sheet.source}: found only one column. A table needs instances and runtimes, "
            "separated by commas, tabs, semicolons or spaces; name any other with --delimiter."
        )
    by_tool = {key: value for key, value in sheet.roles.items() if getattr(options, key) is None}
    settled = replace(options, **by_tool)
    layout = None
    try:
        laid_out, layout = _laid_out(sheet, settled, log)
        return extract_runs(laid_out, layout, cutoff, settled, log)
    except InputError as error:
        # A cell that cannot be read may mean a wrong column, unless a flag for it is known.
        if settled.names_all or (layout is not None and ", give --" in str(error)):
            raise
        raise with_listing(error, sheet) from None


def _laid_out(sheet: Sheet, options: ReadOptions, log: ReadLog) -> tuple[Sheet, Layout]:
    is_unnamed = not (options.instance_column or options.algorithm_column or options.runtime_column)
    if options.transpose and sheet.roles:
        raise InputError(f"{sheet.source}: its format is fixed, so transpose cannot apply.")
    if is_unnamed:
        check_has_header(sheet)
    if options.transpose or (
        options.transpose is None and is_unnamed and selection.is_transposed(sheet)
    ):
        sheet = selection.transposed(sheet, log)
    for kind in filter(options.mentions, NAMES_OF_FILES):
        sheet = with_file_names(sheet, kind)
    if not sheet.is_from_tool and not options.names_all:
        sheet = selection.rows_of_times(sheet, options, log)
    layout = given_layout(sheet, options)
    if not options.names_all:
        sheet, layout = find_layout(sheet, layout, options, log)
    if not sheet.is_from_tool:
        sheet = summaries.without_footers(sheet, layout, options, log)
    layout = with_whole_key(sheet, layout, options)
    _describe(sheet, layout, log)
    return sheet, layout


def _describe(sheet: Sheet, layout: Layout, log: ReadLog) -> None:
    spelled = {role: layout.spelled(sheet, role) for role in (*ROLES, "runtime")}
    if not layout.repetition:
        del spelled["repetition"]
    if len(layout.times) > _MOST_NOTED:
        spelled["runtime"] = f"({len(layout.times):,} columns)"
    named = " ".join(flag(f"{role}-column", names) for role, names in spelled.items())
    form = "wide" if HEADER in layout.algorithm else "long"
    log.notes.append(f"{sheet.source}: {form} form, read as with {named}")
    if others := other_columns(sheet, [*layout.key, *layout.times])[:_MOST_NOTED]:
        names = [sheet.header[column] for column in others]
        log.notes.append(f"{sheet.source}: the other columns give no name or time: {names}")


def _without(runs: Runs, role: str, names: Sequence[object]) -> Runs:
    if not len(names):
        return runs
    return runs.take(~getattr(runs, role).where(set(map(str, names)).__contains__))


def _without_marked_numbers(runs: Runs, options: ReadOptions) -> Runs:
    """An unfinished word that is a number counts however the time is written."""
    numbers = [float(word) for word in options.marks if re.fullmatch(r"\d+\.?\d*", word)]
    return runs.stopped(np.isin(runs.runtime, numbers))


def _without_marked_limit(runs: Runs, options: ReadOptions) -> Runs:
    """An unfinished word such as ``>=99`` is in the cutoff's unit."""
    limits = [float(word[2:]) for word in options.marks if re.fullmatch(r">= *\d+\.?\d*", word)]
    least = min(limits, default=np.inf) * (1 - 1e-11)  # a refusal rounds the limit that it offers
    return runs.stopped(runs.runtime >= least)


def _without_outvoted(runs: Runs, log: ReadLog) -> Runs:
    """Make unfinished the runs whose answer more solvers contradict than give."""
    if runs.answer is None:
        return runs
    # An optimiser's solution can contradict a proof, even though its run has not finished.
    has_solution = runs.answer.where(lambda answer: answer.endswith(",unfinished"))
    votes = (np.isfinite(runs.runtime) | has_solution) & ~runs.answer.equals("")
    columns = {"instance": runs.instance, "algorithm": runs.algorithm, "answer": runs.answer}
    voters = {
        name: pd.Categorical.from_codes(column.codes[votes], column.texts)
        for name, column in columns.items()
    }
    is_wrong = np.zeros(len(votes), bool)
    is_wrong[votes] = contradictions.outvoted(pd.DataFrame(voters), log)
    return runs.stopped(is_wrong)


def _with_one_spelling(runs: Runs, options: ReadOptions, log: ReadLog) -> Runs:
    """Join names that differ in letter case or leading folders, if that completes the table."""
    pairs = count_groups([runs.instance, runs.algorithm])
    if pairs == len(runs.instance.texts) * len(runs.algorithm.texts):
        return runs
    depth = max(len(re.split(r"[/\\]", name)) for name in runs.instance.texts)
    algorithm = _joined(runs.algorithm, folders=None)
    for folders in range(min(depth, 10), 0, -1):
        instance = _joined(runs.instance, folders)
        size = len(instance.texts) * len(algorithm.texts)
        if count_groups([instance, algorithm]) == pairs == size:
            if not options.kept.isdisjoint([*runs.instance.texts, *runs.algorithm.texts]):
                return runs
            said = "names that differ only in letter case or leading folders are read as one"
            log.notes.append(f"{runs.sheet.source}: {said}")
            return replace(runs, instance=instance, algorithm=algorithm)
    return runs


def _joined(names: Column, folders: int | None) -> Column:
    """Give the names that end alike, in so many parts of a path, the spelling of the first."""
    parts = (re.split(r"[/\\]", name.casefold()) for name in names.texts)
    keys = Column.of(["/".join(path[-folders:] if folders else path) for path in parts])
    return Column(keys.codes[names.codes], names.texts[np.unique(keys.codes, True)[1]])
