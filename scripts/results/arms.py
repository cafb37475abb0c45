"""Regenerate results/arms: GambleTA over whole methods, which is the paper's closing claim."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
import numpy as np
import pandas as pd

import gambleta_jax as gj
from gambleta_jax.bandits.base import BuiltInBandit
from scripts.results.forests import forest

ORDERINGS = 10
TRAINING_FOLDS = 3  # of each scenario's ten
ONLINE_ARMS = "uniform", "gambleta-plus", "thompson", "thompson-rev", "epsilon-greedy"
BANDITS = "exp3light-a", "scale-free"
RANDOM = "a random arm"
COLD = "cold"
WARM = "warm"


@dataclass(frozen=True)
class Chooser(BuiltInBandit):
    """Draws as one of two bandits does, or else with fixed chances.

    Which it is lies in its floats, so that all variants of the study share one compiled program.
    """

    num_arms: int
    num_trials: int
    chances: Sequence[float]
    follows: Sequence[float]  # 1 for the bandit that draws, if any

    def _bandits(self) -> list[Any]:
        factories = gj.bandits.exp3light_a, gj.bandits.scale_free
        return [factory(self.num_arms, self.num_trials) for factory in factories]

    def init(self) -> list[Any]:
        return [bandit.init() for bandit in self._bandits()]

    def probabilities(self, state: list[Any]) -> Any:
        chances = jnp.asarray(self.chances)
        for place, bandit in enumerate(self._bandits()):
            chances = jnp.where(self.follows[place], bandit.probabilities(state[place]), chances)
        return chances

    def _learn(self, state: list[Any], arm: Any, loss: Any) -> list[Any]:
        pairs = zip(self._bandits(), state, strict=True)
        return [bandit.update(before, arm, loss) for bandit, before in pairs]


def variants(arms: dict[str, Any], num_instances: int) -> dict[str, Any]:
    """Return GambleTA with each bandit, with a random arm, and with each arm always drawn."""
    size = len(arms)
    choosers = {RANDOM: (np.full(size, 1 / size), np.zeros(len(BANDITS)))}
    for name, follows in zip(BANDITS, np.eye(len(BANDITS)), strict=True):
        choosers[name] = np.zeros(size), follows
    for name, chances in zip(arms, np.eye(size), strict=True):
        choosers[f"{name} alone"] = chances, np.zeros(len(BANDITS))
    return {
        name: gj.methods.gambleta(list(arms.values()), Chooser(size, num_instances, *chooser))
        for name, chooser in choosers.items()
    }


def measure(table: gj.RuntimeTable, start: str) -> pd.DataFrame:
    """Replay all variants, from a cold start or after the same training set in each ordering."""
    arms: dict[str, Any] = {name: name for name in ONLINE_ARMS}
    protocol: dict[str, Any] = {}
    if start == WARM:
        arms["forest"] = gj.methods.selector(forest(), "forest")
        is_played = ~np.isin(table.folds, np.unique(table.folds)[:TRAINING_FOLDS])
        protocol = {"warm": int(np.sum(~is_played)), "order": is_played.astype(float)}
    methods = variants(arms, len(table.instances))
    result = gj.replay(table, methods, ORDERINGS, **protocol)
    costs = result.costs()
    regrets = costs[list(methods)].sub(costs["oracle"], axis=0) * result.num_played
    gap = (costs["single_best"] - costs["oracle"]).mean() * result.num_played
    figures = {
        "gap_closed": 1 - regrets.mean() / gap,
        "gap_closed_sem": regrets.sem() / gap,
        "regret": regrets.mean(),
        "regret_sd": regrets.std(),
    }
    frame = pd.DataFrame(figures).rename_axis("method").reset_index()
    return frame.assign(scenario=table.name, start=start)
