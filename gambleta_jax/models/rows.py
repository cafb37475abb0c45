"""A memory of whole rows of runtimes, from which those of similar instances are recalled."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from gambleta_jax.models.base import Problem
from gambleta_jax.models.neighbours import MAX_SHARED_SITES
from gambleta_jax.numerics import first_few, put, row, take

# The first so many rows are compared with every instance. Any later one is found only if it is
# among the instance's candidates, so the work for an instance does not grow with the table.
SAMPLE_SIZE = 128
NUM_NEAR = 64


class Recalled(NamedTuple):
    """Rows for one instance; an empty place has a trust of 0."""

    runtimes: Float[Array, "n K"]
    trust: Float[Array, " n"]
    distance: Float[Array, " n"]
    in_sample: Bool[Array, " n"]  # these stand for all instances


class Rows(NamedTuple):
    """What is known of each instance. The last row is a blank, for empty places."""

    runtimes: Float[Array, "M+1 K"]
    trust: Float[Array, " M+1"]  # 1 for a complete row, less for a guessed one, and 0 for none
    arrival: Int[Array, " M+1"]  # how many rows were known before it
    sample: Int[Array, " SAMPLE_SIZE+1"]  # the last place takes the overflow
    count: Int[Array, ""]

    @classmethod
    def empty(cls, problem: Problem) -> "Rows":
        """Know nothing."""
        size = problem.num_instances
        return cls(
            jnp.ones((size + 1, problem.num_algorithms)),
            jnp.zeros(size + 1),
            jnp.zeros(size + 1, jnp.int32),
            jnp.full(min(SAMPLE_SIZE, size) + 1, size, jnp.int32),
            jnp.int32(0),
        )

    def add(
        self, instance: Int[Array, ""], runtimes: Float[Array, " K"], trust: Float[Array, ""]
    ) -> "Rows":
        """Store a row, unless its trust is 0."""
        blank = len(self.trust) - 1
        place = jnp.minimum(self.count, len(self.sample) - 1)
        return Rows(
            put(self.runtimes, instance, runtimes),
            put(self.trust, instance, trust),
            put(self.arrival, instance, self.count),
            put(self.sample, place, jnp.where(trust > 0, instance, blank)),
            self.count + (trust > 0),
        )

    def recall(self, problem: Problem, instance: Int[Array, ""], fw) -> Recalled:
        """Return the sample, and the nearest rows outside it."""
        assert problem.nearby is not None
        points, lists = problem.nearby
        candidates, sample = row(lists, row(problem.neighbours.site, instance)), self.sample[:-1]
        later = (take(self.trust, candidates) > 0) & (take(self.arrival, candidates) >= len(sample))
        # Where many instances have the same features, all the candidates may be equally near.
        tied = jnp.shape(lists)[0] <= MAX_SHARED_SITES
        place, found = first_few(later, len(candidates) if tied else NUM_NEAR)
        chosen = jnp.append(sample, jnp.where(found, take(candidates, place), len(self.trust) - 1))
        others = take(points, jnp.minimum(chosen, problem.num_instances - 1))
        distance = (fw * jnp.abs(others - row(points, instance))).sum(axis=1)
        in_sample = jnp.arange(len(chosen)) < len(sample)
        return Recalled(take(self.runtimes, chosen), take(self.trust, chosen), distance, in_sample)
