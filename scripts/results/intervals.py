"""How often each kind of 95% interval holds the truth, with few samples and with many."""

from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import NamedTuple

import numpy as np

import gambleta_jax as gj
from gambleta_jax.reports.tables import TextTable, percent
from gambleta_jax.results.instance_sample import InstanceSample
from gambleta_jax.results.statistics import growth_of, interval
from scripts.pages import RESULTS, write_page
from scripts.results.common import Options, made_by

Ends = list[float] | None
_POPULATION = 200_000  # instances, from which the true figures are taken
_POOL = 20_000  # games, which are divided into samples


class Coverage(NamedTuple):
    """Of the intervals that were given, the parts that hold the truth and that are unbounded."""

    covered: float
    unbounded: float
    count: int


def coverage(truth: float, intervals: list[Ends]) -> Coverage:
    ends = np.array([pair for pair in intervals if pair is not None])
    return Coverage(
        covered=float(np.mean((ends[:, 0] <= truth) & (truth <= ends[:, 1]))),
        unbounded=float(np.isinf(ends[:, 0]).mean()),
        count=len(ends),
    )


def equal_shares(
    solvers: int,
    units: int,
    lead: float = 0.0,
    cutoff: float = np.inf,
    has_families: bool = False,
    repeats: int = 1000,
) -> tuple[Coverage, Coverage]:
    """Cover the gap that equal shares close, and their difference from the single best.

    Runtimes are log-normal, and the first solver's are lower by ``lead`` in their logarithm.
    """
    random = np.random.default_rng(0)

    def draw(count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
        logs = random.normal(size=(count, solvers))
        families = None
        if has_families:
            families = np.repeat(
                np.arange(count), np.ceil(random.lognormal(1, 1, count)).astype(int)
            )
            logs = logs[families] + 0.3 * random.normal(size=(len(families), solvers))
        logs[:, 0] -= lead
        times = np.column_stack([np.exp(logs), solvers * np.exp(logs.min(axis=1))])
        costs = np.where(times < cutoff, times, 10 * cutoff)
        return costs[:, :-1], costs[:, -1], families

    def sample() -> InstanceSample:
        alone, shared, families = draw(units)
        best = alone.mean(axis=0).argmin()
        costs = {"oracle": alone.min(axis=1), "single_best": alone[:, best], "uniform": shared}
        return InstanceSample(
            costs=costs,
            by_ordering={name: values.mean(keepdims=True) for name, values in costs.items()},
            plays=np.ones(len(shared), int),
            families=families,
            rival_cost=np.delete(alone.T, best, axis=0),
        )

    alone, shared, _ = draw(_POPULATION)
    best = alone[:, 0].mean() if lead else alone.mean()
    closed = (best - shared.mean()) / (best - alone.min(axis=1).mean())
    samples = [sample() for _ in range(repeats)]
    differences = [one.difference("uniform", "single_best") for one in samples]
    return (
        coverage(closed, [one.gap_closed("uniform") for one in samples]),
        coverage(shared.mean() - best, differences),
    )


def learners(methods: list[str], orderings: int, repeats: int = 300, **protocol: int) -> Coverage:
    """Cover the difference between two methods, replayed on new tables of 100 instances."""
    random = np.random.default_rng(0)
    differences = []
    intervals = []
    for seed in range(repeats):
        feature = random.normal(size=(100, 1))
        logs = 0.7 * (feature * [1, 0, -1] + random.normal(size=(100, 3))) - [0.4, 0, 0]
        table = gj.load_table(np.exp(logs), features=feature, cutoff=30)
        pair = gj.replay(table, methods, orderings, seed, **protocol).compare().iloc[0]
        differences.append(pair["difference"])
        intervals.append([pair["instance_ci95_low"], pair["instance_ci95_high"]])
    return coverage(float(np.mean(differences)), intervals)


@cache
def _games(bandit: str) -> gj.RegretResult:
    return gj.regret("bernoulli", bandit, _POOL, arms=3, trials=500)


def games(bandit: str, runs: int) -> tuple[Coverage, Coverage]:
    """Cover the mean regret and its exponent, as they are in a large pool of games."""
    result = _games(bandit)
    pool = result.bandits[bandit].regret
    samples = pool[: len(pool) // runs * runs].reshape(-1, runs, pool.shape[1])
    growth = partial(growth_of, result.checkpoints)
    return (
        coverage(result.means[bandit], [interval(sample[:, -1])[1] for sample in samples]),
        coverage(growth(pool)["exponent"], [growth(sample)["ci95"] for sample in samples]),
    )


def _instance_rows() -> Iterator[list[str]]:
    cases: dict[str, Callable[[], tuple[Coverage, Coverage]]] = {
        "30 like solvers, 300 instances": partial(equal_shares, 30, 300),
        "3 like solvers, 15 instances": partial(equal_shares, 3, 15),
        "3 like solvers, 200 instances": partial(equal_shares, 3, 200),
        "10 solvers, one clearly best, 300 instances": partial(equal_shares, 10, 300, 1),
        "3 solvers, one clearly best, 30 instances": partial(equal_shares, 3, 30, 1),
        "the same, 20 families of unequal size": partial(equal_shares, 3, 20, 1, has_families=True),
        "the same, 100 families": partial(equal_shares, 3, 100, 1, has_families=True),
        "5 solvers, 1,000 instances; the best times out on 2%": partial(
            equal_shares, 5, 1000, 1, 2.9
        ),
        "the same; it times out on 0.05%": partial(equal_shares, 5, 1000, 1, 10),
    }
    for name, simulate in cases.items():
        gap, difference = simulate()
        yield [name, *map(percent, (gap.covered, gap.unbounded, difference.covered))]


def _learner_rows() -> Iterator[list[str]]:
    for methods, orderings, protocol in (
        (["gambleta-plus", "uniform"], 100, {}),
        (["epsilon-greedy", "thompson"], 4, {}),
        (["epsilon-greedy", "thompson"], 100, {}),
        (["epsilon-greedy", "sunny"], 8, {"folds": 10}),
    ):
        found = learners(methods, orderings, **protocol)
        folds = ", in ten folds" if protocol else ""
        yield [" less ".join(methods) + folds, str(orderings), percent(found.covered)]


def _game_rows() -> Iterator[list[str]]:
    for bandit in ("exp3light-a", "ucb1", "thompson-sampling", "explore-then-commit"):
        found = [games(bandit, runs) for runs in (8, 50)]
        yield [bandit, *(percent(pair[kind].covered) for kind in (0, 1) for pair in found)]


def main(_: Options) -> None:
    """Write results/intervals."""
    write_page(
        RESULTS / "intervals" / "README.md",
        "# Do the intervals cover?",
        "Each figure is the part of many simulated experiments in which a 95% interval held the "
        "true value. [Statistics](../../docs/statistics.md) says how the intervals are made.",
        "## Over instances and families",
        "Equal shares on 1,000 tables of log-normal runtimes, so each figure is exact to about 1.5 "
        "points. The truth is from 200,000 instances or families. An unbounded interval holds it.",
        TextTable(
            ["tables", "gap closed", "of those, unbounded", "difference from the single best"],
            list(_instance_rows()),
        ),
        "The gap closed rests on the few instances where the single best is slow, so it takes many "
        "families of unequal size to cover it fully. In the last row, most tables show no "
        "timeout of the best solver, although timeouts are a part of its true cost. "
        "No interval can allow for an event that the sample does not show.",
        "## Between methods that learn",
        "The interval over instances for the difference in cost, on 300 tables of 100 instances, 3 "
        "solvers and one telling feature (exact to about 3 points). The truth is the mean over "
        "those tables.",
        TextTable(["difference", "orderings", "covered"], list(_learner_rows())),
        "The interval has the spread between instances and that between orderings. What it lacks "
        "is the effect of one instance on what is learned for the others. That shows where two "
        "methods make nearly the same choices, so that little other spread is left.",
        "## Over runs",
        f"{_POOL:,} games of `bernoulli` with 3 arms and 500 trials, divided into samples of "
        "8 and of 50 runs. The truth is that of all the games.",
        TextTable(
            ["bandit", "mean regret, 8 runs", "50 runs", "exponent, 8 runs", "50 runs"],
            list(_game_rows()),
        ),
        "`explore-then-commit` and `thompson-sampling` owe much of their mean regret to a few "
        "games in which they settle on a wrong arm. A small sample often has none of those.",
        made_by("intervals"),
    )
