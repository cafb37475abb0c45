"""What is recorded along one ordering."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from gambleta_jax.bandits.base import is_distribution
from gambleta_jax.methods.base import Player
from gambleta_jax.methods.instance import Attempt, Status
from gambleta_jax.models import Observation, Problem
from gambleta_jax.numerics import CompensatedSum, even_checkpoints, put, row

NUM_CHECKPOINTS = 50


class Books(NamedTuple):
    """Arrays over the instances are in the order played."""

    cost: Float[Array, " M"]
    status: Int[Array, " M"]
    solver_time: CompensatedSum  # for each algorithm, and last for the features
    probabilities: Float[Array, "C N"]  # at each checkpoint
    details: dict[str, Array]  # for each instance, if traces are asked for


def checkpoints(num_instances: int) -> Int[np.ndarray, " C"]:
    """Return the numbers of instances after which curves are sampled; the last is all of them."""
    return even_checkpoints(num_instances, NUM_CHECKPOINTS)


def open_books(problem: Problem, player: Player, size: int, traces: bool) -> Books:
    """Make room for ``size`` instances."""
    details = {
        "arm": jnp.zeros(size, jnp.int32),
        "probabilities": jnp.zeros((size, len(player.arms))),
        "winner": jnp.zeros(size, jnp.int32),
        "spent": jnp.zeros((size, problem.num_algorithms)),
        "steps": jnp.zeros(size, jnp.int32),
    }
    return Books(
        jnp.zeros(size),
        jnp.zeros(size, jnp.int8),
        CompensatedSum.zeros((problem.num_algorithms + 1,)),
        jnp.zeros((len(checkpoints(size)), len(player.arms))),
        details if traces else {},
    )


def record(
    books: Books, place: Int[Array, ""], player: Player, attempt: Attempt, observation: Observation
) -> Books:
    """Enter an instance that has ended."""
    marks = checkpoints(len(books.cost))
    next_mark = np.repeat(np.arange(len(marks), dtype=np.int32), np.diff(marks, prepend=0))
    seen = attempt.decision._asdict() | observation._asdict() | {"steps": attempt.run.num_steps}
    return Books(
        put(books.cost, place, observation.cost),
        put(books.status, place, _status(player, attempt, observation)),
        books.solver_time.add(jnp.append(observation.spent, observation.feature_cost)),
        put(books.probabilities, row(next_mark, place), attempt.decision.probabilities),
        {name: put(values, place, seen[name]) for name, values in books.details.items()},
    )


def _status(player: Player, attempt: Attempt, observation: Observation) -> Int[Array, ""]:
    """Add the bandit's faults to those of the run."""
    valid = is_distribution(attempt.decision.probabilities)
    status = jnp.where(valid, attempt.run.status, Status.BAD_PROBABILITIES.value)
    if player.loss_bound is not None:
        too_high = (observation.cost > player.loss_bound) & (status <= Status.TIMEOUT.value)
        status = jnp.where(too_high, Status.LOSS_ABOVE_BOUND.value, status)
    return status
