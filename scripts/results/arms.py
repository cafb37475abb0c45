"""Regenerate results/arms: GambleTA over whole methods, which is the paper's closing claim."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jax.numpy as jnp
import numpy as np
import pandas as pd

import gambleta_jax as gj
from gambleta_jax.bandits.base import BuiltInBandit
from gambleta_jax.reports.tables import TextTable
from gambleta_jax.results.files import write_csv
from scripts.pages import RESULTS, write_page
from scripts.results.common import (
    Difference,
    Options,
    load_scenarios,
    made_by,
    standings_of,
    with_mean,
    write_answer,
)
from scripts.results.forests import forest

OUT = RESULTS / "arms"
ORDERINGS = 10
TRAINING_FOLDS = 3  # of each scenario's ten
ONLINE_ARMS = "uniform", "gambleta-plus", "thompson", "thompson-rev", "epsilon-greedy"
BANDITS = "exp3light-a", "scale-free"
RANDOM = "a random arm"
USUAL = "the best arm on average"
BEST = "the best arm"
NEAR = 0.1  # of the gap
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


def gaps_of(figures: pd.DataFrame, start: str) -> pd.DataFrame:
    """Return the gap closed by scenario, with the two arms that GambleTA is compared with."""
    rows = figures[figures["start"] == start]
    gaps = rows.pivot(index="scenario", columns="method", values="gap_closed")
    gaps = gaps[rows["method"].unique()]
    alone = gaps.filter(like=" alone")
    return gaps.assign(**{USUAL: alone[alone.mean().idxmax()], BEST: alone.max(axis=1)})


def lead(gaps: pd.DataFrame, bandit: str, rival: str) -> Difference:
    """Return a bandit's gap closed less a rival's, with its interval over scenarios."""
    return Difference.of(standings_of(gaps[[bandit, rival]]).compare(), bandit, rival)


def lead_table(gaps: pd.DataFrame) -> TextTable:
    rows = []
    for bandit, rival in itertools.product(BANDITS, (RANDOM, USUAL, BEST)):
        leads = gaps[bandit] - gaps[rival]
        figures = [f"{lead(gaps, bandit, rival):+.2f}", f"{leads.min():+.2f}"]
        counts = [(leads > 0).sum(), (leads > -NEAR).sum()]
        rows.append([bandit, rival, *figures, *(f"{count} of {len(gaps)}" for count in counts)])
    header = ["bandit", "against", "lead (95%)", "worst", "ahead on", f"at most {NEAR} behind on"]
    return TextTable(header, rows, num_labels=2)


def findings(gaps: pd.DataFrame) -> str:
    """Answer the three questions, for the bandit that closes more of the gap."""
    bandit = gaps[list(BANDITS)].mean().idxmax()
    num_near = (gaps[bandit] > gaps[BEST] - NEAR).sum()
    usual = gaps.filter(like=" alone").mean().idxmax().removesuffix(" alone")
    verdicts = {
        rival: lead(gaps, bandit, rival).verdict("worse", "better", "not significantly different")
        for rival in (RANDOM, USUAL)
    }
    return (
        f"GambleTA closes {gaps[bandit].mean():.2f} of the gap with `{bandit}`, the better of two "
        f"bandits, and equal shares alone {gaps['uniform alone'].mean():.2f}. "
        f"It comes within {NEAR} of the best arm on {num_near} of {len(gaps)} scenarios. "
        f"Against a random arm ({gaps[RANDOM].mean():.2f}) it is {verdicts[RANDOM]}, and against "
        f"always taking the arm that is best on average (`{usual}`, {gaps[USUAL].mean():.2f}) "
        f"it is {verdicts[USUAL]}."
    )


def start_parts(gaps: pd.DataFrame) -> list[str | TextTable]:
    alone = gaps.filter(like=" alone")
    return [
        findings(gaps),
        lead_table(gaps),
        "The gap closed by GambleTA, and by what it is compared with:",
        with_mean(gaps[[*BANDITS, RANDOM, USUAL, BEST]]),
        "And by each arm alone:",
        with_mean(alone.rename(columns=lambda name: name.removesuffix(" alone"))),
    ]


def published_parts(figures: pd.DataFrame, path: Path) -> list[str | TextTable]:
    """Set the regret of both kinds of Thompson sampling beside that which is published."""
    published = pd.read_csv(path, index_col="scenario")
    cold = figures[figures["start"] == COLD].set_index(["method", "scenario"])
    revised = cold.loc["thompson-rev alone"].join(published, how="inner")
    plain = cold.loc["thompson alone"]
    deviations = (revised["regret"] - revised["thompson_rev"]) / revised["thompson_rev_sd"]
    rows = [
        [
            name,
            f"{row['thompson_rev']:.3g} ± {row['thompson_rev_sd']:.2g}",
            f"{row['regret']:.3g} ± {row['regret_sd']:.2g}",
            f"{deviations[name]:+.1f}",
            f"{plain['regret'][name]:.3g} ± {plain['regret_sd'][name]:.2g}",
        ]
        for name, row in revised.iterrows()
    ]
    outside = deviations.index[deviations.abs() > 1]
    return [
        "## thompson-rev against its published regret",
        "The total PAR10 regret against the oracle from a cold start, as the mean ± the standard "
        f"deviation over {ORDERINGS} orderings. The published figures are those of Tornede, Bengs "
        "and Hüllermeier (AAAI 2022) over ten seeds. A program read them from the vector figures "
        "in the authors' repository, `alexandertornede/online_as`. `thompson` is their other "
        "variant, `bj_thompson`.",
        f"Ours lies within one published standard deviation on {len(rows) - len(outside)} of "
        f"{len(rows)} scenarios{', and not on ' + ', '.join(outside) if len(outside) else ''}. "
        "The protocols differ a little: their code charges every feature step, where we use and "
        "charge the default ones. Whether that causes the differences is not known.",
        TextTable(["scenario", "published", "thompson-rev", "deviations", "thompson"], rows),
    ]


def write(figures: pd.DataFrame, published: Path | None) -> None:
    """Write the figures, the page, and the answer in the overview."""
    cold = gaps_of(figures, COLD)
    warm = gaps_of(figures, WARM)
    write_csv(OUT / "figures.csv", figures.set_index(["start", "scenario", "method"]))
    write_answer("arms", f"From a cold start, {findings(cold)}")
    write_page(
        OUT / "README.md",
        "# Whole methods as arms",
        "The paper closes with the claim that any selection technique can be one of GambleTA's "
        "arms. Does GambleTA then come near the best of them? Here [its arms]"
        f"(../../docs/selectors.md#whole-methods-as-arms) are {', '.join(ONLINE_ARMS)} and, with "
        f"a training set, a forest. Each figure is a mean over {ORDERINGS} orderings, and "
        "[figures.csv](figures.csv) has its standard error. Intervals are Student's, over the "
        "scenarios. `gambleta-plus` was tuned on these scenarios, and the other arms and the "
        f"bandits were not. {made_by('arms')}",
        f"- **{RANDOM.capitalize()}** is drawn for each instance with equal chances.\n"
        f"- **{USUAL.capitalize()}** is the one with the best mean over these "
        "scenarios. It plays every instance of all of them.\n"
        f"- **{BEST.capitalize()}** is the best on this scenario, in hindsight, when each plays "
        "every instance. The regret that the paper bounds is against a weaker rival: an arm that "
        "has learned only from the instances for which it was drawn.",
        "## From a cold start",
        *start_parts(cold),
        "## With a training set",
        f"The training set is {TRAINING_FOLDS} of a scenario's 10 folds, on which the bandit "
        "learns too. The rest is played in random order, while all but the forest learn on. The "
        "forest is [extra trees on log costs](../../scripts/results/forests.py). As this is slow "
        "to compile, it takes every second scenario by name.",
        *start_parts(warm),
        *(published_parts(figures, published) if published else ()),
    )


def main(options: Options) -> None:
    """Replay all scenarios from a cold start, and half of them with a training set."""
    tables = load_scenarios(options.aslib)
    measured = [measure(table, COLD) for table in tables]
    measured += [measure(table, WARM) for table in tables[1::2]]
    write(pd.concat(measured), options.online)
