"""A collection and a state never mix the times of two versions of a solver."""

import json
import shutil
from pathlib import Path

import pytest

import gambleta_jax as gj
from gambleta_jax.live import collecting

pytestmark = pytest.mark.usefixtures("survivors")
SAMPLES = Path(__file__).parent  # never regenerate them
SOLVERS = """cutoff = 5
[solvers.built]
command = ["./built", "{instance}"]
[solvers.script]
command = ["sh", "script.sh", "written.log"]
[features]
command = ["sh", "features.sh"]
"""
# The solver file with which release 0.5.0 made the samples whose names end in `-answers`.
EARLIER = """cutoff = 5
[solvers.plain]
command = ["echo", "done"]
[solvers.sat]
command = ["echo", "s SATISFIABLE"]
answers = "sat"
[solvers.smt]
command = ["echo", "sat"]
answers = "smt"
[solvers.listed]
command = ["echo", "s SATISFIABLE"]
answers = "sat"
solved = [0, 10, 20]
"""


@pytest.fixture
def collect(write, command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write("#!/bin/sh\necho first", "built").chmod(0o755)
    write("echo again >> $1; echo first", "script.sh")
    write("""echo '{"size": 1}'""", "features.sh")
    write("", "written.log")
    write(SOLVERS, "solvers.toml")
    for name in "xy":
        write(f"{name}\n", f"in/{name}")

    def run(*more):
        arguments = "solvers.toml", "in", "--out", "runs", "--json", *more
        status, output, errors = command("collect", *arguments)
        return errors if status else json.loads(output)

    return run


@pytest.mark.parametrize(("name", "file"), [("built", "built"), ("script", "script.sh")])
def test_a_rebuilt_solver_is_refused_until_it_is_timed_again(collect, write, name, file):
    assert collect()["new_runs"] == 4
    Path(file).touch()
    assert collect()["new_runs"] == 0
    before = Path("runs/journal.jsonl").read_text()
    write("#!/bin/sh\nexit 3", file)
    assert f"--retime {name}" in collect()
    assert Path("runs/journal.jsonl").read_text() == before
    summary = collect("--retime", name)
    assert (summary["new_runs"], summary["statuses"][name]) == (2, {"crash": 2})
    assert Path("runs/journal.jsonl").read_text().startswith(before)
    assert collect()["new_runs"] == 0
    for source in ("runs", "runs/runs.csv"):
        table = gj.load_table(source, cutoff=5)
        assert (table.runtimes[:, table.algorithms.index(name)] > 5).all()


def test_the_features_can_be_computed_again(collect, write):
    collect()
    write("""echo '{"depth": 2}'""", "features.sh")
    assert "--retime features" in collect()
    assert collect("--retime", "features")["new_runs"] == 0
    assert gj.load_table("runs").feature_names == ("depth",)
    assert "Did you mean 'built'" in collect("--retime", "build")


def test_an_interrupted_retiming_goes_on_and_a_finished_one_starts_again(collect):
    collect()

    def interrupt(_, done, total):
        if done:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        collecting.collect(
            Path("solvers.toml"), ["in"], Path("runs"), progress=interrupt, retime=["built"]
        )
    assert [collect("--retime", "built")["new_runs"] for _ in range(2)] == [1, 2]


def test_a_solver_that_is_rebuilt_meanwhile_stops_the_collection(collect, write):
    write("echo '# new' >> built; echo first", "script.sh")
    assert "'./built' has changed during the collection" in collect()


def test_a_state_refuses_a_rebuilt_solver(collect, command, write):
    solve = "solve", "solvers.toml", "in/x", "--method", "uniform", "--state", "state"
    assert [command(*solve)[0] for _ in range(2)] == [0, 0]
    write("echo second", "script.sh")
    assert "another version of 'script.sh'" in command(*solve)[2]


@pytest.mark.parametrize("plain", ["", "solved = [0]\n"])
def test_an_earlier_collection_resumes(collect, write, plain):
    shutil.copytree(SAMPLES / "collection-2-answers", "runs")
    first, rest = EARLIER.split("[solvers.sat]")
    write(first + plain, "solvers.toml")  # the others stay in their earlier form meanwhile
    assert collect()["new_runs"] == 1
    write(f"{first}{plain}[solvers.sat]{rest}".replace("[0, 10, 20]", "[0]"), "solvers.toml")
    assert "--retime listed," in collect()
    write(f"{first}{plain}[solvers.sat]{rest}", "solvers.toml")
    assert [collect()["new_runs"] for _ in range(2)] == [3, 0]


def test_a_collection_of_version_1_resumes(collect, write):
    shutil.copytree(SAMPLES / "collection-1", "runs")
    manifest = json.loads(Path("runs/collection.json").read_text())
    sections = [
        f"[solvers.{name}]\ncommand = {json.dumps(definition['command'])}"
        for name, definition in manifest["definitions"].items()
    ]
    write("\n".join(["cutoff = 2", *sections]), "solvers.toml")
    assert collect()["new_runs"] == 4
    assert gj.load_table("runs").instances == ("x", "y", "in/x", "in/y")


@pytest.mark.parametrize("sample", ["state-2-answers", "state-3"])
def test_a_kept_state_resumes(collect, command, write, sample, monkeypatch):
    monkeypatch.setattr("gambleta_jax.live.fingerprints._digest", lambda *_: "0" * 64)
    shutil.copytree(SAMPLES / sample, "state")
    solve = "solve", write(EARLIER, "solvers.toml"), "in/x", "--state", "state"
    assert [command(*solve)[0] for _ in range(2)] == [0, 0]
    assert gj.Portfolio.load("state").num_played == 3


def test_the_version_3_sample_opens_whole():
    table = gj.load_table(SAMPLES / "collection-3")  # `quick` crashed, and was timed again
    assert (table.instances, table.algorithms) == (("caf\\xe9",), ("quick", "hasty"))
    assert (table.runtimes.ravel() < 5).tolist() == [True, False]
