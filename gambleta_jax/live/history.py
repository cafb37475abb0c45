"""All that a live portfolio has been given and has seen. What it has learned follows from this."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int


class Given(NamedTuple):
    """The complete rows of a warm start."""

    runtimes: Float[np.ndarray, "n K"]
    features: Float[np.ndarray, "n F"]
    feature_cost: Float[np.ndarray, " n"]


class Played(NamedTuple):
    """The instances that were played, in order."""

    features: Float[np.ndarray, "m F"]
    has_features: Bool[np.ndarray, " m"]
    feature_cost: Float[np.ndarray, " m"]
    spent: Float[np.ndarray, "m K"]  # the cutoff, for an algorithm that failed
    winner: Int[np.ndarray, " m"]  # -1 for none
    cost: Float[np.ndarray, " m"]
    num_steps: Int[np.ndarray, " m"]
    # Whenever it planned: the times spent, and the time elapsed.
    steps: Float[np.ndarray, "steps K+1"]

    @classmethod
    def none(cls, num_algorithms: int, num_features: int) -> "Played":
        """Start a history."""
        numbers, counts = np.zeros(0), np.zeros(0, np.int64)
        features, spent = np.zeros((0, num_features)), np.zeros((0, num_algorithms))
        steps = np.zeros((0, num_algorithms + 1))
        return cls(features, np.zeros(0, bool), numbers, spent, counts, numbers, counts, steps)

    def then(self, later: "Played") -> "Played":
        """Append."""
        return Played(*map(np.concatenate, zip(self, later, strict=True)))

    def one_by_one(self) -> list["Played"]:
        """Split into histories of one instance each."""
        steps = np.split(self.steps, np.cumsum(self.num_steps))
        return [
            Played(*(values[index : index + 1] for values in self[:-1]), steps[index])  # type: ignore[call-arg]
            for index in range(len(self.cost))
        ]
