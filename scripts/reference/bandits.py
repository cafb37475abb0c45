"""The bandits as their papers state them, one game at a time, in float64."""

import math

import numpy as np
from jaxtyping import Float

Vector = Float[np.ndarray, " N"]


def draw(probabilities: Vector, uniform: float) -> int:
    """Pick an arm by inverting the cumulative distribution."""
    arm = np.searchsorted(np.cumsum(probabilities), uniform + 2.0**-24, side="right")
    return min(int(arm), int(np.flatnonzero(probabilities)[-1]))


def _normalised_exp(exponents: Vector) -> Vector:
    weights = np.exp(exponents - exponents.max())
    return weights / weights.sum()


class Exp3Light:
    """Algorithm 2."""

    def __init__(self, arms: int, trials: int, bound: float = 1.0) -> None:
        self.arms = arms
        self.trials = trials
        self.bound = bound
        self.estimates = np.zeros(arms)
        self.epoch = 0

    def probabilities(self) -> Vector:
        spread = math.log(self.arms) + self.arms * math.log(max(self.trials, 1))
        rate = math.sqrt(2 * spread / (self.arms * 4**self.epoch))
        return _normalised_exp(-rate * self.estimates / self.bound)

    def update(self, arm: int, loss: float) -> None:
        self.estimates[arm] += loss / self.probabilities()[arm]
        self._advance_epoch()

    def _advance_epoch(self) -> None:
        while self.estimates.min() / self.bound > 4**self.epoch:
            self.epoch += 1


class Exp3LightA:
    """Algorithm 3."""

    def __init__(self, arms: int, trials: int) -> None:
        self.arms = arms
        self.left = trials
        self.epoch = 0
        self.solver = Exp3Light(arms, trials)

    def probabilities(self) -> Vector:
        return self.solver.probabilities()

    def update(self, arm: int, loss: float) -> None:
        self.left -= 1
        if loss <= 2**self.epoch:
            self.solver.update(arm, loss)
            return
        while loss > 2**self.epoch:
            self.epoch += 1
        self.solver = Exp3Light(self.arms, self.left, 2**self.epoch)
