import json

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import gambleta_jax as gj
from gambleta_jax.models.distributions import expected_costs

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
        assert min(stats.kstest(column, "uniform").pvalue for column in levels.T) > 1e-3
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
        gj.replay(source, method, 2, **rules).means[method]
        for source in (gj.load_table(table.runtimes[..., 0]), table)
    )
    assert misled < 1.1 * blind


def test_replay_says_where_a_scenarios_settings_can_be_swept():
    with pytest.raises(gj.InputError, match=r"makes several results.*Use sweep_replay"):
        gj.replay(gj.generate(instances=5), sweep={"signal": [0, 1]})


def test_the_single_best_allows_for_rare_timeouts():
    scenario = gj.generate(instances=200, cutoff=30, seed=19)
    costs = [expected_costs(scenario._distributions, 30, 10, (cpus,)).mean() for cpus in (2, 3)]
    assert costs == pytest.approx([3.186, 2.997], abs=1e-3)
    assert gj.replay(scenario, "uniform", 1).table["single_best"] == ["3"]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("cutoff", [np.inf, 0.5, 30])
def test_an_expected_cost_is_scipys(kind, cutoff):
    truth = gj.generate(kind, 3, 2, spread=0.7)._distributions
    costs = []
    for scale in np.exp(truth.location[:, 1].astype(float)):
        finished = KINDS[kind].expect(ub=max(cutoff / scale, KINDS[kind].support()[0]))
        penalty = 10 * cutoff * KINDS[kind].sf(cutoff / scale) if cutoff < np.inf else 0
        costs.append(scale * finished + penalty)
    assert expected_costs(truth, cutoff, 10, (1,)).mean() == pytest.approx(np.mean(costs), rel=1e-3)


@pytest.mark.parametrize("correlation", [-0.3, 0, 0.7, 1])
@pytest.mark.parametrize("kind", KINDS)
def test_the_expected_cost_of_several_cpus_is_that_of_many_draws(kind, correlation):
    scenario = gj.generate(kind, 50, 4, correlation=correlation)
    drawn = jax.vmap(scenario.runtimes)(jax.random.split(jax.random.key(0), 2000))
    times = np.asarray(drawn, float)[..., :3].min(axis=2)
    costs = np.where(times < 2, times, 20).mean(axis=1)
    found = expected_costs(scenario._distributions, 2, 10, (0, 1, 2)).mean()
    assert found == pytest.approx(costs.mean(), abs=4 * stats.sem(costs))


def test_signal_is_the_standard_deviation_of_the_features_effect():
    scenario = gj.generate(instances=20_000, algorithms=5, features=3, signal=2, spread=1e-6)
    assert np.log(scenario.table.runtimes).std() == pytest.approx(2, rel=0.02)


def test_a_model_that_reads_the_features_is_asked_about_those_that_are_given():
    def model(problem):
        def predict(_, instance, key):
            hazards = jnp.exp(problem.features[instance, 0]) * jnp.ones((2, 2))
            return gj.models.Forecast.from_hazards(gj.models.TimeGrid(1.0, 2.0, 2), hazards)

        return gj.models.Model(lambda: None, predict, lambda *_: None)

    scenario = gj.generate(instances=9, algorithms=2, features=1)
    method = gj.methods.gambleta([gj.allocators.index()], model=model, name="informed guess")
    learned = gj.learn_model(scenario, method)
    for value in (-2, 0.5):
        np.testing.assert_allclose(learned.probability(1, [value]), -np.expm1(-np.exp(value)), 1e-5)
    with pytest.raises(gj.InputError, match="learns no runtime distributions"):
        gj.learn_model(scenario, gj.methods.informed().named("truth"))


def test_drift_turns_the_effects_into_others_that_are_as_strong():
    def effects(drift, rows):
        scenario = gj.generate(
            instances=20_000, algorithms=30, features=9, spread=1e-6, drift=drift
        )
        return np.linalg.lstsq(
            scenario.features[rows], np.log(scenario.table.runtimes[rows, :, 0])
        )[0].ravel()

    first, middle, last = (effects(1, slice(start, start + 40)) for start in (0, 9980, 19_960))
    np.testing.assert_allclose(first, effects(0, slice(-40, None)), atol=0.01)
    cosines = [first @ later / (first @ first) for later in (middle, last)]
    assert cosines == pytest.approx([0.5**0.5, 0], abs=0.2)
    assert last @ last == pytest.approx(first @ first, rel=0.01)
