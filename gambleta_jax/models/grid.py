"""The logarithmic time grid, and runtime distributions on it."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from gambleta_jax.errors import InputError, check_integer, check_number, is_traced
from gambleta_jax.models.span import span_up_to
from gambleta_jax.numerics import Scalar, pick, running_sum, take
from gambleta_jax.numerics.forms import interval_of

_ROUNDING = 1e-5  # by which a difference of cumulative hazards may fall below 0


def grid_over(span: tuple[float, float], bins: int) -> "TimeGrid":
    """Make the grid for a problem's span, which is traced if its cutoff is."""
    return (_TracedGrid if is_traced(span[1]) else TimeGrid)(*span, bins)


@jax.tree_util.register_static
@dataclass(frozen=True)
class TimeGrid:
    """``bins`` intervals: one from 0 to ``low``, then equal ratios up to ``high``.

    Attributes:
        low: The end of the first bin.
        high: The end of the last.
        bins: How many there are.
    """

    low: float
    high: float
    bins: int

    def __post_init__(self) -> None:
        check_integer("bins", self.bins, 2, 1024)
        check_number("low", self.low, 0, exclusive=True)
        if not self.low < self.high < math.inf:
            raise InputError(f"high must be finite and above low, not {self.high!r}.")

    @property
    def edges(self) -> Float[np.ndarray, " G+1"]:
        """The bins' limits, starting with 0."""
        return np.concatenate([[0.0], np.geomspace(self.low, self.high, self.bins)])

    @property
    def inverse_widths(self) -> Float[np.ndarray, " G"]:
        """One over the width of each bin."""
        return 1 / np.diff(self.edges)

    @property
    def log_ratio(self) -> float:
        """The width of a bin in log time."""
        return math.log(self.high / self.low) / (self.bins - 1)

    def bin_of(self, time: Float[Array, "*shape"]) -> Int[Array, "*shape"]:
        """Return each time's bin. Rounding decides at an edge, and the last bin is open.

        Args:
            time: Any array of times.
        """
        steps = jnp.log(jnp.maximum(time / self.low, 1e-30)) / self.log_ratio
        return jnp.clip(steps + 1, 0, self.bins - 1).astype(jnp.int32)

    def bin_holding(self, time: Float[Array, "*shape"]) -> Int[Array, "*shape"]:
        """As ``bin_of``, but by comparing where that is quicker than a logarithm.

        Args:
            time: Any array of times.

        Returns:
            Each time's bin.
        """
        return interval_of(time, jnp.asarray(self.edges[1:-1]), self.bin_of)

    def covered(self, time: Float[Array, "*shape"]) -> Float[Array, "*shape G"]:
        """Return the part of each bin that lies below each time.

        Args:
            time: Any array of times.
        """
        return jnp.clip((time[..., None] - self.edges[:-1]) * self.inverse_widths, 0, 1)

    def bin_ending(self, time: Float[Array, "*shape"]) -> Int[Array, "*shape"]:
        """Return the bin of an event, exactly: an edge belongs to the bin that it ends.

        Args:
            time: Any array of runtimes.
        """
        return jnp.sum(time[..., None] > self.edges[1:-1], axis=-1, dtype=jnp.int32)


@partial(jax.tree_util.register_dataclass, data_fields=["low", "high"], meta_fields=["bins"])
@dataclass(frozen=True, eq=False)
class _TracedGrid(TimeGrid):
    """The grid up to a cutoff that is data: the one up to 1, scaled."""

    def __post_init__(self) -> None:
        pass

    @property
    def _up_to_one(self) -> TimeGrid:
        return TimeGrid(*span_up_to(1.0), self.bins)

    @property
    def edges(self) -> Float[np.ndarray, " G+1"]:
        return self.high * self._up_to_one.edges

    @property
    def inverse_widths(self) -> Float[np.ndarray, " G"]:
        return 1 / self.high * self._up_to_one.inverse_widths

    @property
    def log_ratio(self) -> float:
        return self._up_to_one.log_ratio


class Prospects(NamedTuple):
    """Each algorithm's claim to a whole long run on one instance.

    Attributes:
        merit: The algorithm with the highest gets the run.
        worth: The cumulative hazard that the usual plan must promise to be followed in its place.
    """

    merit: Float[Array, " K"]
    worth: Scalar


class Forecast(NamedTuple):
    """Every algorithm's runtime distribution on one instance, ``F_k(t | x) = 1 − exp(−H_k(t))``.

    The cumulative hazard ``H_k`` is linear inside a bin, so that quantiles have a gradient, and
    flat past the grid, so ``F_k(∞) < 1``.

    Attributes:
        grid: The bins of time.
        cumulative_hazard: ``H_k`` at the end of each bin.
        rate: Its slope in each bin.
        lag: How strongly one algorithm's long failure lowers the others' early hazards, if the
            model has learned that. See ``allocators.index``.
        trail: The first value for the model's ``follow``, if that depends on the forecast.
            Allocators are not given it.
        prospects: What a long run of each algorithm is worth, if the model keeps track of that.
    """

    grid: TimeGrid
    cumulative_hazard: Float[Array, "K G"]
    rate: Float[Array, "K G"]
    lag: Scalar | None = None
    trail: Any = None
    prospects: Prospects | None = None

    @classmethod
    def from_hazards(cls, grid: TimeGrid, hazard: Float[ArrayLike, "K G"]) -> "Forecast":
        """Build a forecast from the rise of ``H_k`` over each bin.

        Args:
            grid: The bins of time.
            hazard: For each algorithm and bin, a number that is not negative.

        Returns:
            The forecast.
        """
        hazard = jnp.asarray(hazard, dtype=float)
        return cls(grid, running_sum(hazard), hazard * grid.inverse_widths)

    def hazard_at(self, time: Float[Array, " K"]) -> tuple[Float[Array, " K"], Float[Array, " K"]]:
        """Return ``H_k`` and its slope at a time for each algorithm.

        Args:
            time: Each algorithm's own running time.
        """
        index = self.grid.bin_holding(jax.lax.stop_gradient(time))
        bin_end = take(self.grid.edges[1:], index)
        rate = jnp.where(time > self.grid.high, 0.0, pick(self.rate, index))
        return pick(self.cumulative_hazard, index) - rate * jnp.maximum(bin_end - time, 0), rate

    def probability(self, time: Float[ArrayLike, "*#K"]) -> Float[Array, " K"]:
        """Return ``F_k``, the chance that each algorithm finishes within its time.

        Args:
            time: One running time for all algorithms, or one for each.
        """
        times = jnp.broadcast_to(jnp.asarray(time, dtype=float), self.rate.shape[:1])
        return -jnp.expm1(-jnp.maximum(self.hazard_at(times)[0], 0))


def forecasts_in(briefing: Any) -> list[Forecast]:
    """Find the forecasts in what a method has settled for an instance."""
    parts = jax.tree.leaves(briefing, lambda part: isinstance(part, Forecast))
    return [part for part in parts if isinstance(part, Forecast)]


def has_valid_hazards(briefing: Any) -> Bool[Array, ""]:
    """Whether no forecast in it has a hazard that is negative, infinite or NaN."""
    valid = jnp.array(True)
    for forecast in forecasts_in(briefing):
        cumulative = forecast.cumulative_hazard
        rate = forecast.rate
        least = jnp.minimum(rate / forecast.grid.inverse_widths, cumulative)
        valid &= jnp.all(jnp.isfinite(cumulative + rate) & (least >= -_ROUNDING * (1 + cumulative)))
    return valid
