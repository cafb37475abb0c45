"""What a column's header and cells show of its meaning."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Sequence

import numpy as np

from gambleta_jax.errors import InputError
from gambleta_jax.tables.cells import vocabulary
from gambleta_jax.tables.cells.column import Column, count_groups
from gambleta_jax.tables.cells.sheet import Sheet
from gambleta_jax.tables.refusals import doubt

_RARER = {"instance": vocabulary.RARER_INSTANCES, "algorithm": vocabulary.RARER_ALGORITHMS}
_MEASURED = re.compile(r"time|mem|host|machine|worker|server|node\b|date|exit|verif|^git|commit")
_SAMPLE = 2_000  # rows


def with_role(sheet: Sheet, role: str, columns: Iterable[int]) -> list[int]:
    """Return those columns whose header is usual for a role. A vague one gives way."""
    found = [column for column in columns if vocabulary.role_of(sheet.header[column]) == role]
    return [column for column in found if not is_vague(sheet.header[column])] or found


def with_rarer_name(sheet: Sheet, role: str, columns: Iterable[int]) -> list[int]:
    words = _RARER[role]
    return [column for column in columns if vocabulary.header_word(sheet.header[column]) in words]


def is_vague(header: str) -> bool:
    return vocabulary.word(header) in vocabulary.VAGUE_NAMES


def part_of(header: str) -> str | None:
    """Return the role whose name a column such as ``domain`` or ``config`` is a part of."""
    name = vocabulary.word(header)
    if name in vocabulary.ALGORITHM_PARTS or vocabulary.role_of(header) == "algorithm":
        return "algorithm"
    return "instance" if name in vocabulary.INSTANCE_PARTS else None


def count(sheet: Sheet, columns: Sequence[int]) -> int:
    """Count the different combinations of these columns' cells."""
    return count_groups([sheet.columns[column] for column in columns]) if columns else 1


def instance_columns(sheet: Sheet, columns: list[int]) -> list[int]:
    """Find the instance ids of a table with a row for each: by the header, or else by position."""
    if found := with_role(sheet, "instance", columns):
        return fewest_needed(sheet, found)
    unexplained = (column for column in columns if not vocabulary.role_of(sheet.header[column]))
    found = [column for column in unexplained if holds_names(sheet.columns[column])]
    if found and (sheet.header[0] or found[0] <= is_row_index(sheet, 0)):
        is_unique = (not sheet.columns[column].has_at_most(len(sheet) - 1) for column in found)
        return [found[int(np.argmax(list(is_unique)))]]
    if not sheet.header[0]:
        return [0]
    if found := with_rarer_name(sheet, "instance", columns):
        return found[:1]
    raise InputError(
        f"{sheet.source}: no column is called 'instance', and the first, {sheet.header[0]!r}, does "
        "not look like instance ids. Add such a column, or name it with --instance-column."
    )


def fewest_needed(sheet: Sheet, found: list[int]) -> list[int]:
    """Of several columns, take one that settles the others, and a name before a number."""
    named = [column for column in found if holds_names(sheet.columns[column])] or found
    for column in named:
        others = (sheet.columns[other] for other in named if other != column)
        if all(other.follows(sheet.columns[column]) for other in others):
            return [column]
    return named


def is_row_index(sheet: Sheet, column: int) -> bool:
    """Whether a column is a leading, unnamed row number that pandas and R write."""
    for leading in range(column + 1):
        if not re.fullmatch(r"|unnamed: \d+|index|#", sheet.header[leading].casefold()):
            return False
        if not all(map(str.isdecimal, sheet.columns[leading].texts)):
            return False
    return True


def other_columns(sheet: Sheet, used: Iterable[int]) -> list[int]:
    """Return the columns that have no role yet, and are no row number."""
    taken = set(used)
    places = range(len(sheet.header))
    return [place for place in places if place not in taken and not is_row_index(sheet, place)]


def are_alike(names: Iterable[str]) -> list[str]:
    """Keep the names that are a file's, or that differ from another only by their numbers."""
    shapes = {name: re.sub(r"\d+", "0", name) for name in names}
    counts = Counter(shapes.values())
    is_file = vocabulary.INSTANCE_FILE.search
    return [name for name, shape in shapes.items() if counts[shape] > 1 or is_file(name)]


def are_files(names: Collection[str]) -> bool:
    return 2 * sum(bool(vocabulary.INSTANCE_FILE.search(name)) for name in names) > len(names)


def look_like_instances(names: Collection[str]) -> bool:
    """Whether most names are those of files, or are numbered."""
    return 2 * len(are_alike(names)) > len(names)


def check_has_header(sheet: Sheet) -> None:
    """Refuse a first row that has a measurement, and nothing to show that it is a header."""
    if sheet.has_sure_header:
        return
    roles = map(vocabulary.role_of, sheet.header)
    if not sheet.header[0] or {"instance", "algorithm", "runtime"}.intersection(roles):
        return
    names = filter(None, sheet.header)
    if any(vocabulary.is_value(name) or vocabulary.is_duration(name) for name in names) and (
        not len(sheet.columns[0].words)
        or any(re.match(r"[\d.,>]", name) for name in sheet.header[1:])
        or sheet.header[0] in are_alike([sheet.header[0], *sheet.columns[0].texts[:1000]])
    ):
        raise doubt(
            f"{sheet.source}: the first row ({', '.join(sheet.header[:5])[:200]}) looks like data",
            ("it is", "--header-rows 0, and name the columns by their numbers"),
            ("it is the header", "--header-rows 1"),
        )


def could_be_runtime(cell: str) -> bool:
    """Whether a cell might stand for a run."""
    if re.match(r"0\d+(?![\d:])", cell):
        return False
    if vocabulary.is_value(cell) or vocabulary.is_duration(cell):
        return True
    return vocabulary.word(cell) in vocabulary.MISSING or vocabulary.is_unfinished(cell)


def holds_names(column: Column) -> bool:
    """Most cells, not just a mistyped one, must be unlike runtimes."""
    if len(column) > _SAMPLE:
        column = column.take(slice(None, None, 1 + len(column) // _SAMPLE))
    return 2 * int(column.where(could_be_runtime).sum()) <= len(column)


def could_name(sheet: Sheet, column: int) -> bool:
    """What a run measured or answered is no part of a name."""
    header = sheet.header[column]
    if vocabulary.role_of(header) in ("status", "runtime") or _MEASURED.search(header.casefold()):
        return False
    last_words = vocabulary.parts_of(header)[-1:]
    if any(word in vocabulary.OUTCOMES or vocabulary.is_time(word) for word in last_words):
        return False
    return not any(map(vocabulary.is_unfinished, sheet.columns[column].words.texts[:100]))


def is_counter(cells: Column) -> bool:
    """Whether the different cells are 0, 1, 2 and so on, or 1, 2, 3 and so on."""
    values = np.sort(cells.distinct.plain)
    return bool(values[0] in (0, 1) and np.all(np.diff(values) == 1))
