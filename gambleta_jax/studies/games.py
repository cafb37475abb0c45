"""``regret``: bandits against one source of losses, and sweeps over its size."""

import dataclasses
import hashlib
import itertools
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from jaxtyping import Float

from gambleta_jax.bandits import Bandit, Environment
from gambleta_jax.bandits.base import BanditFactory, check_game
from gambleta_jax.bandits.catalogue import make_bandit
from gambleta_jax.bandits.environments import ENVIRONMENTS
from gambleta_jax.engine.devices import Hardware
from gambleta_jax.engine.game import game_checkpoints
from gambleta_jax.engine.game_job import GameJob
from gambleta_jax.engine.jobs import Arrays
from gambleta_jax.engine.sources import Losses
from gambleta_jax.errors import InputError, check_flag, check_integer, check_number
from gambleta_jax.numerics import float_type
from gambleta_jax.results.collection import Results
from gambleta_jax.results.regret_result import BanditOutcome, RegretResult
from gambleta_jax.specs import parse_spec
from gambleta_jax.studies.experiment import MAX_SIZE, Experiment, OnProgress, by_name
from gambleta_jax.tables.limits import MAX_LOSS, describe_loss_fault
from gambleta_jax.tables.load import table_name
from gambleta_jax.tables.losses import load_losses

BanditChoice = str | Bandit | BanditFactory
BanditChoices = BanditChoice | Sequence[BanditChoice] | Mapping[str, BanditChoice]
DEFAULT_BANDITS = ("exp3light-a",)
DEFAULT_ARMS, DEFAULT_TRIALS, DEFAULT_RUNS = 10, 1000, 1000


def regret(
    losses: Any,
    bandits: BanditChoices = DEFAULT_BANDITS,
    runs: int = DEFAULT_RUNS,
    seed: int = 0,
    *,
    arms: int | None = None,
    trials: int | None = None,
    scale: float = 1.0,
    shuffle: bool = False,
    loss_bound: float | None = None,
    device: str | None = None,
    memory: int | str | None = None,
    threads: int | None = None,
    progress: OnProgress | None = None,
) -> RegretResult:
    """Measure regret against the best arm in hindsight, over many runs of a bandit game.

    Args:
        losses: A built-in environment such as ``"pareto:shape=2"``; a matrix ``[trials, arms]`` as
            a file, DataFrame or array; a JAX function ``(key, trial, history) -> [arms]``; or an
            ``Environment``.
        bandits: Names, ``Bandit`` values or factories, or a mapping from labels to them. All meet
            the same random numbers.
        arms: 10 by default. A matrix has its own.
        trials: 1,000 by default, or all rows of a matrix; fewer take its first rows.
        scale: Multiplies every loss.
        shuffle: Play a matrix's rows in a new random order in each run.
        loss_bound: A bound on the losses before scaling; one above it is refused.
        device, memory, threads, progress: As for ``replay``.

    >>> result = regret([[0.0, 1.0]] * 50, "exp3light", runs=100)
    >>> result.as_dict()["bandits"]["exp3light"]["mean_regret"] < 5
    True
    """
    (game,) = plan_games(losses, [arms], [trials], [scale], shuffle, loss_bound)
    return Regret(game, bandits, runs, seed, Hardware(device, memory, threads)).run(progress)


def sweep_regret(
    losses: Any,
    bandits: BanditChoices = DEFAULT_BANDITS,
    runs: int = DEFAULT_RUNS,
    seed: int = 0,
    *,
    arms: Sequence[int | None] = (None,),
    trials: Sequence[int | None] = (None,),
    scale: Sequence[float] = (1.0,),
    shuffle: bool = False,
    loss_bound: float | None = None,
    device: str | None = None,
    memory: int | str | None = None,
    threads: int | None = None,
    progress: OnProgress | None = None,
) -> Results:
    """Call ``regret`` for every combination of ``arms``, ``trials`` and ``scale``."""
    games = plan_games(losses, arms, trials, scale, shuffle, loss_bound)
    return run_games(games, bandits, runs, seed, Hardware(device, memory, threads), progress)


def run_games(
    games: list["GamePlan"],
    bandits: Any,
    runs: int,
    seed: int,
    hardware: Hardware,
    progress: OnProgress | None,
) -> Results:
    """Check every game, and then play them."""
    experiments = [Regret(game, bandits, runs, seed, hardware) for game in games]
    return Results(games={experiment.name: experiment.run(progress) for experiment in experiments})


@dataclasses.dataclass(frozen=True, eq=False)
class GamePlan:
    """One game. ``source`` is an environment's name with its settings, or a user's own."""

    name: str
    source_name: str
    source: str | Environment | Float[np.ndarray, "M N"]
    arms: int
    trials: int
    scale: float
    shuffle: bool
    loss_bound: float | None
    digest: str | None  # of a matrix


@dataclasses.dataclass(frozen=True)
class BuiltIn:
    """An environment's name with its settings, which must never be taken for a file."""

    spec: str


def plan_games(
    losses: Any,
    arms: Any,
    trials: Any,
    scales: Any,
    shuffle: bool,
    loss_bound: float | None,
    **reading: Any,
) -> list[GamePlan]:
    """Read the losses once, and list the games of a sweep."""
    check_flag("shuffle", shuffle)
    if loss_bound is not None:
        check_number("loss_bound", loss_bound, 1 / MAX_LOSS, MAX_LOSS)
    name, source = _read_source(losses, reading)
    is_matrix = isinstance(source, np.ndarray)
    digest = hashlib.sha256(source.astype("<f8").tobytes()).hexdigest() if is_matrix else None
    if shuffle and not is_matrix:
        raise InputError("only a matrix of losses can be shuffled.")
    axes = {
        key: list(dict.fromkeys(np.atleast_1d(np.asarray(values, dtype=object))))
        for key, values in (("arms", arms), ("trials", trials), ("scale", scales))
    }
    if not all(axes.values()):
        raise InputError("arms, trials and scale each need at least one value.")
    games = []
    for values in itertools.product(*axes.values()):
        check_number("scale", values[2], 1 / MAX_LOSS, MAX_LOSS)
        sizes = (*_game_size(source, *values[:2]), float(values[2]))
        swept = [
            f"{key}={value:.10g}"
            for key, value in zip(axes, sizes, strict=True)
            if len(axes[key]) > 1
        ]
        games.append(
            GamePlan(" ".join([name, *swept]), name, source, *sizes, shuffle, loss_bound, digest)
        )
    return games


def _read_source(losses: Any, reading: dict[str, Any]) -> tuple[str, Any]:
    if isinstance(losses, BuiltIn):
        parse_spec(losses.spec, "environment", ENVIRONMENTS, supplied=2)
        return losses.spec, losses.spec
    if isinstance(losses, Environment):
        return "environment", losses
    if callable(losses):
        return getattr(losses, "__name__", "function"), Environment(losses)
    if isinstance(losses, str):
        name = losses.partition(":")[0]
        if name in ENVIRONMENTS or not (
            Path(name).suffix or len(Path(losses).parts) > 1 or Path(losses).exists()
        ):
            return losses, losses
    return table_name(losses) if isinstance(losses, str | Path) else "losses", load_losses(
        losses, **reading
    )


def _game_size(source: Any, arms: Any, trials: Any) -> tuple[int, int]:
    is_matrix = isinstance(source, np.ndarray)
    rows, columns = source.shape if is_matrix else (DEFAULT_TRIALS, DEFAULT_ARMS)
    arms, trials = columns if arms is None else arms, rows if trials is None else trials
    check_integer("trials", trials, 1, MAX_SIZE)
    check_game(arms, trials)
    if is_matrix and (arms != columns or trials > rows):
        raise InputError(
            f"the losses have {rows:,} trials of {columns} arms, not {trials:,} of {arms}."
        )
    return int(arms), int(trials)


class Regret(Experiment[RegretResult]):
    """A job for each bandit."""

    def __init__(
        self, game: GamePlan, bandits: Any, runs: int, seed: int, hardware: Hardware
    ) -> None:
        super().__init__("runs", runs, hardware)
        check_integer("seed", seed, 0, 2**32 - 1)
        self.game, self.name, self.seed = game, game.name, int(seed)
        environment, matrix, self._loss_bound = _scaled_source(game)
        losses = Losses(game.arms, game.trials, environment, game.shuffle, game.scale)
        self._bandits = {
            name: GameJob(
                name,
                make_bandit(choice, game.arms, game.trials, self._loss_bound),
                losses,
                matrix,
                self._loss_bound,
                self.seed,
                hardware,
            )
            for name, choice in by_name("bandit", bandits, _bandit_name).items()
        }
        self.labels, self.jobs = list(self._bandits), list(self._bandits.values())

    def fingerprint(self) -> dict[str, Any]:
        """Return all that the numbers depend on, apart from how many are asked for."""
        return self._describe(self._loss_bound) | self._settings()

    def assemble(
        self, arrays: list[Arrays], timing: dict[str, float], provenance: dict[str, Any]
    ) -> RegretResult:
        """Make the result. Where no bound is declared, the largest loss of any run stands in."""
        largest = self._loss_bound or max(float(own["largest_loss"].max()) for own in arrays)
        outcomes = {}
        for (name, job), own in zip(self._bandits.items(), arrays, strict=True):
            # The bounds are concave in the best arm's loss, so they hold for its mean.
            best_loss = float(own["best_loss"].mean(dtype=np.float64))
            bound_for = job.bandit.regret_bound
            outcomes[name] = BanditOutcome(
                own["regret"],
                own["best_loss"],
                bound_for(largest, best_loss) if bound_for else None,
            )
        return RegretResult(
            self._describe(largest),
            self._settings(),
            game_checkpoints(self.game.trials),
            outcomes,
            timing,
            provenance,
        )

    def _describe(self, loss_bound: float | None) -> dict[str, Any]:
        game = self.game
        sizes = {key: getattr(game, key) for key in ("arms", "trials", "scale", "shuffle")}
        return {
            "name": game.name,
            "losses": game.source_name,
            **sizes,
            "loss_bound": loss_bound,
            "sha256": game.digest,
        }

    def _settings(self) -> dict[str, Any]:
        sizes = {name: job.chunk_size for name, job in self._bandits.items()}
        return {
            "seed": self.seed,
            "precision": float_type().__name__,
            "chunk_sizes": sizes,
        }


def _scaled_source(game: GamePlan) -> tuple[Environment | None, np.ndarray | None, float | None]:
    """Return the environment or the scaled matrix, and the bound on scaled losses."""
    source, matrix, environment = game.source, None, None
    if isinstance(source, np.ndarray):
        own_bound: float | None = float(source[: game.trials].max())
    else:
        if isinstance(source, str):
            factory, settings = parse_spec(source, "environment", ENVIRONMENTS, supplied=2)
            source = factory(game.arms, game.trials, **settings)
        environment, own_bound = source, source.loss_bound
    if own_bound is not None and own_bound * game.scale > MAX_LOSS:
        raise InputError(f"at scale {game.scale:g}, {describe_loss_fault(own_bound * game.scale)}")
    if isinstance(source, np.ndarray):
        matrix = (source[: game.trials] * game.scale).astype(float_type())
    bound = game.loss_bound or own_bound
    return environment, matrix, None if bound is None else float(bound * game.scale)


def _bandit_name(choice: object) -> str:
    return choice if isinstance(choice, str) else getattr(choice, "__name__", "bandit")
