"""The result of replaying methods on one table."""

import dataclasses
import itertools
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from gambleta_jax.results.statistics import (
    frame,
    interval,
    mean_and_margin,
    paired_differences,
    ratio,
)

BASELINES = ("oracle", "single_best", "uniform")


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Outcome:
    """What one method or baseline did in each of ``R`` orderings.

    Attributes:
        cumulative_cost: The total after each checkpoint.
        solved: The number of instances solved.
        solver_time: CPU time for each algorithm, and last for features. Methods only.
        arm_probabilities: At each checkpoint, averaged over orderings. Methods only.
        traces: If asked for, arrays ``[R, M, ...]`` in the order played: ``instance``, ``cost``,
            ``arm``, ``probabilities``, ``winner`` and ``spent``.
    """

    cumulative_cost: Float[np.ndarray, "R C"]
    solved: Int[np.ndarray, " R"]
    arms: tuple[str, ...] = ()
    solver_time: Float[np.ndarray, "R K+1"] | None = None
    arm_probabilities: Float[np.ndarray, "C N"] | None = None
    traces: dict[str, np.ndarray] = dataclasses.field(default_factory=dict)


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class ReplayResult:
    """Methods and baselines on the same orderings of one table.

    Attributes:
        table: Its name, sizes, cutoff, unit, algorithm names, hash and single best.
        settings: The seed and the rules.
        checkpoints: The numbers of instances at which curves are sampled.
        baselines: Without ``single_best`` if no algorithm finishes alone and there is no cutoff.
        provenance: Library versions, and the device.
    """

    table: dict[str, Any]
    settings: dict[str, Any]
    checkpoints: Int[np.ndarray, " C"]
    baselines: dict[str, Outcome]
    methods: dict[str, Outcome]
    timing: dict[str, float]
    provenance: dict[str, Any]

    def __repr__(self) -> str:
        return (
            f"ReplayResult({self.name!r}, methods={list(self.methods)}, orderings={self.orderings})"
        )

    @property
    def name(self) -> str:
        """The table's name."""
        return self.table["name"]

    @property
    def orderings(self) -> int:
        """``R``."""
        return len(self.baselines["oracle"].solved)

    @property
    def outcomes(self) -> dict[str, Outcome]:
        """Baselines, then methods; a method named like a baseline gets `` (method)`` added."""
        return self.baselines | {
            f"{name} (method)" if name in BASELINES else name: outcome
            for name, outcome in self.methods.items()
        }

    def summary(self) -> pd.DataFrame:
        """Return mean cost with its 95% interval, overhead, gap closed and share solved."""
        outcomes = dict.fromkeys(BASELINES) | self.outcomes
        return frame(
            {"method": name, **self._figures(outcome)} for name, outcome in outcomes.items()
        ).set_index("method")

    def costs(self) -> pd.DataFrame:
        """Return the cost per instance in each ordering."""
        costs = {name: self._costs(outcome) for name, outcome in self.outcomes.items()}
        return pd.DataFrame(costs).rename_axis("ordering")

    def compare(self) -> pd.DataFrame:
        """Return paired differences in cost between methods, and against the baselines to beat."""
        costs = {name: self._costs(outcome) for name, outcome in self.outcomes.items()}
        methods = [name for name in costs if name not in BASELINES]
        rivals = [name for name in self.baselines if name != "oracle"]
        return paired_differences(
            costs, [*itertools.combinations(methods, 2), *itertools.product(methods, rivals)]
        )

    def curves(self) -> pd.DataFrame:
        """Return cumulative cost and overhead along the sequence, with 95% margins."""
        oracle = self.baselines["oracle"].cumulative_cost
        oracle_mean = np.where(oracle.mean(axis=0) > 0, oracle.mean(axis=0), np.nan)
        parts = []
        for name, outcome in self.outcomes.items():
            cost, cost_margin = mean_and_margin(outcome.cumulative_cost)
            # The delta method: a cost that is a fixed multiple of the oracle's has no margin.
            _, margin = mean_and_margin(outcome.cumulative_cost - cost / oracle_mean * oracle)
            columns = {
                "cost": cost,
                "cost_margin": cost_margin,
                "overhead": cost / oracle_mean - 1,
                "overhead_margin": margin / oracle_mean,
            }
            parts.append(pd.DataFrame({"method": name, "instances": self.checkpoints, **columns}))
        return pd.concat(parts, ignore_index=True)

    def as_dict(self) -> dict[str, Any]:
        """Return what ``gambleta run --json`` prints."""
        return {
            "table": self.table,
            "settings": self.settings | {"orderings": self.orderings},
            "baselines": {name: self._mean_cost(name) for name in BASELINES},
            "methods": {name: self._figures(outcome) for name, outcome in self.methods.items()},
            "comparisons": self.compare().to_dict("records"),
            "timing": self.timing,
        }

    def _costs(self, outcome: Outcome) -> Float[np.ndarray, " R"]:
        return outcome.cumulative_cost[:, -1] / self.table["instances"]

    def _mean_cost(self, baseline: str) -> float | None:
        return (
            interval(self._costs(self.baselines[baseline]))[0]
            if baseline in self.baselines
            else None
        )

    def _figures(self, outcome: Outcome | None) -> dict[str, Any]:
        if outcome is None:
            return dict.fromkeys(["mean_cost", "ci95", "overhead", "gap_closed", "solved"])
        cost, ci95 = interval(self._costs(outcome))
        oracle, single_best = self._mean_cost("oracle") or 0.0, self._mean_cost("single_best")
        return {
            "mean_cost": cost,
            "ci95": ci95,
            "overhead": ratio(cost - oracle, oracle, 0.0),
            "gap_closed": None
            if single_best is None
            else ratio(single_best - cost, single_best - oracle, oracle),
            "solved": float(outcome.solved.mean() / self.table["instances"]),
        }
