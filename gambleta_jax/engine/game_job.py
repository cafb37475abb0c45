"""The job of a regret study: one bandit in one game."""

from typing import Any

import jax
import numpy as np
from jaxtyping import Float

from gambleta_jax.bandits import Bandit
from gambleta_jax.bandits.base import check_arms, check_loss
from gambleta_jax.engine.compiling import Program
from gambleta_jax.engine.devices import Hardware, size_in_bytes
from gambleta_jax.engine.game import NUM_CHECKPOINTS, play_games
from gambleta_jax.engine.jobs import Arrays, Job
from gambleta_jax.engine.sources import BLOCK, Losses
from gambleta_jax.errors import InputError

_CPU_LANES, _MIN_CPU_LANES, _ACCELERATOR_LANES = 256, 16, 65_536
_TRIALS_PER_CHUNK = 2**24  # long games get narrow chunks, so that a few runs do not pay for 256


class GameJob(Job):
    """One bandit against one source of losses, whose declared bound is ``loss_bound``."""

    def __init__(
        self,
        name: str,
        bandit: Bandit,
        losses: Losses,
        matrix: Float[np.ndarray, "M N"] | None,
        loss_bound: float | None,
        seed: int,
        hardware: Hardware,
    ) -> None:
        super().__init__(hardware)
        check_arms(bandit, losses.num_arms)
        self.name, self.bandit, self.losses = name, bandit, losses
        self.matrix, self.loss_bound, self.seed = matrix, loss_bound, seed
        if matrix is not None:
            self._check_loss(float(matrix.max()))
        preferred = _ACCELERATOR_LANES
        if hardware.platform == "cpu":
            preferred = 1 << (_TRIALS_PER_CHUNK // losses.num_trials).bit_length() >> 1
            preferred = min(max(preferred, _MIN_CPU_LANES), _CPU_LANES)
        bytes_per_lane = (
            4 * size_in_bytes(jax.eval_shape(bandit.init)) + 32 * BLOCK * losses.num_arms
        )
        bytes_per_lane += (
            (8 if hardware.platform == "cpu" else 20) * losses.num_trials * losses.shuffle
        )
        self.chunk_size = hardware.chunk_size(preferred, bytes_per_lane)
        self.chunk_bytes = self.chunk_size * bytes_per_lane
        self.result_bytes = 4 * (NUM_CHECKPOINTS + 2)
        indices = np.zeros(self.chunk_size, np.int32)
        self.program = Program.of(
            play_games, np.uint32(seed), indices, matrix, bandit=bandit, losses=losses
        )

    def _prepare(self, device: Any) -> Any:
        inputs = jax.device_put((np.uint32(self.seed), self.matrix), device)
        return self._compile(device, self.program), *inputs

    def _run(self, prepared: Any, indices: np.ndarray, wanted: slice) -> Arrays:
        play, seed, matrix = prepared
        played = jax.tree.map(
            lambda values: np.asarray(values).T[wanted], play(seed, indices, matrix)
        )
        largest = played.extreme_loss[:, -1]
        self._check_loss(float(largest.min()))
        self._check_loss(float(largest.max()))
        if not played.valid_probabilities.all():
            raise InputError(
                f"{self.name}: its probabilities are negative, NaN or do not sum to 1."
            )
        if not np.isfinite(played.regret).all():
            raise InputError("the total loss overflows float32. Scale the losses down.")
        return {
            "regret": played.regret,
            "best_loss": played.best_loss[:, -1],
            "largest_loss": largest,
        }

    def _check_loss(self, loss: float) -> None:
        try:
            check_loss(loss, self.loss_bound)
            check_loss(loss, self.bandit.loss_bound)
        except InputError as error:
            raise InputError(f"{self.name}: {error}") from None
