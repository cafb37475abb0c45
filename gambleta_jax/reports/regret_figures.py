"""Figures of regret games."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import PercentFormatter

from gambleta_jax.reports import style as look
from gambleta_jax.reports.style import (
    add_legend,
    add_title,
    borrow,
    drawing,
    label,
    line_styles,
    log_scale,
)
from gambleta_jax.results.collection import Results
from gambleta_jax.results.regret_result import RegretResult

_AXES = {"trials": "trials", "arms": "arms", "scale": "loss scale"}
_MAX_PANELS = 9


@drawing
def regret_figure(result: RegretResult, into: Sequence[Axes] = ()) -> Figure:
    """Draw regret along the game, and beside it the final regret against its bound."""
    figure = look.new_figure(look.PAGE)
    along, final = borrow(figure.subplots(1, 2, width_ratios=[3, 2]), into)
    styles = line_styles(result.bandits)
    handles = {}
    for name, curve in result.curves().groupby("bandit", sort=False):
        trials, mean, margin = (curve[key] for key in ("trials", "regret", "margin"))
        style = styles[name]
        quartiles = (curve["q25"], curve["q75"])
        handles[name] = look.draw_band(along, trials, mean, mean - margin, mean + margin, style)
        along.fill_between(trials, *quartiles, color=style["color"], alpha=0.1, lw=0)
    along.set_ylabel("regret (loss units)")
    _trials_axis(along, result)
    along.set_title("Mean with its 95% band, and quartiles (pale)")
    _draw_bounds(final, result.summary().astype(float), styles)
    add_title(figure, f"{label(result.name)}: {result.runs:,} runs")
    bound = {
        "proved bound": Line2D([], [], color=look.ink(), marker="|", markersize=8, linestyle="")
    }
    return add_legend(figure, handles if len(into) == 1 else handles | bound)


@drawing
def best_arm_figure(result: RegretResult, into: Sequence[Axes] = ()) -> Figure:
    """Draw what is known from the arms' means: dynamic regret, and the rate of the best arm."""
    figure = look.new_figure(look.PAGE)
    regret, rate = borrow(figure.subplots(1, 2), into)
    styles = line_styles(result.bandits)
    handles = {}
    for name, curve in result.curves().groupby("bandit", sort=False):
        trials = curve["trials"]
        handles[name] = look.draw_line(regret, trials, curve["dynamic_regret"], styles[name])
        look.draw_line(rate, trials, curve["best_arm_rate"], styles[name])
    if constant := result.game.get("lai_robbins"):
        lowest = result.checkpoints, constant * np.log(result.checkpoints)
        (handles["Lai–Robbins lower bound (asymptotic)"],) = regret.plot(
            *lowest, "--", color=look.ink()
        )
    regret.set(ylabel="dynamic regret (loss units)", ylim=0)
    rate.set(ylabel="pulls of the best arm so far", ylim=(0, 1))
    _trials_axis(regret, result)
    _trials_axis(rate, result)
    rate.yaxis.set_major_formatter(PercentFormatter(1.0))
    add_title(figure, f"{label(result.name)}: means of {result.runs:,} runs")
    return add_legend(figure, handles)


def _trials_axis(axes: Axes, result: RegretResult) -> None:
    axes.set_xlabel("trials")
    if look.is_geometric(result.checkpoints):
        log_scale(axes, "x")
    else:
        axes.set_xlim(left=0)


def _draw_bounds(axes: Axes, summary: pd.DataFrame, styles: dict[str, dict[str, Any]]) -> None:
    for place, (name, row) in enumerate(summary.iterrows()):
        axes.plot(row[["mean_regret", "bound"]], [place] * 2, color=styles[name]["color"])
        axes.plot(row["mean_regret"], place, markersize=look.large_marker(), **styles[name])
        axes.plot(row["bound"], place, color=look.ink(), marker="|", markersize=8)
    if 0 < 20 * summary["mean_regret"].min() < summary[["mean_regret", "bound"]].max(axis=None):
        log_scale(axes, "x")
    axes.set(yticks=[], ylim=(len(summary) - 0.5, -0.5), xlabel="regret (loss units)")
    axes.set_title("Final mean and its bound")


def sweeps(results: Results) -> list[tuple[str, pd.DataFrame]]:
    """Find the sets of games that differ along one axis alone."""
    if not results.games:
        return []
    summary = results.game_summary().reset_index()
    summary["family"] = summary["game"].str.replace(r"( (arms|trials|scale)=\S+)+$", "", regex=True)
    found = []
    for axis in _AXES:
        others = ["family", *(other for other in _AXES if other != axis)]
        groups = summary.groupby(others, sort=False)
        found += [(axis, games) for _, games in groups if games[axis].nunique() > 1]
    return found


@drawing
def sweep_figure(results: Results, into: Sequence[Axes] = ()) -> Figure:
    """Draw final regret, and its bounds, against each axis that was swept."""
    panels = sweeps(results)[:_MAX_PANELS]
    figure, grid = look.new_panels(len(panels), into)
    styles = line_styles(results.game_summary().index.unique("bandit"))
    handles = {}
    for axes, (axis, games) in zip(grid, panels, strict=True):
        for name, line in games.sort_values(axis).groupby("bandit", sort=False):
            sizes, regret, bound = line[[axis, "mean_regret", "bound"]].astype(float).to_numpy().T
            (handles[name],) = axes.plot(sizes, regret, **styles[name])
            axes.plot(sizes, bound, **styles[name], ls="--", lw=0.7, markerfacecolor="none")
        log_scale(axes, "x")
        axes.set_xticks(np.unique(games[axis].astype(float))[:: 1 + games[axis].nunique() // 5])
        if (games["mean_regret"] > 0).all():
            log_scale(axes, "y")
        fixed = ", ".join(f"{other} {games[other].iloc[0]:g}" for other in _AXES if other != axis)
        axes.set(xlabel=_AXES[axis], ylabel="mean regret (loss units)")
        axes.set_title(f"{label(games['losses'].iloc[0], 26)}\n{fixed}")
    add_legend(
        figure, handles | {"proved bound": Line2D([], [], color=look.ink(), ls="--", lw=0.7)}
    )
    return figure
