"""``run_study``: many experiments into one folder, going on from where an earlier run stopped."""

import dataclasses
import functools
import json
import tempfile
from pathlib import Path
from typing import Any

from gambleta_jax.engine.devices import Hardware
from gambleta_jax.engine.jobs import Job, run_spans
from gambleta_jax.errors import InputError
from gambleta_jax.results.collection import Result, Results
from gambleta_jax.results.folder import claim, write_manifest
from gambleta_jax.results.regret_result import RegretResult
from gambleta_jax.results.replay_result import ReplayResult
from gambleta_jax.results.store import entry_folders, load_results, write_entry, write_overview
from gambleta_jax.studies.cluster import RemoteEntry
from gambleta_jax.studies.entries import Entry, TableEntry
from gambleta_jax.studies.experiment import Experiment, OnProgress, versions
from gambleta_jax.studies.study_file import read_study
from gambleta_jax.studies.units import Parts, resume

Plan = dict[str, Any]


def run_study(
    path: str | Path,
    out: str | Path,
    *,
    client: Any = None,
    device: str | None = None,
    memory: int | str | None = None,
    threads: int | None = None,
    progress: OnProgress | None = None,
) -> Results:
    """Run the study in a TOML file, and store its results in the folder ``out``.

    Called again, it computes only what is missing, and gives the results of an unbroken run. A
    table that fails does not stop the others: see ``failures`` in the result.

    Args:
        client: A ``distributed.Client``, to compute on its workers.
        device, memory, threads, progress: As for ``replay``.
    """
    hardware, out = Hardware(device, memory, threads), Path(out)
    if client is None:
        hardware.devices()
    else:
        hardware = dataclasses.replace(
            hardware, device=hardware.platform
        )  # not the workers' default
    entries, text = read_study(Path(path))
    kinds = [ReplayResult if isinstance(entry, TableEntry) else RegretResult for entry in entries]
    places = entry_folders([(kind, entry.name) for kind, entry in zip(kinds, entries, strict=True)])
    with claim(out) as manifest:
        study = _Study(out, text, hardware, client, dict(zip(places, entries, strict=True)))
        study.check(manifest)
        study.run(progress)
        results = load_results(out)
        write_overview(results, out)
    return results


class _Study:
    """A study at work in a claimed folder."""

    def __init__(
        self, out: Path, text: str, hardware: Hardware, client: Any, entries: dict[str, Entry]
    ) -> None:
        self.out, self.text, self.hardware, self.client, self.entries = (
            out,
            text,
            hardware,
            client,
            entries,
        )
        self.experiments: dict[str, Experiment[Any]] = {}
        self.failures: dict[str, str] = {}
        self.finished: dict[str, dict[str, Any]] = {}
        self.plan: dict[str, Plan | None] = dict.fromkeys(entries)

    def check(self, manifest: dict[str, Any] | None) -> None:
        """Read every input, and refuse a folder that was filled from other inputs."""
        for place, entry in self.entries.items():
            try:
                self.entries[place] = entry = entry.loaded()
                experiment = entry.experiment(self.hardware)
            except InputError as error:
                self.failures[entry.name] = str(error)
                continue
            if self.client is None:
                experiment.concurrency()
            self.experiments[place], self.plan[place] = experiment, self._plan_of(entry, experiment)
        if manifest is not None:
            self._check_against(manifest)

    def run(self, progress: OnProgress | None) -> None:
        """Compute what is missing, updating the manifest after each experiment."""
        self._write_manifest(complete=False)
        for place in list(self.experiments):
            experiment = self.experiments.pop(place)
            try:
                result = self._compute(place, experiment, progress)
            except OSError:
                raise  # a full disk or a lost scheduler would fail the others too
            except Exception as error:
                kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
                self.failures[experiment.name] = f"{kind}{error}"
            else:
                self.finished[place] = write_entry(result, self.out, place)
            self._write_manifest(complete=False)
        self._write_manifest(complete=not self.failures)

    def _set_aside(self, place: str) -> None:
        """Keep the units of a table that failed and has been mended, but out of the way."""
        units = self.out / "units" / place
        if units.exists():
            units.rename(
                tempfile.mkdtemp(prefix=f"{units.name}.failed-", dir=units.parent) + "/units"
            )

    def _plan_of(self, entry: Entry, experiment: Experiment[Any]) -> Plan:
        installed = versions()
        software = {name: installed[name] for name in ("gambleta_jax", "jax")}
        plan = (
            entry.players()
            | experiment.fingerprint()
            | software
            | {"device": self.hardware.platform}
        )
        return json.loads(json.dumps(plan | {"size": experiment.size}))

    def _check_against(self, manifest: dict[str, Any]) -> None:
        advice = "Undo the change, or name a new folder."
        if "plan" not in manifest:
            raise InputError(
                f"{self.out} holds results that are not from a study. Name a new folder."
            )
        if changed := manifest["plan"].keys() ^ self.plan.keys():
            raise InputError(
                f"{self.out} holds a study with other tables or games ({min(changed)}). {advice}"
            )
        self.finished = {entry["folder"]: entry for entry in manifest["entries"]}
        mended = []
        for place, before in manifest["plan"].items():
            name, change = self.entries[place].name, self._change(place, before)
            if change and place not in self.finished and name in manifest["failures"]:
                mended.append(place)
            elif change:
                raise InputError(f"{self.out} holds results for {name}, {change}. {advice}")
        for place in mended:
            self._set_aside(place)

    def _change(self, place: str, before: Plan | None) -> str | None:
        """Say why stored work does not fit the plan, if it does not."""
        now = self.plan[place]
        if before is None:
            return None  # it could not be read then, so nothing is stored
        if now is None:
            return f"which now fails ({self.failures[self.entries[place].name]})"
        if keys := [key for key in before if key != "size" and before[key] != now.get(key)]:
            return f"whose {keys[0]} has changed"
        if now["size"] < before["size"]:
            return f"with {before['size']:,} orderings or runs, more than are now asked for"
        return None

    def _compute(
        self, place: str, experiment: Experiment[Any], progress: OnProgress | None
    ) -> Result:
        remote = self.client and RemoteEntry(self.client, self.entries[place], self.hardware)

        def compute(index: int, job: Job, spans: list[range]) -> Parts:
            return (
                remote.run_spans(index, spans)
                if remote
                else run_spans(job, spans, experiment.concurrency()[index])
            )

        def source(index: int, job: Job) -> Parts:
            folder = self.out / "units" / place / str(index)
            return resume(folder, job, experiment.size, functools.partial(compute, index, job))

        def report(label: str, done: int, total: int) -> None:
            if progress is not None:
                progress(f"{experiment.name}: {label}", done, total)

        return experiment.run(
            report, source, f"{self.hardware.platform}: Dask workers" if remote else None
        )

    def _write_manifest(self, complete: bool) -> None:
        entries = [self.finished[place] for place in self.entries if place in self.finished]
        notes = {"failures": self.failures, "recipe": {"study": self.text}, "plan": self.plan}
        write_manifest(self.out, {"complete": complete, "entries": entries, **notes})
