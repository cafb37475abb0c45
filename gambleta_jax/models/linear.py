"""Recursive ridge regression, one for each algorithm, as the published selectors use it."""

from typing import NamedTuple, Self

import jax.numpy as jnp
from jaxtyping import Array, Float

from gambleta_jax.numerics import Index, Scalar, matmul, put, quotient, row


class Regressions(NamedTuple):
    """``rootᵀ root`` is the inverse of ``ridge I + Σ x xᵀ``; in float32 the root stays sound."""

    weights: Float[Array, "K F"]
    root: Float[Array, "K F F"]

    @classmethod
    def start(cls, num_algorithms: int, num_features: int, ridge: float) -> "Regressions":
        root = jnp.eye(num_features) / ridge**0.5
        weights = jnp.zeros((num_algorithms, num_features))
        return cls(weights, jnp.tile(root, (num_algorithms, 1, 1)))

    def mean(self, features: Float[Array, " F"]) -> Float[Array, " K"]:
        return matmul(self.weights, features)

    def spread(self, features: Float[Array, " F"]) -> Float[Array, " K"]:
        """Return the posterior standard deviation of each prediction, for unit noise."""
        return jnp.linalg.norm(matmul(self.root, features), axis=-1)

    def update(self, algorithm: Index, features: Float[Array, " F"], target: Scalar) -> Self:
        """Add one observation by Potter's rank-one update."""
        root = row(self.root, algorithm)
        weights = row(self.weights, algorithm)
        projected = matmul(root, features)
        variance = 1 + jnp.sum(projected**2)
        direction = matmul(projected, root)
        error = target - jnp.sum(weights * features)
        change = jnp.outer(projected / -(variance + jnp.sqrt(variance)), direction)
        weights = put(self.weights, algorithm, weights + direction * (error / variance))
        return type(self)(weights, put(self.root, algorithm, root + change))


def unit_vector(features: Float[Array, " F"], means: Float[Array, " F"]) -> Float[Array, " F"]:
    """Fill missing features with their means, and scale the vector to unit length."""
    filled = jnp.where(jnp.isnan(features), means, features)
    filled = quotient(filled, jnp.abs(filled).max())  # so that squares cannot overflow
    return quotient(filled, jnp.linalg.norm(filled))
