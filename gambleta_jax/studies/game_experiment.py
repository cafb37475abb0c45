"""The work of one bandit game, and the result that is made of it."""

from collections import Counter
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import jax
import numpy as np

from gambleta_jax import bandits as built_in
from gambleta_jax.bandits.base import AnyBandit, proved_bound
from gambleta_jax.bandits.catalogue import with_game_bound
from gambleta_jax.bandits.environment import BuiltInEnvironment, are_too_close
from gambleta_jax.batches.devices import Hardware
from gambleta_jax.batches.game_work import GameSetting, game_work
from gambleta_jax.batches.work import Arrays, Work
from gambleta_jax.descriptions import describe, own_code_records
from gambleta_jax.engine.game import Game
from gambleta_jax.engine.game_loop import GameRules
from gambleta_jax.numerics import float_type
from gambleta_jax.numerics.jax_settings import lenient
from gambleta_jax.parts import OwnFactory, is_built_in
from gambleta_jax.results.regret_result import BanditOutcome, RegretResult
from gambleta_jax.studies.experiment import Experiment, timed
from gambleta_jax.studies.game_planning import PlannedGame
from gambleta_jax.studies.losses import Losses
from gambleta_jax.studies.own_sweeps import FEWEST_POINTS, traced_forms


@lenient()
def game_experiment(
    game: PlannedGame, hardware: Hardware, fewest_traced: int = FEWEST_POINTS
) -> Experiment:
    """Describe the work of each bandit, in float64 if float32 could not tell the arms apart."""
    with jax.enable_x64(float_type() is np.float64 or _needs_float64(game.losses)):
        return _experiment(game, hardware, fewest_traced)


def _needs_float64(losses: Losses) -> bool:
    """A built-in environment knows that. A user's is judged by a sample of its losses."""
    if isinstance(losses.environment, BuiltInEnvironment):
        return losses.environment.needs_float64
    # Code that runs only in float32 is played so, and any other fault comes again in the game.
    with jax.enable_x64(True), suppress(Exception):
        game = Game(built_in.random(losses.arms), losses.environment, losses.arms)
        return are_too_close(np.asarray(game.sample_losses(losses.trials)))
    return False


def _experiment(game: PlannedGame, hardware: Hardware, fewest_traced: int) -> Experiment:
    losses = game.losses
    fitted = game.fitted_bandits()
    setting = _setting(game)

    def build(label: str, compiled_as: Any, where: Hardware) -> Work:
        session = game.bandits.session_of(fitted[label], setting.environment)
        return game_work(label, fitted[label], setting, where, compiled_as, session)

    factories = {
        label: with_game_bound(part, losses.bound)
        for label, part in game.bandits.parts.items()
        if isinstance(part, OwnFactory) and not is_built_in(fitted[label])
    }
    timing = Counter[str]()
    with timed(timing, "compile_s"):
        traced = traced_forms(factories, build, "regret", hardware, fewest_traced)
    works = [build(label, traced.get(label), hardware) for label in fitted]
    shared: dict[str, Any] = {"seed": int(game.options.seed), "precision": float_type().__name__}
    if game.swept:
        shared["swept"] = game.swept
    settings = shared | {"chunk_sizes": {work.name: work.chunk_size for work in works}}
    if game.bandits.points:
        settings["sweep"] = game.bandits.points
    if records := own_code_records({"environment": losses.part} | game.bandits.parts):
        settings["parts"] = records
    identity = {"checkpoints": game.checkpoints, "environment": describe(losses.part)}
    return Experiment(
        name=game.name,
        works=works,
        size=int(game.options.runs),
        hardware=hardware,
        identity=game.describe() | shared | identity,
        parts=game.bandits.parts,
        shared_parts=[losses.part],
        assemble=partial(_assemble, game, settings, fitted, _is_proved(game)),
        timing=timing,
    )


@lenient()
def share_environments(
    games: list[PlannedGame], hardware: Hardware, fewest_traced: int = FEWEST_POINTS
) -> list[PlannedGame]:
    """Let games that differ in the floats of a user's environment share their programs."""
    by_name = {game.name: game for game in games}

    def build(name: str, compiled_as: Any, where: Hardware) -> Work:
        game = replace(by_name[name], traced_environment=compiled_as)
        label, bandit = next(iter(game.fitted_bandits().items()))
        return game_work(label, bandit, _setting(game), where, session=game.bandits.session)

    factories = {
        name: game.losses.part
        for name, game in by_name.items()
        if game.swept and not is_built_in(game.losses.environment)
    }
    traced = traced_forms(factories, build, "regret", hardware, fewest_traced)
    return [replace(game, traced_environment=traced.get(game.name)) for game in games]


def _setting(game: PlannedGame) -> GameSetting:
    losses = game.losses
    return GameSetting(
        environment=game.traced_environment or losses.environment,
        rules=GameRules(losses.arms, game.checkpoints, 1.0 if losses.digest else losses.scale),
        loss_bound=losses.known_bound,
        shuffle=game.options.shuffle,
        seed=game.options.seed,
    )


def _is_proved(game: PlannedGame) -> bool:
    """The theorems bound the regret in hindsight only if the losses ignore the player."""
    arms = game.losses.arms
    return not Game(built_in.random(arms), game.losses.environment, arms).reacts_to_player()


def _assemble(
    game: PlannedGame,
    settings: dict[str, Any],
    bandits: dict[str, AnyBandit],
    is_proved: bool,
    arrays: list[Arrays],
    timing: dict[str, float],
    provenance: dict[str, Any],
) -> RegretResult:
    """Where no bound is declared, the largest loss of any run stands in."""
    losses = game.losses
    largest_met = max(float(played.pop("largest_loss").max()) for played in arrays)
    largest = losses.known_bound or largest_met
    outcomes = {}
    for (label, bandit), played in zip(bandits.items(), arrays, strict=True):
        bound = None
        if is_proved and (theorem := proved_bound(bandit, losses.trials)):
            # The bounds are concave in the best arm's loss, so they hold for its mean.
            bound = theorem(largest, float(played["best_loss"].mean(dtype=np.float64)))
        outcomes[label] = BanditOutcome(bound=None if bound is None else float(bound), **played)
    described = game.describe() | {"loss_bound": largest}
    if constant := losses.environment.lai_robbins:
        described["lai_robbins"] = constant * losses.scale
    return RegretResult(
        game=described,
        settings=settings,
        checkpoints=np.array(game.checkpoints),
        bandits=outcomes,
        timing=timing,
        provenance=provenance,
    )
