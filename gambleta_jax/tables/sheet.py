"""A rectangle of text cells under a header: what every file format is turned into."""

import dataclasses
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np
from jaxtyping import Shaped

from gambleta_jax.errors import InputError, unknown
from gambleta_jax.tables import limits, vocabulary
from gambleta_jax.tables.options import ReadLog

Row = tuple[int, list[str]]  # a line number, and the cells on that line
_SEARCHED_ROWS = 200  # for the header


@dataclasses.dataclass(frozen=True)
class Sheet:
    """Trimmed cells, with the line that each row came from."""

    source: str
    header: tuple[str, ...]
    cells: Shaped[np.ndarray, "rows columns"]
    lines: Sequence[int]
    delimiter: str | None = None

    def where(self, row: int, column: int | None = None) -> str:
        """Name a place, to start a message with."""
        place = f"{self.source}, line {self.lines[row]}"
        return place if column is None else f"{place}, column {self.header[column]!r}"

    def column(self, name: str) -> int:
        """Find a column by its exact name, or else in any letter case."""
        folded = [header.casefold() for header in self.header]
        if name in self.header:
            return self.header.index(name)
        if name.strip().casefold() in folded:
            return folded.index(name.strip().casefold())
        raise InputError(f"{self.source}: {unknown('column', name, self.header)}")

    def without(self, names: Iterable[str]) -> "Sheet":
        """Leave out the columns with these names, if it has them."""
        dropped = {str(name).casefold() for name in names}
        kept = [index for index, name in enumerate(self.header) if name.casefold() not in dropped]
        header = tuple(self.header[index] for index in kept)
        return dataclasses.replace(self, header=header, cells=self.cells[:, kept])

    def labels(self, column: int) -> Shaped[np.ndarray, " rows"]:
        """Return a column of names, none of which may be empty."""
        empty = np.flatnonzero(self.cells[:, column] == "")
        if len(empty):
            raise InputError(f"{self.where(empty[0], column)}: empty. Fill it in on every row.")
        return self.cells[:, column]

    def names(self, columns: Sequence[int]) -> tuple[str, ...]:
        """Return the headers of these columns, none of which may be empty."""
        for column in columns:
            if not self.header[column]:
                row = int(np.argmax(self.cells[:, column] != ""))
                raise InputError(
                    f"{self.where(row)}: {self.cells[row, column]!r} is in a column with no name. "
                    "Name the column in the header, or remove it."
                )
        return tuple(self.header[column] for column in columns)


def clean(cell: str) -> str:
    """Trim a cell, and give accented letters one spelling."""
    if cell.isascii():
        return cell.strip()
    return unicodedata.normalize("NFC", cell.replace("\u200b", "").replace("\xa0", " ").strip())


def find_sheet(
    source: str, rows: Iterable[Row], log: ReadLog, delimiter: str | None = None
) -> Sheet:
    """Find the table among raw rows, passing over titles, comments and empty rows."""
    filled = _filled_rows(source, rows)
    start = _header_index([cells for _, cells in filled[:_SEARCHED_ROWS]])
    header_line, header = filled[start]
    log.notes.append(f"{source}: header on line {header_line}")
    if start:
        log.notes.append(f"{source}: skipped as a title: {' '.join(filled[0][1]).strip()[:60]!r}")
    body = [row for row in filled[start + 1 :] if not _is_comment(row[1])]
    if repeated := [line for line, cells in body if cells == header and any(map(_is_text, cells))]:
        log.notes.append(f"{source}: skipped the repeated header on line {repeated[0]}")
        body = [row for row in body if row[1] != header]
    _check_widths(source, header_line, header, body)
    return make_sheet(source, header, body, delimiter)


def make_sheet(
    source: str, header: list[str], body: list[Row], delimiter: str | None = None
) -> Sheet:
    """Build a sheet from a known header, leaving out columns with neither name nor content."""
    if not body:
        raise InputError(f"{source}: there are no rows of data under the header.")
    limits.check_size(f"{source}: the number of cells", len(body) * len(header), limits.MAX_CELLS)
    cells = np.full((len(body), len(header)), "", dtype=object)
    for index, (_, row) in enumerate(body):
        cells[index, : len(row)] = row[: len(header)]
    kept = [index for index, name in enumerate(header) if name or (cells[:, index] != "").any()]
    if twice := [name for name, count in Counter(header).items() if name and count > 1]:
        raise InputError(f"{source}: the header names {twice[0]!r} twice. Rename one of them.")
    names = tuple(header[index] for index in kept)
    return Sheet(source, names, cells[:, kept], [line for line, _ in body], delimiter)


def _filled_rows(source: str, rows: Iterable[Row]) -> list[Row]:
    filled, num_cells = [], 0
    for line, cells in rows:
        num_cells += len(cells)
        limits.check_size(f"{source}: the number of cells", num_cells, limits.MAX_CELLS)
        if any(cleaned := [clean(cell) for cell in cells]):
            filled.append((line, cleaned))
    if not filled:
        raise InputError(f"{source}: the file is empty.")
    return filled


def _is_text(cell: str) -> bool:
    return not vocabulary.is_value(cell) and vocabulary.word(cell) not in vocabulary.MISSING


def _is_comment(cells: list[str]) -> bool:
    return (
        cells[0].startswith("#")
        and all(map(_is_text, filter(None, cells)))
        and not (sum(map(bool, cells)) == 1 and len(cells) > 1 and " " not in cells[0])
    )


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


def _outranks(following: list[str], cells: list[str]) -> bool:
    """Whether the next row is all names, and has more known headers or more cells than this."""
    named = [cell for cell in following if cell]
    if not all(map(_is_text, named)) or len(named) < sum(map(bool, cells)):
        return False
    return (_num_roles(following), len(named)) > (_num_roles(cells), sum(map(bool, cells)))


def _num_roles(cells: list[str]) -> int:
    return sum(vocabulary.role_of(cell) is not None for cell in cells)


def _check_widths(source: str, header_line: int, header: list[str], body: list[Row]) -> None:
    for line, cells in body:
        if any(cells[len(header) :]):
            raise InputError(
                f"{source}, line {line}: {len(cells)} cells, but the header on line {header_line} "
                f"has {len(header)}. Quote any cell that holds the delimiter, or give --delimiter."
            )
        if len(cells) == 1 < sum(map(bool, header)):
            raise InputError(
                f"{source}, line {line}: {cells[0][:60]!r} is not a row of the table. "
                "Remove it, or start it with '#'."
            )
