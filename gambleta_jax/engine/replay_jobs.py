"""The jobs of a replay: one for the baselines, and one for each method."""

import time
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jaxtyping import Float, Int

from gambleta_jax.engine.devices import Hardware, compile_for, size_in_bytes
from gambleta_jax.engine.draws import Draws, draw_orderings
from gambleta_jax.engine.jobs import Arrays, Job
from gambleta_jax.engine.scan import NUM_CHECKPOINTS, Played, Totals, checkpoints, replay_chunk
from gambleta_jax.engine.setting import Setting
from gambleta_jax.errors import InputError
from gambleta_jax.methods import Method
from gambleta_jax.methods.instance import MAX_STEPS, Status
from gambleta_jax.tables import baselines

# Probabilities are summed as whole multiples of this, so that the order of adding cannot matter.
PROBABILITY_UNIT = 2.0**-30
_CPU_LANES, _CPU_BLOCK, _ACCELERATOR_LANES = 64, 16, 4096
_CPU_CACHE_BYTES = 2**21  # a typical second-level cache; fixed, as it decides a chunk's shape
_BYTES_PER_INSTANCE = 48  # for the order, the costs and their float64 copies
_WORKSPACE_PER_ALGORITHM = 4096  # numbers, for neighbours and planning
_FAULTS = {
    Status.ENDLESS: "would run for ever on instance {}: no algorithm that it runs "
    "finishes. Give --cutoff",
    Status.BAD_STEP: "planned an invalid step on instance {}. Shares must lie in [0, 1] and sum "
    "to at most the number of CPUs, and durations must be above 0",
    Status.TOO_MANY_STEPS: f"took {MAX_STEPS:,} steps on instance {{}} without ending it. "
    "Let its durations grow, and starve no algorithm",
    Status.LOSS_ABOVE_BOUND: "had a cost on instance {} that is above its bandit's declared "
    "bound. Raise loss_bound, or use a bandit that needs none",
    Status.BAD_PROBABILITIES: "had arm probabilities on instance {} that are negative, NaN or "
    "do not sum to 1. Check its bandit",
}


class _OrderingJob(Job):
    def __init__(self, setting: Setting, hardware: Hardware) -> None:
        super().__init__(hardware)
        self.setting = setting
        self.checkpoints = checkpoints(len(setting.table.instances))

    def _choose_size(self, bytes_per_lane: int, cpu_lanes: int = _CPU_LANES) -> None:
        table = self.setting.table
        draws = 0 if self.setting.repetitions is None else 24 * len(table.algorithms)
        bytes_per_lane += len(table.instances) * (_BYTES_PER_INSTANCE + draws)
        preferred = cpu_lanes if self.hardware.platform == "cpu" else _ACCELERATOR_LANES
        self.chunk_size = self.hardware.chunk_size(preferred, bytes_per_lane)
        self.chunk_bytes = self.chunk_size * bytes_per_lane

    def _drawer(self, device: Any) -> Callable[[np.ndarray], Draws]:
        seed, repetitions = jax.device_put(
            (np.uint32(self.setting.rules.seed), self.setting.repetitions), device
        )
        example = seed, np.zeros(self.chunk_size, np.int32), repetitions
        draw = compile_for(
            device, draw_orderings, example, num_instances=len(self.setting.table.instances)
        )
        return lambda indices: draw(seed, indices, repetitions)

    def _curve(self, costs: Float[np.ndarray, "R M"]) -> Float[np.ndarray, "R C"]:
        return np.cumsum(costs, axis=1, dtype=np.float64)[:, self.checkpoints - 1]


class BaselineJob(_OrderingJob):
    """The oracle, the single best and the uniform share, in float64 on the same draws."""

    def __init__(self, setting: Setting, hardware: Hardware) -> None:
        super().__init__(setting, hardware)
        self.single_best = baselines.best_algorithms(
            setting.table, setting.cpus, setting.rules.penalty
        )
        self.result_bytes = 3 * 8 * (NUM_CHECKPOINTS + 1)
        self._choose_size(0)

    def _prepare(self, device: Any) -> Any:
        return self._drawer(device)

    def _run(self, prepared: Any, indices: np.ndarray, wanted: np.ndarray) -> Arrays:
        draws = jax.tree.map(lambda drawn: np.asarray(drawn)[wanted], prepared(indices))
        table, arrays = self.setting.table, {}
        for name, times in baselines.times(
            table, self.setting.cpus, self.single_best, draws.repetition
        ).items():
            times = np.take_along_axis(times, draws.order, axis=1)
            arrays[f"{name}.cumulative_cost"] = self._curve(
                table.cost_of(times, self.setting.rules.penalty)
            )
            arrays[f"{name}.solved"] = np.sum(times < self.setting.cutoff, axis=1)
        return arrays


class MethodJob(_OrderingJob):
    """One method on one table."""

    def __init__(
        self, setting: Setting, method: Method, hardware: Hardware, traces: bool = False
    ) -> None:
        super().__init__(setting, hardware)
        self.method, self.traces = method, traces
        problem, started = setting.problem, time.perf_counter()
        state = jax.eval_shape(self._start, problem)
        per_instance = 4 * (len(self.arms) + problem.num_algorithms + 5) if traces else 0
        self.result_bytes = (
            8 * (NUM_CHECKPOINTS + problem.num_algorithms + 2)
            + per_instance * problem.num_instances
        )
        workspace = 4 * problem.num_algorithms * _WORKSPACE_PER_ALGORITHM
        spills = self._reads_all_state and _CPU_LANES * size_in_bytes(state) > _CPU_CACHE_BYTES
        bytes_per_lane = size_in_bytes(state) * 5 // 4 + workspace + 3 * self.result_bytes
        self._choose_size(bytes_per_lane, _CPU_BLOCK if spills else _CPU_LANES)
        arguments, options = self.call()
        replay_chunk.trace(*arguments, **options)  # what is wrong with a method shows here
        self.compile_seconds = time.perf_counter() - started

    def _start(self, problem: Any) -> Any:
        player = self.method.start(problem)
        self.arms, self._reads_all_state = player.arms, player.reads_all_state
        return player.init()

    def call(self) -> tuple[tuple[Any, ...], dict[str, Any]]:
        """Return the compiled function's arguments, with shapes for the draws, and its options."""
        setting, size = self.setting, self.chunk_size
        indices = np.zeros(size, np.int32)
        draws = draw_orderings.eval_shape(
            np.uint32(0), indices, setting.repetitions, num_instances=len(setting.table.instances)
        )
        block = min(_CPU_BLOCK, size) if self.hardware.platform == "cpu" else size
        options = {"method": self.method, "block": block, "traces": self.traces}
        return (setting.problem, setting.hidden, draws, indices > 0), options

    def _prepare(self, device: Any) -> Any:
        arguments, options = self.call()
        replay = compile_for(device, replay_chunk, arguments, **options)
        return self._drawer(device), replay, jax.device_put(arguments[:2], device)

    def _run(self, prepared: Any, indices: np.ndarray, wanted: np.ndarray) -> Arrays:
        draw, replay, inputs = prepared
        draws = draw(indices)
        totals, played = replay(*inputs, draws, wanted)
        totals = jax.tree.map(lambda values: np.asarray(values)[wanted], totals)
        played = jax.tree.map(lambda values: np.asarray(values).swapaxes(0, 1)[wanted], played)
        return self._summarise(totals, played, np.asarray(draws.order)[wanted])

    def _summarise(self, totals: Totals, played: Played, order: Int[np.ndarray, "R M"]) -> Arrays:
        status = np.asarray(played.status)
        if len(faults := np.argwhere(status > Status.TIMEOUT)):
            place = tuple(faults[0])
            problem = _FAULTS[Status(status[place])].format(
                repr(self.setting.table.instances[order[place]])
            )
            raise InputError(f"{self.setting.table.name}: {self.method.name} {problem}.")
        solved = status == Status.SOLVED
        costs = np.where(
            solved, played.cost, np.float64(self.setting.rules.penalty * self.setting.cutoff)
        )
        arrays = {
            "cumulative_cost": self._curve(costs),
            "solved": solved.sum(axis=1),
            "solver_time": np.asarray(totals.solver_time.value, np.float64),
            "probability_sum": np.rint(np.asarray(totals.probabilities) / PROBABILITY_UNIT)
            .astype(np.int64)
            .sum(axis=0),
        }
        if played.details is not None:
            traces = {"instance": order, "cost": costs, **played.details}
            arrays |= {f"traces.{name}": np.asarray(values) for name, values in traces.items()}
        return arrays
