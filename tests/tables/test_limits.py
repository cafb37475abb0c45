"""Small files that stand for huge ones end in a result or a refusal. The benchmark times them."""

import gzip
import io
import zipfile

import numpy as np
import openpyxl
import pyarrow as pa
import pytest
from pyarrow import parquet

import gambleta_jax as gj
from gambleta_jax.tables import limits
from gambleta_jax.tables.files import read_toml, read_versioned


@pytest.mark.parametrize("encoding", [None, "DELTA_BYTE_ARRAY"])
def test_a_repeated_name_in_parquet_counts_each_time(write, monkeypatch, encoding):
    runs = pa.table({"instance": ["x" * 1000] * 1000, "a": np.ones(1000)})
    encodings = encoding and {"instance": encoding}
    parquet.write_table(
        runs, content := io.BytesIO(), use_dictionary=not encoding, column_encoding=encodings
    )
    path = write(content.getvalue())
    assert gj.load_table(path).runtimes.shape == (1, 1, 1000)
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 500_000)
    with pytest.raises(gj.InputError, match="size in bytes exceeds"):
        gj.load_table(path)


@pytest.mark.parametrize(
    "text", ["," * 6_000_000, ",,\n" * 2_000_000, "{}" * 1_100_000], ids=["line", "lines", "json"]
)
def test_empty_cells_and_records_count(write, text):
    with pytest.raises(gj.InputError, match="exceeds the limit"):
        gj.load_table(write(gzip.compress(text.encode(), 1)))


def test_a_line_of_spaces_is_no_obstacle(write):
    text = f"instance a b\nx 1{' ' * 100_000}2\n{' ' * 100_000}\ny 3 4\n"
    assert gj.load_table(write(text)).runtimes.ravel().tolist() == [1, 2, 3, 4]


def test_only_values_make_a_sheet_large(tmp_path):
    book = openpyxl.Workbook()
    for row in (["instance", "a", "b"], ["x", 1, 2], ["y", 3, 4]):
        book.active.append(row)
    book.active["XFD1048576"].number_format = "0.00"
    book.save(path := tmp_path / "book.xlsx")
    assert gj.load_table(path).runtimes.ravel().tolist() == [1, 2, 3, 4]
    book.active["XFD1048576"] = 1
    book.save(path)
    with pytest.raises(gj.InputError, match="with the cell XFD1048576"):
        gj.load_table(path)


def test_repeated_cells_in_opendocument_count(write):
    cell = '<table:table-cell table:number-columns-repeated="99" office:value-type="float"/>'
    row = f'<table:table-row table:number-rows-repeated="1000000">{cell}</table:table-row>'
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("content.xml", f"<table:table>{row}</table:table>")
    with pytest.raises(gj.InputError, match="exceeds the limit"):
        gj.load_table(write(content.getvalue()))


def test_deep_nesting_is_refused(write):
    nested = "[" * 50_000 + "]" * 50_000
    with pytest.raises(gj.InputError, match="nested too deeply"):
        gj.load_table(write(nested))
    with pytest.raises(gj.InputError, match="nested too deeply"):
        read_toml(write(f"a = {nested}"), "a study file")
    with pytest.raises(gj.InputError, match="not valid JSON"):
        read_versioned(write(nested), "results", 1)
