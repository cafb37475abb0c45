"""Delimited text with millions of rows, through Arrow's parser.

It takes only files with a row on each line. Anything else goes to the careful reader, which also
explains faults.
"""

import re
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from gambleta_jax.tables import limits
from gambleta_jax.tables.cells.column import THREADS, Column, Packed
from gambleta_jax.tables.cells.header import is_comment, is_rule, text_rows
from gambleta_jax.tables.cells.sheet import Row, Sheet, clean, from_columns

_PIECE = 2**21  # characters
_MEASURED = 0.2  # a column of numbers is packed if this part of a sample is different
_NAMES = pa.dictionary(pa.int32(), pa.string())


def read_regular(
    source: str, text: str, delimiter: str, header: list[str], sample: list[Row]
) -> Sheet | None:
    """Read the rows of data, of which ``sample`` holds the first. None if they are not regular."""
    first_line = sample[0][0]
    start = 0
    for _ in range(first_line - 1):
        start = text.index("\n", start) + 1
    num_rows = text.count("\n", start) + (not text.endswith("\n"))
    limits.check_cells(source, num_rows * len(header))
    kinds = (pa.string() if _is_measured(sample, at) else _NAMES for at in range(len(header)))
    schema = pa.schema((str(index), kind) for index, kind in enumerate(kinds))
    try:
        with ThreadPoolExecutor(THREADS) as pool:
            parse = partial(_parse, text, delimiter, schema)
            pieces = pool.map(parse, _pieces(text, start, len(header)))
            columns = list(pool.map(_column, pa.concat_tables(pieces).columns))
    except ValueError:
        return None
    pa.default_memory_pool().release_unused()
    if len(columns[0]) != num_rows:  # a quoted cell spans lines
        return None
    sheet = from_columns(source, header, columns, np.arange(num_rows) + first_line, delimiter)
    keep = _data_rows(header, columns)
    return None if keep is None else sheet if keep.all() else sheet.take(keep)


def _is_measured(rows: list[Row], index: int) -> bool:
    numbers = Column.of([cells[index] for _, cells in rows if index < len(cells)]).plain
    return bool(np.sum(~np.isnan(numbers)) > _MEASURED * len(rows))


def _pieces(text: str, start: int, num_columns: int) -> Iterator[slice]:
    """Each piece makes an array for each column, so wide rows need larger pieces."""
    size = _PIECE * (1 + num_columns // 200)
    while start < len(text):
        stop = text.find("\n", start + size) + 1 or len(text)
        yield slice(start, stop)
        start = stop


def _parse(text: str, delimiter: str, schema: pa.Schema, place: slice) -> pa.Table:
    """Arrow takes no short row, such as a comment, and no space before an opening quote."""
    piece = text[place]
    if '"' in piece and re.search(rf'(?:{re.escape(delimiter)}|\n) ++"', "\n" + piece):
        return _parse_slowly(piece, delimiter, schema)
    content = piece.encode()
    try:
        whole = len(content) + 1
        reading = csv.ReadOptions(use_threads=False, block_size=whole, column_names=schema.names)
        parsing = csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False)
        converting = csv.ConvertOptions(check_utf8=False, column_types=schema)
        return csv.read_csv(pa.py_buffer(content), reading, parsing, converting)
    except ValueError:
        return _parse_slowly(piece, delimiter, schema)


def _parse_slowly(piece: str, delimiter: str, schema: pa.Schema) -> pa.Table:
    rows = [cells for _, cells in text_rows("", piece, delimiter)]
    width = len(schema)
    if any(any(map(clean, cells[width:])) for cells in rows):
        raise ValueError("a row is too long")
    padded = (cells[:width] + [""] * (width - len(cells)) for cells in rows)
    return pa.table(list(zip(*padded, strict=True)), schema=schema)


def _column(cells: pa.ChunkedArray) -> Column:
    if cells.type == _NAMES:
        whole = cells.unify_dictionaries().combine_chunks()
        texts = Column.of([clean(text) for text in whole.dictionary.to_pylist()])
        return Column(texts.codes[whole.indices.to_numpy()], texts.texts)
    return Column.packed(Packed(pa.chunked_array(map(_cleaned, cells.chunks), pa.string())))


def _cleaned(cells: pa.Array) -> pa.Array:
    """Its bytes show at once whether a piece of a column has anything to clean."""
    content = np.frombuffer(cells.buffers()[2] or b"", np.int8)  # past ASCII, they are negative
    if content.min(initial=127) > ord(" "):
        return cells
    if np.all(content >= ord(" ")):
        return pc.ascii_trim_whitespace(cells)
    return pa.array(map(clean, cells.to_pylist()), pa.string())


def _data_rows(header: list[str], columns: list[Column]) -> np.ndarray | None:
    """Mark what is neither empty, a comment nor the header again; None if a row is in doubt."""
    first = columns[0]
    keep = np.ones(len(columns[0]), bool)
    odd = np.isnan(first.plain)
    odd[odd] = [text[:1] in "#-=:+" or text == header[0] for text in first.texts[odd]]
    bare = keep.copy()
    for column in columns[1:]:
        bare &= bare.any() and column.equals("")
    keep[bare & first.equals("")] = False
    for row in np.flatnonzero(keep & (odd[first.codes] | bare)).tolist():
        cells = [column[row] for column in columns]
        if is_rule(cells) or is_comment(cells) or cells == header:
            keep[row] = False
        elif not any(cells[1:]):
            return None
    return keep
