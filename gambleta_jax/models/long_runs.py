"""What is known of runs that take much of the cutoff, and what one more of them is worth.

Equal shares never see a run longer than a ``K``-th of the cutoff, and a plan that prefers short
slices seldom does. But a timeout costs the same however its time was spent, so an instance that
looks lost can pay for a long run.
"""

import math
from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from gambleta_jax.models.base import Observation, Problem
from gambleta_jax.models.grid import Prospects
from gambleta_jax.numerics import Scalar

# These were chosen on the twelve ASlib scenarios; docs/gambleta-plus.md says what else checks them.
_LONG = 1 / 8  # of the cutoff: after this time a run is long, and a win is late
_WORTH = 0.05  # the cumulative hazard that a long run is credited with, for each unit of doubt
_PRIOR_WINS = 0.3  # each algorithm starts with so many long wins ...
_PRIOR_RUNS = 0.2  # ... in so many long runs
_USUAL_TIMEOUTS = 2  # so many may come before the first late win by chance
_MOST_DOUBT = 8.0  # from timeouts that are not in a row, as some tables have nothing to win late


class LongRuns(NamedTuple):
    """The record of long runs, and of how the instances have ended.

    Attributes:
        wins: The long runs that finished.
        runs: The long runs that were made, each counted by its ``long_part``.
        solved: The instances that were solved.
        solved_late: Those of them that were solved late.
        timeouts: The instances that timed out, each counted by the ``confidence`` before it.
        streak: The timeouts since the last instance that was solved.
    """

    wins: Float[Array, " K"]
    runs: Float[Array, " K"]
    solved: Scalar
    solved_late: Scalar
    timeouts: Scalar
    streak: Scalar

    @classmethod
    def start(cls, num_algorithms: int) -> "LongRuns":
        """Start with no runs."""
        none = jnp.zeros(num_algorithms)
        zero = jnp.zeros(())
        return cls(wins=none, runs=none, solved=zero, solved_late=zero, timeouts=zero, streak=zero)

    def add_runs(
        self, cutoff: float, times: Float[Array, " K"], finished: Bool[Array, " K"]
    ) -> "LongRuns":
        """Add each algorithm's time on an instance, and whether it finished."""
        part = long_part(cutoff, times)
        return self._replace(wins=self.wins + finished * (part > 0), runs=self.runs + part)

    def add_race(self, cutoff: float, seen: Observation) -> "LongRuns":
        """Add an instance that was played. One that its features have solved is no timeout."""
        won = jnp.arange(len(self.wins)) == seen.winner
        timed_out = (seen.winner < 0) & (seen.cost >= cutoff)
        return self.add_runs(cutoff, seen.spent, won)._replace(
            solved=self.solved + won.any(),
            solved_late=self.solved_late + (won.any() & (seen.cost > _LONG * cutoff)),
            timeouts=self.timeouts + timed_out * self.confidence,
            streak=timed_out * (self.streak + 1),
        )

    @property
    def confidence(self) -> Scalar:
        """How far the next instance is taken to be like the earlier ones, from 1 towards 0.

        In a random order, the longest streak grows as the logarithm of the number of instances.
        Only the timeouts beyond that count.
        """
        return 1 / (1 + jnp.maximum(self.streak - jnp.log1p(self.solved), 0)) ** 2

    def prospects(self, noise: Float[Array, " K"]) -> Prospects:
        """Rate the algorithms by their long wins, times a random factor near 1.

        Two things cast doubt on the usual plan: a streak of timeouts, and many timeouts with hardly
        a late win. In a streak, past wins count less, so that the algorithms take turns.
        """
        confidence = self.confidence
        merit = noise * (confidence * self.wins + _PRIOR_WINS) / (self.runs + _PRIOR_RUNS)
        unexplained = self.timeouts / (1 + self.solved_late) ** 2 - _USUAL_TIMEOUTS
        doubt = 1 / confidence - 1 + jnp.clip(unexplained, 0, _MOST_DOUBT)
        return Prospects(merit, worth=_WORTH * doubt)


def long_runs_can_pay(problem: Problem) -> bool:
    """Whether an instance can look lost, and something can be learned from a long run on it."""
    return problem.cutoff_is_in_reach and problem.learns


def long_part(cutoff: float, times: Float[Array, " K"]) -> Float[Array, " K"]:
    """Return how much of a whole long run these times cover, in log time, from 0 to 1."""
    return jnp.log(jnp.clip(times / (_LONG * cutoff), 1, 1 / _LONG)) / -math.log(_LONG)
