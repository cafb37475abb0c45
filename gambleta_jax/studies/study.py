"""``run_study``: many experiments into one folder, going on from where an earlier run stopped."""

from collections.abc import Callable, Collection, Generator, Mapping
from contextlib import closing, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from gambleta_jax.batches.devices import Hardware
from gambleta_jax.batches.work import Arrays
from gambleta_jax.errors import InputError, unknown
from gambleta_jax.results import store
from gambleta_jax.results.collection import Results
from gambleta_jax.results.files import DAMAGE, read_arrays, write_arrays
from gambleta_jax.studies.cluster import UnfitWorkerError, compute_on
from gambleta_jax.studies.experiment import Chunk, Compute, Experiment, OnProgress
from gambleta_jax.studies.study_file import read_study
from gambleta_jax.studies.study_plan import (
    ADVICE,
    Plan,
    find_change,
    fingerprint,
    plan_of,
    unit_folders,
)
from gambleta_jax.version import SOURCE, hash_source


def run_study(
    path: str | Path | Mapping[str, Any],
    out: str | Path,
    *,
    recompute: str | Collection[str] = (),
    client: Any = None,
    device: str | None = None,
    memory: int | str | None = None,
    threads: int | None = None,
    progress: OnProgress | None = None,
) -> Results:
    """Run a study, and store its results in a folder.

    Called again, it computes only what is missing, and gives the results of an unbroken run. That
    also holds after more orderings, runs, methods, bandits, tables or games have been added.

    Args:
        path: A TOML file, or a mapping with the same keys. Its values may also be tables,
            scenarios, methods, bandits, environments and factories.
        out: A new or empty folder, or this study's own.
        recompute: Methods or bandits to compute again if their code or settings have changed,
            which is otherwise refused. A name without settings stands for all its variants.
        client: A ``distributed.Client``, to compute on its workers.
        device: ``cpu``, ``gpu`` or ``tpu``.
        memory: A budget, in bytes or as text like ``"2GB"``.
        threads: How many chunks may run at once.
        progress: Called with what is being computed, the orderings or runs done, and their total.
            The count starts from what is stored already.

    Returns:
        All the results. A table that fails does not stop the others: see their ``failures``.

    >>> import tempfile
    >>> study = {"regret": [{"env": "bernoulli", "bandits": "random", "trials": 9}]}
    >>> list(run_study(study, tempfile.mkdtemp()).games)
    ['bernoulli']
    """
    if hash_source() != SOURCE:
        raise InputError("gambleta_jax has changed since it was imported. Start Python again.")
    hardware = Hardware(device, memory, threads)
    out = Path(out)
    if client is None:
        hardware.devices()
    else:  # the workers' default may be another device
        hardware = replace(hardware, device=hardware.platform, remote=True)
    builders, text = read_study(path if isinstance(path, Mapping) else Path(path))
    places = store.entry_folders(list(builders))
    with store.claim(out) as earlier:
        study = _Study(out, text, dict(zip(places, (name for _, name in builders), strict=True)))
        for place, build in zip(places, builders.values(), strict=True):
            study.plan(place, partial(build, hardware))
        labels = study.labels_of([recompute] if isinstance(recompute, str) else recompute)
        if earlier is not None:
            study.take_over(earlier, labels)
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
    plans: dict[str, Plan | None] = field(default_factory=dict)  # None if its input is unreadable
    due: dict[str, Experiment] = field(default_factory=dict)
    stored: dict[str, Any] = field(default_factory=dict)  # the manifest's entries
    failures: dict[str, str] = field(default_factory=dict)  # a message, by name

    def plan(self, place: str, build: Callable[[], Experiment]) -> None:
        """Read an experiment's input. A fault there fails this experiment alone."""
        try:
            self.due[place] = build()
        except InputError as error:
            self.plans[place] = None
            self.failures[self.names[place]] = str(error)
        else:
            self.plans[place] = plan_of(self.due[place])

    def labels_of(self, names: Collection[str]) -> set[str]:
        """Return the labels of the methods and bandits that these names stand for."""
        labels = dict.fromkeys(label for due in self.due.values() for label in due.parts)
        found = set()
        for name in names:
            matches = [
                label for label in labels if f"{label}:".startswith((f"{name}:", f"{name},"))
            ]
            if not matches and not self.failures:
                raise unknown("method or bandit", name, labels)
            found.update(matches)
        return found

    def take_over(self, earlier: dict[str, Any], recompute: set[str]) -> None:
        """Go on from an earlier run, or refuse its folder untouched."""
        out = self.out
        if "plan" not in earlier:
            raise InputError(f"{out} holds results that are not from a study. Name a new folder.")
        self.stored = {entry["folder"]: entry for entry in earlier["entries"]}
        for place, before in earlier["plan"].items():
            has_chunks = any((out / "units" / place).glob("*/*.npz"))
            if place not in self.stored and not has_chunks:
                continue
            if place not in self.names:
                raise InputError(
                    f"{out} holds a study with other tables or games ({place}). {ADVICE}"
                )
            name = self.names[place]
            is_mended = place not in self.stored and name in earlier["failures"]
            if not is_mended and (change := self._change(place, before, recompute)):
                raise InputError(f"{out} holds results for {name}, {change}")
            if place in self.stored and place in self.due:
                self._compare_with_stored(place)

    def _change(self, place: str, before: Plan | None, recompute: set[str]) -> str | None:
        if before is None:
            return None
        if (plan := self.plans[place]) is None:
            return f"which now fails ({self.failures[self.names[place]]}). {ADVICE}"
        if place in self.stored:  # a part that an interrupted run has added binds nobody
            parts = self.stored[place].get("parts", before.get("parts"))
            before = before | {"parts": parts}
        return find_change(before, plan, recompute)

    def _compare_with_stored(self, place: str) -> None:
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
                f"runs, more than are now asked for. {ADVICE}"
            )
        has_parts = fingerprint(self.stored[place].get("parts")) == fingerprint(self._parts(place))
        if size == self.due[place].size and has_parts:
            del self.due[place]

    def _parts(self, place: str) -> dict[str, Any]:
        return (self.plans[place] or {})["parts"]

    def compute(self, place: str, client: Any, progress: OnProgress | None) -> None:
        """Finish an experiment that is due, or note its failure."""
        experiment = self.due.pop(place)
        compute = partial(compute_on, client, experiment) if client else experiment.compute
        names = unit_folders(self.plans[place] or {}, experiment)
        units = _Units([self.out / "units" / place / name for name in names])
        try:
            stored = set(filter(units.holds, experiment.chunks()))
            result = experiment.run(
                progress and (lambda label, *done: progress(f"{experiment.name}: {label}", *done)),
                partial(units.resume, compute, stored),
                stored,
            )
        except (OSError, UnfitWorkerError):
            raise  # a full disk or a faulty cluster would fail the others too
        except Exception as error:
            kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
            self.failures[experiment.name] = f"{kind}{error}"
        else:
            with store.new_files(self.out) as stage:
                entry = store.write_entry(result, stage, place)
                self.stored[place] = entry | {"parts": self._parts(place)}
                self.write_manifest(stage)

    def write_manifest(self, folder: Path) -> None:
        entries = [self.stored[place] for place in self.names if place in self.stored]
        content = {"complete": not (self.due or self.failures), "entries": entries}
        content |= {"failures": self.failures, "recipe": {"study": self.text}, "plan": self.plans}
        store.write_manifest(folder, content)


@dataclass(frozen=True)
class _Units:
    """An experiment's chunks on disk, in a folder for each work."""

    folders: list[Path]

    def holds(self, chunk: Chunk) -> bool:
        with suppress(*DAMAGE):
            read_arrays(self._path(chunk))
            return True
        return False

    def resume(
        self, compute: Compute, stored: set[Chunk], chunks: list[Chunk]
    ) -> Generator[Arrays, None, None]:
        """Yield each chunk from its file. One that is not stored is computed and written first."""
        with closing(compute([chunk for chunk in chunks if chunk not in stored])) as computed:
            for chunk in chunks:
                if chunk not in stored:
                    write_arrays(self._path(chunk), next(computed))
                yield read_arrays(self._path(chunk))

    def _path(self, chunk: Chunk) -> Path:
        place, runs = chunk
        return self.folders[place] / f"{runs.start}-{runs.stop}.npz"
