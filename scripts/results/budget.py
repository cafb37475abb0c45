"""Regenerate results/budget: what a training set is worth if it may take only so much time."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import gambleta_jax as gj
from gambleta_jax.batches.devices import Hardware
from gambleta_jax.engine.setting import Setting
from gambleta_jax.protocols.ladder import buy_rows
from gambleta_jax.protocols.protocol import Protocol
from gambleta_jax.reports.report import save_figure
from gambleta_jax.reports.style import add_legend, line_styles, log_scale, new_figure, styled
from gambleta_jax.results.files import write_csv
from gambleta_jax.studies.planning import choose_methods
from gambleta_jax.studies.replay_experiment import replay_experiment
from scripts.pages import RESULTS, write_page
from scripts.results.common import WARM, Options, load_scenarios, warning_parts, with_mean

OUT, ORDERINGS, PERCENTS = RESULTS / "budget", 4, (1, 3, 10, 30)


def buy_complete_rows(
    runtimes: np.ndarray, costs: np.ndarray, cutoff: float, budget: float
) -> tuple[np.ndarray, float]:
    """Time every solver on one instance after another, as far as the budget goes."""
    totals = np.cumsum(np.minimum(runtimes, cutoff).sum(axis=1) + costs)
    return np.where(totals[:, None] <= budget, runtimes, np.nan), totals[totals <= budget].max(
        initial=0
    )


WAYS = {"capped runs (--budget)": buy_rows, "complete rows": buy_complete_rows}


def gap_closed(table: gj.RuntimeTable, way: str, percent: int) -> float:
    """Cross-validate in the scenario's ten folds."""
    setting = Setting(table, protocol=Protocol(folds=10, budget=f"{percent}%"), buy_rows=WAYS[way])
    result = replay_experiment(setting, choose_methods(WARM), ORDERINGS, Hardware()).run()
    return float(result.summary()["gap_closed"][WARM])


@styled()
def curve_figure(gaps: pd.DataFrame) -> Figure:
    """Draw the mean over scenarios for both ways."""
    figure, handles = new_figure(), {}
    axes = figure.subplots()
    for way, style in line_styles(WAYS).items():
        (handles[way],) = axes.plot(PERCENTS, gaps[way].mean(), **style)
    log_scale(axes, "x")
    axes.set(xticks=PERCENTS, xlabel="budget (% of all runs' time)", ylabel="mean gap closed")
    add_legend(figure, handles)
    return figure


def main(options: Options) -> None:
    """Replay both ways at each budget, and write the page."""
    tables = load_scenarios(options.aslib)
    gaps = pd.DataFrame(
        {
            table.name: {
                (way, f"{own}%"): gap_closed(table, way, own) for way in WAYS for own in PERCENTS
            }
            for table in tables
        }
    ).T
    write_csv(OUT / "gaps.csv", gaps.stack(0, future_stack=True).rename_axis(["scenario", "way"]))
    save_figure(curve_figure(gaps), OUT / "curve.png")
    write_page(
        OUT / "README.md",
        "# Training on a budget",
        f"The gap that `{WARM}` closes in ten folds, over {ORDERINGS} orderings, if each training "
        "set may take only a part of the time that all its runs and features would. The method was "
        "tuned on these scenarios, and the ladder of caps was designed on them. "
        "[The SMT study](../smt/README.md) does it with real solvers. "
        "Made by `python -m scripts.results budget`.",
        "![Mean gap closed against the budget](curve.png)",
        *(part for way in WAYS for part in (f"## With {way}", with_mean(gaps[way]))),
        *warning_parts(tables),
    )
