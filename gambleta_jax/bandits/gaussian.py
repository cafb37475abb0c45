"""UCB and Thompson sampling for losses of any sign, whose noise has a known scale."""

from dataclasses import dataclass
from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float, PRNGKeyArray

from gambleta_jax.bandits.base import BuiltInBandit
from gambleta_jax.bandits.posterior import trial_uniforms
from gambleta_jax.bandits.tally import Tally
from gambleta_jax.errors import check_number
from gambleta_jax.numerics import Index, Scalar
from gambleta_jax.numerics.variates import normal_quantile
from gambleta_jax.tables.limits import MAX_LOSS


class SampleState(NamedTuple):
    """The tally, and the last draw from each arm's posterior."""

    tally: Tally
    draws: Float[Array, " N"]
    key: PRNGKeyArray


@dataclass(frozen=True)
class gaussian_ucb(BuiltInBandit):
    r"""UCB for sub-Gaussian losses (Lattimore and Szepesvári, 2020), with ``sigma`` as $\sigma$.

    It pulls each arm once, and then one with the least

    $$\text{mean loss}_j - \sigma \sqrt{\frac{2 \log t}{n_j}}$$

    Args:
        num_arms: ``N``.
        num_trials: It is not needed.
        sigma: The scale of the losses' noise.

    >>> bandit = gaussian_ucb(num_arms=2)
    >>> bandit.probabilities(bandit.update(bandit.update(bandit.init(), 0, 4.0), 1, -2.0)).tolist()
    [0.0, 1.0]
    """

    num_arms: int
    num_trials: int | None = None
    sigma: float = 1.0
    allows_negative = True

    def _check(self) -> None:
        check_number("sigma", self.sigma, 0, MAX_LOSS)

    def init(self) -> Tally:
        return Tally.empty(self.num_arms)

    def probabilities(self, state: Tally) -> Float[Array, " N"]:
        return state.on_lowest(state.means - self.sigma * jnp.sqrt(2 * state.urgency))

    def _learn(self, state: Tally, arm: Index, loss: Scalar) -> Tally:
        return state.add(arm, loss)


@dataclass(frozen=True)
class gaussian_thompson(BuiltInBandit):
    """Thompson sampling for normal losses with the standard deviation ``sigma``, and a flat prior.

    It pulls each arm once, and then the one with the lowest draw from a normal distribution around
    its mean loss, with the variance ``sigma² / pulls``. The bandit is ``keyed``.

    Args:
        num_arms: ``N``.
        num_trials: It is not needed.
        sigma: The losses' standard deviation.

    >>> import jax
    >>> bandit = gaussian_thompson(num_arms=2)
    >>> state = bandit.update(bandit.update(bandit.init(jax.random.key(0)), 0, 40.0), 1, -2.0)
    >>> bandit.probabilities(state).tolist()
    [0.0, 1.0]
    """

    num_arms: int
    num_trials: int | None = None
    sigma: float = 1.0
    allows_negative = True
    keyed = True

    def _check(self) -> None:
        check_number("sigma", self.sigma, 0, MAX_LOSS)

    def init(self, key: PRNGKeyArray) -> SampleState:
        return self._drawn(Tally.empty(self.num_arms), key)

    def probabilities(self, state: SampleState) -> Float[Array, " N"]:
        return state.tally.on_lowest(state.draws)

    def _learn(self, state: SampleState, arm: Index, loss: Scalar) -> SampleState:
        return self._drawn(state.tally.add(arm, loss), state.key)

    def _drawn(self, tally: Tally, key: PRNGKeyArray) -> SampleState:
        pairs = jnp.arange((self.num_arms + 1) // 2, dtype=jnp.uint32)
        uniforms = jnp.concatenate(trial_uniforms(key, tally.pulls, pairs))[: self.num_arms]
        noise = self.sigma * normal_quantile(uniforms) / jnp.sqrt(jnp.maximum(tally.pulls, 1))
        return SampleState(tally=tally, draws=tally.means + noise, key=key)
