"""Reducing a chunk of orderings to the arrays that a result keeps, on the host and in float64."""

from typing import Any

import numpy as np
from jaxtyping import Bool, Float, Int

from gambleta_jax.batches.work import Arrays
from gambleta_jax.engine.setting import Setting
from gambleta_jax.engine.trajectory import ARM_COSTS, CANDIDATE, COSTS_ALONE, checkpoints
from gambleta_jax.methods.instance import Status, fault_error
from gambleta_jax.protocols import baselines


def summarise_baselines(setting: Setting, draws: Any, _: None) -> Arrays:
    """Cost the oracle, the single best and the uniform share on the draws that methods get."""
    table = setting.table
    order = _played_order(setting, draws)
    drawn = baselines.drawn_runtimes(table, draws.repetition, draws.runtimes)
    presolving = np.where(table.presolved & setting.rules.presolve, table.feature_costs, np.inf)
    by_name = baselines.times(drawn, setting.cpus, setting.single_best(order), presolving)
    arrays = Arrays()
    for name, times in by_name.items():
        times = times.take(order + len(table.instances) * np.arange(len(times))[:, None])
        costs = table.cost_of(times, setting.rules.penalty)
        outcome = _outcome(setting, costs, times < setting.cutoff, order)
        arrays |= {f"{name}.{key}": values for key, values in outcome.items()}
    return arrays


def summarise_method(
    setting: Setting, name: str, num_candidates: int, draws: Any, played: Any
) -> Arrays:
    """Reduce a method's trajectories, or raise an error for the first fault in them."""
    order = _played_order(setting, draws)
    details = dict(played.details)
    _raise_for_faults(setting, name, order, played)
    solved = played.status == Status.SOLVED.value
    costs = np.where(solved, played.cost, np.float64(setting.rules.penalty * setting.cutoff))
    arrays = _outcome(setting, costs, solved, order)
    arrays["solver_time"] = played.solver_time.value.astype(np.float64)
    arrays["arm_probabilities_sum"] = played.probabilities.sum(axis=0, dtype=np.float64)
    if ARM_COSTS in details:
        arrays |= _regret(played.cost, details[ARM_COSTS])
    if COSTS_ALONE in details:
        arrays["arm_cost_alone"] = details.pop(COSTS_ALONE).mean(axis=1, dtype=np.float64)
    if draws.purchase:
        arrays["training_cost"] = draws.purchase.cost.mean(axis=1)
    if num_candidates:
        counts = np.bincount(details.pop(CANDIDATE).ravel(), minlength=num_candidates)
        arrays["chosen_sum"] = counts / setting.num_played
    if "arm" in details:
        traces = {"instance": order, "cost": costs, **details}
        arrays |= {f"traces.{key}": values for key, values in traces.items()}
    return arrays


def _played_order(setting: Setting, draws: Any) -> Int[np.ndarray, "R played"]:
    return draws.order[:, setting.split.num_training :].astype(np.intp)


def _raise_for_faults(
    setting: Setting, name: str, order: Int[np.ndarray, "R played"], played: Any
) -> None:
    table = setting.table
    if played.status.max() > Status.TIMEOUT:
        place = tuple(np.argwhere(played.status > Status.TIMEOUT)[0])
        where = f"instance {table.instances[order[place]]!r}"
        raise fault_error(played.status[place], f"{table.name}: {name}", where)
    if ARM_COSTS in played.details and np.isnan(played.details[ARM_COSTS]).any():
        run, position, arm = np.argwhere(np.isnan(played.details[ARM_COSTS]))[0]
        where = f"instance {table.instances[order[run, position]]!r}"
        raise fault_error(Status.BAD_STEP, f"{table.name}: arm {arm} of {name}", where)


def _regret(
    costs: Float[np.ndarray, "R played"], by_arm: Float[np.ndarray, "R played N"]
) -> Arrays:
    """Return the regret at each checkpoint, and what the bandit's bound is worked out from."""
    marks = checkpoints(costs.shape[1]) - 1
    totals = np.cumsum(by_arm, axis=1, dtype=np.float64)[:, marks]
    return {
        "regret": np.cumsum(costs, axis=1, dtype=np.float64)[:, marks] - totals.min(axis=2),
        "arm_cost": totals[:, -1] / costs.shape[1],
        "arm_totals_sum": totals.sum(axis=0),
        "largest_cost": np.maximum.accumulate(by_arm.max(axis=2), axis=1)[:, marks],
    }


def _outcome(
    setting: Setting,
    costs: Float[np.ndarray, "R played"],
    solved: Bool[np.ndarray, "R played"],
    order: Int[np.ndarray, "R played"],
) -> Arrays:
    """Reduce the instances that were played to what a result keeps of them."""
    size = len(setting.table.instances)
    starts = np.append(0, checkpoints(setting.num_played)[:-1])
    plays = np.bincount(order.ravel(), minlength=size) if setting.split.num_training else len(order)
    # Float32 sorts twice as fast, and is fine enough for a plot. The unsolved come last.
    rising = costs.astype(np.float32).ravel()
    rising.sort()
    by_time = np.searchsorted(rising, setting.cactus_times.astype(np.float32), "right")
    return {
        "cumulative_cost": np.add.reduceat(costs, starts, axis=1).cumsum(axis=1),
        "solved": np.count_nonzero(solved, axis=1),
        "instance_cost_sum": np.bincount(order.ravel(), costs.ravel(), size),
        "instance_plays_sum": np.full(size, plays),
        "solved_by_sum": np.minimum(by_time, np.count_nonzero(solved)),
    }
