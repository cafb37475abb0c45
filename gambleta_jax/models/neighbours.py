"""Which instances resemble which: computed once for a table, from the features alone."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import NamedTuple

import numpy as np
from jaxtyping import ArrayLike, Float, Int
from numpy.lib.stride_tricks import sliding_window_view
from scipy.spatial.distance import cdist

from gambleta_jax.machine import usable_cores
from gambleta_jax.models.scaling import Scaling

MAX_SHARED_SITES = 32  # up to so many distinct feature vectors, each keeps its own counts
NUM_CANDIDATES = 128
_CELL_SIZE = 8192  # the search is exact up to this many instances
_QUERIES = 32  # at a time, so that their distances stay in the cache
_MOST_THREADS = 8


class Neighbours(NamedTuple):
    """The nearest sites of each site, nearest first.

    A site is a distinct feature vector if the table has few, and otherwise an instance.
    """

    site: Int[ArrayLike, " M"]
    nearest: Int[ArrayLike, "S W"]
    distance: Float[ArrayLike, "S W"]  # 1 is typical for a random pair


class Nearby(NamedTuple):
    """For a method that measures distances itself."""

    points: Float[ArrayLike, "M F"]  # scaled so that an L1 distance of 1 is typical


class Sites(NamedTuple):
    """Where each site lies, and the site of each instance."""

    points: Float[np.ndarray, "S F"]
    site: Int[np.ndarray, " M"]
    scaling: Scaling


def find_sites(features: Float[np.ndarray, "M F"]) -> Sites:
    """Rank the features, and group the instances if few of them differ."""
    scaling = Scaling.of(features)
    points = scaling.ranks(features)
    if len(scaling.distinct) > MAX_SHARED_SITES:
        return Sites(points, np.arange(len(points), dtype=np.int32), scaling)
    distinct, site = np.unique(points, axis=0, return_inverse=True)
    return Sites(distinct, site.astype(np.int32).ravel(), scaling)


def blank_neighbours(sites: Sites) -> tuple[Neighbours, Nearby]:
    """Return each instance's site, and zeros in the shapes of the rest."""
    (num_sites, num_features) = sites.points.shape
    size = len(sites.site)
    shape = num_sites, min(NUM_CANDIDATES, num_sites)
    neighbours = Neighbours(sites.site, np.zeros(shape, np.int32), np.zeros(shape, np.float32))
    return neighbours, Nearby(np.zeros((size, num_features), np.float32))


def scaled_points(sites: Sites) -> Float[np.ndarray, "M F"]:
    return (sites.points * sites.scaling.weights())[sites.site].astype(np.float32)


def find_neighbours(sites: Sites) -> Neighbours:
    """Search by L1 distance between the features' ranks, with no ``M × M`` array.

    Sites that are equally far come in a shuffled order, which starts at another place for each
    site. In the table's order, a sorted file would give all of them the same few neighbours.
    """
    points = sites.points
    width = min(NUM_CANDIDATES, len(points))
    nearest = np.empty((len(points), width), np.int32)
    distance = np.empty((len(points), width))

    def fill(cell: Int[np.ndarray, " n"], members: Float[np.ndarray, "n F"], start: int) -> None:
        queries = np.arange(start, min(start + _QUERIES, len(cell)))
        found, distance[cell[queries]] = _search(members, queries, width)
        nearest[cell[queries]] = cell[found]

    with ThreadPoolExecutor(min(usable_cores(), _MOST_THREADS)) as pool:
        for cell in _cells(points, np.random.default_rng(0).permutation(len(points))):
            search = partial(fill, cell, points[cell])
            list(pool.map(search, range(0, len(cell), _QUERIES)))
    distance /= sites.scaling.typical_distance
    return Neighbours(sites.site, nearest, distance.astype(np.float32))


def nearest_instance(sites: Sites, features: Float[np.ndarray, " F"]) -> int:
    """Return the table's instance whose features' ranks are nearest to those of these."""
    distance = np.abs(sites.points - sites.scaling.ranks(features[None])).sum(axis=1)
    return int(distance[sites.site].argmin())


def neighbours_of(sites: Sites, features: Float[np.ndarray, " F"]) -> Neighbours:
    """Return lists in the shapes of a table's, in which every instance has these features."""
    distance = np.abs(sites.points - sites.scaling.ranks(features[None])).sum(axis=1)
    shuffled = np.random.default_rng(0).permutation(len(distance))
    nearest = shuffled[np.argsort(distance[shuffled], kind="stable")[:NUM_CANDIDATES]]
    lists = nearest.astype(np.int32), np.float32(distance[nearest] / sites.scaling.typical_distance)
    return Neighbours(sites.site, *(np.tile(values, (len(distance), 1)) for values in lists))


def _cells(
    points: Float[np.ndarray, "S F"], members: Int[np.ndarray, " n"]
) -> Iterator[Int[np.ndarray, " cell"]]:
    """Halve a large set along the line between two far points, so that time stays linear."""
    if len(members) <= _CELL_SIZE:
        yield members
        return
    member_points = points[members]
    first = member_points[np.square(member_points - member_points[0]).sum(axis=1).argmax()]
    second = member_points[np.square(member_points - first).sum(axis=1).argmax()]
    order = np.argsort(member_points @ (second - first), kind="stable")
    del member_points
    for half in np.array_split(members[order], 2):
        yield from _cells(points, half)


def _search(
    points: Float[np.ndarray, "S F"], queries: Int[np.ndarray, " n"], width: int
) -> tuple[Int[np.ndarray, "n W"], Float[np.ndarray, "n W"]]:
    """The low bits of a key say how many places after the query a point stands, in a circle."""
    size = len(points)
    bits = len(points).bit_length()
    after = sliding_window_view(np.tile(np.arange(size), 2), size)[size - queries]
    keys = cdist(points[queries], points, "cityblock").astype(np.int64) << bits | after
    keys = np.sort(np.partition(keys, width - 1, axis=1)[:, :width], axis=1)
    return (queries[:, None] + keys % 2**bits) % size, (keys >> bits).astype(float)
