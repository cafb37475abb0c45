"""Reading a study from a file or a mapping, and checking all of it before any work starts."""

import glob
import json
from collections.abc import Callable, Mapping
from contextlib import chdir
from dataclasses import fields, replace
from functools import cache, partial
from pathlib import Path
from typing import Any

import jax

from gambleta_jax.batches.devices import Hardware
from gambleta_jax.descriptions import plain
from gambleta_jax.engine.scenario import Scenario, generate, read_scenario
from gambleta_jax.engine.setting import Setting
from gambleta_jax.errors import InputError, check_flag, check_keys, check_number
from gambleta_jax.methods.catalogue import make_method
from gambleta_jax.numerics.jax_settings import lenient
from gambleta_jax.parts import is_built_in
from gambleta_jax.protocols.splits import FROM_NAMES
from gambleta_jax.specs import format_spec
from gambleta_jax.studies.experiment import Experiment
from gambleta_jax.studies.game_experiment import game_experiment, share_environments
from gambleta_jax.studies.game_planning import GameOptions, plan_games
from gambleta_jax.studies.planning import ReplayOptions, Source, Unread, plan_replays, with_cutoff
from gambleta_jax.studies.study_choices import (
    as_list,
    read_bandits,
    read_grid,
    read_methods,
    text_of,
)
from gambleta_jax.studies.sweep_points import check_size, combinations, read_sweep
from gambleta_jax.studies.sweeps import Swept, by_name
from gambleta_jax.tables.files import read_toml
from gambleta_jax.tables.load import BUNDLED_NAME, load_table, read_options, table_name
from gambleta_jax.tables.options import READ_OPTION_NAMES
from gambleta_jax.tables.table import RuntimeTable

Builder = Callable[[Hardware], Experiment]
Section = Mapping[str, Any]
# A user's float settings are traced even in a sweep of one, so that a study which grows goes on
# rounding as it began.
_FEWEST_TRACED = 1
_TRAINING = "warm", "folds", "test"
_OPTIONS = [entry.name for entry in fields(ReplayOptions) if entry.name != "sweep"]
_TABLE_DEFAULTS = [*_OPTIONS, "cutoff", "drop_unsolvable"]
_TABLE_KEYS = ["path", "generate", "grid", "name", "features", "unit"]
_TABLE_KEYS += [*_TABLE_DEFAULTS, *READ_OPTION_NAMES]
_GAME_OPTIONS = [entry.name for entry in fields(GameOptions) if entry.name != "reading"]
_GAME_KEYS = ["env", "losses", "name", "bandits", *_GAME_OPTIONS, *READ_OPTION_NAMES]


def read_study(given: Path | Section) -> tuple[dict[tuple[str, str], Builder], str]:
    """Return a builder for each experiment by its kind and name, and the study as text."""
    if isinstance(given, Mapping):
        return _builders(given, Path()), json.dumps(plain(given), indent=2)
    study, text = read_toml(given, "a study file")
    try:
        return _builders(study, given.parent), text
    except InputError as error:
        raise InputError(f"{given}: {error}") from None


def _builders(study: Section, base: Path) -> dict[tuple[str, str], Builder]:
    check_keys(study, ["tables", "methods", "sweep", "runs", *_TABLE_DEFAULTS], "key")
    tables = [named for item in _table_items(study) for named in _tables(item, study, base)]
    # `regret` is either a flag for the tables, or the sections that describe bandit games.
    sections = [] if isinstance(study.get("regret"), bool) else as_list(study.get("regret", []))
    games = [named for item in sections for named in _games(item, study, base)]
    if "sweep" in study and not tables:
        raise InputError("'sweep' at the top applies to methods. A bandit's goes in [[regret]].")
    if not tables and not games:
        raise InputError("nothing to do. List 'tables', or add a [[regret]] section.")
    builders = {}
    for kind, named in (("table", tables), ("game", games)):
        if named:
            for name, build in by_name(kind, named, lambda pair: pair[0]).values():
                builders[f"{kind}s", name] = build
    return builders


def _table_items(study: Section) -> list[Section]:
    """A table is a path, a value, or a section with either. Tables may also be named by keys."""

    def as_section(item: Any) -> Any:
        return item if isinstance(item, Mapping) else {"path": item}

    given = study.get("tables", [])
    if isinstance(given, Mapping) and not given.keys() & {"path", "generate"}:
        return [{**as_section(item), "name": name} for name, item in given.items()]
    return list(map(as_section, as_list(given)))


def _tables(item: Section, study: Section, base: Path) -> list[tuple[str, Builder]]:
    check_keys(item, _TABLE_KEYS, "key of a table")
    replaced: tuple[str, ...] = ()
    if item.keys() & _TRAINING:  # a table's own training set replaces the study's
        keeps_families = "folds" in item or "order" in item or "order" in study
        replaced = _TRAINING if keeps_families else (*_TRAINING, "families")
    inherited = {key: study[key] for key in _TABLE_DEFAULTS if key in study and key not in replaced}
    settings = {**inherited, **item}
    options = {key: settings[key] for key in _OPTIONS if key in settings} | _split(settings, base)
    options["warm"] = as_list(settings.get("warm", 0))
    options["order"] = _orders(settings.get("order"))
    options["regret"] = item.get("regret", study.get("regret") is True)
    options["sweep"] = _sweep(item, study)
    sources = _sources(item, settings, base)
    with chdir(base):  # where import paths are searched first
        methods = read_methods(study["methods"]) if "methods" in study else None
        chosen = ReplayOptions(**options)
        planned = [replay for source in sources for replay in plan_replays(source, methods, chosen)]
    _try_methods(planned[0].methods)
    return [
        (replay.name, partial(replay.experiment, fewest_traced=_FEWEST_TRACED))
        for replay in planned
    ]


def _orders(given: Any) -> list[Any]:
    """A list is one of orders, unless it holds the scores of one."""
    listed = as_list(given)
    return [given] if listed and all(isinstance(item, int | float) for item in listed) else listed


def _sweep(item: Section, study: Section) -> list[dict[str, Any]]:
    """Combine the study's sweep with the grid of a scenario's settings."""
    points = read_sweep(study.get("sweep"))
    grid = read_grid(item)
    if both := grid.keys() & points[0].keys():
        raise InputError(f"{min(both)!r} is both in a grid and in the sweep.")
    of_scenario = combinations({f"scenario.{key}": values for key, values in grid.items()})
    check_size(len(of_scenario) * len(points))
    return [outer | inner for outer in of_scenario for inner in points]


def _sources(item: Section, settings: Section, base: Path) -> list[Source]:
    """Return an item's tables, or its scenario."""
    options = _reading_options(settings, base)
    if "generate" in item and "path" in item:
        raise InputError("a generated scenario takes no 'path'.")
    given = item.get("generate", item.get("path"))
    if isinstance(given, Scenario) or "generate" in item:
        return [_scenario(given, item, options)]
    if "grid" in item:
        raise InputError("'grid' varies a generated scenario, so it needs 'generate'.")
    if isinstance(given, RuntimeTable):
        return [_loaded_table(given, item, options)]
    if hasattr(given, "__array__"):
        name = text_of(item, "name", "table")
        return [Unread(name, partial(load_table, given, name=name, **options))]
    sources: list[Source] = []
    for path in _files(base, item):
        name = text_of(item, "name", table_name(path) if path else BUNDLED_NAME)
        sources.append(Unread(name, partial(load_table, path, name=name, **options)))
    return sources


def _scenario(given: Any, item: Section, options: dict[str, Any]) -> Scenario:
    if extra := options.keys() - {"cutoff"}:
        raise InputError(f"a generated scenario takes no {min(extra)!r}.")
    if not isinstance(given, Scenario):
        scenario = read_scenario(format_spec(text_of(item, "generate"), options))
    elif options:
        scenario = replace(generate(**given.settings | options), name=given.name)
    else:
        scenario = given
    return replace(scenario, name=text_of(item, "name", scenario.name))


def _loaded_table(table: RuntimeTable, item: Section, options: dict[str, Any]) -> RuntimeTable:
    if extra := options.keys() - {"cutoff"}:
        raise InputError(f"{table.name} is read already. Give {min(extra)!r} to load_table.")
    if "cutoff" in options:
        table = with_cutoff(table, options["cutoff"])
    return replace(table, name=text_of(item, "name", table.name))


def _games(item: Any, study: Section, base: Path) -> list[tuple[str, Builder]]:
    check_keys(item, _GAME_KEYS, "key of a regret experiment")
    if ("env" in item) == ("losses" in item):
        raise InputError("a regret experiment needs either 'env' or 'losses'.")
    source = item["env"] if "env" in item else _path_or_value(base, item["losses"])
    inherited = {key: study[key] for key in ("runs", "seed") if key in study}
    given = {key: item[key] for key in _GAME_OPTIONS if key in item}
    reading = {key: item[key] for key in READ_OPTION_NAMES if key in item}
    options = GameOptions(**inherited | given, reading=reading)
    name = text_of(item, "name") if "name" in item else None
    source = source.absolute() if isinstance(source, Path) else source
    with chdir(base):  # where import paths are searched first
        bandits = read_bandits(item["bandits"]) if "bandits" in item else None
        games = plan_games(source, bandits, options, name, is_named="env" in item)
    for game in games:
        game.fitted_bandits()  # which checks them
    shared = cache(partial(share_environments, games, fewest_traced=_FEWEST_TRACED))

    def build(place: int, hardware: Hardware) -> Experiment:
        return game_experiment(shared(hardware)[place], hardware, _FEWEST_TRACED)

    return [(game.name, partial(build, place)) for place, game in enumerate(games)]


@lenient()
def _try_methods(methods: Swept) -> None:
    """Setting a built-in method up on a small scenario checks that its parts suit each other."""
    scenario = generate(instances=1, algorithms=2, features=0, cutoff=3)
    problem = Setting(scenario.table, scenario=scenario).blank_problem
    by_structure = {jax.tree.structure(part): part for part in methods.parts.values()}
    for part in filter(is_built_in, by_structure.values()):
        start = make_method(part).start
        jax.eval_shape(lambda problem, start=start: start(problem) and None, problem)


def _reading_options(settings: Section, base: Path) -> dict[str, Any]:
    check_number("cutoff", settings.get("cutoff", 1), 0, exclusive=True)
    check_flag("drop_unsolvable", settings.get("drop_unsolvable", False))
    options = {key: settings[key] for key in READ_OPTION_NAMES if key in settings}
    read_options(options)
    if "features" in settings:
        options["features"] = _path_or_value(base, settings["features"])
    keys = ("cutoff", "drop_unsolvable", "unit")
    return options | {key: settings[key] for key in keys if key in settings}


def _split(settings: Section, base: Path) -> dict[str, Any]:
    """Find the files of families and of test instances."""
    given = {key: settings[key] for key in ("families", "test") if key in settings}
    if isinstance(given.get("families"), str) and given["families"] in FROM_NAMES:
        del given["families"]
    return {key: _path_or_value(base, value) for key, value in given.items()}


def _files(base: Path, item: Section) -> list[Any]:
    """A glob gives a table for each match, and a list gives one table of all its files."""
    given = item.get("path")
    patterns = [str(path) if isinstance(path, Path) else path for path in as_list(given)]
    matches = [_matches(base, text_of({"path": pattern}, "path")) for pattern in patterns]
    paths = [path for of_pattern in matches for path in of_pattern]
    return [paths] if isinstance(given, list | tuple) else paths


def _matches(base: Path, pattern: str) -> list[Path | None]:
    """A file of that very name comes before a glob, and before the bundled table."""
    if (base / pattern).exists():
        return [base / pattern]
    if pattern == BUNDLED_NAME:
        return [None]
    matches = sorted(glob.glob(pattern, root_dir=base, recursive=True))  # noqa: PTH207 (Path.glob refuses absolute patterns)
    if not matches:
        raise InputError(f"no file or folder matches {pattern!r}, seen from the study file.")
    return [base / match for match in matches]


def _path_or_value(base: Path, given: Any) -> Any:
    """Find a file. A value that stands in its place, such as an array, is left as it is."""
    if isinstance(given, bool | int | float):
        raise InputError(f"expected the name of a file, not {given!r}.")
    if not isinstance(given, str | Path):
        return given
    if not (base / given).exists():
        raise InputError(f"no such file: {str(given)!r}; paths are relative to the study file.")
    return base / given
