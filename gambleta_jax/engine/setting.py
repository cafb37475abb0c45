"""A table under the rules of one replay, as arrays for the engine."""

import dataclasses
import math
from functools import cached_property

import jax
import numpy as np
from jaxtyping import Int

from gambleta_jax.engine.scan import Hidden
from gambleta_jax.errors import InputError, check_flag, check_integer, check_number
from gambleta_jax.models import Problem
from gambleta_jax.models.neighbours import find_neighbours
from gambleta_jax.numerics import HUGE
from gambleta_jax.tables.table import RuntimeTable, check_finishes

DECADES_BELOW_CUTOFF = 5  # runs shorter than this share the grid's first bin


@dataclasses.dataclass(frozen=True)
class Rules:
    """All that decides a replay's results, besides the table and the method."""

    seed: int = 0
    penalty: float = 10.0
    cpus: int = 1
    presolve: bool = False

    def __post_init__(self) -> None:
        check_integer("seed", self.seed, 0, 2**32 - 1)
        check_number("penalty", self.penalty, 1, 1e6)
        check_integer("cpus", self.cpus, 1)
        check_flag("presolve", self.presolve)
        for name, kind in (("seed", int), ("penalty", float), ("cpus", int)):
            object.__setattr__(self, name, kind(getattr(self, name)))


@dataclasses.dataclass(frozen=True, eq=False)
class Setting:
    """A table and rules, with what the engine derives from them once."""

    table: RuntimeTable
    rules: Rules

    def __post_init__(self) -> None:
        if not isinstance(self.table, RuntimeTable):
            raise InputError(f"expected a table from load_table, not {type(self.table).__name__}.")
        check_finishes(self.table)

    @property
    def cpus(self) -> int:
        """The CPUs that can be used: no algorithm takes more than one."""
        return min(self.rules.cpus, len(self.table.algorithms))

    @property
    def cutoff(self) -> float:
        """The cutoff, or ``inf``."""
        return self.table.cutoff or math.inf

    @cached_property
    def problem(self) -> Problem:
        """What methods may know."""
        table = self.table
        features = np.clip(table.features, -HUGE, HUGE).astype(_float_type())
        return Problem(
            len(table.instances),
            table.algorithms,
            self.cpus,
            self.cutoff,
            self.rules.penalty,
            _span(table),
            features,
            find_neighbours(table.features),  # type: ignore[arg-type]
        )

    @cached_property
    def hidden(self) -> Hidden:
        """What they may not."""
        table, kind = self.table, _float_type()
        # Rounding must not lift a run that finished onto the cutoff.
        highest = np.nextafter(kind(self.cutoff), kind(0))
        runtimes = np.where(
            np.isfinite(table.runtimes), np.minimum(table.runtimes.astype(kind), highest), np.inf
        )
        costs = np.minimum(table.feature_costs, HUGE).astype(kind)
        return Hidden(runtimes.astype(kind), costs, table.presolved & self.rules.presolve)  # type: ignore[arg-type]

    @cached_property
    def repetitions(self) -> Int[np.ndarray, "M K"] | None:
        """How many runs each pair has, or None if there is nothing to draw."""
        return self.table.repetitions.astype(np.int32) if self.table.runtimes.shape[2] > 1 else None


def _float_type() -> type[np.floating]:
    return jax.dtypes.canonicalize_dtype(float).type


def _span(table: RuntimeTable) -> tuple[float, float]:
    if table.cutoff is not None:
        return table.cutoff / 10**DECADES_BELOW_CUTOFF, table.cutoff
    known = table.runtimes[np.isfinite(table.runtimes) & (table.runtimes > 0)]
    if not len(known):
        return 1.0, 10.0
    high = max(math.ceil(math.log10(known.max())), -11)
    low = min(max(math.floor(math.log10(known.min())), -12), high - 1)
    return 10.0**low, 10.0**high
