"""Runs that are missing, and runs that come again."""

import json

import numpy as np
import pandas as pd
import pytest

import gambleta_jax as gj
from gambleta_jax.protocols.baselines import profile
from gambleta_jax.tables.load import load_training_tables
from tests.tables.examples import read, readings

NAMED = {"instance_column": "instance", "algorithm_column": "solver", "runtime_column": "time"}
ABSENT = "instance,solver,time\nx,a,1\ny,a,2\nx,b,5\ny,b,6\nz,b,7\n"


def seeded(**seeds):
    """Each solver has the seeds of one word on each instance, and takes as long as its seed."""
    rows = [
        (f"p{number}", solver, int(seed), int(seed) + 0.5)
        for solver, words in seeds.items()
        for number, word in enumerate(words.split())
        for seed in word
    ]
    return pd.DataFrame(rows, columns=["instance", "solver", "seed", "time"])


@pytest.mark.parametrize("named", [{}, NAMED])
def test_a_missing_row_is_unfinished_or_drops_its_instance(write, named):
    path = write(ABSENT)
    unfinished, drop = readings(path, "'a' has no run on 'z'", **named)
    assert read(path, **unfinished)[0].runtimes[..., 0].tolist() == [[1, 5], [2, 6], [np.inf, 7]]
    assert read(path, **drop)[0].runtimes[..., 0].tolist() == [[1, 5], [2, 6]]


def test_where_dropping_would_leave_nothing_named_columns_are_enough(write):
    path = write("instance,solver,time\nx,a,1\ny,a,2\nx,b,5\ny,c,6\n")
    assert read(path, **NAMED)[0].runtimes[..., 0].tolist() == [[1, 5, np.inf], [2, np.inf, 6]]
    assert "--missing unfinished" in read(path)[1][0]
    assert "leaves none" in read(path, missing="drop")[1][0]
    assert "in common" in read(write("instance,solver,time\nx,a,1\ny,b,2\n"), **NAMED)[1][0]


def test_a_solver_whose_failed_repetitions_have_no_rows_is_not_the_best():
    runs = seeded(steady="5678 5678", flaky="5 6").replace({"time": {5.5: 6.0}})
    unfinished, _, as_they_are = readings(runs, "'flaky' has 1 of 4 runs on 'p0'")
    costs = profile(read(runs, **unfinished)[0])["algorithms"]
    assert costs["flaky"]["mean_cost"] == pytest.approx((6.25 + 3 * 1000) / 4)
    assert read(runs, **as_they_are)[0].repetitions.tolist() == [[4, 1], [4, 1]]


@pytest.mark.parametrize(
    ("seeds", "counts"),
    [({"a": "123 123", "b": "1 1"}, [3, 1]), ({"a": "12 34", "b": "56 78"}, [2, 2])],
)
def test_a_solver_with_as_many_repetitions_everywhere_lacks_none(seeds, counts):
    assert gj.load_table(seeded(**seeds)).repetitions.tolist() == [counts] * 2


@pytest.mark.parametrize("marked", [True, False])
def test_one_lost_repetition_is_made_up_to_the_solvers_own_number(marked):
    runs = seeded(a="12345 12345 12345", b="12 1 12").drop(columns=[] if marked else ["seed"])
    unfinished, drop, _ = readings(runs, "'b' has 1 of 2 runs on 'p1'")
    np.testing.assert_array_equal(
        read(runs, **unfinished)[0].runtimes[1, 1, :3], [1.5, np.inf, np.nan]
    )
    assert read(runs, **drop)[0].instances == ("p0", "p2")


@pytest.mark.parametrize(
    ("first", "cause"), [("crash", "failed, and was run again"), ("9", "more often than most")]
)
def test_a_run_that_comes_again(write, first, cause):
    path = write(ABSENT + f"z,a,{first}\nz,a,3\n")
    last, both = readings(path, cause)
    assert read(path, **last)[0].runtimes[2].tolist() == [[3], [7]]
    assert read(path, **both)[0].runtimes[2, 0].tolist() == [9 if first == "9" else np.inf, 3]


def test_files_with_the_same_runs_may_be_algorithms(write):
    files = [write(f"instance,solver,time\nx,a,{n}\ny,a,{n + 2}\n", f"{n}.csv") for n in (1, 2)]
    by_file = readings(files, "in another file too")[0]
    assert read(files, **by_file)[0].runtimes[..., 0].tolist() == [[1, 2], [3, 4]]


@pytest.mark.parametrize("name", ["export", "solve"])
def test_a_training_table_takes_the_flags_that_its_refusal_names(write, command, tmp_path, name):
    solvers = write(
        'cutoff = 60\n[solvers.a]\ncommand = ["true", "{instance}"]\n'
        '[solvers.b]\ncommand = ["true", "{instance}"]\n',
        "solvers.toml",
    )
    instances = [write("", "new.cnf")] if name == "solve" else []
    start = name, solvers, *instances, "--method", "uniform", "--out", tmp_path / "out"
    status, _, errors = command(*start, "--table", write(ABSENT))
    assert (status, "--missing drop" in errors) == (2, True), errors
    status, _, errors = command(*start, "--table", write(ABSENT), "--where", "solver=nobody")
    assert (status, "no row has solver=nobody" in errors) == (2, True), errors
    status, _, errors = command(*start, "--missing", "drop")
    assert (status, "without --table" in errors) == (2, True), errors


def test_a_training_table_is_read_with_its_flags(write):
    path = write("instance,solver,time\nx,a,1\nx,b,2\ny,a,3\n")
    (table,) = load_training_tables([path], cutoff=60, options={"missing": "unfinished"})
    assert table.runtimes[..., 0].tolist() == [[1, 2], [3, float("inf")]]


def test_the_command_and_a_study_take_the_same_rule(write, command, tmp_path):
    path = write(ABSENT.partition("\n")[2] + "y,a,3\n")
    rules = {"header_rows": 0, "missing": "drop", "repeated": "last"}
    rules |= {"instance_column": "1", "algorithm_column": "2", "runtime_column": "3"}
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in rules.items()]
    assert json.loads(command("inspect", path, *flags, "--json")[1])["baselines"]["oracle"] == 2
    keys = "".join(f"{name} = {json.dumps(value)}\n" for name, value in rules.items())
    study = f'methods = ["uniform"]\norderings = 2\n[[tables]]\npath = "table.csv"\n{keys}'
    results = gj.run_study(write(study, "study.toml"), tmp_path / "out")
    assert results.tables["table"].summary()["mean_cost"]["oracle"] == 2
    with pytest.raises(gj.InputError, match="Did you mean 'drop'"):
        gj.load_table(path, missing="dropped")
