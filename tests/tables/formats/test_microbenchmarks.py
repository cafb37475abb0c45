"""Formats that are read by their specification."""

import gzip
import io
import json
import zipfile

import numpy as np
import pandas as pd
import pytest

import gambleta_jax as gj
from gambleta_jax.tables import limits
from tests.tables.examples import read, readings


def google(name, times, **more):
    common = {"run_name": name, "iterations": 9, "cpu_time": 99.0, "time_unit": "ms"}
    runs = [
        {"name": name, "run_type": "iteration", "repetition_index": at, "real_time": time} | more
        for at, time in enumerate(times)
    ]
    runs += [
        {"name": f"{name}_{kind}", "run_type": "aggregate", "real_time": 7.0}
        for kind in ("mean", "stddev", "cv")
    ]
    return [run | common for run in runs]


def as_google(*runs):
    return json.dumps(
        {"context": {"num_cpus": 4}, "benchmarks": [record for run in runs for record in run]}
    )


def test_google_benchmark(write):
    one = as_google(
        google("BM_a/8", [1, 2]),
        google("BM_a/64", [0, 0], error_occurred=True),
        google("BM_b/8", [3, 4]),
        google("BM_b/64", [5, 6]),
    )
    table = gj.load_table(write(one, "gcc.json"), cutoff=50)
    assert (table.instances, table.algorithms) == (("8", "64"), ("BM_a", "BM_b"))
    np.testing.assert_allclose(table.runtimes * 1000, [[[1, 2], [3, 4]], [[np.inf] * 2, [5, 6]]])
    files = [write(as_google(google("BM/8", times)), f"{len(times)}.json") for times in ([2.5], [])]
    table = gj.load_table(files, cutoff=50)  # the second has only aggregates
    assert (table.algorithms, table.runtimes.ravel().tolist()) == (("1", "0"), [0.0025, 0.007])


@pytest.mark.parametrize(
    ("first", "second", "algorithms"),
    [
        ("Fx/Fast/{}", "Fx/Slow/{}", ("Fx/Fast", "Fx/Slow")),
        ("a/{}/real_time", "b/{}/iterations:100", ("a", "b")),
        ("a/n:{}/min_time:0.5/threads:2", "b/n:{}/repeats:1/process_time/threads:2", ("a", "b")),
        ("a/size{}", "b/size{}", ("a", "b")),
        ("f<1/2>/{}", "f<1/4>/{}", ("f<1/2>", "f<1/4>")),
        ("a/{}", "a/{}/real_time", ("a", "a/real_time")),
    ],
)
def test_the_parts_of_a_google_benchmarks_name(write, first, second, algorithms):
    names = [name.format(size) for name in (first, second) for size in (8, 64)]
    path = write(as_google(*(google(name, [time]) for time, name in enumerate(names, 1))))
    table = gj.load_table(path)
    assert table.algorithms == algorithms
    np.testing.assert_allclose(table.runtimes[..., 0] * 1000, [[1, 3], [2, 4]])


def test_functions_that_share_their_cases_are_a_doubt(write):
    names = [f"{function}/{case}/{size}" for function in "ab" for case in "xyz" for size in (8, 64)]
    path = write(as_google(*(google(name, [1.5]) for name in names)))
    shapes = [read(path, **choice)[0].runtimes.shape[:2] for choice in readings(path, "either of")]
    assert shapes == [(6, 2), (4, 3), (2, 6)]


def google_csv(*rows):
    preamble = "2026-01-01T00:00:00\nRunning ./b\nLoad Average: 0.5, 0.5, 0.5\n"
    header = "name,iterations,real_time,cpu_time,time_unit,bytes_per_second,label,error_occurred\n"
    return (
        preamble
        + header
        + "".join(f'"{name}",{count},{time},9,s,,,\n' for name, count, time in rows)
    )


@pytest.mark.parametrize("argument", ["", "/8"])
def test_google_benchmarks_csv_marks_no_aggregates(write, argument):
    rows = []
    for name, times in {"f": [2, 4], "f_fast": [1, 3]}.items():
        rows += [(name + argument, 900, time) for time in times]
        statistics = "mean", "median", "stddev", "cv", "p99"
        rows += [(f"{name}{argument}_{statistic}", 2, 7) for statistic in statistics]
    table = gj.load_table(write(google_csv(*rows, ("f_BigO", "", 1), ("f_RMS", "", 1))))
    assert (table.algorithms, table.runtimes.tolist()) == (("f", "f_fast"), [[[2, 4], [1, 3]]])


def test_a_benchmark_may_be_called_like_a_statistic(write):
    names = "BM_sum", "BM_mean", "BM_median", "BM_stddev"
    path = write(google_csv(*((name, 900 + len(name), 2.5) for name in names)))
    assert gj.load_table(path).algorithms == names


@pytest.mark.parametrize("kind", ["json", "csv"])
@pytest.mark.parametrize("name", ["impl", "way"])
def test_a_parameter_of_pytest_may_be_the_algorithm(write, kind, name):
    runs = [("fast", 10, 1.5), ("slow", 10, 2.5), ("fast", 99, 3.5), ("slow", 99, 0.5)]
    records = [
        {
            "name": f"test[{way}-{size}]",
            "fullname": f"b.py::test[{way}-{size}]",
            "params": {name: f"UNSERIALIZABLE[<function {way} at 0x7f>]", "n": size},
            "stats": {"mean": time, "rounds": 5, "iqr": 1},
        }
        for way, size, time in runs
    ]
    rows = "".join(f"test[{way}-{size}],{way},{size},{time},1,5\n" for way, size, time in runs)
    texts = {"json": json.dumps({"benchmarks": records})}
    texts["csv"] = f"name,param:{name},param:n,mean,iqr,rounds\n{rows}"
    table = gj.load_table(write(texts[kind]))
    assert (table.instances, table.algorithms) == (("10", "99"), ("fast", "slow"))
    assert table.runtimes[..., 0].tolist() == [[1.5, 2.5], [3.5, 0.5]]


def test_pytest_benchmark(write):
    records = [
        {
            "name": f"test_{solver}[{size}]",
            "fullname": f"b.py::test_{solver}[{size}]",
            "params": {"mean": size},
            "stats": {"min": 0.1, "max": 99, "mean": time, "rounds": 5, "iqr": 1, "data": [1, 2]},
        }
        for solver, size, time in (("a", 4, 1.5), ("a", 8, 2.5), ("b", 4, 3.5), ("b", 8, 0.5))
    ]
    table = gj.load_table(write(json.dumps({"machine_info": {}, "benchmarks": records})))
    assert (table.instances, table.algorithms) == (("4", "8"), ("b.py::test_a", "b.py::test_b"))
    np.testing.assert_array_equal(table.runtimes[..., 0], [[1.5, 3.5], [2.5, 0.5]])


@pytest.mark.parametrize("kind", ["json", "csv"])
def test_jmh_throughput_is_no_time(write, kind):
    runs = [("a", 1, 4.0), ("a", 2, 0.5), ("b", 1, 2.0), ("b", 2, 8.0)]
    records = [
        {"benchmark": name, "mode": "thrpt", "threads": 1, "params": {"n": str(size)}}
        | {"primaryMetric": {"score": score, "scoreUnit": "ops/ms", "rawData": [[score]]}}
        for name, size, score in runs
    ]
    rows = [f'"{name}","thrpt",1,3,{score},0.1,"ops/ms",{size}' for name, size, score in runs]
    header = (
        '"Benchmark","Mode","Threads","Samples","Score","Score Error (99.9%)","Unit","Param: n"'
    )
    text = "\n".join([header, *rows, '"a:gc.count","thrpt",1,3,55,NaN,"counts",1'])
    table = gj.load_table(write(json.dumps(records) if kind == "json" else text))
    np.testing.assert_allclose(table.runtimes[..., 0] * 1000, [[0.25, 0.5], [2, 0.125]])


def test_pandas_default_json(long, reads_right):
    runs = long.assign(time=long["time"].where(long["good"], 500)).drop(columns="good")
    reads_right(runs.to_json())
    reads_right(runs.set_axis(np.arange(15) * 3 + 1).to_json())


def zipped(files):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    return content.getvalue()


def test_zip_files(wide, reads_right, write, monkeypatch):
    extras = {"README.md": "Our runs.", "__MACOSX/._r.csv": "\0", "empty/": ""}
    reads_right(zipped({"r.csv": wide.to_csv(na_rep="TO")} | extras))
    each = {
        f"r/{name}.csv": times.rename("time").to_csv(na_rep="TO") for name, times in wide.items()
    }
    assert reads_right(zipped(each)).algorithms == ("fox", "owl", "yak")
    reads_right(zipped({"LICENSE": "MIT", "r.csv.gz": gzip.compress(wide.to_csv().encode())}))
    wide.to_excel(workbook := io.BytesIO())
    reads_right(zipped({"r.xlsx": workbook.getvalue()}))
    licensed = {name.replace("r/", "licensed-"): text for name, text in each.items()}
    assert reads_right(zipped(licensed)).algorithms[2] == "licensed-yak"
    for content, message in ((zipped(extras), "no table"), (zipped(each)[:99], "not a readable")):
        with pytest.raises(gj.InputError, match=message):
            gj.load_table(write(content))
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 5000)
    with pytest.raises(gj.InputError, match="exceeds the limit"):
        gj.load_table(write(zipped({"a.csv": "1" * 3000, "b.csv": "1" * 3000})))


def test_codes_and_gaps_in_other_columns_are_not_misread(wide, long, reads_right):
    whole = (wide * 4).fillna(999).astype(int).assign(kind=[1, 1, 2, 2, 1])
    with pytest.raises(gj.InputError, match=r"'kind' holds whole numbers.*a code"):
        gj.load_table(whole, cutoff=999)
    runs = long.assign(time=long["time"].where(long["good"], 500))
    memory = pd.Series(np.arange(15) * 1.5).astype(str).mask(runs.index == 0, "unknown")
    reads_right(runs.assign(memory=memory))
    reads_right(runs.assign(result=np.arange(15) + 2000))
