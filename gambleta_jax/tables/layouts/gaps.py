"""From runs to a table, in which none is missing or repeated without the user's word."""

import numpy as np
import pandas as pd
from jaxtyping import Bool, Int

from gambleta_jax.errors import InputError
from gambleta_jax.tables.cells.column import Column, count_groups
from gambleta_jax.tables.layouts.runs import Runs, check_table_size, slots
from gambleta_jax.tables.options import ReadLog, ReadOptions
from gambleta_jax.tables.refusals import doubt, flag
from gambleta_jax.tables.table import RuntimeTable, bare_table

Counts = Int[np.ndarray, "M K"]
_AS_THEY_ARE = flag("repeated", "all")


def assemble(runs: Runs, options: ReadOptions, log: ReadLog) -> RuntimeTable:
    """Arrange runs by instance and algorithm, in order of first appearance."""
    log.honoured |= {"missing", "repeated"}
    counts = _counts(runs)
    if counts.max() > 1:
        runs = _without_replaced(runs, counts, options, log)
        counts = _counts(runs)
    wanted = _wanted_counts(runs, counts, options)
    lacks = counts < wanted
    missing = options.missing or (_only_reading(counts, lacks) if options.names_all else None)
    if lacks.any() and missing is None:
        raise _missing_run(runs, counts, wanted)
    depth = max(counts.max(), wanted.max())
    check_table_size(runs, counts.size * int(depth))
    runtimes = np.where(np.arange(depth) < wanted[..., None], np.inf, np.nan)
    slot = slots(runs) if counts.max() > 1 else 0
    runtimes[runs.instance.codes, runs.algorithm.codes, slot] = runs.runtime
    table = bare_table(tuple(runs.instance.texts), tuple(runs.algorithm.texts), runtimes)
    if not lacks.any():
        return table
    source = runs.sheet.source
    if missing == "unfinished":
        lacking = np.sum((wanted - counts)[lacks])
        log.notes.append(f"{source}: {lacking:,} runs have no row, and count as unfinished")
        return table
    incomplete = np.any(lacks, axis=1)
    if incomplete.all():
        raise InputError(f"{source}: every instance lacks a run, so --missing drop leaves none.")
    log.notes.append(f"{source}: {incomplete.sum():,} instances lack a run, and are left out")
    return table.select(~incomplete)


def _only_reading(counts: Counts, lacks: Bool[np.ndarray, "M K"]) -> str | None:
    """Where every instance lacks an algorithm, ``drop`` would leave nothing, and is no choice.

    An algorithm that has met all instances shows that their names do match.
    """
    are_whole_pairs = not np.any(lacks & (counts > 0))
    has_complete_algorithm = not lacks.any(axis=0).all()
    is_forced = are_whole_pairs and has_complete_algorithm and lacks.any(axis=1).all()
    return "unfinished" if is_forced else None


def _counts(runs: Runs) -> Counts:
    instances, algorithms = runs.shape
    return np.bincount(runs.pairs(), minlength=instances * algorithms).reshape(runs.shape)


def _without_replaced(runs: Runs, counts: Counts, options: ReadOptions, log: ReadLog) -> Runs:
    """Decide whether a run that comes again is a repetition, or replaces the earlier one."""
    keys = runs.pairs()
    if runs.repetition is not None:
        keys = keys * len(runs.repetition.texts) + runs.repetition.codes
    comes_again = pd.Series(keys).duplicated(keep="last").to_numpy()
    if options.repeated == "last":
        said = f"{comes_again.sum():,} runs are replaced by later ones"
        log.notes.append(f"{runs.sheet.source}: {said}")
        return runs.take(~comes_again)
    if options.repeated == "all" or not comes_again.any():
        return runs
    run = int(np.argmax(keys == keys[comes_again.argmax()]))
    readings = ("the last run counts", flag("repeated", "last")), ("all count", _AS_THEY_ARE)
    files = runs.sheet.files and runs.sheet.files.take(runs.row)
    if files and not options.names_all and _differ_by(keys, files):
        raise doubt(
            f"{runs.describe(run)} is in another file too",
            ("each file is an algorithm", flag("algorithm-column", "@file")),
            ("each is a set of instances", "--instance-column @file+NAME"),
            *readings,
        )
    if runs.repetition is not None and runs.repetition[run]:
        raise doubt(
            f"{runs.describe(run)} has repetition {runs.repetition[run]!r} twice",
            ("another column is a part of a name", "it as in --instance-column A+B"),
            *readings,
        )
    if np.isinf(runs.runtime[comes_again]).all() and counts[counts > 0].min() < counts.max():
        raise doubt(f"{runs.describe(run)} failed, and was run again", *readings)
    usual = np.nanmedian(np.where(counts > 0, counts, np.nan), axis=0).max()
    is_extra = counts.reshape(-1)[runs.pairs()] > np.ceil(usual)
    if is_extra.any():
        raise doubt(
            f"{runs.describe(int(is_extra.argmax()))} was run more often than most", *readings
        )
    log.notes.append(f"{runs.sheet.source}: runs that come again are repetitions")
    return runs


def _differ_by(keys: Int[np.ndarray, " runs"], files: Column) -> bool:
    return len(pd.unique(keys * len(files.texts) + files.codes)) > len(pd.unique(keys))


def _wanted_counts(runs: Runs, counts: Counts, options: ReadOptions) -> Counts:
    """Return how many runs each pair should have.

    An algorithm that has the same repetitions on all its instances should have just those, and so
    should one that has all of its own on most. Any other should have as many as any pair has.
    """
    if options.repeated == "all" or runs.may_be_uneven:
        return np.ones_like(counts)
    most = counts.max(axis=0)
    if runs.repetition is not None:
        labelled = pd.unique(_by_algorithm(runs, runs.repetition)) // len(runs.repetition.texts)
        is_marked = np.bincount(runs.algorithm.codes, ~runs.repetition.equals("")) > 0
        most = np.where(is_marked, np.bincount(labelled), most)
    is_regular = 2 * np.sum(counts == most, axis=0) > np.sum(counts > 0, axis=0)
    return np.broadcast_to(np.where(is_regular, most, counts.max()), counts.shape)


def _by_algorithm(runs: Runs, labels: Column) -> Int[np.ndarray, " runs"]:
    return runs.algorithm.codes.astype(np.int64) * len(labels.texts) + labels.codes


def _missing_run(runs: Runs, counts: Counts, wanted: Counts) -> InputError:
    lacks: Bool[np.ndarray, "M K"] = counts < wanted
    row, column = np.argwhere(lacks)[0]
    instance = runs.instance.texts[row]
    algorithms = runs.algorithm.texts
    found = (
        f"{counts[row, column]} of {wanted[row, column]} runs" if counts[row, column] else "no run"
    )
    cause = f"{algorithms[column]!r} has {found} on {instance!r}"
    cause += f" ({np.sum((wanted - counts)[lacks]):,} missing in all)"
    readings = [
        ("a missing run never finishes", flag("missing", "unfinished")),
        ("such instances are to be left out", flag("missing", "drop")),
    ]
    if np.any(lacks & (counts > 0)):
        readings.append(("the runs were repeated unevenly on purpose", _AS_THEY_ARE))
    apart = np.flatnonzero((counts[counts[:, 0] > 0] == 0).all(axis=0))
    files = runs.sheet.files and runs.sheet.files.take(runs.row)
    if files and len(files.texts) > 1 and _is_grid(runs.instance, files):
        readings.insert(0, ("each file is an algorithm", flag("algorithm-column", "@file")))
    elif len(apart):
        cause += (
            f". {algorithms[0]!r} and {algorithms[apart[0]]!r} have no instance in common: check "
            "--instance-column, and that an instance has the same name for all"
        )
    return doubt(f"{runs.sheet.source}: {cause}", *readings)


def _is_grid(first: Column, second: Column) -> bool:
    return count_groups([first, second]) == len(first) == len(first.texts) * len(second.texts)
