"""The plans of ``gambleta-warm``, made beforehand for instances at some distances from each row."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int
from scipy.spatial.distance import cdist

from gambleta_jax.engine.setting import Setting
from gambleta_jax.methods import row_plans
from gambleta_jax.methods.arms import opening_time
from gambleta_jax.methods.candidates import TrainingSet, choose_candidate
from gambleta_jax.methods.instance import Truth, advance, start_run
from gambleta_jax.methods.row_plans import CANDIDATES, NO_FEATURES, STEPS, Hyperparameters, basis_of
from gambleta_jax.models import Problem
from gambleta_jax.models.rows import speeds_of
from gambleta_jax.models.scaling import RANK_RANGE, Scaling
from gambleta_jax.numerics import HUGE, Index
from gambleta_jax.runner import plans

DISTANCES = (0.0, 0.05, 0.1, 0.2, 0.3, 0.45, 0.7)
_QUANTILES = 128  # kept of each feature
_MOST_STEPS = 18  # each lasts twice as long as all before it
_BATCH = 16


class PlanMaker:
    """The policy that some rows of a table lead to.

    Args:
        setting: The table and its rules.
        is_training: Which rows it may learn from.

    Attributes:
        rows: The training rows that some solver solves. Plans number them from 0.
        portfolio: The policy's part of ``portfolio.json``.
    """

    def __init__(self, setting: Setting, is_training: Bool[np.ndarray, " M"]) -> None:
        table = setting.table
        self._setting = setting
        self.rows = np.flatnonzero(is_training & np.isfinite(table.runtimes).any(axis=(1, 2)))
        features = _describe_features(table.feature_names, table.features[is_training])
        points = [plans.place(features, feature_values(setting, int(row))) for row in self.rows]
        self._points = np.array([list(point) for point in points]) * plans.step_of(features)
        cost = float(table.feature_costs[is_training].mean())
        self._rules = jax.tree.map(lambda _: None, setting.blank_problem)  # without its arrays
        runtimes = jnp.asarray(setting.prepared(False, False).runtimes)[..., 0].T
        self._speeds = speeds_of(runtimes, self._rules.span[1], Hyperparameters().sharpness)
        self._candidate = self._choose(cost)
        if self._candidate >= NO_FEATURES:
            features = []
            cost = 0.0
        opening = float(opening_time(setting.blank_problem, Hyperparameters().patience * cost))
        self._opening = opening
        self._feature_cost = cost
        self.portfolio: dict[str, Any] = {
            "method": f"gambleta-warm, which chose: {CANDIDATES[self._candidate]}",
            "algorithms": list(table.algorithms),
            "cutoff": setting.cutoff,
            "cpus": setting.cpus,
            "opening": _rounded(opening),
            "distances": list(DISTANCES if features else DISTANCES[:1]),
            "features": features,
            "points": [point.hex() for point in points] if features else [""],
        }

    def plans(self, wanted: Sequence[tuple[int, int]]) -> list[plans.Timetable]:
        """Plan for pairs of a row and a place in ``DISTANCES``."""
        made: list[plans.Timetable] = []
        for first in range(0, len(wanted), _BATCH):
            batch = np.array(wanted[first : first + _BATCH])
            rows, levels = np.resize(batch, (_BATCH, 2)).T  # one shape, so one compilation
            found = _plan(
                self._rules,
                self._candidate,
                self._speeds,
                self._distances(rows, levels),
                self._opening,
                self._feature_cost,
            )
            shares, ends = jax.device_get(found)
            made += [_as_steps(shares[row], ends[row]) for row in range(len(batch))]
        return made

    def _choose(self, feature_cost: float) -> int:
        size = len(self._setting.table.instances)
        points = np.zeros((size, self._points.shape[-1]))
        known = np.isin(range(size), self.rows)
        points[known] = self._points
        families = self._setting.split.families
        return int(_choose(self._rules, self._speeds, known, families, points, feature_cost))

    def _distances(
        self, rows: Int[np.ndarray, " B"], levels: Int[np.ndarray, " B"]
    ) -> Float[np.ndarray, "B M"]:
        """A new instance is taken to lie off its nearest row at right angles to all the others."""
        distance = np.full((len(rows), len(self._setting.table.instances)), HUGE)
        if len(self.rows):
            between = cdist(self._points[rows], self._points, "cityblock")
            distance[:, self.rows] = np.hypot(between, np.take(DISTANCES, levels)[:, None])
        return distance


def feature_values(setting: Setting, row: int) -> dict[str, float | None]:
    """Return an instance's features as the runner would find them."""
    pairs = zip(setting.table.feature_names, setting.table.features[row].tolist(), strict=True)
    return {name: value if np.isfinite(value) else None for name, value in pairs}


def _describe_features(names: Sequence[str], values: Float[np.ndarray, "M F"]) -> list[Any]:
    """Keep of each feature what ``plans.place`` needs to scale it as a replay does."""
    if not names:
        return []
    scaling = Scaling.of(values)
    described = []
    for name, known, scale in zip(names, scaling.known, scaling.weights(), strict=True):
        count = min(len(known), _QUANTILES)
        quantiles = known[((np.arange(count) + 0.5) * len(known) / max(count, 1)).astype(int)]
        weight = _rounded(scale * RANK_RANGE) if len(set(known)) > 1 else 0.0
        described.append({"name": name, "weight": weight, "quantiles": quantiles.tolist()})
    return described


@jax.jit
def _choose(
    problem: Problem, speeds: Array, known: Array, families: Any, points: Array, cost: Any
) -> Array:
    def distances(place: Index) -> Float[Array, " M"]:
        return jnp.abs(points - points[place]).sum(axis=1)

    rows = TrainingSet(speeds, known, families, distances, cost)
    return choose_candidate(problem, rows, Hyperparameters())


@jax.jit
def _plan(
    problem: Problem,
    candidate: Index,
    speeds: Float[Array, "K M"],
    distances: Float[Array, "B M"],
    opening: float,
    feature_cost: float,
) -> tuple[Float[Array, "B S K"], Float[Array, "B S"]]:
    """Return each step's share and end, if no solver finishes. Unused steps end at 0."""
    size = problem.num_algorithms
    tuned = Hyperparameters()
    plan = partial(row_plans.plan_on_rows, problem, tuned=tuned, static=False, steps=STEPS)

    never = jnp.full(size, jnp.inf)
    cost = jnp.asarray(feature_cost)
    truth = Truth(never, cost, jnp.array(False), jnp.ones(size))
    first = start_run(problem, truth, jnp.array(True), jnp.asarray(opening))

    def plan_for(distance: Float[Array, " M"]) -> Any:
        basis = basis_of(candidate, speeds, distance, tuned.kernel)

        def add_step(carry: Any) -> Any:
            count, run, shares, ends = carry
            step = plan(basis, run.progress)
            run = advance(problem, truth, run, step)
            end = run.progress.elapsed - first.progress.elapsed
            return count + 1, run, shares.at[count].set(step.share), ends.at[count].set(end)

        def goes_on(carry: Any) -> Any:
            count, run, _, _ = carry
            return (count == 0) | ((count < _MOST_STEPS) & (run.status == 0))

        blank = jnp.zeros((_MOST_STEPS, size)), jnp.zeros(_MOST_STEPS)
        return jax.lax.while_loop(goes_on, add_step, (0, first, *blank))[2:]

    return jax.lax.map(plan_for, distances)


def _as_steps(shares: Float[np.ndarray, "S K"], ends: Float[np.ndarray, " S"]) -> plans.Timetable:
    """Round for a reader, and join steps that have become the same."""
    steps: plans.Timetable = []
    for share, end in zip(shares.tolist(), ends.tolist(), strict=True):
        rounded = [_rounded(part, 2) for part in share]
        if steps and steps[-1]["share"] == rounded:
            steps.pop()
        if any(share):
            steps.append({"until": _rounded(end), "share": rounded})
    return steps


def _rounded(value: float, digits: int = 3) -> float:
    return float(f"{value:.{digits}g}")
