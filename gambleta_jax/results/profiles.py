"""Performance profiles (Dolan and Moré, 2002)."""

import numpy as np
import pandas as pd

from gambleta_jax.results.statistics import ROUNDING


def performance_profile(costs: pd.DataFrame) -> pd.DataFrame:
    """Return the part of the rows in which each column is within a ratio of that row's least cost.

    An infinite cost is a failure, and is within no ratio. The result has a row for each ratio at
    which some column steps up.
    """
    values = costs.to_numpy(float)
    least = values.min(axis=1, keepdims=True, initial=np.inf)
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = np.where(values <= least * (1 + ROUNDING), 1.0, values / least)
    ratios[np.isinf(values)] = np.inf
    steps = np.union1d(ratios[np.isfinite(ratios)], [1.0])
    within = {
        name: np.searchsorted(np.sort(column), steps, "right") / max(len(column), 1)
        for name, column in zip(costs.columns, ratios.T, strict=True)
    }
    return pd.DataFrame(within, pd.Index(steps, name="ratio"))
