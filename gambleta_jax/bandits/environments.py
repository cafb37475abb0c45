"""Sources of losses that are generated trial by trial, inside the compiled game."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int

from gambleta_jax.errors import check_integer, check_number
from gambleta_jax.numerics import power
from gambleta_jax.tables.limits import MAX_LOSS


class History(NamedTuple):
    """What a loss function knows of the player, unless it keeps a memory of its own."""

    last_arm: Int[Array, ""]  # -1 before the first trial
    pulls: Int[Array, " N"]


LossFunction = Callable[[Array, Int[Array, ""], Any], Float[Array, " N"]]


@dataclasses.dataclass(frozen=True)
class Environment:
    """A rule that sets every arm's loss before each trial.

    Attributes:
        losses: ``(key, trial, history) -> [N]``, with trials counted from 0.
        loss_bound: The largest possible loss, if it is known.
        memory: A first value to pass in place of the ``History``.
        remember: ``(memory, arm) -> memory``, called after each trial.
        noise: If set, ``losses`` is given so many uniform numbers in (0, 1) in place of a key.
            They are drawn for many trials at once, which is several times faster.
    """

    losses: LossFunction
    loss_bound: float | None = None
    memory: Any = None
    remember: Callable[[Any, Int[Array, ""]], Any] | None = None
    noise: int | None = None


def bernoulli(num_arms: int, num_trials: int, gap: float = 0.2, best: float = 0.3) -> Environment:
    """Losses of 0 or 1. Arm 0 has mean ``best``, and every other arm ``best + gap``."""
    check_number("best", best, 0, 1)
    check_number("gap", gap, 0, 1 - best + 1e-9)
    return Environment(
        lambda noise, _, __: _coins(noise, _means(num_arms, 0, best, gap)), 1.0, noise=num_arms
    )


def lognormal(
    num_arms: int, num_trials: int, gap: float = 1.0, sigma: float = 1.0, cap: float = 1000.0
) -> Environment:
    """Log-normal losses up to ``cap``. Arm 0 has median 1, and every other arm ``1 + gap``."""
    _check_tail(gap, cap)
    check_number("sigma", sigma, 0, 20)

    def losses(noise: Array, _: Any, __: Any) -> Float[Array, " N"]:
        factor = jnp.exp(sigma * math.sqrt(2) * lax.erf_inv(2 * noise - 1))
        return jnp.minimum(_means(num_arms, 0, 1.0, gap) * factor, cap)

    return Environment(losses, cap, noise=num_arms)


def pareto(
    num_arms: int, num_trials: int, gap: float = 1.0, shape: float = 1.5, cap: float = 1000.0
) -> Environment:
    """Pareto losses up to ``cap``. Arm 0 starts at 1, and every other arm at ``1 + gap``."""
    _check_tail(gap, cap)
    check_number("shape", shape, 0, exclusive=True)

    def losses(noise: Array, _: Any, __: Any) -> Float[Array, " N"]:
        factor = power(noise, -1 / shape)
        return jnp.minimum(_means(num_arms, 0, 1.0, gap) * factor, cap)

    return Environment(losses, cap, noise=num_arms)


def deceptive(num_arms: int, num_trials: int, start: float = 0.2) -> Environment:
    """Arm 0 is best overall (mean 0.1 against 0.5), but worst (0.9) for the first ``start``."""
    check_number("start", start, 0, 1)

    def losses(noise: Array, trial: Int[Array, ""], _: Any) -> Float[Array, " N"]:
        first = jnp.where(trial < round(start * num_trials), 0.9, 0.1)
        return _coins(noise, _means(num_arms, 0, first, 0.5 - first))

    return Environment(losses, 1.0, noise=num_arms)


def switching(num_arms: int, num_trials: int, phases: int = 3) -> Environment:
    """The good arm (mean 0.1 against 0.5) moves on to the next in each of ``phases`` parts."""
    check_integer("phases", phases, 1)
    length = -(-num_trials // phases)

    def losses(noise: Array, trial: Int[Array, ""], _: Any) -> Float[Array, " N"]:
        return _coins(noise, _means(num_arms, trial // length % num_arms, 0.1, 0.4))

    return Environment(losses, 1.0, noise=num_arms)


def growing(num_arms: int, num_trials: int, growth: float = 1000.0) -> Environment:
    """Bernoulli losses (means 0.3 and 0.5) whose size grows geometrically from 1 to ``growth``."""
    check_number("growth", growth, 1, MAX_LOSS)

    def losses(noise: Array, trial: Int[Array, ""], _: Any) -> Float[Array, " N"]:
        size = jnp.minimum(growth ** (trial / max(num_trials - 1, 1)), growth)
        return size * _coins(noise, _means(num_arms, 0, 0.3, 0.2))

    return Environment(losses, growth, noise=num_arms)


def spikes(
    num_arms: int, num_trials: int, size: float = 1000.0, chance: float = 1e-4
) -> Environment:
    """Bernoulli losses (means 0.3 and 0.5), each replaced by ``size`` with a small ``chance``."""
    check_number("size", size, 1, MAX_LOSS)
    check_number("chance", chance, 0, 1)

    def losses(noise: Array, _: Any, __: Any) -> Float[Array, " N"]:
        usual = _coins(noise[:num_arms], _means(num_arms, 0, 0.3, 0.2))
        return jnp.where(noise[num_arms:] < chance, size, usual)

    return Environment(losses, size, noise=2 * num_arms)


ENVIRONMENTS: dict[str, Callable[..., Environment]] = {
    factory.__name__: factory
    for factory in (bernoulli, lognormal, pareto, deceptive, switching, growing, spikes)
}


def _means(num_arms: int, good_arm: Any, best: Any, gap: Any) -> Float[Array, " N"]:
    return jnp.where(jnp.arange(num_arms) == good_arm, best, best + gap)


def _coins(noise: Float[Array, " N"], means: Float[Array, " N"]) -> Float[Array, " N"]:
    return (noise < means).astype(float)


def _check_tail(gap: float, cap: float) -> None:
    check_number("gap", gap, 0, MAX_LOSS)
    check_number("cap", cap, 1, MAX_LOSS)
