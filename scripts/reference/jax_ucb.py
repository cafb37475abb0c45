"""UCB1 on Bernoulli losses, as a JAX programmer would write it with ``scan`` and ``vmap``.

Both loops draw each trial's random numbers for all runs with one key, which is the quickest way
that we have found. So, unlike in the package, a run depends on how many are played beside it.
"""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, PRNGKeyArray

RUNS_AT_ONCE = 256  # their states stay in the cache


def _choose(pulls: Float[Array, " N"], losses: Float[Array, " N"], trial: Array) -> Array:
    """Return a one-hot vector. Ties go to the last arm, so that the best, arm 0, gains nothing."""
    counted = jnp.maximum(pulls, 1)
    index = losses / counted - jnp.sqrt(2 * jnp.log(jnp.maximum(trial, 1)) / counted)
    index = jnp.where(pulls > 0, index, -jnp.inf)
    arms = jnp.arange(len(pulls))
    # `argmin` does not vectorise across runs on a CPU.
    return (arms == jnp.where(index == index.min(), arms, 0).max()).astype(jnp.float32)


def _in_groups(
    play: Callable[[PRNGKeyArray], Array], key: PRNGKeyArray, runs: int
) -> Float[Array, " R"]:
    return lax.map(play, jax.random.split(key, runs // RUNS_AT_ONCE)).ravel()


@partial(jax.jit, static_argnums=(2, 3))
def regrets(key: PRNGKeyArray, means: Float[Array, " N"], trials: int, runs: int) -> Array:
    """Draw every arm's loss, and return each run's regret against its best arm in hindsight."""
    shape = len(means), RUNS_AT_ONCE

    def step(trial: Array, state: tuple[Array, ...], uniforms: Array) -> tuple[Array, ...]:
        pulls, seen, totals = state
        losses = (uniforms < means).astype(jnp.float32)
        pulled = _choose(pulls, seen, trial)
        return pulls + pulled, seen + pulled * losses, totals + losses

    def play(key: PRNGKeyArray) -> Array:
        def play_trial(state: tuple[Array, ...], trial: Array) -> tuple[tuple[Array, ...], None]:
            uniforms = jax.random.uniform(jax.random.fold_in(key, trial), shape)
            return jax.vmap(partial(step, trial), -1, -1)(state, uniforms), None

        (_, seen, totals), _ = lax.scan(play_trial, (jnp.zeros(shape),) * 3, jnp.arange(trials))
        return seen.sum(axis=0) - totals.min(axis=0)

    return _in_groups(play, key, runs)


@partial(jax.jit, static_argnums=(2, 3))
def pseudo_regrets(key: PRNGKeyArray, means: Float[Array, " N"], trials: int, runs: int) -> Array:
    """Draw the pulled arm's loss alone, which gives only the pseudo-regret."""
    shape = len(means), RUNS_AT_ONCE

    def step(trial: Array, state: tuple[Array, ...], uniform: Array) -> tuple[Array, ...]:
        pulls, seen = state
        pulled = _choose(pulls, seen, trial)
        return pulls + pulled, seen + pulled * (uniform < means)

    def play(key: PRNGKeyArray) -> Array:
        def play_trial(state: tuple[Array, ...], trial: Array) -> tuple[tuple[Array, ...], None]:
            uniforms = jax.random.uniform(jax.random.fold_in(key, trial), (RUNS_AT_ONCE,))
            return jax.vmap(partial(step, trial), -1, -1)(state, uniforms), None

        (pulls, _), _ = lax.scan(play_trial, (jnp.zeros(shape),) * 2, jnp.arange(trials))
        return (means - means.min()) @ pulls

    return _in_groups(play, key, runs)
