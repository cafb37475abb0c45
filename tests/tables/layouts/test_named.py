"""What the user names is final."""

import numpy as np
import pandas as pd
import pytest

import gambleta_jax as gj
from tests.tables.examples import read, readings

LONG = {"instance_column": "instance", "algorithm_column": "solver", "runtime_column": "time"}
WIDE = {"instance_column": "instance", "algorithm_column": "@column"}


def test_no_other_column_takes_a_role(long, reads_right):
    runs = long.assign(time=long["time"].where(long["good"], 500)).rename(columns={"time": "mean"})
    runs = runs.assign(min=1.5, max=2.5, algorithm=["lu", "qr", "lu"] * 5, result=range(15))
    table = reads_right(runs, **LONG | {"runtime_column": "mean"})
    assert table.algorithms == ("fox", "owl", "yak")


@pytest.mark.parametrize(
    ("header", "good", "bad"),
    [("status", "ok", "timeout"), ("solver_verdict", "sat", "memout"), ("timed_out", 0, 1)],
)
def test_a_status_has_a_say_by_its_header_and_values(long, reads_right, header, good, bad):
    reads_right(long.assign(**{header: np.where(long["good"], good, bad)}), **LONG)


def test_another_column_has_no_say_until_it_is_named(long, reads_right, write):
    runs = long.assign(note2=np.where(long["good"], "ok", "timeout")).drop(columns="good")
    _, ignored = readings(runs, "says 'timeout' of a run that otherwise counts as solved", **LONG)
    assert np.isfinite(read(runs, **ignored)[0].runtimes).all()
    reads_right(runs, **LONG, status_column="note2")


@pytest.mark.parametrize("runtime", ["*_time", "fox_time+owl_time+yak_time"])
def test_each_of_several_columns_has_its_own_status(long, reads_right, runtime):
    runs = long.assign(status=np.where(long["good"], "ok", "timeout"))
    table = runs.pivot(index="instance", columns="solver", values=["time", "status"])
    table.columns = [f"{solver}_{measure}" for measure, solver in table.columns]
    found = reads_right(table.assign(status="unknown"), **WIDE, runtime_column=runtime)
    assert runtime != "*_time" or found.algorithms == ("fox", "owl", "yak")


def test_a_header_with_special_characters_means_itself(wide, reads_right):
    wide = wide.set_axis(["C++", "a*", "@file"], axis=1)
    table = reads_right(wide, **WIDE, runtime_column="C+++a*+@file")
    assert table.algorithms == tuple(wide)


def test_a_named_column_stays_although_it_is_the_virtual_best(wide):
    both = wide.assign(vbs=wide.min(axis=1)).fillna(np.inf)
    table = gj.load_table(both, cutoff=100, **WIDE, runtime_column="fox+owl+yak+vbs")
    assert table.algorithms == tuple(both)


@pytest.mark.parametrize(("path", "name"), [("{}.csv", "@file"), ("{}/runs.csv", "@folder")])
def test_names_from_paths(wide, write, reads_right, path, name):
    files = [
        write(
            times.rename("time").to_frame().assign(**{solver: 1}).to_csv(na_rep="TO"),
            path.format(solver),
        )
        for solver, times in wide.items()
    ]
    for options in ({}, LONG | {"algorithm_column": name}):
        assert reads_right(files, **options).algorithms == ("fox", "owl", "yak")


def test_where_and_fill_down(long, reads_right):
    runs = long.assign(time=long["time"].where(long["good"], 500), threads=1.0)
    runs = pd.concat([runs, runs.assign(threads=8, time=1.0)]).reset_index(drop=True)
    runs["solver"] = runs["solver"].mask(runs.index % 5 > 0, "")
    reads_right(runs, **LONG, where=["threads=1"], fill_down=["solver"])
    reads_right(runs, where={"threads": 1}, fill_down=["solver"])
    chosen = {"where": ["solver=fox", "solver=yak", "threads=1"], "fill_down": ["solver"]}
    assert gj.load_table(runs, cutoff=100, **LONG, **chosen).algorithms == ("fox", "yak")
    for where, message in (("threads=3", "no row has"), ("threads", "COLUMN=VALUE")):
        with pytest.raises(gj.InputError, match=message):
            gj.load_table(runs, where=[where])


def test_a_header_of_several_rows(wide, reads_right):
    header = ",fox,,owl,,yak,\n,fast,,fast,,safe,\ninstance,V,time,V,time,V,time\n"
    cells = wide.fillna("TO").assign(a=7, b=8, c=9)[["a", "fox", "b", "owl", "c", "yak"]]
    table = reads_right(
        header + cells.to_csv(header=False), **WIDE, runtime_column="* time", header_rows=3
    )
    assert table.algorithms == ("fox fast", "owl fast", "yak safe")


def test_a_rate_becomes_a_time():
    rates = pd.DataFrame({"a": [120, 0], "b": [0.5, 30]}, pd.Index(["x", "y"], name="instance"))
    table = gj.load_table(rates, cutoff=500, runtime_column="a+b", runtime_unit="ops/min")
    np.testing.assert_allclose(table.runtimes[..., 0], [[0.5, 120], [np.inf, 2]])


@pytest.mark.parametrize("title", ["", "Runs of May\n"])
def test_a_file_without_a_header_keeps_its_first_run(long, reads_right, title):
    runs = long.assign(good=np.where(long["good"], "ok", "error")).to_csv(header=False, index=False)
    columns = {"instance_column": "1", "algorithm_column": "2", "runtime_column": "3"}
    reads_right(title + runs, header_rows=0, status_column="4", **columns)


def test_longer_rows_and_a_header_used_twice_are_no_obstacle(wide, reads_right):
    rows = wide.assign(a=1, b=2, c="2x faster").to_csv(header=False, na_rep="TO")
    reads_right("instance,fox,owl,yak,n,n\n" + rows, **WIDE, runtime_column="fox+owl+yak")


@pytest.mark.parametrize("names", ["fast_ms+owl+yak", "fast_ms+slow_s+mid_us", "a_ms+b_ms+c_ms"])
def test_a_solvers_name_is_no_unit(wide, reads_right, names):
    table = reads_right(wide.set_axis(names.split("+"), axis=1), **WIDE, runtime_column=names)
    assert "+".join(table.algorithms) == names


def test_a_named_column_has_no_second_role(wide, reads_right):
    runs = wide.reset_index(drop=True).assign(run=[1, 1, 2, 2, 3], size=[10, 20, 10, 20, 10])
    assert reads_right(runs, instance_column="run+size").instances[:2] == ("1/10", "1/20")


def test_several_measures_in_a_file_for_each_solver(write):
    text = "Puzzle,Run,WallSeconds,CPUSeconds\na,1,{0}.5,9.5\na,2,{0}.25,8.5\n"
    files = [write(text.format(number), f"s{number}.csv") for number in (1, 2)]
    wall, _ = readings(files, "'WallSeconds' is named as a time")
    assert read(files, **wall)[0].runtimes.tolist() == [[[1.5, 1.25], [2.5, 2.25]]]


def test_an_unnamed_counter_is_the_repetition_and_a_setting_is_a_doubt(long):
    runs = pd.concat([long.assign(k=number) for number in (1, 2)]).drop(columns="good")
    assert read(runs, **LONG)[0].runtimes.shape == (5, 3, 2)
    runs = runs.replace({"k": {2: 8}})
    shapes = [read(runs, **choice)[0].runtimes.shape for choice in readings(runs, "'k'", **LONG)]
    assert shapes == [(10, 3, 1), (5, 6, 1), (5, 3, 2), (5, 3, 1)]
