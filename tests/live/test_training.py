import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import gambleta_jax as gj
from gambleta_jax.live.solver_file import read_solver_file
from gambleta_jax.live.training import narrowed, read_training

pytestmark = pytest.mark.usefixtures("survivors")
SMT = 'cutoff = 5\nanswers = "smt"'
SOURCES = pytest.mark.parametrize("table", ["runs", "runs/runs.csv"])


@pytest.fixture
def collected(shell_solvers, write, command):
    def collect(status="", **scripts):
        solvers = shell_solvers(SMT, **scripts)
        for name in "xy":
            write(f"{status}(check-sat)", f"in/{name}")
        assert command("collect", solvers, "in", "--out", "runs")[0] == 0
        return solvers

    return collect


@pytest.fixture
def export(command):
    """Return the exit status, the errors, and the solvers of the exported file."""

    def run(solvers, table, *more):
        arguments = solvers, "--table", table, "--method", "uniform", "--out", "best", *more
        status, _, errors = command("export", *arguments)
        plan = subprocess.run([sys.executable, "best", "--explain", "in/x"], capture_output=True)
        return status, errors, [name for name in "abc" if f"'{name}'" in plan.stdout.decode()]

    return run


@SOURCES
def test_a_stated_status_condemns_a_solver_in_every_form_of_the_table(collected, export, table):
    solvers = collected("(set-info :status unsat)", a="echo sat", b="echo unsat")
    _, errors, kept = export(solvers, table)
    assert "'a' is left out, as it gave a wrong answer on 'in/x' and 'in/y'" in errors
    assert kept == ["b"]
    assert export(solvers, table, "--trust", "a")[2] == ["a", "b"]


@SOURCES
def test_an_outvoted_solver_solves_nothing_and_is_left_out(collected, export, command, table):
    solvers = collected(a="echo sat", b="echo unsat", c="echo unsat")
    profile = json.loads(command("inspect", table, "--cutoff", 5, "--json")[1])
    assert [figures["solved"] for figures in profile["algorithms"].values()] == [0, 1, 1]
    assert export(solvers, table)[2] == ["b", "c"]


@SOURCES
def test_one_against_one_is_refused_until_a_side_is_taken(collected, export, command, table):
    solvers = collected(a="echo sat", b="echo unsat")
    for status, *_, errors in (
        export(solvers, table)[:2],
        command("solve", solvers, "in", "--table", table),
    ):
        assert status == 2
        assert all(word in errors for word in ("'in/x' and 'in/y'", "checker", "--trust"))
    _, errors, kept = export(solvers, table, "--trust", "b")
    assert ("'a' is left out, as it contradicts 'b'" in errors, kept) == (True, ["b"])
    assert export(solvers, table, "--trust", "a", "--trust", "b")[2] == ["a", "b"]
    solvers.write_text(solvers.read_text() + 'checker = ["true"]\n')
    assert export(solvers, table)[2] == ["b"]


def test_runs_that_had_less_time_than_the_cutoff_make_the_figures_estimates(small):
    with pytest.warns(gj.InputWarning, match="are estimates"):
        table = narrowed(small, small.algorithms, (), 200, np.random.default_rng(0))
    is_unfinished = np.isinf(small.runtimes[..., 0])
    np.testing.assert_array_equal(table.capped, np.where(is_unfinished, 100, np.nan))
    again = narrowed(table, small.algorithms, (), 200, np.random.default_rng(0))
    np.testing.assert_array_equal(again.runtimes, small.runtimes)


def test_a_trusted_solver_is_trained_on_its_disputed_runs(collected):
    solvers = read_solver_file(collected(a="echo sat", b="echo unsat"))
    assert read_training(solvers, [Path("runs")], ["a", "b"])[1].runtimes.max() < 5


def optimum(cost):
    # The times differ, as failures that all take the same time look like a shorter cutoff.
    return f"seq {cost**2}00000 > /dev/null; echo o {cost}; echo s OPTIMUM FOUND"


@pytest.fixture
def optimised(shell_solvers, write, command):
    def collect(**scripts):
        solvers = shell_solvers('cutoff = 5\nanswers = "sat"', **scripts)
        write("x", "in/x")
        return solvers, command("collect", solvers, "in", "--out", "runs")[2]

    return collect


@SOURCES
@pytest.mark.parametrize(
    ("other", "kept"),
    [(optimum(4), "bc"), (optimum(7), "ac"), ("echo o 5; echo s SATISFIABLE", "bc")],
)
def test_solvers_vote_on_an_optimum(optimised, export, table, other, kept):
    solvers, errors = optimised(a=optimum(7), b=optimum(4), c=other)
    assert "an optimum of cost 7 from a" in errors
    assert export(solvers, table)[2] == list(kept)


@SOURCES
def test_two_different_optima_are_a_dispute(optimised, export, table):
    solvers, _ = optimised(a=optimum(7), b=optimum(4), c="echo o 9; echo s SATISFIABLE")
    status, errors, _ = export(solvers, table)
    assert (status, "'a' and 'b' contradict each other" in errors) == (2, True)


@SOURCES
@pytest.mark.parametrize("claim", [optimum(7), "echo s UNSATISFIABLE"])
def test_an_unfinished_solution_disputes_a_proof(optimised, export, table, claim):
    solvers, _ = optimised(a=claim, b="echo o 4; echo s SATISFIABLE")
    assert "'a' and 'b' contradict each other" in export(solvers, table)[1]


def test_a_worse_solution_contradicts_no_optimum(optimised, export):
    solvers, errors = optimised(a=optimum(4), b=optimum(4), c="echo o 9; echo s SATISFIABLE")
    assert "contradict" not in errors
    assert export(solvers, "runs")[2] == ["a", "b", "c"]
