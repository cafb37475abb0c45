"""Neighbours for instances that arrive one at a time, in arrays of a fixed size.

A method's state has a slot for each instance. Training instances keep theirs, and the rest are
reused in turn, so that no shape ever changes and nothing is compiled again.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from gambleta_jax.models.neighbours import NUM_CANDIDATES
from gambleta_jax.models.scaling import Scaling
from gambleta_jax.numerics import HUGE, float_type

REMEMBERED = 2048  # instances, besides the training instances
_RESCALINGS = 3  # the features are ranked anew about 2³ times while their number doubles


class View(NamedTuple):
    """The known instances, as seen from a new one.

    Attributes:
        slot: The new instance's own slot.
        features: The features in every slot.
        points: Their weighted ranks, between which distances are measured.
        nearest: The slots of the nearest instances, padded with the last slot.
        distance: The distance to each of those.
    """

    slot: Int[np.ndarray, ""]
    features: Float[np.ndarray, "S F"]
    points: Float[np.ndarray, "S F"]
    nearest: Int[np.ndarray, " W"]
    distance: Float[np.ndarray, " W"]


class Neighbourhood:
    """The features of the instances so far, scaled as a replay scales those of a whole table."""

    def __init__(self, training: Float[np.ndarray, "n F"]) -> None:
        self._num_training = len(training)
        self._num_added = 0
        self.size = (
            len(training) + REMEMBERED + 1
        )  # the last slot is for instances without features
        self._features = np.full((self.size, training.shape[1]), np.nan, float_type())
        self._features[: len(training)] = np.clip(training, -HUGE, HUGE)
        self._rescale()
        self._training_points = self._points * self._scales

    def add(self, features: Float[np.ndarray, "m F"]) -> None:
        """Remember instances. Adding them together or one by one comes to the same."""
        last = self._num_added + len(features)
        for row in features:
            slot = self._next_slot()
            self._num_added = self._num_added + 1
            self._features[slot] = np.clip(row, -HUGE, HUGE)
            self._points[slot] = self._scaled(self._features[slot, None])
            if self._num_added == self._last_rescaling(last):
                self._rescale()

    def view(self, features: Float[np.ndarray, " F"] | None) -> View:
        """Place a new instance among the others, without remembering it."""
        blank = self.size - 1
        known = np.arange(self._num_known())
        slot = blank if features is None else self._next_slot()
        all_features = self._features.copy()
        points = self._points.copy()
        nearest = np.full(NUM_CANDIDATES, blank, np.int32)
        distance = np.zeros(NUM_CANDIDATES, np.float32)
        if features is not None:
            all_features[slot] = np.clip(features, -HUGE, HUGE)
            points[slot] = self._scaled(all_features[slot, None])
            apart = np.abs(points[: len(known)] - points[slot]).sum(axis=1)
            order = np.argsort(apart, kind="stable")
            order = order[order != slot][:NUM_CANDIDATES]
            nearest[: len(order)] = order
            distance[: len(order)] = apart[order]
        scaled = points * self._scales
        return View(
            slot=np.array(slot, np.int32),
            features=all_features,
            points=scaled,
            nearest=nearest,
            distance=distance,
        )

    def view_of_training(self, slot: int) -> View:
        """Look from one of the training instances."""
        apart = np.abs(self._points[:slot] - self._points[slot]).sum(axis=1)
        order = np.argsort(apart, kind="stable")[:NUM_CANDIDATES]
        padding = 0, NUM_CANDIDATES - len(order)
        nearest = np.pad(order, padding, constant_values=self.size - 1).astype(np.int32)
        distance = np.pad(apart[order], padding)
        return View(
            slot=np.array(slot, np.int32),
            features=self._features,
            points=self._training_points,
            nearest=nearest,
            distance=distance,
        )

    def _num_known(self) -> int:
        return self._num_training + min(self._num_added, REMEMBERED)

    def _next_slot(self) -> int:
        return self._num_training + self._num_added % REMEMBERED

    def _last_rescaling(self, num_added: int) -> int:
        count = min(self._num_training + num_added, self.size)
        return num_added - num_added % (1 << max(count.bit_length() - 1 - _RESCALINGS, 0))

    def _rescale(self) -> None:
        self._scaling = Scaling.of(self._features[: self._num_known()])
        self._scales = (self._scaling.weights() * self._scaling.typical_distance).astype(np.float32)
        self._points = self._scaled(self._features)

    def _scaled(self, features: Float[np.ndarray, "m F"]) -> Float[np.ndarray, "m F"]:
        """Return ranks among the values known at the last rescaling, in typical distances."""
        return (self._scaling.ranks(features) / self._scaling.typical_distance).astype(np.float32)
