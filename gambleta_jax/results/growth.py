"""How the final regret grows with a setting that was swept, such as the number of arms."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float

from gambleta_jax.errors import InputError, unknown
from gambleta_jax.results.replay_result import ReplayResult
from gambleta_jax.results.statistics import frame, power_law
from gambleta_jax.results.variants import Result, hashable, scenario_of, setting_of, variants_of


class _Point(NamedTuple):
    """The final regrets of one bandit or method at one value of each setting."""

    scenario: str
    name: str
    settings: dict[str, Any]
    regrets: Float[np.ndarray, " R"]


def as_one_sweep(members: Mapping[str, Result], setting: str) -> Mapping[str, Result]:
    """Take results that were put together by hand, one for each value, as a sweep of a setting.

    They may differ in more than that, such as in a gap that is hard for each number of arms.
    """
    values = {name: setting_of(result, setting) for name, result in members.items()}
    is_swept = any("swept" in result.settings for result in members.values())
    if is_swept or len(set(values.values())) < len(members):
        return members
    sweep = {}
    for name, result in members.items():
        swept = {"of": setting, "settings": {setting: values[name]}}
        sweep[name] = replace(result, settings=result.settings | {"swept": swept})
    return sweep


def growth_over(members: Mapping[str, Result], setting: str) -> pd.DataFrame:
    """Fit a power law for each bandit or method, scenario, and value of the other settings."""
    points = _points(members)
    varying = list(dict.fromkeys(key for point in points for key in point.settings))
    if not varying:
        raise InputError(f"nothing is swept in these results, so there is no growth in {setting}.")
    if setting not in varying:
        raise unknown("swept setting", setting, varying)
    points = [point for point in points if setting in point.settings]
    others = [key for key in varying if key != setting]
    is_replay = isinstance(next(iter(members.values())), ReplayResult)
    levels = ["table", *others, "method"] if is_replay else ["game", *others, "bandit"]
    lines = defaultdict(list)
    for point in points:
        lines[point.scenario, *map(point.settings.get, others), point.name].append(point)
    rows = [
        dict(zip(levels, line, strict=True)) | _fit(on_line, setting)
        for line, on_line in lines.items()
        if len({point.settings[setting] for point in on_line}) > 1
    ]
    if not rows:
        raise InputError(f"no two results differ in {setting} alone.")
    fixed = [level for level in levels[:-1] if len({row[level] for row in rows}) == 1]
    return frame(rows).drop(columns=fixed).set_index([key for key in levels if key not in fixed])


def _points(members: Mapping[str, Result]) -> list[_Point]:
    points = []
    for variant in variants_of(members):
        for name, result in variant.members.items():
            for label, regrets in result.regrets().items():
                swept = result.settings.get("sweep", {}).get(label, {"of": label, "settings": {}})
                settings = {key: hashable(value) for key, value in swept["settings"].items()}
                point = _Point(
                    scenario=scenario_of(name, result),
                    name=swept["of"],
                    settings=variant.settings | settings,
                    regrets=regrets.to_numpy(float),
                )
                points.append(point)
    return points


def _fit(points: list[_Point], setting: str) -> dict[str, Any]:
    sizes = [point.settings[setting] for point in points]
    if not all(isinstance(size, int | float) and size > 0 for size in sizes):
        raise InputError(f"a power law needs positive numbers, but {setting} takes {sizes}.")
    # Run i has the same random numbers at every size, so it is left out of all of them together.
    count = min(len(point.regrets) for point in points)
    parts = []
    for point in points:
        # Where a size has more runs, they are pooled into as many groups, each with the same mean.
        mean = point.regrets.mean()
        groups = np.arange(len(point.regrets)) % count
        parts.append(mean / count + np.bincount(groups, point.regrets - mean) / len(groups))
    return power_law(np.array(sizes, float), np.column_stack(parts))
