"""Where each table or game of a study stands, given what its folder already holds.

    reading it ──fault──▶ FAILED ◀──fault──┐
        │                                  │
        └──▶ DUE ──────── computing it ────┴──▶ FINISHED
              └── stored at this size already ──▶ FINISHED

Stored work under another plan is refused, unless that part had failed: then it is set aside.
"""

import dataclasses
import enum
import tempfile
import zipfile
from pathlib import Path
from typing import Any

from gambleta_jax.errors import InputError
from gambleta_jax.results.store import read_entry
from gambleta_jax.studies.entries import Entry
from gambleta_jax.studies.experiment import Experiment
from gambleta_jax.studies.units import has_units

_ADVICE = "Undo the change, or name a new folder."


class Stage(enum.Enum):
    """What is left to do for a part."""

    DUE = "due"
    FINISHED = "finished"
    FAILED = "failed"


@dataclasses.dataclass
class Part:
    """One table or game of a study.

    Attributes:
        place: Its folder, within the study's.
        plan: All that its numbers depend on, and their ``size``; None if it could not be read.
        stored: The manifest's entry for its result, which may be of a smaller size.
    """

    place: str
    entry: Entry
    stage: Stage
    experiment: Experiment[Any] | None = None
    plan: dict[str, Any] | None = None
    failure: str = ""
    stored: dict[str, Any] | None = None

    def units(self, out: Path) -> Path:
        """Return the folder of its work units."""
        return out / "units" / self.place


def take_over(out: Path, parts: list[Part], manifest: dict[str, Any] | None) -> None:
    """Go on from an earlier run, or refuse its folder untouched."""
    if manifest is None:
        return
    if "plan" not in manifest:
        raise InputError(f"{out} holds results that are not from a study. Name a new folder.")
    if changed := manifest["plan"].keys() ^ {part.place for part in parts}:
        raise InputError(
            f"{out} holds a study with other tables or games ({min(changed)}). {_ADVICE}"
        )
    stored, mended = {entry["folder"]: entry for entry in manifest["entries"]}, []
    for part in parts:
        part.stored = stored.get(part.place)
        change = (
            _change(part, manifest["plan"][part.place])
            if part.stored or has_units(part.units(out))
            else None
        )
        if change and not part.stored and part.entry.name in manifest["failures"]:
            mended.append(part)
        elif change:
            raise InputError(f"{out} holds results for {part.entry.name}, {change}. {_ADVICE}")
        elif part.stored and part.plan:
            _compare_sizes(out, part, part.plan["size"])
    for part in mended:
        units = part.units(out)
        units.rename(tempfile.mkdtemp(prefix=f"{units.name}.failed-", dir=units.parent) + "/units")


def _change(part: Part, before: dict[str, Any] | None) -> str | None:
    """Say why stored work does not fit the plan, if it does not. The size is no such reason."""
    if before is None:
        return None
    if part.plan is None:
        return f"which now fails ({part.failure})"
    if before.get("gambleta_jax") != part.plan["gambleta_jax"]:
        return (
            f"from release {before.get('gambleta_jax')}, whose numbers may differ from this one's"
        )
    changed = [key for key in before if key != "size" and before[key] != part.plan.get(key)]
    return f"whose {changed[0]} has changed" if changed else None


def _compare_sizes(out: Path, part: Part, wanted: int) -> None:
    """Go by the result that is stored, and not by what an interrupted run once asked for."""
    try:
        result: Any = read_entry(out, part.stored or {})
    except (OSError, EOFError, KeyError, ValueError, zipfile.BadZipFile):
        part.stored = None  # it is put together again from the units
        return
    size = result.orderings if hasattr(result, "orderings") else result.runs
    if size > wanted:
        raise InputError(
            f"{out} holds results for {part.entry.name}, with {size:,} orderings or runs, "
            f"more than are now asked for. {_ADVICE}"
        )
    if size == wanted:
        part.stage, part.experiment = Stage.FINISHED, None
