"""Turning a selector's schedules into arrays of turns, by a table's names and feature costs."""

import math
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from jaxtyping import Bool

from gambleta_jax.engine.setting import Setting
from gambleta_jax.errors import InputError, InputWarning, unknown
from gambleta_jax.methods.selectors import given
from gambleta_jax.methods.turns import Turn, Turns
from gambleta_jax.numerics import HUGE, float_type
from gambleta_jax.tables.cells.sheet import clean
from gambleta_jax.tables.schedules import Entry, Listed
from gambleta_jax.tables.table import RuntimeTable

TurnList = list[tuple[int, float]]  # the kind and the time of each turn on one instance


class TurnMaker:
    """Makes the turns of schedules for one table."""

    def __init__(self, setting: Setting) -> None:
        self._table = setting.table
        self._presolves = setting.rules.presolve
        self._algorithms = _places(self._table.algorithms)
        steps = _places(self._table.step_names).items()
        self._steps = {name: place for name, place in steps if name not in self._algorithms}
        self._default_steps = set(map(clean, self._table.default_steps))

    def names_steps(self, schedules: Iterable[Listed]) -> bool:
        return any(entry.name in self._steps for listed in schedules for entry in listed.entries)

    def as_listed(self, instance: int, listed: Listed) -> TurnList:
        """Return the turns of a schedule, which pays for the feature steps that it names."""
        turns: TurnList = []
        lacking = set(self._default_steps)
        for place, entry in enumerate(listed.entries, 1):
            if entry.name in self._algorithms:
                turns.append((self._algorithms[entry.name], entry.time))
            elif entry.name in self._steps:
                turns.append(self._step(instance, entry, lacking))
            else:
                where = listed.where + (f", entry {place}" if len(listed.entries) > 1 else "")
                kind = "algorithm or feature step" if self._steps else "algorithm"
                error = unknown(kind, entry.name, [*self._algorithms, *self._steps])
                raise InputError(f"{where}: {error}")
        return turns

    def with_features(self, instance: int, listed: Listed) -> TurnList:
        """Return the turns of a schedule, after those of any default steps that it leaves out."""
        turns = self.as_listed(instance, listed)
        if not self.names_steps([listed]):
            is_presolved = self._presolves and self._table.presolved[instance]
            kind = Turn.PRESOLVING_STEP if is_presolved else Turn.LAST_FEATURE_STEP
            return [(kind, self._table.feature_costs[instance]), *turns]
        named = {entry.name for entry in listed.entries}
        first = [Entry(name) for name in self._steps if name in self._default_steps - named]
        return self.as_listed(instance, listed._replace(entries=(*first, *listed.entries)))

    def _step(self, instance: int, entry: Entry, lacking: set[str]) -> tuple[int, float]:
        """Return a feature step's turn. If it ends, it is taken out of the ``lacking`` ones."""
        table = self._table
        assert table.step_costs is not None
        assert table.step_presolved is not None
        step = self._steps[entry.name]
        cost = table.step_costs[instance, step]
        if cost > entry.time:
            return Turn.FEATURE_STEP, entry.time
        if self._presolves and table.step_presolved[instance, step]:
            return Turn.PRESOLVING_STEP, cost
        lacking.discard(entry.name)
        return Turn.FEATURE_STEP if lacking else Turn.LAST_FEATURE_STEP, cost


def _places(names: Sequence[str]) -> dict[str, int]:
    return {clean(name): place for place, name in enumerate(names)}


def blank_turns(*shape: int) -> Any:
    return Turns(np.full(shape, Turn.UNUSED, np.int32), np.zeros(shape, float_type()))


def packed(by_instance: Mapping[int, TurnList], num_instances: int) -> Any:
    """Return the turns as arrays by instance. Their width is rounded up, to compile less often."""
    longest = max([2, *map(len, by_instance.values())])
    arrays = blank_turns(num_instances, 1 << (longest - 1).bit_length())
    for instance, turns in by_instance.items():
        for place, (kind, time) in enumerate(turns):
            arrays.kind[instance, place] = kind
            arrays.time[instance, place] = time if time <= HUGE else math.inf
    return arrays


def given_turns(setting: Setting, method: given, is_arm: bool) -> Turns:
    """Return the turns of schedules that were made elsewhere. An arm also plays in training."""
    table = setting.table
    maker = TurnMaker(setting)
    schedules = method.schedules
    listed = [schedules.by_instance.get(clean(name)) for name in table.instances]
    is_missing = np.array([schedule is None for schedule in listed])
    is_played = _can_be_played(setting)
    if (is_missing & is_played).any():
        raise _missing_error(table, method, is_missing & is_played)
    if is_arm and setting.protocol.test is not None and is_missing[~is_played].all():
        raise InputError(
            f"{schedules.source} has no schedule for any training instance of {table.name}, so "
            "GambleTA could not compare its arms. Add some, or replay it as a method by itself."
        )
    if is_arm and is_missing.any():
        warnings.warn(
            f"{schedules.source}: {is_missing.sum():,} of the {np.sum(~is_played):,} training "
            f"instances of {table.name} have no schedule. GambleTA compares its arms only on "
            "those that have one.",
            InputWarning,
            stacklevel=1,
        )
    pays_first = method.uses_features and not maker.names_steps(schedules.by_instance.values())
    make = maker.with_features if pays_first else maker.as_listed
    by_instance: dict[int, TurnList] = {}
    for instance in np.flatnonzero(is_played | is_arm).tolist():
        schedule = listed[instance]
        by_instance[instance] = make(instance, schedule) if schedule else [(Turn.NO_SCHEDULE, 0.0)]
    return packed(by_instance, len(table.instances))


def _can_be_played(setting: Setting) -> Bool[np.ndarray, " M"]:
    """Mark the instances that are outside the training set in some ordering."""
    if setting.protocol.test is not None:
        return np.asarray(setting.split.folds == 1)
    if setting.ranks is not None:
        return setting.ranks >= np.sort(setting.ranks)[setting.split.num_training]
    return np.ones(len(setting.table.instances), bool)


def _missing_error(
    table: RuntimeTable, method: given, is_missing: Bool[np.ndarray, " M"]
) -> InputError:
    first = table.instances[int(is_missing.argmax())]
    return InputError(
        f"{method.schedules.source}: no schedule for instance {first!r} of {table.name} "
        f"({is_missing.sum():,} missing in all). Give one for each instance that is played, under "
        "the name that the table has for it, or list those that have one with --test."
    )
