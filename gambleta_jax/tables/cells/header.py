"""Finding the header and the table among the rows of a file that a person may have edited."""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from gambleta_jax.errors import InputError
from gambleta_jax.tables import limits
from gambleta_jax.tables.cells import vocabulary
from gambleta_jax.tables.cells.sheet import Row, Sheet, clean, make_sheet
from gambleta_jax.tables.options import ReadLog, ReadOptions

SEARCHED_ROWS = 200
_RULE = re.compile(r":?[-=+]{3,}:?|")


def find_sheet(
    source: str,
    rows: Iterable[Row],
    options: ReadOptions,
    log: ReadLog,
    delimiter: str | None = None,
) -> Sheet:
    """Find the table among raw rows, passing over titles, comments and empty rows."""
    filled = filled_rows(source, rows)
    first_run, header = find_header(source, filled, options, log)
    body = [row for row in filled[first_run:] if not is_comment(row[1])]
    if options.header_rows != 0 and any(map(_is_text, header)):
        body = [row for row in body if row[1] != header]  # files that were joined repeat it
    while len(header) > 1 and len(body) > 1 and _is_remark(body[-1][1], body[0][1]):
        log.notes.append(f"{source}, line {body.pop()[0]}: skipped as a remark")
    if options.names_all or options.header_rows == 0:
        header = _with_every_column(header, body, options)
    _check_widths(source, header, body)
    sheet = make_sheet(source, header, body, delimiter)
    return replace(sheet, has_sure_header=options.header_rows is not None)


def find_header(
    source: str, filled: list[Row], options: ReadOptions, log: ReadLog
) -> tuple[int, list[str]]:
    """Return the place of the first row of data, and the names of the columns."""
    log.honoured.add("header_rows")
    height = options.header_rows
    top = [cells for _, cells in filled[:SEARCHED_ROWS]]
    if height in (None, 1):
        start = _header_index(top)
        if start and _heads_longer_rows(top[start - 1], top[start], options):
            start -= 1
    else:
        is_table = (any(cells[1:]) and not is_comment(cells) for cells in top)
        start = next(itertools.compress(itertools.count(), is_table), 0)
    if start:
        log.notes.append(f"{source}: skipped as a title: {' '.join(top[0]).strip()[:60]!r}")
    if height == 0:
        return start, [str(number) for number in range(1, len(top[start]) + 1)]
    log.notes.append(f"{source}: header on line {filled[start][0]}")
    if height is None and (levels := two_levels(filled, start)):
        return levels[0] + 1, levels[1]
    height = height or 1
    return start + height, _joined_rows(top[start : start + height])


def _joined_rows(rows: list[list[str]]) -> list[str]:
    """An empty cell in an upper row is as the one to its left."""
    width = max(map(len, rows))
    *upper, last = (cells + [""] * (width - len(cells)) for cells in rows)
    spread = [_spread(cells) for cells in upper]
    return [" ".join(filter(None, parts)) for parts in zip(*spread, last, strict=True)]


def _spread(cells: Sequence[str]) -> list[str]:
    spread: list[str] = []
    for cell in cells:
        spread.append(cell or "".join(spread[-1:]))
    return spread


def _with_every_column(header: list[str], body: list[Row], options: ReadOptions) -> list[str]:
    """Where the columns are named, cells past the header and names used twice are no obstacle."""
    width = max((len(cells) for _, cells in body), default=0)
    numbers = range(len(header) + 1, width + 1)
    if options.header_rows == 0:
        return [*header, *map(str, numbers)]
    counts = Counter(header)
    names = [name if counts[name] == 1 or options.mentions(name) else "" for name in header]
    return names + [""] * len(numbers)


def _is_remark(cells: list[str], first_run: list[str]) -> bool:
    """Whether a row is one phrase, where the first run has a name of one word."""
    texts = list(filter(None, cells))
    is_phrase = len(texts[0].split()) > len(first_run[0].split()) + (len(cells) > 1)
    has_spaces_too = any(" " in cell for cell in first_run)
    is_sentence = is_phrase or (" " in texts[0] and not has_spaces_too)
    return is_sentence and (len(texts) == 1 or (len(cells) < len(first_run) - 1 and is_phrase))


def two_levels(filled: list[Row], start: int) -> tuple[int, list[str]] | None:
    """If the header has two levels, return the place of its last row, and the joined names."""
    for upper in range(max(start - 1, 0), min(start + 1, len(filled) - 2)):
        if header := join_levels(filled[upper][1], filled[upper + 1][1]):
            # pandas gives the names of the index a row of their cell.
            index = list(itertools.takewhile(bool, following := filled[upper + 2][1]))
            if any(following[len(index) :]) or not all(map(_is_text, index)):
                return upper + 1, header
            return upper + 2, [*index, *header[len(index) :]]
    return None


def filled_rows(source: str, rows: Iterable[Row]) -> list[Row]:
    """Clean the cells, and leave out rows that are empty or only a ruled line."""
    filled = []
    num_cells = 0
    for line, cells in rows:
        num_cells += len(cells) or 1
        limits.check_columns(source, len(cells))
        limits.check_parsed_cells(source, num_cells)
        if any(cleaned := [clean(cell) for cell in cells]) and not is_rule(cleaned):
            filled.append((line, cleaned))
    if not filled:
        raise InputError(f"{source}: the file is empty.")
    return filled


def _is_text(cell: str) -> bool:
    return not vocabulary.is_value(cell) and vocabulary.word(cell) not in vocabulary.MISSING


def is_rule(cells: list[str]) -> bool:
    """Whether a row only draws a line, as under the header of a printed table."""
    return all(map(_RULE.fullmatch, cells))


def is_comment(cells: list[str]) -> bool:
    """Whether a row starts with ``#``, and holds no measurement."""
    is_name = sum(map(bool, cells)) == 1 < len(cells) and " " not in cells[0]
    return cells[0].startswith("#") and all(map(_is_text, filter(None, cells))) and not is_name


def _header_index(rows: list[list[str]]) -> int:
    """Take the first row as wide as the data, unless a row of names follows it."""
    counts = [sum(map(bool, cells)) for cells in rows]
    usual = max(Counter(counts).items(), key=lambda item: (item[1], item[0]))[0]
    wide_enough = max(min(2, max(counts)), usual - 1)  # an index column has no name
    for index, cells in enumerate(rows):
        if counts[index] < wide_enough and not (counts[index] == 1 == usual - 1 and not cells[0]):
            continue
        if not _outranks(rows[index + 1] if index + 1 < len(rows) else [], cells):
            return index
    return 0


def _heads_longer_rows(above: list[str], cells: list[str], options: ReadOptions) -> bool:
    """Whether the first row as wide as the data is a run, and the shorter one above its header."""

    def is_known(cell: str) -> bool:
        return options.mentions(cell) or vocabulary.role_of(cell) in ("instance", "runtime")

    is_run = any(map(vocabulary.is_value, cells)) and not any(map(is_known, cells)) and cells[0]
    are_names = sum(map(bool, above)) > 1 and all(map(_is_text, filter(None, above)))
    return bool(is_run and are_names and any(map(is_known, above)))


def _outranks(following: list[str], cells: list[str]) -> bool:
    """Whether the next row is all names, and has more known headers or more cells than this."""
    named = [cell for cell in following if cell]
    if not all(map(_is_text, named)) or len(named) < sum(map(bool, cells)):
        return False
    return (_num_roles(following), len(named)) > (_num_roles(cells), sum(map(bool, cells)))


def _num_roles(cells: list[str]) -> int:
    return sum(vocabulary.role_of(cell) is not None for cell in cells)


def _check_widths(source: str, header: list[str], body: list[Row]) -> None:
    names = list(filter(None, header))
    other_names = names[1:]
    for line, cells in body:
        if any(cells[len(header) :]):
            raise InputError(
                f"{source}, line {line}: {len(cells)} cells, but the header has {len(header)}. "
                "Quote any cell that holds the delimiter, or give --delimiter. If the last cells "
                "mean nothing, give --instance-column, --algorithm-column and --runtime-column."
            )
        first, *rest = filter(None, cells)
        if rest == other_names and rest and all(map(_is_text, rest)):
            raise InputError(
                f"{source}, line {line}: a second table starts, headed {first[:60]!r}. Join the "
                "tables, with a column for that name; or give each a file, and use @file."
            )
        if len(cells) == 1 < len(names):
            raise InputError(
                f"{source}, line {line}: {cells[0][:60]!r} is not a row of the table. "
                "Remove it, or start it with '#'."
            )


def join_levels(upper: Sequence[str], lower: Sequence[str]) -> list[str] | None:
    """Return one name for each column, or None if these rows are not such a header."""
    if sum(map(bool, upper)) < 2 or any(map(vocabulary.is_value, (*upper, *lower))):
        return None
    # A cell that spans several columns is written once.
    padded = [*upper, *[""] * (len(lower) - len(upper))]
    pairs = list(zip(_spread(padded), lower, strict=False))
    first = next((place for place, cell in enumerate(lower) if place and cell), 0)
    first += vocabulary.role_of(lower[first]) == "instance" if first else 0
    tops, bottoms = ([pair[level] for pair in pairs[first:] if pair[1]] for level in (0, 1))
    timed = [sum(vocabulary.role_of(cell) == "runtime" for cell in row) for row in (tops, bottoms)]
    units = {vocabulary.word(cell.strip("()[]")) for cell in bottoms}
    has_units = units <= vocabulary.SECONDS_IN.keys()
    if not first or len(bottoms) < 2 or (max(timed) < 2 and not has_units):
        return None
    levels = [level for level, cell in enumerate((tops, bottoms)) if len(set(cell)) > 1] or [0]
    pattern = "{0} ({1})" if has_units else " ".join(f"{{{level}}}" for level in levels)
    # A corner may name a level, and not its column.
    corners = [bottom or top for top, bottom in pairs[:first]]
    names = ["" if vocabulary.role_of(cell) == "algorithm" else cell for cell in corners]
    for (top, bottom), cell in zip(pairs[first:], padded[first:], strict=False):
        below = bottom.strip("()[]") if has_units else bottom
        names.append(pattern.format(top, below) if bottom else cell)
    return names


def text_rows(source: str, text: str, delimiter: str) -> Iterator[Row]:
    """Split a text into rows, each with the number of its first line."""
    limits.check_parsed_cells(source, text.count(delimiter) + text.count("\n"))
    # Strict parsing catches a stray quote, but would also refuse padding after a closing one.
    padding = " " if delimiter == "\t" else " \t"
    mark = re.escape(delimiter)
    text = re.sub(rf'(?m)(?<=[^"{mark}\n])"[{padding}]++(?={mark}|$)', '"', text)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True)
    line = 1
    try:
        for cells in reader:
            yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        where = f"{source}, line {line}"
        raise InputError(f"{where}: cannot be split ({error}). Check its quotes.") from None
