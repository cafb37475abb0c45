"""Censored observations on the time grid, summed over all instances or over neighbours."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from gambleta_jax.models.base import Observation, Problem
from gambleta_jax.models.grid import TimeGrid
from gambleta_jax.models.neighbours import MAX_SHARED_SITES
from gambleta_jax.numerics import matmul, running_sum

NUM_NEIGHBOURS = 32  # of a table's candidates, the nearest so many that were seen are used

# From the number of seen instances that are nearer, and the distance, to weights.
Kernel = Callable[[Float[Array, " n"], Float[Array, " n"]], Float[Array, " n"]]


class Counts(NamedTuple):
    """Finished runs, and runs at risk, in each bin; a run stopped inside a bin counts in part."""

    events: Float[Array, "K G"]
    exposure: Float[Array, "K G"]


class Record(NamedTuple):
    """One observation. Where it can, its exposure is just the number of bins at risk."""

    exposure: Float[Array, "*n K"] | Float[Array, "*n K G"]
    event: Int[Array, " *n"]  # k G + g for the winner k and its bin g; K G if nobody won


class Ledger(NamedTuple):
    """A store of records that can sum those near an instance."""

    init: Callable[[], Any]
    add: Callable[[Any, Observation, Record], Any]
    near: Callable[[Any, Int[Array, ""], Kernel], Counts]


def event_cell(grid: TimeGrid, spent: Float[Array, " K"], winner: Int[Array, ""]) -> Int[Array, ""]:
    """Return the ``event`` of a record."""
    cell = winner * grid.bins + grid.bin_ending(spent[winner])
    return jnp.where(winner < 0, len(spent) * grid.bins, cell).astype(jnp.int32)


def counts_of(record: Record, bins: int) -> Counts:
    """Return the counts of one record."""
    exposure = record.exposure if record.exposure.ndim == 2 else _by_bin(record.exposure, bins)
    events = jnp.arange(exposure.size).reshape(exposure.shape) == record.event
    return Counts(events.astype(exposure.dtype), exposure)


def weighted_counts(records: Record, weights: Float[Array, " n"], bins: int) -> Counts:
    """Sum ``n`` records under these weights."""
    at_risk = records.exposure if records.exposure.ndim == 3 else _by_bin(records.exposure, bins)
    exposure = matmul(weights, at_risk.reshape(len(at_risk), -1))
    events = jnp.zeros_like(exposure).at[records.event].add(weights, mode="drop")
    shape = at_risk.shape[1:]
    return Counts(events.reshape(shape), exposure.reshape(shape))


def _by_bin(bins_at_risk: Float[Array, "*shape"], bins: int) -> Float[Array, "*shape G"]:
    return jnp.clip(bins_at_risk[..., None] - jnp.arange(bins), 0, 1)


def no_counts(*shape: int) -> Counts:
    """Return zero counts."""
    return Counts(jnp.zeros(shape), jnp.zeros(shape))


def add_counts(left: Counts, right: Counts) -> Counts:
    """Add two sets of counts."""
    return jax.tree.map(jnp.add, left, right)


def make_ledger(problem: Problem, bins: int, *, by_bin: bool) -> Ledger:
    """Choose the store that suits the table. It keeps no instance whose features are unknown."""
    if jnp.shape(problem.neighbours.nearest)[0] <= MAX_SHARED_SITES:
        return _counts_by_site(problem, bins)
    return _records_by_instance(problem, bins, (bins,) if by_bin else ())


def _counts_by_site(problem: Problem, bins: int) -> Ledger:
    site, nearest, distance = map(jnp.asarray, problem.neighbours)
    num_sites, shape = len(nearest), (2, problem.num_algorithms, bins)
    place = jnp.argsort(nearest, axis=1)

    def add(state: Any, observation: Observation, record: Record) -> Any:
        seen, counts = state
        own, known = site[observation.instance], observation.has_features.astype(seen.dtype)
        return seen.at[own].add(known), counts.at[own].add(
            known * jnp.stack(counts_of(record, bins))
        )

    def near(state: Any, instance: Int[Array, ""], kernel: Kernel) -> Counts:
        seen, counts = state
        own = site[instance]
        in_order = seen[nearest[own]]
        weights = kernel(running_sum(in_order) - in_order, distance[own])[place[own]]
        sums = matmul(weights, counts.reshape(num_sites, -1)).reshape(shape)
        return Counts(*sums)

    return Ledger(lambda: (jnp.zeros(num_sites), jnp.zeros((num_sites, *shape))), add, near)


def _records_by_instance(problem: Problem, bins: int, bin_axis: tuple[int, ...]) -> Ledger:
    _, nearest, distance = map(jnp.asarray, problem.neighbours)
    num_instances, width = nearest.shape

    def init() -> Record:
        unseen = jnp.full(num_instances, -1, jnp.int32)
        return Record(jnp.zeros((num_instances, problem.num_algorithms, *bin_axis)), unseen)

    def add(records: Record, observation: Observation, record: Record) -> Record:
        event = jnp.where(observation.has_features, record.event, -1).astype(jnp.int32)
        return Record(
            records.exposure.at[observation.instance].set(record.exposure),
            records.event.at[observation.instance].set(event),
        )

    def near(records: Record, instance: Int[Array, ""], kernel: Kernel) -> Counts:
        seen_so_far = running_sum((records.event[nearest[instance]] >= 0).astype(float))
        nearer = jnp.arange(NUM_NEIGHBOURS, dtype=float)
        place = jnp.sum(seen_so_far <= nearer[:, None], axis=1, dtype=jnp.int32)
        found, place = place < width, jnp.minimum(place, width - 1)
        chosen = nearest[instance, place]
        weights = kernel(nearer, distance[instance, place]) * found
        return weighted_counts(
            Record(records.exposure[chosen], records.event[chosen]), weights, bins
        )

    return Ledger(init, add, near)
