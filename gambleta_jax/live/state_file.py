"""The stored state of a portfolio. docs/formats.md describes the format."""

import json
import zipfile
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from gambleta_jax.errors import InputError
from gambleta_jax.results.files import locked, read_arrays, with_prefix, write_arrays
from gambleta_jax.tables.files import check_format
from gambleta_jax.version import SOURCE, __version__

FORMAT, FORMAT_VERSION, STATE = "gambleta-state", 3, "state.npz"


class Examples(NamedTuple):
    """The training set."""

    runtimes: Float[np.ndarray, "n K"]
    features: Float[np.ndarray, "n F"]
    feature_cost: Float[np.ndarray, " n"]


class History(NamedTuple):
    """The instances that were played, in order."""

    features: Float[np.ndarray, "m F"]
    has_features: Bool[np.ndarray, " m"]
    feature_cost: Float[np.ndarray, " m"]
    spent: Float[np.ndarray, "m K"]  # the cutoff, for an algorithm that failed
    winner: Int[np.ndarray, " m"]  # -1 for none
    cost: Float[np.ndarray, " m"]
    num_steps: Int[np.ndarray, " m"]
    # Whenever it planned: the times spent, and the time elapsed.
    steps: Float[np.ndarray, "steps K+1"]

    @classmethod
    def none(cls, num_algorithms: int, num_features: int) -> "History":
        """Start a history."""
        numbers, counts = np.zeros(0), np.zeros(0, np.int64)
        features, spent = np.zeros((0, num_features)), np.zeros((0, num_algorithms))
        steps = np.zeros((0, num_algorithms + 1))
        return cls(features, np.zeros(0, bool), numbers, spent, counts, numbers, counts, steps)

    def then(self, later: "History") -> "History":
        """Append."""
        return History(*map(np.concatenate, zip(self, later, strict=True)))

    def one_by_one(self) -> list["History"]:
        """Split into histories of one instance each."""
        steps = np.split(self.steps, np.cumsum(self.num_steps))
        return [
            History(*(values[index : index + 1] for values in self[:-1]), steps[index])  # type: ignore[call-arg]
            for index in range(len(self.cost))
        ]


class Stored(NamedTuple):
    """The history is the state. ``learned`` only saves the time of going through it again."""

    settings: dict[str, Any]
    given: Examples
    played: History
    learned: list[np.ndarray] | None


def claim_state(folder: Path) -> AbstractContextManager[Stored | None]:
    """Lock a folder that is new, empty or holds a state; yield that state, if any."""
    return locked(folder, STATE, read_state)


def read_state(folder: Path) -> Stored:
    """Read a state, refusing a damaged one and a newer format."""
    path = folder / STATE
    if not path.is_file():
        raise InputError(f"{folder}: no {STATE}, so it holds no state.")
    try:
        arrays = read_arrays(path)
        header = json.loads(arrays["header"].item())
        check_format(header, path, FORMAT, FORMAT_VERSION)
        learned = with_prefix(arrays, "learned")
        given = Examples(**with_prefix(arrays, "given"))
        played = History(**with_prefix(arrays, "played"))
        leaves = [learned[str(index)] for index in range(len(learned))]
        is_current = (header["format_version"], header.get("source")) == (FORMAT_VERSION, SOURCE)
        settings = header["settings"]
        if header["format_version"] <= 2 and not settings["own_method"]:
            settings["method"] = _method_today(settings["method"], len(given.runtimes) > 0)
        return Stored(settings, given, played, leaves if is_current else None)
    except InputError:
        raise
    except (EOFError, KeyError, TypeError, ValueError, zipfile.BadZipFile) as error:
        raise InputError(f"{path}: the state is damaged ({error!r}).") from None


def _method_today(stored: str, has_training_set: bool) -> str:
    """Name the method that does what a state of version 1 or 2 has done."""
    name, colon, settings = stored.partition(":")
    if name.strip() in ("sunny", "greedy-schedule") and not has_training_set:
        return "uniform"
    return f"thompson{colon}{settings}" if name.strip() == "bj-thompson" else stored


def write_state(folder: Path, stored: Stored) -> None:
    """Replace the state in a claimed folder, whole or not at all."""
    software = {"release": __version__, "source": SOURCE}
    header = {"format": FORMAT, "format_version": FORMAT_VERSION, **software}
    parts: dict[str, Any] = {"given": stored.given._asdict(), "played": stored.played._asdict()}
    parts["learned"] = dict(enumerate(stored.learned or []))
    arrays = {f"{part}.{key}": value for part, own in parts.items() for key, value in own.items()}
    text = json.dumps(header | {"settings": stored.settings})
    write_arrays(folder / STATE, {"header": np.array(text), **arrays})


def check_same(folder: Path, stored: dict[str, Any], wanted: dict[str, Any]) -> None:
    """Refuse a state that was made under other settings than those ``wanted``."""
    for key, value in wanted.items():
        if stored.get(key) != value:
            values = f" ({stored.get(key)!r}, not {value!r})" * (key not in ("table", "about"))
            what = {"algorithms": "other solvers", "features": "other features"}
            what["about"] = "other solvers or commands"
            other = f"{what.get(key, f'another {key}')}{values}"
            advice = "Undo the change, or name a new folder."
            raise InputError(f"{folder} holds a state that belongs to {other}. {advice}")
