"""Regenerate results/unknown-range: Hadiji and Stoltz's experiment on adapting to the range."""

import itertools

import jax.numpy as jnp
import pandas as pd
from matplotlib.figure import Figure

import gambleta_jax as gj
from gambleta_jax.numerics.variates import normal_quantile
from gambleta_jax.reports.report import save_figure
from gambleta_jax.reports.style import (
    add_legend,
    draw_band,
    line_styles,
    log_scale,
    new_panels,
    styled,
)
from gambleta_jax.reports.tables import TextTable
from gambleta_jax.results.files import write_csv
from scripts.pages import RESULTS, write_page
from scripts.results.common import Options, made_by

OUT, TRIALS, RUNS = RESULTS / "unknown-range", 100_000, 300
SCALES, DEVIATIONS = (0.01, 0.1, 1, 10, 100), (0.1, 0.5)
# After 10,000 trials at scale 1, from the authors' code: the means and their standard errors.
THEIRS = {0.1: {"ahb": (238, 1), "UCB": (56.7, 0.7)}, 0.5: {"ahb": (326, 10), "UCB": (596, 6)}}


def clipped_gaussians(
    num_arms: int, num_trials: int, deviation: float, shift: float = 0
) -> gj.bandits.Environment:
    """Clipped rewards of 0.6 for arm 0 and 0.5 for the others; a loss is ``shift`` less one."""
    means = jnp.where(jnp.arange(num_arms) == 0, 0.6, 0.5)
    return gj.bandits.Environment(
        lambda noise, *_: (
            shift - jnp.clip(means + deviation * normal_quantile(noise), 0, 2 * means)
        ),
        noise=num_arms,
        mean=lambda _, arm: shift - means[arm],
        signed=not shift,
    )


def play(deviation: float, scale: float, trials: int) -> pd.DataFrame:
    """Return each bandit's pseudo-regret over the scale. The Gaussian ones are set for scale 1."""
    signed = {"ahb": "ahb", "UCB": f"gaussian-ucb:sigma={2 * deviation}"}
    signed["Thompson sampling"] = f"gaussian-thompson:sigma={deviation}"
    shifted = {"exp3light-a (shifted)": "exp3light-a", "scale-free (shifted)": "scale-free"}
    found = {}
    for bandits, shift in ((signed, 0), (shifted, 1.2000001)):
        environment = clipped_gaussians(10, trials, deviation, shift)
        result = gj.regret(environment, bandits, RUNS, trials=trials, scale=scale)
        found |= {name: own.pseudo_regret / scale for name, own in result.bandits.items()}
    return pd.DataFrame(found).agg(["mean", "sem"]).T


@styled()
def figure_of(found: pd.DataFrame) -> Figure:
    """Draw a panel for each deviation."""
    figure, panels = new_panels(2)
    styles, handles = line_styles(found.index.unique("bandit")), {}
    for axes, deviation in zip(panels, DEVIATIONS, strict=True):
        for name, style in styles.items():
            mean, error = found.loc[deviation, :, name].to_numpy().T
            handles[name] = draw_band(axes, SCALES, mean, mean - 2 * error, mean + 2 * error, style)
        log_scale(axes, "x")
        log_scale(axes, "y")
        axes.set(
            title=f"standard deviation {deviation}", xlabel="scale", ylabel="pseudo-regret / scale"
        )
    add_legend(figure, handles)
    return figure


def main(_: Options) -> None:
    """Check against the authors' figures, and then play at their size."""
    checks = []
    for deviation, theirs in THEIRS.items():
        ours = play(deviation, 1, 10_000)
        checks += [
            [
                f"{deviation}",
                name,
                "{:.1f} ± {:.1f}".format(*ours.loc[name]),
                "{} ± {}".format(*own),
            ]
            for name, own in theirs.items()
        ]
    cases = list(itertools.product(DEVIATIONS, SCALES))
    found = pd.concat(
        {own: play(*own, TRIALS) for own in cases}, names=["deviation", "scale", "bandit"]
    )
    write_csv(OUT / "regrets.csv", found)
    save_figure(figure_of(found), OUT / "scales.png")
    means = found["mean"].unstack("bandit", sort=False)
    rows = [
        [*(f"{own:g}" for own in case), *(f"{own:,.0f}" for own in row)]
        for case, row in means.iterrows()
    ]
    worst = means.max().sort_values()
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
        f"The least regret in the worst of these cases is that of `{worst.index[0]}`, with "
        f"{worst.iloc[0]:,.0f}. A bandit that is set for one scale is best near it, and can be as "
        f"bad as uniform play, which has {0.09 * TRIALS:,.0f}, far from it. The bands are two "
        "standard errors.",
        "![Pseudo-regret against the scale](scales.png)",
        TextTable(["deviation", "scale", *means], rows, 2),
        "## Beside the authors' code",
        "These are after 10,000 trials at the scale 1, with standard errors.",
        TextTable(["deviation", "bandit", "ours", "theirs"], checks, 2),
    )
