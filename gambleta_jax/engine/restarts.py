"""Restarted copies of randomised algorithms, as further columns of a table."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float
from scipy.special import log_ndtr, ndtri_exp

from gambleta_jax.engine.restart_schedules import Hazard, Runs, Schedule, read_schedules
from gambleta_jax.engine.scenario import Scenario, table_of
from gambleta_jax.errors import InputError, check_integer, unknown
from gambleta_jax.models.distributions import expected_costs
from gambleta_jax.tables.limits import MAX_CELLS, MAX_RUNTIME, check_size
from gambleta_jax.tables.table import RuntimeTable

# Resampling fewer is far off: on exponential runtimes, restarts then seem to cost up to three times
# as much as they do.
FEWEST_REPETITIONS = 50
DEFAULT_REPETITIONS = 32
_CERTAIN = 50.0  # a hazard that no draw outlasts
_TIME_NODES = 512  # for a mean cost
_ROWS_AT_ONCE = 512
# For each kind of scenario, in float64: the cumulative hazard of the noise, and its inverse.
_NOISE: dict[str, tuple[Callable[[Any], Any], Callable[[Any], Any]]] = {
    "lognormal": (lambda noise: -log_ndtr(-noise), lambda hazard: -ndtri_exp(-hazard)),
    "weibull": (np.exp, np.log),
    "pareto": (lambda noise: np.maximum(noise, 0), lambda hazard: hazard),
}


class Runtimes(NamedTuple):
    """One algorithm's runtime distribution on each instance."""

    hazard: Hazard
    quantile: Callable[[Runs], Runs]


def add_restarts(
    table: RuntimeTable | Scenario,
    schedule: str | Sequence[str],
    algorithms: Sequence[str] | None = None,
    repetitions: int = DEFAULT_REPETITIONS,
    seed: int = 0,
) -> RuntimeTable:
    """Return a table with the old algorithms, and then a restarted copy of each.

    This is one finite sample, and a replay's intervals take it as given. To draw the restarted
    runs anew in each ordering, give ``restarts=`` to ``replay`` instead.

    Args:
        table: A scenario without correlation, from whose distributions each attempt is drawn. Or
            a table with at least 50 repetitions of each run, which are drawn with replacement.
        schedule: ``fixed:T`` cuts each attempt off after ``T``. ``luby:U`` does so after ``U``
            times 1, 1, 2, 1, 1, 2, 4, … (Luby, Sinclair and Zuckerman, 1993). A list of schedules
            gives copies for each.
        algorithms: Those to restart; by default all.
        repetitions: How many runs each copy gets on each instance.
        seed: Decides those runs.

    Returns:
        The table. A run that would never finish, or not within the cutoff, is ``inf``.

    >>> import gambleta_jax as gj
    >>> add_restarts(gj.generate("pareto", algorithms=2), "luby:2").algorithms
    ('0', '1', '0 (luby:2)', '1 (luby:2)')
    """
    check_integer("repetitions", repetitions, 1)
    check_integer("seed", seed, 0, 2**32 - 1)
    return Restarts.of(table, schedule, algorithms).sample(repetitions, seed)


@dataclass(frozen=True, eq=False)
class Restarts:
    """Schedules for some algorithms of a table, or of the scenario that it is one draw of."""

    table: RuntimeTable
    scenario: Scenario | None
    schedules: dict[str, Schedule]
    places: tuple[int, ...]

    @classmethod
    def of(
        cls, source: RuntimeTable | Scenario, schedule: Any, algorithms: Sequence[str] | None = None
    ) -> "Restarts":
        """Check what a user has asked for."""
        table, scenario = table_of(source)
        names = [algorithms] if isinstance(algorithms, str) else algorithms
        names = table.algorithms if names is None else names
        if missing := [name for name in names if name not in table.algorithms]:
            raise unknown("algorithm", missing[0], table.algorithms)
        places = tuple(map(table.algorithms.index, names))
        restarts = cls(table, scenario, read_schedules(schedule), places)
        if not restarts._copies or len(set(restarts.algorithms)) < len(restarts.algorithms):
            raise InputError(
                "name at least one schedule and algorithm, and no restarted copy twice."
            )
        if scenario and scenario.settings["correlation"]:
            raise InputError(
                f"{table.name} ties the algorithms' runs together, and does not say how a "
                "restarted attempt is tied to them. Restart a scenario without correlation."
            )
        if not scenario and (fewest := table.repetitions[:, places].min()) < FEWEST_REPETITIONS:
            raise InputError(
                f"{table.name} has runs with only {fewest} repetition(s). "
                f"Restarts that are drawn from fewer than {FEWEST_REPETITIONS} are far off. "
                f"Collect it with --repetitions {FEWEST_REPETITIONS}, or use a generated scenario."
            )
        return restarts

    @cached_property
    def algorithms(self) -> tuple[str, ...]:
        """The old names, and then those of the copies."""
        old = self.table.algorithms
        return *old, *(f"{old[place]} ({text})" for text in self.schedules for place in self.places)

    @cached_property
    def _copies(self) -> list[tuple[Schedule, int]]:
        return [(schedule, place) for schedule in self.schedules.values() for place in self.places]

    @property
    def _limit(self) -> float:
        return self.table.cutoff or MAX_RUNTIME

    def draw(self, random: np.random.Generator, repetitions: int = 1) -> list[Runs]:
        """Draw so many runs of each copy on each instance."""
        shape = len(self.table.instances), repetitions
        columns = []
        for schedule, place in self._copies:
            hazard, quantile = self._runtimes(place)
            wasted, last = schedule.attempts(hazard, random.exponential(size=shape), self._limit)
            chance = -np.expm1(-hazard(last)) * random.random(shape)
            runtimes = wasted + np.minimum(quantile(chance), last)
            columns.append(np.where(runtimes < self._limit, runtimes, np.inf))
        return columns

    def sample(self, repetitions: int, seed: int = 0) -> RuntimeTable:
        """Return one finite table of the old algorithms and the copies."""
        old = self.table
        depth = repetitions if self.scenario else max(repetitions, old.runtimes.shape[2])
        shape = len(old.instances), len(self.algorithms), depth
        check_size(f"{old.name}: the number of runs", math.prod(shape), MAX_CELLS)
        random = np.random.default_rng(seed)
        runtimes = np.full(shape, np.nan)
        for place, column in enumerate(old.runtimes.swapaxes(0, 1)):
            if self.scenario:
                column = self._runtimes(place).quantile(random.random((shape[0], repetitions)))
                column[column >= self._limit] = np.inf
            runtimes[:, place, : column.shape[1]] = column
        for place, column in enumerate(self.draw(random, repetitions), len(old.algorithms)):
            runtimes[:, place, :repetitions] = column
        added = (0, 0), (0, len(self._copies))
        capped = None if old.capped is None else np.pad(old.capped, added, constant_values=np.nan)
        return replace(old, algorithms=self.algorithms, runtimes=runtimes, capped=capped)

    def expected_costs(self, penalty: float, chosen: tuple[int, ...]) -> Float[np.ndarray, " M"]:
        """Return each instance's mean cost in a scenario, with a CPU for each chosen algorithm."""
        assert self.scenario is not None
        truth = self.scenario._distributions
        if max(chosen) < len(self.table.algorithms):
            return expected_costs(truth, self.table.cutoff or math.inf, penalty, chosen)
        shortest = math.exp(float(truth.location.min()) - 8 * float(truth.spread) - 2)
        times = np.geomspace(min(shortest, self._limit / 100), self._limit, _TIME_NODES)
        starts = range(0, len(self.table.instances), _ROWS_AT_ONCE)
        parts = (slice(start, start + _ROWS_AT_ONCE) for start in starts)
        return np.concatenate([self._integrate(times, penalty, chosen, rows) for rows in parts])

    def _integrate(
        self, times: np.ndarray, penalty: float, chosen: tuple[int, ...], rows: slice
    ) -> Float[np.ndarray, " m"]:
        """A mean time is the integral of the chance that none has finished, here over log time."""
        num_old = len(self.table.algorithms)
        total: Any = 0.0
        for column in chosen:
            if column < num_old:
                total += self._runtimes(column, rows).hazard(times)
            else:
                schedule, place = self._copies[column - num_old]
                total += schedule.total_hazard(self._runtimes(place, rows).hazard, times)
        survival = np.exp(-total)
        mean_time = times[0] + np.trapezoid(survival * times, np.log(times))
        if self.table.cutoff is None:
            return np.where(survival[:, -1] > 0.5, np.inf, mean_time)
        return mean_time + (penalty - 1) * self.table.cutoff * survival[:, -1]

    def _runtimes(self, place: int, rows: slice = slice(None)) -> Runtimes:
        return (
            _of_scenario(self.scenario, place, rows)
            if self.scenario
            else _of_table(self.table, place)
        )


def _of_table(table: RuntimeTable, place: int) -> Runtimes:
    rising = np.sort(table.runtimes[:, place])
    counts = np.count_nonzero(~np.isnan(rising), axis=1, keepdims=True)

    def hazard(time: Any) -> Runs:
        finished = sum(run[:, None] <= time for run in rising.T) / counts
        # Without `abs`, a run that never finishes would have the hazard −0, and the time −inf.
        return np.abs(np.log(np.maximum(1 - finished, np.exp(-_CERTAIN))))

    def quantile(chance: Runs) -> Runs:
        return np.take_along_axis(rising, (chance * counts).astype(int), axis=1)

    return Runtimes(hazard, quantile)


def _of_scenario(scenario: Scenario, place: int, rows: slice) -> Runtimes:
    truth = scenario._distributions
    location = np.asarray(truth.location)[rows, place, None].astype(float)
    spread = float(truth.spread)
    hazard_of_noise, noise_of_hazard = _NOISE[truth.kind]

    @np.errstate(divide="ignore", over="ignore")
    def hazard(time: Any) -> Runs:
        return np.abs(hazard_of_noise((np.log(time) - location) / spread)).clip(max=_CERTAIN)

    @np.errstate(divide="ignore", over="ignore")
    def quantile(chance: Runs) -> Runs:
        return np.exp(location + spread * noise_of_hazard(-np.log1p(-chance)))

    return Runtimes(hazard, quantile)
