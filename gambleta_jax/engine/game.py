"""The bandit-only simulator: a chunk of games, with losses made inside the loop."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray, UInt32

from gambleta_jax.bandits import Bandit, draw_arm
from gambleta_jax.bandits.base import is_distribution
from gambleta_jax.engine.draws import run_key
from gambleta_jax.engine.sources import BLOCK, Losses, Source, make_source
from gambleta_jax.numerics import CompensatedSum, even_checkpoints, pick

NUM_CHECKPOINTS = 20


class Game(NamedTuple):
    """One game in progress."""

    bandit: Any
    source: Any
    paid: CompensatedSum
    by_arm: CompensatedSum  # what each arm would have cost


class Checkpoint(NamedTuple):
    """One game, after some number of trials."""

    regret: Float[Array, ""]
    best_loss: Float[Array, ""]
    extreme_loss: Float[Array, ""]  # the largest, or an invalid one
    valid_probabilities: Bool[Array, ""]


def game_checkpoints(num_trials: int) -> Int[np.ndarray, " C"]:
    """Return the numbers of trials after which regret is recorded; the last is all of them."""
    return even_checkpoints(num_trials, NUM_CHECKPOINTS)


def arm_draws(key: PRNGKeyArray, block: Int[Array, ""]) -> Float[Array, " BLOCK"]:
    """Return the uniform numbers that choose the arms in one block of trials."""
    return jax.random.uniform(jax.random.fold_in(key, block), (BLOCK,), jnp.float32)


@functools.partial(jax.jit, static_argnames=("bandit", "losses"))
def play_chunk(
    seed: UInt32[Array, ""],
    indices: Int[Array, " R"],
    matrix: Float[Array, "M N"] | None,
    *,
    bandit: Bandit,
    losses: Losses,
) -> Checkpoint:
    """Play ``R`` games; the result has the axes ``[R, C]``."""
    source = make_source(losses, matrix)
    stops = jnp.asarray(game_checkpoints(losses.num_trials), jnp.int32)

    def play(index: Int[Array, ""]) -> Checkpoint:
        keys = jax.random.split(run_key(seed, index))

        def play_segment(game: Game, span: tuple[Array, Array]) -> tuple[Game, Checkpoint]:
            play_block = functools.partial(_play_block, bandit, source, keys, *span)
            game = lax.fori_loop(span[0] // BLOCK, (span[1] - 1) // BLOCK + 1, play_block, game)
            return game, _checkpoint(bandit, source.extreme, game)

        start = Game(
            bandit.init(),
            source.init(),
            CompensatedSum.zeros(),
            CompensatedSum.zeros((losses.num_arms,)),
        )
        return lax.scan(play_segment, start, (jnp.append(0, stops[:-1]), stops))[1]

    return jax.vmap(play)(indices)


def _play_block(
    bandit: Bandit,
    source: Source,
    keys: PRNGKeyArray,
    start: Array,
    stop: Array,
    block: Array,
    game: Game,
) -> Game:
    """Play the trials of one block that lie from ``start`` to ``stop``."""
    uniforms, noise = arm_draws(keys[0], block), source.draw(jax.random.fold_in(keys[1], block))

    def play_trial(
        place: Array, carried: tuple[Any, Any, Array, Array]
    ) -> tuple[Any, Any, Array, Array]:
        state, memory, paid, by_arm = carried
        own_noise, uniform = jax.tree.map(
            lambda drawn: lax.dynamic_index_in_dim(
                drawn, place, keepdims=False, allow_negative_indices=False
            ),
            (noise, uniforms),
        )
        losses, memory = source.reveal(memory, own_noise, block * BLOCK + place)
        arm = draw_arm(bandit.probabilities(state), uniform)
        loss = pick(losses, arm)
        return (
            bandit.update(state, arm, loss),
            source.remember(memory, arm),
            paid + loss,
            by_arm + losses,
        )

    first, last = jnp.maximum(start - block * BLOCK, 0), jnp.minimum(stop - block * BLOCK, BLOCK)
    carried = game.bandit, game.source, jnp.zeros(()), jnp.zeros_like(game.by_arm.value)
    state, memory, paid, by_arm = lax.fori_loop(first, last, play_trial, carried)
    return Game(state, memory, game.paid.add(paid), game.by_arm.add(by_arm))


def _checkpoint(bandit: Bandit, extreme: Callable[[Any], Array], game: Game) -> Checkpoint:
    regret = (game.paid.value - game.by_arm.value) - (game.paid.error - game.by_arm.error)
    valid = is_distribution(bandit.probabilities(game.bandit))
    return Checkpoint(regret.max(), game.by_arm.value.min(), extreme(game.source), valid)
