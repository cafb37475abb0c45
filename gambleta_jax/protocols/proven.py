"""What a table with capped runs proves, with no estimate of the times that nobody saw."""

from typing import Any

import numpy as np

from gambleta_jax.tables.table import RuntimeTable


def proven_profile(table: RuntimeTable, penalty: float) -> dict[str, Any]:
    """Return the keys of ``profile`` and ``contributions``, with None for what is not known.

    A capped run would have cost at least its cap, and at most what a timeout does. An algorithm's
    ``solved`` is the part of the instances that it was seen to solve, and ``wins`` their number.
    """
    assert table.capped is not None
    assert table.cutoff is not None
    is_capped = ~np.isnan(table.capped)
    timeout = penalty * table.cutoff
    costs = np.where(np.isnan(table.runtimes), np.nan, table.cost_of(table.runtimes, penalty))
    seen = np.nanmean(costs, axis=2)
    lowest = np.where(is_capped, table.cost_of(table.capped, penalty), seen)
    highest = np.where(is_capped, timeout, seen)
    solved = np.where(is_capped, 0, np.isfinite(table.runtimes).sum(axis=2) / table.repetitions)
    algorithms = {
        name: {
            "mean_cost": None if is_capped[:, column].any() else seen[:, column].mean(),
            "mean_cost_bounds": [lowest[:, column].mean(), highest[:, column].mean()],
            "wins": int(np.count_nonzero(solved[:, column])),
            "solved": solved[:, column].mean(),
            "fastest": None,
            "capped": is_capped[:, column].mean(),
        }
        for column, name in enumerate(table.algorithms)
    }
    return {
        "table": table.describe(),
        "baselines": dict.fromkeys(["oracle", "single_best", "uniform"]),
        "algorithms": algorithms,
        "unsolvable": int(np.sum(~solved.any(axis=1))),
        "mean_feature_cost": table.feature_costs.mean(),
        "possible_gain": None,
        "contributions": None,
        "best_sets": None,
    }
