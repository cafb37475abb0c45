"""A study's tables and games as plain values, which a worker can turn into jobs."""

import dataclasses
from pathlib import Path
from typing import Any

import jax

from gambleta_jax.engine.devices import Hardware
from gambleta_jax.engine.setting import Rules, Setting
from gambleta_jax.errors import InputError
from gambleta_jax.methods import Method
from gambleta_jax.methods.catalogue import make_method, method_from_arms
from gambleta_jax.studies.games import GamePlan, Regret
from gambleta_jax.studies.replays import Replay
from gambleta_jax.tables.load import load_table
from gambleta_jax.tables.table import RuntimeTable


@dataclasses.dataclass(frozen=True)
class MethodEntry:
    """A method under a label. With ``arms``, ``spec`` is the bandit that chooses among them."""

    name: str
    spec: str
    arms: tuple[str, ...] = ()

    def make(self) -> Method:
        """Build the method."""
        return (
            method_from_arms(self.arms, self.spec, self.name)
            if self.arms
            else make_method(self.spec)
        )

    def check(self) -> None:
        """Set the method up on a small table, which checks its bandit's and model's settings."""
        problem = Setting(load_table([[1.0, 2.0]], cutoff=3), Rules()).without_neighbours
        jax.eval_shape(lambda problem: self.make().start(problem).init(), problem)


@dataclasses.dataclass(frozen=True, eq=False)
class TableEntry:
    """A table to replay; ``path`` is None for the bundled one."""

    name: str
    path: Path | list[Path] | None
    options: dict[str, Any]
    rules: Rules
    size: int
    methods: tuple[MethodEntry, ...]
    table: RuntimeTable | None = None

    def loaded(self) -> "TableEntry":
        """Read the table, so that the entry can be sent to a machine that lacks the file."""
        return dataclasses.replace(
            self, table=load_table(self.path, name=self.name, **self.options)
        )

    def experiment(self, hardware: Hardware) -> Replay:
        """Build the jobs."""
        if self.table is None:
            raise InputError(f"{self.name} has not been loaded.")
        methods = {method.name: method.make() for method in self.methods}
        return Replay(Setting(self.table, self.rules), methods, self.size, hardware)

    def players(self) -> dict[str, Any]:
        """Say what each label stands for."""
        return {"methods": [[method.name, method.spec, *method.arms] for method in self.methods]}


@dataclasses.dataclass(frozen=True, eq=False)
class GameEntry:
    """A regret game to play."""

    game: GamePlan
    bandits: dict[str, str]
    size: int
    seed: int

    @property
    def name(self) -> str:
        """The game's name."""
        return self.game.name

    def loaded(self) -> "GameEntry":
        """Return the entry: its losses were read when the study was checked."""
        return self

    def experiment(self, hardware: Hardware) -> Regret:
        """Build the jobs."""
        return Regret(self.game, self.bandits, self.size, self.seed, hardware)

    def players(self) -> dict[str, Any]:
        """Say what each label stands for."""
        return {"bandits": [list(labelled) for labelled in self.bandits.items()]}


Entry = TableEntry | GameEntry
