"""The accounts of the instance that a portfolio is solving, and what they say to do next."""

from __future__ import annotations

from collections.abc import Callable, Sequence

NEARLY = 1 - 1e-6  # times that were added up may round to just below what they should be
_SHORTEST_REPLAN = 1e-3  # of the cutoff

# From the times spent, and the time elapsed after them, to a share and its duration.
NextShare = Callable[[list[float]], tuple[Sequence[float], float]]


class Accounts:
    """What has been done on one instance, and what is still due.

    Attributes:
        cutoff: The time for which all CPUs may be busy.
        cpus: How many algorithms run at once.
        opening: For how long all algorithms are still to run with equal shares, before any
            plan.
        wants_features: Whether the features are still to be computed.
        spent: The time that each of the ``size`` algorithms has had.
        failed: Whether each has ended without an answer.
        feature_cost: The time that the features have taken.
    """

    def __init__(
        self, size: int, cutoff: float, cpus: int, opening: float, wants_features: bool
    ) -> None:
        self.cutoff = cutoff
        self.cpus = cpus
        self.opening = opening
        self.wants_features = wants_features
        self.spent = [0.0] * size
        self.failed = [False] * size
        self.feature_cost = 0.0

    @property
    def elapsed(self) -> float:
        """The time that counts against the cutoff."""
        return self.feature_cost + sum(self.spent) / self.cpus

    @property
    def progress(self) -> list[float]:
        """The times spent and elapsed. To a method, a failure is a whole cutoff spent in vain."""
        times = (self.cutoff if failed else time for time, failed in zip(self.spent, self.failed))
        return [*times, self.elapsed]

    def next_step(self, plan: NextShare) -> tuple[list[float] | None, float]:
        """Decide what to do next.

        Args:
            plan: The method, which is asked once the opening and the features are done.

        Returns:
            The shares and their duration; or None, and the time that the features may take.
        """
        if self.opening > 0:
            return self._fit([1.0] * len(self.spent), self.opening)
        if self.wants_features:
            return None, self.cutoff - self.elapsed
        return self._fit(*plan(self.progress))

    def add_step(self, spent: Sequence[float], failed: Sequence[bool]) -> None:
        """Enter the algorithms' total times, and which of them have ended without an answer."""
        self.spent = list(spent)
        self.failed = list(failed)
        self.opening = 0.0

    def add_features(self, cost: float) -> None:
        """Enter the time that the features have taken."""
        self.feature_cost = cost
        self.wants_features = False

    def status(self, has_winner: bool) -> str | None:
        """Return how the instance has ended, or None if it goes on."""
        if has_winner and self.elapsed < self.cutoff:
            return "solved"
        if all(self.failed):
            return "failed"
        return "timeout" if self.elapsed >= NEARLY * self.cutoff else None

    def replay(self, plan: NextShare, runtimes: Sequence[float], feature_cost: float) -> float:
        """Take the steps on recorded runtimes.

        Args:
            plan: The method.
            runtimes: The time that each algorithm needs, or ``inf``.
            feature_cost: The time that the features need.

        Returns:
            The time to an answer, or ``inf`` if there is none within the cutoff.
        """
        while not self.status(has_winner=False):
            share, duration = self.next_step(plan)
            if share is None:
                self.add_features(feature_cost)
                continue
            progress = list(zip(runtimes, self.spent, share))
            wait = min((time - spent) / part for time, spent, part in progress if part > 0)
            if wait <= duration:
                return self.elapsed + wait
            self.add_step([spent + part * duration for _, spent, part in progress], self.failed)
        return float("inf")

    def _fit(self, share: Sequence[float], duration: float) -> tuple[list[float], float]:
        """Fit a method's step to the algorithms and the time that are left."""
        if any(self.failed):  # its duration would go by the time that was not really spent
            duration = min(duration, max(self.elapsed, _SHORTEST_REPLAN * self.cutoff))
        weights = [0.0 if failed else part for part, failed in zip(share, self.failed)]
        if not any(weights):
            weights = [0.0 if failed else 1.0 for failed in self.failed]
        filled = _fill(weights, self.cpus)
        # With fewer algorithms than CPUs left, the budget lasts longer.
        return filled, min(duration, (self.cutoff - self.elapsed) * self.cpus / sum(filled))


def _fill(weights: list[float], cpus: int) -> list[float]:
    """Scale weights until they fill the CPUs, none above 1."""
    full = [False] * len(weights)
    while rest := sum(weight for weight, is_full in zip(weights, full) if not is_full):
        room = cpus - sum(full)
        scaled = [
            1.0 if is_full else weight * room / rest for weight, is_full in zip(weights, full)
        ]
        if max(scaled) <= 1:
            return scaled
        full = [is_full or weight > 1 for weight, is_full in zip(scaled, full)]
    return list(map(float, full))
