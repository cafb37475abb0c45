"""Writing the folder of ``gambleta collect``. Its reader is ``tables/formats/collection.py``."""

import hashlib
import json
import os
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from gambleta_jax.errors import InputError
from gambleta_jax.live.fingerprints import FEATURES
from gambleta_jax.live.manifest import next_manifest
from gambleta_jax.live.solver_file import SolverFile
from gambleta_jax.results.files import locked, safe_name, write_csv, write_text
from gambleta_jax.runner.instances import Instance, as_text
from gambleta_jax.tables.formats import collection
from gambleta_jax.tables.options import ReadLog


class Journal:
    """Every finished run, one line each, written through to the disk as it comes."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._path = folder / collection.JOURNAL
        self.entries = collection.read_journal(folder)

    def of_kind(self, kind: str) -> list[dict[str, Any]]:
        """Return the entries that are an ``instance``, a ``run`` or ``features``."""
        return [entry for entry in self.entries if entry["kind"] == kind]

    def judged_runs(self) -> list[dict[str, Any]]:
        """Return the runs, with the status ``wrong`` for those that the others have outvoted."""
        return collection.judged(self.of_kind("run"), ReadLog())

    def set_aside(self, names: list[str]) -> None:
        """Let the earlier runs of these solvers count no more. They stay in the file."""
        for name in names:
            self.add({"kind": "retime", "algorithm": name, "features": name == FEATURES})
            shutil.rmtree(failures_of(self.folder, name), ignore_errors=True)
        self.entries = collection.in_force(self.entries)

    def add(self, *entries: dict[str, Any]) -> None:
        """Append, after dropping a line that an earlier crash has cut short."""
        with self._path.open("a+b") as file:
            file.seek(max(file.seek(0, os.SEEK_END) - 1, 0))
            if file.read(1) not in (b"", b"\n"):
                file.seek(0)
                last = file.read().rpartition(b"\n")[2]
                if collection.is_whole(last):
                    file.write(b"\n")
                else:
                    file.truncate(file.tell() - len(last))
            file.write("".join(json.dumps(entry) + "\n" for entry in entries).encode())
            file.flush()
            os.fsync(file.fileno())
        self.entries += entries

    def named(self, instances: list[Instance]) -> tuple[list[Instance], list[dict[str, Any]]]:
        """Give each known file the name that it had before, and refuse one that has changed.

        Args:
            instances: Those that this call names.

        Returns:
            The distinct instances, and the journal's entries for the new ones.
        """
        by_path = {entry["path"]: entry for entry in self.of_kind("instance")}
        by_name = {entry["name"]: entry for entry in by_path.values()}
        found = {}
        new = []
        for instance in instances:
            name = os.path.normpath(instance.name)
            path = os.path.normpath(instance.path)
            with Path(instance.path).open("rb") as file:
                digest = hashlib.file_digest(file, "sha256").hexdigest()
            if path not in by_path and name in by_name and by_name[name]["sha256"] != digest:
                name = as_text(path)  # another file of that name, seen from another folder
            entry = by_path.get(path) or by_name.get(name)
            if entry is None:
                entry = {"kind": "instance", "name": name, "path": path, "sha256": digest}
                by_path[path] = by_name[name] = entry
                new.append(entry)
            if entry["sha256"] != digest:
                raise InputError(
                    f"{instance.name!r} has changed since it was timed for {self.folder}. "
                    "Give it another name, or collect into a new folder."
                )
            found[entry["name"]] = Instance(entry["name"], instance.path)
        return list(found.values()), new

    def export(self) -> None:
        """Write the same as CSV files, for other programs."""
        columns = ["instance", "algorithm", "repetition", "runtime", "status"]
        judged = self.judged_runs()
        if any("answer" in run for run in judged):
            columns.append("answer")
        runs = pd.DataFrame(judged, columns=columns)
        write_csv(self.folder / "runs.csv", runs.drop_duplicates(columns[:3], keep="last"))
        if entries := [entry for entry in self.of_kind("features") if "cap" not in entry]:
            rows = [
                {"instance": None}  # the first column, and no feature may replace it
                | entry["values"]
                | {"instance": entry["instance"], "feature_cost": entry["cost"]}
                for entry in entries
            ]
            write_csv(self.folder / "features.csv", pd.DataFrame(rows))
        else:
            (self.folder / "features.csv").unlink(missing_ok=True)


def failures_of(folder: Path, solver: str) -> Path:
    """Return the folder for the output of a solver's crashed and wrong runs."""
    return folder / "failures" / safe_name(solver)


@contextmanager
def open_journal(
    folder: Path,
    solvers: SolverFile,
    instances: list[Instance],
    budget: float | None = None,
    retime: Sequence[str] = (),
) -> Iterator[tuple[Journal, list[Instance]]]:
    """Claim a folder that is new, or whose runs were made in the same way.

    Args:
        folder: The collection.
        solvers: The solver file.
        instances: Those that this call names.
        budget: That of this call, if any.
        retime: The solvers whose earlier runs are set aside, and perhaps ``features``.

    Yields:
        The journal, and the instances under the names that they have in it.
    """
    with locked(folder, collection.MANIFEST, collection.read_manifest) as before:
        manifest, outdated = next_manifest(folder, before, solvers, budget, retime)
        journal = Journal(folder)
        named, new = journal.named(instances)
        if before:  # first, so that old times never stand under a new definition
            journal.set_aside(outdated)
        _write_manifest(folder, manifest)
        journal.add(*new)
        try:
            yield journal, named
            if retime:
                _write_manifest(folder, manifest | {"retiming": []})
        finally:
            journal.export()


def _write_manifest(folder: Path, manifest: dict[str, Any]) -> None:
    write_text(folder / collection.MANIFEST, json.dumps(manifest, indent=1) + "\n")
