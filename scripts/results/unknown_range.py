"""Regenerate results/unknown-range: Hadiji and Stoltz's experiment on adapting to the range."""

from typing import NamedTuple

import jax.numpy as jnp
import pandas as pd
from matplotlib.figure import Figure

import gambleta_jax as gj
from gambleta_jax.numerics.variates import normal_quantile
from gambleta_jax.reports import style as look
from gambleta_jax.reports.report import save_figure
from gambleta_jax.reports.tables import TextTable
from gambleta_jax.results.files import write_csv
from scripts.pages import RESULTS, write_page
from scripts.results.common import Options, made_by, write_answer


class Game(NamedTuple):
    """The rewards' standard deviation, and how far the best arm's mean is above the others'."""

    deviation: float
    gap: float


OUT = RESULTS / "unknown-range"
ARMS = 10
TRIALS = 100_000
RUNS = 128
SCALES = 0.01, 1, 100
PUBLISHED = Game(deviation=0.1, gap=0.1), Game(deviation=0.5, gap=0.1)
# The gap is about the standard error of a difference after explore-then-commit's 465 pulls.
SMALL_GAP = Game(deviation=0.5, gap=0.03)
CONTROLS = "explore-then-commit", "epsilon-greedy:decay=100"
# After 10,000 trials at scale 1, from the authors' code: the means and their standard errors.
THEIRS = {0.1: {"ahb": (238, 1), "UCB": (56.7, 0.7)}, 0.5: {"ahb": (326, 10), "UCB": (596, 6)}}


def clipped_gaussians(game: Game, shift: float) -> gj.bandits.Environment:
    """Clipped rewards of 0.5, and more for arm 0; a loss is ``shift`` less a reward."""
    means = jnp.where(jnp.arange(ARMS) == 0, 0.5 + game.gap, 0.5)
    return gj.bandits.Environment(
        lambda noise, *_: (
            shift - jnp.clip(means + game.deviation * normal_quantile(noise), 0, 2 * means)
        ),
        noise=ARMS,
        mean=lambda _, arm: shift - means[arm],
        signed=not shift,
    )


def play(game: Game, scale: float, trials: int) -> pd.DataFrame:
    """Return each bandit's pseudo-regret over the scale. The Gaussian ones are set for scale 1."""
    signed = {
        "ahb": "ahb",
        "UCB": f"gaussian-ucb:sigma={2 * game.deviation}",
        "Thompson sampling": f"gaussian-thompson:sigma={game.deviation}",
        **{name: name for name in CONTROLS},
    }
    shifted = {"exp3light-a (shifted)": "exp3light-a", "scale-free (shifted)": "scale-free"}
    summaries = [
        gj.regret(
            clipped_gaussians(game, shift), bandits, RUNS, trials=trials, scale=scale
        ).summary()
        for bandits, shift in ((signed, 0), (shifted, 1 + 2 * game.gap + 1e-7))
    ]
    figures = pd.concat(summaries)[["pseudo_regret", "pseudo_ci95_low", "pseudo_ci95_high"]]
    return figures.set_axis(["mean", "low", "high"], axis=1).astype(float) / scale


@look.styled()
def figure_of(found: pd.DataFrame) -> Figure:
    """Draw a panel for each game."""
    games = found.groupby(["deviation", "gap"], sort=False)
    figure, panels = look.new_panels(len(games))
    styles = look.line_styles(found.index.unique("bandit"))
    handles = {}
    for axes, ((deviation, gap), figures) in zip(panels, games, strict=True):
        for name, style in styles.items():
            band = figures.xs(name, level="bandit").to_numpy().T
            handles[name] = look.draw_band(axes, SCALES, *band, style)
        look.log_scale(axes, "x")
        look.log_scale(axes, "y")
        axes.set(title=f"deviation {deviation}, gap {gap}", xlabel="scale")
    panels[0].set_ylabel("pseudo-regret / scale")
    return look.add_legend(figure, handles)


def worst_cases(found: pd.DataFrame) -> pd.DataFrame:
    """Return each bandit's figures in the case where its mean is highest, from the best on."""
    worst = found.loc[found["mean"].groupby("bandit").idxmax()]
    return worst.droplevel(["deviation", "gap", "scale"]).sort_values("mean")


def with_interval(figures: pd.Series) -> str:
    return "{:,.0f} ({:,.0f} to {:,.0f})".format(*figures)


def answer(published: pd.DataFrame, small_gap: pd.DataFrame) -> str:
    """Name the bandit with the least regret at its worst scale, in each kind of game."""

    def leader(worst: pd.DataFrame) -> str:
        beside = "" if worst.index[0] == "ahb" else f", against {worst['mean']['ahb']:,.0f} for AHB"
        return f"`{worst.index[0]}` ({worst['mean'].iloc[0]:,.0f}{beside})"

    tied = small_gap.index[1:][small_gap["low"].iloc[1:] <= small_gap["high"].iloc[0]]
    ties = f", whose interval overlaps that of `{'`, `'.join(tied)}`" if len(tied) else ""
    return (
        f"In the published games, the least regret at the worst scale is that of "
        f"{leader(published)}. With a small gap it is that of {leader(small_gap)}{ties}."
    )


def check_table() -> TextTable:
    """Set our figures beside those of the authors' code."""
    rows = []
    for game in PUBLISHED:
        ours = play(game, 1, 10_000)
        for name, (mean, error) in THEIRS[game.deviation].items():
            interval = "{:.1f} ({:.1f} to {:.1f})".format(*ours.loc[name])
            rows.append([f"{game.deviation}", name, interval, f"{mean} ± {error}"])
    return TextTable(["deviation", "bandit", "ours (95%)", "theirs (standard error)"], rows, 2)


def main(_: Options) -> None:
    """Play at the authors' size, and check against their figures."""
    cases = {
        (*game, scale): play(game, scale, TRIALS)
        for game in (*PUBLISHED, SMALL_GAP)
        for scale in SCALES
    }
    found = pd.concat(cases, names=["deviation", "gap", "scale", "bandit"])
    write_csv(OUT / "regrets.csv", found)
    save_figure(figure_of(found), OUT / "scales.png")
    is_small = found.index.get_level_values("gap") == SMALL_GAP.gap
    published = worst_cases(found[~is_small])
    small_gap = worst_cases(found[is_small])
    worst_rows = [
        [name, with_interval(published.loc[name]), with_interval(small_gap.loc[name])]
        for name in published.index
    ]
    uniform = (f"{game.gap * TRIALS * (1 - 1 / ARMS):,.0f}" for game in (PUBLISHED[0], SMALL_GAP))
    worst_rows.append(["uniform play (exact)", *uniform])
    rows = [
        [*(f"{value:g}" for value in case), *(f"{mean:,.0f}" for mean in figures["mean"])]
        for case, figures in cases.items()
    ]
    write_answer("unknown-range", answer(published, small_gap))
    write_page(
        OUT / "README.md",
        "# Losses of unknown range",
        "This repeats the experiment of Hadiji and Stoltz, *Adaptation to the Range in K-Armed "
        "Bandits*, JMLR 24, 2023. Ten arms have clipped Gaussian rewards, with the mean 0.6 for "
        "one and 0.5 for the rest, all multiplied by a scale. Each figure is the mean "
        f"pseudo-regret of {RUNS} runs of {TRIALS:,} trials, over the scale. UCB and Thompson "
        "sampling are set for the scale 1. Exp3Light-A and `scale-free` take no negative losses, "
        "so theirs are shifted to start at 0, which tells them something that the others do not "
        f"know. {made_by('unknown-range')}",
        f"The controls are `{CONTROLS[0]}` and `{CONTROLS[1]}`. They only compare means, so no "
        "scale can matter to them, but they explore by a fixed plan. We therefore add a game whose "
        f"gap of {SMALL_GAP.gap} is about the standard error of a difference between two arms when "
        "the first of them commits. The second's decay was not tuned.",
        answer(published, small_gap),
        "## At the worst scale",
        "Each bandit's highest mean, with its 95% interval over runs.",
        TextTable(["bandit", "the published games", "the small gap"], worst_rows),
        "## At each scale",
        "![Pseudo-regret against the scale](scales.png)",
        TextTable(["deviation", "gap", "scale", *found.index.unique("bandit")], rows, 3),
        "## Beside the authors' code",
        "These are after 10,000 trials at the scale 1.",
        check_table(),
    )
