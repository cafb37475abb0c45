"""Several results together: what a study gives, and what a results folder holds."""

import dataclasses
import itertools
from typing import Any

import numpy as np
import pandas as pd

from gambleta_jax.results.regret_result import RegretResult
from gambleta_jax.results.replay_result import ReplayResult
from gambleta_jax.results.statistics import ROUNDING
from gambleta_jax.results.sweeps import leaders, with_settings

Result = ReplayResult | RegretResult


@dataclasses.dataclass(frozen=True, eq=False)
class Results:
    """Replays and regret games, by name.

    Attributes:
        tables: The replays.
        games: The regret games.
        failures: The message of each table or game that could not be computed.
        complete: False for a study that was stopped, or that has failures.
        recipe: The ``command`` or the ``study`` file that made the results, where known.
    """

    tables: dict[str, ReplayResult] = dataclasses.field(default_factory=dict)
    games: dict[str, RegretResult] = dataclasses.field(default_factory=dict)
    failures: dict[str, str] = dataclasses.field(default_factory=dict)
    complete: bool = True
    recipe: dict[str, str] = dataclasses.field(default_factory=dict)

    @classmethod
    def of(cls, results: "Result | Results") -> "Results":
        """Wrap a single result."""
        if isinstance(results, ReplayResult):
            return cls(tables={results.name: results})
        return cls(games={results.name: results}) if isinstance(results, RegretResult) else results

    @property
    def members(self) -> list[Result]:
        """The tables' results, then the games', each with its key as its name."""
        named: list[tuple[str, Result]] = [*self.tables.items(), *self.games.items()]
        return [_renamed(result, str(name)) for name, result in named]

    def summary(self) -> pd.DataFrame:
        """Stack the summaries of all tables or, if there are none, of all games.

        Each swept setting has a column.
        """
        return self.table_summary() if self.tables else self.game_summary()

    def table_summary(self) -> pd.DataFrame:
        """Stack the tables' summaries."""
        tables = self.tables.items()
        summaries = {name: with_settings(own.summary(), own.settings) for name, own in tables}
        return _stack(summaries, "table")

    def game_summary(self) -> pd.DataFrame:
        """Stack the games' summaries, with each game's arms, trials and scale."""
        sizes = ("losses", "arms", "trials", "scale")
        summaries = {}
        for name, own in self.games.items():
            summary = own.summary().assign(**{key: own.game[key] for key in sizes})
            summaries[name] = with_settings(summary, own.settings)
        return _stack(summaries, "game")

    def ranks(self) -> pd.DataFrame:
        """Rank methods and baselines by mean cost over the tables on which all of them ran."""
        if not self.tables:
            return pd.DataFrame()
        summary = self.table_summary().drop("oracle", level="method")
        if all(map(_repeats_uniform, self.tables.values())):
            summary = summary.drop("uniform (method)", level="method", errors="ignore")
        names = summary.index.unique("method")
        costs = summary["mean_cost"].unstack("method")[names]
        has_run = summary["solved"].notna().unstack("method", fill_value=False)
        shared = has_run.drop(columns="single_best").all(axis=1)
        costs = _with_ties(costs[shared].astype(float).fillna(float("inf")))
        gaps = summary["gap_closed"].unstack("method")[names][shared]
        columns = {"mean_rank": costs.rank(axis=1).mean(), "mean_gap_closed": gaps.mean()}
        beats = costs.lt(costs["single_best"], axis=0).sum()
        columns |= {"worst_gap_closed": gaps.min(), "beats_single_best": beats}
        columns["tables"] = int(shared.sum())
        return pd.DataFrame(columns).sort_values("mean_rank", kind="stable")

    def as_dict(self) -> dict[str, Any]:
        """Return what ``gambleta study --json`` prints."""
        content: dict[str, Any] = {"tables": {}, "games": {}, "failures": self.failures}
        for member in self.members:
            group = "tables" if isinstance(member, ReplayResult) else "games"
            content[group][member.name] = member.as_dict()
        return content


def _renamed(result: Result, name: str) -> Result:
    if result.name == name:
        return result
    if isinstance(result, ReplayResult):
        return dataclasses.replace(result, table=result.table | {"name": name})
    return dataclasses.replace(result, game=result.game | {"name": name})


def _repeats_uniform(result: ReplayResult) -> bool:
    """Whether a method that is called ``uniform``, if there is one, is the baseline over again."""
    return "uniform" not in result.methods or result.methods["uniform"].arms == ("uniform",)


def _with_ties(costs: pd.DataFrame) -> pd.DataFrame:
    """In each row, make costs equal that differ only by rounding."""
    tied = costs.to_numpy(copy=True)
    for row in tied:
        order = np.argsort(row, kind="stable")
        for lower, higher in itertools.pairwise(order):
            if np.isclose(row[higher], row[lower], rtol=ROUNDING, atol=0):
                row[higher] = row[lower]
    return pd.DataFrame(tied, costs.index, costs.columns)


def _stack(summaries: dict[str, pd.DataFrame], level: str) -> pd.DataFrame:
    return pd.concat(summaries, names=[level]) if summaries else pd.DataFrame()


def only_leaders(result: Result) -> Result:
    """Keep only the best of each sweep, for figures that have a line for each method or bandit."""
    points = result.settings.get("sweep", {})
    beaten = {name for name, best in leaders(result.means, points).items() if name != best}
    field = "methods" if isinstance(result, ReplayResult) else "bandits"
    kept = {name: own for name, own in getattr(result, field).items() if name not in beaten}
    settings = {key: value for key, value in result.settings.items() if key != "sweep"}
    changes: dict[str, Any] = {field: kept, "settings": settings}
    return dataclasses.replace(result, **changes)
