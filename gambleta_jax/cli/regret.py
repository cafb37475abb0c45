"""``gambleta regret``."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Context

from gambleta_jax.cli import options
from gambleta_jax.cli.options import option
from gambleta_jax.cli.terminal import (
    progress_bar,
    show,
    show_json,
    show_overviews,
    show_result,
    show_table,
)
from gambleta_jax.errors import InputError

_LOSSES_HELP = "A file with a header, a column for each arm and a row for each trial."
_ENVIRONMENT_HELP = (
    "The source of losses: bernoulli, gaussian, lognormal, pareto, deceptive, switching, growing, "
    "spikes, or the import path of your own. Settings follow a colon, as in "
    "bernoulli:means=0.3,0.5 or gaussian:low=0,high=1."
)
_BANDIT_HELP = (
    "exp3light, exp3light-a (the default), exp3light-a-anytime, exp3, tsallis-inf, scale-free, "
    "ucb1, sliding-window-ucb, kl-ucb, thompson-sampling, epsilon-greedy, explore-then-commit, "
    "random, ahb (the default if losses can be negative), gaussian-ucb, gaussian-thompson, or the "
    "import path of your own. Settings follow a colon, as in exp3:loss_bound=10. Repeat it to "
    "compare several."
)
_CHECKPOINTS_HELP = (
    "Where to record the curves: a count of even steps (default: 20), log:COUNT for equal ratios "
    "from the first trial, or a list of trials such as 10,100,1000."
)


@options.sharing(options.DEVICE_FLAGS, options.FILE_FLAGS)
def regret(
    context: Context,
    losses: Annotated[Path | None, Argument(help=_LOSSES_HELP, show_default=False)] = None,
    env: str | None = option(_ENVIRONMENT_HELP),
    bandit: list[str] | None = option(_BANDIT_HELP),
    sweep: options.Sweep = None,
    arms: list[int] | None = option("Default: 10. Repeat it to sweep."),
    trials: list[int] | None = option(
        "Default: 1000, or all rows of the file. Repeat it to sweep."
    ),
    scale: list[float] | None = option("Multiplies every loss. Repeat it to sweep."),
    runs: int = option("How many games to play.", 1000),
    seed: options.Seed = 0,
    shuffle: bool = option("Play the file's rows in a new order in each run.", False, "--shuffle"),
    loss_bound: float | None = option("Declare a bound on the losses, before --scale."),
    checkpoints: str | None = option(_CHECKPOINTS_HELP),
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    json: options.Json = False,
    **shared: Any,
) -> None:
    """Measure bandits' regret, beside its proved bounds."""
    from gambleta_jax.batches.cache import use_cache
    from gambleta_jax.batches.devices import Hardware
    from gambleta_jax.cli.output import output_folder
    from gambleta_jax.reports.tables import comparison_table
    from gambleta_jax.studies.game_planning import GameOptions, plan_games
    from gambleta_jax.studies.games import play_planned

    use_cache()
    if (losses is None) == (env is None):
        raise InputError("give either a file of losses or --env.")
    game_options = GameOptions(
        runs=runs,
        seed=seed,
        arms=arms or [None],  # type: ignore[list-item]
        trials=trials or [None],  # type: ignore[list-item]
        scale=scale or [1.0],
        shuffle=shuffle,
        loss_bound=loss_bound,
        checkpoints=checkpoints,
        sweep=sweep,
        reading=options.given(shared, options.FILE_FLAGS),
    )
    games = plan_games(losses or env, bandit or None, game_options, is_named=env is not None)
    hardware = Hardware(**options.given(shared, options.DEVICE_FLAGS))
    digests = [(game.losses.digest, None) for game in games]
    with output_folder(out, overwrite, context.obj, digests) as save:
        with progress_bar() as progress:
            results = play_planned(games, hardware, progress)
        if json:
            show_json((results if len(games) > 1 else results.members[0]).as_dict())
        else:
            for result in results.games.values():
                show_result(result)
                if len(result.bandits) > 1 and len(games) == 1:
                    show_table(comparison_table(result))
                    show()
            show_overviews(results)
        save(results)
