"""Exp3Light, and its two variants for an unknown bound on losses."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from gambleta_jax.bandits.base import BuiltInBandit, importance_weighted
from gambleta_jax.bandits.bounds import exp3light_a_bound, exp3light_bound
from gambleta_jax.numerics import CompensatedSum, Index, Scalar, quotient
from gambleta_jax.numerics.floats import ceil_power_of_four, ceil_power_of_two


class Exp3LightState(NamedTuple):
    """Estimates are in units of ``𝓛``, and split so that float32 keeps their differences."""

    gaps: CompensatedSum  # (L̃_j − L̃*) / 𝓛
    lowest: CompensatedSum  # L̃* / 𝓛
    loss_bound: Scalar  # 𝓛, or 2^u
    horizon: Index  # M in equation 1
    trials_played: Index


@dataclass(frozen=True)
class exp3light(BuiltInBandit):
    r"""Algorithm 2 of Gagliolo and Schmidhuber (2008), for losses up to a known ``loss_bound``.

    $$p_j \propto e^{-\eta \tilde L_j / 𝓛}, \qquad
    \eta = \sqrt{\frac{2 (\log N + N \log M)}{N 4^r}}$$

    Here $\tilde L_j$ estimates an arm's total loss, and $4^r$ is the first power of four that is
    not below the lowest $\tilde L_j / 𝓛$.

    Args:
        num_arms: ``N``.
        num_trials: ``M``.
        loss_bound: ``𝓛``. By default it is the game's, or else 1.

    >>> bandit = exp3light(num_arms=2, num_trials=100)
    >>> state = bandit.update(bandit.update(bandit.init(), 0, 1.0), 1, 0.1)
    >>> bandit.probabilities(state).argmax().item()
    1
    """

    num_arms: int
    num_trials: int
    loss_bound: float | None = None
    _needs_horizon = True
    _needs_bound = True

    def init(self) -> Exp3LightState:
        return _start(self.num_arms, self.num_trials, self._bound)

    def probabilities(self, state: Exp3LightState) -> Float[Array, " N"]:
        return _probabilities(state)

    def _learn(self, state: Exp3LightState, arm: Index, loss: Scalar) -> Exp3LightState:
        return _estimate(state, arm, loss)

    def regret_bound(self, largest_loss: float, best_loss: float) -> float:
        return exp3light_bound(self.num_arms, self.num_trials, self._bound, best_loss)


@dataclass(frozen=True)
class exp3light_a(BuiltInBandit):
    """Algorithm 3 of Gagliolo and Schmidhuber (2008), for an unknown bound on losses.

    Exp3Light starts with the bound 1. A loss above the bound restarts it for the remaining trials
    with the next power of two; that loss is not passed on.

    Args:
        num_arms: ``N``.
        num_trials: ``M``.

    >>> bandit = exp3light_a(num_arms=2, num_trials=100)
    >>> state = bandit.update(bandit.init(), 0, 0.25)
    >>> [round(float(p), 2) for p in bandit.probabilities(state)]
    [0.17, 0.83]
    """

    num_arms: int
    num_trials: int
    _needs_horizon = True

    def init(self) -> Exp3LightState:
        return _start(self.num_arms, self.num_trials, 1.0)

    def probabilities(self, state: Exp3LightState) -> Float[Array, " N"]:
        return _probabilities(state)

    def _learn(self, state: Exp3LightState, arm: Index, loss: Scalar) -> Exp3LightState:
        restarts = loss > state.loss_bound
        kept = jnp.where(restarts, 0.0, 1.0)
        learned = _estimate(state, arm, loss * kept)
        remaining = jnp.maximum(self.num_trials - learned.trials_played, 1)  # keeps log M finite
        return Exp3LightState(
            gaps=learned.gaps.scale(kept),
            lowest=learned.lowest.scale(kept),
            loss_bound=jnp.where(restarts, ceil_power_of_two(loss), state.loss_bound),
            horizon=jnp.where(restarts, remaining, state.horizon),
            trials_played=learned.trials_played,
        )

    def regret_bound(self, largest_loss: float, best_loss: float) -> float:
        return exp3light_a_bound(self.num_arms, self.num_trials, largest_loss, best_loss)


@dataclass(frozen=True)
class exp3light_a_anytime(BuiltInBandit):
    """The variant in the paper's conclusion, for which no bound is proved.

    ``η`` uses the current trial in place of ``M``. A loss above the bound raises the bound, and
    that loss and all earlier ones are kept.

    Args:
        num_arms: ``N``.
        num_trials: It is not needed.

    >>> bandit = exp3light_a_anytime(num_arms=2)
    >>> state = bandit.update(bandit.update(bandit.init(), 0, 1.0), 1, 0.1)
    >>> bandit.probabilities(state).argmax().item()
    1
    """

    num_arms: int
    num_trials: int | None = None

    def init(self) -> Exp3LightState:
        return _start(self.num_arms, None, 1.0)

    def probabilities(self, state: Exp3LightState) -> Float[Array, " N"]:
        return _probabilities(state)

    def _learn(self, state: Exp3LightState, arm: Index, loss: Scalar) -> Exp3LightState:
        loss_bound = jnp.maximum(state.loss_bound, ceil_power_of_two(loss))
        learned = _estimate(state, arm, loss, loss_bound)
        return learned._replace(horizon=learned.trials_played + 1)


def _start(num_arms: int, num_trials: int | None, loss_bound: ArrayLike) -> Exp3LightState:
    return Exp3LightState(
        gaps=CompensatedSum.zeros((num_arms,), num_trials),
        lowest=CompensatedSum.zeros(),
        loss_bound=jnp.zeros(()) + loss_bound,
        horizon=jnp.int32(num_trials or 1),
        trials_played=jnp.int32(0),
    )


def _probabilities(state: Exp3LightState) -> Float[Array, " N"]:
    """Exponential weights, at the learning rate of the paper's equation 1."""
    gaps = state.gaps.value
    num_arms = len(gaps)
    # The lowest estimate never falls, so the epoch r follows from it and needs no counter.
    epoch_bound = ceil_power_of_four(jnp.maximum(state.lowest.value, 1.0))
    spread = math.log(num_arms) + num_arms * jnp.log(state.horizon.astype(gaps.dtype))
    learning_rate = jnp.sqrt(2 * spread / (num_arms * epoch_bound))
    weights = jnp.exp(-learning_rate * gaps)
    return weights / weights.sum()


def _estimate(
    state: Exp3LightState, arm: Index, loss: Scalar, new_bound: Scalar | None = None
) -> Exp3LightState:
    """Add the importance-weighted loss to its arm's estimate, in units of a new bound if given."""
    probabilities = _probabilities(state)
    if new_bound is not None:
        shrink = state.loss_bound / new_bound
        gaps = state.gaps.scale(shrink)
        lowest = state.lowest.scale(shrink)
        state = state._replace(gaps=gaps, lowest=lowest, loss_bound=new_bound)
    estimates = importance_weighted(probabilities, arm, quotient(loss, state.loss_bound))
    gaps, rise = state.gaps.add_to_gaps(estimates)
    played = state.trials_played + 1
    return state._replace(gaps=gaps, lowest=state.lowest.add(rise), trials_played=played)
