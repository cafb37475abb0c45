"""Times that look misread: in another unit than the cutoff, or marks of a timeout."""

import re

import numpy as np

from gambleta_jax.tables.cells.vocabulary import MEASURES, SECONDS_IN, is_time
from gambleta_jax.tables.layouts.columns import are_files
from gambleta_jax.tables.layouts.runs import Runs, in_unit_of_seconds
from gambleta_jax.tables.options import ReadLog, ReadOptions
from gambleta_jax.tables.refusals import doubt, flag

_FAR = 1.5  # times the cutoff; a run may overshoot a little before it is stopped
_PENALTY = 10.5  # times the cutoff; a file may hold PAR10 scores
_MANY_TIES = 3  # fewer at the top can be chance
_UNITS = "ms", "us", "ns"


def in_unit_of_cutoff(runs: Runs, cutoff: float | None, log: ReadLog) -> Runs:
    """Keep a stated unit if the times fit the cutoff, and convert them if their seconds do."""
    unit = runs.unit or 1
    if cutoff is None or unit >= 1:
        return runs
    times = runs.runtime[np.isfinite(runs.runtime)]
    late = times[times > _FAR * cutoff]
    if not len(late) or (np.ptp(late) == 0 and late[0] < _PENALTY * cutoff):
        return runs
    if late.max() * unit >= cutoff / 10 or len(late) > 0.75 * len(times):
        log.notes.append(
            f"{runs.sheet.source}: the times are converted to seconds, as the cutoff is"
        )
        return in_unit_of_seconds(runs)
    name = next(name for name in _UNITS if SECONDS_IN[name] == unit)
    raise doubt(
        f"{runs.sheet.source}: the times are in {name}, and reach {late.max():g}",
        (f"the cutoff of {cutoff:g} is in seconds", flag("runtime-unit", name)),
        (f"it is in {name}", flag("runtime-unit", "s") + ", which converts nothing"),
    )


def check_runs(runs: Runs, cutoff: float | None, options: ReadOptions) -> None:
    """Refuse runs whose names or numbers suggest another reading, before the cutoff is applied."""
    if not options.names_all:
        _check_names(runs, options)
    if cutoff is not None:
        _check_limits(runs, cutoff, options)
        if runs.unit is None:
            _check_scale(runs, cutoff, options)
    if not runs.marks_failures:
        times = runs.best_times().ravel()  # one run's repetitions are a heap too
        _check_heap(runs, times, cutoff, options)
        _check_zeros(runs, times, cutoff, options)


def _check_names(runs: Runs, options: ReadOptions) -> None:
    source = runs.sheet.source
    instances = runs.instance.texts[:100]
    algorithms = runs.algorithm.texts[:100]
    is_told = options.transpose is not None or options.algorithm_column
    if len(algorithms) > 1 and are_files(algorithms) > are_files(instances) and not is_told:
        raise doubt(
            f"{source}: the algorithms, such as {algorithms[0]!r}, are named like instances",
            ("they are instances", "--instance-column and --algorithm-column, or --transpose"),
            ("not", "--no-transpose"),
        )
    words = {name: re.split(r"\W+|_", name.casefold().rstrip(")]")) for name in instances}
    timed = {tuple(stem) for *stem, last in words.values() if stem and is_time(last)}
    others = [name for name, (*stem, end) in words.items() if (*stem,) in timed and end in MEASURES]
    if len(others) > 1 and options.kept.isdisjoint(others):
        raise doubt(
            f"{source}: rows such as {others[0]!r} seem to give another measure than time",
            ("they do", flag("ignore-instance", others[0]) + " and so on"),
            ("they are instances", flag("keep", others[0])),
        )


def _is_kept(value: float, options: ReadOptions) -> bool:
    numbers = (text for text in options.kept if re.fullmatch(r"\d+\.?\d*(e[+-]?\d+)?", text))
    return any(np.isclose(float(text), value) for text in numbers)


def _check_limits(runs: Runs, cutoff: float, options: ReadOptions) -> None:
    """A run that was stopped well before the cutoff might have finished within it."""
    for text, limit in runs.limits.items():
        if limit < 0.9 * cutoff and not _is_kept(limit, options):
            is_cell = not text[0].isdigit()
            raise doubt(
                f"{runs.sheet.source}: runs were stopped at {text}, under the cutoff of {cutoff:g}",
                ("that was their limit", flag("cutoff", f"{limit:g}")),
                (
                    "they are to count as never finishing",
                    flag("unfinished-word" if is_cell else "keep", text),
                ),
            )


def _check_scale(runs: Runs, cutoff: float, options: ReadOptions) -> None:
    """A time past the cutoff is usual, but not many different ones far past it."""
    is_time = np.isfinite(runs.runtime)
    times = runs.runtime[is_time]
    late = times[times > _FAR * cutoff]
    if not len(late) or (np.ptp(late) < cutoff and late.max() < _PENALTY * cutoff):
        return
    beyond = np.sum(late > _PENALTY * cutoff)
    is_whole = not np.any(times % 1)  # as milliseconds usually are
    is_one_mark = np.ptp(late) == 0 and len(late) < len(times)  # such as 9999 for a timeout
    is_odd = 2 * len(late) > len(times) or 10 * beyond > len(times) or (is_whole and beyond)
    source = runs.sheet.source
    if is_odd and not is_one_mark:
        fitting = (unit for unit in _UNITS if late.max() * SECONDS_IN[unit] < _FAR * cutoff)
        unit = next(fitting, "ms")
        raise doubt(
            f"{source}: {len(late):,} of {len(times):,} times lie far above the cutoff of "
            f"{cutoff:g}, at up to {late.max():g}. Check that all columns are times in one unit",
            (f"they are in {unit} and the cutoff in seconds", flag("runtime-unit", unit)),
            ("they are in the cutoff's unit", flag("runtime-unit", "s")),
        )
    codes = runs.algorithm.codes[is_time]
    far = np.bincount(codes, times > _PENALTY * cutoff)
    for code in np.flatnonzero((far > 1) & (2 * far > np.bincount(codes))):
        name = runs.algorithm.texts[code]
        if not is_one_mark and name not in options.kept:
            raise doubt(
                f"{source}: most times of {name!r} lie far above the cutoff of {cutoff:g}. "
                "Convert them if they have another unit",
                ("it is no algorithm", flag("ignore-algorithm", name)),
                ("they are right", flag("keep", name)),
            )


def _check_heap(runs: Runs, values: np.ndarray, cutoff: float | None, options: ReadOptions) -> None:
    """A run that was stopped may be written as its limit, or as a time just under it."""
    times = values[values < (cutoff or np.inf)]
    top = times.max(initial=0)
    heap = times[times >= 0.99 * top]
    if top == 0 or 2 * len(heap) <= np.sum(times >= 0.9 * top) or len(heap) < 2:
        return
    rest = times[times < 0.99 * top]
    if cutoff is not None and top >= 0.99 * cutoff:
        is_limit = True
    elif len(times) < len(values) or len(heap) < _MANY_TIES:
        is_limit = False  # the table has another way to write a timeout
    else:
        is_round = top >= 10 and np.mean(heap == float(f"{top:.2g}")) > 0.5
        is_varied = len({f"{time:.2g}" for time in rest[:1000]}) > min(len(rest) / 2, 10)
        is_limit = (is_round and is_varied) or (cutoff is not None and top > 0.95 * cutoff)
    lowest = f"{heap.min():.12g}"
    if is_limit and not _is_kept(heap.min(), options):
        is_near = cutoff is not None and top > 0.95 * cutoff
        place = "just under the cutoff" if is_near else f"at {top:g}, the highest time"
        mark = flag("unfinished-word", f">={lowest}") if is_near else flag("cutoff", lowest)
        raise doubt(
            f"{runs.sheet.source}: {len(heap):,} runs end {place}, like timeouts",
            ("they were stopped", mark),
            ("they were solved", flag("keep", lowest)),
        )


def _check_zeros(
    runs: Runs, values: np.ndarray, cutoff: float | None, options: ReadOptions
) -> None:
    """Where no other time is near 0, and no timeout is written otherwise, 0 may stand for one."""
    positive = values[(values > 0) & (values < (cutoff or np.inf))]
    zeros = int(np.sum(values == 0))
    if zeros * len(positive) < 20 or zeros + len(positive) < len(values) or _is_kept(0, options):
        return
    steps = (
        step for step in (1, 0.1, 0.01) if np.allclose(np.round(positive / step) * step, positive)
    )
    if positive.min() > 10 * next(steps, 0.001):
        raise doubt(
            f"{runs.sheet.source}: {zeros:,} runs have the time 0, and no other is near 0",
            ("it marks an unfinished run", flag("unfinished-word", 0)),
            ("they were solved at once", flag("keep", 0)),
        )
