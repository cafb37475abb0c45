"""Reading a study file, and checking all of it before any work starts."""

import dataclasses
import glob
import itertools
from pathlib import Path
from typing import Any

from gambleta_jax.engine.devices import Hardware
from gambleta_jax.engine.setting import Rules
from gambleta_jax.errors import (
    InputError,
    check_flag,
    check_integer,
    check_keys,
    check_number,
)
from gambleta_jax.specs import format_spec
from gambleta_jax.studies.entries import Entry, GameEntry, MethodEntry, TableEntry
from gambleta_jax.studies.experiment import MAX_SIZE, by_name
from gambleta_jax.studies.games import DEFAULT_BANDITS, DEFAULT_RUNS, BuiltIn, plan_games
from gambleta_jax.studies.replays import default_methods, default_orderings, sweep_name
from gambleta_jax.tables.files.text import read_toml
from gambleta_jax.tables.load import BUNDLED_NAME, read_options, table_name
from gambleta_jax.tables.options import READ_OPTION_NAMES

_RULES = [field.name for field in dataclasses.fields(Rules)]
_TABLE_DEFAULTS = [*_RULES, "orderings", "cutoff", "drop_unsolvable"]
_TOP_KEYS = ["tables", "methods", "regret", "runs", *_TABLE_DEFAULTS]
_TABLE_KEYS = ["path", "name", "features", "unit", *_TABLE_DEFAULTS, *READ_OPTION_NAMES]
_GAME_KEYS = [
    "env",
    "losses",
    "name",
    "bandits",
    "arms",
    "trials",
    "scale",
    "runs",
    "seed",
    "shuffle",
    "loss_bound",
    *READ_OPTION_NAMES,
]


def read_study(path: Path) -> tuple[list[Entry], str]:
    """Return a study's tables and games, and its text."""
    content, text = read_toml(path, "a study file")
    try:
        return _entries(content, path.parent), text
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _entries(study: dict[str, Any], base: Path) -> list[Entry]:
    check_keys(study, _TOP_KEYS, "key")
    methods = [method for item in _list(study, "methods") for method in _methods(item)]
    if "methods" in study:
        by_name("method", methods, lambda method: method.name)
    defaults = {key: study[key] for key in _TABLE_DEFAULTS if key in study}
    tables = [
        table
        for item in _list(study, "tables")
        for table in _tables(item, defaults, tuple(methods), base)
    ]
    defaults = {key: study[key] for key in ("runs", "seed") if key in study}
    games = [game for item in _list(study, "regret") for game in _games(item, defaults, base)]
    if not tables and not games:
        raise InputError("nothing to do. List 'tables', or add a [[regret]] section.")
    for kind, entries in (("table", tables), ("game", games)):
        if entries:
            by_name(kind, entries, lambda entry: entry.name)
    return [*tables, *games]


def _list(section: dict[str, Any], key: str, default: tuple[Any, ...] = ()) -> list[Any]:
    value = section.get(key, list(default))
    return value if isinstance(value, list) else [value]


def _text(section: dict[str, Any], key: str, default: str | None = None) -> str:
    value = section.get(key, default)
    if not isinstance(value, str) or not value:
        raise InputError(f"{key!r} must be given as text in {section!r}.")
    return value


def _grid(item: object, kind: str) -> list[tuple[str, dict[str, Any], dict[str, Any]]]:
    """Expand ``grid`` into a name, the settings and the varied settings of each point."""
    if not isinstance(item, dict):
        raise InputError(f"a {kind} must be text or a table of settings, not {item!r}.")
    grid = item.get("grid", {})
    if not isinstance(grid, dict) or not all(
        isinstance(values, list) and values for values in grid.values()
    ):
        raise InputError(f"'grid' must map settings to lists of values, not {grid!r}.")
    fixed = {key: value for key, value in item.items() if key not in (kind, "name", "grid")}
    if both := fixed.keys() & grid.keys():
        raise InputError(f"{both.pop()!r} is both a setting and in its grid.")
    points = [dict(zip(grid, values, strict=True)) for values in itertools.product(*grid.values())]
    return [(_text(item, kind), fixed | point, point) for point in points]


def _labelled_specs(item: object, kind: str) -> list[tuple[str, str]]:
    if isinstance(item, str):
        return [(item, item)]
    specs = [(format_spec(name, settings), varied) for name, settings, varied in _grid(item, kind)]
    assert isinstance(item, dict)
    return [
        (format_spec(_text(item, "name"), varied) if "name" in item else spec, spec)
        for spec, varied in specs
    ]


def _methods(item: object) -> list[MethodEntry]:
    if isinstance(item, dict) and ("arms" in item or item.get("method") == "gambleta"):
        check_keys(item, ["method", "name", "arms", "bandit", "grid"], "key of a method with arms")
        methods = []
        for name, settings, varied in _grid({"method": "gambleta"} | item, "method"):
            check_keys(settings, ["arms", "bandit"], "grid key of a method with arms")
            if name != "gambleta" or not settings.get("arms"):
                raise InputError(
                    "the method 'gambleta' needs 'arms', and no other method takes them."
                )
            label = format_spec(_text(item, "name", name), varied)
            methods.append(
                MethodEntry(
                    label,
                    _text(settings, "bandit", "exp3light-a"),
                    tuple(map(str, _list(settings, "arms"))),
                )
            )
    else:
        methods = [MethodEntry(*labelled) for labelled in _labelled_specs(item, "method")]
    for method in methods:
        method.check()
    return methods


def _tables(
    item: Any, defaults: dict[str, Any], methods: tuple[MethodEntry, ...], base: Path
) -> list[TableEntry]:
    item = {"path": item} if isinstance(item, str) else item
    check_keys(item, _TABLE_KEYS, "key of a table")
    settings = defaults | item
    if "warm" in item or "folds" in item:  # a table's own protocol replaces the study's
        settings = {"warm": 0, "folds": None} | {
            key: value
            for key, value in settings.items()
            if key in item or key not in ("warm", "folds")
        }
    warms = _list(settings, "warm", (0,))
    fixed = {key: settings.pop(key) for key in _RULES if key in settings}
    sweep = [Rules(**fixed | {"warm": warm}) for warm in warms]
    orderings = settings.pop("orderings", default_orderings(fixed.get("folds")))
    check_integer("orderings", orderings, 1, MAX_SIZE)
    check_number("cutoff", settings.get("cutoff", 1), 0, exclusive=True)
    check_flag("drop_unsolvable", settings.get("drop_unsolvable", False))
    read_options({key: value for key, value in settings.items() if key in READ_OPTION_NAMES})
    if "features" in settings:
        settings["features"] = _existing(base, _text(settings, "features"))
    options = {key: value for key, value in settings.items() if key not in ("path", "name")}
    return [
        TableEntry(
            sweep_name(
                _text(item, "name", table_name(path) if path else BUNDLED_NAME), rules, len(sweep)
            ),
            path,
            options,
            rules,
            orderings,
            methods
            or tuple(
                MethodEntry(name, name)
                for name in default_methods(max(sweep, key=lambda own: own.warm))
            ),
        )
        for path in _sources(base, item)
        for rules in sweep
    ]


def _sources(base: Path, item: dict[str, Any]) -> list[Any]:
    """A glob gives a table for each match, and a list gives one table of all its files."""
    if not isinstance(item.get("path"), list):
        return _paths(base, _text(item, "path"))
    return [
        [
            path
            for pattern in item["path"]
            for path in _paths(base, _text({"path": pattern}, "path"))
        ]
    ]


def _paths(base: Path, pattern: str) -> list[Path | None]:
    """A file of that very name comes before a glob, and before the bundled table."""
    if (base / pattern).exists():
        return [base / pattern]
    if pattern == BUNDLED_NAME:
        return [None]
    matches = sorted(glob.glob(pattern, root_dir=base, recursive=True))  # noqa: PTH207 (Path.glob refuses absolute patterns)
    if not matches:
        raise InputError(
            f"no file or folder matches {pattern!r}; paths are relative to the study file."
        )
    return [base / match for match in matches]


def _existing(base: Path, name: str) -> Path:
    if not (base / name).exists():
        raise InputError(f"no such file: {name!r}; paths are relative to the study file.")
    return base / name


def _games(item: Any, defaults: dict[str, Any], base: Path) -> list[GameEntry]:
    check_keys(item, _GAME_KEYS, "key of a regret experiment")
    if ("env" in item) == ("losses" in item):
        raise InputError("a regret experiment needs either 'env' or 'losses'.")
    settings = defaults | item
    losses = (
        BuiltIn(_text(item, "env")) if "env" in item else _existing(base, _text(item, "losses"))
    )
    labelled = [
        spec
        for bandit in _list(item, "bandits", DEFAULT_BANDITS)
        for spec in _labelled_specs(bandit, "bandit")
    ]
    by_name("bandit", labelled, lambda spec: spec[0])
    axes = (
        _list(item, "arms", (None,)),
        _list(item, "trials", (None,)),
        _list(item, "scale", (1.0,)),
    )
    reading = {key: value for key, value in item.items() if key in READ_OPTION_NAMES}
    entries = []
    for game in plan_games(
        losses, *axes, item.get("shuffle", False), item.get("loss_bound"), **reading
    ):
        name = _text(item, "name", game.source_name) + game.name.removeprefix(game.source_name)
        entries.append(
            GameEntry(
                dataclasses.replace(game, name=name),
                dict(labelled),
                settings.get("runs", DEFAULT_RUNS),
                settings.get("seed", 0),
            )
        )
        entries[-1].experiment(Hardware("cpu"))  # building it checks it
    return entries
