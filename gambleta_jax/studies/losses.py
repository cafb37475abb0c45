"""From what a user says about losses to the environment of a game."""

import hashlib
import math
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from gambleta_jax.bandits.base import check_game, check_loss
from gambleta_jax.bandits.environment import AnyEnvironment, Matrix
from gambleta_jax.bandits.environment_catalogue import ENVIRONMENTS, game_size, make_environment
from gambleta_jax.errors import InputError, check_number
from gambleta_jax.own_code import is_import_path
from gambleta_jax.tables.limits import MAX_LOSS, describe_loss_fault


@dataclass(frozen=True, eq=False)
class Losses:
    """The losses of one game.

    Attributes:
        part: The environment as it was read, or None for a matrix.
        environment: That part, fitted to the game. A matrix is scaled already, and other losses
            are scaled as they come.
        bound: On the scaled losses; None if it is unknown, and ``inf`` if they have none.
        signed: Whether they can be negative.
        digest: A matrix's hash.
    """

    part: Any
    environment: AnyEnvironment
    arms: int
    trials: int
    scale: float
    bound: float | None
    signed: bool
    digest: str | None

    @property
    def known_bound(self) -> float | None:
        return None if self.bound == math.inf else self.bound


def is_environment(given: Any) -> bool:
    """Whether this is an environment, its name or its function, and neither a file nor a matrix."""
    if not isinstance(given, str):
        return isinstance(given, AnyEnvironment) or callable(given)
    name = given.partition(":")[0].strip()
    if name in ENVIRONMENTS:
        return True
    if Path(given).exists() or len(Path(given).parts) > 1:
        return False
    # A file that is missing, such as losses.csv, has the form of an import path too.
    return not Path(name).suffix or (is_import_path(name) and _can_be_found(name.partition(".")[0]))


def _can_be_found(module: str) -> bool:
    return any(Path(module + suffix).exists() for suffix in ("", ".py")) or bool(find_spec(module))


def losses_of_environment(
    part: Any, arms: int | None, trials: int | None, scale: float, declared: float | None
) -> Losses:
    """Fit an environment to a game. A bound that is ``declared`` is on the unscaled losses."""
    arms, trials = game_size(part, arms, trials)
    environment = make_environment(part, arms, trials)
    _check_scale(scale, environment.loss_bound)
    bound = declared or environment.loss_bound
    return Losses(
        part=part,
        environment=environment,
        arms=arms,
        trials=trials,
        scale=float(scale),
        bound=None if bound is None else float(bound * scale),
        signed=environment.signed,
        digest=None,
    )


def losses_of_matrix(
    matrix: np.ndarray, arms: int | None, trials: int | None, scale: float, declared: float | None
) -> Losses:
    """Take a matrix's first rows. They are scaled here, as float32 may not hold the bare losses."""
    num_rows, num_columns = matrix.shape
    arms = num_columns if arms is None else arms
    trials = num_rows if trials is None else trials
    check_game(arms, trials)
    if arms != num_columns or trials > num_rows:
        raise InputError(
            f"the losses have {num_rows:,} trials of {num_columns} arms, not {trials:,} of {arms}."
        )
    largest = float(np.abs(matrix[:trials]).max())
    _check_scale(scale, largest)
    check_loss(largest * scale, declared and declared * scale)
    return Losses(
        part=None,
        environment=Matrix(int(arms), int(trials), matrix[:trials] * scale),
        arms=int(arms),
        trials=int(trials),
        scale=float(scale),
        bound=float((declared or largest) * scale),
        signed=bool(matrix[:trials].min() < 0),
        digest=hashlib.sha256(matrix.astype("<f8").tobytes()).hexdigest(),
    )


def _check_scale(scale: float, bound: float | None) -> None:
    check_number("scale", scale, 1 / MAX_LOSS, MAX_LOSS)
    if bound is not None and MAX_LOSS < bound * scale < math.inf:
        raise InputError(f"at scale {scale:g}, {describe_loss_fault(bound * scale)}")
