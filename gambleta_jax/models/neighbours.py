"""Which instances resemble which: computed once for a table, from the features alone."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import ArrayLike, Float, Int
from scipy.spatial.distance import cdist

MAX_SHARED_SITES = 32  # up to so many distinct feature vectors, each keeps its own counts
NUM_CANDIDATES = 128
_CELL_SIZE = 8192  # the search is exact up to this many instances
_BLOCK_SIZE = 512


class Neighbours(NamedTuple):
    """The nearest sites of each site, nearest first.

    A site is a distinct feature vector if the table has few, and otherwise an instance.
    """

    site: Int[ArrayLike, " M"]
    nearest: Int[ArrayLike, "S W"]
    distance: Float[ArrayLike, "S W"]  # 1 is typical for a random pair


def rank_scale(features: Float[np.ndarray, "M F"]) -> Float[np.ndarray, "M F"]:
    """Replace values by their mid-ranks, from −0.5 to 0.5; a missing one becomes 0."""
    scaled = np.zeros(features.shape, np.float32)
    for column, values in enumerate(features.T):
        known = ~np.isnan(values)
        _, index, counts = np.unique(values[known], return_inverse=True, return_counts=True)
        scaled[known, column] = ((np.cumsum(counts) - counts / 2) / max(known.sum(), 1) - 0.5)[
            index
        ]
    return scaled


def find_neighbours(features: Float[np.ndarray, "M F"]) -> Neighbours:
    """Search by L1 distance between rank-scaled features, with no ``M × M`` array."""
    # Whole numbers make each distance exact, so the order is the same on every machine.
    points = np.rint(rank_scale(features) * 2**16).astype(float)
    distinct, site = np.unique(points, axis=0, return_inverse=True)
    if len(distinct) <= MAX_SHARED_SITES:
        points = distinct
    else:
        site = np.arange(len(points))
    width = min(NUM_CANDIDATES, len(points))
    nearest = np.empty((len(points), width), np.int32)
    distance = np.empty((len(points), width))
    for cell in _cells(points, np.arange(len(points))):
        members = points[cell]
        for start in range(0, len(cell), _BLOCK_SIZE):
            block = slice(start, start + _BLOCK_SIZE)
            found, distance[cell[block]] = _search(members[block], members, width)
            nearest[cell[block]] = cell[found]
    sample = points[:: 1 + len(points) // _BLOCK_SIZE]
    distance /= max(float(np.median(cdist(sample, sample, "cityblock"))), 1)
    return Neighbours(site.astype(np.int32).ravel(), nearest, distance.astype(np.float32))


def _cells(
    points: Float[np.ndarray, "S F"], members: Int[np.ndarray, " n"]
) -> Iterator[Int[np.ndarray, " cell"]]:
    """Halve a large set along the line between two far points, so that time stays linear."""
    if len(members) <= _CELL_SIZE:
        yield members
        return
    own = points[members]
    first = own[np.square(own - own[0]).sum(axis=1).argmax()]
    second = own[np.square(own - first).sum(axis=1).argmax()]
    order = np.argsort(own @ (second - first), kind="stable")
    del own
    for half in np.array_split(members[order], 2):
        yield from _cells(points, half)


def _search(
    queries: Float[np.ndarray, "n F"], points: Float[np.ndarray, "S F"], width: int
) -> tuple[Int[np.ndarray, "n W"], Float[np.ndarray, "n W"]]:
    keys = cdist(queries, points, "cityblock").astype(np.int64) * len(points) + np.arange(
        len(points)
    )  # ties go by index
    keys = np.sort(np.partition(keys, width - 1, axis=1)[:, :width], axis=1)
    return keys % len(points), (keys // len(points)).astype(float)
