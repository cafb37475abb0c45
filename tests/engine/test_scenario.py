import json

import jax
import numpy as np
import pytest
from scipy import stats

import gambleta_jax as gj

KINDS = {
    "lognormal": stats.lognorm(0.7),
    "weibull": stats.weibull_min(1 / 0.7),
    "pareto": stats.pareto(1 / 0.7),
}


@pytest.mark.parametrize("kind", KINDS)
def test_probabilities_are_scipys_and_draws_follow_them(kind):
    alike = gj.generate(kind, 2, 3, signal=0, spread=0.7)
    for time in (0, 0.3, 1.5, 20, np.inf):
        np.testing.assert_allclose(alike.probability(time), KINDS[kind].cdf(time), atol=1e-6)
    for correlation in (-0.4, 0.8):
        scenario = gj.generate(kind, 5000, 3, signal=2, spread=0.7, correlation=correlation)
        levels = np.asarray(scenario.probability(scenario.runtimes(jax.random.key(1))), float)
        assert min(stats.kstest(own, "uniform").pvalue for own in levels.T) > 1e-3
        assert stats.spearmanr(levels[:, 0], levels[:, 2])[0] == pytest.approx(
            6 / np.pi * np.arcsin(correlation / 2), abs=0.04
        )


def test_each_ordering_draws_its_own_runtimes_for_methods_and_baselines_alike():
    scenario = gj.generate(instances=200, signal=2, cutoff=3)
    result = gj.replay(scenario, ["uniform", "informed"], 8)
    costs = result.costs()
    assert costs["oracle"].nunique() == 8
    np.testing.assert_allclose(costs["uniform (method)"], costs["uniform"], rtol=1e-5)
    assert costs["oracle"].mean() < costs["informed"].mean() < 0.7 * costs["uniform"].mean()
    played = gj.play("uniform", gj.prepare(scenario), jax.random.fold_in(jax.random.key(0), 5))
    assert played.cost.mean() == pytest.approx(costs["uniform"][5], rel=1e-5)
    assert gj.generate(**result.settings["generate"]).table.digest == scenario.table.digest
    with pytest.raises(gj.InputError, match="informed needs the true"):
        gj.replay(scenario.table, "informed")


def test_informed_runs_alike_algorithms_one_at_a_time():
    # No run ends before 1, so equal shares take over 4. One run takes 3/2 if it is never left.
    scenario = gj.generate("pareto", instances=200, signal=0, spread=1 / 3, cutoff=3000)
    assert gj.replay(scenario, "informed", 8).means["informed"] == pytest.approx(1.5, rel=0.05)


def test_settings_are_swept_from_the_command_and_from_a_study(command, write, tmp_path):
    line = "run --generate pareto:instances=20 --sweep signal=0,2 --method uniform --json"
    names = [f"pareto:instances=20,signal={signal}" for signal in (0, 2)]
    assert list(json.loads(command(*line.split())[1])["tables"]) == names
    text = 'methods = "uniform"\norderings = 2\n[[tables]]\ngenerate = "pareto:instances=20"\n'
    results = gj.run_study(write(f"{text}grid.signal = [0, 2]", "study.toml"), tmp_path / "out")
    assert [results.tables[name].settings["generate"]["signal"] for name in names] == [0, 2]
    assert "correlation must be" in command("run", "--generate", "weibull:correlation=-0.9")[2]


def test_the_learned_model_is_near_the_truth_where_it_has_seen_runs(optimised):
    scenario = gj.generate(instances=1500, algorithms=2, features=1, signal=1.5, spread=0.5)
    model = gj.learn_model(scenario)
    for row in np.argsort(scenario.features[:, 0])[[200, 1300]]:
        best = scenario.probability(1.0)[row].argmax()
        for time in scenario.table.runtimes[row, best, 0] * np.array([0.2, 1, 5]):
            found = model.probability(time, scenario.features[row] + 1e-3)[best]
            assert found == pytest.approx(float(scenario.probability(time)[row, best]), abs=0.25)
    assert len(model.plot(3).axes[0].lines) == 4
    with pytest.raises(gj.InputError, match="learns no runtime distributions"):
        gj.learn_model(scenario, "uniform")


@pytest.mark.parametrize(
    ("method", "rules"), [("gambleta-plus", {}), ("gambleta-warm", {"folds": 3})]
)
def test_a_useless_feature_does_no_harm(method, rules, optimised):
    table = gj.generate(instances=1200, algorithms=2, features=1, signal=0, spread=2).table
    blind, misled = (
        gj.replay(own, method, 2, **rules).means[method]
        for own in (gj.load_table(table.runtimes[..., 0]), table)
    )
    assert misled < 1.1 * blind


def test_replay_says_where_a_scenarios_settings_can_be_swept():
    with pytest.raises(gj.InputError, match="makes several scenarios"):
        gj.replay(gj.generate(instances=5), sweep={"signal": [0, 1]})
