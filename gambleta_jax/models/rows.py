"""Store the runtimes of known instances, and weight them by feature distance to a new one."""

from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Float, Int, PRNGKeyArray

from gambleta_jax.models.base import Overwritten, Problem
from gambleta_jax.numerics import HUGE, TINY, CompensatedSum, Index, Scalar, power, quotient
from gambleta_jax.numerics.floats import Floats
from gambleta_jax.numerics.indexing import put, row, take

# These bound the work for an instance. Of a larger training set, a random sample is kept, and of
# more races the latest.
MOST_TRAINING = 4096
MOST_RACED = 1024
_EMPTY = -1
_FASTEST = 1e9  # keeps speeds within float32
_QUICK = 0.3  # of the cutoff: a run this long scores one half
_QUICK_WITHOUT_CUTOFF = 3.0  # of the row's best runtime
_SHRINKAGE = 261.0  # the rows that it takes to believe which features tell


class Kernel(NamedTuple):
    """How far a row at the distance ``d`` is trusted, if the nearest is at ``d₀``; 1 is typical.

    Its weight falls as ``exp(−d / (width + widening d₀))``, and ``background`` more is spread over
    all rows. All runtimes are shortened by ``exp(−shortening d₀)``: far rows still tell which
    algorithms finish, but not that one will need most of the cutoff.
    """

    width: float = 0.02
    widening: float = 0.35
    background: float = 0.03
    shortening: float = 3.0


class WeightedRows(NamedTuple):
    """The rows that stand for one instance. With no rows, all weights are 0."""

    speeds: Float[Array, "K n"]
    weights: Float[Array, " n"]
    shortening: Scalar  # a factor for all their runtimes


def speeds_of(runtimes: Floats, unit: Any, sharpness: Any) -> Floats:
    """Return ``(unit / runtime) ** sharpness``, which is all that planning reads of a run."""
    return power(jnp.minimum(unit / runtimes, _FASTEST), sharpness)


def runtimes_of(speeds: Floats, unit: Any, sharpness: Any) -> Floats:
    """Undo ``speeds_of``."""
    return unit * power(speeds, -1 / sharpness)


class Rows(NamedTuple):
    """Places for rows: first the training set, and then a ring of those from races.

    They are kept as speeds, since taking those powers anew would be most of the work of a plan.
    """

    speeds: Overwritten  # [K, places]; the last place takes the rows that are not kept
    instance: Int[Array, " places"]
    num_training: Index
    num_raced: Index

    @classmethod
    def empty(cls, problem: Problem) -> "Rows":
        most = MOST_TRAINING * problem.warm + MOST_RACED * problem.learns
        size = min(problem.num_instances, most) + 1
        speeds = Overwritten(jnp.ones((problem.num_algorithms, size)))
        return cls(speeds, jnp.full(size, _EMPTY, jnp.int32), jnp.int32(0), jnp.int32(0))

    def add_training(self, instance: Index, speeds: Float[Array, " K"]) -> "Rows":
        """Store a complete row, unless nobody finishes in it. Those kept are a reservoir sample."""
        key: PRNGKeyArray = jax.random.fold_in(jax.random.key(0), self.num_training)
        drawn = jax.random.randint(key, (), 0, self.num_training + 1, jnp.int32)
        place = jnp.where(self.num_training < MOST_TRAINING, self.num_training, drawn)
        useful = speeds.any()
        stored = self._store(useful & (place < MOST_TRAINING), place, instance, speeds)
        return stored._replace(num_training=self.num_training + useful)

    def add_raced(
        self, instance: Index, speeds: Float[Array, " K"], useful: Bool[Array, ""]
    ) -> "Rows":
        """Store a row that a race has shown a part of, over the oldest such row."""
        first = jnp.minimum(self.num_training, MOST_TRAINING)
        ring = jnp.clip(len(self.instance) - 1 - first, 1, MOST_RACED)
        others = self._replace(instance=self._without(instance))
        stored = others._store(useful, first + self.num_raced % ring, instance, speeds)
        return stored._replace(num_raced=self.num_raced + useful)

    def distances(
        self, problem: Problem, instance: Index, feature_weights: Array | float
    ) -> Float[Array, " places"]:
        """Return how far each row is from an instance, or ``HUGE`` for an empty place."""
        assert problem.nearby is not None
        points = problem.nearby.points
        stored = self._without(instance)

        def distance_to(others: Float[Array, "n F"]) -> Float[Array, " n"]:
            return jnp.sum(feature_weights * jnp.abs(others - row(points, instance)), axis=1)

        if problem.num_instances <= 2 * len(stored):  # reading all points in a row is quicker
            distance = take(distance_to(jnp.asarray(points)), jnp.maximum(stored, 0))
        else:
            distance = distance_to(take(points, jnp.maximum(stored, 0)))
        return jnp.where(stored != _EMPTY, distance, HUGE)

    def _without(self, instance: Index) -> Int[Array, " places"]:
        """Live, an instance takes over the number of an old one, whose features are then gone."""
        return jnp.where(self.instance == instance, _EMPTY, self.instance)

    def _store(self, kept: Array, place: Array, instance: Array, speeds: Array) -> "Rows":
        place = jnp.where(kept, place, len(self.instance) - 1)
        stored = self.speeds.arrays
        stored = jax.lax.dynamic_update_index_in_dim(stored, speeds.astype(stored.dtype), place, 1)
        instances = put(self.instance, place, jnp.where(kept, instance, _EMPTY))
        return self._replace(speeds=Overwritten(stored), instance=instances)


def weigh_rows(
    speeds: Float[Array, "K n"], distance: Float[Array, " n"], kernel: Kernel
) -> WeightedRows:
    """Weigh all rows by their distance. Any sample of them would make the plan a matter of luck."""
    known = distance < HUGE
    nearest = distance.min()
    near = known * jnp.exp((nearest - distance) / (kernel.width + kernel.widening * nearest))
    weights = quotient(near, near.sum()) + kernel.background * quotient(known, known.sum())
    return WeightedRows(speeds, weights, jnp.exp(-jnp.minimum(kernel.shortening * nearest, 10)))


class Relevance(NamedTuple):
    """Sums over rows, for the covariance of each feature with each algorithm's advantage."""

    num_rows: CompensatedSum
    features: CompensatedSum
    squares: CompensatedSum
    advantages: CompensatedSum
    products: CompensatedSum

    @classmethod
    def start(cls, num_algorithms: int, num_features: int) -> "Relevance":
        shapes = (), (num_features,), (num_features,), (num_algorithms,)
        return cls(*map(CompensatedSum.zeros, (*shapes, (num_algorithms, num_features))))

    def add(self, point: Float[Array, " F"], runtimes: Float[Array, " K"], cutoff: float) -> Self:
        """An algorithm's advantage is its score on the row, less the mean score there."""
        usual = _QUICK_WITHOUT_CUTOFF * runtimes.min()
        quick = jnp.where(jnp.isfinite(cutoff), _QUICK * cutoff, usual)
        scores = 1 / (1 + runtimes / jnp.maximum(quick, TINY))
        advantages = scores - scores.mean()
        terms = jnp.ones(()), point, point**2, advantages, jnp.outer(advantages, point)
        return type(self)(*(total.add(term) for total, term in zip(self, terms, strict=True)))

    def weights(self, exponent: ArrayLike) -> Float[Array, " F"]:
        """Weigh features by the variance that they explain, keeping the typical distance at 1.

        With few rows, all weigh about the same.
        """
        count = jnp.maximum(self.num_rows.value, 1)
        _, mean, square, advantage, product = (quotient(total.value, count) for total in self)
        variance = jnp.maximum(square - mean**2, 0)
        if not variance.size:
            return variance
        covariance = product - jnp.outer(advantage, mean)
        least = 1e-3 * variance.mean()
        explained = quotient(jnp.sum(covariance**2, axis=0), jnp.maximum(variance, least))
        weights = power(quotient(explained, explained.mean()) + _SHRINKAGE / count, exponent)
        spread = jnp.sqrt(variance) + 1e-9
        return weights * spread.sum() / jnp.sum(weights * spread)
