"""Exp3, which mixes exponential weights with uniform play."""

import math
from dataclasses import dataclass

import jax.numpy as jnp
from jaxtyping import Array, Float

from gambleta_jax.bandits.base import ROUNDING, BuiltInBandit, importance_weighted
from gambleta_jax.bandits.bounds import choose
from gambleta_jax.numerics import CompensatedSum, Index, Scalar


def exploration_rate(num_arms: int, num_experts: int, num_trials: int) -> float:
    """Return the ``γ`` that Auer et al. (2002) derive for Exp3 and Exp4."""
    return min(1.0, math.sqrt(num_arms * math.log(num_experts) / ((math.e - 1) * num_trials)))


@dataclass(frozen=True)
class exp3(BuiltInBandit):
    r"""Exp3 of Auer, Cesa-Bianchi, Freund and Schapire (2002), on the reward ``1 − loss / 𝓛``.

    $$p_j = (1 - \gamma) \frac{w_j}{\sum_i w_i} + \frac{\gamma}{N}$$

    Its regret is at most ``2 𝓛 √((e − 1) M N log N)``.

    Args:
        num_arms: ``N``.
        num_trials: ``M``, which sets ``γ``.
        loss_bound: ``𝓛``. By default it is the game's, or else 1. One that you give is a guess: a
            larger loss is clipped rather than refused, and no bound on the regret then holds.

    >>> bandit = exp3(num_arms=2, num_trials=100)
    >>> state = bandit.update(bandit.update(bandit.init(), 0, 1.0), 1, 0.1)
    >>> bandit.probabilities(state).argmax().item()
    1
    """

    num_arms: int
    num_trials: int
    loss_bound: float | None = None
    _needs_horizon = True
    _needs_bound = True

    @property
    def _highest_loss(self) -> float | None:
        return self._bound if self.loss_bound is None else None

    @property
    def _exploration(self) -> float:
        return exploration_rate(self.num_arms, self.num_arms, self.num_trials)

    def init(self) -> CompensatedSum:
        """Each log weight is kept as its gap to the highest."""
        return CompensatedSum.zeros((self.num_arms,), self.num_trials)

    def probabilities(self, state: CompensatedSum) -> Float[Array, " N"]:
        weights = jnp.exp(-state.value)
        exploration = self._exploration
        return (1 - exploration) * weights / weights.sum() + exploration / self.num_arms

    def _learn(self, state: CompensatedSum, arm: Index, loss: Scalar) -> CompensatedSum:
        reward = 1 - jnp.minimum(loss, self._bound) / self._bound
        estimate = importance_weighted(self.probabilities(state), arm, reward)
        return state.add_to_gaps(-self._exploration / self.num_arms * estimate)[0]

    def regret_bound(self, largest_loss: float, best_loss: float) -> float | None:
        arms = self.num_arms
        bound = 2 * math.sqrt((math.e - 1) * self.num_trials * arms * math.log(arms))
        return choose(largest_loss <= self._bound * ROUNDING, self._bound * bound, None)
