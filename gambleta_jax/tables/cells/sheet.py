"""Text cells under a header: what every file format is turned into."""

import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from jaxtyping import Int

from gambleta_jax.errors import InputError, unknown
from gambleta_jax.tables import limits
from gambleta_jax.tables.cells.column import Column

Row = tuple[int, list[str]]  # a line number, and the cells on that line


@dataclass(frozen=True, eq=False)
class Sheet:
    """Trimmed cells, with the line that each row came from."""

    source: str
    header: tuple[str, ...]
    columns: tuple[Column, ...]
    lines: Int[np.ndarray, " rows"]
    delimiter: str | None = None  # None if numbers were typed in the source, and so have a point
    roles: Mapping[str, Any] = field(default_factory=dict)  # what a tool's format settles
    files: Column | None = None  # each row's, if there were several
    counts: str = "line"  # what `lines` counts, for messages
    means_solved: Callable[[str], bool | None] = lambda status: None  # by a tool's format
    has_sure_header: bool = True  # false where the first row may be data, as in a text file
    is_from_tool: bool = False  # then the tool's specification says what is solved, and repeated

    def __len__(self) -> int:
        return len(self.lines)

    def __getitem__(self, name: str) -> Column:
        return self.columns[self.column(name)]

    def has(self, *names: str) -> bool:
        """Whether it has all these columns, in any letter case."""
        return all(name.casefold() in self._folded_places for name in names)

    @cached_property
    def _places(self) -> dict[str, int]:
        return {name: place for place, name in reversed(list(enumerate(self.header)))}

    @cached_property
    def _folded_places(self) -> dict[str, int]:
        return {name.casefold(): place for name, place in self._places.items()}

    def where(self, row: int, column: int | None = None) -> str:
        """Name a place, to start a message with."""
        source = self.source if self.files is None else self.files[row]
        place = f"{source}, {self.counts} {self.lines[row]}"
        return place if column is None else f"{place}, column {self.header[column]!r}"

    def column(self, name: str) -> int:
        """Find a column by its exact name, or else in any letter case."""
        if name in self._places:
            return self._places[name]
        if self.has(name.strip()):
            return self._folded_places[name.strip().casefold()]
        raise InputError(f"{self.source}: {unknown('column', name, self.header)}")

    def only(self, names: Iterable[str]) -> "Sheet":
        """Keep just the columns with these names, in any letter case."""
        wanted = set(map(str.casefold, names))
        return self.without(name for name in self.header if name.casefold() not in wanted)

    def without(self, names: Iterable[str]) -> "Sheet":
        """Leave out the columns with these names, if it has them."""
        dropped = {str(name).casefold() for name in names}
        kept = [index for index, name in enumerate(self.header) if name.casefold() not in dropped]
        return self.picked(kept)

    def picked(self, places: Sequence[int]) -> "Sheet":
        """Keep just the columns at these places."""
        header = tuple(self.header[place] for place in places)
        return replace(self, header=header, columns=tuple(self.columns[place] for place in places))

    def with_columns(self, /, **columns: Column) -> "Sheet":
        """Add columns, in place of any with their names."""
        rest = self.without(columns)
        header = *rest.header, *columns
        return replace(rest, header=header, columns=(*rest.columns, *columns.values()))

    def with_roles(self, **roles: Any) -> "Sheet":
        return replace(self, roles={**self.roles, **roles})

    def from_tool(self, **roles: Any) -> "Sheet":
        """Mark the sheet as a known tool's, with the options that its specification settles."""
        return replace(self.with_roles(**roles), is_from_tool=True, has_sure_header=True)

    def take(self, rows: Any) -> "Sheet":
        lines = self.lines[rows]
        _check_not_empty(self.source, lines)
        columns = tuple(column.take(rows) for column in self.columns)
        files = self.files and self.files.take(rows)
        return replace(self, columns=columns, lines=lines, files=files)

    def labels(self, *columns: int) -> Column:
        """Return the names that these columns make, none of which may be empty."""
        names = Column.joined([self.columns[column] for column in columns])
        if len(empty := np.flatnonzero(names.equals(""))):
            raise InputError(
                f"{self.where(empty[0], columns[0])}: empty. Give --fill-down if that means 'as "
                "above'. Or else fill it in on every row, and remove any row that is no run."
            )
        return names

    def names(self, columns: Sequence[int]) -> tuple[str, ...]:
        """Return the headers of these columns, none of which may be empty."""
        for column in columns:
            if not self.header[column]:
                row = int(np.argmin(self.columns[column].equals("")))
                said = (
                    f"{self.where(row)}: {self.columns[column][row]!r} is in a column with no name"
                )
                raise InputError(f"{said}. Name the column in the header, or remove it.")
        return tuple(self.header[column] for column in columns)


def clean(cell: str) -> str:
    """Trim a cell, and give accented letters one spelling."""
    if cell.isascii():
        return cell.strip()
    return unicodedata.normalize("NFC", cell.replace("\u200b", "").replace("\xa0", " ").strip())


def make_sheet(
    source: str, header: Sequence[str], body: Sequence[Row], delimiter: str | None = None
) -> Sheet:
    limits.check_columns(source, len(header))
    limits.check_parsed_cells(source, len(body) * len(header))
    places = range(len(header))
    columns = [Column.of([row[at] if at < len(row) else "" for _, row in body]) for at in places]
    lines = np.array([line for line, _ in body], int)
    return from_columns(source, header, columns, lines, delimiter)


def from_columns(
    source: str, header: Sequence[str], columns: Any, lines: Any, delimiter: str | None = None
) -> Sheet:
    """Build a sheet, leaving out columns with neither name nor content."""
    _check_not_empty(source, lines)
    limits.check_columns(source, len(header))
    limits.check_cells(source, len(lines) * len(header))
    if twice := [name for name, count in Counter(header).items() if name and count > 1]:
        raise InputError(
            f"{source}: the header names {twice[0]!r} twice. Rename one of them. Or give "
            "--header-rows 0 if the table has no header, or --header-rows N if it has several."
        )
    kept = [at for at, name in enumerate(header) if name or not columns[at].equals("").all()]
    return Sheet(
        source=source,
        header=tuple(header[place] for place in kept),
        columns=tuple(columns[place] for place in kept),
        lines=lines,
        delimiter=delimiter,
    )


def stack(sheets: Sequence[Sheet]) -> Sheet:
    first = sheets[0]
    source = f"{first.source} and {len(sheets) - 1} more" if len(sheets) > 1 else first.source
    limits.check_cells(source, sum(map(len, sheets)) * len(first.header))
    columns = tuple(map(Column.stacked, zip(*(sheet.columns for sheet in sheets), strict=True)))
    files = Column.stacked([files_of(sheet) for sheet in sheets])
    lines = np.concatenate([sheet.lines for sheet in sheets])
    return replace(first, source=source, columns=columns, lines=lines, files=files)


def files_of(sheet: Sheet) -> Column:
    """Return the path of each row's file."""
    return sheet.files or Column.filled(sheet.source, len(sheet))


def _check_not_empty(source: str, lines: np.ndarray) -> None:
    if not len(lines):
        raise InputError(f"{source}: there are no rows of data under the header.")
