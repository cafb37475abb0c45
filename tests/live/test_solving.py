import contextlib
import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import psutil
import pytest

import gambleta_jax as gj
from gambleta_jax.live import solving
from gambleta_jax.live.solver_file import read_solver_file
from gambleta_jax.live.state_file import claim_state

pytestmark = pytest.mark.usefixtures("survivors")
# A process started from a background job would ignore Ctrl-C.
INTERRUPTIBLE = """
import runpy, signal
signal.signal(signal.SIGINT, signal.default_int_handler)
runpy.run_module("gambleta_jax", run_name="__main__")
"""


@pytest.fixture
def solve(command):
    def run(*arguments):
        status, output, errors = command("solve", *arguments, "--json")
        assert status == 0, errors
        assert not [
            child
            for child in psutil.Process().children(recursive=True)
            if "keeper.py" in " ".join(child.cmdline()) or child.status() == "zombie"
        ]
        return json.loads(output)["instances"]

    return run


def test_each_instance_ends_in_one_of_three_ways(solve, solvers, instance):
    paths = [
        instance("won", w={"cpu": 0.1}),
        instance("lost"),
        instance("broken", a={"exit": 1}, w={"exit": 2}),
    ]
    won, lost, broken = solve(solvers("aw", "cutoff = 1"), *paths, "--method", "uniform")
    assert [report["instance"] for report in (won, lost, broken)] == list(map(str, paths))
    assert (won["status"], won["solver"], Path(won["output"]).read_text()) == (
        "solved",
        "w",
        "answer of w\n",
    )
    assert (lost["status"], lost["solver"], lost["output"], lost["cost"] >= 1) == (
        "timeout",
        None,
        None,
        True,
    )
    assert (broken["status"], broken["failures"]) == ("failed", {"a": "crash", "w": "crash"})


@pytest.mark.parametrize(
    ("share", "cpus", "cost"), [("1,3", 1, 2.0), ("3,1", 1, 0.67), ("1,1", 2, 1.0)]
)
def test_cpu_time_follows_the_shares(solve, solvers, instance, share, cpus, cost):
    (outcome,) = solve(
        solvers("ab"), instance(a={"cpu": 0.5}), "--method", f"share:{share}", "--cpus", cpus
    )
    # A round is 30% of the time so far, and side by side the other may get less of a busy machine.
    assert outcome["cost"] == pytest.approx(cost, rel=0.25 if cpus == 1 else 0.5)


def test_a_solver_starts_only_when_its_turn_comes(solve, solvers, instance, started):
    solve(solvers("ab"), instance(a={"cpu": 0.1}), "--method", "share:1000,1")
    assert started() == [("a", "one")]


@pytest.mark.parametrize(
    "task",
    [{"exit": 1}, {"say": "41"}, {"bytes": 150 * 2**20, "sleep": 600}, {"sleep": 600}],
    ids=["crash", "wrong", "memout", "hung"],
)
def test_the_others_get_the_time_of_one_that_fails(solve, solvers, instance, task):
    checker = json.dumps(["sh", "-c", '! grep -q 41 "$0"', "{output}"])
    guard = "wall_limit = 2" if task == {"sleep": 600} else ""
    path = solvers("ab", f"cutoff = 20\nmemory = '100MB'\nchecker = {checker}\n{guard}")
    (outcome,) = solve(path, instance(a=task, b={"cpu": 0.1}), "--method", "share:1000,1")
    assert (outcome["status"], outcome["solver"]) == ("solved", "b")


def test_output_is_never_overwritten(solve, solvers, instance):
    path = instance(a={"chatter": 100})
    first, second = solve(solvers("a", "cutoff = 5"), path, path, "--method", "uniform")
    assert Path(first["output"]).read_text() == "y" * 100 + "answer of a\n"
    assert first["output"] != second["output"]


@pytest.mark.parametrize(
    ("stop", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 143), (signal.SIGKILL, -9)]
)
def test_nothing_outlives_the_command(solvers, instance, start, wait_for, survivors, stop, status):
    arguments = "solve", solvers("aw", "cutoff = 600"), instance(), "--method", "uniform"
    process = start("-c", INTERRUPTIBLE, *arguments, start_new_session=True)
    wait_for(
        lambda: (
            len(survivors()) == 4
            and psutil.STATUS_STOPPED in [survivor.status() for survivor in survivors()]
        )
    )
    running = survivors()
    os.killpg(process.pid, stop)  # the whole group, as a terminal or a batch system does it
    assert process.wait(60) == status
    # A zombie counts as running.
    wait_for(lambda: not any(survivor.is_running() for survivor in running))


def test_a_warm_start_and_a_state_carry_across_calls(solve, command, solvers, instance):
    path = solvers("ab", "cutoff = 0.4", features=True)
    instances = [instance(f"i{size}", b={}, padding="x" * size) for size in range(3)]
    assert command("collect", path, *instances, "--out", "runs")[0] == 0
    solve(path, instances[0], "--table", "runs", "--state", "state")
    assert solve(path, instances[1], "--state", "state")[0]["solver"] == "b"
    portfolio = gj.Portfolio.load("state")
    assert (portfolio.num_played, portfolio.features) == (2, ("size",))

    def refusal(*more):
        status, _, errors = command("solve", *more, instances[0], "--state", "state")
        assert (status, Path("state/state.npz").read_bytes()) == (2, stored)
        return errors

    stored = Path("state/state.npz").read_bytes()
    assert "another method ('gambleta-warm', not 'uniform')" in refusal(path, "--method", "uniform")
    with claim_state(Path("state")):
        assert "in use" in refusal(path)
    assert "other solvers" in refusal(solvers("ac", "cutoff = 0.4", features=True))


def test_a_cold_start_learns_the_features_names(solve, solvers, instance):
    solve(solvers("ab", features=True), instance(a={}), instance("two", b={}), "--state", "state")
    portfolio = gj.Portfolio.load("state")
    assert (portfolio.num_played, portfolio.features) == (2, ("size",))


@pytest.mark.skipif(
    not all(map(shutil.which, ("cadical", "minisat", "cc"))), reason="needs Debian's solvers"
)
def test_real_sat_solvers(solve, command, write, tmp_path, monkeypatch):
    source = Path(__file__).parents[2] / "scripts" / "results" / "live"
    monkeypatch.chdir(tmp_path)
    subprocess.run(["cc", "-O2", "-o", "probsat", source / "probsat.c", "-lm"], check=True)
    shutil.copy(source / "solvers.toml", tmp_path)
    random = np.random.default_rng(0)
    clauses = np.array([random.permutation(40)[:3] + 1 for _ in range(400)]) * random.choice(
        [-1, 1], (400, 3)
    )
    for name, count in (("easy", 120), ("impossible", 400)):
        write(
            f"p cnf 40 {count}\n" + "".join(f"{a} {b} {c} 0\n" for a, b, c in clauses[:count]),
            f"cnf/{name}.cnf",
        )
    assert command("collect", "solvers.toml", "cnf", "--out", "runs")[0] == 0
    assert np.isfinite(gj.load_table("runs").runtimes[..., 0]).tolist() == [
        [True] * 3,
        [True, True, False],
    ]
    assert (
        "UNSATISFIABLE"
        in Path(solve("solvers.toml", "cnf", "--method", "uniform")[1]["output"]).read_text()
    )
    (easy,) = solve("solvers.toml", "cnf/easy.cnf", "--method", "algorithm:probsat")
    model = list(map(int, Path(easy["output"]).read_text().split()[3:]))
    assert np.isin(clauses[:120], model).any(axis=1).all()


def test_an_interrupted_call_keeps_what_it_has_played(solvers, instance, tmp_path):
    paths = [str(instance(name, a={})) for name in ("one", "two", "three")]
    options = solving.Options(method="uniform", state=tmp_path / "state")
    with contextlib.closing(solving.solve(read_solver_file(solvers()), paths, options)) as solved:
        assert [next(solved)["solver"] for _ in range(2)] == ["a", "a"]
    assert gj.Portfolio.load(tmp_path / "state").num_played == 2


def test_the_answer_the_solution_and_the_failures_are_shown(solve, command, shell_solvers, write):
    script = "grep -q good $1 || { echo no good >&2; exit 4; }; echo mine > $2; echo unsat"
    solvers = shell_solvers('cutoff = 5\nanswers = "smt"', a=script, b="echo its > $2; exit 3")
    (outcome,) = solve(solvers, write("good", "good"), "--method", "uniform")
    assert (outcome["answer"], Path(outcome["solution"]).read_text()) == ("unsat", "mine\n")
    errors = command("solve", solvers, write("bad", "bad"), "--method", "uniform")[2]
    assert "exit status 4" in errors
    assert "no good" in errors


def test_standard_input_is_read_once_for_all(shell_solvers):
    solvers = shell_solvers(a="cat $1; exit 1", b="sleep 0.1; cat $1")
    arguments = "-m", "gambleta_jax", "solve", solvers, "-", "--method", "uniform", "--json"
    printed = subprocess.check_output([sys.executable, *arguments], input=b"piped")
    assert Path(json.loads(printed)["instances"][0]["output"]).read_text() == "piped"
