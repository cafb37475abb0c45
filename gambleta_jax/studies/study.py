"""``run_study``: many experiments into one folder, going on from where an earlier run stopped."""

import json
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from gambleta_jax.engine.fast.devices import Hardware
from gambleta_jax.engine.fast.work import Arrays
from gambleta_jax.errors import InputError
from gambleta_jax.results import store
from gambleta_jax.results.collection import Results
from gambleta_jax.results.files import DAMAGE, read_arrays, write_arrays
from gambleta_jax.studies.cluster import UnfitWorkerError, compute_on
from gambleta_jax.studies.experiment import Chunk, Compute, Experiment, OnProgress, versions
from gambleta_jax.studies.study_file import read_study
from gambleta_jax.version import SOURCE, hash_source

_ADVICE = "Undo the change, or name a new folder."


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

    >>> import tempfile
    >>> study = Path(tempfile.mkdtemp(), "study.toml")
    >>> _ = study.write_text('regret = [{env = "bernoulli", bandits = "random", trials = 9}]')
    >>> list(run_study(study, study.parent / "out").games)
    ['bernoulli']
    """
    if hash_source() != SOURCE:
        raise InputError("gambleta_jax has changed since it was imported. Start Python again.")
    hardware, out = Hardware(device, memory, threads), Path(out)
    if client is None:
        hardware.devices()
    else:  # the workers' default may be another device
        hardware = replace(hardware, device=hardware.platform, remote=True)
    builders, text = read_study(Path(path))
    places = store.entry_folders(list(builders))
    with store.claim(out) as earlier:
        study = _Study(out, text, dict(zip(places, (name for _, name in builders), strict=True)))
        for place, build in zip(places, builders.values(), strict=True):
            study.plan(place, partial(build, hardware))
        if earlier is not None:
            study.take_over(earlier)
        for place in list(study.due):
            study.write_manifest(out)
            study.compute(place, client, progress)
        study.write_manifest(out)
        results = store.load_results(out)
        with store.added_files(out) as stage:
            store.write_overview(results, stage)
    return results


@dataclass
class _Study:
    """Where each table or game stands. It is known by its place, a folder within ``out``."""

    out: Path
    text: str
    names: dict[str, str]
    plans: dict[str, Any] = field(default_factory=dict)  # what its numbers depend on, if readable
    due: dict[str, Experiment] = field(default_factory=dict)
    stored: dict[str, Any] = field(default_factory=dict)
    failures: dict[str, str] = field(default_factory=dict)  # a message, by name

    def plan(self, place: str, build: Callable[[], Experiment]) -> None:
        """Read an experiment's input. A fault there fails this experiment alone."""
        try:
            experiment = self.due[place] = build()
        except InputError as error:
            self.plans[place], self.failures[self.names[place]] = None, str(error)
            return
        software = {name: versions()[name] for name in ("gambleta_jax", "source", "jax")}
        rest = {"device": experiment.hardware.platform, "size": experiment.size}
        self.plans[place] = json.loads(json.dumps(software | experiment.identity | rest))

    def take_over(self, earlier: dict[str, Any]) -> None:
        """Go on from an earlier run, or refuse its folder untouched."""
        out, mended = self.out, []
        if "plan" not in earlier:
            raise InputError(f"{out} holds results that are not from a study. Name a new folder.")
        if other := earlier["plan"].keys() ^ self.plans.keys():
            name = min(other)
            raise InputError(f"{out} holds a study with other tables or games ({name}). {_ADVICE}")
        self.stored = {entry["folder"]: entry for entry in earlier["entries"]}
        for place, name in self.names.items():
            has_work = place in self.stored or any((out / "units" / place).glob("*/*.npz"))
            change = has_work and self._change(place, earlier["plan"][place])
            if change and place not in self.stored and name in earlier["failures"]:
                mended.append(out / "units" / place)
            elif change:
                raise InputError(f"{out} holds results for {name}, {change}")
            elif place in self.stored and place in self.due:
                self._compare_sizes(place)
        for units in mended:  # what a table left when it failed is set aside
            units.rename(tempfile.mkdtemp("", f"{units.name}.failed-", units.parent) + "/units")

    def _change(self, place: str, before: dict[str, Any] | None) -> str | None:
        """Say why stored work does not fit the plan, if it does not. The size is no such reason."""
        if before is None:
            return None
        if (plan := self.plans[place]) is None:
            return f"which now fails ({self.failures[self.names[place]]}). {_ADVICE}"
        if before.get("source") != plan["source"]:
            return (
                f"from other code than is installed now (release {before.get('gambleta_jax')}, "
                f"source hash {before.get('source', 'unknown')}), whose numbers may differ. They "
                "still open. To go on, install that code again, or start anew in a new folder."
            )
        changed = [key for key in before | plan if before.get(key) != plan.get(key)]
        changed = [key for key in changed if key != "size"]
        return f"whose {changed[0]} has changed. {_ADVICE}" if changed else None

    def _compare_sizes(self, place: str) -> None:
        """Go by the result that is stored, and not by what an interrupted run once asked for."""
        try:
            result: Any = store.read_entry(self.out, self.stored[place])
        except DAMAGE:
            del self.stored[place]  # it is put together again from its chunks
            return
        size = result.orderings if hasattr(result, "orderings") else result.runs
        if size > self.due[place].size:
            raise InputError(
                f"{self.out} holds results for {self.names[place]}, with {size:,} orderings or "
                f"runs, more than are now asked for. {_ADVICE}"
            )
        if size == self.due[place].size:
            del self.due[place]

    def compute(self, place: str, client: Any, progress: OnProgress | None) -> None:
        """Finish an experiment that is due, or note its failure."""
        experiment = self.due.pop(place)
        compute = partial(compute_on, client, experiment) if client else experiment.compute
        try:
            result = experiment.run(
                progress and (lambda label, *done: progress(f"{experiment.name}: {label}", *done)),
                partial(_resume, self.out / "units" / place, compute),
            )
        except (OSError, UnfitWorkerError):
            raise  # a full disk or a faulty cluster would fail the others too
        except Exception as error:
            kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
            self.failures[experiment.name] = f"{kind}{error}"
        else:
            with store.new_files(self.out) as stage:
                self.stored[place] = store.write_entry(result, stage, place)
                self.write_manifest(stage)

    def write_manifest(self, folder: Path) -> None:
        entries = [self.stored[place] for place in self.names if place in self.stored]
        content = {"complete": not (self.due or self.failures), "entries": entries}
        content |= {"failures": self.failures, "recipe": {"study": self.text}, "plan": self.plans}
        store.write_manifest(folder, content)


def _resume(folder: Path, compute: Compute, chunks: list[Chunk]) -> Iterator[Arrays]:
    """Yield each chunk from its file. Those that are missing or damaged are computed and stored."""

    def path_of(chunk: Chunk) -> Path:
        return folder / str(chunk[0]) / f"{chunk[1].start}-{chunk[1].stop}.npz"

    def read(chunk: Chunk) -> Arrays | None:
        with suppress(*DAMAGE):
            return read_arrays(path_of(chunk))
        return None

    missing = dict.fromkeys(chunk for chunk in chunks if read(chunk) is None)
    computed = compute(list(missing))
    for chunk in chunks:
        if chunk in missing:
            write_arrays(path_of(chunk), next(computed))
        yield read_arrays(path_of(chunk))
