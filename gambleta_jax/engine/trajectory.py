"""What is recorded along one ordering."""

from collections.abc import Iterable
from typing import NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int

from gambleta_jax.bandits.base import is_distribution
from gambleta_jax.methods.base import Player
from gambleta_jax.methods.instance import Episode, Status
from gambleta_jax.models import Observation, Problem
from gambleta_jax.numerics import CompensatedSum, Index, put, row
from gambleta_jax.numerics.indexing import even_checkpoints

NUM_CHECKPOINTS = 50
TRACES = "arm", "probabilities", "winner", "spent", "steps"
ARM_COSTS = "arm_costs"  # a trace for which every arm is played
COSTS_ALONE = "costs_alone"  # a trace for which each method among the arms is replayed by itself
CANDIDATE = "candidate"  # a trace of what a method has chosen on its training set


class Trajectory(NamedTuple):
    """Arrays over the instances are in the order played."""

    cost: Float[Array, " M"]
    status: Int[Array, " M"]
    solver_time: CompensatedSum  # for each algorithm, and last for the features
    probabilities: Float[Array, "C N"]  # at each checkpoint
    details: dict[str, Array]  # for each instance, the traces that were asked for

    @classmethod
    def empty(cls, problem: Problem, player: Player, size: int, traces: Iterable[str]) -> Self:
        arms = len(player.arms)
        algorithms = problem.num_algorithms
        widths = {"probabilities": arms, ARM_COSTS: arms, "spent": algorithms}
        details = {trace: jnp.zeros(size, jnp.int32) for trace in traces}
        details |= {trace: jnp.zeros((size, widths[trace])) for trace in details if trace in widths}
        times = CompensatedSum.zeros((algorithms + 1,))
        chances = (len(checkpoints(size)), arms)
        return cls(jnp.zeros(size), jnp.zeros(size, jnp.int8), times, jnp.zeros(chances), details)


def checkpoints(num_instances: int) -> Int[np.ndarray, " C"]:
    """Return the numbers of instances after which curves are sampled; the last is all of them."""
    return even_checkpoints(num_instances, NUM_CHECKPOINTS)


def record(
    trajectory: Trajectory,
    place: Index,
    player: Player,
    episode: Episode,
    observation: Observation,
    more: dict[str, Array],
) -> Trajectory:
    marks = checkpoints(len(trajectory.cost))
    next_mark = np.repeat(np.arange(len(marks), dtype=np.int32), np.diff(marks, prepend=0))
    seen = episode.decision._asdict() | observation._asdict() | more
    seen["steps"] = episode.run.num_steps
    repeated = episode.run.repeated
    spent = observation.spent if repeated is None else observation.spent + repeated
    # On an accelerator, `append` would be a kernel of its own.
    times = lax.pad(spent, observation.feature_cost, [(0, 1, 0)])
    return Trajectory(
        put(trajectory.cost, place, observation.cost),
        put(trajectory.status, place, _status(player, episode, observation)),
        trajectory.solver_time.add(times),
        put(trajectory.probabilities, row(next_mark, place), episode.decision.probabilities),
        {name: put(values, place, seen[name]) for name, values in trajectory.details.items()},
    )


def _status(player: Player, episode: Episode, observation: Observation) -> Index:
    """Add the bandit's faults to those of the run."""
    valid = is_distribution(episode.decision.probabilities)
    status = jnp.where(valid, episode.run.status, Status.BAD_PROBABILITIES.value)
    if player.loss_bound is not None:
        too_high = (observation.cost > player.loss_bound) & (status <= Status.TIMEOUT.value)
        status = jnp.where(too_high, Status.LOSS_ABOVE_BOUND.value, status)
    return status
