"""The accounts of the one instance that a portfolio is solving."""

import dataclasses

import numpy as np
from jaxtyping import Bool, Float

from gambleta_jax.live.history import Played
from gambleta_jax.live.learner import Task

NEARLY = 1 - 1e-6  # times that were added up may round to just below what they should be
_SHORTEST_REPLAN = 1e-3  # of the cutoff


@dataclasses.dataclass(frozen=True)
class Request:
    """What to do next: compute the features, or else run the algorithms.

    Attributes:
        features: Whether to compute the features, and report them with ``tell_features``.
        shares: The part of one CPU that each algorithm gets. They sum to the CPUs that can be used.
        duration: For how long, at most. An algorithm is due ``share × duration`` of CPU time.
    """

    features: bool
    shares: dict[str, float]
    duration: float


@dataclasses.dataclass
class Attempt:
    """What has been done and told so far.

    Attributes:
        opening: The time of the uniform opening, until that has been run.
        features: None as long as they are unknown.
        steps: The ``progress`` at each time that a share was planned.
        request: The answer to ``ask``, until something is told.
    """

    task: Task
    spent: Float[np.ndarray, " K"]
    failed: Bool[np.ndarray, " K"]
    opening: float
    wants_features: bool
    features: Float[np.ndarray, " F"] | None
    feature_cost: float = 0.0
    steps: list[Float[np.ndarray, " K+1"]] = dataclasses.field(default_factory=list)
    request: Request | None = None

    @property
    def elapsed(self) -> float:
        """The time that counts against the cutoff."""
        return self.feature_cost + float(self.spent.sum()) / self.task.cpus

    @property
    def progress(self) -> Float[np.ndarray, " K+1"]:
        """The times spent and elapsed. To a method, a failure is a whole cutoff spent in vain."""
        return np.append(np.where(self.failed, self.task.cutoff, self.spent), self.elapsed)

    def step(self, share: Float[np.ndarray, " K"], duration: float) -> Request:
        """Fit a method's step to the algorithms and the time that are left."""
        task = self.task
        if self.failed.any():  # its duration would go by the time that was not really spent
            duration = min(duration, max(self.elapsed, _SHORTEST_REPLAN * task.cutoff))
        filled = _fill(share, ~self.failed, task.cpus).tolist()
        # With fewer algorithms than CPUs left, the budget lasts longer.
        left = (task.cutoff - self.elapsed) * task.cpus / sum(filled)
        return Request(False, dict(zip(task.algorithms, filled, strict=True)), min(duration, left))

    def status(self, has_winner: bool) -> str | None:
        """Return how the instance has ended, or None if it goes on."""
        if has_winner and self.elapsed < self.task.cutoff:
            return "solved"
        if self.failed.all():
            return "failed"
        return "timeout" if self.elapsed >= NEARLY * self.task.cutoff else None

    def as_played(self, winner: int, num_features: int) -> Played:
        """Return the history of this instance alone; ``winner`` is −1 if it was not solved."""
        facts = (
            np.full(num_features, np.nan) if self.features is None else self.features,
            self.features is not None,
            self.feature_cost,
            np.minimum(self.progress[:-1], self.task.cutoff),
            winner,
            self.elapsed if winner >= 0 else self.task.penalty * self.task.cutoff,
            len(self.steps),
        )
        steps = np.reshape(self.steps, (-1, len(self.progress)))
        return Played._make([*(np.array([fact]) for fact in facts), steps])


def _fill(
    share: Float[np.ndarray, " K"], alive: Bool[np.ndarray, " K"], cpus: int
) -> Float[np.ndarray, " K"]:
    """Scale the shares of the algorithms that are left until they fill the CPUs, none above 1."""
    weights = share * alive if (share * alive).any() else alive * 1.0
    full = np.zeros(len(share), bool)
    while weights[~full].any():
        scaled = np.where(full, 1.0, weights * (cpus - full.sum()) / weights[~full].sum())
        if scaled.max() <= 1:
            return scaled
        full |= scaled > 1
    return full * 1.0
