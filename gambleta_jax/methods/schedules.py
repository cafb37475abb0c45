"""What the two methods that follow a schedule share: complete rows, and running a schedule."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from gambleta_jax.allocators import Step
from gambleta_jax.models import CompleteRow, Problem, Progress
from gambleta_jax.numerics import highest, put, quotient

_NEARLY = 1 - 1e-5  # a turn that has only rounding left is over


class TrainingRows(NamedTuple):
    """The complete rows, by instance."""

    runtimes: Float[Array, "M K"]
    known: Bool[Array, " M"]

    @classmethod
    def empty(cls, problem: Problem) -> "TrainingRows":
        shape = problem.num_instances, problem.num_algorithms
        return cls(jnp.full(shape, jnp.inf), jnp.zeros(shape[0], bool))

    def add(self, example: CompleteRow) -> "TrainingRows":
        runtimes = put(self.runtimes, example.instance, example.runtimes)
        return TrainingRows(runtimes, put(self.known, example.instance, True))


class Schedule(NamedTuple):
    """Turns in order. In each, an algorithm runs until it has had so much time in all."""

    algorithm: Int[Array, " turns"]
    until: Float[Array, " turns"]  # 0 in a turn that is not used

    def step(self, problem: Problem, progress: Progress) -> Step:
        """Run the first algorithms that have a turn left. The rest share any spare CPUs."""
        size = problem.num_algorithms
        places = jnp.arange(len(self.until))
        is_own = self.algorithm == jnp.arange(size)[:, None]
        is_due = is_own & (progress.spent[:, None] < _NEARLY * self.until)
        first_turn = jnp.where(is_due, places, len(places)).min(axis=1)
        until = jnp.where(places == first_turn[:, None], self.until, 0).sum(axis=1)
        chosen = (highest(-1.0 * first_turn, problem.cpus)[:, None] == jnp.arange(size)).any(axis=0)
        running = chosen & is_due.any(axis=1)
        spare = quotient(problem.cpus - running.sum(), size - running.sum())
        duration = jnp.where(running, until - progress.spent, jnp.inf).min()
        return Step(jnp.where(running, 1, spare), duration)
