"""Everything random about run ``i``, from the seed and ``i`` alone."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int, PRNGKeyArray, UInt32

from gambleta_jax.errors import InputError
from gambleta_jax.models.distributions import Distributions
from gambleta_jax.numerics import Index
from gambleta_jax.numerics.variates import random_bits, uniform_of
from gambleta_jax.protocols.orders import checked_scores

BLOCK = 32  # a game's random numbers are drawn for so many trials at once


class Purchase(NamedTuple):
    """The rows that a budget has bought for each training set; the first ``size`` are used."""

    instances: Int[Array, "folds M"]
    size: Int[Array, " folds"]
    runtimes: Float[Array, "folds M K"]
    cost: Float[Array, " folds"]


class Draws(NamedTuple):
    """One ordering; every method and baseline gets the same."""

    order: Int[Array, " M"]
    repetition: Int[Array, "M K"] | None  # by instance; None if the table has one run per pair
    key: UInt32[Array, "2"]  # for the method's own choices
    runtimes: Float[Array, "M K"] | None = None  # of a generated scenario
    purchase: Purchase | None = None
    # The turns of each selector that is trained, by fold and instance; None for one that is not.
    schedules: tuple[Any, ...] = ()


def run_keys(numbers: Int[Array, " R"], seed: UInt32[Array, ""]) -> UInt32[Array, "R 2"]:
    """Return the keys of some runs, whatever generator JAX has as its default."""
    root = as_key(jnp.stack([jnp.zeros_like(seed), seed]))
    return jax.random.key_data(jax.vmap(jax.random.fold_in, (None, 0))(root, numbers))


def as_key(data: UInt32[Array, "2"]) -> PRNGKeyArray:
    return jax.random.wrap_key_data(data, impl="threefry2x32")


def threefry_key(key: Any) -> PRNGKeyArray:
    """Accept a caller's key of any kind, old or new."""
    try:
        data = jax.random.key_data(key)
    except TypeError:
        raise InputError(f"expected a key from jax.random.key, not {key!r}.") from None
    if data.ndim != 1:
        raise InputError(f"expected one key, not {data.shape[:-1]}. Use jax.vmap for several.")
    return as_key(data if len(data) == 2 else jax.random.bits(key, (2,), jnp.uint32))


def draw_ordering(
    key: PRNGKeyArray, repetitions: Int[Array, "M K"] | Distributions | None, num_instances: int
) -> Draws:
    """Draw one ordering, given how many repetitions each pair has, or else its distribution."""
    order_key, repetition_key, method_key = jax.random.split(key, 3)
    repetition = runtimes = None
    if isinstance(repetitions, Distributions):
        runtimes = repetitions.draw(repetition_key)
    elif repetitions is not None:
        bits = jax.random.bits(repetition_key, repetitions.shape, jnp.uint32)
        repetition = (bits % jnp.asarray(repetitions, jnp.uint32)).astype(jnp.int32)
    order = _permutation(order_key, num_instances).astype(jnp.int32)
    return Draws(order, repetition, jax.random.key_data(method_key), runtimes)


def _permutation(key: PRNGKeyArray, size: int) -> Int[Array, " size"]:
    """Return ``jax.random.permutation(key, size)``, which sorts by random numbers a few times.

    A CPU sorts one array several times faster than a pair. So each half of those numbers is sorted
    in turn, with the places in the other half.
    """
    if size > 2**16:
        return jax.random.permutation(key, size)
    order = places = jnp.arange(size, dtype=jnp.uint32)
    for _ in range(math.ceil(3 * math.log(size) / math.log(2**32 - 1))):
        key, round_key = jax.random.split(key)
        bits = jax.random.bits(round_key, (size,), jnp.uint32)
        by_low = jnp.sort(bits << 16 | places) & 0xFFFF
        order = order[by_low[jnp.sort(bits[by_low] >> 16 << 16 | places) & 0xFFFF]]
    return order


def draw_orderings(
    numbers: Int[Array, " R"],
    seed: UInt32[Array, ""],
    repetitions: Int[Array, "M K"] | Distributions | None,
    groups: Int[Array, " M"] | None,
    num_instances: int,
    shuffles_groups: bool = False,
) -> Draws:
    """Draw some orderings, with each group in one piece: a fold, a rank or a family."""

    def draw(key: PRNGKeyArray) -> Draws:
        draws = draw_ordering(key, repetitions, num_instances)
        if groups is None:
            return draws
        places = groups[draws.order]
        if shuffles_groups:
            places = jax.random.permutation(score_key(draws.key), num_instances)[places]
        return draws._replace(order=lax.sort_key_val(places, draws.order)[1])

    return jax.vmap(draw)(as_key(run_keys(numbers, seed)))


def score_key(key: UInt32[Array, "2"]) -> PRNGKeyArray:
    """Return the key for an ordering's scores, from that of its method, which never gets it."""
    return jax.random.fold_in(as_key(key), 2**31 - 3)


def with_scores(scores_of: Callable[[PRNGKeyArray], Any], draws: Draws, count: int) -> Draws:
    """Sort the first ``count`` orderings by a user's scores: on the host, which can check them."""
    order = np.array(draws.order)
    for rows, key in zip(order[:count], np.asarray(draws.key), strict=False):
        scores = checked_scores(scores_of(score_key(key)), len(rows))
        rows[:] = rows[np.argsort(scores[rows], kind="stable")]
    return draws._replace(order=order)  # type: ignore[arg-type]


def game_keys(key: PRNGKeyArray) -> tuple[PRNGKeyArray, PRNGKeyArray, PRNGKeyArray]:
    """Return a game's keys for drawing arms, for its losses, and for its bandit."""
    arm_key, loss_key = jax.random.split(key)
    return arm_key, loss_key, jax.random.fold_in(key, 2)


def block_uniforms(key: PRNGKeyArray, block: Index, count: int) -> Float[Array, " count"]:
    """Return so many uniform numbers for a block of trials: multiples of 2⁻²³ below 1."""
    return uniform_of(random_bits(jax.random.fold_in(key, block), count))
