"""Optimism: pull the arm whose mean loss could plausibly be the lowest."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from gambleta_jax.bandits.base import BuiltInBandit
from gambleta_jax.bandits.tally import Tally
from gambleta_jax.errors import check_integer, check_number
from gambleta_jax.numerics import TINY, Index, Scalar, put, quotient, row

_NEWTON_STEPS = 3


class WindowState(NamedTuple):
    """The tally of the last trials, and a ring of those trials."""

    tally: Tally
    arms: Int[Array, " window"]  # -1 in a place that is still empty
    losses: Float[Array, " window"]
    place: Index
    oldest: tuple[Index, Scalar]  # read ahead, so that XLA copies no ring


@dataclass(frozen=True)
class ucb1(BuiltInBandit):
    r"""UCB1 of Auer, Cesa-Bianchi and Fischer (2002), for losses up to a bound.

    It pulls each arm once, and then a random one with the least

    $$\frac{\text{mean loss}_j}{𝓛} - \sqrt{\frac{\xi \log t}{n_j}}$$

    Its guarantee needs independent losses, so no bound is reported.

    Args:
        num_arms: ``N``.
        num_trials: It is not needed.
        loss_bound: ``𝓛``. By default it is the game's, or else 1.
        exploration: ``ξ``.

    >>> bandit = ucb1(num_arms=2)
    >>> state = bandit.update(bandit.update(bandit.init(), 0, 0.9), 1, 0.2)
    >>> bandit.probabilities(state).tolist()
    [0.0, 1.0]
    """

    num_arms: int
    num_trials: int | None = None
    loss_bound: float | None = None
    exploration: float = 2.0

    def _check(self) -> None:
        check_number("exploration", self.exploration, 0, 1e6)

    def init(self) -> Tally:
        return Tally.empty(self.num_arms)

    def probabilities(self, state: Tally) -> Float[Array, " N"]:
        return state.on_lowest(_optimistic(state, self.exploration))

    def _learn(self, state: Tally, arm: Index, loss: Scalar) -> Tally:
        return state.add(arm, quotient(loss, self._bound))


@dataclass(frozen=True)
class sliding_window_ucb(BuiltInBandit):
    """SW-UCB of Garivier and Moulines (2011): ``ucb1`` on the last ``window`` trials alone.

    It suits losses whose means change.

    Args:
        num_arms: ``N``.
        num_trials: ``M``.
        window: By default ``2 √(M log M)``, and at least twice the number of arms.
        loss_bound: ``𝓛``. By default it is the game's, or else 1.
        exploration: ``ξ``, as in ``ucb1``.

    >>> bandit = sliding_window_ucb(num_arms=2, num_trials=100, window=10)
    >>> state = bandit.update(bandit.update(bandit.init(), 0, 1.0), 1, 0.1)
    >>> bandit.probabilities(state).argmax().item()
    1
    """

    num_arms: int
    num_trials: int
    window: int | None = None
    loss_bound: float | None = None
    exploration: float = 0.6
    _needs_horizon = True

    def _check(self) -> None:
        check_number("exploration", self.exploration, 0, 1e6)
        if self.window is not None:
            check_integer("window", self.window, 1, 10**7)

    def init(self) -> WindowState:
        usual = round(2 * math.sqrt(self.num_trials * math.log(self.num_trials)))
        window = self.window or max(usual, 2 * self.num_arms)
        arms = jnp.full(window, -1, jnp.int32)
        losses = jnp.zeros(window)
        tally = Tally.empty(self.num_arms)
        return WindowState(tally, arms, losses, place=jnp.int32(0), oldest=(arms[0], losses[0]))

    def probabilities(self, state: WindowState) -> Float[Array, " N"]:
        return state.tally.on_lowest(_optimistic(state.tally, self.exploration))

    def _learn(self, state: WindowState, arm: Index, loss: Scalar) -> WindowState:
        scaled = quotient(loss, self._bound)
        arms = put(state.arms, state.place, arm)
        losses = put(state.losses, state.place, scaled)
        tally = state.tally.add(*state.oldest, sign=-1).add(arm, scaled)
        following = (state.place + 1) % len(arms)
        oldest = row(arms, following), row(losses, following)
        return WindowState(tally, arms, losses, place=following, oldest=oldest)


def _optimistic(tally: Tally, exploration: float) -> Float[Array, " N"]:
    return tally.means - jnp.sqrt(exploration * tally.urgency)


@dataclass(frozen=True)
class kl_ucb(BuiltInBandit):
    r"""KL-UCB of Garivier and Cappé (2011), for losses up to a bound.

    It pulls each arm once, and then one whose mean could be the lowest: the least $q$ with

    $$n_j \operatorname{KL}(\text{mean loss}_j / 𝓛,\ q) \le \xi \log t$$

    The divergence is that of Bernoulli distributions. The paper's term in $\log \log t$ is left
    out, as the authors recommend for practice.

    Args:
        num_arms: ``N``.
        num_trials: It is not needed.
        loss_bound: ``𝓛``. By default it is the game's, or else 1.
        exploration: ``ξ``.

    >>> bandit = kl_ucb(num_arms=2)
    >>> state = bandit.update(bandit.update(bandit.init(), 0, 0.9), 1, 0.2)
    >>> bandit.probabilities(state).tolist()
    [0.0, 1.0]
    """

    num_arms: int
    num_trials: int | None = None
    loss_bound: float | None = None
    exploration: float = 1.0

    def _check(self) -> None:
        check_number("exploration", self.exploration, 0, 1e6)

    def init(self) -> Tally:
        return Tally.empty(self.num_arms)

    def probabilities(self, state: Tally) -> Float[Array, " N"]:
        return state.on_lowest(log_lower_limit(state.means, self.exploration * state.urgency))

    def _learn(self, state: Tally, arm: Index, loss: Scalar) -> Tally:
        return state.add(arm, quotient(loss, self._bound))


def log_lower_limit(mean: Float[Array, " N"], limit: Float[Array, " N"]) -> Float[Array, " N"]:
    """Return ``log q`` for the least ``q`` with ``KL(mean, q) ≤ limit``.

    The divergence is convex in ``drop = log(mean / q)``. Newton's method starts from the sum of
    the answers for a small limit and for a large one.
    """
    low = jnp.clip(mean, 1e-20, 1)
    high = jnp.maximum(1 - low, 1e-20)
    drop = jnp.sqrt(2 * limit * high / low) + limit / low
    for _ in range(_NEWTON_STEPS):
        below = -low * jnp.expm1(-drop)
        excess = low * drop - high * jnp.log1p(below / high) - limit
        drop -= excess * (high + below) / jnp.maximum(below, TINY)
    return jnp.where(mean > 0, jnp.log(low) - drop, -jnp.inf)
