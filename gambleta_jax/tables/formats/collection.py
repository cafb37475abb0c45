"""The folder that ``gambleta collect`` writes. docs/formats.md describes the format."""

import dataclasses
import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gambleta_jax.errors import InputError, check_number
from gambleta_jax.tables.files.manifests import read_versioned
from gambleta_jax.tables.options import ReadLog
from gambleta_jax.tables.table import RuntimeTable, bare_table

FORMAT, FORMAT_VERSION = "gambleta-collection", 1
MANIFEST, JOURNAL = "collection.json", "journal.jsonl"
_KEYS: dict[str, dict[str, type]] = {
    "instance": {"name": str, "path": str, "sha256": str},
    "run": {"instance": str, "algorithm": str, "repetition": int, "runtime": float, "status": str},
    "features": {"instance": str, "cost": float, "values": dict},
}


def read_manifest(folder: Path) -> dict[str, Any]:
    """Return the cutoff, the solvers and their definitions."""
    return read_versioned(folder / MANIFEST, FORMAT, FORMAT_VERSION)


def read_journal(folder: Path) -> list[dict[str, Any]]:
    """Return the entries. A last line that a crash has cut short is not one."""
    path, entries = folder / JOURNAL, []
    *lines, last = (path.read_bytes() if path.exists() else b"").split(b"\n")
    for number, line in enumerate([*lines, last] if is_whole(last) else lines, 1):
        try:
            entries += [_checked(json.loads(line))] if line.strip() else []
        except (AttributeError, KeyError, TypeError, ValueError) as error:
            raise InputError(
                f"{path}, line {number}: damaged ({error!r}). Delete the line, and collect again."
            ) from None
    return entries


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
    for name, value in entry["values"].items() if entry["kind"] == "features" else ():
        if not isinstance(value, int | float | None):
            raise TypeError(f"{name} is {value!r}")
    return entry


def read_collection(folder: Path, log: ReadLog) -> RuntimeTable:
    """Read the instances that every solver of the last solver file has been run on."""
    manifest, entries = read_manifest(folder), read_journal(folder)
    solvers = tuple(manifest["solvers"])
    times: dict[str, dict[str, dict[int, float]]] = {
        entry["name"]: {} for entry in entries if entry["kind"] == "instance"
    }
    for run in (entry for entry in entries if entry["kind"] == "run"):
        own = times.setdefault(run["instance"], {}).setdefault(run["algorithm"], {})
        own[run["repetition"]] = run["runtime"] if run["status"] == "ok" else np.inf
    whole = tuple(name for name, runs in times.items() if runs.keys() >= set(solvers))
    if not whole:
        raise InputError(
            f"{folder}: no instance has been run by every solver yet. Run collect again."
        )
    if len(whole) < len(times):
        log.warnings.append(
            f"{folder}: {len(times) - len(whole):,} instances lack a solver's run, "
            "and are left out. Run collect on them."
        )
    pairs = [
        [time for _, time in sorted(times[name][solver].items())]
        for name in whole
        for solver in solvers
    ]
    runtimes = pd.DataFrame(pairs).to_numpy(float).reshape(len(whole), len(solvers), -1)
    log.notes.append(f"{folder}: made by gambleta collect; CPU seconds, solved if status is 'ok'")
    table = dataclasses.replace(
        bare_table(whole, solvers, runtimes), cutoff=manifest["cutoff"], unit="s"
    )
    return _with_features(table, [entry for entry in entries if entry["kind"] == "features"])


def _with_features(table: RuntimeTable, entries: list[dict[str, Any]]) -> RuntimeTable:
    found = {entry["instance"]: entry for entry in entries}
    rows = [found.get(name, {"values": {}, "cost": 0.0}) for name in table.instances]
    values = pd.DataFrame([row["values"] for row in rows], dtype=float)
    if values.empty:
        return table
    costs = np.array([row["cost"] for row in rows], float)
    return dataclasses.replace(
        table, feature_names=tuple(values), features=values.to_numpy(), feature_costs=costs
    )
