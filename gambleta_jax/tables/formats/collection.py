"""The folder of ``gambleta collect``, and an exported file's log. See docs/formats.md."""

import json
from collections import defaultdict
from dataclasses import replace
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gambleta_jax.errors import InputError, check_number
from gambleta_jax.runner import race_log
from gambleta_jax.runner.instances import as_text
from gambleta_jax.runner.solutions import is_cheaper
from gambleta_jax.tables.contradictions import outvoted
from gambleta_jax.tables.files import read_versioned
from gambleta_jax.tables.options import ReadLog
from gambleta_jax.tables.table import RuntimeTable, bare_table, with_estimates

FORMAT = "gambleta-collection"
FORMAT_VERSION = 3
MANIFEST = "collection.json"
JOURNAL = "journal.jsonl"
_KEYS: dict[str, dict[str, type]] = {
    "instance": {"name": str, "path": str, "sha256": str},
    "run": {"instance": str, "algorithm": str, "repetition": int, "runtime": float, "status": str},
    "features": {"instance": str, "cost": float, "values": dict},
    "retime": {"algorithm": str, "features": bool},
}
# Version 2 brought the first two keys of the manifest, and version 3 the others.
_ADDED_LATER: dict[str, Any] = {"clock": "cpu", "budget": None, "programs": {}, "retiming": []}
_VOTE = ["instance", "algorithm", "answer"]


def read_manifest(folder: Path) -> dict[str, Any]:
    """Return the cutoff, the solvers and their definitions."""
    return _ADDED_LATER | read_versioned(folder / MANIFEST, FORMAT, FORMAT_VERSION)


def read_journal(folder: Path) -> list[dict[str, Any]]:
    """Return the entries that count. A last line that a crash has cut short is not one."""
    path = folder / JOURNAL
    entries = []
    *lines, last = (path.read_bytes() if path.exists() else b"").split(b"\n")
    for number, line in enumerate([*lines, last] if is_whole(last) else lines, 1):
        try:
            if line.strip():
                entries.append(_checked(json.loads(line)))
        except (AttributeError, KeyError, TypeError, ValueError) as error:
            advice = "Delete the line, and collect again."
            raise InputError(f"{path}, line {number}: damaged ({error!r}). {advice}") from None
    return in_force(entries)


def in_force(entries: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Leave out the runs and features that a later ``retime`` entry has set aside."""
    retimed = set()
    has_new_features = False
    kept = []
    for entry in reversed(entries):
        if entry["kind"] == "retime":
            retimed.add(entry["algorithm"])
            has_new_features |= entry["features"]
        elif entry["kind"] == "features" and has_new_features:
            continue
        elif entry.get("algorithm") not in retimed:
            kept.append(entry)
    return kept[::-1]


def is_whole(line: bytes) -> bool:
    """Whether a last line lacks only its line break, as when an editor has saved the file."""
    try:
        return isinstance(json.loads(line), dict)
    except ValueError:
        return False


def _checked(entry: dict[str, Any]) -> dict[str, Any]:
    for key, kind in _KEYS[entry["kind"]].items():
        if kind is float:
            check_number(key, entry[key], 0)
        elif not isinstance(entry[key], kind):
            raise TypeError(f"{key} is {entry[key]!r}")
    if entry["kind"] == "features":
        for name, value in entry["values"].items():
            if not isinstance(value, int | float | None):
                raise TypeError(f"{name} is {value!r}")
    if not all(isinstance(part, int) for part in entry.get("objective", ())):
        raise TypeError(f"objective is {entry['objective']!r}")
    # Before version 3, the name of a file that is not UTF-8 was stored as it came.
    return entry | {key: as_text(entry[key]) for key in ("name", "instance") if key in entry}


def is_ours(folder: Path) -> bool:
    """Whether a folder is a collection or a log. An empty one is a log without races."""
    names = [path.name for path in folder.iterdir() if not path.name.startswith(".")]
    return MANIFEST in names or not names or any(name.startswith(race_log.PREFIX) for name in names)


def read_entries(folder: Path, log: ReadLog) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    """Return a collection's manifest and journal, or a log in the same form."""
    if (folder / MANIFEST).exists():
        return read_manifest(folder), read_journal(folder)
    manifest: dict[str, Any] = {}
    entries = []
    for number, path in enumerate(sorted(folder.glob(f"{race_log.PREFIX}*{race_log.SUFFIX}")), 1):
        try:
            race = read_versioned(path, race_log.FORMAT, race_log.FORMAT_VERSION)
            entries += list(map(_checked, _race_entries(race, f"{race['instance']} ({number})")))
            check_number("the cutoff", race["cutoff"], 0, exclusive=True)
            cutoff = max(race["cutoff"], manifest.get("cutoff", 0))
            solvers = dict.fromkeys([*manifest.get("solvers", ()), *race["runs"]])
            manifest = {"cutoff": cutoff, "clock": race["clock"], "solvers": list(solvers)}
        except (AttributeError, KeyError, TypeError, ValueError) as error:
            log.warnings.append(f"{path} is left out, as it cannot be read: {error}")
    if not manifest:
        raise InputError(f"{folder} holds no logged race, no collection and no ASlib scenario.")
    return manifest, entries


def _race_entries(race: dict[str, Any], name: str) -> list[dict[str, Any]]:
    first = {"kind": "run", "instance": name, "repetition": 1}
    runs = [{**first, "algorithm": solver, **run} for solver, run in race["runs"].items()]
    described = {"instance": name, "cost": race["feature_cost"], "values": race["features"]}
    return [*runs, {"kind": "features", **described}]


def read_collection(folder: Path, log: ReadLog) -> RuntimeTable:
    """Read a log's races, or a collection's instances that all solvers have ended or one solved."""
    manifest, entries = read_entries(folder, log)
    solvers = tuple(manifest["solvers"])
    cutoff = manifest["cutoff"]
    is_log = not (folder / MANIFEST).exists()
    names = (entry["name"] for entry in entries if entry["kind"] == "instance")
    times: dict[str, dict[str, dict[int, float]]] = {name: {} for name in names}
    caps: dict[tuple[str, str], float] = {}
    for run in judged([entry for entry in entries if entry["kind"] == "run"], log):
        pair = (run["instance"], run["algorithm"])
        row = times.setdefault(run["instance"], {})
        if run["status"] == "capped":
            caps[pair] = max(caps.get(pair, 0), run["runtime"])
        else:
            repetitions = row.setdefault(run["algorithm"], {})
            repetitions[run["repetition"]] = run["runtime"] if run["status"] == "ok" else np.inf

    def is_usable(row: dict[str, dict[int, float]]) -> bool:
        if is_log:  # a race that was lost counts too, or the portfolio would seem never to lose
            return True
        is_solved = any(min(row[solver].values()) < np.inf for solver in solvers if solver in row)
        return row.keys() >= set(solvers) or (is_solved and bool(caps or manifest.get("budget")))

    if not (kept := tuple(name for name, row in times.items() if is_usable(row))):
        raise InputError(f"{folder}: no instance is solved, or has been run by every solver, yet.")
    if len(kept) < len(times):
        said = f"{folder}: {len(times) - len(kept):,} instances lack a solver's run"
        log.warnings.append(f"{said}, and are left out. Run collect on them.")
    pairs = [(name, solver) for name in kept for solver in solvers]
    known = [
        [time for _, time in sorted(times[name].get(solver, {}).items())] for name, solver in pairs
    ]
    shape = len(kept), len(solvers)
    runtimes = pd.DataFrame([repetitions or [np.nan] for repetitions in known]).to_numpy(
        float, copy=True
    )
    runtimes = runtimes.reshape(*shape, -1)
    stops = [
        np.nan if repetitions else caps.get(pair, 0)
        for pair, repetitions in zip(pairs, known, strict=True)
    ]
    capped = np.reshape(stops, shape)
    clock = "wall-clock" if manifest["clock"] == "wall" else "CPU"
    log.notes.append(f"{folder}: made by gambleta; {clock} seconds, solved if status is 'ok'")
    table = replace(bare_table(kept, solvers, runtimes), cutoff=cutoff, unit="s")
    described = [entry for entry in entries if entry["kind"] == "features"]
    return _with_features(_with_capped(table, capped, folder, log), described)


def judged(runs: list[dict[str, Any]], log: ReadLog) -> list[dict[str, Any]]:
    """Give outvoted runs the status ``wrong``, and enter all wrong answers in the log."""
    log.wrong += [(run["instance"], run["algorithm"]) for run in runs if run["status"] == "wrong"]
    runs = _with_answers_on_costs(runs)
    voting = [place for place, run in enumerate(runs) if _has_vote(run)]
    votes = pd.DataFrame([runs[place] for place in voting], columns=_VOTE)
    for place in compress(voting, outvoted(votes, log)):
        runs[place] = runs[place] | {"status": "wrong"}
    return runs


def _has_vote(run: dict[str, Any]) -> bool:
    return "objective" in run or (run["status"] == "ok" and bool(run.get("answer")))


def _with_answers_on_costs(runs: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Let the solutions of optimisers contradict the proofs of others.

    A solution answers ``sat``, even if its run is unfinished. Each claimed optimum that some
    solution undercuts adds a question to its instance: is there a cheaper solution?
    """
    costs = defaultdict(set)
    optima = defaultdict(set)
    for run in runs:
        if "objective" in run:
            costs[run["instance"]].add(tuple(run["objective"]))
            if run["status"] == "ok":
                optima[run["instance"]].add(tuple(run["objective"]))

    def answered(run: dict[str, Any]) -> dict[str, Any]:
        if "objective" not in run or run.get("answer") == "unsat":
            return run
        cost = tuple(run["objective"])
        parts = ["sat"]
        for optimum in sorted(optima[run["instance"]]):
            if not any(is_cheaper(other, optimum) for other in costs[run["instance"]]):
                continue
            if is_cheaper(cost, optimum):
                parts.append("sat")
            elif run["status"] == "ok" and len(cost) == len(optimum):
                parts.append("unsat")
            else:
                parts.append("unknown")
        if run["status"] != "ok":
            parts.append("unfinished")  # by which it has a vote in runs.csv too
        return run | {"answer": ",".join(parts)}

    return [answered(run) for run in runs]


def _with_capped(table: RuntimeTable, capped: Any, folder: Path, log: ReadLog) -> RuntimeTable:
    """An estimate stays below the cutoff, unless no solver has answered for its instance."""
    if not (is_capped := np.isfinite(capped)).any():
        return table
    estimates = with_estimates(np.fmin.reduce(table.runtimes, axis=2), capped)
    is_lost = np.isinf(estimates).all(axis=1, keepdims=True)
    below = np.minimum(estimates, 0.999 * (table.cutoff or 0))
    table.runtimes[is_capped, 0] = np.where(is_lost, np.inf, below)[is_capped]
    if is_lost.any():
        log.warnings.append(
            f"{folder}: {is_lost.sum():,} of the {len(is_lost):,} instances got no answer, and "
            "count as unsolved by every solver. One of them alone might have had enough time."
        )
    log.warnings.append(
        f"{folder}: {is_capped.sum():,} of the {capped.size:,} runs were capped before the cutoff, "
        "and a replay takes them to need five times their cap. So all its figures are estimates, "
        "the oracle's and the single best's included."
    )
    return replace(table, capped=capped)


def _with_features(table: RuntimeTable, entries: list[dict[str, Any]]) -> RuntimeTable:
    found = {entry["instance"]: entry for entry in entries}
    rows = [found.get(name, {"values": {}, "cost": 0.0}) for name in table.instances]
    values = pd.DataFrame([row["values"] for row in rows], dtype=float)
    if values.empty:
        return table
    costs = np.array([row["cost"] for row in rows], float)
    names = tuple(values)
    return replace(table, feature_names=names, features=values.to_numpy(), feature_costs=costs)
