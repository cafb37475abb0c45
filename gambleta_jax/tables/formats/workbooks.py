"""Excel and OpenDocument workbooks, through calamine."""

import datetime
import io
import re
import zlib
from zipfile import BadZipFile

from gambleta_jax.errors import InputError, unknown
from gambleta_jax.tables import limits
from gambleta_jax.tables.cells import vocabulary
from gambleta_jax.tables.cells.header import SEARCHED_ROWS, find_sheet
from gambleta_jax.tables.cells.sheet import Sheet
from gambleta_jax.tables.files import ZIP_MARK, open_zip
from gambleta_jax.tables.formats.frames import as_text
from gambleta_jax.tables.options import ReadLog, ReadOptions

OLD_EXCEL_MARK = b"\xd0\xcf\x11\xe0"
# A cell with content, unlike `<c r="A1" s="1"/>`, which only has a format.
_FILLED_CELL = re.compile(rb"""<(?:\w+:)?c\s[^<>]*?\br=["']([A-Z]{1,3})(\d+)[^<>]*(?<!/)>(?!</)""")
_OPENDOCUMENT_TAG = re.compile(rb"<table:(?:covered-)?table(-row|-cell)?[\s/>][^<]*")


def read_workbook(source: str, content: bytes, options: ReadOptions, log: ReadLog) -> Sheet:
    """Read the sheet that is wanted, or the only one with data."""
    import python_calamine

    try:
        if content.startswith(ZIP_MARK):
            _check_extent(source, content)
        workbook = python_calamine.load_workbook(io.BytesIO(content))
        pages = {}
        num_cells = 0
        for name in workbook.sheet_names:
            page = workbook.get_sheet_by_name(name, load_merged_cells=False)
            num_cells += (page.total_height + 1) * (page.total_width + 1)
            limits.check_parsed_cells(source, num_cells)
            pages[name] = [list(map(_as_cell, row)) for row in page.to_python(False)]
    except (python_calamine.CalamineError, BadZipFile, zlib.error, EOFError) as error:
        raise InputError(f"{source}: not a readable workbook ({error}).") from None
    name = _choose_page(source, pages, options.sheet)
    if name == options.sheet:
        log.honoured.add("sheet")
    log.notes.append(f"{source}: sheet {name!r}")
    return find_sheet(source, enumerate(pages[name], 1), options, log)


def _check_extent(source: str, content: bytes) -> None:
    """Calamine allocates the rectangle around all values, and ends the process if it cannot."""
    archive = open_zip(source, content)
    for name in archive.namelist():
        if name.endswith("workbook.bin"):
            raise InputError(f"{source}: a binary workbook (.xlsb). Save it as .xlsx or CSV.")
        if name == "content.xml":
            limits.check_parsed_cells(source, _opendocument_extent(archive.read(name)))
        rows = columns = 0
        for count, cell in enumerate(_FILLED_CELL.finditer(archive.read(name))):
            limits.check_parsed_cells(source, count)
            rows = max(rows, int(cell[2]))
            letters = (letter - ord("A") + 1 for letter in reversed(cell[1]))
            columns = max(columns, sum(digit * 26**place for place, digit in enumerate(letters)))
            if rows * columns > limits.MAX_PARSED_CELLS:
                raise InputError(
                    f"{source}: with the cell {(cell[1] + cell[2]).decode()}, a sheet exceeds the "
                    f"limit of {limits.MAX_PARSED_CELLS:,} cells. Clear it, or save as CSV."
                )


def _opendocument_extent(content: bytes) -> int:
    """Count the cells around all values, where one element may stand for many rows or columns."""
    row = column = height = width = extent = 0
    for tag in _OPENDOCUMENT_TAG.finditer(content):
        repeated = re.search(rb"-repeated=.(\d{1,12})", tag[0])
        count = int(repeated[1]) if repeated else 1
        if not tag[1]:  # a new sheet
            row = height = width = 0
        elif tag[1] == b"-row":
            row += count
            column = 0
        else:
            column += count
            if b"value-type" in tag[0]:
                height = row
                width = max(width, column)
        extent = max(extent, height * width)
    return extent


def _as_cell(value: object) -> str:
    if isinstance(value, datetime.timedelta):
        return f"{value.total_seconds()}s"
    return as_text(value)


def _choose_page(source: str, pages: dict[str, list[list[str]]], wanted: str | None) -> str:
    if wanted is not None and wanted in pages:
        return wanted
    if not pages or (wanted is not None and len(pages) > 1):
        raise InputError(f"{source}: {unknown('sheet', wanted, pages)}")
    tables = [
        name
        for name, rows in pages.items()
        if sum(any(map(vocabulary.is_value, row)) for row in rows[:SEARCHED_ROWS]) > 1
    ]
    if len(tables) > 1:
        raise InputError(f"{source}: several sheets hold data {tables}. Choose one with --sheet.")
    return (tables or list(pages))[0]
