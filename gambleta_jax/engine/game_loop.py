"""The loop over a game's trials, for ``gj.regret`` and ``gj.play_game`` alike.

The loops stand outside the ``vmap`` over games. So on a CPU the games can be the last axis of every
array, and one vector instruction serves several of them.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int, PRNGKeyArray

from gambleta_jax.bandits.base import ROUNDING, AnyBandit
from gambleta_jax.bandits.catalogue import make_bandit
from gambleta_jax.bandits.environment_catalogue import make_environment
from gambleta_jax.engine.draws import BLOCK, block_uniforms, game_keys
from gambleta_jax.engine.game import (
    Game,
    State,
    Totals,
    Trial,
    close_block,
    curves_so_far,
    final_figures,
)
from gambleta_jax.methods.instance import Status
from gambleta_jax.numerics import Index, Scalar, put, row
from gambleta_jax.numerics.forms import Mode, current_mode
from gambleta_jax.tables.limits import MAX_LOSS

# Gives a function the bandit, the environment and a game's key as its first arguments. It may also
# map it over games, which are then an axis of all its other arguments and of its results.
Each = Callable[[Callable[..., Any]], Callable[..., Any]]


class PlayedGame(NamedTuple):
    """One bandit game.

    Attributes:
        arm: The arm that was pulled in each trial.
        loss: Its loss; NaN where a fault occurred.
        regret: The total loss, less that of the arm that is best in hindsight.
        status: 0 unless a fault occurred: see ``raise_for_status``.
    """

    arm: Int[Array, " M"]
    loss: Float[Array, " M"]
    regret: Scalar
    status: Index


@dataclass(frozen=True)
class GameRules:
    """What shapes a game's compiled loop.

    Attributes:
        checkpoints: The rising numbers of trials after which curves are recorded. The last is the
            length of the game.
        scale: Multiplies every loss.
        records_trials: Whether to keep each trial's arm and loss.
    """

    arms: int
    checkpoints: tuple[int, ...]
    scale: float = 1.0
    records_trials: bool = False

    @property
    def trials(self) -> int:
        return self.checkpoints[-1]


class _Record(NamedTuple):
    arm: Int[Array, "M *R"]
    loss: Float[Array, "M *R"]
    status: Int[Array, "*R"]  # of the first fault


class _Carried(NamedTuple):
    state: State
    record: _Record | None
    earlier: Totals
    curves: dict[str, Float[Array, "C *R"]]


def play_games(
    each: Each,
    rules: GameRules,
    games_first: bool = False,
    orders: Int[Array, "padded R"] | None = None,
) -> tuple[dict[str, Array], _Record | None]:
    """Play in blocks of trials, whose random numbers are drawn at once.

    Args:
        games_first: Whether ``each`` maps over the first axis, and not over the last.
        orders: For each trial, the row of losses that each game plays.

    Returns:
        The curves ``[C, R]`` and the final figures ``[R]``, and the trials if they are recorded.
    """
    is_accelerated = current_mode() is Mode.ACCELERATED
    stops = np.array(rules.checkpoints, np.int32)

    def in_games(step: Callable[..., Any], *shared: Any) -> Callable[..., Any]:
        def in_game(bandit: Any, environment: Any, key: PRNGKeyArray, *carried: Any) -> Any:
            game = Game(
                bandit=make_bandit(bandit, rules.arms, rules.trials, None),
                environment=make_environment(environment, rules.arms, rules.trials),
                arms=rules.arms,
                scale=rules.scale,
            )
            return step(game, key, *shared, *carried)

        return each(in_game)

    def of_states(function: Callable[[State, Totals], Any], carried: _Carried) -> Any:
        return each(lambda *given: function(*given[3:]))(carried.state, carried.earlier)

    def play_block(length: Any, block: Index, carried: _Carried) -> _Carried:
        first = jnp.asarray(block * BLOCK, jnp.int32)
        end = first + length
        drawn = in_games(_draw_block, block)(*keys)

        def play_trial(trial: Index, carried: _Carried) -> _Carried:
            place = trial - first
            uniform, noise = jax.tree.map(partial(_at_trial, place, int(games_first)), drawn)
            shuffled = None if orders is None else row(orders, trial)
            step = in_games(_play_trial, trial, rules.records_trials)
            state, seen = step(carried.state, uniform, noise, shuffled)
            record = carried.record and _add_trial(carried.record, trial, *seen)
            return carried._replace(state=state, record=record)

        def play_on(played: Index, carried: _Carried) -> tuple[Index, _Carried]:
            """Go to the next checkpoint or, on an accelerator, to the next trial."""
            place = jnp.sum(stops <= played, dtype=jnp.int32)
            if is_accelerated:
                stop = played + 1
                carried = play_trial(played, carried)
            else:
                stop = jnp.minimum(end, row(stops, place))
                carried = lax.fori_loop(played, stop, play_trial, carried)
            so_far = of_states(curves_so_far, carried)
            curves = {name: put(carried.curves[name], place, so_far[name]) for name in so_far}
            return stop, carried._replace(curves=curves)

        if is_accelerated:  # a loop of unknown length would wait for the host
            _, carried = lax.fori_loop(0, length, lambda _, at: play_on(*at), (first, carried))
        else:
            _, carried = lax.while_loop(
                lambda at: at[0] < end, lambda at: play_on(*at), (first, carried)
            )
        state, earlier = of_states(close_block, carried)
        return carried._replace(state=state, earlier=earlier)

    def play_any_block(block: Index, carried: _Carried) -> _Carried:
        return play_block(jnp.minimum(rules.trials - block * BLOCK, BLOCK), block, carried)

    state, earlier, keys = in_games(_start)()
    lanes = state.first_fault.shape
    carried = _Carried(state, _blank_record(rules, lanes), earlier, curves={})
    names = jax.eval_shape(partial(of_states, curves_so_far), carried)
    carried = carried._replace(curves={name: jnp.zeros((len(stops), *lanes)) for name in names})
    whole_blocks, rest = divmod(rules.trials, BLOCK)
    if is_accelerated:
        carried = lax.fori_loop(0, whole_blocks, partial(play_block, BLOCK), carried)
        carried = play_block(rest, jnp.int32(whole_blocks), carried)
    else:
        blocks = np.int32(whole_blocks + (rest > 0))
        carried = lax.fori_loop(np.int32(0), blocks, play_any_block, carried)
    return carried.curves | of_states(final_figures, carried), carried.record


def record_games(each: Each, *, arms: int, trials: int) -> PlayedGame:
    """Play games, and keep each trial's arm and loss."""
    figures, record = play_games(each, GameRules(arms, (trials,), records_trials=True))
    assert record is not None
    regret = jnp.where(record.status > 0, jnp.nan, figures["regret"][0])
    return PlayedGame(arm=record.arm, loss=record.loss, regret=regret, status=record.status)


def _start(game: Game, key: PRNGKeyArray) -> tuple[State, Totals, tuple[Array, Array]]:
    arm_key, loss_key, bandit_key = game_keys(key)
    return *game.start(bandit_key, loss_key), (arm_key, loss_key)


def _draw_block(game: Game, _: Any, block: Index, arm_key: Array, loss_key: Array) -> Any:
    return block_uniforms(arm_key, block, BLOCK), game.noise(loss_key, block)


def _at_trial(place: Index, axis: int, values: Array) -> Array:
    return lax.dynamic_index_in_dim(values, place, axis, False, allow_negative_indices=False)


def _play_trial(
    game: Game, _: Any, number: Index, is_recorded: bool, state: State, *drawn: Any
) -> tuple[State, tuple[Array, ...]]:
    state, trial = game.play_trial(number, state, *drawn)
    return state, (trial.arm, trial.loss, _fault(game.bandit, trial)) if is_recorded else ()


def _blank_record(rules: GameRules, lanes: tuple[int, ...]) -> _Record | None:
    if not rules.records_trials:
        return None
    shape = (rules.trials, *lanes)
    return _Record(jnp.zeros(shape, jnp.int32), jnp.zeros(shape), jnp.zeros(lanes, jnp.int32))


def _add_trial(record: _Record, trial: Index, arm: Array, loss: Array, status: Array) -> _Record:
    return _Record(
        arm=put(record.arm, trial, arm),
        loss=put(record.loss, trial, jnp.where(status > 0, jnp.nan, loss)),
        status=jnp.where(record.status > 0, record.status, status),
    )


def _fault(bandit: AnyBandit, trial: Trial) -> Index:
    status = jnp.where(trial.is_valid, 0, Status.BAD_PROBABILITIES.value)
    if bandit._highest_loss is not None:
        too_high = trial.losses.max() > bandit._highest_loss * ROUNDING
        status = jnp.where(too_high, Status.LOSS_ABOVE_BOUND.value, status)
    sizes = jnp.abs(trial.losses) if bandit.allows_negative else trial.losses
    in_range = jnp.all((sizes >= 0) & (sizes <= MAX_LOSS * ROUNDING))
    return jnp.where(in_range, status, Status.BAD_LOSS.value).astype(jnp.int32)
