"""A table under the rules of one replay, as arrays for the engine."""

import math
from collections.abc import Callable
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from gambleta_jax.engine.restarts import Restarts
from gambleta_jax.engine.scenario import Scenario
from gambleta_jax.errors import check_flag, check_integer, check_number
from gambleta_jax.models import Problem
from gambleta_jax.models import neighbours as search
from gambleta_jax.models.distributions import TIME_NODES, Distributions, expected_costs
from gambleta_jax.models.neighbours import Nearby, Neighbours, Sites
from gambleta_jax.models.span import span_of_table, span_up_to
from gambleta_jax.numerics import HUGE, float_type
from gambleta_jax.parts import is_built_in
from gambleta_jax.protocols import ladder
from gambleta_jax.protocols.baselines import mean_costs, table_contenders
from gambleta_jax.protocols.protocol import Protocol, Split
from gambleta_jax.protocols.single_best import Contenders, find_contenders
from gambleta_jax.tables.table import RuntimeTable, check_finishes

_CACTUS_POINTS = 100


class Prepared(NamedTuple):
    """A table as a pytree of arrays, from ``prepare``. Pass it on; its fields may change.

    Attributes:
        problem: What methods are given. They never see the rest.
        runtimes: For each instance, algorithm and repetition.
        feature_costs: The time that each instance's features take.
        presolved: Whether computing the features solves the instance.
        repetitions: How many each run has, or the distributions that runtimes are drawn from.
        cutoff: Set only where it was taken out of the problem.
    """

    problem: Problem
    runtimes: Float[Array, "M K P"]
    feature_costs: Float[Array, " M"]
    presolved: Bool[Array, " M"]
    repetitions: Int[Array, "M K"] | Distributions | None
    cutoff: Float[ArrayLike, ""] | None = None

    def _for_method(self, method: Any) -> "Prepared":
        """Make the cutoff data, so that another compiles nothing. Own code may need a number."""
        if not is_built_in(method) or not self.problem.has_cutoff:
            return self
        problem = _with_cutoff(self.problem, None)
        return self._replace(problem=problem, cutoff=np.asarray(self.problem.cutoff, float_type()))

    def _whole_problem(self) -> Problem:
        """Undo that, inside compiled code."""
        if self.cutoff is None:
            return self.problem
        return _with_cutoff(self.problem, self.cutoff)


def _with_cutoff(problem: Problem, cutoff: Any) -> Problem:
    span: Any = problem.span
    if not problem.cutoff_is_generous:
        span = None if cutoff is None else span_up_to(cutoff)
    return replace(problem, cutoff=cutoff, span=span)


@dataclass(frozen=True)
class Rules:
    """What decides a replay's results, besides the table, the protocol and the method."""

    seed: int = 0
    penalty: float = 10.0
    cpus: int = 1
    presolve: bool = False

    def __post_init__(self) -> None:
        check_integer("seed", self.seed, 0, 2**32 - 1)
        check_number("penalty", self.penalty, 1, 1e6)
        check_integer("cpus", self.cpus, 1)
        check_flag("presolve", self.presolve)
        vars(self).update(seed=int(self.seed), penalty=float(self.penalty), cpus=int(self.cpus))


@dataclass(frozen=True, eq=False)
class Setting:
    """A table under rules and a protocol, with what the engine derives from them once."""

    table: RuntimeTable
    rules: Rules = Rules()
    protocol: Protocol = field(default_factory=Protocol)
    scenario: Scenario | None = None  # if the table is one draw of it, and each ordering another
    buy_rows: Callable[..., Any] = ladder.buy_rows  # how a budget is spent
    restarts: Restarts | None = None  # if the table's last columns are one draw of these
    split: Split = field(init=False)

    def __post_init__(self) -> None:
        check_finishes(self.table)
        vars(self).update(split=self.protocol.split(self.table))

    def describe(self) -> dict[str, Any]:
        """Return the rules and the protocol, for a result's settings."""
        return asdict(self.rules) | self.protocol.describe(self.split, self.ranks)

    @property
    def num_played(self) -> int:
        """The instances that count in each ordering."""
        return len(self.table.instances) - self.split.num_training

    @cached_property
    def ranks(self) -> Int[np.ndarray, " M"] | None:
        """Each instance's place in the order, with ties, if that is the same in all orderings."""
        timeout = self.rules.penalty * self.cutoff
        return self.protocol.order.ranks(self.table, self._mean_costs, timeout)

    @cached_property
    def contenders(self) -> Contenders:
        """The choices for the single best, ranked on the instances that can be scored.

        With a test set there is no hindsight: the one contender is the best of the training set.
        """
        has_test = self.protocol.test is not None
        counted = np.ones(len(self.table.instances), bool)
        if has_test:
            counted = np.asarray(self.split.folds == 0)
        elif self.ranks is not None:
            counted = self.ranks >= np.sort(self.ranks)[self.split.num_training]
        if self.scenario:
            size = len(self.table.algorithms)
            effort = len(counted) * TIME_NODES
            found = find_contenders(self._mean_costs, size, self.cpus, counted, effort)
        else:
            found = table_contenders(self.table, self.cpus, self.rules.penalty, counted)
        if not has_test:
            return found
        kept = int(np.isfinite(found.costs[:1]).all())
        return Contenders(choices=found.choices[:kept], costs=found.costs[:kept])

    def single_best(self, played: Int[np.ndarray, "R played"]) -> Int[np.ndarray, "#R C"] | None:
        """Choose the single best of each ordering, on the instances that it scores."""
        if not self.contenders.choices:
            return None
        choices = np.array(self.contenders.choices)
        if not self.protocol.warm:
            return choices[:1]
        is_scored = np.zeros((len(played), len(self.table.instances)))
        np.put_along_axis(is_scored, played, 1.0, axis=1)
        return choices[self.contenders.cheapest(is_scored)]

    def _mean_costs(self, chosen: tuple[int, ...]) -> Float[np.ndarray, " M"]:
        if self.scenario and self.restarts:
            return self.restarts.expected_costs(self.rules.penalty, chosen)
        if self.scenario:
            truth = self.scenario._distributions
            return expected_costs(truth, self.cutoff, self.rules.penalty, chosen)
        return mean_costs(self.table, self.rules.penalty, chosen)

    @property
    def cpus(self) -> int:
        """The CPUs that can be used: no algorithm takes more than one."""
        return min(self.rules.cpus, len(self.table.algorithms))

    @property
    def cutoff(self) -> float:
        return self.table.cutoff or math.inf

    def prepared(self, neighbours: bool = True, points: bool = True) -> Prepared:
        """Return the arrays. Parts that are slow to find may be left blank if nobody reads them."""
        blank = self.blank_problem
        assert blank.nearby is not None
        found = self._neighbours if neighbours else blank.neighbours
        nearby = Nearby(self._points) if points else blank.nearby
        problem = replace(blank, neighbours=found, nearby=nearby)
        return Prepared(problem, *self._hidden)

    @cached_property
    def sites(self) -> Sites:
        """Where the instances lie, by the ranks of their features."""
        return search.find_sites(self.table.features)

    @cached_property
    def _neighbours(self) -> Neighbours:
        return search.find_neighbours(self.sites)

    @cached_property
    def _points(self) -> Float[np.ndarray, "M F"]:
        return search.scaled_points(self.sites)

    @cached_property
    def blank_problem(self) -> Problem:
        """The problem with zeros for its neighbours and points."""
        table = self.table
        span = span_of_table(table.runtimes, self.cutoff)
        neighbours, nearby = search.blank_neighbours(self.sites)
        return Problem(
            num_instances=len(table.instances),
            algorithms=table.algorithms,
            cpus=self.cpus,
            cutoff=self.cutoff,
            penalty=self.rules.penalty,
            span=(span.low, span.high),
            features=np.clip(table.features, -HUGE, HUGE).astype(float_type()),  # type: ignore[arg-type]
            neighbours=neighbours,
            nearby=nearby,
            warm=self.protocol.has_training_set,
            learns=self.protocol.learns,
            families=self.split.families,  # type: ignore[arg-type]
            distributions=self.scenario._distributions
            if self.scenario and not self.restarts
            else None,
            cutoff_is_generous=span.cutoff_is_generous,
        )

    @cached_property
    def cactus_times(self) -> Float[np.ndarray, " T"]:
        """The times at which solved instances are counted."""
        finished = self.table.runtimes[np.isfinite(self.table.runtimes) & (self.table.runtimes > 0)]
        shortest, longest = (finished.min(), finished.max()) if len(finished) else (1.0, 1.0)
        last = self.table.cutoff or 2 * longest * len(self.table.algorithms)
        return np.geomspace(np.clip(shortest, last * 1e-8, last / 10), last, _CACTUS_POINTS)

    @cached_property
    def _hidden(self) -> tuple[Any, ...]:
        table = self.table
        presolved = self.table.presolved & self.rules.presolve
        costs = np.minimum(table.feature_costs, HUGE).astype(float_type())
        return within_cutoff(table.runtimes, self.cutoff), costs, presolved, self.repetitions

    @cached_property
    def repetitions(self) -> Int[np.ndarray, "M K"] | Distributions | None:
        """How many runs each pair has, or its distribution; None if there is nothing to draw."""
        if self.scenario:
            return self.scenario._distributions
        return self.table.repetitions.astype(np.int32) if self.table.runtimes.shape[2] > 1 else None


def within_cutoff(runtimes: Any, cutoff: float) -> Any:
    """Return the runtimes in the engine's precision, with ``inf`` for those that do not finish."""
    library = runtimes.__array_namespace__()
    kind = float_type()
    # Rounding must not lift a run that finished onto the cutoff.
    highest = np.nextafter(kind(cutoff), kind(0))
    finished = library.minimum(runtimes, highest).astype(kind)
    return library.where(runtimes < cutoff, finished, np.inf).astype(kind)
