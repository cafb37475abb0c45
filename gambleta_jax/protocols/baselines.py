"""The oracle, the single best and the uniform share. They pay for no features."""

import math
from functools import reduce
from typing import Any

import numpy as np
from jaxtyping import Bool, Float, Int

from gambleta_jax.protocols.single_best import Choice, Contenders, find_contenders
from gambleta_jax.tables.table import RuntimeTable

_SORTING_EFFORT = 20  # how much more work a repetition is than a single run


def drawn_runtimes(
    table: RuntimeTable,
    repetition: Int[np.ndarray, "R M K"] | None,
    generated: Float[np.ndarray, "R M K"] | None,
) -> Float[np.ndarray, "#R M K"]:
    if generated is not None:
        return generated.astype(np.float64)
    if repetition is None:
        return table.runtimes[None, ..., 0]
    starts = np.arange(0, table.runtimes.size, table.runtimes.shape[2])
    return table.runtimes.take(starts.reshape(repetition.shape[1:]) + repetition)


def times(
    drawn: Float[np.ndarray, "#R M K"],
    cpus: int,
    single_best: Int[np.ndarray, "#R C"] | None,
    presolving: Float[np.ndarray, " M"],
) -> dict[str, Float[np.ndarray, "#R M"]]:
    """Return each baseline's wall-clock time on each instance, before the cutoff is applied.

    Where computing the features solves an instance, the oracle may take that way too.
    """
    # `min` is slow over a short axis.
    fastest = reduce(np.minimum, np.moveaxis(drawn, 2, 0))
    found = {"oracle": np.minimum(fastest, presolving)}
    if single_best is not None:
        orderings = np.arange(len(drawn))
        chosen = (drawn[orderings, :, algorithms] for algorithms in single_best.T)
        found["single_best"] = reduce(np.minimum, chosen)
    found["uniform"] = fastest * drawn.shape[2] / cpus
    return found


def table_contenders(
    table: RuntimeTable, cpus: int, penalty: float, counted: Bool[np.ndarray, " M"]
) -> Contenders:
    """Rank the algorithms, or with several CPUs their sets, on the ``counted`` instances."""
    costs = _by_algorithm(table, table.runtimes, penalty)
    effort = costs[0].size * (1 if costs.shape[2] == 1 else _SORTING_EFFORT)
    return find_contenders(
        lambda choice: _expected_minimum(costs[list(choice)]), len(costs), cpus, counted, effort
    )


def best_algorithms(table: RuntimeTable, cpus: int, penalty: float) -> Choice:
    """Return the single best of a whole table, or nothing if every choice can run for ever."""
    everything = np.ones(len(table.instances), bool)
    choices = table_contenders(table, cpus, penalty, everything).choices
    return choices[0] if choices else ()


def mean_costs(table: RuntimeTable, penalty: float, chosen: tuple[int, ...]) -> np.ndarray:
    """Return each instance's mean cost if each chosen algorithm has a CPU of its own."""
    return _expected_minimum(_by_algorithm(table, table.runtimes[:, chosen], penalty))


def profile(table: RuntimeTable, penalty: float = 10.0) -> dict[str, Any]:
    """Return the baselines, exactly averaged over repetitions, and how each algorithm does."""
    costs = _by_algorithm(table, table.runtimes, penalty)
    means = np.nanmean(costs, axis=2)
    solved = np.isfinite(table.runtimes).sum(axis=2) / table.repetitions
    fastest = (means == means.min(axis=0)) & (solved.T > 0)
    algorithms = {}
    for at, name in enumerate(table.algorithms):
        parts = {"solved": solved[:, at].mean(), "fastest": fastest[at].mean()}
        algorithms[name] = {"mean_cost": _finite(means[at].mean())} | parts
    oracle = float(_expected_minimum(costs).mean())
    single_best = _finite(means.mean(axis=1).min())
    uniform = _expected_minimum(_by_algorithm(table, table.runtimes * len(costs), penalty)).mean()
    return {
        "table": table.describe(),
        "baselines": {"oracle": oracle, "single_best": single_best, "uniform": float(uniform)},
        "algorithms": algorithms,
        "unsolvable": int(np.sum(~solved.any(axis=1))),
        "mean_feature_cost": _finite(table.feature_costs.mean()),
        "possible_gain": round(1 - oracle / single_best, 12) if single_best else None,
    }


def _finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def _by_algorithm(
    table: RuntimeTable, times: Float[np.ndarray, "M K P"], penalty: float
) -> Float[np.ndarray, "K M P"]:
    costs = np.where(np.isnan(times), np.nan, table.cost_of(times, penalty))
    return costs.transpose(1, 0, 2).copy()


def _expected_minimum(costs: Float[np.ndarray, "C M P"]) -> Float[np.ndarray, " M"]:
    """Return the mean of the least cost over independent draws of one repetition each."""
    if costs.shape[2] == 1:
        return costs[:, :, 0].min(axis=0)
    # In order of cost, a run is the least if it is drawn and no earlier one was.
    ranked = np.sort(costs, axis=2)
    left = np.sum(~np.isnan(ranked), axis=2, keepdims=True) - np.arange(costs.shape[2])
    values = np.concatenate(list(ranked), axis=1)
    order = np.argsort(values, axis=1, kind="stable")
    drawn = np.take_along_axis(np.concatenate(list(1 / np.maximum(left, 1)), axis=1), order, axis=1)
    chance = -np.diff(np.cumprod(1 - drawn, axis=1), axis=1, prepend=1.0)
    rising = np.take_along_axis(values, order, axis=1)
    return np.sum(chance * np.where(chance > 0, rising, 0), axis=1)


def solved_by(
    table: RuntimeTable, weights: Float[np.ndarray, " M"], times: Float[np.ndarray, " T"]
) -> Float[np.ndarray, "K T"]:
    """Count the instances that each algorithm solves within each time, over its repetitions."""
    counts = []
    by_algorithm = table.runtimes.swapaxes(0, 1)
    for runtimes, repetitions in zip(by_algorithm, table.repetitions.T, strict=True):
        parts = np.repeat(weights / repetitions, runtimes.shape[1])
        first_time = np.searchsorted(times, runtimes.ravel())  # NaN and inf come after the last
        counts.append(np.bincount(first_time, parts, len(times) + 1)[:-1].cumsum())
    return np.array(counts)
