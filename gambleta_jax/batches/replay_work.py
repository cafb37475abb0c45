"""The work of a replay: that of the baselines, and that of each method."""

from dataclasses import replace
from functools import partial
from typing import Any

import jax
import numpy as np

from gambleta_jax.batches.devices import Hardware, size_in_bytes
from gambleta_jax.batches.host_schedules import HostSchedules
from gambleta_jax.batches.purchases import blank_purchase, with_purchase
from gambleta_jax.batches.replay_summaries import summarise_baselines, summarise_method
from gambleta_jax.batches.work import Amendment, Work
from gambleta_jax.engine.compiler_tricks.batching import map_runs
from gambleta_jax.engine.compiler_tricks.compiling import Program
from gambleta_jax.engine.compiler_tricks.staggering import rewritten, staggered
from gambleta_jax.engine.draws import Draws, draw_orderings, with_scores
from gambleta_jax.engine.ordering import PlayOptions, play_ordering
from gambleta_jax.engine.setting import Prepared, Setting, within_cutoff
from gambleta_jax.engine.trajectory import (
    ARM_COSTS,
    CANDIDATE,
    COSTS_ALONE,
    NUM_CHECKPOINTS,
    TRACES,
    Trajectory,
)
from gambleta_jax.methods import Player
from gambleta_jax.methods.base import AnyMethod, arm_methods, checked_start, initial_state
from gambleta_jax.numerics import Index, float_type
from gambleta_jax.parts import as_arrays
from gambleta_jax.protocols.baselines import drawn_runtimes

# An accelerator's time goes to launching kernels, so its chunks are as wide as their states allow.
_ACCELERATOR_RUNS = 16_384
_ACCELERATOR_STATES = 3 * 2**28
# On a CPU, a long table has few orderings in a chunk, so that all cores get their share. Under
# `vmap` it cannot, as each kernel needs many to be worth starting.
_CPU_RUNS = 64
_FEW_CPU_RUNS = 16
_LONG_TABLE = 256
# In folds the kernels go through all training instances, so large states need few orderings.
_FOLD_STATES = 2**19
_BYTES_PER_INSTANCE = 48  # for the order, the costs and their float64 copies
_WORKSPACE_PER_ALGORITHM = 4096  # numbers, for neighbours and planning
# For 4,096 orderings, rewriting this much takes an A100 about as long as a step's launches.
_SMALL_STATE = 2**16


def baseline_work(setting: Setting, hardware: Hardware) -> Work:
    """The oracle, the single best and the uniform share, in float64 on the same draws."""
    draw, run_bytes = _drawing(setting, hardware)
    return Work(
        name="baselines",
        draw=draw,
        play=None,
        summarise=partial(summarise_baselines, setting),
        run_bytes=run_bytes,
        result_bytes=3 * 8 * (NUM_CHECKPOINTS + 1),
        amendments=_drawn_on_host(setting),
    )


def method_work(
    name: str,
    method: AnyMethod,
    setting: Setting,
    hardware: Hardware,
    traces: bool = False,
    regret: bool = False,
    compiled_as: Any = None,
    session: str | None = None,
) -> tuple[Work, Player]:
    """Return a method's work on a problem with blank neighbours, and its player.

    Args:
        traces: Whether to keep what happened on each instance.
        regret: Whether to play all arms, if it has any.
        compiled_as: The method's factory with traced settings, if compiled code is to call that.
        session: See ``Program``.
    """
    schedules = HostSchedules.of(method, setting)
    player = checked_start(method, replace(setting.blank_problem, schedules=schedules.fixed))
    state = jax.eval_shape(lambda: initial_state(player, jax.random.key(0)))
    plays_all_arms = regret and method.single_arms is not None
    is_small = size_in_bytes(rewritten(state)) <= _SMALL_STATE
    staggers = hardware.platform != "cpu" and is_small and not plays_all_arms
    kept: list[str] = list(TRACES) if traces else []
    if plays_all_arms:
        kept.append(ARM_COSTS)
    if plays_all_arms and arm_methods(method):
        kept.append(COSTS_ALONE)
    if method.candidates:
        kept.append(CANDIDATE)
    options = PlayOptions(
        warm=setting.split.num_training,
        fold_ends=setting.split.fold_ends,
        traces=tuple(kept),
        loop=staggered if staggers else None,
    )
    result_bytes, playing_bytes = _sizes(setting, player, state, options)
    playing_bytes += 2 * size_in_bytes(schedules.blank(1))
    argument = as_arrays(compiled_as or method)
    blank = setting.prepared(neighbours=False, points=False)._for_method(argument)
    blank = _with_schedules(blank, schedules.fixed)
    for needs_vmap in (False, True):
        draw, run_bytes = _drawing(
            setting, hardware, playing_bytes, size_in_bytes(state), needs_vmap
        )
        arguments = _amended_shapes(setting, draw, schedules), np.int32(0), argument, blank
        play = Program(play_orderings, arguments, {"options": options}, needs_vmap, session)
        if hardware.platform != "cpu" or play.fits_one_loop():
            break
    play.arguments_read(hardware.platform)  # this traces it, and so raises any fault in own code
    amendments = _drawn_on_host(setting)
    if setting.protocol.budget:
        amendments += (partial(with_purchase, setting),)
    amendments += (schedules.amend,)
    summarise = partial(summarise_method, setting, name, len(method.candidates))
    return Work(name, draw, play, summarise, run_bytes, result_bytes, amendments), player


def _sizes(setting: Setting, player: Player, state: Any, options: PlayOptions) -> tuple[int, int]:
    """Return an ordering's bytes in the result, and about how many it needs while it is played."""
    num_instances, num_algorithms = setting.table.runtimes.shape[:2]
    num_arms = len(player.arms)
    result = 8 * (NUM_CHECKPOINTS + num_algorithms + 2)
    playing = size_in_bytes(state) * 5 // 4 + 4 * num_algorithms * _WORKSPACE_PER_ALGORITHM
    if "arm" in options.traces:
        result += 4 * (num_arms + num_algorithms + 6) * num_instances
    if ARM_COSTS in options.traces:
        result += 8 * (2 * NUM_CHECKPOINTS + num_arms)
        playing += 20 * num_arms * num_instances
    if COSTS_ALONE in options.traces:
        result += 8 * num_arms
        playing += size_in_bytes(state) + 12 * num_arms * num_instances
    if options.loop:
        playing += 2 * size_in_bytes(rewritten(state))
    if setting.protocol.budget:
        playing += 2 * size_in_bytes(blank_purchase(setting, 1))
    return result, playing + 3 * result


def with_neighbours(work: Work, setting: Setting, hardware: Hardware) -> Work:
    """Fill in those parts of the problem that are slow to find, if the method reads them."""
    assert work.play is not None
    read = work.play.arguments_read(hardware.platform)[-1].problem
    searches = read.neighbours.nearest or read.neighbours.distance
    *first, method, blank = work.play.arguments
    arrays = setting.prepared(searches, read.nearby.points)._for_method(method)
    arguments = *first, method, _with_schedules(arrays, blank.problem.schedules)
    return replace(work, play=replace(work.play, arguments=arguments))


def _with_schedules(arrays: Prepared, schedules: tuple[Any, ...]) -> Prepared:
    return arrays._replace(problem=replace(arrays.problem, schedules=schedules))


def play_orderings(
    draws: Draws, count: Index, method: Any, arrays: Prepared, *, options: PlayOptions
) -> Trajectory:
    return map_runs(partial(play_ordering, method, arrays, options=options), draws, count)


def _drawn_on_host(setting: Setting) -> tuple[Amendment, ...]:
    amendments: list[Amendment] = []
    if setting.restarts:
        amendments.append(partial(_with_restarts, setting))
    if setting.protocol.order.kind == "function":
        amendments.append(partial(with_scores, setting.protocol.order.detail))
    return tuple(amendments)


def _with_restarts(setting: Setting, draws: Draws, count: int) -> Draws:
    """Draw the restarted copies' runs for the first ``count`` orderings of a chunk."""
    assert setting.restarts is not None
    on_host: Any = jax.device_get(draws)
    num_old = len(setting.restarts.table.algorithms)
    drawn = drawn_runtimes(setting.table, on_host.repetition, on_host.runtimes)
    runtimes: Any = np.zeros((len(drawn), *setting.table.runtimes.shape[:2]), float_type())
    for run in range(count):
        copies = setting.restarts.draw(np.random.default_rng([*on_host.key[run], 1]))
        runtimes[run] = within_cutoff(np.hstack([drawn[run, :, :num_old], *copies]), setting.cutoff)
    return draws._replace(repetition=None, runtimes=runtimes)


def _amended_shapes(setting: Setting, draw: Program, schedules: HostSchedules) -> Draws:
    """Return the shapes of a chunk's draws, after the host has added to them."""
    draws = draw.result_shapes()
    size = len(draw.arguments[0])
    if setting.restarts:
        runtimes = jax.ShapeDtypeStruct((size, *setting.table.runtimes.shape[:2]), float_type())
        draws = draws._replace(repetition=None, runtimes=runtimes)
    if setting.protocol.budget:
        draws = draws._replace(purchase=blank_purchase(setting, size))
    return draws._replace(schedules=schedules.blank(size))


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
    by_family = setting.protocol.order.kind == "family"
    if by_family:
        groups = setting.split.families
    else:
        groups = setting.ranks if setting.split.folds is None else setting.split.folds
    arguments = numbers, np.uint32(setting.rules.seed), setting.repetitions, groups
    options = {"num_instances": len(table.instances), "shuffles_groups": by_family}
    return Program(draw_orderings, arguments, options, needs_vmap=True), run_bytes
