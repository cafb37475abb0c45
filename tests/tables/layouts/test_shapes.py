"""Summaries, the virtual best, names in several columns, units, and other shapes of table."""

import numpy as np
import pandas as pd
import pytest

import gambleta_jax as gj
from tests.tables.examples import read, readings


def with_rows(wide, above=None, below=None):
    parts = pd.DataFrame(above or {}).T, wide, pd.DataFrame(below or {}).T
    return pd.concat([part for part in parts if len(part)]).rename_axis("instance")


@pytest.mark.parametrize("name", ["VBS", "Virtual Best Solver", "oracle", "min", "best"])
def test_a_named_virtual_best_is_left_out(wide, reads_right, name):
    extended = wide.assign(**{name: wide.min(axis=1)})
    reads_right(extended)
    reads_right(extended.reset_index().melt("instance", var_name="solver", value_name="time"))


def test_the_data_alone_shows_a_virtual_best(wide, reads_right):
    extended = wide.assign(ideal=wide.min(axis=1))
    reads_right(extended)
    assert len(gj.load_table(extended.fillna(np.inf), keep=["ideal"]).algorithms) == 4


@pytest.mark.filterwarnings("error")
def test_a_solver_that_always_wins_or_has_a_twin_stays(wide):
    for extra in (wide.min(axis=1) - 0.125, wide["fox"]):
        assert len(gj.load_table(wide.assign(new=extra).fillna(np.inf)).algorithms) == 4


def test_summary_rows_above_and_below(wide, reads_right):
    solved = wide.count()
    par2 = wide.fillna(200).mean()
    reads_right(with_rows(wide, {"# solved": solved}, {"PAR-2": par2, "Timeouts": 5 - solved}))
    reads_right(
        with_rows(
            wide, {"max": wide.max()}, {"Mean": wide.mean().round(1), "median": wide.median()}
        )
    )
    reads_right(with_rows(wide, below={"Total (s)": wide.sum()}).assign(owl=[*wide["owl"], "60%"]))
    reads_right(with_rows(wide, below={"Gesamt": wide.sum(), "gelöst": solved}))
    reads_right(with_rows(wide, below={"mean": wide.sum() * 0 + 7}))


def test_an_instance_may_be_called_max(wide, reads_right):
    reads_right(wide.rename(index={"p2": "max"}))
    renamed = wide.rename(index={"p0": "sum"})
    reads_right(renamed, **readings(renamed, "'sum' is named like a summary")[1])


def test_sizes_and_answers_are_no_algorithms(wide, reads_right):
    reads_right(wide.assign(vars=range(10, 15), **{"peak (MB)": 3.5}))
    reads_right(wide.assign(family=list("aabbc"), status=["sat", "unsat", "sat", "sat", "unknown"]))
    sized = (wide + 0.125).assign(knoten=range(10, 15))
    assert (
        read(sized, **readings(sized, "'knoten' holds whole numbers")[0])[0].algorithms[-1] == "yak"
    )


def test_transposed_tables(wide, reads_right):
    reads_right(wide.T.rename_axis("solver"))
    reads_right(wide.T.add_suffix(".cnf").rename_axis("name"))
    reads_right(wide.T.rename_axis("name"), transpose=True)


def test_units(wide, reads_right):
    mixed = (wide * [1, 1000, 1]).set_axis(["fox (s)", "owl [ms]", "yak_sec"], axis=1)
    assert reads_right(mixed).algorithms == ("fox", "owl", "yak")
    assert reads_right(wide.add_suffix(" (ms)")).algorithms[0] == "fox (ms)"


@pytest.mark.parametrize(
    ("cell", "seconds"),
    [
        ("2.5s", 2.5),
        ("250 ms", 0.25),
        ("1m2.5s", 62.5),
        ("0:01:02", 62),
        ("1:02.5", 62.5),
        ("2 min", 120),
        ("1-00:00:01", 86401),
        ("0 days 00:00:02.500000", 2.5),
    ],
)
def test_times_with_units(write, cell, seconds):
    assert gj.load_table(write(f"instance,a\nx,{cell}\n")).runtimes.item() == seconds


def test_unfinished_words_are_asked_for_together_and_can_be_numbers(wide, reads_right, write):
    marked = wide.fillna({"fox": "t", "owl": "m", "yak": -1})
    with pytest.raises(gj.InputError, match=r"--unfinished-word t --unfinished-word m\."):
        gj.load_table(write(marked.to_csv()))
    reads_right(marked, unfinished_words=["t", "M", "-1.0"])


@pytest.mark.parametrize("pattern", ["{0}-{1}", "{1}_{0}", "{0} ({1})"])
def test_a_pair_of_columns_for_each_solver(wide, reads_right, pattern):
    pairs = {}
    for name, times in wide.items():
        pairs |= {
            pattern.format(name, "time"): times.fillna(0.25),
            pattern.format(name, "result"): np.where(times.isna(), "unknown", "sat"),
        }
    assert reads_right(pd.DataFrame(pairs)).algorithms == ("fox", "owl", "yak")


@pytest.mark.parametrize("second", ["configuration", "version"])
def test_solver_and_configuration_make_one_name(long, reads_right, second):
    runs = long.assign(time=long["time"].where(long["good"]), **{second: long["solver"]})
    runs["solver"] = runs["solver"].replace({"fox": "pet", "owl": "pet"})
    assert reads_right(runs).algorithms == ("pet/fox", "pet/owl", "yak")
    assert reads_right(runs, algorithm_column=f"solver+{second}").algorithms[2] == "yak/yak"


def test_domain_and_problem_make_one_name(wide, long, reads_right):
    names = {"domain": list("aabbc"), "problem": ["p1", "p2", "p1", "p2", "p1"]}
    table = reads_right(pd.DataFrame(names).join(wide.reset_index(drop=True)))
    assert table.instances == ("a/p1", "a/p2", "b/p1", "b/p2", "c/p1")
    runs = long.drop(columns="instance").assign(
        time=long["time"].where(long["good"]), **{key: values * 3 for key, values in names.items()}
    )
    features = pd.DataFrame(names).assign(size=range(5))[::-1]
    assert reads_right(runs, features=features).features.ravel().tolist() == list(range(5))


def test_a_column_that_could_be_part_of_either_name_is_asked_about(long):
    runs = pd.concat([long.assign(encoding=name) for name in ("direct", "order")]).drop(
        columns="good"
    )
    choices = readings(runs, "differ in 'encoding'")
    shapes = [read(runs, **choice)[0].runtimes.shape for choice in choices]
    assert shapes == [(10, 3, 1), (5, 6, 1), (5, 3, 2), (5, 3, 1)]


@pytest.mark.parametrize("path", ["{}.csv.gz", "{}/results.csv"])
def test_a_file_for_each_solver(wide, reads_right, write, path):
    files = [
        write(times.rename("time").to_csv(na_rep="TO"), path.format(name))
        for name, times in wide.items()
    ]
    assert [name[-3:] for name in reads_right(files).algorithms] == ["fox", "owl", "yak"]
    with pytest.raises(gj.InputError, match="named twice"):
        gj.load_table([*files, files[0]])


def test_files_of_different_layouts_and_units(wide, reads_right, write):
    first = write(wide[["fox", "owl"]].to_csv(na_rep="TO"), "two.csv")
    second = write((wide["yak"] * 1000).rename("time (ms)").to_csv(na_rep="TO"), "yak.csv")
    with pytest.raises(gj.InputError, match=r"two\.csv: its times have no unit"):
        gj.load_table([first, second])
    reads_right([write(wide[["fox", "owl"]].add_suffix(" (s)").to_csv(), "two.csv"), second])


def test_algorithms_and_instances_can_be_left_out(wide, reads_right):
    extended = with_rows(
        wide.assign(extra=0.5), below={"odd": dict.fromkeys([*wide, "extra"], 2.5)}
    )
    reads_right(extended, ignore_algorithms=["extra"], ignore_instances=["odd"])


def test_a_total_whose_word_stands_in_another_column(write):
    text = "job,benchmark,solver,time\n1,x,a,1.5\n2,x,b,2.5\nTotal,,,4\n"
    assert gj.load_table(write(text)).runtimes.ravel().tolist() == [1.5, 2.5]
