"""Allocators that never change their share, and need no model."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
import numpy as np

from gambleta_jax.allocators.base import BuiltInAllocator, Step, spread
from gambleta_jax.errors import InputError, is_traced, show_setting, unknown
from gambleta_jax.models import Problem, Progress
from gambleta_jax.numerics.floats import checked_numbers


class _Fixed(BuiltInAllocator):
    uses_features = False
    _reads_forecast = False


@dataclass(frozen=True)
class uniform(_Fixed):
    """Give every algorithm the same share.

    >>> import gambleta_jax as gj
    >>> arrays = gj.prepare(gj.load_table([[3.0, 8.0]]))
    >>> import jax
    >>> gj.play(uniform(), arrays, jax.random.key(0)).cost.item()
    6.0
    """

    name = "uniform"

    def plan(self, problem: Problem, forecast: Any, progress: Progress) -> Step:
        return Step(jnp.full(problem.num_algorithms, problem.cpus / problem.num_algorithms))


@dataclass(frozen=True, eq=False)
class fixed_share(_Fixed):
    """Share time in fixed proportions.

    Args:
        weights: One for each algorithm, in the table's order.

    >>> import gambleta_jax as gj
    >>> arrays = gj.prepare(gj.load_table([[3.0, 8.0]]))
    >>> import jax
    >>> gj.play(fixed_share([3, 1]), arrays, jax.random.key(0)).cost.item()
    4.0
    """

    weights: Sequence[float]

    def _check(self) -> None:
        weights: Any = checked_numbers("each weight of a share", self.weights, 0, 1e12)
        if not is_traced(weights) and not np.any(weights):
            raise InputError("a share needs at least one weight above zero.")
        self._set("weights", weights)

    @property
    def name(self) -> str:
        if is_traced(self.weights):
            return "share:traced"
        return "share:" + ",".join(map(show_setting, self.weights))

    def plan(self, problem: Problem, forecast: Any, progress: Progress) -> Step:
        if len(self.weights) != problem.num_algorithms:
            raise InputError(
                f"the share has {len(self.weights)} weights, but the table has "
                f"{problem.num_algorithms} algorithms."
            )
        return Step(spread(jnp.asarray(self.weights, dtype=float), problem.cpus))


@dataclass(frozen=True, init=False)
class single_algorithm(_Fixed):
    """Run only one algorithm.

    Args:
        name: The algorithm's name in the table.

    >>> import gambleta_jax as gj
    >>> arrays = gj.prepare(gj.load_table([[3.0, 8.0]]))
    >>> import jax
    >>> gj.play(single_algorithm("1"), arrays, jax.random.key(0)).cost.item()
    8.0
    """

    algorithm: str

    def __init__(self, name: str) -> None:
        self._set("algorithm", name)

    def _settings(self) -> dict[str, Any]:
        return {"name": self.algorithm}

    def _with(self, **settings: Any) -> "single_algorithm":
        return single_algorithm(str(settings["name"]))

    @property
    def name(self) -> str:
        return f"algorithm:{self.algorithm}"

    def plan(self, problem: Problem, forecast: Any, progress: Progress) -> Step:
        if self.algorithm not in problem.algorithms:
            raise unknown("algorithm", self.algorithm, problem.algorithms)
        is_chosen = [self.algorithm == name for name in problem.algorithms]
        return Step(jnp.asarray(is_chosen, dtype=float))
