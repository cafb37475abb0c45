"""Censored observations on the time grid, summed over all instances or over neighbours."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from gambleta_jax.models.base import Overwritten, Problem
from gambleta_jax.models.grid import TimeGrid
from gambleta_jax.models.neighbours import MAX_SHARED_SITES
from gambleta_jax.numerics import CompensatedSum, Index, matmul, put, row, take
from gambleta_jax.numerics.forms import first_few, histogram, weighted_sum
from gambleta_jax.numerics.indexing import first_true

NUM_NEIGHBOURS = 32  # of a table's candidates, the nearest so many that were seen are used

# From the number of seen instances that are nearer, and the distance, to weights.
Kernel = Callable[[Float[Array, " n"], Float[Array, " n"]], Float[Array, " n"]]


class Counts(NamedTuple):
    """Finished runs, and runs at risk, in each bin; a run stopped inside a bin counts in part."""

    events: Float[Array, "K G"]
    exposure: Float[Array, "K G"]


class Totals(NamedTuple):
    """Counts that are added up over instances. A long table also keeps what rounding has lost."""

    events: Float[Array, "*sites K G"]
    exposure: Float[Array, "*sites K G"]
    lost: Counts

    @classmethod
    def zeros(cls, problem: Problem, bins: int, *sites: int) -> "Totals":
        shape = *sites, problem.num_algorithms, bins
        zeros, lost = CompensatedSum.zeros(shape, problem.num_trials)
        return cls(zeros, zeros, Counts(lost, lost))

    def add(self, counts: Counts) -> "Totals":
        events = CompensatedSum(self.events, self.lost.events).add(counts.events)
        exposure = CompensatedSum(self.exposure, self.lost.exposure).add(counts.exposure)
        return Totals(events.value, exposure.value, Counts(events.error, exposure.error))


class Record(NamedTuple):
    """One observation. Where it can, its exposure is just the number of bins at risk."""

    exposure: Float[Array, "*n K"] | Float[Array, "*n K G"]
    # k G + g for a run of k that finished in bin g, or else K G. A race has one such run at most,
    # so there is a place for each algorithm only if there is a training set.
    event: Int[Array, "*n 1"] | Int[Array, "*n K"]

    @classmethod
    def of(cls, grid: TimeGrid, exposure: Any, times: Array, finished: Array, warm: bool) -> Self:
        """Place the runs that finished on the grid."""
        algorithms = jnp.arange(len(times), dtype=jnp.int32)
        none = len(times) * grid.bins
        if warm:
            cells = algorithms * grid.bins + grid.bin_ending(times)
            return cls(exposure, jnp.where(finished, cells, none))
        own_bin = grid.bin_ending(jnp.where(finished, times, 0).sum())
        return cls(exposure, jnp.minimum(first_true(finished) * grid.bins + own_bin, none)[None])

    def counts(self, bins: int) -> Counts:
        exposure = _exposure(self.exposure, bins)
        return Counts(_events(self.event, exposure.shape), exposure)


class Ledger(NamedTuple):
    """A store of records that can sum those near an instance."""

    init: Callable[[], Any]
    add: Callable[[Any, Index, Bool[Array, ""], Record], Any]  # instance, has features
    near: Callable[[Any, Index, Kernel], Counts]


def weighted_counts(
    records: Record, chosen: Int[Array, " n"], weights: Float[Array, " n"], bins: int
) -> Counts:
    exposure = weighted_sum(lambda entry: _exposure(entry, bins), records.exposure, chosen, weights)
    if records.event.shape[1] > 1:
        events_of = partial(_events, shape=exposure.shape)
        events = weighted_sum(events_of, records.event, chosen, weights)
    else:  # a lone event is quicker to add on its own
        events = histogram(take(records.event, chosen)[:, 0], weights, exposure.size)
    return Counts(events.reshape(exposure.shape), exposure)


def _exposure(stored: Float[Array, "K *G"], bins: int) -> Float[Array, "K G"]:
    return stored if stored.ndim == 2 else jnp.clip(stored[:, None] - jnp.arange(bins), 0, 1)


def _events(cells: Int[Array, " events"], shape: tuple[int, ...]) -> Float[Array, "K G"]:
    return (jnp.arange(math.prod(shape)).reshape(shape) == cells[:, None]).astype(float)


def make_ledger(problem: Problem, bins: int, *, by_bin: bool) -> Ledger:
    """Choose the store that suits the table. It keeps no instance whose features are unknown."""
    if jnp.shape(problem.neighbours.nearest)[0] <= MAX_SHARED_SITES:
        return _counts_by_site(problem, bins)
    return _records_by_instance(problem, bins, (bins,) if by_bin else ())


def _counts_by_site(problem: Problem, bins: int) -> Ledger:
    site, nearest, distance = map(jnp.asarray, problem.neighbours)
    num_sites = len(nearest)
    # The distances, by site and no longer in rising order.
    apart = jnp.sum((nearest[:, None] == jnp.arange(num_sites)[:, None]) * distance[:, None], 2)

    def add(state: Any, instance: Array, has_features: Array, record: Record) -> Any:
        seen, totals = state
        its_site = row(site, instance)
        known = jnp.asarray(has_features).astype(seen.dtype)
        more = Counts(*(known * values for values in record.counts(bins)))
        added = jax.tree.map(lambda values: row(values, its_site), totals).add(more)
        totals = jax.tree.map(lambda values, new: put(values, its_site, new), totals, added)
        return put(seen, its_site, row(seen, its_site) + known), totals

    def near(state: Any, instance: Index, kernel: Kernel) -> Counts:
        seen, totals = state
        distances = row(apart, row(site, instance))
        weights = kernel(
            matmul(seen, (distances[:, None] < distances).astype(seen.dtype)), distances
        )
        sums = (matmul(weights, values.reshape(num_sites, -1)) for values in totals[:2])
        return Counts(*(values.reshape(-1, bins) for values in sums))

    return Ledger(lambda: (jnp.zeros(num_sites), Totals.zeros(problem, bins, num_sites)), add, near)


def _records_by_instance(problem: Problem, bins: int, bin_axis: tuple[int, ...]) -> Ledger:
    _, nearest, distance = map(jnp.asarray, problem.neighbours)
    num_instances = len(nearest)

    def init() -> Overwritten:
        width = problem.num_algorithms if problem.warm else 1
        unseen = jnp.full((num_instances, width), -1, jnp.int32)
        exposure = jnp.zeros((num_instances, problem.num_algorithms, *bin_axis))
        return Overwritten(Record(exposure, unseen))

    def add(
        state: Overwritten, instance: Array, has_features: Array, record: Record
    ) -> Overwritten:
        records = state.arrays
        event = jnp.where(has_features, record.event, -1).astype(jnp.int32)
        exposure = put(records.exposure, instance, record.exposure)
        return Overwritten(Record(exposure, put(records.event, instance, event)))

    def near(state: Overwritten, instance: Index, kernel: Kernel) -> Counts:
        records = state.arrays
        candidates = row(nearest, instance)
        place, found = first_few(records.event[candidates, 0] >= 0, NUM_NEIGHBOURS)
        nearer = jnp.arange(NUM_NEIGHBOURS, dtype=float)
        weights = kernel(nearer, take(row(distance, instance), place)) * found
        return weighted_counts(records, take(candidates, place), weights, bins)

    return Ledger(init, add, near)
