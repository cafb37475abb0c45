"""Which reader a source gets: its content, and not its name, tells the format."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from gambleta_jax.errors import InputError
from gambleta_jax.tables import limits
from gambleta_jax.tables.cells import vocabulary
from gambleta_jax.tables.cells.sheet import Sheet, stack
from gambleta_jax.tables.files import ZIP_MARK, decode, read_files
from gambleta_jax.tables.formats import benchexec, commands, json_records, microbenchmarks, tools
from gambleta_jax.tables.formats.delimited import read_delimited
from gambleta_jax.tables.formats.frames import read_frame, read_parquet
from gambleta_jax.tables.formats.workbooks import OLD_EXCEL_MARK, read_workbook
from gambleta_jax.tables.layouts.selection import selected
from gambleta_jax.tables.options import ReadLog, ReadOptions

# Each takes a text, and returns its sheet if the text is in its format.
_TEXT_FORMATS = (
    benchexec.read_xml,
    benchexec.read_table,
    json_records.read_json,
    commands.read_joblog,
    microbenchmarks.read_google_csv,
)
# Each takes a sheet, and says what its columns mean if they are its tool's.
_TOOLS = *tools.TOOLS, *commands.TOOLS, *microbenchmarks.TOOLS


def read_sheets(files: list[Any], options: ReadOptions, log: ReadLog) -> list[Sheet]:
    """Read files of runs. Those with one header become one, so their columns mean the same."""
    if len(files) > 1 and len({Path(file).resolve() for file in files}) < len(files):
        raise InputError("a file is named twice, so its runs would count twice. Name it once.")
    groups: dict[object, list[Sheet]] = {}
    for file in files:
        for sheet in _sheets_in(file, options, log):
            groups.setdefault((sheet.header, sheet.delimiter), []).append(sheet)
            log.files.append(sheet.source)
    log.honoured |= {"where", "fill_down"}
    stacked = (stack(group) if len(group) > 1 else group[0] for group in groups.values())
    chosen = [selected(sheet, options) for sheet in stacked]
    if not any(chosen):
        raise InputError(f"{log.files[0]}: no row has {' and '.join(options.where)}.")
    return [_explained(sheet, options, log) for sheet in chosen if sheet]


def read_sheet(source: object, options: ReadOptions, log: ReadLog) -> Sheet:
    sheet, *others = _sheets_in(source, options, log)
    if others:
        raise InputError(f"{source}: a zip file with several files. Unpack it, and name one.")
    return sheet


def _sheets_in(source: object, options: ReadOptions, log: ReadLog) -> Iterator[Sheet]:
    if isinstance(source, pd.DataFrame):
        sheets = [read_frame("DataFrame", source)]
    elif isinstance(source, str | Path):
        sheets = _from_path(tools.lab_file(Path(source)) or Path(source), options, log)
    else:
        raise InputError(f"expected a path, a DataFrame or an array, not {type(source).__name__}.")
    for sheet in sheets:
        log.columns += sheet.header
        log.honoured.add("decimal")
        remarks = [name for name in sheet.header if _holds_remarks(sheet, name, options)]
        for name in remarks:
            log.notes.append(f"{sheet.source}: column {name!r} holds remarks, and is not used")
        yield sheet.without([*options.ignore_columns, *remarks])


def _explained(sheet: Sheet, options: ReadOptions, log: ReadLog) -> Sheet:
    """Add what is known of the tool that wrote a sheet of runs."""
    return next(filter(None, (explain(sheet, options, log) for explain in _TOOLS)), sheet)


def _holds_remarks(sheet: Sheet, name: str, options: ReadOptions) -> bool:
    """Whether a column is called "notes" or the like, with no number or outcome in it."""
    if vocabulary.word(name) not in vocabulary.REMARKS or options.mentions(name):
        return False
    texts = sheet[name].texts
    return not any(vocabulary.is_value(text) or vocabulary.tells_of_failure(text) for text in texts)


def _from_path(path: Path, options: ReadOptions, log: ReadLog) -> list[Sheet]:
    sheets = []
    for member, content in read_files(path):
        source = str(member)
        if content.startswith((ZIP_MARK, OLD_EXCEL_MARK)):
            sheets.append(read_workbook(source, content, options, log))
        elif content.startswith(b"PAR1") and content.endswith(b"PAR1"):
            sheets.append(read_parquet(source, content))
        else:
            text, encoding = decode(content, source, options.encoding)
            del content  # a large file must not be held twice
            log.notes.append(f"{source}: decoded as {encoding}")
            log.honoured.add("encoding")
            sheets.append(_from_text(source, text, options, log))
        limits.check_cells(str(path), sum(len(sheet) * len(sheet.header) for sheet in sheets))
    return sheets


def _from_text(source: str, text: str, options: ReadOptions, log: ReadLog) -> Sheet:
    if re.search(r"^@attribute\s", text[:10_000], re.IGNORECASE | re.MULTILINE):
        raise InputError(f"{source}: an ARFF file. Name the ASlib folder that holds it instead.")
    for read in _TEXT_FORMATS:
        if (sheet := read(source, text, log)) is not None:
            return sheet
    return read_delimited(source, text, options, log)
