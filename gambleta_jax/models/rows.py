"""A memory of whole rows of runtimes, from which those of similar instances are recalled."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from gambleta_jax.models.base import Problem
from gambleta_jax.models.neighbours import MAX_SHARED_SITES
from gambleta_jax.numerics import first_few, put, row, take

# The first so many rows are compared with every instance. A later one is found only if it is
# among the instance's candidates, so the work for an instance does not grow with the table.
SAMPLE_SIZE = 128
NUM_NEAR = 64
_UNKNOWN = -1


class Recalled(NamedTuple):
    """Rows for one instance, in places of which some may be empty."""

    runtimes: Float[Array, "n K"]
    distance: Float[Array, " n"]
    known: Bool[Array, " n"]
    in_sample: Bool[Array, " n"]  # these stand for all instances


class Rows(NamedTuple):
    """What is known of each instance."""

    runtimes: Float[Array, "M K"]
    arrival: Int[Array, " M"]  # how many rows were known before it
    sample: Int[Array, " places"]  # instances; the last place takes the overflow
    num_rows: Int[Array, ""]

    @classmethod
    def empty(cls, problem: Problem) -> "Rows":
        """Know nothing."""
        size = problem.num_instances
        return cls(
            jnp.ones((size, problem.num_algorithms)),
            jnp.full(size, _UNKNOWN, jnp.int32),
            jnp.zeros(min(SAMPLE_SIZE, size) + 1, jnp.int32),
            jnp.int32(0),
        )

    def add(
        self, instance: Int[Array, ""], runtimes: Float[Array, " K"], useful: Bool[Array, ""]
    ) -> "Rows":
        """Store a row, if it is of use."""
        return Rows(
            put(self.runtimes, instance, runtimes),
            put(self.arrival, instance, jnp.where(useful, self.num_rows, _UNKNOWN)),
            put(self.sample, jnp.minimum(self.num_rows, len(self.sample) - 1), instance),
            self.num_rows + useful,
        )

    def recall(
        self, problem: Problem, instance: Int[Array, ""], feature_weights: Float[Array, " F"]
    ) -> Recalled:
        """Return the sample, and the nearest rows outside it."""
        assert problem.nearby is not None
        points, lists = problem.nearby
        candidates, sample = row(lists, row(problem.neighbours.site, instance)), self.sample[:-1]
        # Where many instances have the same features, all the candidates may be equally near.
        wanted = len(candidates) if jnp.shape(lists)[0] <= MAX_SHARED_SITES else NUM_NEAR
        wanted = min(wanted, problem.num_instances - len(sample))
        place, found = first_few(take(self.arrival, candidates) >= len(sample), wanted)
        chosen = jnp.append(sample, take(candidates, place))
        distance = jnp.sum(
            feature_weights * jnp.abs(take(points, chosen) - row(points, instance)), axis=1
        )
        # Live, an instance takes over the slot of an old one, whose row says nothing about it.
        filled = (jnp.arange(len(sample)) < self.num_rows) & (sample != instance)
        in_sample = jnp.append(filled, jnp.zeros_like(found))
        return Recalled(take(self.runtimes, chosen), distance, jnp.append(filled, found), in_sample)
