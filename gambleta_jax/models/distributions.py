"""The true runtime distributions of a generated scenario, and their expected costs."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import log_ndtr
from jaxtyping import Array, ArrayLike, Float, PRNGKeyArray
from scipy import special
from scipy.special import ndtr, ndtri, roots_hermitenorm, roots_legendre

_LARGEST_LOG = 60.0  # keeps runtimes, and sums of them, within float32
# For each kind, in float64: the noise's survival function, and its value at a normal quantile.
_NOISE: dict[str, tuple[Callable[..., np.ndarray], Callable[[float], float]]] = {
    "lognormal": (lambda noise: ndtr(-noise), float),
    "weibull": (
        lambda noise: np.exp(-np.exp(np.minimum(noise, 9))),
        lambda normal: math.log(-special.log_ndtr(-normal)),
    ),
    "pareto": (
        lambda noise: np.exp(-np.maximum(noise, 0)),
        lambda normal: -special.log_ndtr(-normal),
    ),
}
TIME_NODES = 48
_SHARED_NODES = 24
_REACH = 6.0  # standard deviations; it also makes the mean of any Pareto runtime finite
_RUNS_AT_ONCE = 2048


class Noise(NamedTuple):
    """The distribution of a log runtime around its location."""

    from_normal: Callable[[Array], Array]  # the value that has a normal variate's quantile
    cumulative_hazard: Callable[[Array], Array]


def _exponential(normal: Array) -> Array:
    return -log_ndtr(-normal)


KINDS = {
    "lognormal": Noise(lambda normal: normal, _exponential),
    "weibull": Noise(lambda normal: jnp.log(_exponential(normal)), jnp.exp),
    "pareto": Noise(_exponential, lambda value: jnp.maximum(value, 0)),
}


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Distributions:
    """A log runtime is ``location + spread × noise``, with a Gaussian copula across algorithms."""

    kind: str = field(metadata={"static": True})
    location: Float[Array, "M K"]
    spread: Any
    correlation: Any

    def draw(self, key: PRNGKeyArray) -> Float[Array, "M K"]:
        normal = jax.random.normal(key, self.location.shape, jnp.float32)
        shared = normal.mean(axis=1, keepdims=True)
        others = normal.shape[1] - 1
        # Scaling the mean and the deviations from it apart allows negative correlations too.
        tied = jnp.sqrt(jnp.maximum(1 + others * self.correlation, 0)) * shared
        return self.from_normal(tied + jnp.sqrt(1 - self.correlation) * (normal - shared))

    def from_normal(self, normal: Float[Array, "*#shape"]) -> Float[Array, "*shape"]:
        """Return the runtimes that have the quantiles of these standard normal values."""
        log = self.location + self.spread * KINDS[self.kind].from_normal(normal)
        return jnp.exp(jnp.clip(log, -_LARGEST_LOG, _LARGEST_LOG))

    def cumulative_hazard(self, time: Float[ArrayLike, "*#shape"]) -> Float[Array, "*shape"]:
        """Return ``−log(1 − F(time))``."""
        log = jnp.log(jnp.maximum(jnp.asarray(time, float), 0))
        return KINDS[self.kind].cumulative_hazard((log - self.location) / self.spread)


def expected_costs(
    truth: Distributions, cutoff: float, penalty: float, chosen: tuple[int, ...]
) -> Float[np.ndarray, " M"]:
    """Return each instance's mean cost if each chosen algorithm has a CPU of its own."""
    location = np.asarray(truth.location)[:, chosen].astype(float)
    parts = np.array_split(location, 1 + location.size // _RUNS_AT_ONCE)
    return np.concatenate([_costs(truth, part, cutoff, penalty) for part in parts])


def _costs(
    truth: Distributions, location: Float[np.ndarray, "m C"], cutoff: float, penalty: float
) -> Float[np.ndarray, " m"]:
    """Integrate the chance that none has finished, over the noise of the likeliest algorithm."""
    spread = float(truth.spread)
    (_, at_quantile) = _NOISE[truth.kind]
    first = location.min(axis=1, keepdims=True)
    behind = (location - first) / spread
    at_cutoff = (math.log(cutoff) - first) / spread
    low, high = (np.minimum(at_quantile(end), at_cutoff) for end in (-_REACH, _REACH + spread))
    nodes, weights = roots_legendre(TIME_NODES)
    noise = low + (high - low) * (nodes + 1) / 2
    slope = spread * np.exp(first + spread * noise) * (high - low) / 2
    time = np.exp(first + spread * low)[:, 0] + (slope * _survival(truth, noise, behind)) @ weights
    if cutoff == math.inf:
        return time
    return time + (penalty - 1) * cutoff * _survival(truth, at_cutoff, behind)[:, 0]


def _survival(
    truth: Distributions, noise: Float[np.ndarray, "m T"], behind: Float[np.ndarray, "m C"]
) -> Float[np.ndarray, "m T"]:
    """Given the noise that they share, the algorithms are independent.

    With an imaginary factor, that holds for a negative correlation too (Steck and Owen, 1962).
    """
    each = _NOISE[truth.kind][0](noise - behind.T[..., None])
    tied = float(truth.correlation)
    if len(each) == 1 or tied in (0, 1):
        return each.min(axis=0) if tied == 1 else each.prod(axis=0)
    normal = ndtri(each).clip(-30, 30)
    (nodes, weights) = roots_hermitenorm(_SHARED_NODES)
    given = (ndtr((normal - np.emath.sqrt(tied) * node) / math.sqrt(1 - tied)) for node in nodes)
    weighted = (
        weight * chances.prod(axis=0).real for weight, chances in zip(weights, given, strict=True)
    )
    return sum(weighted) / weights.sum()
