"""Telling scenarios from variants of one scenario.

A table in another order, or with another size of training set, is no further evidence. So results
are divided into variants, each of which has every scenario once, and statistics stay within one.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd

from gambleta_jax.results.regret_result import RegretResult
from gambleta_jax.results.replay_result import ReplayResult

Result = ReplayResult | RegretResult
GAME_SIZES = "arms", "trials", "scale"
# What can differ between two results of the same input, where no sweep says so.
_RULES = "warm", "folds", "budget", "order", "cpus", "penalty", "presolve", "seed"
_SPLITS = "test", "families"  # stored as counts, which differ between tables anyway
_SIZES_IN_NAME = re.compile(r"( (arms|trials|scale|warm)=\S+)+$")


class Variant(NamedTuple):
    """The results, by name, that share the values of all the settings that vary."""

    settings: dict[str, Any]
    members: dict[str, Result]

    @property
    def name(self) -> str:
        """The settings in words; empty if nothing varies."""
        return " ".join(f"{key}={value}" for key, value in self.settings.items())


def variants_of(members: Mapping[str, Result]) -> list[Variant]:
    """Divide replays, or games, into variants."""
    varying = list(dict.fromkeys(key for result in members.values() for key in _swept(result)))
    by_input = defaultdict(list)
    for result in members.values():
        by_input[_input(result), *(setting_of(result, key) for key in varying)].append(result)
    for key in (*GAME_SIZES, *_RULES, *_SPLITS):
        if any(_differ(same_input, key) for same_input in by_input.values()):
            varying.append(key)
    varying = [key for key in varying if _differ(members.values(), key)]
    groups: dict[tuple, dict[str, Result]] = defaultdict(dict)
    for name, result in members.items():
        groups[tuple(setting_of(result, key) for key in varying)][name] = result
    return [
        Variant(settings=dict(zip(varying, values, strict=True)), members=group)
        for values, group in groups.items()
    ]


def scenario_of(name: str, result: Result) -> str:
    """Return the name of the table or game that a result is a variant of."""
    return result.settings.get("swept", {}).get("of") or _SIZES_IN_NAME.sub("", name)


def setting_of(result: Result, key: str) -> Any:
    """Return the value that a result has for a setting, as something hashable."""
    if key in _SPLITS:
        return bool(result.settings.get(key))
    source = result.table if isinstance(result, ReplayResult) else result.game
    places = _swept(result), result.settings, result.settings.get("generate", {}), source
    return hashable(next((place[key] for place in places if key in place), None))


def hashable(value: Any) -> Any:
    """Write a list of weights, say, as text, so that it can label a row."""
    return str(value) if isinstance(value, list | dict) else value


def stacked(variants: Sequence[Variant], frames: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """Join a table for each variant, with the settings before its index or its first column."""
    parts = []
    for variant, frame in zip(variants, frames, strict=True):
        index = [name for name in frame.index.names if name]
        part = frame.reset_index() if index else frame.copy()
        titles = [f"{key} (swept)" if key in part else key for key in variant.settings]
        for place, value in enumerate(variant.settings.values()):
            part.insert(place, titles[place], pd.Series(value, part.index, object))
        parts.append(part)
    whole = pd.concat([part for part in parts if len(part)] or parts, ignore_index=True)
    whole = whole.infer_objects()
    return whole.set_index([*titles, *index]) if index else whole


def _swept(result: Result) -> dict[str, Any]:
    return result.settings.get("swept", {}).get("settings", {})


def _input(result: Result) -> Any:
    """Return what is the same for two results of one table, or of one source of losses."""
    if isinstance(result, ReplayResult):
        return result.table.get("sha256") or id(result)
    return result.game.get("losses"), result.game.get("sha256")


def _differ(results: Iterable[Result], key: str) -> bool:
    return len({setting_of(result, key) for result in results}) > 1
