"""Which columns are algorithms, in a table with a row for each instance."""

import re
from collections import defaultdict
from dataclasses import replace

import numpy as np

from gambleta_jax.errors import InputError
from gambleta_jax.tables import limits
from gambleta_jax.tables.cells import vocabulary
from gambleta_jax.tables.cells.column import Column
from gambleta_jax.tables.cells.sheet import Sheet
from gambleta_jax.tables.layouts import columns
from gambleta_jax.tables.layouts.columns import could_be_runtime, other_columns
from gambleta_jax.tables.layouts.layout import HEADER, Layout
from gambleta_jax.tables.options import ReadLog, ReadOptions
from gambleta_jax.tables.refusals import doubt, flag

_TIME = r"(?:(?:cpu|wall|run|solve|solving|total)[ _-]?)?(?:time|seconds|secs|duration)"
_UNIT = r"(?:[ _]?[(\[]\w+[)\]]|_m?s)?"
_TIME_PATTERNS = (
    re.compile(rf"(?i)(?P<solver>.+?)(?:[ _.:/(-]+|(?-i:(?<=[a-z\d])(?=[A-Z]))){_TIME}\)?{_UNIT}"),
    re.compile(rf"(?i)(?:{_TIME}{_UNIT}|t)[ _.:/(-]+(?P<solver>[^()]+?)\)?"),
)
_SIZE_UNIT = re.compile(r"[(\[_ ]([kmg]i?b|bytes|%)[)\]]?$", re.IGNORECASE)
_OTHER_MEASURES = vocabulary.MEASURES - {"n", "m"} | vocabulary.SPREADS | vocabulary.EXIT_CODES
_OTHER_MEASURES |= {"real", "user", "sys", "quality", "gap", "obj", "score", "count", "steps"}
_ENOUGH_ROWS = 4  # for whole numbers in one column alone to mean something
_SAMPLE = 200  # rows
_ENOUGH_FOR_SETTINGS = 6  # likewise, for round or regular numbers


def find_layout(sheet: Sheet, given: Layout, options: ReadOptions, log: ReadLog) -> Layout:
    """Complete the layout of a table whose algorithms are named by its headers."""
    spare = other_columns(sheet, [*given.key, *given.times])
    instance = given.instance or tuple(columns.instance_columns(sheet, spare))
    layout = replace(given, instance=instance, algorithm=given.algorithm or (HEADER,))
    if layout.times:
        return layout
    spare = [column for column in spare if column not in instance]
    limits.check_size(
        f"{sheet.source}: the number of algorithms", len(spare), limits.MAX_ALGORITHMS
    )
    sheet.names(spare)
    numeric = [column for column in spare if not _holds_no_runs(sheet.columns[column], options)]
    if columns.count(sheet, layout.key) < len(sheet):
        numeric = [column for column in numeric if not _tells_rows_apart(sheet, layout, column)]
    if len(spare) == 1:
        numeric = spare
    numeric = _without_winning_times(sheet, spare, numeric)
    times = _marked_as_times(sheet, numeric, options) or _solvers(sheet, numeric, options)
    if not times:
        raise InputError(f"{sheet.source}: there is no column of runtimes.")
    return replace(layout, times=times)


def names_the_winner(sheet: Sheet, column: int) -> bool:
    """Whether a column's cells are the headers of other columns."""
    cells = sheet.columns[column]
    if not cells.has_at_most(len(sheet.header)):
        return False
    names = set(cells.distinct.texts) - {""}
    is_named = not any(map(vocabulary.is_value, names))
    return bool(names) and is_named and sheet.has(*names) and sheet.header[column] not in names


def _without_winning_times(sheet: Sheet, spare: list[int], numeric: list[int]) -> list[int]:
    """Beside the name of each row's winner, a column called ``time`` is that winner's."""
    if any(names_the_winner(sheet, column) for column in set(spare) - set(numeric)):
        return [column for column in numeric if not vocabulary.is_time(sheet.header[column])]
    return numeric


def could_be_solver(header: str) -> bool:
    """Whether a header says nothing of a measure, an outcome or a role."""
    name = vocabulary.header_word(header)
    is_known = name in _OTHER_MEASURES or name in vocabulary.OUTCOMES or name in vocabulary.LIMITS
    return not (is_known or vocabulary.role_of(header) or _SIZE_UNIT.search(header))


def _holds_no_runs(cells: Column, options: ReadOptions) -> bool:
    """Whether a column has text, such as a family or the answer, and not one time."""
    if not np.isnan(cells.plain).all():
        return False
    marks = options.marks
    texts = [text for text in cells.words.texts if text.casefold() not in marks]
    if any(could_be_runtime(text) and re.search(r"\d", text) for text in texts):
        return False
    decorated = re.compile(r"[<~]?\s*+\d[\d.,]*+[\s*(±†]")  # a time, which is refused later
    return not all(could_be_runtime(text) or decorated.match(text) for text in texts)


def _tells_rows_apart(sheet: Sheet, layout: Layout, column: int) -> bool:
    """Where instances come again, ``seed`` or ``size`` is no algorithm."""
    header = sheet.header[column]
    if vocabulary.role_of(header) == "repetition" or columns.part_of(header):
        return True
    cells = sheet.columns[column]
    is_whole = np.all(cells.plain % 1 == 0)
    groups = columns.count(sheet, layout.key)
    is_grid = cells.has_at_most(len(sheet) // groups) and groups > 1
    return bool(is_whole and is_grid and columns.count(sheet, [*layout.key, column]) == len(sheet))


def _marked_as_times(sheet: Sheet, numeric: list[int], options: ReadOptions) -> dict[int, str]:
    """Find headers such as ``ash_time`` and ``elm_time``; the other columns are then no solvers."""
    patterns: dict[str, dict[int, str]] = defaultdict(dict)
    for column in numeric:
        header = sheet.header[column][: vocabulary.LONGEST_WORD]
        for match in filter(None, (pattern.fullmatch(header) for pattern in _TIME_PATTERNS)):
            start, end = match.span("solver")
            before = header[:start]
            after = vocabulary.time_unit(header[end:])[0]
            patterns[f"{before}*{after}".casefold()][column] = vocabulary.time_unit(match[1])[0]
    shared = {pattern: times for pattern, times in patterns.items() if len(times) > 1}
    if not shared:
        return {}
    times = next(iter(shared.values()))
    not_solvers = vocabulary.PHASES | vocabulary.SPREADS | vocabulary.AVERAGES
    for solver in times.values():
        parts = vocabulary.parts_of(solver)
        ends_like_phase = not not_solvers.isdisjoint(parts[-1:])
        if len(shared) > 1 or (ends_like_phase and not _is_whole_name(times, parts)):
            choices = " or ".join(flag("runtime-column", pattern) for pattern in shared)
            raise InputError(
                f"{sheet.source}: several columns, such as {sheet.header[min(times)]!r}, may be "
                f"times of the same run. If each is an algorithm's, give {choices}. Or else name "
                "the one that counts with --runtime-column."
            )
    stems = set(map(str.casefold, times.values()))
    top = max(np.nanmax(sheet.columns[column].plain, initial=0) for column in times)
    for column in (column for column in numeric if column not in times):
        header = sheet.header[column]
        cells = sheet.columns[column]
        stops = any(map(vocabulary.is_unfinished, cells.words.texts)) or top in cells.plain
        may_be_solver = stops and could_be_solver(header)
        may_be_solver = may_be_solver and not any(stem in header.casefold() for stem in stems)
        if header in options.kept:
            times[column] = header
        elif vocabulary.is_time(header) or may_be_solver:
            raise _may_be_no_solver(sheet, column, "is not named like the other times")
    return dict(sorted(times.items()))


def _is_whole_name(times: dict[int, str], parts: list[str]) -> bool:
    """In ``tabu_search`` beside ``greedy``, the last word is a part of the name."""
    others = [vocabulary.parts_of(solver) for solver in list(times.values())[:100]]
    has_sibling = sum(other[:-1] == parts[:-1] or other == parts[:-1] for other in others) > 1
    return len(parts) > 1 and not has_sibling


def _solvers(sheet: Sheet, numeric: list[int], options: ReadOptions) -> dict[int, str]:
    """Take each column as an algorithm, but for those whose name and numbers both say otherwise."""
    kept = options.kept
    headers = {sheet.header[column].casefold() for column in numeric}
    details = _details(headers) - set(map(str.casefold, kept))
    numeric = [column for column in numeric if sheet.header[column].casefold() not in details]
    counts = _count_columns(sheet, numeric)
    settings = _setting_columns(sheet, numeric)
    solvers = {}
    for column in numeric:
        header = sheet.header[column]
        cells = sheet.columns[column]
        name = re.sub(r"^(num|number|nr|n)(of)?(?=.{4})", "", vocabulary.header_word(header))
        is_named = not {name, vocabulary.header_word(header)}.isdisjoint(vocabulary.MEASURES)
        is_whole = bool(np.all(cells.plain % 1 == 0))
        is_setting = name in vocabulary.LIMITS or vocabulary.role_of(header) == "repetition"
        is_setting = is_setting or columns.part_of(header) is not None
        if header in kept or header in options.ignore_algorithms or len(numeric) == 1:
            pass
        elif (
            _SIZE_UNIT.search(header)
            or (is_named and (column in counts or re.search("mem|rss", name)))
            or (is_named and is_whole and len(name) > 1 and len(sheet) >= _ENOUGH_ROWS)
            or (is_setting and cells.has_at_most(1))
        ):
            continue
        elif len(sheet) >= _ENOUGH_ROWS and cells.equals("").all():
            raise _may_be_no_solver(sheet, column, "is empty")
        elif any(map(vocabulary.is_time, vocabulary.parts_of(header)[-1:])):
            raise doubt(
                f"{sheet.source}: column {header!r} is named as a time, and the others are not",
                ("it is the only time that counts", flag("runtime-column", header)),
                ("it is one algorithm among them", flag("keep", header)),
            )
        elif column in counts:
            raise _may_be_no_solver(sheet, column, "holds whole numbers, like a size or a code")
        elif column in settings and not vocabulary.suggests_summary(header):
            raise _may_be_no_solver(sheet, column, "has round or regular numbers, like a setting")
        elif (
            (is_named and len(name) > 1)
            or (is_setting and is_whole)
            or vocabulary.role_of(header) in ("instance", "status", "repetition")
            or _names_a_measure(header, headers)
        ):
            raise _may_be_no_solver(sheet, column, "is named like something other than a solver")
        solvers[column] = header
    if not kept.intersection(solvers.values()):
        _check_no_grid_of_measures(sheet, solvers)
    return solvers


def _may_be_no_solver(sheet: Sheet, column: int, sign: str) -> InputError:
    name = sheet.header[column]
    return doubt(
        f"{sheet.source}: column {name!r} {sign}",
        ("it is no algorithm", flag("ignore-column", name) + ", or name the times"),
        ("it is one", flag("keep", name)),
    )


def _cut(header: str) -> list[tuple[str, str]]:
    """Cut a header after its first word and before its last, as a stem and that word."""
    gaps = list(vocabulary.GAP.finditer(header[: vocabulary.LONGEST_WORD]))
    if not gaps:
        return []
    last = header[: gaps[-1].start()], header[gaps[-1].end() :].rstrip(")")
    first = header[gaps[0].end() :].rstrip(")"), header[: gaps[0].start()]
    return [(stem.casefold(), word.casefold()) for stem, word in (last, first)]


def _details(headers: set[str]) -> set[str]:
    """Find ``ash_solved`` beside ``ash``, and spreads such as ``ash_std`` if several have one."""
    outcomes = set()
    spreads = set()
    averaged = {
        stem for name in headers for stem, word in _cut(name) if word in vocabulary.AVERAGES
    }
    for header in headers:
        for stem, word in _cut(header):
            if stem in headers and word in vocabulary.OUTCOMES:
                outcomes.add(header)
            elif (stem in headers or stem in averaged) and word in vocabulary.SPREADS:
                spreads.add(header)
    return outcomes | (spreads if 2 * len(spreads | outcomes) >= len(headers) > 2 else set())


def _names_a_measure(header: str, headers: set[str]) -> bool:
    """Whether this is ``ash_std`` beside ``ash``."""
    measures = _OTHER_MEASURES | vocabulary.AVERAGES | {"min", "max"}
    return any(stem in headers and word in measures for stem, word in _cut(header))


def _count_columns(sheet: Sheet, numeric: list[int]) -> set[int]:
    """Find whole numbers among fractions, and small codes among large whole numbers."""
    if len(sheet) < _ENOUGH_ROWS:
        return set()
    values = {column: sheet.columns[column].plain for column in numeric}
    whole = {column for column in numeric if np.all(values[column] % 1 == 0)}
    others = [values[column] for column in numeric if column not in whole]
    pooled = np.concatenate([[], *others])
    if np.sum(pooled % 1 > 0) > 0.6 * np.isfinite(pooled).sum():
        top = np.nanmax(pooled)
        varied = (column for column in whole if not sheet.columns[column].has_at_most(1))
        # A column that stops where another does holds times.
        return {column for column in varied if values[column].max() != top}
    typical = max((np.nanmax(column, initial=0) for column in values.values()), default=0)
    return {
        column
        for column in whole
        if 1 < len(values[column]) <= len(sheet) / 2
        and columns.is_counter(sheet.columns[column])
        and 100 * values[column].max() < typical
    }


def _setting_columns(sheet: Sheet, numeric: list[int]) -> set[int]:
    """Find columns that no clock wrote, as their numbers are regular where most others' are not."""
    if len(sheet) < _ENOUGH_FOR_SETTINGS or not numeric:
        return set()
    rows = min(len(sheet), _SAMPLE)
    samples = {}
    for column in numeric:
        cells = sheet.columns[column]
        samples[column] = cells.plain[cells.codes[:rows]]
    values = {column: np.unique(sample[sample > 0]) for column, sample in samples.items()}
    tick = float(np.median([_tick(numbers) for numbers in values.values()]))
    top = max(numbers.max(initial=0) for numbers in values.values())
    regular = set()
    for column, numbers in values.items():
        # A solver's column may have timeouts, or times that the clock can hardly tell apart.
        if np.isnan(samples[column]).any() or not 5 * tick < numbers.max(initial=0) < 0.9 * top:
            continue
        is_round = _tick(numbers) > 5 * tick and np.any(numbers % 1)
        are_few = 1 < len(numbers) <= min(rows / 2, numbers.max() / tick / 10)
        steps = np.diff(numbers)
        is_even = len(steps) >= _ENOUGH_ROWS and np.ptp(steps) < tick / 2 and steps[0] > 2 * tick
        if is_round or is_even or (are_few and tick < 1):
            regular.add(column)
    varied = [column for column in numeric if 2 * len(values[column]) > rows]
    measured = set(varied) - regular
    return regular if len(measured) >= max(len(regular), 2) else set()


def _tick(numbers: np.ndarray) -> float:
    """Return the value of the last decimal place that these numbers use."""
    decimals = next((n for n in range(6) if np.array_equal(numbers.round(n), numbers)), 6)
    return 10.0**-decimals


def _check_no_grid_of_measures(sheet: Sheet, solvers: dict[int, str]) -> None:
    """Refuse ``ash_x, ash_y, elm_x, elm_y``, unless x and y are versions or both end like times."""
    by_word: dict[str, dict[str, int]] = defaultdict(dict)
    for column, header in solvers.items():
        if cuts := _cut(header):
            stem, word = cuts[0]
            by_word[word][stem] = column
    bare = {header.casefold(): column for column, header in solvers.items()}
    for stems in list(by_word.values()):  # a bare `ash` beside `ash_x` has the empty word
        by_word[""] |= {stem: bare[stem] for stem in stems if stem in bare}
    by_stems: dict[frozenset[str], list[str]] = defaultdict(list)
    for word, stems in by_word.items():
        if len(stems) > 1:
            by_stems[frozenset(stems)].append(word)
    for stems_, words in by_stems.items():
        parts = [*words, *stems_]
        is_telling = bool((_OTHER_MEASURES | vocabulary.AVERAGES).intersection(parts))
        if len(words) < 2 or (not is_telling and all(map(_is_version, filter(None, words)))):
            continue
        groups = [list(by_word[word].values()) for word in words]
        groups += [[by_word[word][stem] for word in words] for stem in stems_]
        if is_telling or not _stop_alike(sheet, groups):
            name = solvers[groups[0][0]]
            raise doubt(
                f"{sheet.source}: columns such as {name!r} and {solvers[groups[1][0]]!r} may be "
                "several measures of one algorithm",
                ("they are", "the times as a pattern, such as " + _pattern(name)),
                ("each is an algorithm", flag("keep", name)),
            )


def _pattern(header: str) -> str:
    return flag("runtime-column", "*" + header[len(_cut(header)[0][0]) :])


def _is_version(word: str) -> bool:
    return bool(re.fullmatch(r"[a-z]?[\d.]+[a-z]?", word))


def _stop_alike(sheet: Sheet, groups: list[list[int]]) -> bool:
    """Whether every group of columns has unfinished runs, or stops at one limit, as times do."""
    tops = set()
    all_unfinished = True
    for group in groups:
        cells = [sheet.columns[column] for column in group]
        tops.add(max(np.nanmax(column.plain, initial=0) for column in cells))
        words = (word for column in cells for word in column.words.texts[:100])
        all_unfinished &= any(map(vocabulary.is_unfinished, words))
    return len(tops) == 1 or all_unfinished
