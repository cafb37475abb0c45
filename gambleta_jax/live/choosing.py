"""Which run ``collect`` makes next: all that are missing, or the best for a budget."""

import hashlib
import math
from typing import Any, NamedTuple

from gambleta_jax.live.journal import Journal
from gambleta_jax.protocols.ladder import CappedRun, Ladder
from gambleta_jax.runner.commands import Solvers
from gambleta_jax.runner.instances import Instance

_OVERSHOOT = 0.05  # seconds by which a run may pass its cap before it is stopped


class Job(NamedTuple):
    """One run.

    Attributes:
        instance: What to run on.
        solver: The solver's name, or None for the features.
        repetition: Counts from 1, and is the value of ``{seed}``.
        cap: The seconds after which the run is stopped.
    """

    instance: Instance
    solver: str | None
    repetition: int
    cap: float


class Everything:
    """Goes instance by instance, so that an interrupted collection has whole rows."""

    def __init__(
        self, journal: Journal, solvers: Solvers, instances: list[Instance], repetitions: int
    ) -> None:
        done = {
            (entry.get("instance"), entry.get("algorithm"), entry.get("repetition", 1))
            for entry in journal.entries
            if "cap" not in entry
        }
        work = []
        for repetition in range(1, repetitions + 1):
            names: list[str | None] = list(solvers.solvers)
            if solvers.features and repetition == 1:
                names.insert(0, None)
            work += [
                Job(instance=instance, solver=name, repetition=repetition, cap=solvers.cutoff)
                for instance in instances
                for name in names
                if (instance.name, name, repetition) not in done
            ]
        self._waiting = iter(work)
        self._done = 0
        self._total = len(work)

    def ask(self) -> Job | None:
        """Return the next run, or None if none is left."""
        return next(self._waiting, None)

    def tell(self, _: dict[str, Any]) -> None:
        """Count a run that has ended."""
        self._done += 1

    def progress(self) -> tuple[str, int, int]:
        """Return what is counted, how much of it is done, and the total."""
        return "runs", self._done, self._total


class WithinBudget:
    """Follows the ladder of caps. The budget covers the folder's earlier runs too."""

    def __init__(
        self,
        journal: Journal,
        solvers: Solvers,
        instances: list[Instance],
        budget: float,
        jobs: int,
    ) -> None:
        # A random order, which stays the same when instances are added.
        digests = {
            instance: hashlib.sha256(ascii(instance.name).encode()).digest()
            for instance in instances
        }
        self._instances = sorted(instances, key=digests.__getitem__)
        self._places = {instance.name: place for place, instance in enumerate(self._instances)}
        self._names = list(solvers.solvers)
        self._budget = budget
        self._spent = 0.0
        usable = budget - jobs * _OVERSHOOT
        self._ladder = Ladder(len(instances), len(self._names), solvers.cutoff, usable)
        self._ladder.described = [not solvers.features] * len(instances)
        for entry in journal.entries:
            self.tell(entry)

    def ask(self) -> Job | None:
        """Return the next run, or None if there is none until another has ended."""
        if not (request := self._ladder.ask()):
            return None
        name = None if request.algorithm is None else self._names[request.algorithm]
        return Job(
            instance=self._instances[request.instance], solver=name, repetition=1, cap=request.cap
        )

    def tell(self, entry: dict[str, Any]) -> None:
        """Pay for an entry of the journal, and learn from it."""
        cost = cost_of(entry)
        self._spent += cost
        place = self._places.get(entry.get("instance", ""))
        name = entry.get("algorithm")
        if place is None or name not in (None, *self._names):
            self._ladder.left -= cost
            return
        runtime = entry["runtime"] if entry.get("status") == "ok" else math.inf
        solver = None if name is None else self._names.index(name)
        request = CappedRun(place, solver, entry.get("cap", 0))
        self._ladder.tell(request, cost, None if "cap" in entry else runtime)

    def progress(self) -> tuple[str, int, int]:
        """Return what is counted, how much of it is done, and the total."""
        return "seconds", int(self._spent), math.ceil(self._budget)


def cost_of(entry: dict[str, Any]) -> float:
    """Return the seconds that an entry of the journal has taken."""
    return entry.get("runtime", entry.get("cost", 0.0))
