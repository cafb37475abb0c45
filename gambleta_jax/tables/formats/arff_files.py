"""ARFF, the format of ASlib's tables."""

import re
from pathlib import Path

import arff
import numpy as np

from gambleta_jax.errors import InputError
from gambleta_jax.tables import limits
from gambleta_jax.tables.cells.column import Column
from gambleta_jax.tables.cells.sheet import Sheet, clean, from_columns
from gambleta_jax.tables.files import read_text

_QUOTED = r"""'[^']*'|"[^"]*\""""
_ATTRIBUTE = re.compile(rf"@attribute\s+({_QUOTED}|[^\s{{]+)", re.IGNORECASE)
_FIRST_VALUE = re.compile(rf"\{{\s*({_QUOTED}|[^\s,}}]+)")
_NUMERIC = re.compile("numeric|real|integer", re.IGNORECASE)


def read_arff(path: Path, encoding: str | None) -> Sheet:
    """Read every column as text, so that numbers are parsed where those of other formats are.

    The sheet's ``roles`` list the columns that are ``categorical``.
    """
    text = read_text(path, encoding)
    limits.check_parsed_cells(str(path), text.count("\n"))
    given = [line.strip() for line in text.split("\n")]
    kinds = [line[found.end() :].strip() for line in given if (found := _ATTRIBUTE.match(line))]
    data_lines = [number for number, line in enumerate(given, 1) if line and line[0] not in "%@"]
    limits.check_cells(str(path), len(data_lines) * len(kinds))
    # A sparse row omits a nominal attribute's first value. A later entry overrides these.
    firsts = enumerate(map(_FIRST_VALUE.match, kinds))
    omitted = "".join(f"{place} {first[1]}," for place, first in firsts if first)
    try:
        content = arff.load([_for_the_library(line, omitted) for line in given])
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
    named = zip(header, kinds, strict=True)
    return sheet.with_roles(categorical=[name for name, kind in named if not _NUMERIC.match(kind)])


def _for_the_library(line: str, omitted: str) -> str:
    """Real scenarios have things that it refuses, such as a final comma."""
    if attribute := _ATTRIBUTE.match(line):
        return f"@ATTRIBUTE {attribute[1]} STRING"
    if line[:9].upper() == "@RELATION":
        return "@RELATION table"
    if line.startswith("{"):
        return "{" + omitted + line[1:]
    return line.removesuffix(",")
