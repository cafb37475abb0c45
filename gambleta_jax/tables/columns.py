"""Which column holds what."""

import re

from gambleta_jax.errors import InputError
from gambleta_jax.tables import vocabulary
from gambleta_jax.tables.sheet import Sheet

_VAGUE_NAMES = ("id", "name", "file", "filename", "run", "runid")  # give way to any other name


def find_column(sheet: Sheet, role: str, given: str | None) -> int | None:
    """Find the column with this role, refusing to choose among several."""
    if given is not None:
        return sheet.column(given)
    found = [index for index, name in enumerate(sheet.header) if vocabulary.role_of(name) == role]
    precise = [index for index in found if vocabulary.word(sheet.header[index]) not in _VAGUE_NAMES]
    found = precise or found
    if len(found) > 1:
        names = " and ".join(repr(sheet.header[index]) for index in found)
        raise InputError(
            f"{sheet.source}: {names} could each be the {role}. Choose with --{role}-column."
        )
    return found[0] if found else None


def find_instance_column(sheet: Sheet, given: str | None) -> int:
    """Find the instance ids: by the header, or else in the first column if it holds names."""
    found = find_column(sheet, "instance", given)
    if found is not None:
        return found
    check_has_header(sheet)
    texts = [not all(map(_could_be_runtime, column)) for column in sheet.cells.T[:2]]
    if is_row_index(sheet, 0) and texts[1:] == [True] and _all_names(sheet, 1):
        return 1
    if vocabulary.role_of(sheet.header[0]) is None and (
        _all_names(sheet, 0) or not sheet.header[0]
    ):
        return 0
    raise InputError(
        f"{sheet.source}: no column is called 'instance', and the first, {sheet.header[0]!r}, does "
        "not look like instance ids. Add such a column, or name it with --instance-column."
    )


def is_row_index(sheet: Sheet, column: int) -> bool:
    """Whether a column is a leading, unnamed row number that pandas and R write."""
    unnamed = re.fullmatch(r"|unnamed: \d+|index|#", sheet.header[column].casefold())
    leading = all(is_row_index(sheet, earlier) for earlier in range(column)) if unnamed else False
    return leading and all(cell.isdecimal() for cell in sheet.cells[:, column])


def check_has_header(sheet: Sheet) -> None:
    """Refuse a first row of measurements; columns numbered in order are names."""
    names = [name for name in sheet.header if name]
    if len(names) > 1 and sheet.header[0] and not vocabulary.is_value(names[0]):
        names = names[1:]  # it may be an instance's id
    numbered = any(names == [str(start + n) for n in range(len(names))] for start in (0, 1, 2))
    if all(map(vocabulary.is_value, names)) and not numbered:
        raise InputError(
            f"{sheet.source}: the first row ({', '.join(sheet.header[:4])}) looks like data. "
            "Add a header that names the columns."
        )


def _could_be_runtime(cell: str) -> bool:
    if re.match(r"0\d", cell):
        return False
    return vocabulary.is_value(cell) or vocabulary.word(cell) in vocabulary.MISSING


def _all_names(sheet: Sheet, column: int) -> bool:
    """Most cells, not just a mistyped one, must be unlike runtimes."""
    cells = sheet.cells[:, column]
    return 2 * sum(map(_could_be_runtime, cells)) <= len(cells)
