"""From an ARFF file to a sheet."""

import re
from pathlib import Path

import arff
import numpy as np

from gambleta_jax.errors import InputError
from gambleta_jax.tables.cells.column import Column
from gambleta_jax.tables.cells.sheet import Sheet, clean, from_columns
from gambleta_jax.tables.files import decode, read_bytes
from gambleta_jax.tables.options import ReadLog

_ATTRIBUTE = re.compile(r"""@attribute\s+('[^']*'|"[^"]*"|[^\s{]+)""", re.IGNORECASE)
_NUMERIC = re.compile("numeric|real|integer", re.IGNORECASE)


def read_arff(path: Path, encoding: str | None, log: ReadLog) -> Sheet:
    """Read every column as text, so that numbers are parsed where those of other formats are."""
    text = decode(read_bytes(path), str(path), encoding, ReadLog(warnings=log.warnings))
    given = [line.strip() for line in text.split("\n")]
    # Real scenarios have things that the library refuses, such as a final comma.
    lines = [_as_text_column(line) if line[:1] == "@" else line.removesuffix(",") for line in given]
    data_lines = [number for number, line in enumerate(lines, 1) if line and line[0] not in "%@"]
    try:
        content = arff.load(lines)
    except arff.ArffException as error:
        raise InputError(
            f"{path}, line {error.line}: not valid ARFF ({type(error).__name__}). "
            "Check that it has one value for each attribute, and its quotes."
        ) from None
    header = [clean(name) for name, _ in content["attributes"]]
    rows = content["data"]
    columns = [
        Column.of([row[place] or "" for row in rows]).mapped(clean) for place in range(len(header))
    ]
    sheet = from_columns(str(path), header, columns, np.array(data_lines[: len(rows)], int), ",")
    kinds = [line[found.end() :].strip() for line in given if (found := _ATTRIBUTE.match(line))]
    named = zip(header, kinds, strict=True)
    return sheet.with_roles(categorical=[name for name, kind in named if not _NUMERIC.match(kind)])


def _as_text_column(line: str) -> str:
    if attribute := _ATTRIBUTE.match(line):
        return f"@ATTRIBUTE {attribute[1]} STRING"
    return "@RELATION table" if line.upper().startswith("@RELATION") else line.removesuffix(",")
