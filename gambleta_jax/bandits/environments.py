"""The built-in sources of losses, which are generated trial by trial inside the compiled game."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import log_ndtr, ndtr
from jaxtyping import Array, ArrayLike, Float, PRNGKeyArray
from scipy.special import rel_entr

from gambleta_jax.bandits.environment import BuiltInEnvironment, MeanLoss, are_too_close
from gambleta_jax.errors import InputError, check_integer, check_number, is_traced
from gambleta_jax.numerics import TINY, Index, Scalar, power
from gambleta_jax.numerics.floats import checked_numbers
from gambleta_jax.numerics.variates import normal_quantile
from gambleta_jax.tables.limits import MAX_LOSS

_BEST = 0.3  # the best arm's mean, unless another is given
_GAP = 0.2  # how far the others lag


@dataclass(frozen=True, eq=False)
class _Stationary(BuiltInEnvironment):
    """Each arm has one mean throughout a game.

    Arm 0 has the mean ``best`` (0.3), and the others ``gap`` (0.2) more. Or list the ``means``, or
    let each run draw them uniformly between ``low`` (0) and ``high`` (1).
    """

    num_arms: int
    num_trials: int
    gap: float | None = None
    best: float | None = None
    means: Sequence[float] | None = None
    low: float | None = None
    high: float | None = None
    _valid_means: ClassVar[tuple[float, float]]

    def _check(self) -> None:
        has_gap = self.gap is not None or self.best is not None
        if has_gap + (self.means is not None) + self._draws_means > 1:
            raise InputError(
                "set the means in one way: by best and gap, by means, or by low and high."
            )
        lowest, highest = self._valid_means
        if self.means is not None:
            means = checked_numbers("each of the means", self.means, lowest, highest)
            if self.num_arms not in (None, len(means)):
                raise InputError(
                    f"there are {self.num_arms} arms (--arms), but {len(means)} means."
                )
            self._set("means", means)
        elif self._draws_means:
            low, high = self._range
            check_number("low", low, lowest, highest)
            check_number("high", high, lowest if is_traced(low) else low, highest)
        else:
            best, gap = self._best_and_gap
            check_number("best", best, lowest, highest)
            check_number("gap", gap, 0, math.inf if is_traced(best) else highest - best + 1e-9)

    @property
    def _draws_means(self) -> bool:
        return self.low is not None or self.high is not None

    @property
    def _range(self) -> tuple[float, float]:
        return 0.0 if self.low is None else self.low, 1.0 if self.high is None else self.high

    @property
    def _best_and_gap(self) -> tuple[float, float]:
        return _BEST if self.best is None else self.best, _GAP if self.gap is None else self.gap

    @property
    def _fixed_means(self) -> Any:
        if self.means is not None:
            return self.means
        best, gap = self._best_and_gap
        return (best + gap * (np.arange(self.num_arms) > 0)).clip(max=self._valid_means[1])

    @property
    def mean(self) -> MeanLoss | None:
        if self._draws_means:
            return None
        return lambda _, arm: jnp.asarray(self._fixed_means, float)[arm]

    @property
    def draw_means(self) -> Callable[[PRNGKeyArray], Float[Array, " N"]] | None:
        def draw(key: PRNGKeyArray) -> Float[Array, " N"]:
            low, high = self._range
            uniforms = jax.random.uniform(key, (self.num_arms,), jnp.float32)
            return low + (high - low) * uniforms.astype(float)

        return draw if self._draws_means else None

    @property
    def lai_robbins(self) -> float | None:
        if self._draws_means:
            return None
        means = np.asarray(self._fixed_means)
        worse = means[means > means.min()]
        return float(np.sum((worse - means.min()) / self._divergence(worse, means.min())))

    @property
    def needs_float64(self) -> bool:
        return are_too_close(np.array([self._range if self._draws_means else self._fixed_means]))

    def losses(self, noise: Array, trial: Index, memory: Any) -> Float[Array, " N"]:
        means = memory if self._draws_means else jnp.asarray(self._fixed_means, float)
        return self._draw(noise, means)

    def _draw(self, uniforms: Float[Array, " N"], means: Float[Array, " N"]) -> Array:
        raise NotImplementedError

    def _divergence(self, means: Float[np.ndarray, " n"], lowest: float) -> Float[np.ndarray, " n"]:
        """Return the Kullback–Leibler divergence of each distribution from the best one."""
        raise NotImplementedError


@dataclass(frozen=True, eq=False)
class bernoulli(_Stationary):
    """Losses of 0 or 1."""

    _valid_means = (0.0, 1.0)

    def _draw(self, uniforms: Float[Array, " N"], means: Float[Array, " N"]) -> Array:
        return uniforms < means

    def _divergence(self, means: Float[np.ndarray, " n"], lowest: float) -> Float[np.ndarray, " n"]:
        return rel_entr(means, lowest) + rel_entr(1 - means, 1 - lowest)


@dataclass(frozen=True, eq=False)
class gaussian(_Stationary):
    """Normal losses with the standard deviation ``sigma``."""

    sigma: float = 1.0
    loss_bound = math.inf
    _valid_means = (-1e12, 1e12)

    def _check(self) -> None:
        check_number("sigma", self.sigma, 0, 1e12, exclusive=True)
        super()._check()

    @property
    def signed(self) -> bool:
        """Far enough below a mean, a negative loss is rare, and is refused only if it comes."""
        lowest = self._range[0] if self._draws_means else self._fixed_means.min()
        return bool(lowest < 4 * self.sigma)

    @property
    def needs_float64(self) -> bool:
        lowest = self._range[0] if self._draws_means else self._fixed_means.min()
        return super().needs_float64 or are_too_close(np.array([[lowest, lowest + self.sigma]]))

    def _draw(self, uniforms: Float[Array, " N"], means: Float[Array, " N"]) -> Array:
        return means + self.sigma * normal_quantile(uniforms)

    def _divergence(self, means: Float[np.ndarray, " n"], lowest: float) -> Float[np.ndarray, " n"]:
        return ((means - lowest) / self.sigma) ** 2 / 2


class _HeavyTailed(BuiltInEnvironment):
    """1 for arm 0, and ``1 + gap`` for the others, times a random factor, up to ``cap``."""

    gap: float
    cap: float

    def _check(self) -> None:
        check_number("gap", self.gap, 0, MAX_LOSS)
        check_number("cap", self.cap, 1, MAX_LOSS)

    @property
    def loss_bound(self) -> float:
        return self.cap

    @property
    def needs_float64(self) -> bool:
        return are_too_close(np.array([[1, 1 + self.gap]]))

    def losses(self, noise: Array, trial: Index, memory: Any) -> Float[Array, " N"]:
        sizes = _first_and_others(jnp.arange(self.num_arms), 1.0, 1.0 + self.gap)
        return jnp.minimum(sizes * self._factor(noise), self.cap)

    def mean(self, trial: Index, arm: Index) -> Scalar:
        size = 1.0 + self.gap
        others = size * self._capped_mean(self.cap / size)
        return _first_and_others(arm, self._capped_mean(self.cap), others)

    def _factor(self, uniforms: Float[Array, " N"]) -> Float[Array, " N"]:
        raise NotImplementedError

    def _capped_mean(self, highest: float) -> Scalar:
        """Return the mean of the factor, with all values above ``highest`` lowered to it."""
        raise NotImplementedError


@dataclass(frozen=True)
class lognormal(_HeavyTailed):
    """Log-normal losses up to ``cap``. Arm 0 has median 1, and every other arm ``1 + gap``."""

    num_arms: int
    num_trials: int
    gap: float = 1.0
    sigma: float = 1.0
    cap: float = 1000.0

    def _check(self) -> None:
        super()._check()
        check_number("sigma", self.sigma, 0, 20)

    def _factor(self, uniforms: Float[Array, " N"]) -> Float[Array, " N"]:
        return jnp.exp(self.sigma * normal_quantile(uniforms))

    def _capped_mean(self, highest: float) -> Scalar:
        limit = jnp.clip(jnp.log(highest) / jnp.maximum(self.sigma, TINY), -1e6, 1e6)
        below = jnp.exp(self.sigma**2 / 2 + log_ndtr(limit - self.sigma))
        return below + highest * ndtr(-limit)


@dataclass(frozen=True)
class pareto(_HeavyTailed):
    """Pareto losses up to ``cap``. Arm 0 starts at 1, and every other arm at ``1 + gap``."""

    num_arms: int
    num_trials: int
    gap: float = 1.0
    shape: float = 1.5
    cap: float = 1000.0

    def _check(self) -> None:
        super()._check()
        check_number("shape", self.shape, 0, exclusive=True)

    def _factor(self, uniforms: Float[Array, " N"]) -> Float[Array, " N"]:
        return power(uniforms, -1 / self.shape)

    def _capped_mean(self, highest: float) -> Scalar:
        span = jnp.maximum(jnp.log(highest), 0)
        growth = 1 - jnp.asarray(self.shape)
        tail = jnp.where(growth == 0, span, jnp.expm1(growth * span) / growth)
        return jnp.minimum(highest, 1) + tail


@dataclass(frozen=True)
class deceptive(BuiltInEnvironment):
    """Arm 0 is best overall (mean 0.1 against 0.5), but worst (0.9) for the first ``start``."""

    num_arms: int
    num_trials: int
    start: float = 0.2

    def _check(self) -> None:
        check_number("start", self.start, 0, 1)

    def mean(self, trial: Index, arm: Index) -> Scalar:
        is_early = trial < jnp.round(self.start * self.num_trials).astype(jnp.int32)
        return _first_and_others(arm, jnp.where(is_early, 0.9, 0.1), 0.5)

    def losses(self, noise: Array, trial: Index, memory: Any) -> Float[Array, " N"]:
        return _flip(noise, self.mean, trial)


@dataclass(frozen=True)
class switching(BuiltInEnvironment):
    """The good arm (mean 0.1 against 0.5) moves on to the next in each of ``phases`` parts."""

    num_arms: int
    num_trials: int
    phases: int = 3

    def _check(self) -> None:
        check_integer("phases", self.phases, 1)

    def mean(self, trial: Index, arm: Index) -> Scalar:
        length = -(-self.num_trials // self.phases)
        return jnp.where(arm == trial // length % self.num_arms, 0.1, 0.5)

    def losses(self, noise: Array, trial: Index, memory: Any) -> Float[Array, " N"]:
        return _flip(noise, self.mean, trial)


@dataclass(frozen=True)
class growing(BuiltInEnvironment):
    """Bernoulli losses (means 0.3 and 0.5) whose size grows geometrically from 1 to ``growth``."""

    num_arms: int
    num_trials: int
    growth: float = 1000.0

    def _check(self) -> None:
        check_number("growth", self.growth, 1, MAX_LOSS)

    @property
    def loss_bound(self) -> float:
        return self.growth

    def _size(self, trial: Index) -> Scalar:
        return jnp.minimum(self.growth ** (trial / max(self.num_trials - 1, 1)), self.growth)

    def mean(self, trial: Index, arm: Index) -> Scalar:
        return self._size(trial) * _usual_mean(trial, arm)

    def losses(self, noise: Array, trial: Index, memory: Any) -> Float[Array, " N"]:
        return self._size(trial) * _flip(noise, _usual_mean, trial)


@dataclass(frozen=True)
class spikes(BuiltInEnvironment):
    """Bernoulli losses (means 0.3 and 0.5), each replaced by ``size`` with a small ``chance``."""

    num_arms: int
    num_trials: int
    size: float = 1000.0
    chance: float = 1e-4

    def _check(self) -> None:
        check_number("size", self.size, 1, MAX_LOSS)
        check_number("chance", self.chance, 0, 1)

    @property
    def loss_bound(self) -> float:
        return self.size

    @property
    def noise(self) -> int:
        return 2 * self.num_arms

    @property
    def needs_float64(self) -> bool:
        means = self.chance * self.size + (1 - self.chance) * np.array([[_BEST, _BEST + _GAP]])
        return are_too_close(means)

    def mean(self, trial: Index, arm: Index) -> Scalar:
        return self.chance * self.size + (1 - self.chance) * _usual_mean(trial, arm)

    def losses(self, noise: Array, trial: Index, memory: Any) -> Float[Array, " N"]:
        usual = _flip(noise[: self.num_arms], _usual_mean, trial)
        return jnp.where(noise[self.num_arms :] < self.chance, self.size, usual)


def _first_and_others(arm: Array, first: ArrayLike, others: ArrayLike) -> Array:
    return jnp.where(arm == 0, first, others)


def _usual_mean(trial: Index, arm: Index) -> Scalar:
    return _first_and_others(arm, _BEST, _BEST + _GAP)


def _flip(uniforms: Float[Array, " N"], mean: MeanLoss, trial: Index) -> Float[Array, " N"]:
    return (uniforms < mean(trial, jnp.arange(len(uniforms)))).astype(float)
