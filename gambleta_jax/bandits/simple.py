"""Simple baselines: random play, ε-greedy, and explore-then-commit."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from gambleta_jax.bandits.base import BuiltInBandit, on_lowest
from gambleta_jax.bandits.tally import Tally
from gambleta_jax.errors import check_integer, check_number
from gambleta_jax.numerics import Index, Scalar


@dataclass(frozen=True)
class random(BuiltInBandit):
    """Pull every arm with the same probability. Any bandit that learns should beat this one.

    Args:
        num_arms: ``N``.
        num_trials: It is not needed.

    >>> bandit = random(num_arms=2)
    >>> bandit.probabilities(bandit.update(bandit.init(), 0, 1.0)).tolist()
    [0.5, 0.5]
    """

    num_arms: int
    num_trials: int | None = None
    allows_negative = True

    def init(self) -> Float[Array, " N"]:
        return jnp.full(self.num_arms, 1 / self.num_arms)

    def probabilities(self, state: Float[Array, " N"]) -> Float[Array, " N"]:
        return state

    def _learn(self, state: Float[Array, " N"], arm: Index, loss: Scalar) -> Float[Array, " N"]:
        return state


@dataclass(frozen=True)
class epsilon_greedy(BuiltInBandit):
    """Pull a random arm with probability ``epsilon``, and otherwise that with the least mean loss.

    An arm that was never pulled counts as the best.

    Args:
        num_arms: ``N``.
        num_trials: It is not needed.
        epsilon: The probability of a random arm.
        decay: If given, that probability in trial ``t`` is ``min(1, decay N / t)`` instead, as in
            Auer, Cesa-Bianchi and Fischer (2002), whose ``c / d²`` this is.

    >>> bandit = epsilon_greedy(num_arms=2, epsilon=0.5)
    >>> state = bandit.update(bandit.update(bandit.init(), 0, 0.9), 1, 0.2)
    >>> bandit.probabilities(state).tolist()
    [0.25, 0.75]
    """

    num_arms: int
    num_trials: int | None = None
    epsilon: float = 0.1
    decay: float | None = None
    allows_negative = True

    def _check(self) -> None:
        check_number("epsilon", self.epsilon, 0, 1)
        if self.decay is not None:
            check_number("decay", self.decay, 0, 1e9)

    def init(self) -> Tally:
        return Tally.empty(self.num_arms)

    def probabilities(self, state: Tally) -> Float[Array, " N"]:
        chance: Any = self.epsilon
        if self.decay is not None:
            chance = jnp.minimum(self.decay * self.num_arms / (state.pulls.sum() + 1), 1)
        return chance / self.num_arms + (1 - chance) * state.on_lowest(state.means)

    def _learn(self, state: Tally, arm: Index, loss: Scalar) -> Tally:
        return state.add(arm, loss)


class CommitState(NamedTuple):
    """The tally, and the arm that was chosen for good, or −1."""

    tally: Tally
    chosen: Index


@dataclass(frozen=True)
class explore_then_commit(BuiltInBandit):
    """Pull each arm ``pulls`` times, and from then on the one whose mean loss was the lowest.

    Args:
        num_arms: ``N``.
        num_trials: ``M``.
        pulls: By default ``(M / N)^(2/3)``, rounded up. The regret then grows as ``M^(2/3)``,
            whatever the gaps between the arms are (Lattimore and Szepesvári, 2020, chapter 6).

    >>> bandit = explore_then_commit(num_arms=2, num_trials=100, pulls=1)
    >>> state = bandit.update(bandit.update(bandit.init(), 0, 0.9), 1, 0.2)
    >>> bandit.probabilities(bandit.update(state, 1, 50.0)).tolist()
    [0.0, 1.0]
    """

    num_arms: int
    num_trials: int
    pulls: int | None = None
    allows_negative = True
    _needs_horizon = True

    def _check(self) -> None:
        if self.pulls is not None:
            check_integer("pulls", self.pulls, 1)

    def _has_explored(self, tally: Tally) -> Bool[Array, ""]:
        needed = self.pulls or math.ceil((self.num_trials / self.num_arms) ** (2 / 3))
        return tally.pulls.min() >= needed

    def init(self) -> CommitState:
        return CommitState(tally=Tally.empty(self.num_arms), chosen=jnp.int32(-1))

    def probabilities(self, state: CommitState) -> Float[Array, " N"]:
        tally = state.tally
        values = jnp.where(self._has_explored(tally), tally.means, tally.pulls)
        is_other = jnp.arange(self.num_arms) != state.chosen
        return on_lowest(jnp.where(state.chosen < 0, values, is_other))

    def _learn(self, state: CommitState, arm: Index, loss: Scalar) -> CommitState:
        commits = self._has_explored(state.tally) & (state.chosen < 0)
        chosen = jnp.where(commits, arm, state.chosen).astype(jnp.int32)
        return CommitState(tally=state.tally.add(arm, loss), chosen=chosen)
