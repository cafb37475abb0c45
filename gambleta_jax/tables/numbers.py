"""From cells to numbers, with one decimal mark for a whole file."""

import re
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
from jaxtyping import Float

from gambleta_jax.errors import InputError
from gambleta_jax.tables import vocabulary
from gambleta_jax.tables.options import ReadLog
from gambleta_jax.tables.sheet import Sheet

_SPACES = " '’\u202f\u2009"


def _pattern(decimal: str, grouping: str) -> re.Pattern[str]:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{grouping}{_SPACES}]\d{{3}})+)"
    return re.compile(rf"[+−-]?(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][+-]?\d+)?")


_NUMBER = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_TO_PLAIN = {
    ".": str.maketrans("−", "-", "," + _SPACES),
    ",": str.maketrans("−,", "-.", "." + _SPACES),
}


def read_number(cell: str, decimal: str) -> float | None:
    """Read one cell with this decimal mark, or return None if it is no such number."""
    return float(cell.translate(_TO_PLAIN[decimal])) if _NUMBER[decimal].fullmatch(cell) else None


def read_numbers(
    sheet: Sheet,
    columns: Sequence[int],
    decimal: str | None,
    log: ReadLog,
    *,
    read_word: Callable[[str], float | None],
    advice: str,
) -> Float[np.ndarray, "rows columns"]:
    """Read these columns. A missing value is NaN, and ``read_word`` may know other words."""
    codes, distinct = pd.factorize(sheet.cells[:, columns].ravel())

    def locate(index: int) -> str:
        row, column = divmod(int(np.argmax(codes == index)), len(columns))
        return f"{sheet.where(row, columns[column])}: {distinct[index][:60]!r}"

    decimal = decimal or _detect_decimal(distinct, sheet.delimiter, locate)
    if decimal == ",":
        log.notes.append(f"{sheet.source}: numbers have a decimal comma")
    values = np.empty(len(distinct))
    for index, cell in enumerate(distinct):
        # A workbook's or DataFrame's own numbers have a point, whatever its text cells have.
        value = read_number(cell, "." if sheet.delimiter is None and "," not in cell else decimal)
        if value is None:
            value = np.nan if vocabulary.word(cell) in vocabulary.MISSING else read_word(cell)
        if value is None:
            raise InputError(f"{locate(index)} is not a number. {advice}")
        values[index] = value
    return values[codes].reshape(len(sheet.cells), len(columns))


def _detect_decimal(
    cells: Sequence[str], delimiter: str | None, locate: Callable[[int], str]
) -> str:
    """Let the cells that only one mark can read decide; ``1,234`` alone decides nothing."""
    if not any("," in cell for cell in cells) and delimiter != ";":
        return "."
    proof: dict[str, int] = {}
    doubt: dict[str, int] = {}
    for index, cell in enumerate(cells):
        if "," in cell or ("." in cell and delimiter is not None):
            marks = [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(cell)]
            if len(marks) == 1:
                proof.setdefault(marks[0], index)
            elif marks:
                doubt.setdefault("," if "," in cell else ".", index)
    if len(proof) == 2:
        raise InputError(
            f"{locate(proof[','])} has a decimal comma, but {locate(proof['.'])} has a decimal "
            "point. Use one of them throughout."
        )
    if proof:
        return next(iter(proof))
    usual = "," if delimiter == ";" else "."  # semicolons come from decimal-comma locales
    for mark, index in doubt.items():
        if mark != usual:
            raise InputError(
                f"{locate(index)} may have a decimal mark or a thousands separator. "
                "Give the decimal mark with --decimal . or --decimal ,"
            )
    return usual if doubt else "."


def infinity(cell: str) -> float | None:
    """Read the spellings of infinity, for ``read_word``."""
    if vocabulary.word(cell) in ("inf", "infinity", "∞"):
        return -np.inf if cell.startswith("-") else np.inf
    return None
