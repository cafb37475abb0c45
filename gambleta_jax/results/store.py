"""Saving and loading results. docs/formats.md describes the format."""

import dataclasses
import json
import tempfile
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from gambleta_jax.errors import InputError
from gambleta_jax.results import files
from gambleta_jax.results.collection import Results
from gambleta_jax.results.consistency import check_depth, check_entry
from gambleta_jax.results.files import DAMAGE, with_prefix, write_csv
from gambleta_jax.results.migration import unrecorded_files
from gambleta_jax.results.ownership import Ledger, files_in, open_ledger
from gambleta_jax.results.regret_result import BanditOutcome, RegretResult
from gambleta_jax.results.replay_result import Outcome, ReplayResult
from gambleta_jax.results.sweeps import with_settings
from gambleta_jax.results.variants import Result
from gambleta_jax.tables.files import read_versioned

FORMAT = "gambleta-results"
FORMAT_VERSION = 5  # it only adds to the earlier versions, which are read as they are
MANIFEST = "results.json"
_ARRAYS = "arrays.npz"


def save_results(results: Result | Results, folder: str | Path, *, overwrite: bool = False) -> None:
    """Store results in a new or empty folder; ``overwrite`` lets them replace earlier results.

    Args:
        results: One result, or several.
        folder: Where to store them.
        overwrite: Whether to replace results that are already there.

    >>> import gambleta_jax as gj
    >>> import tempfile
    >>> result, folder = gj.regret("bernoulli", "random", 4, trials=9), tempfile.mkdtemp()
    >>> save_results(result, folder)
    >>> (Path(folder) / "summary.csv").exists()
    True
    """
    with claim(Path(folder)) as manifest:
        check_replaceable(Path(folder), manifest, overwrite)
        write_results(Results.of(results), Path(folder))


def load_results(folder: str | Path) -> Results:
    """Read what ``run``, ``regret``, ``study`` or ``save_results`` stored.

    Args:
        folder: As written by ``save_results``, a command or a study, of any release.

    Returns:
        All that it holds.

    >>> import gambleta_jax as gj
    >>> import tempfile
    >>> result, folder = gj.regret("bernoulli", "random", 4, trials=9), tempfile.mkdtemp()
    >>> save_results(result, folder)
    >>> load_results(folder).games["bernoulli"].runs
    4
    """
    folder = Path(folder)
    manifest = read_manifest(folder)
    with _explaining_damage(folder):
        members = [read_entry(folder, entry) for entry in manifest["entries"]]
        return Results(
            tables={member.name: member for member in members if isinstance(member, ReplayResult)},
            games={member.name: member for member in members if isinstance(member, RegretResult)},
            failures=dict(manifest["failures"]),
            complete=manifest["complete"],
            recipe=dict(manifest["recipe"]),
        )


@contextmanager
def _explaining_damage(folder: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except DAMAGE as error:
        cause = f"{type(error).__name__}: {error}"
        raise InputError(f"{folder}: the results are damaged ({cause:.200}).") from None


def read_manifest(folder: Path) -> dict[str, Any]:
    """Read the manifest, refusing another program's file and a newer format."""
    if not (path := files.newest(folder, MANIFEST)).is_file():
        raise InputError(f"{folder}: no {MANIFEST}, so it is not a folder of results.")
    return _read_manifest_file(path)


def _read_manifest_file(path: Path) -> dict[str, Any]:
    with _explaining_damage(path):
        manifest = read_versioned(path, FORMAT, FORMAT_VERSION)
        check_depth(manifest)
    return manifest


def write_manifest(folder: Path, content: dict[str, Any]) -> None:
    manifest = {"format": FORMAT, "format_version": FORMAT_VERSION, **content}
    files.write_text(folder / MANIFEST, json.dumps(manifest, indent=1, allow_nan=False) + "\n")


@contextmanager
def claim(folder: Path) -> Iterator[dict[str, Any] | None]:
    """Lock a folder that is new, empty or holds results; yield its manifest, if any."""
    with files.locked(folder, MANIFEST, read_manifest):
        files.publish(folder, MANIFEST, _remove_outdated)  # in case a crash cut that short
        yield read_manifest(folder) if (folder / MANIFEST).exists() else None


@contextmanager
def new_files(folder: Path) -> Iterator[Path]:
    """Yield where to write a manifest and its files. They replace a claimed folder's, or none."""
    with files.staged(folder, MANIFEST, _remove_outdated) as stage:
        yield stage
        names = [name for name in files_in(stage) if name != MANIFEST]
        with ledger_of(folder) as ledger:
            ledger.check(names)
            ledger.record(stage, names)


@contextmanager
def added_files(folder: Path, *, is_report: bool = False) -> Iterator[Path]:
    """Yield where to write files that are derived from a folder's results, and then move them in.

    The folder need not be claimed. A report replaces the whole of an earlier one.
    """
    with tempfile.TemporaryDirectory(prefix=".new-", dir=folder) as temporary:
        stage = Path(temporary)
        yield stage
        names = files_in(stage)
        with ledger_of(folder) as ledger:
            ledger.check(names)
            ledger.record(stage, names)
            if is_report:
                ledger.remove(set(filter(_is_in_report, ledger.hashes)) - set(names))
            files.move_files(stage, folder)


def ledger_of(folder: Path) -> AbstractContextManager[Ledger]:
    """Open the record of which files in a results folder are ours."""

    def unrecorded() -> Iterator[str]:
        if (folder / MANIFEST).exists():
            with _explaining_damage(folder):
                yield from unrecorded_files(folder, _read_manifest_file(folder / MANIFEST))

    return open_ledger(folder, unrecorded())


def read_entry(folder: Path, entry: dict[str, Any]) -> Result:
    """Read the result that an entry of the manifest describes."""
    arrays = files.read_arrays(files.newest(folder, _place_of(folder, entry) / _ARRAYS))
    check_entry(entry, arrays)
    fields = {key: entry[key] for key in ("settings", "timing", "provenance")}
    fields |= {name: values for name, values in arrays.items() if "." not in name}
    if entry["kind"] == "regret":
        bandits = {
            stored["name"]: BanditOutcome(
                **with_prefix(arrays, f"bandit{index}"), bound=stored["bound"]
            )
            for index, stored in enumerate(entry["bandits"])
        }
        return RegretResult(entry["game"], bandits=bandits, **fields)
    baselines = {name: Outcome.of(with_prefix(arrays, name)) for name in entry["baselines"]}
    methods = {
        stored["name"]: Outcome.of(with_prefix(arrays, f"method{index}"), stored["arms"])
        for index, stored in enumerate(entry["methods"])
    }
    return ReplayResult(entry["table"], baselines=baselines, methods=methods, **fields)


def encode(result: Result) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """Split a result. Methods and bandits are numbered in array names, as names may be any text."""
    outcomes: dict[str, Any]
    entry = {key: getattr(result, key) for key in ("settings", "timing", "provenance")}
    if isinstance(result, RegretResult):
        bandits = [
            {"name": name, "bound": outcome.bound} for name, outcome in result.bandits.items()
        ]
        entry = {"kind": "regret", "game": result.game, "bandits": bandits, **entry}
        outcomes = {
            f"bandit{index}": outcome for index, outcome in enumerate(result.bandits.values())
        }
    else:
        methods = [
            {"name": name, "arms": list(outcome.arms)} for name, outcome in result.methods.items()
        ]
        named = {"table": result.table, "baselines": list(result.baselines), "methods": methods}
        entry = {"kind": "replay", **named, **entry}
        numbered = {
            f"method{index}": outcome for index, outcome in enumerate(result.methods.values())
        }
        outcomes = result.baselines | numbered
    arrays = _arrays_of(result)
    for prefix, outcome in outcomes.items():
        arrays |= {f"{prefix}.{name}": values for name, values in _arrays_of(outcome).items()}
    return entry, arrays


def _arrays_of(record: Any) -> dict[str, np.ndarray]:
    fields = {field.name: getattr(record, field.name) for field in dataclasses.fields(record)}
    fields |= {f"traces.{name}": values for name, values in fields.get("traces", {}).items()}
    return {name: values for name, values in fields.items() if isinstance(values, np.ndarray)}


def check_replaceable(folder: Path, manifest: dict[str, Any] | None, overwrite: bool) -> None:
    """Refuse to write over a study, or over other results without being told to."""
    if manifest is not None and "plan" in manifest:
        raise InputError(f"{folder} holds a study. Name another folder.")
    if manifest is not None and manifest.get("entries") and not overwrite:
        raise InputError(f"{folder} already holds results. Name another, or give --overwrite.")


def write_results(results: Results, folder: Path, figures: dict[str, bytes] | None = None) -> None:
    """Write into a claimed folder. The results that it holds stand until these are complete."""
    members = results.members
    notes = {"failures": results.failures, "recipe": results.recipe}
    with new_files(folder) as stage:
        pairs = zip(members, member_folders(members), strict=True)
        entries = [write_entry(member, stage, place) for member, place in pairs]
        if len(members) > 1:
            write_overview(results, stage)
        for name, content in (figures or {}).items():
            with files.atomic_write(stage / name) as file:
                file.write(content)
        write_manifest(stage, {"complete": results.complete, "entries": entries, **notes})


def _remove_outdated(folder: Path, new: Path) -> None:
    """Delete our files that the new ones do not replace. A study keeps its other entries."""
    is_study = "plan" in _read_manifest_file(new / MANIFEST)
    with ledger_of(folder) as ledger:
        outdated = set(filter(_is_in_report, ledger.hashes) if is_study else ledger.hashes)
        ledger.remove(sorted(outdated - set(files_in(new))))


def _is_in_report(name: str) -> bool:
    return name == "report.html" or name.startswith("report/")


def member_folders(members: list[Result]) -> list[str]:
    """Put a single result at the top, and several in folders of their own."""
    if len(members) == 1:
        return ["."]
    kinds = ["tables" if isinstance(member, ReplayResult) else "games" for member in members]
    return entry_folders([(kind, member.name) for kind, member in zip(kinds, members, strict=True)])


def entry_folders(members: list[tuple[str, str]]) -> list[str]:
    """Give each result a folder of its own, even where the file system ignores letter case."""
    places: list[str] = []
    for kind, name in members:
        place = f"{kind}/{files.safe_name(name)}"
        taken = place.casefold() in map(str.casefold, places)
        places.append(f"{place}.{len(places)}" if taken else place)
    return places


def write_entry(result: Result, folder: Path, place: str) -> dict[str, Any]:
    """Write one result's files, and return its entry for the manifest."""
    description, arrays = encode(result)
    target = folder / place
    files.write_arrays(target / _ARRAYS, arrays)
    write_csv(target / "summary.csv", with_settings(result.summary(), result.settings))
    write_csv(target / "curves.csv", result.curves())
    write_csv(target / "comparisons.csv", result.compare())
    if "sweep" in result.settings:
        write_csv(target / "sweep.csv", result.sweep())
    if isinstance(result, ReplayResult):
        write_csv(target / "orderings.csv", result.costs())
    else:
        write_csv(target / "runs.csv", result.regrets())
    return {"folder": place, **description}


def write_overview(results: Results, folder: Path) -> None:
    """Write the tables that span the results."""
    if results.tables or results.games:
        write_csv(folder / "summary.csv", results.summary())
    if results.tables and results.games:
        write_csv(folder / "games.csv", results.game_summary())
    shown = results
    for overview in results.overviews():
        prefix = "game-" if results.tables and not overview.are_tables else ""
        for name, table in overview.frames().items():
            write_csv(folder / f"{prefix}{name}.csv", table)
        if overview.are_tables:
            shown = Results(tables=dict(overview.members))  # type: ignore[arg-type]
    if results.tables:
        write_csv(folder / "ranks.csv", shown.ranks())


def _place_of(folder: Path, entry: dict[str, Any]) -> Path:
    place = Path(entry["folder"])
    if place.is_absolute() or ".." in place.parts:
        raise InputError(f"{folder}: its manifest points outside it, to {place}.")
    return place
