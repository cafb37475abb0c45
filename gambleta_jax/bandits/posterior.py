"""Thompson sampling: pull the arm whose draw from its posterior is the lowest."""

from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int, PRNGKeyArray, UInt32

from gambleta_jax.bandits.base import BuiltInBandit
from gambleta_jax.numerics import Index, Scalar
from gambleta_jax.numerics.variates import log_gamma_quantile, threefry, uniform_of


class PosteriorState(NamedTuple):
    """Each arm's Beta posterior, and the arm that the last draws from them have chosen."""

    counts: Int[Array, "2 N"]  # of ones, and of zeros
    arm: Index
    key: PRNGKeyArray


@dataclass(frozen=True)
class thompson_sampling(BuiltInBandit):
    """Thompson sampling as in Agrawal and Goyal (2012), for losses up to a bound.

    A loss ``l`` counts as a one with probability ``l / 𝓛``, and otherwise as a zero. The arm with
    the lowest draw from ``Beta(1 + ones, 1 + zeros)`` is pulled. The bandit is ``keyed``, and its
    probabilities are 1 for the arm that it has drawn.

    Args:
        num_arms: ``N``.
        num_trials: It is not needed.
        loss_bound: ``𝓛``. By default it is the game's, or else 1.

    >>> bandit = thompson_sampling(num_arms=2)
    >>> bandit.update(bandit.init(jax.random.key(0)), 0, 1.0).counts.tolist()
    [[1, 0], [0, 0]]
    """

    num_arms: int
    num_trials: int | None = None
    loss_bound: float | None = None
    keyed = True

    def init(self, key: PRNGKeyArray) -> PosteriorState:
        return self._drawn(jnp.zeros((2, self.num_arms), jnp.int32), key)

    def probabilities(self, state: PosteriorState) -> Float[Array, " N"]:
        return (jnp.arange(self.num_arms) == state.arm).astype(float)

    def _learn(self, state: PosteriorState, arm: Index, loss: Scalar) -> PosteriorState:
        uniform = trial_uniforms(state.key, state.counts, jnp.uint32(self.num_arms))[0]
        is_one = uniform * self._bound < loss
        seen = jnp.stack([is_one, ~is_one])[:, None] & (jnp.arange(self.num_arms) == arm)
        return self._drawn(state.counts + seen, state.key)

    def _drawn(self, counts: Int[Array, "2 N"], key: PRNGKeyArray) -> PosteriorState:
        chances = trial_uniforms(key, counts, jnp.arange(self.num_arms, dtype=jnp.uint32))
        # A Beta variate is X / (X + Y) for two Gamma variates, so arms are in the order of X / Y.
        ones, zeros = (counts + 1).astype(jnp.float32)
        first, second = map(log_gamma_quantile, (ones, zeros), chances)
        log_odds = jnp.log(ones / zeros) + (first - second)
        # Across many games, `argmin` would not vectorise, and take seven times as long.
        arms = jnp.arange(self.num_arms, dtype=jnp.int32)
        lowest = jnp.where(log_odds == log_odds.min(), arms, 0).max()
        return PosteriorState(counts=counts, arm=lowest, key=key)


def trial_uniforms(
    key: PRNGKeyArray, counts: Int[Array, "*kinds N"], places: UInt32[Array, "*shape"]
) -> list[Float[Array, "*shape"]]:
    """Return two numbers in (0, 1) for each place, which are new in each trial."""
    words = jax.random.key_data(key)
    trial = counts.sum().astype(jnp.uint32)
    bits = threefry((words[-2], words[-1]), (trial, places))
    return [uniform_of(word) + 2.0**-24 for word in bits]
