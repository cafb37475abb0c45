"""From cells to numbers, with one decimal mark for a whole file."""

import re
import string
from collections.abc import Callable, Sequence

import numpy as np
from jaxtyping import Bool, Float

from gambleta_jax.errors import InputError
from gambleta_jax.tables.cells import vocabulary
from gambleta_jax.tables.cells.column import Column
from gambleta_jax.tables.cells.sheet import Sheet
from gambleta_jax.tables.options import ReadLog

_SPACES = " '’\u202f\u2009"


def _pattern(decimal: str, grouping: str) -> re.Pattern[str]:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{grouping}{_SPACES}]\d{{3}})+)"
    return re.compile(rf"[+−-]?(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][+-]?\d+)?")


_NUMBER = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_TO_PLAIN = {".": str.maketrans("−", "-", "," + _SPACES)}
_TO_PLAIN[","] = str.maketrans("−,", "-.", "." + _SPACES)


def read_number(cell: str, decimal: str) -> float | None:
    """Read one cell with this decimal mark, or return None if it is no such number."""
    return float(cell.translate(_TO_PLAIN[decimal])) if _NUMBER[decimal].fullmatch(cell) else None


def read_numbers(
    sheet: Sheet,
    columns: Sequence[int],
    decimal: str | None,
    log: ReadLog,
    read_word: Callable[[str, str], float | None],
    advice: Callable[[list[str]], str],
    counted: Bool[np.ndarray, "rows columns"] | None = None,
) -> Float[np.ndarray, "rows columns"]:
    """Read these columns, or only the cells that are ``counted``. A missing value is NaN.

    ``read_word`` may know other cells, and ``advice`` says what to do about those that are left.
    """
    chosen = [sheet.columns[column] for column in columns]
    counted = np.ones((len(sheet), len(chosen)), bool) if counted is None else counted
    pairs = zip(chosen, counted.T, strict=True)
    used = [np.bincount(cells.codes[rows], minlength=len(cells.texts)) > 0 for cells, rows in pairs]

    def locate(cell: str) -> str:
        matches = np.column_stack([cells.equals(cell) for cells in chosen])
        row, place = np.argwhere(matches & counted)[0]
        return f"{sheet.where(row, columns[place])}: {cell[:60]!r}"

    # Plain numbers need a look only where a point may be a thousands separator.
    odd = [wanted & np.isnan(cells.plain) for cells, wanted in zip(chosen, used, strict=True)]
    commas = any("," in cell for cell in _texts(chosen, odd))
    if decimal is None:
        doubtful = commas or sheet.delimiter == ";"
        decimal = (
            _detect_decimal(_texts(chosen, used), sheet.delimiter, locate) if doubtful else "."
        )
    if decimal == ",":
        log.notes.append(f"{sheet.source}: numbers have a decimal comma")
        odd = used
    texts = _texts(chosen, odd)
    known = {cell: _read_cell(cell, decimal, sheet.delimiter, read_word) for cell in texts}
    if unknown := [cell for cell, value in known.items() if value is None]:
        raise InputError(f"{locate(unknown[0])} is not a number. {advice(unknown)}")
    values = np.empty(counted.shape)
    for place, (cells, wanted) in enumerate(zip(chosen, odd, strict=True)):
        numbers = cells.plain.copy()
        numbers[wanted] = [known[cell] for cell in cells.texts[wanted].tolist()]
        values[:, place] = numbers[cells.codes]
    return values


def _texts(columns: list[Column], wanted: list[np.ndarray]) -> list[str]:
    chosen = (cells.texts[mask].tolist() for cells, mask in zip(columns, wanted, strict=True))
    return list(dict.fromkeys(cell for texts in chosen for cell in texts))


def _read_cell(
    cell: str, decimal: str, delimiter: str | None, read_word: Callable[[str, str], float | None]
) -> float | None:
    # A workbook's or DataFrame's own numbers have a point, whatever its text cells have.
    mark = "." if delimiter is None and "," not in cell else decimal
    value = read_number(cell, mark)
    if value is None:
        return np.nan if vocabulary.word(cell) in vocabulary.MISSING else read_word(cell, mark)
    return value


def _detect_decimal(cells: list[str], delimiter: str | None, locate: Callable[[str], str]) -> str:
    """Let the cells that only one mark can read decide; ``1,234`` alone decides nothing."""
    proof: dict[str, str] = {}
    doubt: dict[str, str] = {}
    for cell in cells:
        if "," in cell or ("." in cell and delimiter is not None):
            number = cell.rstrip(string.ascii_letters + " µμ")  # without a unit
            marks = [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(number)]
            if len(marks) == 1:
                proof.setdefault(marks[0], cell)
            elif marks:
                doubt.setdefault("," if "," in cell else ".", cell)
    if len(proof) == 2:
        raise InputError(
            f"{locate(proof[','])} has a decimal comma, but {locate(proof['.'])} has a decimal "
            "point. Use one of them throughout."
        )
    if proof:
        return next(iter(proof))
    usual = "," if delimiter == ";" else "."  # semicolons come from decimal-comma locales
    for mark, cell in doubt.items():
        if mark != usual:
            raise InputError(
                f"{locate(cell)} may have a decimal mark or a thousands separator. "
                "Give the decimal mark with --decimal . or --decimal ,"
            )
    return usual if doubt else "."


def infinity(cell: str, _decimal: str = ".") -> float | None:
    """Read the spellings of infinity, for ``read_word``."""
    if vocabulary.word(cell) in ("inf", "infinity", "∞"):
        return -np.inf if cell.startswith("-") else np.inf
    return None
