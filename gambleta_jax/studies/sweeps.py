"""Sweeps: finding whose setting each swept one is, and making the parts for every point."""

import uuid
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

from gambleta_jax.catalogue import Catalogue, name_of
from gambleta_jax.descriptions import plain
from gambleta_jax.errors import InputError
from gambleta_jax.parts import has_setting, is_built_in, with_setting
from gambleta_jax.results.sweeps import Points
from gambleta_jax.specs import format_spec
from gambleta_jax.studies.sweep_points import Point, check_size, distinct

# By name, what has settings besides the methods or bandits, and whether it has a given one.
Owners = Mapping[str, Callable[[str], bool]]
_HOLDERS = ("allocators", "bandit", "model")  # settings whose values are parts


@dataclass(frozen=True)
class Swept:
    """The methods or bandits of one result.

    Attributes:
        parts: By label.
        points: The place in its sweep of each that is part of one.
        session: Lets those that hold a user's code share a trace; see ``Program``.
    """

    parts: dict[str, Any]
    points: Points
    session: str = field(default_factory=lambda: uuid.uuid4().hex)

    def session_of(self, *parts: Any) -> str | None:
        return None if is_built_in(parts) else self.session


class Labelled(dict[str, Any]):
    """Choices by label, of which those in ``points`` come from a study's grid."""

    points: Points


class Variant(NamedTuple):
    """One of the results that a sweep makes."""

    settings: dict[str, Point]  # for each owner, the values of its swept settings
    swept: Swept


def plan_sweep(
    catalogue: Catalogue, choices: Any, points: list[Point], owners: Owners
) -> list[Variant]:
    """Return a variant for each value of the owners' settings, with the rest swept within it."""
    labelled = by_name(catalogue.kind, choices, lambda choice: name_of(choice, catalogue.kind))
    first = {_bare(key): value for key, value in points[0].items()}
    parts = {label: catalogue.read(choice, first) for label, choice in labelled.items()}
    given = {label: catalogue.given_settings(choice) for label, choice in labelled.items()}
    owner_of = {key: _owner(key, catalogue.kind, parts, given, owners) for key in points[0]}
    inner_keys = [key for key, owner in owner_of.items() if owner == catalogue.kind]
    for label, choice in labelled.items():
        twice = given[label] & {key.removeprefix(f"{catalogue.kind}.") for key in inner_keys}
        if twice and type(choice) is not partial:  # whose keywords are only defaults
            raise InputError(f"{label}: {min(twice)} is given twice, here and in the sweep.")

    groups: dict[str, tuple[dict[str, Point], list[Point]]] = {}
    for point in points:
        settings = {
            owner: {_bare(key): value for key, value in point.items() if owner_of[key] == owner}
            for owner in owners
        }
        inner = {key: point[key] for key in inner_keys}
        groups.setdefault(repr(settings), (settings, []))[1].append(inner)
    expanded: dict[str, Swept] = {}  # in a grid, all variants have the same
    session = uuid.uuid4().hex
    grid = choices.points if isinstance(choices, Labelled) else {}
    for _, inner_points in groups.values():
        if repr(inner_points) not in expanded:
            expanded[repr(inner_points)] = _expand(
                catalogue.kind, parts, grid, inner_points, session
            )
    return [Variant(settings, expanded[repr(inner)]) for settings, inner in groups.values()]


def _bare(key: str) -> str:
    return key.rpartition(".")[2]


def _owner(
    key: str, kind: str, parts: dict[str, Any], given: dict[str, set[str]], owners: Owners
) -> str:
    """A setting that several have goes to the one for which the user has not fixed it."""
    prefix, _, rest = key.partition(".")
    if prefix in owners and rest:
        if owners[prefix](rest):
            return prefix
        raise InputError(
            f"cannot sweep {key!r}: the {prefix} has no such setting, or has fixed it."
        )
    inner_key = key.removeprefix(f"{kind}.")
    holders = [label for label, part in parts.items() if has_setting(part, inner_key)]
    claims = {owner: f"the {owner}" for owner, has_it in owners.items() if not rest and has_it(key)}
    open_holders = [label for label in holders if inner_key not in given[label]]
    if open_holders:
        claims[kind] = open_holders[0]
    if len(claims) > 1:
        first, second = list(claims)[:2]
        raise InputError(
            f"{key!r} is a setting both of {claims[first]} and of {claims[second]}. Sweep "
            f"{first}.{key} or {second}.{key}."
        )
    if not claims and not holders:
        raise InputError(f"cannot sweep {key!r}: it is no setting of {' or '.join(parts)}.")
    return next(iter(claims), kind)


def _expand(
    kind: str, parts: dict[str, Any], grid: Points, points: list[Point], session: str
) -> Swept:
    """Replace each part by one for every combination of the swept settings that it has."""
    swept = Swept({}, {}, session)
    for label, part in parts.items():
        keys = [key for key in points[0] if has_setting(part, key.removeprefix(f"{kind}."))]
        # A part is replaced before its own settings are, or they would be lost with the old one.
        in_turn = sorted(keys, key=lambda key: _bare(key) not in _HOLDERS)
        for point in distinct([{key: point[key] for key in keys} for point in points]):
            varied = part
            for key in in_turn:
                varied = _with_checked_setting(varied, key.removeprefix(f"{kind}."), point[key])
            name = format_spec(label, plain(point))
            if name in swept.parts:
                raise InputError(
                    f"the {kind} {name!r} is given twice. Remove one, or name them apart."
                )
            swept.parts[name] = varied
            in_grid = grid.get(label, {"of": label, "settings": {}})
            if settings := in_grid["settings"] | plain(point):
                swept.points[name] = {"of": in_grid["of"], "settings": settings}
        check_size(max(len(swept.points), 1))
    return swept


def _with_checked_setting(part: Any, key: str, value: Any) -> Any:
    if not has_setting(part, key):
        raise InputError(f"cannot sweep {key!r}: it is no setting of {plain(part)}.")
    return with_setting(part, key, value)


def by_name(kind: str, choices: Any, name_of: Callable[[Any], str]) -> dict[str, Any]:
    """Accept one choice, a list of them, or a mapping from labels to them."""
    if isinstance(choices, Mapping):
        pairs = [(str(name), choice) for name, choice in choices.items()]
    else:
        listed = choices if isinstance(choices, list | tuple) else [choices]
        pairs = [(name_of(choice), choice) for choice in listed]
    names = [name for name, _ in pairs]
    if not names:
        raise InputError(f"name at least one {kind}.")
    if twice := [name for name, count in Counter(names).items() if count > 1]:
        raise InputError(f"the {kind} {twice[0]!r} is given twice. Remove one, or name them apart.")
    return dict(pairs)
