"""From delimited text, a workbook, Parquet or a DataFrame to a sheet."""

import csv
import importlib
import io
import itertools
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType

import pandas as pd

from gambleta_jax.errors import InputError, unknown
from gambleta_jax.tables import limits, vocabulary
from gambleta_jax.tables.options import ReadLog, ReadOptions
from gambleta_jax.tables.sheet import Row, Sheet, clean, find_sheet, make_sheet
from gambleta_jax.tables.text import decode, read_bytes

_DELIMITERS = "\t;|,"  # a tie goes to the earlier one, as commas also occur in numbers


def read_sheet(source: object, options: ReadOptions, log: ReadLog) -> Sheet:
    """Read a file or a DataFrame; a file's content, not its name, tells the format."""
    if isinstance(source, pd.DataFrame):
        sheet = _from_frame("DataFrame", source)
    elif isinstance(source, str | Path):
        sheet = _from_file(Path(source), options, log)
    else:
        raise InputError(f"expected a path, a DataFrame or an array, not {type(source).__name__}.")
    remarks = [name for name in sheet.header if _holds_remarks(sheet, name, options)]
    log.notes += [
        f"{sheet.source}: column {name!r} holds remarks, and is not used" for name in remarks
    ]
    return sheet.without([*options.ignore_columns, *remarks])


def _holds_remarks(sheet: Sheet, name: str, options: ReadOptions) -> bool:
    """Whether a column is called "notes" or the like, with no number or outcome in it."""
    if vocabulary.word(name) not in vocabulary.REMARKS or name in vars(options).values():
        return False
    return not any(map(vocabulary.is_value, sheet.cells[:, sheet.column(name)]))


def _from_file(path: Path, options: ReadOptions, log: ReadLog) -> Sheet:
    content, source = read_bytes(path), str(path)
    if content.startswith(b"PK\x03\x04"):
        return _from_workbook(source, content, options.sheet, log)
    if content.startswith(b"PAR1") and content.endswith(b"PAR1"):
        return _from_parquet(source, content)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{source}: an old or encrypted Excel file. Save it as .xlsx or CSV.")
    text = decode(content, source, options.encoding, log)
    if re.search(r"^@attribute\s", text[:10_000], re.IGNORECASE | re.MULTILINE):
        raise InputError(f"{source}: an ARFF file. Name the ASlib folder that holds it instead.")
    declared = re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE)  # Excel's hint
    if declared:
        text = text[declared.end() - 1 :]
    delimiter = options.delimiter or (declared[1] if declared else _detect_delimiter(text))
    log.notes.append(f"{source}: cells separated by {delimiter!r}")
    return find_sheet(source, _text_rows(source, text, delimiter), log, delimiter)


def _detect_delimiter(text: str) -> str:
    """Choose the character that splits the most lines."""
    unquoted = re.sub(r'"[^"]*"', "x", text[:1_000_000])
    lines = [line.strip(" ") for line in itertools.islice(io.StringIO(unquoted), 500)]
    splits = {
        delimiter: sum(delimiter in line.strip() for line in lines if not line.startswith("#"))
        for delimiter in _DELIMITERS
    }
    if splits["\t"] and not any(re.search(r"[^,;\s] *\t+ *[^,;\s]", line) for line in lines):
        splits["\t"] = 0  # tabs that only pad another delimiter
    return max(splits, key=splits.__getitem__) if any(splits.values()) else ","


def _text_rows(source: str, text: str, delimiter: str) -> Iterator[Row]:
    # Strict parsing catches a stray quote, but would also refuse padding after a closing one.
    padding = " " if delimiter == "\t" else " \t"
    text = re.sub(
        rf'(?<=[^"{re.escape(delimiter)}\n])"[{padding}]+(?={re.escape(delimiter)}|$)',
        '"',
        text,
        flags=re.MULTILINE,
    )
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


def _require(module: str, extra: str, source: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(
            f"{source}: this format needs the '{extra}' extra: pip install {module.split('.')[0]}"
        ) from None


def _from_workbook(source: str, content: bytes, wanted: str | None, log: ReadLog) -> Sheet:
    openpyxl = _require("openpyxl", "excel", source)
    try:
        unpacked = sum(entry.file_size for entry in zipfile.ZipFile(io.BytesIO(content)).infolist())
        limits.check_size(f"{source}: the size in bytes", unpacked, limits.MAX_FILE_BYTES)
        workbook = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        pages = {}
        for page in workbook.worksheets:
            page.reset_dimensions()  # some writers declare a wrong size
            pages[page.title] = [[_text(value) for value in row] for row in page.values]
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise
        raise InputError(f"{source}: not a readable .xlsx workbook ({error}).") from None
    name = _choose_page(source, pages, wanted)
    log.notes.append(f"{source}: sheet {name!r}")
    width = max(map(len, pages[name]), default=0)
    rows = (cells + [""] * (width - len(cells)) for cells in pages[name])
    return find_sheet(source, enumerate(rows, 1), log)


def _choose_page(source: str, pages: dict[str, list[list[str]]], wanted: str | None) -> str:
    if wanted is not None and wanted in pages:
        return wanted
    tables = [
        name
        for name, rows in pages.items()
        if sum(any(map(vocabulary.is_value, cells)) for cells in rows[:200]) > 1
    ]
    if wanted is not None and len(pages) > 1:
        raise InputError(f"{source}: {unknown('sheet', wanted, pages)}")
    if len(tables) > 1:
        raise InputError(f"{source}: several sheets hold data {tables}. Choose one with --sheet.")
    return (tables or list(pages))[0]


def _from_parquet(source: str, content: bytes) -> Sheet:
    parquet = _require("pyarrow.parquet", "parquet", source)
    try:
        file = parquet.ParquetFile(io.BytesIO(content))
        num_cells = file.metadata.num_rows * file.metadata.num_columns
        frame = file.read().to_pandas() if num_cells <= limits.MAX_CELLS else None
    except (OSError, ValueError, NotImplementedError) as error:
        raise InputError(f"{source}: not a readable Parquet file ({error}).") from None
    limits.check_size(f"{source}: the number of cells", num_cells, limits.MAX_CELLS)
    return _from_frame(source, frame)


def _from_frame(source: str, frame: pd.DataFrame) -> Sheet:
    """The index becomes the first column; lines count from 1."""
    limits.check_size(f"{source}: the number of cells", frame.size, limits.MAX_CELLS)
    if frame.columns.nlevels > 1:
        raise InputError(f"{source}: the columns have several levels. Keep one name for each.")
    header = [_text(name) for name in (*frame.index.names, *frame.columns)]
    levels = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)]
    columns = [*levels, *(column for _, column in frame.items())]
    rows = zip(*([_text(value) for value in column] for column in columns), strict=True)
    return make_sheet(source, header, list(enumerate(map(list, rows), 1)))


def _text(value: object) -> str:
    if isinstance(value, float):
        return "" if value != value else repr(float(value)).removesuffix(".0")
    return "" if value is None or value is pd.NA else clean(str(value))
