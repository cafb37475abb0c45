"""The runtime table."""

import hashlib
import json
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from gambleta_jax.errors import InputError

_BY_INSTANCE = "runtimes", "features", "feature_costs", "presolved", "folds", "capped"
_BY_STEP = "step_costs", "step_presolved"
_BEYOND_CAP = 5.0


class Dispute(NamedTuple):
    """An algorithm's answer on an instance, which as many solvers contradict as give."""

    instance: str
    algorithm: str
    rivals: tuple[str, ...]


@dataclass(frozen=True, eq=False, repr=False)
class RuntimeTable:
    """Recorded runtimes of ``K`` algorithms on ``M`` instances; made by ``load_table``.

    Attributes:
        name: What results call it.
        instances: The names of its rows.
        algorithms: The names of its columns.
        runtimes: ``inf`` for a run that never finishes. A pair with fewer than ``P`` repetitions
            is padded at the end with NaN.
        feature_names: The names of the columns of ``features``.
        features: NaN where a value is missing.
        feature_costs: The time that computing an instance's features takes.
        presolved: Whether computing the features solved the instance.
        cutoff: The budget of the whole portfolio on one instance, if there is one.
        unit: The unit of time, for labels.
        notes: How the source was read.
        warnings: Gaps in the data that should be checked, such as features that are missing.
        folds: Each instance's fold, if the source has a split for cross-validation.
        capped: For a run that was stopped before the cutoff, the time that it had; NaN for others.
            Its entry in ``runtimes`` is an estimate. None if there is no such run.
        wrong: The pairs of an instance and an algorithm whose answer is known to be wrong.
        disputes: The answers of which nobody knows if they are right. ``load_table`` refuses a
            table that has any.
        step_names: The feature steps of an ASlib scenario, which a schedule may name.
        default_steps: Those of them that give ``features``, and cost ``feature_costs``.
        step_costs: The time that each step takes. None if there are no steps.
        step_presolved: Whether the step solved the instance. None likewise.
    """

    name: str
    instances: tuple[str, ...]
    algorithms: tuple[str, ...]
    runtimes: Float[np.ndarray, "M K P"]
    feature_names: tuple[str, ...]
    features: Float[np.ndarray, "M F"]
    feature_costs: Float[np.ndarray, " M"]
    presolved: Bool[np.ndarray, " M"]
    cutoff: float | None
    unit: str = "table units"
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    folds: Int[np.ndarray, " M"] | None = None
    capped: Float[np.ndarray, "M K"] | None = None
    wrong: tuple[tuple[str, str], ...] = ()
    disputes: tuple[Dispute, ...] = ()
    step_names: tuple[str, ...] = ()
    default_steps: tuple[str, ...] = ()
    step_costs: Float[np.ndarray, "M steps"] | None = None
    step_presolved: Bool[np.ndarray, "M steps"] | None = None

    def __post_init__(self) -> None:
        is_negative = self.runtimes < 0
        if is_negative.any():
            row, column, repetition = np.argwhere(is_negative)[0]
            raise InputError(
                f"{self.name}: {self.algorithms[column]!r} has a negative runtime on "
                f"{self.instances[row]!r} ({self.runtimes[row, column, repetition]:g}). Use inf "
                "for a run that never finishes."
            )

    def __repr__(self) -> str:
        return (
            f"RuntimeTable({self.name!r}, instances={len(self.instances)}, algorithms="
            f"{len(self.algorithms)}, features={len(self.feature_names)}, cutoff={self.cutoff})"
        )

    @cached_property
    def repetitions(self) -> Int[np.ndarray, "M K"]:
        """How many runs each pair has."""
        return np.sum(~np.isnan(self.runtimes), axis=2)

    @cached_property
    def digest(self) -> str:
        """A SHA-256 hash of all that a replay can depend on, however the file was spelled."""
        names = [self.instances, self.algorithms, self.feature_names, self.cutoff]
        digest = hashlib.sha256(json.dumps(names).encode())
        for values in (self.runtimes, self.features, self.feature_costs, self.presolved):
            canonical = np.where(np.isnan(values), np.nan, values + 0.0)
            digest.update(canonical.astype("<f8").tobytes())
        return digest.hexdigest()

    @property
    def steps_digest(self) -> str:
        """A SHA-256 hash of the feature steps, on which only a selector's schedules depend."""
        digest = hashlib.sha256(json.dumps([self.step_names, self.default_steps]).encode())
        if self.step_names:
            for key in _BY_STEP:
                digest.update(getattr(self, key).astype("<f8").tobytes())
        return digest.hexdigest()

    def describe(self) -> dict[str, Any]:
        """Return the name, sizes and hash, as plain JSON values."""
        sizes = {"instances": len(self.instances), "algorithms": len(self.algorithms)}
        sizes["features"] = len(self.feature_names)
        rules = {"cutoff": self.cutoff, "repetitions": self.runtimes.shape[2], "unit": self.unit}
        names = {"algorithm_names": list(self.algorithms), "sha256": self.digest}
        capped = {} if self.capped is None else {"capped": int(np.isfinite(self.capped).sum())}
        return {"name": self.name, **sizes, **rules, **names, **capped}

    def cost_of(self, time: Float[np.ndarray, "*n"], penalty: float) -> Float[np.ndarray, "*n"]:
        """Apply the cutoff and its penalty to wall-clock times.

        Args:
            time: Any array of wall-clock times.
            penalty: A time at or past the cutoff costs so many cutoffs.

        Returns:
            The costs, in the same shape.
        """
        if self.cutoff is None:
            return time
        return np.where(time < self.cutoff, time, penalty * self.cutoff)

    def select(self, keep: Bool[np.ndarray, " M"]) -> "RuntimeTable":
        """Return the table of the instances where ``keep`` is true.

        Args:
            keep: For each instance, whether it stays.
        """
        arrays = {key: getattr(self, key) for key in (*_BY_INSTANCE, *_BY_STEP)}
        rows = {key: values[keep] for key, values in arrays.items() if values is not None}
        return replace(self, instances=tuple(compress(self.instances, keep)), **rows)


def bare_table(
    instances: tuple[str, ...], algorithms: tuple[str, ...], runtimes: Float[np.ndarray, "M K P"]
) -> RuntimeTable:
    size = len(instances)
    no_features = np.zeros((size, 0)), np.zeros(size), np.zeros(size, dtype=bool)
    return RuntimeTable("table", instances, algorithms, runtimes, (), *no_features, cutoff=None)


def check_finishes(table: RuntimeTable) -> None:
    """Refuse a table without a cutoff in which some draw of repetitions never ends."""
    stuck = np.flatnonzero(np.isinf(table.runtimes).any(axis=2).all(axis=1))
    if table.cutoff is None and len(stuck):
        others = f" (and {len(stuck) - 1} more)" if len(stuck) > 1 else ""
        always = " in every repetition" if table.runtimes.shape[2] > 1 else ""
        raise InputError(
            f"{table.name}: no algorithm solves instance {table.instances[stuck[0]]!r}{others}"
            f"{always}, and there is no cutoff, so a replay would never end. Give --cutoff, "
            "or --drop-unsolvable."
        )


def with_estimates(
    runtimes: Float[np.ndarray, "M K"], capped: Float[np.ndarray, "M K"]
) -> Float[np.ndarray, "M K"]:
    """Take a capped run to need five times its cap, or its row's best time if that is more."""
    is_capped = ~np.isnan(capped)
    best = np.where(is_capped, np.inf, runtimes).min(axis=1, keepdims=True)
    return np.where(is_capped, _BEYOND_CAP * np.maximum(capped, best), runtimes)
