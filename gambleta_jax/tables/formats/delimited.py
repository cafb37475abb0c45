"""Text with commas, tabs, semicolons, bars or spaces between the cells."""

import io
import itertools
import re
from collections import Counter
from dataclasses import replace

from gambleta_jax.errors import InputError
from gambleta_jax.tables import limits
from gambleta_jax.tables.cells import header
from gambleta_jax.tables.cells.header import text_rows
from gambleta_jax.tables.cells.sheet import Sheet
from gambleta_jax.tables.formats.long_text import read_regular
from gambleta_jax.tables.options import ReadLog, ReadOptions

_DELIMITERS = "\t;|,"  # a tie goes to the earlier one, as commas also occur in numbers
_SAMPLE = 1_000_000  # characters; a longer file is parsed by Arrow, if it is regular
_MANY_COLUMNS = 2_000
# Cells that stand two spaces apart may hold single ones.
_GAPS = r"  +", r" +"
_QUOTED_LINE = re.compile(r'(?m)^ *+"((?=[^,;\t\n]*+[,;\t].*")(?:[^"\n]|"")*+)"[,;]*+$')


def read_delimited(source: str, text: str, options: ReadOptions, log: ReadLog) -> Sheet:
    """Find the delimiter and the header, and split the text."""
    _check_line_lengths(source, text)
    declared = re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE)  # Excel's hint
    if declared:
        text = text[declared.end() - 1 :]
    sample = text[: _SAMPLE // 10]
    if len(_QUOTED_LINE.findall(sample)) > max(1, sample.count("\n") / 4):
        log.notes.append(f"{source}: lines were saved as one quoted cell, and are split again")
        text = _QUOTED_LINE.sub(lambda line: line[1].replace('""', '"'), text)
    delimiter = options.delimiter or (declared[1] if declared else _detect_delimiter(text))
    log.honoured.add("delimiter")
    log.notes.append(f"{source}: cells separated by {delimiter!r}")
    spaced = delimiter == " " and not (declared or options.delimiter)
    if spaced:
        text = _with_tabs(text)
        delimiter = "\t"
    is_long = len(text) > _SAMPLE
    rows = text_rows(source, text, delimiter)
    sheet = _read_long_text(source, text, delimiter, options, log) if is_long else None
    sheet = sheet or header.find_sheet(source, rows, options, log, delimiter)
    if spaced and len(sheet.header) > 1 and (short := sheet.columns[-1].equals("")).any():
        raise InputError(
            f"{sheet.where(int(short.argmax()))}: fewer cells than the header, and spaces do not "
            "show which is missing. Write NA for an empty cell."
        )
    return sheet


def _check_line_lengths(source: str, text: str) -> None:
    start = 0
    while start + limits.MAX_LINE < len(text):
        start = text.rfind("\n", start, start + limits.MAX_LINE) + 1
        if not start:
            raise InputError(
                f"{source}: a line exceeds the limit of {limits.MAX_LINE:,} characters."
            )


def _read_long_text(
    source: str, text: str, delimiter: str, options: ReadOptions, log: ReadLog
) -> Sheet | None:
    sample_log = ReadLog(honoured=log.honoured)
    try:
        rows = text_rows(source, text[: text.rfind("\n", 0, _SAMPLE) + 1], delimiter)
        sample = header.filled_rows(source, itertools.islice(rows, 10 * header.SEARCHED_ROWS))
    except InputError:
        return None
    first_run, names = header.find_header(source, sample, options, sample_log)
    # Arrow spends some time on each column, so very wide tables go to the careful reader.
    if first_run >= len(sample) or len(names) > _MANY_COLUMNS:
        return None
    sheet = read_regular(source, text, delimiter, names, sample[first_run:])
    if sheet is None:
        return None
    log.notes += sample_log.notes
    return replace(sheet, has_sure_header=options.header_rows is not None)


def _sample_lines(text: str) -> list[str]:
    sample = text[: text.find("\n", _SAMPLE, 2 * _SAMPLE) + 1 or 2 * _SAMPLE]  # whole lines
    unquoted = re.sub(r'"[^"]*"', "x", sample)
    return [line.strip(" ") for line in itertools.islice(io.StringIO(unquoted), 500)]


def _detect_delimiter(text: str) -> str:
    """Choose the character that splits the most lines."""
    lines = _sample_lines(text)
    rows = [line.strip() for line in lines if line.strip() and not line.startswith("#")]
    splits = {delimiter: sum(delimiter in row for row in rows) for delimiter in _DELIMITERS}
    if splits["\t"] and not any(re.search(r"[^,;\s] *+\t++ *+[^,;\s]", line) for line in lines):
        splits["\t"] = 0  # tabs that only pad another delimiter
    best = max(splits, key=splits.__getitem__)
    if splits[best] == 0:
        return " " if 2 * sum(" " in row for row in rows) > len(rows) else ","
    # Between spaces, commas may be decimal marks or parts of names; the header then has none.
    widths = {len(row.split()) for row in rows}
    is_spaced = len(widths) == 1 and min(widths) > 1 and len(rows) > 2
    return " " if best == "," and "," not in rows[0] and is_spaced else best


def _with_tabs(text: str) -> str:
    """Put a tab for each gap, taking the kind of gap that gives the most rows of one width."""
    lines = [line.strip() for line in _sample_lines(text) if not header.is_rule(line.split())]

    def agreeing(gap: str) -> int:
        widths = Counter(len(re.split(gap, line)) for line in lines)
        return max((count for width, count in widths.items() if width > 1), default=0)

    gap = max(_GAPS, key=agreeing)
    text = re.sub(r"(?m)^ +|(?<! ) ++$", "", text)
    is_comment = len(lines) > 1 and lines[0].startswith("#")
    if is_comment and len(lines[0][1:].split()) == len(lines[-1].split()):
        text = re.sub(r"# *", "", text, count=1)  # a header that is written as a comment
    if '"' not in text:
        return re.sub(gap, "\t", text)
    return re.sub(rf'("[^"\n]*")|{gap}', lambda found: found[1] or "\t", text)
