"""``regret``: bandits against one source of losses, and sweeps over its size."""

from collections.abc import Mapping, Sequence
from typing import Any

from gambleta_jax.bandits.catalogue import BanditChoice
from gambleta_jax.batches.devices import Hardware
from gambleta_jax.errors import InputError
from gambleta_jax.results.collection import Results
from gambleta_jax.results.regret_result import RegretResult
from gambleta_jax.studies.experiment import OnProgress
from gambleta_jax.studies.game_experiment import game_experiment, share_environments
from gambleta_jax.studies.game_planning import (
    DEFAULT_RUNS,
    Checkpoints,
    GameOptions,
    PlannedGame,
    plan_games,
)
from gambleta_jax.studies.sweep_points import Sweep

BanditChoices = BanditChoice | Sequence[BanditChoice] | Mapping[str, BanditChoice] | None


def regret(
    losses: Any,
    bandits: BanditChoices = None,
    runs: int = DEFAULT_RUNS,
    seed: int = 0,
    *,
    arms: int | None = None,
    trials: int | None = None,
    scale: float = 1.0,
    shuffle: bool = False,
    loss_bound: float | None = None,
    checkpoints: Checkpoints = None,
    sweep: Sweep = None,
    device: str | None = None,
    memory: int | str | None = None,
    threads: int | None = None,
    progress: OnProgress | None = None,
) -> RegretResult:
    """Measure regret against the best arm in hindsight, over many runs of a bandit game.

    Args:
        losses: A built-in environment such as ``"pareto:shape=2"``; a matrix ``[trials, arms]`` as
            a file, DataFrame or array; a JAX function ``(key, trial, history) -> [arms]``; an
            ``Environment``; a factory ``(num_arms, num_trials) -> Environment``; or the import
            path of one of the last three.
        bandits: Names, import paths, ``Bandit`` values or factories, or a mapping from labels to
            them. All meet the same random numbers. The default is ``exp3light-a``, or ``ahb`` if
            losses can be negative.
        runs: How many games each bandit plays.
        seed: Run ``i`` depends on the seed and ``i`` alone.
        arms: 10 by default. A matrix has its own.
        trials: 1,000 by default, or all rows of a matrix; fewer take its first rows.
        scale: Multiplies every loss.
        shuffle: Play a matrix's rows in a new random order in each run.
        loss_bound: A bound on the losses before scaling; one above it is refused.
        checkpoints: Where the curves are recorded. A count gives so many even steps, by default 20.
            ``"log:30"`` gives up to 30 in equal ratios from the first trial. A list names the
            numbers of trials. The last trial is always among them.
        sweep: Values for the bandits' settings, as for ``replay``.
        device: ``cpu``, ``gpu`` or ``tpu``.
        memory: A budget, in bytes or as text like ``"2GB"``.
        threads: How many chunks of runs may be played at once.
        progress: Called with a bandit's name, the runs done, and their total.

    Returns:
        Each bandit's regret in each run, beside its bound where one is proved.

    >>> result = regret([[0.0, 1.0]] * 50, "exp3light", runs=100)
    >>> result.as_dict()["bandits"]["exp3light"]["mean_regret"] < 5
    True
    """
    options = GameOptions(
        runs=runs,
        seed=seed,
        arms=[arms],
        trials=[trials],
        scale=[scale],
        shuffle=shuffle,
        loss_bound=loss_bound,
        checkpoints=checkpoints,
        sweep=sweep,
    )
    game, *others = plan_games(losses, bandits, options)
    if others:
        raise InputError("this sweep makes several games, and regret plays one. Use sweep_regret.")
    return game_experiment(game, Hardware(device, memory, threads)).run(progress)


def sweep_regret(
    losses: Any,
    bandits: BanditChoices = None,
    runs: int = DEFAULT_RUNS,
    seed: int = 0,
    *,
    arms: Sequence[int | None] = (None,),
    trials: Sequence[int | None] = (None,),
    scale: Sequence[float] = (1.0,),
    shuffle: bool = False,
    loss_bound: float | None = None,
    checkpoints: Checkpoints = None,
    sweep: Sweep = None,
    device: str | None = None,
    memory: int | str | None = None,
    threads: int | None = None,
    progress: OnProgress | None = None,
) -> Results:
    """Call ``regret`` for every combination of ``arms``, ``trials`` and ``scale``.

    Args:
        losses: As for ``regret``.
        bandits: Likewise.
        runs: Likewise.
        seed: Likewise.
        arms: The numbers of arms.
        trials: The numbers of trials.
        scale: The factors for the losses.
        shuffle: As for ``regret``.
        loss_bound: Likewise.
        checkpoints: Likewise. A shorter game leaves out those that it does not reach.
        sweep: Values for the settings of the bandits, and of the environment: those of a built-in
            one, or any keyword of your own loss function or factory.
        device: As for ``regret``.
        memory: Likewise.
        threads: Likewise.
        progress: Likewise.

    Returns:
        A game for each combination.

    >>> list(sweep_regret("bernoulli", "random", 4, trials=[9], scale=[1, 2]).games)
    ['bernoulli scale=1', 'bernoulli scale=2']
    """
    options = GameOptions(
        runs=runs,
        seed=seed,
        arms=arms,
        trials=trials,
        scale=scale,
        shuffle=shuffle,
        loss_bound=loss_bound,
        checkpoints=checkpoints,
        sweep=sweep,
    )
    return play_planned(
        plan_games(losses, bandits, options), Hardware(device, memory, threads), progress
    )


def play_planned(
    games: list[PlannedGame], hardware: Hardware, progress: OnProgress | None
) -> Results:
    """Check all the games, and then play them."""
    experiments = [game_experiment(game, hardware) for game in share_environments(games, hardware)]
    return Results(games={experiment.name: experiment.run(progress) for experiment in experiments})
