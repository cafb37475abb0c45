import json
import sys

import pytest

import gambleta_jax as gj
from gambleta_jax.studies import experiment

LAB = """
import jax.numpy as jnp
import gambleta_jax as gj
from lab_constants import SECOND

def tilted(first=0.5):
    step = gj.allocators.Step(jnp.array([first, 1 - first]))
    return gj.allocators.Allocator("tilted", lambda *_: step)

def loyal(num_arms, num_trials, chance=SECOND):
    return gj.bandits.Bandit(lambda: (), lambda _: jnp.array([1 - chance, chance]), lambda *_: ())

def steady(key, trial, history, gap=2.0):
    return jnp.array([0, gap])

def coarse(problem):
    return gj.models.kaplan_meier(problem, bins=4)
"""
TABLE = "instance,a,b\nx,3,90\ny,6,90\n"
GAME = """
[[regret]]
env = "bernoulli:best=0,gap=1"
bandits = ["lab.loyal", "random"]
arms = 2
trials = 5
runs = 2
"""


@pytest.fixture
def lab(write, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    write(TABLE, "mine/table.csv")
    write("SECOND = 1.0", "mine/lab_constants.py")
    return write(LAB, "mine/lab.py")


def test_the_command_takes_import_paths_and_records_them(lab, command, monkeypatch):
    monkeypatch.chdir(lab.parent)
    line = "run table.csv --method lab.tilted:first=0.75 --orderings 1 --json"
    arms = "--arm uniform --arm lab.tilted:1.0 --bandit lab.loyal"
    found = json.loads(command(*line.split(), *arms.split())[1])
    assert [figures["mean_cost"] for figures in found["methods"].values()] == [6, 4.5]
    record = found["settings"]["parts"]["lab.tilted:first=0.75"]
    assert (record["path"], record["settings"]) == ("lab.tilted", {"first": 0.75})
    assert found["settings"]["parts"]["gambleta (2)"]["settings"] == {"chance": 1.0}
    line = "regret --env lab.steady:gap=3 --bandit lab.loyal --arms 2 --trials 5 --runs 2 --json"
    found = json.loads(command(*line.split())[1])
    assert found["bandits"]["lab.loyal"]["mean_regret"] == 15
    assert found["settings"]["parts"]["environment"]["source"] == record["source"]
    assert gj.methods.gambleta3(model="lab.coarse").model.function.__name__ == "coarse"


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("nowhere.tilted", "there is no module 'nowhere'"),
        ("lab.tilt", "Did you mean 'tilted'"),
        ("lab.SECOND", "neither a method nor a factory"),
        ("lab.tilted:frist=1", "Did you mean 'first'"),
        ("broken.tilted", "importing broken failed: ZeroDivisionError"),
        ("lab.loyal:2,num_trials=3", "must return a method or an allocator"),
    ],
)
def test_a_bad_import_path_is_named(lab, write, monkeypatch, name, message):
    write("1 / 0", "mine/broken.py")
    monkeypatch.chdir(lab.parent)
    with pytest.raises(gj.InputError, match=message):
        gj.replay(gj.load_table([[1, 2]]), name)


def test_stored_results_and_states_never_cause_an_import(lab, write, tmp_path, monkeypatch, python):
    monkeypatch.chdir(lab.parent)
    gj.run_study(write(GAME, "mine/study.toml"), tmp_path / "out")
    gj.Portfolio(["a", "b"], 9, method="lab.tilted").save(tmp_path / "state")
    code = """
import sys, gambleta_jax as gj
gj.write_report("../out")
try:
    gj.Portfolio.load("../state")
except gj.InputError as error:
    print("Give it as method" in str(error), "lab" in sys.modules)
"""
    assert python(code) == "True False\n"
    assert gj.Portfolio.load(tmp_path / "state", "lab.tilted").num_played == 0


def test_a_changed_module_is_refused_unless_it_is_to_be_computed_again(
    lab, write, tmp_path, command, monkeypatch
):
    arguments = "study", write(GAME, "mine/study.toml"), "--out", tmp_path / "out", "--json"
    assert command(*arguments)[0] == 0
    write("SECOND = 0.0", "mine/lab_constants.py")
    status, _, errors = command(*arguments)
    assert (status, "--recompute lab.loyal" in errors) == (2, True)
    assert gj.load_results(tmp_path / "out").members[0].means["lab.loyal"] == 5
    computed = []
    run = experiment.run_chunk
    monkeypatch.setattr(
        experiment, "run_chunk", lambda *given: computed.append(given[0].name) or run(*given)
    )
    status, _, errors = command(*arguments, "--recompute", "lab.loyal")
    assert (status, computed, "Resuming the study" in errors) == (0, ["lab.loyal"], True)
    assert gj.load_results(tmp_path / "out").members[0].means["lab.loyal"] == 0


def test_a_study_with_own_code_grows_in_another_process(lab, write, tmp_path, monkeypatch, python):
    monkeypatch.chdir(tmp_path)
    text = 'tables = "table.csv"\nmethods = [%s"lab.tilted:0.75"]\norderings = 2\n' + GAME
    gj.run_study(write(text % "", "mine/study.toml"), "out")
    write(text % '"share:1,3", ', "mine/study.toml")
    code = (
        "import gambleta_jax as gj; print(gj.run_study('mine/study.toml', 'out').members[0].means)"
    )
    assert python(code) == "{'share:1,3': 18.0, 'lab.tilted:0.75': 6.0}\n"
