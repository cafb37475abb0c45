"""An exported portfolio's policy: find the nearest known row, and follow its plan."""

from __future__ import annotations

import bisect
import heapq
from collections.abc import Callable
from typing import Any

from gambleta_jax.runner.accounts import Accounts

FORMAT = "gambleta-portfolio"
FORMAT_VERSION = 4
PORTFOLIO = "portfolio.json"
ROWS = "rows/{}.json"
ROWS_PER_FILE = 16
_DIFFERENCES = bytes(map(abs, range(-255, 256)))
# A plan is a list of steps, each with the `share` of every solver and the time `until` it holds.
Timetable = list[dict[str, Any]]


def place(features: list[dict[str, Any]], values: dict[str, float | None]) -> bytes:
    """Turn values into a point: each one's rank among the known quantiles, times its weight.

    A coordinate is a byte, so that thousands of points are read and compared in milliseconds.

    Args:
        features: The ``name``, ``weight`` and ``quantiles`` of each feature.
        values: An instance's features by name.

    Returns:
        One byte for each feature.
    """
    step = step_of(features)
    coordinates = []
    for feature in features:
        rank = _rank(feature["quantiles"], values.get(feature["name"]))
        coordinates.append(128 + round(feature["weight"] * rank / step))
    return bytes(coordinates)


def step_of(features: list[dict[str, Any]]) -> float:
    """Return the distance between two coordinates that differ by 1."""
    return max((feature["weight"] for feature in features), default=0) / 254 or 1.0


def _rank(quantiles: list[float], value: float | None) -> float:
    """From −0.5 to 0.5, and 0 for a missing value."""
    if value is None or not quantiles:
        return 0.0
    below = bisect.bisect_left(quantiles, value)
    up_to = bisect.bisect_right(quantiles, value)
    rank = (below + up_to) / 2
    if 0 < below == up_to < len(quantiles):
        low, high = quantiles[below - 1 : below + 1]
        rank += (value - low) / (high - low) - 0.5
    return rank / len(quantiles) - 0.5


def steps_apart(points: bytes, point: bytes) -> list[int]:
    """Return the L1 distance to each of some points, which stand one after another."""
    columns = (
        points[column :: len(point)].translate(_DIFFERENCES[255 - coordinate : 511 - coordinate])
        for column, coordinate in enumerate(point)
    )
    return list(map(sum, zip(*columns)))


class Lookup:
    """The policy on one instance.

    Args:
        portfolio: The content of ``portfolio.json``.
        plan_of: Gives the plan for a row and an index into the portfolio's ``distances``.

    Attributes:
        accounts: What has been done on the instance.
        nearest: The distance and the number of the nearest rows, the nearest first.
    """

    def __init__(self, portfolio: dict[str, Any], plan_of: Callable[[int, int], Timetable]) -> None:
        self._portfolio = portfolio
        self._plan_of = plan_of
        self.accounts = Accounts(
            size=len(portfolio["algorithms"]),
            cutoff=portfolio["cutoff"],
            cpus=portfolio["cpus"],
            opening=portfolio["opening"],
            wants_features=bool(portfolio["features"]),
        )
        self.nearest = [(0.0, 0)]
        self._steps: Timetable = []

    def take_features(self, values: dict[str, float | None]) -> None:
        """Find the rows that are nearest to an instance with these features."""
        features = self._portfolio["features"]
        points = "".join(self._portfolio["points"])
        apart = steps_apart(bytes.fromhex(points), place(features, values))
        rows = heapq.nsmallest(5, range(len(apart)), key=apart.__getitem__)
        self.nearest = [(apart[row] * step_of(features), row) for row in rows] or self.nearest

    @property
    def level(self) -> int:
        """Which of the distances that plans were made for is closest to the nearest row's."""
        levels = self._portfolio["distances"]
        return min(range(len(levels)), key=lambda level: abs(levels[level] - self.nearest[0][0]))

    @property
    def steps(self) -> Timetable:
        """The plan. Its times count from the end of the opening and the features."""
        if not self._steps:
            self._steps = self._plan_of(self.nearest[0][1], self.level)
            self._start = self.accounts.elapsed
        return self._steps

    def plan(self, progress: list[float]) -> tuple[list[float], float]:
        """Return the step that is due. The last one holds to the end."""
        *earlier, last = self.steps
        passed = (progress[-1] - self._start) * (1 + 1e-6)
        for step in earlier:
            if passed < step["until"]:
                return step["share"], step["until"] - progress[-1] + self._start
        return last["share"], float("inf")
