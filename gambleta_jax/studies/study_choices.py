"""The methods and bandits of a study: names, values, and tables of settings with a grid."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from gambleta_jax.bandits.catalogue import BANDIT_CATALOGUE
from gambleta_jax.catalogue import Catalogue, name_of
from gambleta_jax.descriptions import plain
from gambleta_jax.errors import InputError, check_keys
from gambleta_jax.methods.catalogue import METHOD_CATALOGUE, NamedArms
from gambleta_jax.specs import format_spec
from gambleta_jax.studies.sweep_points import Point, check_size, combinations
from gambleta_jax.studies.sweeps import Labelled, by_name

_PARTS_OF_GAMBLETA = ["arms", "bandit", "model"]


class GridPoint(NamedTuple):
    settings: Point  # all of them
    varied: Point  # those from the grid


class _Entry(NamedTuple):
    label: str
    choice: Any
    of: str = ""  # the label without the grid's settings
    varied: Point | None = None


def read_methods(given: Any) -> dict[str, Any]:
    """Return a study's methods by label."""
    return _read(given, METHOD_CATALOGUE)


def read_bandits(given: Any) -> dict[str, Any]:
    """Return a game's bandits by label."""
    return _read(given, BANDIT_CATALOGUE)


def as_list(value: Any) -> list[Any]:
    """Return a list, of which one value may stand alone."""
    return list(value) if isinstance(value, list | tuple) else [value]


def text_of(section: Mapping[str, Any], key: str, default: str | None = None) -> str:
    value = section.get(key, default)
    if not isinstance(value, str) or not value:
        raise InputError(f"{key!r} must be given as text, not as {value!r:.80}.")
    return value


def read_grid(item: Mapping[str, Any]) -> dict[str, list[Any]]:
    grid = item.get("grid", {})
    lists = grid.values() if isinstance(grid, Mapping) else [None]
    if not all(isinstance(values, list | tuple) and values for values in lists):
        raise InputError(f"'grid' must map settings to lists of values, not {grid!r:.80}.")
    return dict(grid)


def _read(given: Any, catalogue: Catalogue) -> dict[str, Any]:
    is_one_table = isinstance(given, Mapping) and given.keys() & {catalogue.kind, "arms"}
    if isinstance(given, Mapping) and not is_one_table:
        return by_name(catalogue.kind, given, name_of)
    labelled: list[_Entry] = []
    for item in as_list(given):
        labelled += _labelled(item, catalogue)
        check_size(len(labelled))
    entries = by_name(catalogue.kind, labelled, lambda entry: entry.label)
    choices = Labelled({label: entry.choice for label, entry in entries.items()})
    choices.points = {
        label: {"of": entry.of, "settings": plain(entry.varied)}
        for label, entry in entries.items()
        if entry.varied
    }
    return choices


def _labelled(item: Any, catalogue: Catalogue) -> list[_Entry]:
    """Return a label and a choice for each point of an item's grid."""
    kind = catalogue.kind
    if not isinstance(item, Mapping):
        return [_Entry(name_of(item, kind), item)]
    if kind == "method" and ("arms" in item or item.get("method") == "gambleta"):
        return _with_arms(item)
    if kind not in item:
        raise InputError(
            f"a table of settings needs the key {kind!r}, which {dict(item)!r:.80} lacks."
        )
    labelled = []
    for settings, varied in _grid_points(item, kind):
        fixed = {key: value for key, value in settings.items() if key not in varied}
        stem = text_of(item, "name", format_spec(name_of(item[kind], kind), plain(fixed)))
        choice = catalogue.configured(item[kind], settings)
        labelled.append(_Entry(format_spec(stem, plain(varied)), choice, stem, varied))
    return labelled


def _with_arms(item: Mapping[str, Any]) -> list[_Entry]:
    check_keys(item, ["method", "name", *_PARTS_OF_GAMBLETA, "grid"], "key of a method with arms")
    labelled = []
    for settings, varied in _grid_points(item, "method"):
        check_keys(settings, _PARTS_OF_GAMBLETA, "grid key of a method with arms")
        if item.get("method", "gambleta") != "gambleta" or not settings.get("arms"):
            raise InputError("the method 'gambleta' needs 'arms', and no other method takes them.")
        stem = text_of(item, "name", "gambleta")
        label = format_spec(stem, plain(varied))
        arms = tuple(as_list(settings.pop("arms")))
        labelled.append(_Entry(label, NamedArms(stem, arms, **settings), stem, varied))
    return labelled


def _grid_points(item: Mapping[str, Any], kind: str) -> list[GridPoint]:
    grid = read_grid(item)
    fixed = {key: value for key, value in item.items() if key not in (kind, "name", "grid")}
    if both := fixed.keys() & grid.keys():
        raise InputError(f"{min(both)!r} is both a setting and in its grid.")
    return [GridPoint(fixed | point, point) for point in combinations(grid)]
