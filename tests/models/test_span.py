"""A cutoff far above the runtimes must cost a method nothing."""

import itertools
import math

import numpy as np
import pytest

import gambleta_jax as gj
from gambleta_jax.engine.setting import Setting
from gambleta_jax.export.exporting import times_of
from gambleta_jax.export.planning import PlanMaker
from gambleta_jax.models.span import span_of_table, span_so_far
from tests.live.test_portfolio import play

DAY = 86_400


def quick_table(cutoff, slowest=0.05, size=300):
    """One feature tells which of four solvers takes 1 ms. The others take about 50 ms."""
    random = np.random.default_rng(0)
    best = random.integers(4, size=(size, 1))
    runtimes = np.where(best == np.arange(4), 0.001, random.uniform(0.03, 0.05, (size, 4)))
    runtimes[0, (best[0] + 1) % 4] = slowest
    return gj.load_table(runtimes, cutoff=cutoff, features=best)


@pytest.mark.parametrize(
    "method", ["gambleta-plus", "gambleta3", "gambleta4", "gambleta-warm", "expected-time"]
)
def test_a_cutoff_of_a_day_costs_no_more_than_one_of_a_second(method):
    tight, generous = (gj.replay(quick_table(time), method, 4).means[method] for time in (1, DAY))
    assert generous < 1.25 * tight < 0.004  # which equal shares cost


@pytest.mark.parametrize("slowest", [5000, np.inf])
def test_one_slow_run_does_not_hide_that_the_cutoff_is_generous(slowest):
    assert gj.replay(quick_table(DAY, slowest), "gambleta-plus", 4).means["gambleta-plus"] < 0.0014


def test_a_generated_scenario_costs_what_it_does_without_a_cutoff():
    endless, generous = (
        gj.replay(gj.generate(instances=100, signal=2, cutoff=cutoff), "informed", 4).means
        for cutoff in (None, 1e9)
    )
    assert generous["informed"] == pytest.approx(endless["informed"], rel=0.05)


@pytest.mark.parametrize("method", ["gambleta-plus", "gambleta-warm"])
def test_a_portfolio_finds_out_that_its_cutoff_is_generous(method, tmp_path):
    table = quick_table(DAY, size=120)
    names = table.algorithms
    portfolio = gj.Portfolio(names, DAY, method=method, features=table.feature_names)
    costs = [play(portfolio, table, instance) for instance in range(100)]
    assert np.mean(costs[50:]) < 0.0014

    portfolio.save(tmp_path)
    loaded = gj.Portfolio.load(tmp_path)
    for instance in range(100, 120):
        assert play(loaded, table, instance) == play(portfolio, table, instance)


def test_an_exported_plan_runs_the_quick_solver():
    setting = Setting(quick_table(DAY, size=60))
    planner = PlanMaker(setting, np.arange(60) < 40)
    assert times_of(planner, setting, np.arange(40, 60)).mean() < 0.0012


@pytest.mark.parametrize(
    ("runtimes", "cutoff", "expected"),
    [
        ([[0.002, 0.05]], 5, (5e-5, 5, False)),
        ([[0.002, 0.05]], DAY, (1e-4, 0.1, True)),
        ([[0.009, 0.011]], DAY, (1e-4, 0.1, True)),  # only powers of ten are given away
        ([[0.002, 0.05]], math.inf, (0.001, 0.1, False)),
        ([[0.002, 50_000], [np.inf, np.inf]], DAY, (1e-4, DAY, True)),
        ([[0.002, 0.05], [500, 900]], DAY, (0.864, DAY, False)),
        ([[np.inf, np.inf]], DAY, (0.864, DAY, False)),
    ],
)
def test_the_span_of_a_table(runtimes, cutoff, expected):
    assert tuple(span_of_table(np.array(runtimes)[..., None], cutoff)) == pytest.approx(expected)


def test_a_training_set_gives_a_portfolio_the_span_of_a_replay():
    runtimes = quick_table(DAY).runtimes
    assert span_so_far(runtimes[..., 0], np.zeros(0), DAY) == span_of_table(runtimes, DAY)


def test_a_few_quick_races_or_one_timeout_keep_the_cutoffs_span():
    none = np.zeros((0, 2))
    quick = np.full(100, 0.002)
    assert span_so_far(none, quick, DAY).cutoff_is_generous
    assert not span_so_far(none, quick[:7], DAY).cutoff_is_generous
    assert not span_so_far(none, np.append(quick, DAY), DAY).cutoff_is_generous


def test_a_mean_that_hovers_at_the_limit_seldom_changes_the_span():
    """Each change makes a portfolio learn its whole history again."""
    raced = np.tile([0.5, 1.5, 1.5, 0.5], 512) * DAY / 5000
    spans = [span_so_far(np.zeros((0, 2)), raced[:count], DAY) for count in range(len(raced))]
    changes = sum(before != after for before, after in itertools.pairwise(spans))
    assert changes <= 2 * math.log2(len(raced))
