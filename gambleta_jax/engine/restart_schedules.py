"""When a randomised algorithm is restarted, and what that does to its runtime.

No attempt is simulated, as a schedule may need countless ones. One exponential number for each run
says how much cumulative hazard it outlasts, and the schedule then says in which attempt that is.
"""

import inspect
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from jaxtyping import Float

from gambleta_jax.errors import InputError, check_number, unknown
from gambleta_jax.specs import parse_settings
from gambleta_jax.tables.limits import MAX_RUNTIME

Runs = Float[np.ndarray, "M P"]
Times = Float[np.ndarray, " T"]
Hazard = Callable[[Any], Runs]  # one attempt's cumulative hazard on each instance, by a time


@dataclass(frozen=True)
class Fixed:
    """Each attempt is cut off after the same time."""

    time: float

    def attempts(self, hazard: Hazard, outlasted: Runs, limit: float) -> tuple[Runs, Any]:
        """Return the time of the attempts that fail, and the length of the one that does not."""
        with np.errstate(divide="ignore", over="ignore"):
            return np.floor(outlasted / hazard(self.time)) * self.time, self.time

    def total_hazard(self, hazard: Hazard, times: Times) -> Float[np.ndarray, "M T"]:
        """Return the cumulative hazard of all attempts together."""
        count, rest = np.divmod(times, self.time)
        return count * hazard(self.time) + hazard(rest)


@dataclass(frozen=True)
class Luby:
    """Attempts of a unit times 1, 1, 2, 1, 1, 2, 4, … (Luby, Sinclair and Zuckerman, 1993).

    Level ``n`` is the sequence up to the first attempt of ``2ⁿ`` units. It is level ``n − 1``
    twice, which takes ``n 2ⁿ⁻¹`` units each time, and then that attempt.
    """

    unit: float

    def attempts(self, hazard: Hazard, outlasted: Runs, limit: float) -> tuple[Runs, Any]:
        """Return the time of the attempts that fail, and the length of the one that does not."""
        totals = [hazard(self.unit)]
        while len(totals) <= self._top_level(limit) and np.any(outlasted >= totals[-1]):
            totals.append(2 * totals[-1] + hazard(self._length(len(totals))))
        is_open = outlasted < totals[-1]
        wasted = np.where(is_open, 0, np.inf)
        last = np.full(wasted.shape, self.unit, float)
        for level in range(len(totals) - 1, 0, -1):
            half = totals[level - 1]
            passed = is_open * ((outlasted >= half).astype(int) + (outlasted >= 2 * half))
            wasted += passed * level * self._length(level - 1)
            outlasted = outlasted - passed * half
            last[passed == 2] = self._length(level)
            is_open &= passed < 2
        return wasted, last

    def total_hazard(self, hazard: Hazard, times: Times) -> Float[np.ndarray, "M T"]:
        """Return the cumulative hazard of all attempts together."""
        top = max(self._top_level(times.max()), 1)
        totals = [hazard(self.unit)]
        for level in range(1, top):
            totals.append(2 * totals[-1] + hazard(self._length(level)))
        rest = times.copy()
        is_open = np.ones(len(times), bool)
        completed = np.zeros((top, len(times)))
        for level in range(top, 0, -1):
            half = level * self._length(level - 1)
            completed[level - 1] = is_open * np.minimum(rest // half, 2)
            rest -= completed[level - 1] * half
            is_open &= completed[level - 1] < 2
        return np.hstack(totals) @ completed + hazard(rest)

    def _length(self, level: int) -> float:
        return self.unit * 2.0**level

    def _top_level(self, time: float) -> int:
        return max(math.ceil(math.log2(time / self.unit)), 0)


Schedule = Fixed | Luby
_SCHEDULES: dict[str, Any] = {"luby": Luby, "fixed": Fixed}


def read_schedules(given: Any) -> dict[str, Schedule]:
    """Read a text such as ``luby:1``, or a list of them."""
    found = {}
    for text in map(str, given if isinstance(given, list | tuple) else [given]):
        name = text.partition(":")[0].strip()
        if name not in _SCHEDULES:
            raise unknown("restart schedule", name, _SCHEDULES)
        (parameter,) = inspect.signature(_SCHEDULES[name]).parameters.values()
        if not (settings := parse_settings(text, [parameter])):
            raise InputError(f"{name} needs its {parameter.name}, as in {name}:VALUE.")
        check_number(f"the time in {text}", settings[parameter.name], 1 / MAX_RUNTIME, MAX_RUNTIME)
        found[text] = _SCHEDULES[name](**settings)
    return found
