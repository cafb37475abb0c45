"""The share that would have been cheapest on some instances whose runtimes are all known.

The paper's equation 2 takes the algorithms for independent. Similar solvers are not, and a cost
over whole rows of runtimes sees that a second one of a kind adds little.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import optax
from jaxtyping import Array, ArrayLike, Float

from gambleta_jax.allocators.base import spread
from gambleta_jax.allocators.descent import Descent, Optimum
from gambleta_jax.errors import InputError, check_integer
from gambleta_jax.models.rows import speeds_of
from gambleta_jax.numerics import HUGE, TINY, Scalar, matmul, power, quotient

JOINT_STEPS = 12
_PLAIN_DESCENT = Descent(JOINT_STEPS, optax.sgd(learning_rate=0.5))
_ENDLESS = 1e3  # without a limit, so many times the slowest row's best runtime stands in
_LEAST_SHARE = 1e-8


def optimise_joint_share(
    runtimes: Float[ArrayLike, "n K"],
    weights: Float[ArrayLike, " n"] | None = None,
    spent: Float[ArrayLike, " K"] | None = None,
    *,
    time_limit: Float[ArrayLike, ""] = float("inf"),
    penalty: Float[ArrayLike, ""] = 10.0,
    cpus: int = 1,
    sharpness: Float[ArrayLike, ""] = 1.5,
    time_power: Float[ArrayLike, ""] = 1.0,
    insurance: Float[ArrayLike, ""] = 0.0,
    descent: Descent = _PLAIN_DESCENT,
) -> Optimum:
    r"""Find the share with the least smoothed mean cost on rows of runtimes.

    With ``sharpness`` as $\beta$, the chance that row $j$ is unsolved after the times $u$ is

    $$\frac{1}{1 + \sum_k (u_k / t_{jk})^\beta}$$

    Let $q$ be that chance at the time limit $L$, given that it holds after ``spent``. With
    ``time_power`` as $\gamma$, the row then costs

    $$L \left((\text{penalty} - 1) q + q^{\gamma / \beta}\right)$$

    For $\gamma = 1$ that tends to its true cost as $\beta$ grows; a small $\beta$ allows for a new
    instance being only like these rows.

    The share is ``softmax(z)``, from ``z = 0``. The optimiser is given the gradient ``∂`` in the
    share as ``−log(∂_k / Σ s ∂)``, which is zero at an optimum. A plain step of size 1 then makes
    each ``s_k`` proportional to ``−s_k ∂_k``, so no rate has to fit the scale of the costs.
    Steps above ``2 / (1 + β)`` can overshoot for ever, so the default is a half.

    Args:
        runtimes: ``inf`` for a run that does not finish.
        weights: How much each row counts; all alike by default.
        spent: The time that each algorithm has had in vain.
        time_limit: The time that is left.
        penalty: A row that is not solved within the time limit costs so many limits.
        cpus: What the share sums to, with no part above 1.
        sharpness: From 1 to about 3.
        time_power: Below 1, it favours quick answers, which suits a share that is planned again.
        insurance: The weight, against 1 for all the rows, of instances that are like none of them:
            one algorithm alone solves such an instance, in a time that is uniform on a log scale.
            They count for more as the rows fade, so the times even out when the rows were wrong.
        descent: The length of the descent, and its optimiser.

    Returns:
        The share, and its smoothed cost.

    >>> rows = [[1.0, 1.1, float("inf")], [1.0, 1.1, float("inf")], [90.0, 90.0, 2.0]]
    >>> [round(float(part), 1) for part in optimise_joint_share(rows, time_limit=100).share]
    [0.5, 0.0, 0.5]
    """
    runtimes = jnp.asarray(runtimes, dtype=float)
    weights = jnp.ones(runtimes.shape[:1]) if weights is None else jnp.asarray(weights, dtype=float)
    if runtimes.ndim != 2 or weights.shape != runtimes.shape[:1]:
        raise InputError(
            f"expected runtimes [rows, algorithms] and a weight for each row, not the shapes "
            f"{runtimes.shape} and {weights.shape}."
        )
    check_integer("cpus", cpus, 1, runtimes.shape[1])
    spent = jnp.zeros(runtimes.shape[1]) if spent is None else jnp.asarray(spent, dtype=float)
    limit = finite_limit(time_limit, runtimes.min(axis=1), weights, spent)
    surcharge = jnp.where(jnp.isfinite(time_limit), penalty - 1, 0)
    speeds = speeds_of(runtimes.T, limit, sharpness)
    shape = sharpness, time_power, insurance
    cost = smoothed_cost(speeds, 1.0, weights, spent / limit, surcharge, *shape)
    share = cheapest_share(cost, len(spent), cpus, descent)
    return Optimum(share, limit * cost(share))


def cheapest_share(
    cost: Callable[[Float[Array, " K"]], Scalar], size: int, cpus: int, descent: Descent
) -> Float[Array, " K"]:
    """The descent of ``optimise_joint_share``."""

    def share_of(logits: Float[Array, " K"]) -> Float[Array, " K"]:
        return jnp.maximum(spread(jnp.exp(logits), cpus), _LEAST_SHARE)  # softmax, capped at 1

    def step(_: int, carried: tuple[Array, Any]) -> tuple[Array, Any]:
        share, state = carried
        gains = jnp.maximum(-jax.grad(cost)(share), TINY)
        direction = -jnp.log(jnp.maximum(gains * cpus / jnp.sum(share * gains), _LEAST_SHARE))
        updates, state = descent.optimiser.update(direction, state, jnp.log(share))
        logits = optax.apply_updates(jnp.log(share), updates)
        return share_of(logits - logits.max()), state

    start = jnp.zeros(size)
    # Not `repeat`: unrolled, this takes minutes to compile for a GPU.
    first = share_of(start), descent.optimiser.init(start)
    return jax.lax.fori_loop(0, descent.steps, step, first)[0]


def smoothed_cost(
    speeds: Float[Array, "K n"],
    scale: Any,
    weights: Float[Array, " n"],
    spent: Float[Array, " K"],
    surcharge: Any,
    sharpness: Any,
    time_power: Any,
    insurance: Any,
) -> Callable[[Float[Array, " K"]], Scalar]:
    """Times go by the time limit, and so do ``scale × speeds``.

    A row that should have ended by now fades away.
    """
    weights = quotient(weights, weights.sum())
    spent = jnp.minimum(spent, _ENDLESS)
    before = power(spent, sharpness)
    survived = 1 / (1 + scale * matmul(before, speeds))
    remaining = jnp.maximum(jnp.sum(weights * survived) + insurance, TINY)
    weights = quotient(weights * survived, remaining)
    slope = surcharge + time_power / sharpness  # as that of a row
    premium = slope * quotient(insurance, remaining)

    def cost(share: Float[Array, " K"]) -> Scalar:
        gained = matmul(power(spent + share, sharpness) - before, speeds)
        odds = 1 + scale * survived * gained
        waiting = power(odds, -time_power / sharpness)
        uncovered = jnp.mean(jnp.log(spent + 1) - jnp.log(spent + share))
        return jnp.sum(weights * (surcharge / odds + waiting)) + premium * uncovered

    return cost


def finite_limit(
    time_limit: Any,
    best: Float[Array, " n"],
    weights: Float[Array, " n"],
    spent: Float[Array, " K"],
) -> Scalar:
    """Return the time limit or, if there is none, a time far beyond each row's ``best`` runtime."""
    slowest = jnp.where((weights > 0) & jnp.isfinite(best), best, 0).max()
    endless = jnp.clip(_ENDLESS * jnp.maximum(slowest, spent.max()), TINY, HUGE)
    return jnp.where(jnp.isfinite(time_limit), time_limit, endless)
