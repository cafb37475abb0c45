"""Sources with typed cells: DataFrames and Parquet files."""

import io

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from gambleta_jax.errors import InputError
from gambleta_jax.tables import limits
from gambleta_jax.tables.cells.column import Column, Packed
from gambleta_jax.tables.cells.header import join_levels
from gambleta_jax.tables.cells.sheet import Sheet, clean, from_columns

_MANY_ROWS = 100_000
_FEW_ROWS = 256


def read_parquet(source: str, content: bytes) -> Sheet:
    """Read a Parquet file, whose text must be within the limit once every repeat is written out."""
    from pyarrow import parquet

    what = f"{source}: the size in bytes"
    try:
        metadata = parquet.read_metadata(io.BytesIO(content))
        limits.check_columns(source, metadata.num_columns)
        groups = map(metadata.row_group, range(metadata.num_row_groups))
        chunks = [group.column(place) for group in groups for place in range(group.num_columns)]
        limits.check_cells(source, sum(chunk.num_values for chunk in chunks))
        packed_size = sum(chunk.total_uncompressed_size for chunk in chunks)
        limits.check_size(what, packed_size, limits.MAX_FILE_BYTES)
        # A dictionary holds a repeated text once. Arrow makes none of texts that are stored as
        # differences, so those are read a few at a time.
        deltas = {chunk.path_in_schema for chunk in chunks if "DELTA" in str(chunk.encodings)}
        others = {chunk.path_in_schema for chunk in chunks} - deltas
        file = parquet.ParquetFile(io.BytesIO(content), read_dictionary=list(others))
        flat = [field.name for field in file.schema_arrow if not pa.types.is_nested(field.type)]
        batches = []
        size = 0
        for batch in file.iter_batches(_FEW_ROWS if deltas else _MANY_ROWS, columns=flat):
            size += sum(map(_written_size, batch.columns))
            limits.check_size(what, size, limits.MAX_FILE_BYTES)
            batches.append(batch)
        frame = pa.Table.from_batches(batches).to_pandas() if batches else pd.DataFrame()
    except InputError:
        raise
    except (OSError, ValueError, NotImplementedError) as error:
        raise InputError(f"{source}: not a readable Parquet file ({error}).") from None
    return read_frame(source, frame)


def _written_size(values: pa.Array) -> int:
    if pa.types.is_dictionary(values.type) and not pa.types.is_primitive(values.type.value_type):
        return pc.sum(pc.binary_length(values.dictionary).take(values.indices)).as_py() or 0
    return values.nbytes


def read_frame(source: str, frame: pd.DataFrame) -> Sheet:
    """The index becomes the first column; lines count from 1."""
    limits.check_columns(source, frame.shape[1])
    limits.check_cells(source, frame.size)
    if frame.empty:
        raise InputError(f"{source}: there are no rows of data under the header.")
    headers = map(frame.columns.get_level_values, range(frame.columns.nlevels))
    labels = [list(map(as_text, level)) for level in headers]
    joined = len(labels) == 2 and join_levels(*(["", *level] for level in labels))
    if not (names := labels[0] if len(labels) == 1 else joined):
        raise InputError(f"{source}: the columns' levels are not solver and measure. Keep one.")
    header = [*map(as_text, frame.index.names), *names[-frame.shape[1] :]]
    levels = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)]
    columns = [_column(values) for values in (*levels, *(column for _, column in frame.items()))]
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
