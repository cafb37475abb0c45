"""The work of a replay: that of the baselines, and that of each method."""

from dataclasses import replace
from functools import partial
from typing import Any

import jax
import numpy as np
from jaxtyping import Bool, Float, Int

from gambleta_jax.engine import trajectory
from gambleta_jax.engine.draws import Draws, Purchase, draw_orderings, with_scores
from gambleta_jax.engine.fast.batching import map_runs
from gambleta_jax.engine.fast.compiling import Program
from gambleta_jax.engine.fast.devices import Hardware, size_in_bytes
from gambleta_jax.engine.fast.staggering import rewritten, staggered
from gambleta_jax.engine.fast.work import Arrays, Work
from gambleta_jax.engine.ordering import play_ordering
from gambleta_jax.engine.setting import Prepared, Setting, within_cutoff
from gambleta_jax.engine.trajectory import ARM_COSTS, CANDIDATE, TRACES, Trajectory, checkpoints
from gambleta_jax.methods import Method, Player
from gambleta_jax.methods.base import checked_start, initial_state
from gambleta_jax.methods.instance import Status, fault_error
from gambleta_jax.numerics import Index, float_type
from gambleta_jax.protocols import baselines
from gambleta_jax.protocols.baselines import drawn_runtimes
from gambleta_jax.recipes import Recipe, recipe_of

# An accelerator's time goes to launching kernels, so its chunks are as wide as their states allow.
_ACCELERATOR_RUNS, _ACCELERATOR_STATES = 16_384, 3 * 2**28
# On a CPU, a long table has few orderings in a chunk, so that all cores get their share. Under
# `vmap` it cannot, as each kernel needs many to be worth starting.
_CPU_RUNS, _FEW_CPU_RUNS, _LONG_TABLE = 64, 16, 256
# In folds the kernels go through all training instances, so large states need few orderings.
_FOLD_STATES = 2**19
_BYTES_PER_INSTANCE = 48  # for the order, the costs and their float64 copies
_WORKSPACE_PER_ALGORITHM = 4096  # numbers, for neighbours and planning
# For 4,096 orderings, rewriting this much takes an A100 about as long as a step's launches.
_SMALL_STATE = 2**16


def baseline_work(setting: Setting, hardware: Hardware) -> Work:
    """The oracle, the single best and the uniform share, in float64 on the same draws."""
    draw, run_bytes = _drawing(setting, hardware)
    summarise = partial(_summarise_baselines, setting)
    result_bytes = 3 * 8 * (trajectory.NUM_CHECKPOINTS + 1)
    return Work("baselines", draw, None, summarise, run_bytes, result_bytes, _scoring(setting))


def method_work(
    name: str,
    method: Method,
    setting: Setting,
    hardware: Hardware,
    traces: bool = False,
    regret: bool = False,
) -> tuple[Work, Player]:
    """Return a method's work on a problem with blank neighbours, and its player."""
    player = checked_start(method, setting.blank_problem)
    state = jax.eval_shape(lambda: initial_state(player, jax.random.key(0)))
    size, recipe = len(setting.table.algorithms), recipe_of(method).as_arrays()
    traced = 4 * (len(player.arms) + size + 6) * len(setting.table.instances) if traces else 0
    result_bytes = 8 * (trajectory.NUM_CHECKPOINTS + size + 2) + traced
    single = method.single_arms(setting.blank_problem) if regret and method.single_arms else None
    result_bytes += 8 * (2 * trajectory.NUM_CHECKPOINTS + len(player.arms)) * bool(single)
    is_small = size_in_bytes(rewritten(state)) <= _SMALL_STATE
    stagger = hardware.platform != "cpu" and not single and is_small
    own_bytes = size_in_bytes(state) * 5 // 4 + 2 * size_in_bytes(rewritten(state)) * stagger
    own_bytes += 4 * size * _WORKSPACE_PER_ALGORITHM + 3 * result_bytes
    own_bytes += 20 * len(player.arms) * len(setting.table.instances) * bool(single)
    buy = (partial(with_purchase, setting),) if setting.protocol.budget else ()
    own_bytes += 2 * size_in_bytes(blank_purchase(setting, 1)) if buy else 0
    kept = TRACES * traces + (ARM_COSTS,) * bool(single) + (CANDIDATE,) * bool(method.candidates)
    protocol = {"warm": setting.split.num_training, "fold_ends": setting.split.fold_ends}
    options = protocol | {"traces": kept, "loop": staggered if stagger else None}
    for needs_vmap in (False, True):
        draw, run_bytes = _drawing(setting, hardware, own_bytes, size_in_bytes(state), needs_vmap)
        purchase = blank_purchase(setting, len(draw.arguments[0])) if buy else None
        first = draw.result_shapes()._replace(purchase=purchase), np.int32(0), recipe
        blank = setting.prepared(neighbours=False, points=False).for_method(recipe)
        play = Program(play_orderings, (*first, blank), options, needs_vmap)
        if hardware.platform != "cpu" or play.fits_one_loop():
            break
    play.arguments_read(hardware.platform)  # this traces it, and so raises any fault in own code
    bound = single and single.regret_bound
    summarise = partial(_summarise_method, setting, name, len(method.candidates), bound)
    amendments = _scoring(setting) + buy
    return Work(name, draw, play, summarise, run_bytes, result_bytes, amendments), player


def with_neighbours(work: Work, setting: Setting, hardware: Hardware) -> Work:
    """Fill in those parts of the problem that are slow to find, if the method reads them."""
    assert work.play is not None
    read = work.play.arguments_read(hardware.platform)[-1].problem
    searches = read.neighbours.nearest or read.neighbours.distance
    *first, method, _ = work.play.arguments
    arguments = *first, method, setting.prepared(searches, read.nearby.points).for_method(method)
    return replace(work, play=replace(work.play, arguments=arguments))


def play_orderings(
    draws: Draws, count: Index, method: Recipe, arrays: Prepared, **options: Any
) -> Trajectory:
    return map_runs(partial(play_ordering, method, arrays, **options), draws, count)


def _scoring(setting: Setting) -> tuple[Any, ...]:
    order = setting.protocol.order
    return (partial(with_scores, order.detail),) if order.kind == "function" else ()


def _drawing(
    setting: Setting,
    hardware: Hardware,
    run_bytes: int = 0,
    state_bytes: int = 1,
    needs_vmap: bool = False,
) -> tuple[Program, int]:
    """Size the chunks. Return the program that draws one, and all that a run needs in bytes."""
    table = setting.table
    drawn = 0 if setting.repetitions is None else 24 * len(table.algorithms)
    run_bytes += len(table.instances) * (_BYTES_PER_INSTANCE + drawn)
    if hardware.platform != "cpu":
        most = min(_ACCELERATOR_STATES // max(state_bytes, 1), _ACCELERATOR_RUNS)
    elif needs_vmap and setting.split.fold_ends:
        most = min(_FOLD_STATES // max(state_bytes, 1), _CPU_RUNS)
    else:
        most = _CPU_RUNS if needs_vmap or len(table.instances) < _LONG_TABLE else _FEW_CPU_RUNS
    numbers = np.zeros(hardware.chunk_size(most, run_bytes), np.int32)
    by_family, split = setting.protocol.order.kind == "family", setting.split
    groups = split.families if by_family else setting.ranks if split.folds is None else split.folds
    arguments = numbers, np.uint32(setting.rules.seed), setting.repetitions, groups
    options = {"num_instances": len(table.instances), "shuffles_groups": by_family}
    return Program(draw_orderings, arguments, options, needs_vmap=True), run_bytes


def _summarise_baselines(setting: Setting, draws: Any, _: None) -> Arrays:
    table, order = setting.table, draws.order[:, setting.split.num_training :].astype(np.intp)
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


def _summarise_method(
    setting: Setting, name: str, num_candidates: int, bound: Any, draws: Any, played: Any
) -> Arrays:
    order, table = draws.order[:, setting.split.num_training :].astype(np.intp), setting.table
    if played.status.max() > Status.TIMEOUT:
        place = tuple(np.argwhere(played.status > Status.TIMEOUT)[0])
        where = f"instance {table.instances[order[place]]!r}"
        raise fault_error(played.status[place], f"{table.name}: {name}", where)
    solved = played.status == Status.SOLVED.value
    costs = np.where(solved, played.cost, np.float64(setting.rules.penalty * setting.cutoff))
    details, more = dict(played.details), {}
    if ARM_COSTS in details:
        if len(faults := np.argwhere(np.isnan(details[ARM_COSTS]))):
            *place, arm = faults[0]
            where = f"instance {table.instances[order[tuple(place)]]!r}"
            raise fault_error(Status.BAD_STEP, f"{table.name}: arm {arm} of {name}", where)
        more = _regret(played.cost, details[ARM_COSTS], bound)
    if draws.purchase:
        more["training_cost"] = draws.purchase.cost.mean(axis=1)
    if num_candidates:
        counts = np.bincount(details.pop(CANDIDATE).ravel(), minlength=num_candidates)
        more["chosen_sum"] = counts / setting.num_played
    traces = {"instance": order, "cost": costs, **details} if "arm" in details else {}
    more["solver_time"] = played.solver_time.value.astype(np.float64)
    more["arm_probabilities_sum"] = played.probabilities.sum(axis=0, dtype=np.float64)
    more |= {f"traces.{key}": values for key, values in traces.items()}
    return more | _outcome(setting, costs, solved, order)


def _regret(
    costs: Float[np.ndarray, "R played"], by_arm: Float[np.ndarray, "R played N"], bound: Any
) -> Arrays:
    """An ordering's bound is that for its own largest loss and best arm up to each checkpoint."""
    marks = checkpoints(costs.shape[1]) - 1
    totals = np.cumsum(by_arm, axis=1, dtype=np.float64)[:, marks]
    best, largest = totals.min(axis=2), np.maximum.accumulate(by_arm.max(axis=2), axis=1)[:, marks]
    regret = np.cumsum(costs, axis=1, dtype=np.float64)[:, marks] - best
    arrays = {"regret": regret, "arm_cost": totals[:, -1] / costs.shape[1]}
    arrays["regret_bound"] = np.full(best.shape, np.nan)
    for place in np.argwhere(np.isfinite(largest)) if bound else ():
        arrays["regret_bound"][*place] = bound(float(largest[*place]), float(best[*place]))
    return arrays


def _outcome(
    setting: Setting,
    costs: Float[np.ndarray, "R played"],
    solved: Bool[np.ndarray, "R played"],
    order: Int[np.ndarray, "R played"],
) -> Arrays:
    """Reduce the instances that were played to what a result keeps of them."""
    size, starts = len(setting.table.instances), np.append(0, checkpoints(setting.num_played)[:-1])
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


def blank_purchase(setting: Setting, size: int) -> Purchase:
    """Make room for each training set of so many orderings."""
    shape = size, max(len(setting.split.fold_ends), 1), *setting.table.runtimes.shape[:2]
    rows, sets = shape[:3], shape[:2]
    instances, count = np.zeros(rows, np.int32), np.zeros(sets, np.int32)
    runtimes, cost = np.zeros(shape, float_type()), np.zeros(sets, np.float32)
    return Purchase._make([instances, count, runtimes, cost])


def with_purchase(setting: Setting, draws: Draws, count: int) -> Draws:
    """Buy the training sets of the first ``count`` orderings of a chunk."""
    own: Any = jax.device_get(draws)
    table, budget = setting.table, setting.protocol.budget
    bought: Any = blank_purchase(setting, len(own.order))
    drawn = drawn_runtimes(table, own.repetition, own.runtimes)
    ends = setting.split.fold_ends or (len(table.instances),)
    for run in range(count):
        # The solvers are shuffled, as the first of equally good ones goes first.
        columns = np.random.default_rng(own.key[run]).permutation(len(table.algorithms))
        for fold, held_out in enumerate(map(slice, (setting.split.num_training, *ends[:-1]), ends)):
            rows = np.delete(own.order[run], held_out)
            runtimes = within_cutoff(drawn[run % len(drawn)][rows][:, columns], setting.cutoff)
            costs = np.minimum(table.feature_costs[rows], setting.cutoff)
            complete = np.minimum(runtimes, setting.cutoff).sum(dtype=float) + costs.sum()
            limit = complete * float(budget[:-1]) / 100 if isinstance(budget, str) else budget
            known, cost = setting.buy_rows(runtimes, costs, setting.cutoff, limit)
            size = (is_bought := ~np.isnan(known[:, 0])).sum()
            bought.instances[run, fold, :size] = rows[is_bought]
            bought.runtimes[run, fold, :size] = known[is_bought][:, np.argsort(columns)]
            bought.size[run, fold], bought.cost[run, fold] = size, cost
    return draws._replace(purchase=bought)
