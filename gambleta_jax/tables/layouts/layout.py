"""Which columns of a sheet name its runs, and which hold their times."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from gambleta_jax.errors import InputError, unknown
from gambleta_jax.tables.cells.column import Column
from gambleta_jax.tables.cells.sheet import Sheet, files_of
from gambleta_jax.tables.options import COLUMN, NAMES_OF_FILES, ReadOptions

HEADER = -1  # stands among column numbers for the runtime's own header, which is `@column`
ROLES = "instance", "algorithm", "repetition"


@dataclass(frozen=True)
class Layout:
    """How to read a sheet, whether the user, a tool's format or the evidence has settled that.

    Attributes:
        instance: The columns that are joined to name the instance.
        algorithm: Likewise for the algorithm.
        repetition: Likewise for the repetition; none if repeated runs are not marked.
        times: Each column of runtimes, with what ``@column`` calls it.
    """

    instance: tuple[int, ...]
    algorithm: tuple[int, ...]
    repetition: tuple[int, ...]
    times: dict[int, str]

    @property
    def key(self) -> tuple[int, ...]:
        """The columns of the sheet that tell one row from another."""
        parts = self.instance + self.algorithm + self.repetition
        return tuple(column for column in parts if column != HEADER)

    def extended(self, role: str, column: int) -> "Layout":
        """Add a column to a name. What groups instances usually comes first, as in a path."""
        columns = *getattr(self, role), column
        if role == "instance":
            return replace(self, instance=tuple(sorted(columns)))
        return replace(self, **{role: columns})  # type: ignore[arg-type]

    def spelled(self, sheet: Sheet, role: str) -> str:
        """Write a role's columns as its flag takes them."""
        columns = self.times if role == "runtime" else getattr(self, role)
        return "+".join(COLUMN if column == HEADER else sheet.header[column] for column in columns)


def split_names(sheet: Sheet, given: str) -> list[str]:
    """Cut at each ``+`` that is no part of a header."""
    parts = given.split("+")
    most = 1 + max((name.count("+") for name in sheet.header), default=0)
    names = []
    start = 0
    while start < len(parts):
        ends = range(min(len(parts), start + most), start, -1)
        end = next((end for end in ends if sheet.has("+".join(parts[start:end]))), start + 1)
        names.append("+".join(parts[start:end]))
        start = end
    return names


def named_columns(sheet: Sheet, given: str | None) -> tuple[int, ...]:
    """Find the columns that a flag names, with ``+`` between them."""
    names = [] if given is None else split_names(sheet, given)
    is_header = [name == COLUMN and not sheet.has(COLUMN) for name in names]
    pairs = zip(names, is_header, strict=True)
    return tuple(HEADER if stands_in else sheet.column(name) for name, stands_in in pairs)


def named_times(sheet: Sheet, given: str, taken: tuple[int, ...]) -> dict[int, str]:
    """Find the runtime columns. A pattern passes over those that are ``taken`` for other roles."""
    found = {}
    for name in split_names(sheet, given):
        if sheet.has(name) or "*" not in name:
            found[sheet.column(name)] = sheet.header[sheet.column(name)]
            continue
        pattern = re.compile("(.*)".join(map(re.escape, name.split("*"))), re.IGNORECASE)
        matched = {
            column: " ".join(match.groups()).strip() or header
            for column, header in enumerate(sheet.header)
            if header and column not in taken and (match := pattern.fullmatch(header))
        }
        if not matched:
            raise InputError(f"{sheet.source}: {unknown('column', name, sheet.header)}")
        found |= matched
    if len(set(found.values())) < len(found):
        return {column: sheet.header[column] for column in found}
    return found


def given_layout(sheet: Sheet, options: ReadOptions) -> Layout:
    """Return the roles that are named, with nothing for the others."""
    layout = Layout(
        instance=named_columns(sheet, options.instance_column),
        algorithm=named_columns(sheet, options.algorithm_column),
        repetition=named_columns(sheet, options.repetition_column),
        times={},
    )
    if options.runtime_column is not None:
        layout = replace(layout, times=named_times(sheet, options.runtime_column, layout.key))
    columns, counts = np.unique([*layout.key, *layout.times], return_counts=True)
    if np.any(counts > 1):
        twice = sheet.header[columns[counts.argmax()]]
        raise InputError(f"{sheet.source}: one column has two roles ({twice!r}).")
    return layout


def with_file_names(sheet: Sheet, kind: str) -> Sheet:
    """Add the column ``@file``, ``@folder`` or ``@path``, unless the sheet has it."""
    if sheet.has(kind):
        return sheet
    files = files_of(sheet)
    names = [NAMES_OF_FILES[kind](Path(path)) for path in files.texts]
    return sheet.with_columns(**{kind: Column.of(names).take(files.codes)})
