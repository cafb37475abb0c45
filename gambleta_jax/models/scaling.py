"""Putting features on a common scale, for replays, live portfolios and exported files alike."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

# Ranks are whole numbers in this range, so that distances and their ties are exact on any machine.
RANK_RANGE = 2**16
_MOST_CORRELATED = 2048  # instances
_BLOCK_SIZE = 512  # features at a time


class Scaling(NamedTuple):
    """How features become ranks, and how far apart two instances typically are.

    Instances with the same features count once, however many there are. Otherwise a large group
    of them would make all other instances seem far apart.
    """

    known: list[Float[np.ndarray, " n"]]  # each feature's values, in rising order
    spreads: Float[np.ndarray, " F"]  # the mean difference between two ranks of each feature
    distinct: Float[np.ndarray, "S F"]  # the feature vectors that it was made from

    @classmethod
    def of(cls, features: Float[np.ndarray, "M F"]) -> "Scaling":
        """Learn the scale of these instances. Their order does not matter."""
        distinct = np.unique(np.where(np.isfinite(features), features, np.inf), axis=0)
        known = [np.sort(column[np.isfinite(column)]) for column in distinct.T]
        spreads = [_mean_difference(_ranks(values, values)) for values in known]
        return cls(known, np.array(spreads), distinct)

    def ranks(self, features: Float[np.ndarray, "m F"]) -> Float[np.ndarray, "m F"]:
        """Replace values by their mid-ranks, centred on 0. A missing value becomes 0."""
        ranks = np.zeros(features.shape)
        for column, known in enumerate(self.known):
            ranks[:, column] = _ranks(features[:, column], known)
        return ranks

    @property
    def typical_distance(self) -> float:
        """The mean L1 distance between the ranks of two instances that lack no value."""
        return float(self.spreads.sum()) or RANK_RANGE

    def weights(self) -> Float[np.ndarray, " F"]:
        """Return factors for the ranks, under which the typical distance is 1.

        Near copies of a feature count once. They are counted as the sum of the fourth powers of
        its correlations.
        """
        chosen = np.random.default_rng(0).permutation(len(self.distinct))[:_MOST_CORRELATED]
        sample = self.ranks(self.distinct[chosen])
        centred = sample - sample.sum(axis=0) / max(len(sample), 1)
        unit = centred / np.maximum(np.linalg.norm(centred, axis=0), 1e-9)
        blocks = np.array_split(unit, 1 + unit.shape[1] // _BLOCK_SIZE, axis=1)
        copies = np.concatenate([np.sum(((block.T @ unit) ** 2) ** 2, axis=1) for block in blocks])
        # Rounded, as the product's last digits depend on the machine.
        weights = 1 / np.maximum(copies.round(4), 1)
        return weights / (float(weights @ self.spreads) or RANK_RANGE)


def _ranks(
    values: Float[np.ndarray, " m"], known: Float[np.ndarray, " n"]
) -> Float[np.ndarray, " m"]:
    twice = known.searchsorted(values) + known.searchsorted(values, "right") - len(known)
    return np.where(np.isfinite(values), np.rint(twice / max(2 * len(known), 1) * RANK_RANGE), 0)


def _mean_difference(rising: Float[np.ndarray, " n"]) -> float:
    """The mean of ``|x − y|`` over all pairs, which sorted values give in one pass."""
    size = len(rising)
    return float(2 * rising @ (2 * np.arange(size) - size + 1) / max(size, 1) ** 2)
