"""From an ARFF file to a sheet."""

import re
from pathlib import Path

import arff

from gambleta_jax.errors import InputError
from gambleta_jax.tables.cells.sheet import Sheet, clean, make_sheet
from gambleta_jax.tables.files.text import decode, read_bytes
from gambleta_jax.tables.options import ReadLog

_ATTRIBUTE = re.compile(r"""@attribute\s+('[^']*'|"[^"]*"|[^\s{]+)""", re.IGNORECASE)
_NUMERIC = re.compile("numeric|real|integer", re.IGNORECASE)


def read_arff(path: Path, encoding: str | None, log: ReadLog) -> Sheet:
    """Read every column as text, so that numbers are parsed where those of other formats are."""
    text = decode(read_bytes(path), str(path), encoding, ReadLog(warnings=log.warnings))
    lines = [_as_text_column(line.strip()) for line in text.split("\n")]
    data_lines = [number for number, line in enumerate(lines, 1) if line and line[0] not in "%@"]
    try:
        content = arff.load(lines)
    except arff.ArffException as error:
        raise InputError(
            f"{path}, line {error.line}: not valid ARFF ({type(error).__name__}). "
            "Check that it has one value for each attribute, and its quotes."
        ) from None
    header = [clean(name) for name, _ in content["attributes"]]
    rows = ([clean(cell or "") for cell in row] for row in content["data"])
    sheet = make_sheet(str(path), header, list(zip(data_lines, rows, strict=False)), ",")
    kinds = [
        line.strip()[found.end() :].strip()
        for line in text.split("\n")
        if (found := _ATTRIBUTE.match(line.strip()))
    ]
    return sheet.with_roles(
        categorical=[
            name for name, kind in zip(header, kinds, strict=True) if not _NUMERIC.match(kind)
        ]
    )


def _as_text_column(line: str) -> str:
    """Also mend what real scenarios have and the library refuses, such as a final comma."""
    if attribute := _ATTRIBUTE.match(line):
        return f"@ATTRIBUTE {attribute[1]} STRING"
    if line.upper().startswith("@RELATION"):
        return "@RELATION table"
    return line.removesuffix(",")
