"""Delimited text with millions of rows, through pandas' parser.

It takes only regular files. Anything else goes to the careful reader, which also explains faults.
"""

import warnings

import numpy as np
import pandas as pd

from gambleta_jax.tables import limits
from gambleta_jax.tables.cells.column import PACKED, Column
from gambleta_jax.tables.cells.header import is_comment, is_rule
from gambleta_jax.tables.cells.sheet import Row, Sheet, clean, from_columns

_CHUNK_CELLS = 1_500_000
_MEASURED = 0.2  # a column of numbers is packed if this part of a sample is different


class _Reader:
    """Hands text out piece by piece; ``StringIO`` would copy it, at four bytes a character."""

    def __init__(self, text: str, start: int) -> None:
        self.text, self.position = text, start

    def read(self, size: int) -> str:
        self.position += size
        return self.text[self.position - size : self.position]

    def __iter__(self) -> "_Reader":  # pandas asks for it, and does not use it
        return self


def read_regular(source: str, text: str, delimiter: str, sample: list[Row]) -> Sheet | None:
    """Read the rows below the first of the ``sample``, which is the header."""
    (header_line, header), start = sample[0], 0
    for _ in range(header_line):
        start = text.index("\n", start) + 1
    num_rows = text.count("\n", start) + (not text.endswith("\n"))
    limits.check_size(f"{source}: the number of cells", num_rows * len(header), limits.MAX_CELLS)
    measured = [
        _is_measured([cells[index] for _, cells in sample[1:] if index < len(cells)])
        for index in range(len(header))
    ]
    try:
        columns = _parse(_Reader(text, start), delimiter, measured)
    except (ValueError, pd.errors.ParserWarning):
        return None
    if len(columns[0]) != num_rows:  # a quoted cell spans lines
        return None
    sheet = from_columns(source, header, columns, np.arange(num_rows) + header_line + 1, delimiter)
    keep = _data_rows(header, columns)
    return None if keep is None else sheet if keep.all() else sheet.take(keep)


def _is_measured(cells: list[str]) -> bool:
    numbers = Column.of(cells).plain
    return bool(np.sum(~np.isnan(numbers)) > _MEASURED * len(cells))


def _parse(reader: _Reader, delimiter: str, measured: list[bool]) -> list[Column]:
    parts: list[list[Column]] = [[] for _ in measured]
    with warnings.catch_warnings():
        warnings.simplefilter("error", pd.errors.ParserWarning)  # a row is too long
        for chunk in pd.read_csv(
            reader,
            sep=delimiter,
            engine="c",
            names=range(len(measured)),
            index_col=False,
            dtype={index: object if own else "category" for index, own in enumerate(measured)},
            na_filter=False,
            skipinitialspace=True,
            skip_blank_lines=False,
            low_memory=False,
            chunksize=_CHUNK_CELLS // len(measured) + 1,
        ):
            for own, (_, values) in zip(parts, chunk.items(), strict=True):
                own.append(_column(values))
    return [Column.stacked(parts.pop(0)) for _ in measured]


def _column(values: pd.Series) -> Column:
    if values.dtype == object:
        cells = values.to_numpy()
        joined = "".join(cells)
        if not joined.isascii() or " " in joined or not joined.isprintable():
            cells = np.array([clean(cell) for cell in cells], dtype=object)
        return Column(np.arange(len(cells), dtype=np.int32), cells.astype(PACKED))
    texts = Column.of([clean(text) for text in values.cat.categories])
    return texts.take(values.cat.codes.to_numpy())


def _data_rows(header: list[str], columns: list[Column]) -> np.ndarray | None:
    """Mark what is neither empty, a comment nor the header again; None if a row is in doubt."""
    first, keep = columns[0], np.ones(len(columns[0]), bool)
    odd = np.strings.lstrip(first.texts.astype(PACKED, copy=False), "#-=:+") != first.texts
    bare = np.logical_and.reduce([column.equals("") for column in columns[1:]], initial=True)
    for row in np.flatnonzero(odd[first.codes] | bare | first.equals(header[0])).tolist():
        cells = [column[row] for column in columns]
        if is_rule(cells) or is_comment(cells) or cells == header:
            keep[row] = False
        elif not any(cells[1:]):
            return None
    return keep
