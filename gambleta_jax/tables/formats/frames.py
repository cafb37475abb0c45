"""DataFrames and Parquet files."""

import io

import numpy as np
import pandas as pd
import pyarrow as pa

from gambleta_jax.errors import InputError
from gambleta_jax.tables import limits
from gambleta_jax.tables.cells.column import Column
from gambleta_jax.tables.cells.header import join_levels
from gambleta_jax.tables.cells.packed import Packed
from gambleta_jax.tables.cells.sheet import Sheet, clean, from_columns

_MANY_ROWS = 100_000


def read_parquet(source: str, content: bytes) -> Sheet:
    """Read a Parquet file, if its declared size is within the limits."""
    from pyarrow import parquet

    try:
        file = parquet.ParquetFile(io.BytesIO(content))
        num_cells = file.metadata.num_rows * file.metadata.num_columns
        frame = file.read().to_pandas() if num_cells <= limits.MAX_CELLS else None
    except (OSError, ValueError, NotImplementedError) as error:
        raise InputError(f"{source}: not a readable Parquet file ({error}).") from None
    limits.check_cells(source, num_cells)
    return read_frame(source, frame)


def read_frame(source: str, frame: pd.DataFrame) -> Sheet:
    """The index becomes the first column; lines count from 1."""
    limits.check_cells(source, frame.size)
    labels = [
        list(map(as_text, frame.columns.get_level_values(own)))
        for own in range(frame.columns.nlevels)
    ]
    joined = len(labels) == 2 and join_levels(*(["", *own] for own in labels))
    if not (names := labels[0] if len(labels) == 1 else joined):
        raise InputError(f"{source}: the columns' levels are not solver and measure. Keep one.")
    header = [*map(as_text, frame.index.names), *names[-frame.shape[1] :]]
    levels = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)]
    columns = [_column(values) for values in (*levels, *(own for _, own in frame.items()))]
    return from_columns(source, header, columns, np.arange(1, len(frame) + 1))


def _column(values: pd.Series | pd.Index) -> Column:
    if len(values) < _MANY_ROWS or pd.api.types.infer_dtype(values).startswith("mixed"):
        return Column.of([as_text(value) for value in values])
    if values.dtype in (np.int64, np.float64):
        texts = pa.array(values, from_pandas=True).cast(pa.string()).fill_null("")
        return Column.packed(Packed(texts))
    codes, distinct = pd.factorize(values, use_na_sentinel=False)
    return Column.of([as_text(value) for value in distinct]).take(codes)


def as_text(value: object) -> str:
    """Write a typed cell as a text file would have it."""
    if isinstance(value, float):
        return "" if value != value else repr(float(value)).removesuffix(".0")
    return "" if value is None or value is pd.NA else clean(str(value))
