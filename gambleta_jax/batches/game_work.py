"""The work of one bandit in one game."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Int, PRNGKeyArray, UInt32

from gambleta_jax.bandits.base import AnyBandit, check_loss, state_shapes
from gambleta_jax.batches.devices import Hardware, size_in_bytes
from gambleta_jax.batches.work import Arrays, Work
from gambleta_jax.engine.compiler_tricks.batching import map_runs
from gambleta_jax.engine.compiler_tricks.compiling import Program
from gambleta_jax.engine.compiler_tricks.lanes_last import vmap_last
from gambleta_jax.engine.draws import BLOCK, as_key, game_keys, run_keys
from gambleta_jax.engine.game import NO_FAULT
from gambleta_jax.engine.game_loop import GameRules, play_games
from gambleta_jax.errors import InputError
from gambleta_jax.numerics import Index, put, row
from gambleta_jax.numerics.forms import Mode, current_mode
from gambleta_jax.numerics.variates import random_bits
from gambleta_jax.parts import as_arrays

SIDE_BY_SIDE = 32  # games, in one loop on a CPU: they fill its vectors, and stay in its cache
_CPU_RUNS = 256
_ACCELERATOR_RUNS = 65_536
_TRIALS_PER_CHUNK = 2**24  # long games get narrow chunks, so that all cores get their share


@dataclass(frozen=True)
class GameSetting:
    """A game without its bandit.

    Attributes:
        environment: As compiled code gets it.
        loss_bound: On the scaled losses, if one is known.
        shuffle: Whether each run plays a matrix's rows in an order of its own.
    """

    environment: Any
    rules: GameRules
    loss_bound: float | None
    shuffle: bool
    seed: int


def game_work(
    name: str,
    bandit: AnyBandit,
    game: GameSetting,
    hardware: Hardware,
    compiled_as: Any = None,
    session: str | None = None,
) -> Work:
    """Return a bandit's work.

    Args:
        compiled_as: The bandit's factory with traced settings, if compiled code is to call that.
        session: See ``Program``.
    """
    rules = game.rules
    run_bytes = 4 * size_in_bytes(state_shapes(bandit)) + 32 * BLOCK * rules.arms
    run_bytes += 32 * len(rules.checkpoints)
    if hardware.platform == "cpu":
        most = min(max(_TRIALS_PER_CHUNK // rules.trials, SIDE_BY_SIDE // 2), _CPU_RUNS)
        run_bytes += 8 * rules.trials if game.shuffle else 0
    else:
        most = _ACCELERATOR_RUNS
        run_bytes += 20 * rules.trials if game.shuffle else 0
    numbers = np.zeros(hardware.chunk_size(most, run_bytes), np.int32)
    draw = Program(run_keys, (numbers, np.uint32(game.seed)), needs_vmap=True)
    parts = as_arrays((compiled_as or bandit, game.environment))
    play = Program(
        play_chunk,
        arguments=(draw.result_shapes(), np.int32(0), *parts),
        options={"rules": rules, "shuffle": game.shuffle},
        session=session,
    )
    return Work(
        name=name,
        draw=draw,
        play=play,
        summarise=partial(_checked, name, (game.loss_bound, bandit._highest_loss)),
        run_bytes=run_bytes,
        result_bytes=4 * (3 * len(rules.checkpoints) + 3),
    )


def play_chunk(
    keys: UInt32[Array, "R 2"],
    count: Index,
    bandit: Any,
    environment: Any,
    *,
    rules: GameRules,
    shuffle: bool,
) -> dict[str, Array]:
    """Play the first ``count`` games of a chunk. Return figures ``[R]`` and curves ``[R, C]``."""
    is_one_loop = current_mode() is Mode.ONE_LOOP
    over_games: Any = vmap_last if is_one_loop else jax.vmap

    def side_by_side(key_data: UInt32[Array, "width 2"]) -> dict[str, Array]:
        def each(step: Any) -> Any:
            return partial(over_games(partial(step, bandit, environment)), as_key(key_data))

        orders = _shuffled_trials(as_key(key_data), rules.trials).T if shuffle else None
        figures, _ = play_games(each, rules, games_first=not is_one_loop, orders=orders)
        return {name: values.T for name, values in figures.items()}

    if not is_one_loop:
        return side_by_side(keys)
    width = min(SIDE_BY_SIDE, len(keys))
    played = map_runs(side_by_side, keys.reshape(-1, width, 2), -(-count // width))
    return jax.tree.map(lambda values: values.reshape(len(keys), *values.shape[2:]), played)


def _shuffled_trials(keys: PRNGKeyArray, num_trials: int) -> Int[Array, "R padded"]:
    """Fisher–Yates, one swap for each trial: far cheaper than ``permutation``, which sorts."""
    blocks = jnp.arange(-(-num_trials // BLOCK), dtype=jnp.int32)
    trials = jnp.arange(len(blocks) * BLOCK, dtype=jnp.int32)
    left = jnp.maximum(num_trials - trials, 1).astype(jnp.uint32)

    def shuffle(key: PRNGKeyArray) -> Int[Array, " padded"]:
        _, loss_key, _ = game_keys(key)
        bits = jax.vmap(lambda block: random_bits(jax.random.fold_in(loss_key, block), BLOCK))(
            blocks
        )
        holes = trials + lax.rem(bits.ravel(), left).astype(jnp.int32)

        def swap(trial: Index, carried: tuple[Array, ...]) -> tuple[Array, ...]:
            # Each turn reads for the next: XLA would copy an array that is read and then written.
            rows, order, drawn, displaced = carried
            rows = put(rows, row(holes, trial), displaced)
            order = put(order, trial, drawn)
            return rows, order, row(rows, row(holes, trial + 1)), row(rows, trial + 1)

        return lax.fori_loop(0, num_trials, swap, (trials, trials, holes[0], trials[0]))[1]

    return map_runs(shuffle, keys, len(keys))


def _checked(name: str, bounds: tuple[float | None, ...], _: Any, played: Arrays) -> Arrays:
    try:
        for bound in bounds:
            check_loss(float(played["largest_loss"].min()), bound)
            check_loss(float(played["largest_loss"].max()), bound)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    if (trial := played.pop("first_fault").min()) < NO_FAULT:
        fault = "its probabilities are negative, NaN or do not sum to 1"
        raise InputError(f"{name}: on trial {trial}, counted from 0, {fault}.")
    if not (np.isfinite(played["regret"]).all() and np.isfinite(played["best_loss"]).all()):
        raise InputError("the total loss overflows float32. Scale the losses down.")
    return played
