import dataclasses

import jax.numpy as jnp
import numpy as np
import pytest

import gambleta_jax as gj
from gambleta_jax.allocators import Allocator, Step
from gambleta_jax.methods.instance import Status


def costs(table, method, **rules):
    traces = next(iter(gj.replay(table, method, 1, traces=True, **rules).methods.values())).traces
    return traces["cost"][0, np.argsort(traces["instance"][0])].tolist()


def take_turns(problem, forecast, progress):
    return Step(
        jnp.where(progress.spent[0] <= progress.spent[1], jnp.array([1.0, 0]), jnp.array([0, 1.0])),
        4.0,
    )


def test_work_is_kept_across_steps_and_features_count_against_the_cutoff():
    table = gj.load_table([[5, 99], [99, 0], [99, 9], [99, 9], [99, 99], [1, 1]], cutoff=24)
    table = dataclasses.replace(
        table, feature_costs=np.array([0, 0.5, 2, 3, 7, 30]), presolved=np.arange(6) > 3
    )
    turns = gj.methods.gambleta([Allocator("turns", take_turns)])
    assert costs(table, turns) == [9, 4.5, 23, 240, 240, 240]
    assert costs(table, turns, presolve=True) == [9, 4.5, 23, 240, 7, 240]


def test_the_uniform_arm_costs_what_the_baseline_does_even_at_the_cutoff():
    table = gj.load_table([[1200, 3000, 3000], [1199.99, 3000, 3000], [3000, 0, 5]], cutoff=3600)
    table = dataclasses.replace(table, feature_costs=np.full(3, 50.0))
    assert costs(table, "uniform") == pytest.approx([36000, 3599.97, 0])


def test_several_cpus_give_wall_clock_time_to_methods_and_baselines():
    result = gj.replay(
        gj.load_table([[6, 30, 31, 9], [32, 3, 33, 9]]), ["share:6,1,1,0"], 2, cpus=2
    )
    assert result.summary()["mean_cost"].tolist() == [4.5, 4.5, 9, 6]


@pytest.mark.parametrize(
    ("method", "message"),
    [
        ("algorithm:0", "run for ever on instance '1'.*--cutoff"),
        (Allocator("greedy", lambda *_: Step(jnp.ones(2))), "invalid step"),
        (Allocator("idle", lambda *_: Step(jnp.zeros(2), 1.0)), "10,000 steps"),
        (Allocator("short", lambda *_: Step(jnp.ones(1))), "2 shares"),
        (gj.methods.gambleta([gj.allocators.uniform()], "exp3light:3"), "declared bound"),
        ("gambleta3:bandit=tsallis-inf", "needs a bound"),
        ("algorithm:7", "unknown algorithm"),
        ("share:1,2,3", "3 weights"),
    ],
)
def test_faults_become_errors(method, message):
    with pytest.raises(gj.InputError, match=message):
        gj.replay(gj.load_table([[1, 2], [np.inf, 2]]), method, 1)


def test_a_dead_heat_goes_to_each_algorithm_equally_often():
    result = gj.replay(gj.load_table([[2, 2, 5, 2]]), "uniform", 3000, traces=True)
    wins = np.bincount(result.methods["uniform"].traces["winner"].ravel())
    np.testing.assert_allclose(wins, [1000, 1000, 0, 1000], atol=4 * np.sqrt(3000 * 2 / 9))


def test_each_status_has_a_number_of_its_own():
    assert [status.value for status in Status.__members__.values()] == list(range(12))


def test_a_fixed_share_takes_one_step_also_after_a_training_set():
    result = gj.replay(gj.load_table([[1, 9], [2, 8], [3, 7]]), "share:1,3", 1, warm=1, traces=True)
    assert result.methods["share:1,3"].traces["steps"].tolist() == [[1, 1]]


def test_with_presolving_the_oracle_may_presolve_too():
    table = gj.load_table([[50, 60], [70, 40], [9, 3]] * 5, cutoff=100)
    table = dataclasses.replace(
        table, feature_costs=np.tile([1.0, 45, 2], 5), presolved=np.tile([True, True, False], 5)
    )
    result = gj.replay(table, "index:opening=0,patience=0", 2, presolve=True)
    summary = result.summary()
    assert summary["mean_cost"]["oracle"] == pytest.approx((1 + 40 + 3) / 3)
    low, gap, high = summary.iloc[-1][
        ["gap_instance_ci95_low", "gap_closed", "gap_instance_ci95_high"]
    ]
    assert low < gap < high <= 1
    # A stored result may have an oracle that could not, and its interval must still hold the gap.
    stored = dataclasses.replace(result, baselines=gj.replay(table, "uniform", 2).baselines)
    row = stored.summary().iloc[-1]
    assert row["gap_instance_ci95_high"] > row["gap_closed"] > 1


def test_a_share_below_the_cpus_idles_in_a_replay_and_is_scaled_up_for_real():
    half = Allocator("half", lambda *_: Step(jnp.array([0.375, 0.125])))
    assert costs(gj.load_table([[3, 9]]), half) == [8]
    portfolio = gj.Portfolio(["a", "b"], 60, method=half)
    portfolio.begin()
    assert portfolio.ask().shares == {"a": 0.75, "b": 0.25}
