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

FORMAT = "gambleta-state"
FORMAT_VERSION = 3
STATE = "state.npz"
_DIFFERENCES = {
    "algorithms": "other solvers",
    "features": "other features",
    "about": "other solvers or commands",
}


class Examples(NamedTuple):
    """The training set.

    Attributes:
        runtimes: Each algorithm's time on each instance, or ``inf`` if it does not finish.
        features: Each instance's features, with NaN for a missing one.
        feature_cost: The time that those took.
    """

    runtimes: Float[np.ndarray, "n K"]
    features: Float[np.ndarray, "n F"]
    feature_cost: Float[np.ndarray, " n"]


class History(NamedTuple):
    """The instances that were played, in order.

    Attributes:
        features: Each instance's features, with NaN for a missing one.
        has_features: Whether they were computed.
        feature_cost: The time that they took.
        spent: The time that each algorithm had. It is the cutoff for one that failed.
        winner: The algorithm that solved the instance, or -1 for none.
        cost: The time to the answer, or the penalised cutoff.
        num_steps: How often a share was planned on the instance.
        steps: For each of those plans, the times spent so far, and then the time elapsed.
    """

    features: Float[np.ndarray, "m F"]
    has_features: Bool[np.ndarray, " m"]
    feature_cost: Float[np.ndarray, " m"]
    spent: Float[np.ndarray, "m K"]
    winner: Int[np.ndarray, " m"]
    cost: Float[np.ndarray, " m"]
    num_steps: Int[np.ndarray, " m"]
    steps: Float[np.ndarray, "steps K+1"]

    @classmethod
    def none(cls, num_algorithms: int, num_features: int) -> "History":
        """Return a history without any instance."""
        return cls(
            features=np.zeros((0, num_features)),
            has_features=np.zeros(0, bool),
            feature_cost=np.zeros(0),
            spent=np.zeros((0, num_algorithms)),
            winner=np.zeros(0, np.int64),
            cost=np.zeros(0),
            num_steps=np.zeros(0, np.int64),
            steps=np.zeros((0, num_algorithms + 1)),
        )

    def then(self, later: "History") -> "History":
        """Return this history, followed by a ``later`` one."""
        return History(*map(np.concatenate, zip(self, later, strict=True)))

    def one_by_one(self) -> list["History"]:
        """Split into histories of one instance each."""
        steps = np.split(self.steps, np.cumsum(self.num_steps))
        return [
            History(
                features=self.features[[index]],
                has_features=self.has_features[[index]],
                feature_cost=self.feature_cost[[index]],
                spent=self.spent[[index]],
                winner=self.winner[[index]],
                cost=self.cost[[index]],
                num_steps=self.num_steps[[index]],
                steps=steps[index],
            )
            for index in range(len(self.cost))
        ]


class Stored(NamedTuple):
    """A portfolio's state.

    Attributes:
        settings: The arguments of the ``Portfolio``, as JSON values.
        given: The training set.
        played: The instances so far, from which any release can learn anew.
        learned: The leaves of the method's state, which only save the time of doing that.
    """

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
        return Stored(
            settings=settings, given=given, played=played, learned=leaves if is_current else None
        )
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
    arrays = {
        f"{part}.{key}": value for part, fields in parts.items() for key, value in fields.items()
    }
    text = json.dumps(header | {"settings": stored.settings})
    write_arrays(folder / STATE, {"header": np.array(text), **arrays})


def check_same(folder: Path, stored: dict[str, Any], wanted: dict[str, Any]) -> None:
    """Refuse a state that was made under other settings than those ``wanted``."""
    for key, value in wanted.items():
        if stored.get(key) != value:
            other = _DIFFERENCES.get(key, f"another {key}")
            if key not in ("table", "about"):  # whose values are too long to show
                other += f" ({stored.get(key)!r}, not {value!r})"
            advice = "Undo the change, or name a new folder."
            raise InputError(f"{folder} holds a state that belongs to {other}. {advice}")
