"""Exponential weights with a learning rate that adapts to the scale of the losses."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from gambleta_jax.bandits.base import BuiltInBandit, importance_weighted, value_of_arm
from gambleta_jax.bandits.bounds import maths_for
from gambleta_jax.errors import InputError, check_number
from gambleta_jax.numerics import HUGE, TINY, CompensatedSum, Index, Scalar, quotient
from gambleta_jax.numerics.floats import ceil_power_of_two, checked_numbers

_EXPLORATION = 10.0  # as in the authors' code


class ScaleFreeState(NamedTuple):
    """Estimates are in units of the power of two above ``Δ``, so they cannot overflow."""

    gaps: CompensatedSum  # estimates above the lowest
    scale: CompensatedSum  # Δ


@dataclass(frozen=True, eq=False)
class scale_free(BuiltInBandit):
    r"""AdaHedge's learning rate (de Rooij et al., 2014) on importance-weighted losses.

    $$p_j \propto \pi_j e^{-\eta \tilde L_j}, \qquad \eta = \frac{c}{\Delta}$$

    A loss $l$ at probability $p$ adds $\min(l, \eta l^2 / 2p)$ to $\Delta$. Scaling all losses
    scales $\Delta$ alike, and changes no choice.
    The regret against arm ``j`` is at most ``𝓛 (1 + log(1/π_j) / c) (√(c N M) + 1)``.

    Args:
        num_arms: ``N``.
        num_trials: ``M``, which is used for the bound alone.
        prior: Positive weights ``π``, equal by default.
        rate: The constant ``c``, ``log N`` by default.

    >>> bandit = scale_free(num_arms=2)
    >>> state = bandit.update(bandit.update(bandit.init(), 0, 1.0), 1, 0.1)
    >>> bandit.probabilities(state).argmax().item()
    1
    """

    num_arms: int
    num_trials: int | None = None
    prior: Sequence[float] | None = None
    rate: float | None = None

    def _check(self) -> None:
        if self.rate is not None:
            check_number("rate", self.rate, 1e-6, 1e6)
        if self.prior is None:
            return
        weights = checked_numbers("each prior weight", self.prior, 1e-12, 1e12)
        if self.num_arms not in (None, len(weights)):
            raise InputError(
                f"prior needs one weight for each of the {self.num_arms} arms, not {self.prior!r}."
            )
        self._set("prior", weights)

    @property
    def _weights(self) -> Float[np.ndarray, " N"]:
        prior: Any = np.ones(self.num_arms) if self.prior is None else self.prior
        return prior / prior.sum()

    @property
    def _constant(self) -> float:
        return math.log(max(self.num_arms, 2)) if self.rate is None else self.rate

    def init(self) -> ScaleFreeState:
        gaps = CompensatedSum.zeros((self.num_arms,), self.num_trials)
        return ScaleFreeState(gaps=gaps, scale=CompensatedSum.zeros())

    def probabilities(self, state: ScaleFreeState) -> Float[Array, " N"]:
        scale = _positive(state.scale.value)
        rate = self._constant * (ceil_power_of_two(scale) / scale)
        posterior = self._weights * jnp.exp(-rate * state.gaps.value)
        return posterior / posterior.sum()

    def _learn(self, state: ScaleFreeState, arm: Index, loss: Scalar) -> ScaleFreeState:
        chances = self.probabilities(state)
        old_scale = _positive(state.scale.value)
        chance = jnp.maximum(value_of_arm(chances, arm), TINY)
        second_order = self._constant * quotient(loss, old_scale) / (2 * chance)
        scale = state.scale.add(loss * jnp.minimum(second_order, 1.0))
        unit = ceil_power_of_two(_positive(scale.value))
        gaps = state.gaps.scale(ceil_power_of_two(old_scale) / unit)
        estimates = jnp.minimum(importance_weighted(chances, arm, quotient(loss, unit)), HUGE)
        return ScaleFreeState(gaps=gaps.add_to_gaps(estimates)[0], scale=scale)

    def regret_bound(self, largest_loss: float, best_loss: float) -> float | None:
        if self.num_trials is None:
            return None
        maths = maths_for(self._constant, self._weights)
        growth = maths.sqrt(self._constant * self.num_arms * self.num_trials) + 1
        return largest_loss * (1 - maths.log(self._weights.min()) / self._constant) * growth


def _positive(scale: Scalar) -> Scalar:
    """Stand in for ``Δ = 0``, where the rate is infinite but all estimates are still zero."""
    return jnp.maximum(scale, 2.0**-120)


class AhbState(NamedTuple):
    """Until every arm has been pulled, ``gaps`` only marks those that have."""

    gaps: CompensatedSum  # of the estimates, above the lowest
    mixability: CompensatedSum  # the sum of the mixability gaps
    centre: Scalar
    trial: Index


@dataclass(frozen=True)
class ahb(BuiltInBandit):
    r"""AHB of Hadiji and Stoltz (2023), as their own code has it, for losses of any range and sign.

    It pulls each arm once, and centres all later losses on the least of those. In trial $t$ it
    mixes exponential weights $q$ with uniform play:

    $$p = (1 - \gamma) q + \frac{\gamma}{N}, \qquad
    \gamma = \min\left(\frac12, \sqrt{\frac{10 N \log N}{t}}\right)$$

    The rate of the weights is $\log N$ over the sum of the mixability gaps so far. Their paper may
    use another centre and constant, so no bound is reported.

    Args:
        num_arms: ``N``.
        num_trials: It is not needed.

    >>> bandit = ahb(num_arms=2)
    >>> state = bandit.update(bandit.update(bandit.init(), 0, -3.0), 1, 5.0)
    >>> round(float(bandit.probabilities(bandit.update(state, 1, 5.0))[0]), 2)
    0.65
    """

    num_arms: int
    num_trials: int | None = None
    allows_negative = True

    @property
    def _log_arms(self) -> float:
        return math.log(max(self.num_arms, 2))

    def _weights(self, state: AhbState, gaps: Float[Array, " N"]) -> Float[Array, " N"]:
        total = state.mixability.value  # while it is 0, the rate is infinite
        return jnp.where(total > 0, jnp.exp(-self._log_arms * quotient(gaps, total)), gaps == 0)

    def init(self) -> AhbState:
        return AhbState(
            gaps=CompensatedSum.zeros((self.num_arms,), self.num_trials),
            mixability=CompensatedSum.zeros(),
            centre=jnp.zeros(()),
            trial=jnp.int32(0),
        )

    def probabilities(self, state: AhbState) -> Float[Array, " N"]:
        weights = self._weights(state, state.gaps.value)
        wanted = jnp.sqrt(_EXPLORATION * self.num_arms * self._log_arms / state.trial)
        exploration = jnp.where(state.trial < self.num_arms, 0, jnp.minimum(0.5, wanted))
        return (1 - exploration) / weights.sum() * weights + exploration / self.num_arms

    def _learn(self, state: AhbState, arm: Index, loss: Scalar) -> AhbState:
        is_opening = state.trial < self.num_arms
        weights = self._weights(state, state.gaps.value)
        estimates = importance_weighted(self.probabilities(state), arm, loss - state.centre)
        estimates = jnp.where(is_opening, jnp.arange(self.num_arms) == arm, estimates)
        gaps, rise = state.gaps.add_to_gaps(estimates)
        estimate = value_of_arm(estimates, arm)
        weight = value_of_arm(weights, arm) / weights.sum()
        # The mix loss, in one form that is exact for a small step, and one that cannot overflow.
        scale = state.mixability.value / self._log_arms
        small = -scale * jnp.log1p(weight * jnp.expm1(-jnp.clip(quotient(estimate, scale), -1, 1)))
        large = rise - scale * jnp.log(self._weights(state, gaps.value).sum() / weights.sum())
        mix_loss = jnp.where(jnp.abs(estimate) < scale, small, large)
        gap = jnp.maximum(weight * estimate - mix_loss, 0)
        least_loss = jnp.where(state.trial > 0, jnp.minimum(state.centre, loss), loss)
        return AhbState(
            gaps=gaps,
            mixability=state.mixability.add(jnp.where(is_opening, 0, gap)),
            centre=jnp.where(is_opening, least_loss, state.centre),
            trial=state.trial + 1,
        )
