"""The paper's model: a product-limit estimate, weighted over the nearest instances."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from gambleta_jax.errors import check_integer, check_number
from gambleta_jax.models.base import BuiltInModel, CompleteRow, Model, Observation, Problem
from gambleta_jax.models.grid import Forecast, TimeGrid, grid_over
from gambleta_jax.models.ledger import NUM_NEIGHBOURS, Counts, Record, Totals, make_ledger
from gambleta_jax.numerics import TINY, Index, Scalar

_MAX_CHANCE = 1 - 2.0**-10  # keeps the hazard finite in a bin where every run finished


class KaplanMeierState(NamedTuple):
    """Counts over all instances, and the ledger for neighbourhoods."""

    overall: Totals
    ledger: Any
    num_seen: Scalar


@dataclass(frozen=True)
class kaplan_meier(BuiltInModel):
    r"""The conditional Kaplan–Meier estimate, over the bins ``g`` up to a time.

    $$1 - F_k(t \mid x) = \prod_g \left(1 - \frac{d_{kg}}{n_{kg}}\right)$$

    Events ``d`` and runs at risk ``n`` are weighted by a triangular kernel over the nearest
    ``2 √seen`` instances, 32 at most.

    Args:
        problem: By default it is left to the method that uses the model.
        bins: How many steps its scale of time has.
        shrinkage: Each bin also gets so many pseudo-observations, which finish at the algorithm's
            overall rate.

    >>> import gambleta_jax as gj
    >>> method = gj.methods.gambleta([gj.allocators.quantile(0.5)], model=kaplan_meier)
    >>> problem = gj.prepare(gj.load_table([[1.0, 9.0]])).problem
    >>> kaplan_meier(problem, bins=8).init().overall.events.shape
    (2, 8)
    """

    problem: Problem | None = None
    bins: int = 32
    shrinkage: float = 1.0

    def _check(self) -> None:
        check_integer("bins", self.bins, 2, 1024)
        check_number("shrinkage", self.shrinkage, 0, 1e6)

    def for_problem(self, problem: Problem) -> Model:
        return _model(problem, self.bins, self.shrinkage)


def _model(problem: Problem, bins: int, shrinkage: float) -> Model:
    grid = grid_over(problem.span, bins)
    ledger = make_ledger(problem, bins, by_bin=False)

    def init() -> KaplanMeierState:
        return KaplanMeierState(Totals.zeros(problem, bins), ledger.init(), jnp.zeros(()))

    def predict(state: KaplanMeierState, instance: Index, key: Array) -> Forecast:
        reach = jnp.minimum(2 * jnp.sqrt(state.num_seen + 1), NUM_NEIGHBOURS)
        near = ledger.near(state.ledger, instance, lambda rank, _: jnp.maximum(1 - rank / reach, 0))
        events, exposure = near
        shrunk = Counts(events + shrinkage * _chance(state.overall), exposure + shrinkage)
        return product_limit(grid, shrunk)

    def add(state: KaplanMeierState, instance: Array, has_features: Any, *runs: Any) -> Any:
        record = make_record(grid, runs[0], runs[1], problem.warm)
        stored = ledger.add(state.ledger, instance, has_features, record)
        overall = state.overall.add(record.counts(bins))
        return KaplanMeierState(overall, stored, state.num_seen + has_features)

    def update(state: KaplanMeierState, seen: Observation) -> KaplanMeierState:
        won = jnp.arange(problem.num_algorithms) == seen.winner
        return add(state, seen.instance, seen.has_features, seen.spent, won)

    def study(state: KaplanMeierState, example: CompleteRow) -> KaplanMeierState:
        return add(state, example.instance, True, example.runtimes, jnp.isfinite(example.runtimes))

    return Model(init, predict, update, study=study)


def make_record(
    grid: TimeGrid, times: Float[Array, " K"], finished: Bool[Array, " K"], warm: bool
) -> Record:
    """Place runs on the grid. One that finished is at risk for the whole of its last bin."""
    record = Record.of(grid, grid.covered(times).sum(axis=-1), times, finished, warm)
    return Record(jnp.where(finished, record.event % grid.bins + 1, record.exposure), record.event)


def product_limit(grid: TimeGrid, counts: Counts) -> Forecast:
    return Forecast.from_hazards(grid, -jnp.log1p(-jnp.minimum(_chance(counts), _MAX_CHANCE)))


def _chance(counts: Counts | Totals) -> Float[Array, "K G"]:
    return counts.events / jnp.maximum(counts.exposure, TINY)
