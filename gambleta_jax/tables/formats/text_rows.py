"""Splitting delimited text into cells, carefully and with line numbers."""

import csv
import io
import re
from collections.abc import Iterator

from gambleta_jax.errors import InputError
from gambleta_jax.tables.cells.sheet import Row


def text_rows(source: str, text: str, delimiter: str) -> Iterator[Row]:
    """Split text into rows of cells."""
    # Strict parsing catches a stray quote, but would also refuse padding after a closing one.
    padding = " " if delimiter == "\t" else " \t"
    mark = re.escape(delimiter)
    text = re.sub(rf'(?m)(?<=[^"{mark}\n])"[{padding}]+(?={mark}|$)', '"', text)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True)
    line = 1
    try:
        for cells in reader:
            yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"{source}, line {line}: cannot be split into cells ({error}). Check its quotes."
        ) from None
