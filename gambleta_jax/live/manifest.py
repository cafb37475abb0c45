"""A collection's manifest, which keeps runs that were made in different ways from being mixed."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from gambleta_jax.errors import InputError, flags, unknown
from gambleta_jax.live.fingerprints import FEATURES, changed_file, fingerprints
from gambleta_jax.live.migration import upgraded_definition
from gambleta_jax.live.solver_file import SolverFile
from gambleta_jax.tables.formats.collection import FORMAT, FORMAT_VERSION


def next_manifest(
    folder: Path,
    before: dict[str, Any] | None,
    solvers: SolverFile,
    budget: float | None,
    retime: Sequence[str],
) -> tuple[dict[str, Any], list[str]]:
    """Compare a call with the collection so far, and refuse it if their times would differ.

    Args:
        folder: The collection.
        before: Its manifest, or None if it is new.
        solvers: The call's solver file.
        budget: The call's budget, if any.
        retime: The solvers that may have changed, and perhaps ``features``.

    Returns:
        The new manifest, and those of ``retime`` whose earlier runs must be set aside.
    """
    manifest: dict[str, Any] = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "cutoff": solvers.solvers.cutoff,
        "clock": solvers.solvers.clock,
        "budget": budget,
        "solvers": list(solvers.definitions),
        "definitions": solvers.definitions,
        "features": solvers.feature_definition,
        "programs": fingerprints(solvers.solvers),
        "retiming": list(retime),
    }
    names = [*solvers.definitions, FEATURES] if solvers.solvers.features else [*solvers.definitions]
    for name in retime:
        if name not in names:
            raise unknown("solver", name, names)
    if before is None:
        return manifest, []
    for key in ("cutoff", "clock"):
        if before[key] != manifest[key]:
            advice = "Undo the change, or name a new folder."
            raise InputError(f"{folder} was collected with the {key} {before[key]}. {advice}")
    changes = {name: change for name in names if (change := _change(name, before, manifest))}
    if refused := [name for name in changes if name not in retime]:
        raise InputError(
            f"{folder} has {', and '.join(changes[name] for name in refused)}. Undo the change, "
            f"measure again with {flags('--retime', refused)}, or collect into a new folder."
        )
    # After an interruption, the same command goes on and does not start again.
    outdated = [name for name in retime if name in changes or name not in before["retiming"]]
    for key in ("definitions", "programs"):  # a solver that is left out may come back
        manifest[key] = before[key] | manifest[key]
    for key in ("features", "budget"):
        manifest[key] = manifest[key] or before[key]
    return manifest, outdated


def _change(name: str, before: dict[str, Any], now: dict[str, Any]) -> str | None:
    """Say how a solver, or the feature command, differs from what was measured."""
    if name in before["definitions"] and name in now["definitions"]:
        stored = before["definitions"][name]
        current = now["definitions"][name]
        if name not in before["programs"]:  # it was last timed before version 3
            stored = upgraded_definition(stored, current)
        if stored != current:
            return f"runs of {name!r} under another definition"
    if name == FEATURES and now["features"] and before["features"] not in (None, now["features"]):
        return f"features from the feature command {before['features']}"
    if file := changed_file(before["programs"].get(name, {}), now["programs"].get(name, {})):
        return f"runs of {name!r} from before {file!r} was changed or rebuilt"
    return None
