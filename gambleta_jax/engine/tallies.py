"""Totals over orderings, kept as whole numbers so that the order of adding chunks cannot matter."""

import numpy as np
from jaxtyping import Bool, Float, Int

from gambleta_jax.engine.jobs import Arrays

# A cost is split into digits of 30 bits, which leaves int64 room for 10⁹ orderings. The places
# reach from 2⁻⁹⁰ to 2⁹⁰, past the limits on runtimes and their penalty.
_PLACES = 2.0 ** np.arange(60, -91, -30)


def tally(
    costs: Float[np.ndarray, "R played"],
    solved: Bool[np.ndarray, "R played"],
    order: Int[np.ndarray, "R played"],
    num_instances: int,
    times: Float[np.ndarray, " T"],
) -> Arrays:
    """Add up each instance's costs and plays, and count the instances solved by each time."""
    instances, rest = order.ravel(), costs.astype(np.float64).ravel()
    digits = np.zeros((len(_PLACES), num_instances), np.int64)
    for number, place in enumerate(_PLACES):
        if rest.max() >= place:
            digit = np.floor(rest / place)
            digits[number] = np.bincount(instances, digit, num_instances)
            rest = rest - digit * place
    return {
        "instance_cost_sum": digits,
        "instance_plays_sum": np.bincount(instances, minlength=num_instances),
        "solved_by_sum": np.searchsorted(np.sort(costs[solved]), times, side="right"),
    }


def per_ordering(arrays: Arrays, orderings: int) -> Arrays:
    """Turn the totals into each instance's mean cost (NaN if never played), and mean counts."""
    plays = arrays["instance_plays_sum"]
    total = np.sum(_PLACES[:, None] * arrays["instance_cost_sum"], axis=0)
    return {
        "instance_cost": np.where(plays > 0, total / np.maximum(plays, 1), np.nan),
        "instance_plays": plays,
        "solved_by": arrays["solved_by_sum"] / orderings,
    }
