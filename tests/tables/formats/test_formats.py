import bz2
import csv
import gzip
import io
import lzma
import warnings
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gambleta_jax as gj
from gambleta_jax.tables import limits
from gambleta_jax.tables.formats import delimited, frames, long_text

CLEAN = "instance,café,b\n007,1.5,2500.25\nNA,timeout,3\n1e5,0,12\n"
FRAME = pd.DataFrame(
    {"instance": ["007", "NA", "1e5"], "café": [1.5, np.inf, 0], "b": [2500.25, 3, 12]}
)
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
SPELLINGS = {
    "clean": CLEAN,
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "decimal commas": EUROPEAN,
    "grouped": EUROPEAN.replace("2500", "2.500"),
    "quoted grouped": CLEAN.replace("2500.25", '"2,500.25"'),
    "excel hint": "sep=;\n" + EUROPEAN,
    "title": "Results of run 3, May\n\n" + CLEAN,
    "padded title": "Results,,\n,,\n" + CLEAN,
    "setting above": "cutoff,3600\n" + CLEAN,
    "empty rows and columns": "".join(f",{line},,\n,,,,,\n" for line in CLEAN.splitlines()),
    "spaces": CLEAN.replace(",", " , ").replace("007", '"007" '),
    "letter case": CLEAN.replace("instance", "Benchmark").replace("timeout", "TimeOut"),
    "comment": CLEAN + "# made by run.sh\n",
    "repeated header": CLEAN.replace("NA,", "instance,café,b\nNA,"),
    "row numbers": FRAME.to_csv(),
    "remarks": FRAME.assign(Notes=["checked", "", ""]).to_csv(index=False),
    "colours": CLEAN.replace("007", "\x1b[32m007\x1b[0m"),
    "decomposed accent": CLEAN.replace("é", "e\u0301"),
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "xz": lzma.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "single spaces": CLEAN.replace(",", " "),
    "aligned, with a rule": CLEAN.replace(",", "    ").replace("b\n", "b\n-----  ----\n"),
    "spaces and decimal commas": EUROPEAN.replace(";", " "),
    "header as a comment": "# " + CLEAN.replace(",", " "),
    "json": FRAME.replace(np.inf, "timeout").to_json(orient="records"),
    "json lines": FRAME.replace(np.inf, "timeout").to_json(orient="records", lines=True),
    "json by instance": FRAME.replace(np.inf, "timeout")
    .set_index("instance")
    .to_json(orient="index"),
    "parquet": FRAME.to_parquet(),
}


def assert_clean(table):
    assert (table.instances, table.algorithms) == (("007", "NA", "1e5"), ("café", "b"))
    assert table.runtimes[..., 0].tolist() == [[1.5, 2500.25], [np.inf, 3], [0, 12]]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", SPELLINGS)
def test_ordinary_files_read_like_the_clean_one(write, name):
    assert_clean(gj.load_table(write(SPELLINGS[name])))


def test_data_frames_with_ids_in_a_column_or_the_index():
    assert_clean(gj.load_table(FRAME))
    assert_clean(gj.load_table(FRAME.set_index("instance")))
    assert_clean(gj.load_table(FRAME.set_index("instance").rename_axis(None)))
    assert gj.load_table(FRAME[["café", "b"]]).instances == ("0", "1", "2")


@pytest.mark.parametrize("name", ["café", "São", "3µs", "größe–x"])
@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "utf-16", "utf-32"])
def test_names_survive_the_usual_encodings(write, name, encoding):
    path = write(f"instance,{name},b\nx,1.5,2\n".encode(encoding))
    assert gj.load_table(path).algorithms == (name, "b")


def test_an_encoding_can_be_named(write):
    with pytest.raises(gj.InputError, match="line 1: not valid utf-8"):
        gj.load_table(write(CLEAN.encode("cp1252")), encoding="utf-8")
    path = write("instance,Ж\nx,1\n".encode("cp1251"))
    assert gj.load_table(path, encoding="cp1251").algorithms == ("Ж",)


def test_workbooks(tmp_path):
    book = openpyxl.Workbook()
    path = tmp_path / "book.xlsx"
    for row in (
        ["Results"],
        [],
        ["instance", "café", "b"],
        ["007", 1.5, 2500.25],
        ["NA", "TO", 3],
        ["1e5", 0, 12],
    ):
        book.active.append(row)
    book.save(path)
    assert_clean(gj.load_table(path))
    book.copy_worksheet(book.active)
    book.save(path)
    with pytest.raises(gj.InputError, match="--sheet"):
        gj.load_table(path)
    assert_clean(gj.load_table(path, sheet="Sheet Copy"))


def test_an_opendocument_workbook(write):
    def cell(value):
        if isinstance(value, str):
            return f'<table:table-cell office:value-type="string"><text:p>{value}</text:p>'
        return f'<table:table-cell office:value-type="float" office:value="{value}">'

    rows = [list(FRAME), *FRAME.replace(np.inf, "TO").to_numpy().tolist()]
    cells = ("".join(cell(value) + "</table:table-cell>" for value in row) for row in rows)
    table = "".join(f"<table:table-row>{row}</table:table-row>" for row in cells)
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr("content.xml", f'<table:table table:name="runs">{table}</table:table>')
    assert_clean(gj.load_table(write(content.getvalue())))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("instance,a\n", "no rows"),
        ('instance,a\nx,"1,234"\n', r"line 2, column 'a': '1,234'.*--decimal"),
        ("instance;a\nx;1.234\ny;950\n", "--decimal"),
        ("instance;a\nx;1,5\ny;2.5\n", "line 2.*decimal comma.*line 3.*decimal point"),
        ("instance,a,b\nx,1,5,2\n", "line 2: 4 cells"),
        ('instance,a\nx,1\n"y,2\nz,3\n', "line 3.*quotes"),
        ("instance,a,a\nx,1,2\n", "'a' twice"),
        ("instance,a,\nx,1,2\n", "no name"),
        ("x,1.5,2\ny,3,4\n", "looks like data"),
        ("instance:a:b\nx:1:2\n", "--delimiter"),
        ("instance a b\nx 1 2\ny 3\n", "line 3: fewer cells"),
        (lzma.compress(CLEAN.encode())[:-9], "xz data is damaged"),
        ('[{"instance": "x",\n', "line 2: not valid JSON"),
        ("[[1, 2], [3, 4]]", "expected JSON records"),
        ("<?xml version='1.0'?><runs/>", "root <runs>"),
        (b"\x28\xb5\x2f\xfd\x00", "zstd"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "gzip"),
        (b"PK\x03\x04 broken", "workbook"),
        (b"\x89PNG\r\n\x1a\n\0\0" + b"abc" * 20, "not a text file"),
    ],
)
def test_ambiguous_or_broken_files_are_refused(write, content, message):
    with pytest.raises(gj.InputError, match=f"table.csv.*{message}"):
        gj.load_table(write(content))


@pytest.mark.parametrize(("decimal", "expected"), [(",", 1.234), (".", 1234)])
def test_the_decimal_mark_can_be_given(write, decimal, expected):
    assert (
        gj.load_table(write('instance,a\nx,"1,234"\n'), decimal=decimal).runtimes.item() == expected
    )


@pytest.mark.parametrize(
    ("limit", "value"), [("MAX_FILE_BYTES", 500), ("MAX_PARSED_CELLS", 100), ("MAX_ALGORITHMS", 1)]
)
@pytest.mark.parametrize("compress", [gzip.compress, lzma.compress, bz2.compress])
@pytest.mark.parametrize(
    "text",
    [b"instance,a,b\n" + b"x,1,2\n" * 200, b'{"instance": "x", "a": 1, "b": 2}\n' * 200],
    ids=["csv", "json"],
)
def test_size_limits_hold_after_decompression(write, monkeypatch, limit, value, compress, text):
    monkeypatch.setattr(limits, limit, value)
    with pytest.raises(gj.InputError, match="exceeds the limit"):
        gj.load_table(write(compress(text)))


@pytest.mark.filterwarnings("ignore::gambleta_jax.InputWarning")
@given(
    rows=st.dictionaries(
        st.text("019e.,;\"' -éЖNA", min_size=1, max_size=6).filter(
            lambda name: name == name.strip()
        ),
        st.tuples(*[st.floats(1e-9, 1e15) | st.sampled_from([0.0, np.inf])] * 2),
        min_size=1,
        max_size=6,
    ),
    delimiter=st.sampled_from(",;\t"),
    decimal=st.sampled_from(".,"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    long=st.booleans(),
)
def test_round_trip(tmp_path_factory, rows, delimiter, decimal, encoding, ending, long):
    cells = {
        name: [f"{time:.17e}".replace(".", decimal) for time in times]
        for name, times in rows.items()
    }
    lines = [["instance", "p", "q"], *([name, *times] for name, times in cells.items())]
    if long:
        lines = [["time", "solver", "benchmark"]]
        lines += [
            [time, solver, name]
            for name in cells
            for solver, time in zip("pq", cells[name], strict=True)
        ]
    text = io.StringIO()
    path = tmp_path_factory.mktemp("round") / "table.csv"
    csv.writer(text, delimiter=delimiter, lineterminator=ending).writerows(lines)
    path.write_bytes(text.getvalue().encode(encoding))
    table = gj.load_table(path, cutoff=1e16, keep=["0", *rows])
    assert dict(zip(table.instances, map(tuple, table.runtimes[..., 0]), strict=True)) == rows


@pytest.mark.parametrize("decimal", [None, ","])
def test_typed_numbers_keep_their_value_beside_text_with_decimal_commas(decimal):
    frame = pd.DataFrame({"instance": ["x", "y"], "a": [1.234, "2,5"]})
    assert gj.load_table(frame, decimal=decimal).runtimes.ravel().tolist() == [1.234, 2.5]


@pytest.mark.parametrize(
    "name",
    [
        name
        for name, content in SPELLINGS.items()
        if isinstance(content, str) and "json" not in name
    ],
)
def test_the_reader_for_long_files_agrees(write, monkeypatch, name):
    text = SPELLINGS[name]
    monkeypatch.setattr(delimited, "_SAMPLE", len(text) - 8)
    monkeypatch.setattr(long_text, "_PIECE", 4)
    assert_clean(gj.load_table(write(text)))


def test_a_long_file_is_parsed_by_arrow_and_its_faults_keep_their_line(write, monkeypatch):
    text = "instance,solver,time\n" + "".join(
        f"i{row // 2},s{row % 2},{row}.25\n" for row in range(80_000)
    )
    with monkeypatch.context() as patch:
        patch.setattr(delimited.header, "find_sheet", None)
        assert gj.load_table(write(text)).runtimes.ravel().tolist() == [
            row + 0.25 for row in range(80_000)
        ]
    for cells, message in (("soon", "line 79002.*'soon'"), ("1,2", "line 79002: 4 cells")):
        with pytest.raises(gj.InputError, match=message):
            gj.load_table(write(text.replace(",79000.25", f",{cells}")))


@pytest.mark.parametrize(
    "row",
    ['x, "a, b", 7', "x,s0", "x,s0,\xa07.5 ", "x,s0,\t7", "", "# a remark", "é,s0,timeout", ",,"],
)
def test_an_odd_row_in_a_long_file_is_read_as_in_a_short_one(write, monkeypatch, row):
    rows = [f"i{number // 2},s{number % 2},{number}.25" for number in range(40)]
    path = write("\n".join(["instance,solver,time", *rows[:30], row, *rows[30:]]))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", gj.InputWarning)
        careful = gj.load_table(path, cutoff=99, missing="unfinished")
        monkeypatch.setattr(delimited, "_SAMPLE", 200)
        monkeypatch.setattr(delimited.header, "find_sheet", None)
        monkeypatch.setattr(long_text, "_PIECE", 50)
        quick = gj.load_table(path, cutoff=99, missing="unfinished")
    assert (quick.digest, quick.warnings) == (careful.digest, careful.warnings)


def test_a_long_data_frame_keeps_every_digit(monkeypatch):
    runtimes = 10 ** np.random.default_rng(0).uniform(-12, 17, (50, 2))
    runtimes[0] = np.inf, 5
    monkeypatch.setattr(frames, "_MANY_ROWS", 10)
    table = gj.load_table(pd.DataFrame(runtimes, columns=["a", "b"]).rename_axis("instance"))
    assert table.instances == tuple(map(str, range(50)))
    np.testing.assert_array_equal(table.runtimes[..., 0], runtimes)
