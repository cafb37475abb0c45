"""The bandit-only simulator: a chunk of games, with losses made inside the loop.

A trial is written for one game. The loops stand outside the ``vmap``, so that on a CPU the games
can be the last axis of every array, and one vector instruction serves several of them.
"""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Int, UInt32

from gambleta_jax.bandits import Bandit, draw_arm
from gambleta_jax.bandits.base import is_distribution, value_of_arm
from gambleta_jax.control import Mode, current_mode
from gambleta_jax.engine.draws import block_uniforms, run_key
from gambleta_jax.engine.sources import BLOCK, Losses, Source, make_source
from gambleta_jax.numerics import CompensatedSum, even_checkpoints, put, row

NUM_CHECKPOINTS = 20


class Game(NamedTuple):
    """One game in progress, with what was lost in the current block of trials."""

    bandit: Any
    source: Any
    paid: Float[Array, ""]
    by_arm: Float[Array, " N"]  # what each arm would have cost


class Earlier(NamedTuple):
    """What was lost in the blocks before."""

    paid: CompensatedSum
    by_arm: CompensatedSum


class Checkpoint(NamedTuple):
    """One game, after some number of trials."""

    regret: Float[Array, ""]
    best_loss: Float[Array, ""]
    extreme_loss: Float[Array, ""]  # the largest, or an invalid one
    valid_probabilities: Bool[Array, ""]

    @classmethod
    def blank(cls, *shape: int) -> "Checkpoint":
        """Make room for so many."""
        return cls(*(jnp.zeros(shape, kind) for kind in (float, float, jnp.float32, bool)))


class _Chunk(NamedTuple):
    games: Game
    earlier: Earlier
    played: Int[Array, ""]  # trials so far
    records: Checkpoint  # the one after those passed is written over, until its trial comes
    passed: Int[Array, ""]


def game_checkpoints(num_trials: int) -> Int[np.ndarray, " C"]:
    """Return the numbers of trials after which regret is recorded; the last is all of them."""
    return even_checkpoints(num_trials, NUM_CHECKPOINTS)


def play_games(
    seed: UInt32[Array, ""],
    indices: Int[Array, " R"],
    matrix: Float[Array, "M N"] | None,
    *,
    bandit: Bandit,
    losses: Losses,
) -> Checkpoint:
    """Play ``R`` games; the result has the axes ``[C, R]``."""
    axis = -1 if current_mode() is Mode.ONE_LOOP else 0
    each = functools.partial(jax.vmap, in_axes=axis, out_axes=axis)
    arm_keys, loss_keys = jax.vmap(lambda index: jax.random.split(run_key(seed, index)), 0, 1)(
        indices
    )
    source = make_source(losses, matrix, loss_keys)
    # The stop after the last is never reached; it keeps the trials that pad a block from counting.
    stops = np.append(game_checkpoints(losses.num_trials), 2**31 - 1).astype(np.int32)

    def play_block(block: Int[Array, ""], chunk: _Chunk) -> _Chunk:
        first, drawn = block * BLOCK, (block_uniforms(arm_keys, block, BLOCK), source.draw(block))

        def play_trial(trial: Int[Array, ""], games: Game) -> Game:
            own = jax.tree.map(lambda all_: jnp.moveaxis(row(all_, trial - first), -1, axis), drawn)
            return each(functools.partial(_play_trial, bandit, source, trial))(games, *own)

        def record(chunk: _Chunk, games: Game, played: Int[Array, ""]) -> _Chunk:
            now = each(functools.partial(_checkpoint, bandit, source))(games, chunk.earlier)
            records = jax.tree.map(
                lambda kept, new: put(kept, chunk.passed, new), chunk.records, now
            )
            passed = chunk.passed + (played == row(stops, chunk.passed))
            return _Chunk(games, chunk.earlier, played, records, passed)

        def play_one(_: Int[Array, ""], chunk: _Chunk) -> _Chunk:
            return record(chunk, play_trial(chunk.played, chunk.games), chunk.played + 1)

        def play_to_stop(chunk: _Chunk) -> _Chunk:
            stop = jnp.minimum(end, row(stops, chunk.passed))
            return record(chunk, lax.fori_loop(chunk.played, stop, play_trial, chunk.games), stop)

        end = jnp.minimum(first + BLOCK, losses.num_trials)
        if current_mode() is Mode.ACCELERATED:  # a loop of unknown length would wait for the host
            chunk = lax.fori_loop(0, BLOCK, play_one, chunk)
        else:
            chunk = lax.while_loop(lambda chunk: chunk.played < end, play_to_stop, chunk)
        games, earlier = each(_close_block)(chunk.games, chunk.earlier)
        return chunk._replace(games=games, earlier=earlier)

    games, earlier = each(lambda _: _start(bandit, source, losses.num_arms))(indices)
    start = _Chunk(
        games, earlier, jnp.int32(0), Checkpoint.blank(len(stops), len(indices)), jnp.int32(0)
    )
    records = lax.fori_loop(0, losses.num_blocks, play_block, start).records
    return jax.tree.map(lambda values: values[:-1], records)


def _start(bandit: Bandit, source: Source, num_arms: int) -> tuple[Game, Earlier]:
    game = Game(bandit.init(), source.init(), jnp.zeros(()), jnp.zeros(num_arms))
    return game, Earlier(CompensatedSum.zeros(), CompensatedSum.zeros((num_arms,)))


def _play_trial(
    bandit: Bandit,
    source: Source,
    trial: Int[Array, ""],
    game: Game,
    uniform: Float[Array, ""],
    noise: Any,
) -> Game:
    losses, memory = source.reveal(game.source, noise, trial)
    arm = draw_arm(bandit.probabilities(game.bandit), uniform)
    loss = value_of_arm(losses, arm)
    return Game(
        bandit.update(game.bandit, arm, loss),
        source.remember(memory, arm),
        game.paid + loss,
        game.by_arm + losses,
    )


def _close_block(game: Game, earlier: Earlier) -> tuple[Game, Earlier]:
    emptied = game._replace(paid=jnp.zeros_like(game.paid), by_arm=jnp.zeros_like(game.by_arm))
    return emptied, Earlier(earlier.paid.add(game.paid), earlier.by_arm.add(game.by_arm))


def _checkpoint(bandit: Bandit, source: Source, game: Game, earlier: Earlier) -> Checkpoint:
    paid, by_arm = _close_block(game, earlier)[1]
    regret = (paid.value - by_arm.value) - (paid.error - by_arm.error)
    valid = is_distribution(bandit.probabilities(game.bandit))
    return Checkpoint(regret.max(), by_arm.value.min(), source.extreme(game.source), valid)
