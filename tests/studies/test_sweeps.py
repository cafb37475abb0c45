import json
from functools import partial

import numpy as np
import pandas as pd
import pytest

import gambleta_jax as gj
from gambleta_jax.batches.devices import Hardware
from gambleta_jax.engine.setting import Rules, Setting
from gambleta_jax.studies.planning import choose_methods
from gambleta_jax.studies.replay_experiment import replay_experiment
from gambleta_jax.studies.sweep_points import read_sweep

TABLE = "instance,a,b\nx,1,30\ny,50,2\nz,4,9\n"


def test_values_and_ranges():
    assert read_sweep(["uniform-weight=0.5,1", "static=true"]) == [
        {"uniform_weight": 0.5, "static": True},
        {"uniform_weight": 1, "static": True},
    ]
    assert [point["a"] for point in read_sweep("a=0:1:3,7")] == [0, 0.5, 1, 7]
    assert [point["b"] for point in read_sweep("b=1:100:3:log")] == [1, 10, 100]
    assert read_sweep({"lag": np.linspace(0, 1, 2)}) == [{"lag": 0}, {"lag": 1}]


@pytest.mark.parametrize(
    ("methods", "sweep", "message"),
    [
        ("gambleta-plus", "lag", "as in lag=0.5,1"),
        ("gambleta-plus", "lag=", "no values"),
        ("gambleta-plus", "lag=0:1", "FROM:TO:COUNT"),
        ("gambleta-plus", "lag=0:1:5:log", "positive ends"),
        ("gambleta-plus", "lag=1,99", "lag must be"),
        ("gambleta-plus", ["lag=1", "lag=2"], "swept twice"),
        ("gambleta-plus:lag=1", "lag=1,2", "given twice"),
        ("gambleta3", "lag=1,2", "no setting of gambleta3"),
    ],
)
def test_bad_sweeps_are_named(methods, sweep, message):
    with pytest.raises(gj.InputError, match=message):
        choose_methods(methods, sweep)


def test_methods_that_differ_in_floats_share_a_program(small):
    names = ["thompson", "thompson:sigma=2", "thompson:ridge=3", "epsilon-greedy"]
    works = replay_experiment(Setting(small, Rules()), choose_methods(names), 1, Hardware()).works
    first, *others = (work.play.signature for work in works[1:])
    assert [other == first for other in others] == [True, True, False]


def test_a_point_is_the_method_at_that_setting_and_is_compared_with_the_best(small):
    result = gj.replay(
        small, ["thompson", "uniform"], 8, sweep={"sigma": [0, 1, 3], "ridge": [1, 2]}
    )
    alone = gj.replay(small, "thompson:sigma=3,ridge=2", 8).costs().iloc[:, -1]
    np.testing.assert_array_equal(result.costs()[alone.name], alone)
    points = result.sweep()
    best = points["mean_cost"].idxmin()
    assert (points.index[points["best"]].tolist(), points["sigma"].tolist()) == (
        [best],
        [0, 0, 1, 1, 3, 3],
    )
    pairs = result.compare().query("second not in ['single_best', 'uniform']")
    assert pairs["second"].tolist() == ["uniform (method)"] + [best] * 5


def test_many_bandits_are_compared_with_the_best_alone():
    names = [f"scale-free:rate={rate}" for rate in range(1, 61)]
    result = gj.regret("bernoulli", names, 4, trials=20)
    assert set(result.compare()["second"]) == {min(names, key=result.means.get)}
    assert len(result.compare()) == 59


def test_the_commands_draw_it_and_say_that_the_best_saw_the_same_data(command, write, tmp_path):
    run = "run", write(TABLE), "--arm", "algorithm:a", "--arm", "uniform", "--bandit", "scale-free"
    for arguments in (
        (*run, "--orderings", 4),
        ("regret", "--env", "bernoulli", "--bandit", "scale-free", "--runs", 4, "--trials", 20),
    ):
        out = tmp_path / arguments[0]
        status, output, _ = command(*arguments, "--sweep", "rate=0.01:100:3:log", "--out", out)
        assert (status, "chosen on the same data" in output) == (0, True)
        assert (out / "sweep.png").stat().st_size > 1000
        assert gj.load_results(out).members[0].sweep()["rate"].tolist() == [0.01, 1, 100]
        sweep = json.loads(command(*arguments, "--sweep", "rate=1,2", "--json")[1])["sweep"]
        assert len(sweep["best"]) == 1


def test_a_study_sweeps_methods_and_bandits(write, tmp_path, quick_figures):
    write(TABLE)
    study = """
tables = ["table.csv"]
methods = ["share"]
orderings = 2
sweep = { weights = [[1, 3], [3, 1]] }
[[regret]]
env = "bernoulli"
bandits = ["scale-free", "ucb1"]
sweep = "rate=1,2"
runs = 4
trials = 20
"""
    results = gj.run_study(write(study, "study.toml"), tmp_path / "out")
    costs = results.tables["table"].sweep()["mean_cost"]
    assert costs.tolist() == pytest.approx([(4 + 8 / 3 + 12) / 3, (4 / 3 + 8 + 16 / 3) / 3])
    assert list(results.games["bernoulli"].bandits) == [
        "scale-free:rate=1",
        "scale-free:rate=2",
        "ucb1",
    ]
    assert "chosen on the same data" in gj.write_report(tmp_path / "out").read_text()


def test_the_keywords_of_a_users_factories_are_swept():
    def leaning(num_arms, num_trials, chance=0.5):
        return gj.bandits.Bandit(
            lambda: (), lambda _: np.array([1 - chance, chance]), lambda *_: ()
        )

    def steady(num_arms, num_trials, gap):
        return gj.bandits.Environment(lambda *_: np.array([0, gap]))

    sweep = {"chance": [0.0, 1.0], "gap": [1, 2]}
    summary = gj.sweep_regret(steady, leaning, 2, arms=[2], trials=[5], sweep=sweep).summary()
    assert (summary["mean_regret"] == 5 * summary["chance"] * summary["gap"]).all()
    assert len(summary) == 4

    def share(weight):
        return gj.allocators.fixed_share([weight, 1])

    result = gj.replay(gj.load_table([[1, 99]]), share, 1, sweep={"weight": [1, 4]})
    assert result.means == {"share:weight=1": 2, "share:weight=4": 1.25}


def test_an_environments_settings_are_swept_into_the_summary(command, tmp_path):
    line = "regret --env gaussian:best=0 --bandit random --sweep gap=1,3 --trials 50 --runs 200"
    assert command(*line.split(), "--out", tmp_path)[0] == 0
    summary = pd.read_csv(tmp_path / "summary.csv")
    assert (summary["pseudo_regret"] / summary["gap"]).tolist() == pytest.approx([45, 45], abs=1)
    assert gj.plot(gj.load_results(tmp_path), "sweep").axes[0].get_xlabel() == "gap"
    with pytest.raises(gj.InputError, match="both of the environment and of gaussian-ucb"):
        gj.sweep_regret("gaussian", "gaussian-ucb", sweep={"sigma": [1, 2]})
    with pytest.raises(gj.InputError, match="Use sweep_regret"):
        gj.regret("gaussian", "gaussian-ucb:sigma=1", sweep={"sigma": [1, 2]})


def test_a_scenarios_sweep_is_drawn_against_its_setting_and_never_clipped():
    scenario = gj.generate(instances=20, signal=1.5)
    results = gj.sweep_replay(scenario, "share:1,1,1,99", 4, sweep={"signal": [2, 0]})
    assert list(results.tables) == [f"lognormal:instances=20,signal={signal}" for signal in (2, 0)]
    gaps = results.summary().xs("share:1,1,1,99", level="method").sort_values("signal")
    line = gj.plot(results, "gap-closed").axes[0].lines[-2]
    assert line.get_xydata().tolist() == gaps[["signal", "gap_closed"]].to_numpy().tolist()


def leaning(spread=0.5):
    return gj.allocators.fixed_share([spread, 1])


def test_a_setting_of_both_a_scenario_and_a_method_must_say_whose_it_is():
    scenario = gj.generate(instances=5, algorithms=2)
    with pytest.raises(gj.InputError, match=r"Sweep scenario\.spread or method\.spread"):
        gj.sweep_replay(scenario, leaning, 2, sweep={"spread": [1, 2]})
    results = gj.sweep_replay(
        scenario, leaning, 2, sweep={"scenario.spread": [1, 2], "method.spread": [3]}
    )
    for spread, result in zip((1, 2), results.tables.values(), strict=True):
        alone = gj.replay(gj.generate(instances=5, algorithms=2, spread=spread), leaning(3), 2)
        assert result.means == {"leaning:method.spread=3": alone.means["share:3,1"]}


def test_a_list_of_points_may_set_rules_and_methods_together():
    table = gj.load_table([[2, 8]], cutoff=10)
    points = [
        {"cpus": 1, "cutoff": 10, "penalty": 2, "spread": 1},
        {"cpus": 1, "cutoff": 10, "penalty": 2, "spread": 4},
        {"cpus": 1, "cutoff": 3, "penalty": 5, "spread": 1},
        {"cpus": 2, "cutoff": 3, "penalty": 5, "spread": 1},
    ]
    results = gj.sweep_replay({"mine": table}, leaning, 1, sweep=points).tables
    assert {name: list(result.means.values()) for name, result in results.items()} == {
        "mine cpus=1 cutoff=10 penalty=2": [4, 2.5],
        "mine cpus=1 cutoff=3 penalty=5": [15],
        "mine cpus=2 cutoff=3 penalty=5": [2],
    }
    assert {result.settings["swept"]["of"] for result in results.values()} == {"mine"}
    with pytest.raises(gj.InputError, match="runs are known up to 10"):
        gj.sweep_replay(table, "uniform", 1, sweep={"cutoff": [20]})


def test_the_size_of_the_training_set_is_swept():
    results = gj.sweep_replay(gj.load_table([[2, 8]] * 4), "uniform", 1, sweep="warm=1,3")
    assert [result.num_played for result in results.members] == [3, 1]


def test_a_value_is_swept_as_its_name_is():
    swept = choose_methods(gj.methods.gambleta_plus(), {"lag": [0.5], "bandit.rate": [2]})
    ((label, method),) = swept.parts.items()
    assert (label, method.lag, method.bandit.rate) == (
        "gambleta-plus:lag=0.5,bandit.rate=2",
        0.5,
        2,
    )


def test_a_label_holds_no_address():
    swept = choose_methods("gambleta3", {"bandit": [gj.bandits.ucb1, partial(leaning, spread=2)]})
    assert list(swept.parts) == ["gambleta3:bandit=ucb1", "gambleta3:bandit=leaning:spread=2"]


def test_a_misspelt_keyword_and_too_many_points_are_named(tmp_path):
    with pytest.raises(gj.InputError, match="Did you mean 'cpus'"):
        gj.sweep_replay(gj.generate(), cpu=2)
    grid = {name: list(range(1, 101)) for name in ("steps", "bins", "static")}
    with pytest.raises(gj.InputError, match="number of points"):
        gj.run_study(
            {"tables": "sat-unsat", "methods": [{"method": "gambleta3", "grid": grid}]}, tmp_path
        )
