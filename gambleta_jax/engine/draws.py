"""Everything random about ordering ``i``, from the seed and ``i`` alone."""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Int, PRNGKeyArray, UInt32


class Draws(NamedTuple):
    """One ordering; every method and baseline gets the same."""

    order: Int[Array, " M"]
    repetition: Int[Array, "M K"] | None  # by instance; None if the table has one run per pair
    key: UInt32[Array, "2"]  # for the method's own choices


def run_key(seed: UInt32[Array, ""], index: Int[Array, ""]) -> PRNGKeyArray:
    """Return the key of one ordering or game, whatever generator JAX has as its default."""
    return jax.random.fold_in(as_key(jnp.stack([jnp.zeros_like(seed), seed])), index)


def as_key(data: UInt32[Array, "2"]) -> PRNGKeyArray:
    """Turn plain integers back into a key."""
    return jax.random.wrap_key_data(data, impl="threefry2x32")


@functools.partial(jax.jit, static_argnames="num_instances")
def draw_orderings(
    seed: UInt32[Array, ""],
    indices: Int[Array, " R"],
    repetitions: Int[Array, "M K"] | None,
    num_instances: int,
) -> Draws:
    """Draw a batch of orderings, given how many repetitions each pair has."""

    def draw(index: Int[Array, ""]) -> Draws:
        order_key, repetition_key, method_key = jax.random.split(run_key(seed, index), 3)
        order = jax.random.permutation(order_key, jnp.arange(num_instances, dtype=jnp.int32))
        repetition = None
        if repetitions is not None:
            bits = jax.random.bits(repetition_key, repetitions.shape, jnp.uint32)
            repetition = (bits % repetitions.astype(jnp.uint32)).astype(jnp.int32)
        return Draws(order, repetition, jax.random.key_data(method_key))

    return jax.vmap(draw)(indices)
