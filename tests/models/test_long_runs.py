"""Tables on which equal shares never see the run that wins."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import gambleta_jax as gj
from gambleta_jax.allocators import Step
from gambleta_jax.allocators.last_resort import or_long_run
from gambleta_jax.models import Observation, Progress
from gambleta_jax.models.grid import Prospects
from gambleta_jax.models.long_runs import long_part
from tests.live.test_portfolio import play

CUTOFF = 1000


def only_long_runs_win(size, time, hard=0.5, instances=300):
    """The first algorithms solve easy instances at once, and the last solves all in ``time``."""
    random = np.random.default_rng(0)
    runtimes = np.full((instances, size), np.inf)
    is_easy = random.random(instances) >= hard
    runtimes[is_easy, : size // 2] = random.lognormal(-1, 1, (is_easy.sum(), size // 2))
    runtimes[:, -1] = time * random.lognormal(0, 0.05, instances)
    return gj.load_table(runtimes, cutoff=CUTOFF)


def timeouts(table, method, **rules):
    """Count them in each ordering."""
    traces = gj.replay(table, method, 16, traces=True, **rules).methods[method].traces
    return np.sum(traces["winner"] < 0, axis=1)


@pytest.mark.parametrize(
    ("method", "size", "time", "cpus"),
    [
        ("gambleta-plus", 2, 800, 1),
        ("gambleta-plus", 12, 300, 1),
        ("gambleta-plus", 12, 500, 2),
        ("gambleta-warm", 12, 300, 1),
        ("gambleta-warm", 12, 500, 2),
    ],
)
def test_every_ordering_finds_the_algorithm_that_needs_long(method, size, time, cpus):
    """About 150 instances are hard, and equal shares solve none of them."""
    assert timeouts(only_long_runs_win(size, time), method, cpus=cpus).max() < 50


def test_without_long_runs_the_methods_get_stuck():
    table = only_long_runs_win(12, 300)
    assert timeouts(table, "gambleta3").min() > 120
    assert np.median(timeouts(table, "gambleta-plus:long_runs=false")) > 120


def test_hard_instances_need_not_come_in_a_row():
    table = only_long_runs_win(2, 800, hard=0.1)
    assert timeouts(table, "gambleta-plus").max() < np.isinf(table.runtimes[:, 0]).sum() / 2


def test_a_streak_of_timeouts_counts_as_the_sum_of_the_inverse_squares():
    """So a start of instances that nobody solves weighs less than two of them."""
    problem = gj.prepare(gj.load_table([[1, 2]], cutoff=CUTOFF)).problem
    model = gj.models.pooled_hazards(problem, long_runs=True)
    spent = jnp.full(2, CUTOFF / 2)
    trail = model.follow(model.follow(None, jnp.zeros(2)), spent)
    seen = Observation(0, spent, jnp.int32(-1), 10.0 * CUTOFF, jnp.array(True), 0.0, trail)
    state = jax.lax.fori_loop(0, 2000, lambda _, state: model.update(state, seen), model.init())
    np.testing.assert_allclose(state.overall.exposure, trail.exposure * np.pi**2 / 6, rtol=1e-3)


def test_a_favourite_that_stops_working_is_given_up():
    runtimes = np.full((300, 12), np.inf)
    runtimes[:150, 0] = runtimes[150:, 1] = np.random.default_rng(0).uniform(250, 350, 150)
    table = gj.load_table(runtimes, cutoff=CUTOFF)
    assert timeouts(table, "gambleta-plus", order="file").max() < 100


@pytest.mark.parametrize("method", ["gambleta-plus", "gambleta-warm"])
@pytest.mark.usefixtures("float64")
def test_a_portfolio_makes_the_long_runs_of_a_replay(method):
    table = only_long_runs_win(4, 600, instances=40)
    traces = gj.replay(table, method, 1, traces=True).methods[method].traces
    portfolio = gj.Portfolio(table.algorithms, CUTOFF, method=method)
    costs = np.array([play(portfolio, table, instance) for instance in traces["instance"][0]])
    assert np.any((costs > 500) & (costs < CUTOFF))
    np.testing.assert_array_equal(costs > CUTOFF, traces["cost"][0] > CUTOFF)


def test_a_run_is_long_from_an_eighth_of_the_cutoff():
    np.testing.assert_allclose(
        long_part(80, jnp.array([0, 10, 20, 80, np.inf])), [0, 0, 1 / 3, 1, 1], atol=1e-6
    )


@pytest.mark.parametrize(
    ("spent", "promise", "cpus", "running"),
    [
        ([0, 0, 0], 0.01, 1, [0]),
        ([0, 0, 0], 0.01, 2, [0, 2]),
        ([CUTOFF, 0, 0], 0.01, 1, [2]),  # a live solver that has failed is not run again
        ([0, 0, 0], 0.2, 1, [1]),
    ],
)
def test_a_lost_instance_goes_to_the_highest_merits(spent, promise, cpus, running):
    problem = gj.prepare(gj.load_table([[1, 2, 3]], cutoff=CUTOFF)).problem
    step = or_long_run(
        dataclasses.replace(problem, cpus=cpus),
        Prospects(merit=jnp.array([3.0, 1, 2]), worth=jnp.array(0.1)),
        Progress(jnp.array(spent, float), elapsed=jnp.array(100.0)),
        Step(jnp.array([0.0, 1, 0]), 5.0),
        jnp.array(promise),
    )
    assert np.flatnonzero(step.share > 0.99).tolist() == running
    assert step.duration == (5 if running == [1] else 900)
