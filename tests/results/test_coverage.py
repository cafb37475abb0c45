"""Every kind of interval, by simulation. A tolerance is three standard errors."""

import math

import numpy as np
import pytest

import gambleta_jax as gj
from gambleta_jax.results.instance_sample import InstanceSample
from gambleta_jax.results.regret_result import BanditOutcome
from gambleta_jax.results.statistics import growth_of
from scripts.results.intervals import coverage, equal_shares, games


def is_95_percent(found, at_least=False):
    tolerance = 3 * math.sqrt(0.95 * 0.05 / found.count)
    return found.covered > 0.95 - tolerance and (at_least or found.covered < 0.95 + tolerance)


@pytest.mark.parametrize(
    "case",
    [
        {"solvers": 30, "units": 300, "repeats": 100},
        {"solvers": 3, "units": 15},
        {"solvers": 3, "units": 30, "lead": 1},
        {"solvers": 3, "units": 1000, "lead": 0.05},
        {"solvers": 3, "units": 20, "lead": 1, "has_families": True},
        {"solvers": 3, "units": 100, "has_families": True},
    ],
)
def test_intervals_over_instances_allow_for_the_choice_of_the_single_best(case):
    for found in equal_shares(**{"repeats": 500} | case):
        assert is_95_percent(found, at_least=True)


def test_they_are_no_wider_than_needed_if_one_solver_is_clearly_best():
    assert all(map(is_95_percent, equal_shares(10, 300, lead=1, repeats=500)))


@pytest.mark.parametrize("orderings", [4, 100])
def test_they_allow_for_the_luck_of_whole_orderings(orderings):
    random = np.random.default_rng(0)

    def sample():
        luck = random.normal(0, 0.1 * math.sqrt(orderings), (orderings, 1))
        gap = random.uniform(1, 3, 80)
        played = {"oracle": 9 + 0 * gap, "single_best": 9 + gap}
        played = {name: np.tile(costs, (orderings, 1)) for name, costs in played.items()}
        played["mine"] = 9 + 0.75 * gap + random.normal(size=80) + luck
        return InstanceSample(
            costs={name: costs.mean(axis=0) for name, costs in played.items()},
            by_ordering={name: costs.mean(axis=1) for name, costs in played.items()},
            plays=np.full(80, orderings),
            families=None,
            rival_cost=None,
        )

    samples = [sample() for _ in range(1000)]
    gaps = coverage(0.25, [one.gap_closed("mine") for one in samples])
    differences = coverage(-0.5, [one.difference("mine", "single_best") for one in samples])
    assert is_95_percent(gaps, at_least=orderings == 4)
    assert is_95_percent(differences, at_least=orderings == 4)


@pytest.mark.parametrize("runs", [3, 8, 200])
def test_an_exponent_is_covered(runs):
    """So many repeats tell 95% from 90%."""
    random = np.random.default_rng(0)
    sizes = np.arange(1, 21) * 50
    walks = random.normal(size=(2000, runs, 20)).cumsum(axis=2)
    found = coverage(0.6, [growth_of(sizes, sizes**0.6 + 2 * walk)["ci95"] for walk in walks])
    assert is_95_percent(found, at_least=True)
    assert found.covered < 0.98  # allowing for skew costs a little width


@pytest.mark.parametrize("runs", [8, 50])
def test_a_real_games_regret_and_exponent_are_covered(runs):
    assert all(is_95_percent(found, at_least=True) for found in games("exp3light-a", runs))


@pytest.mark.parametrize("orderings", [3, 100])
def test_intervals_over_orderings(made_up, orderings):
    random = np.random.default_rng(0)
    truths = {"cost": 30, "difference": 10, "overhead": 2, "gap": 0.75, "curve": 2}
    intervals = {name: [] for name in truths}
    for _ in range(300):
        oracle = random.normal(10, 0.5, orderings)
        best, mine = (times * oracle + random.normal(size=orderings) for times in (9, 3))
        result = made_up(oracle=oracle, single_best=best, uniform=2 * oracle, mine=mine)
        figures = result.over_orderings("mine")
        intervals["cost"].append(figures["mean_cost"])
        intervals["overhead"].append(figures["overhead"])
        intervals["gap"].append(figures["gap_closed"])
        intervals["difference"].append(result.compare().loc[1, ["ci95_low", "ci95_high"]].tolist())
        last = result.curves().iloc[-1]
        intervals["curve"].append(last["overhead"] + last["overhead_margin"] * np.array([-1, 1]))
    for name, truth in truths.items():
        assert is_95_percent(coverage(truth, intervals[name])), name


@pytest.mark.parametrize("runs", [3, 100])
def test_intervals_over_runs(runs):
    random = np.random.default_rng(0)
    intervals = {"difference": [], "pseudo": []}
    for _ in range(300):
        luck = random.normal(0, 5, (runs, 1))
        regrets = {mean: luck + random.normal(mean, 1, (runs, 1)) for mean in (20, 23)}
        outcomes = {
            str(mean): BanditOutcome(regret, np.zeros(runs), None, regret[:, 0] - 1)
            for mean, regret in regrets.items()
        }
        printed = gj.RegretResult({}, {}, np.array([9]), outcomes, {}, {}).as_dict()
        pair = printed["comparisons"][0]
        intervals["difference"].append([pair["ci95_low"], pair["ci95_high"]])
        intervals["pseudo"].append(printed["bandits"]["20"]["pseudo_ci95"])
    assert is_95_percent(coverage(-3, intervals["difference"]))
    assert is_95_percent(coverage(19, intervals["pseudo"]))
