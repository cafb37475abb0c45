"""What a sweep adds to a result, and which pairs are compared when there are many."""

import itertools
from collections.abc import Mapping
from typing import Any

import pandas as pd

# By label: the method or bandit that it is a variant ``of``, and the swept ``settings``.
Points = dict[str, dict[str, Any]]
SAME_DATA = (
    "The best of a sweep is chosen on the same data that it is scored on, so its figure and its "
    "comparisons flatter it. Confirm it on other data."
)
_MOST_IN_ALL_PAIRS = 50


def leaders(means: Mapping[str, float], points: Points) -> dict[str, str]:
    """Map each name to the one with the lowest mean in its sweep, or else to itself."""
    best: dict[str, str] = {}
    for name, point in points.items():
        best[point["of"]] = min(best.get(point["of"], name), name, key=means.__getitem__)
    return {name: best[points[name]["of"]] if name in points else name for name in means}


def pairs_to_compare(means: Mapping[str, float], points: Points) -> list[tuple[str, str]]:
    """Pair the leaders, and each other point of a sweep with its own leader.

    Very many leaders are paired with the best alone, so that pairs do not grow as a square.
    """
    leader_of = leaders(means, points)
    leading = list(dict.fromkeys(leader_of.values()))
    if len(leading) <= _MOST_IN_ALL_PAIRS:
        pairs = list(itertools.combinations(leading, 2))
    else:
        best = min(leading, key=means.__getitem__)
        pairs = [(name, best) for name in leading if name != best]
    return pairs + [(name, leader) for name, leader in leader_of.items() if name != leader]


def sweep_frame(summary: pd.DataFrame, means: Mapping[str, float], points: Points) -> pd.DataFrame:
    """Put the swept settings, and whether each point is the best of its sweep, before a summary."""
    leader_of = leaders(means, points)
    best = {name: {"best": leader_of[name] == name} for name in points}
    rows = [{"of": point["of"]} | point["settings"] | best[name] for name, point in points.items()]
    return pd.DataFrame(rows, pd.Index(points, name=summary.index.name)).join(summary)


def swept_settings(settings: dict[str, Any], name: str) -> dict[str, Any]:
    """Return the swept settings of a result's table or game, and those of one of its methods."""
    points = settings.get("swept"), settings.get("sweep", {}).get(name)
    return {key: value for point in points if point for key, value in point["settings"].items()}


def with_settings(summary: pd.DataFrame, settings: dict[str, Any]) -> pd.DataFrame:
    """Add a column for each swept setting to a summary."""
    columns = pd.DataFrame(
        [swept_settings(settings, name) for name in summary.index], summary.index
    )
    return summary.join(columns.rename(columns={name: f"{name} (swept)" for name in summary}))


def sweep_keys(means: Mapping[str, float], points: Points) -> dict[str, Any]:
    """Return the keys that a sweep adds to the JSON output."""
    leader_of = leaders(means, points)
    best = {point["of"]: leader_of[name] for name, point in points.items()}
    return {"sweep": {"best": best, "note": SAME_DATA}} if points else {}
