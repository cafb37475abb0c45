"""Results against the setting that was swept, or the size of the training set."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from gambleta_jax.reports import style as look
from gambleta_jax.reports.style import add_legend, borrow, label, line_styles, log_scale, styled
from gambleta_jax.results.collection import Result, Results
from gambleta_jax.results.regret_result import RegretResult
from gambleta_jax.results.replay_result import BASELINES, ReplayResult
from gambleta_jax.specs import format_spec

_MOST_LABELS, _SIZES = 12, ("arms", "trials", "scale")
_LOG_SPREAD = 30  # values that span a larger ratio, in about equal ratios, get a log axis
_MAX_PANELS = 12


@styled()
def settings_figure(result: Result, into: Sequence[Axes] = ()) -> Figure:
    """Draw the mean against the setting with the most values, with a line for each of the rest."""
    is_replay = isinstance(result, ReplayResult)
    mean = "mean_cost" if is_replay else "mean_regret"
    figures = result.sweep()[[mean, "ci95_low", "ci95_high", "best"]].astype(float)
    panels = _lines(result.settings["sweep"])
    figure, handles = look.new_figure(max(7.2, 4.2 * len(panels))), {}
    styles = line_styles(dict.fromkeys(name for lines in panels.values() for name in lines))
    all_axes = borrow(figure.subplots(1, len(panels)), into)
    for axes, (key, lines) in zip(all_axes, panels.items(), strict=True):
        for name, values in lines.items():
            handles[name] = _draw(axes, values, figures.loc[list(values)], styles[name])
        _choose_scale(axes, [value for values in lines.values() for value in values.values()])
        axes.set(xlabel=label(key), ylabel=mean.replace("_", " "))
    samples = "orderings" if is_replay else "runs"
    figure.suptitle(f"{label(result.name)}: means, with 95% bands over {samples}")
    shown = dict(list(handles.items())[:: -(-len(handles) // _MOST_LABELS)])
    best = Line2D([], [], color="black", marker="*", markersize=11, linestyle="")
    return add_legend(figure, shown | {"the best, chosen on this same data": best})


def are_variants(members: Sequence[Result]) -> bool:
    """Whether results are of one scenario, table or environment, at several of its settings."""
    points = [own.settings.get("swept", {"of": own, "settings": {}}) for own in members]
    settings = {key for own in points for key in own["settings"]} - {"warm"}
    return len(points) > 1 and len({own["of"] for own in points}) == 1 and bool(settings)


@styled()
def variants_figure(members: Sequence[Result], *measures: str, into: Sequence[Axes] = ()) -> Figure:
    """Draw each measure against the setting with the most values, with its 95% interval."""
    figures, points = {}, {}
    for result in members:
        game = result.game if isinstance(result, RegretResult) else {}
        sizes = {key: game[key] for key in _SIZES if game and f" {key}=" in result.name}
        for name, row in _measures(result).iterrows():
            figures[f"{result.name} {name}"] = row
            settings = result.settings["swept"]["settings"] | sizes
            points[f"{result.name} {name}"] = {"of": name, "settings": settings}
    table, (key, lines) = pd.DataFrame(figures).T, next(iter(_lines(points).items()))
    shown = [own for own in measures if own in table and table[own].notna().any()] or measures[:1]
    figure, panels = look.new_panels(len(shown), 4.6, 4.0, into)
    styles, handles = line_styles(lines), {}
    for axes, measure in zip(panels, shown, strict=True):
        ends = table[[measure, f"{measure} low", f"{measure} high"]].assign(best=0)
        for name, values in lines.items():
            handles[name] = _draw(axes, values, ends.loc[list(values)], styles[name])
        _choose_scale(axes, [value for values in lines.values() for value in values.values()])
        axes.set(xlabel=label(key), ylabel=measure)
    figure.suptitle(f"{label(members[0].settings['swept']['of'])}: means, with 95% intervals")
    return add_legend(figure, dict(list(handles.items())[:: -(-len(handles) // _MOST_LABELS)]))


def _measures(result: Result) -> pd.DataFrame:
    """Return each method's figures, and the ends of their intervals over orderings or runs."""
    rows = {}
    for name, figures in result.summary().astype(float).iterrows():
        if isinstance(result, RegretResult):
            found = {"regret": figures[["mean_regret", "ci95_low", "ci95_high"]].tolist()}
        elif name in ("oracle", "single_best"):
            continue
        else:
            intervals = result.over_orderings(name)
            titles = {"overhead over the oracle": "overhead", "gap closed": "gap_closed"}
            found = {
                title: [figures[key], *(intervals[key] or [np.nan] * 2)]
                for title, key in titles.items()
            }
            found["regret"] = figures.reindex(["regret", "regret_ci95_low", "regret_ci95_high"])
        rows[name] = {
            f"{title}{end}": value
            for title, values in found.items()
            for end, value in zip(("", " low", " high"), values, strict=True)
        }
    return pd.DataFrame(rows).T


def _lines(points: dict[str, Any]) -> dict[str, dict[str, dict[str, Any]]]:
    """Group the points by the setting on their axis, then by line; give each its value there."""
    distinct: dict[str, set[str]] = {}
    for point in points.values():
        for key, value in point["settings"].items():
            distinct.setdefault(key, set()).add(repr(value))
    panels: dict[str, dict[str, dict[str, Any]]] = {}
    for name, point in points.items():
        others = dict(point["settings"])
        key = max(others, key=lambda key: len(distinct[key]))
        value = others.pop(key)
        panels.setdefault(key, {}).setdefault(format_spec(point["of"], others), {})[name] = value
    return panels


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _draw(axes: Axes, values: dict[str, Any], figures: pd.DataFrame, style: Any) -> Line2D:
    is_scale = all(map(_is_number, values.values()))
    places = [own if is_scale else label(str(own)) for own in values.values()]
    figures = figures.assign(place=places)
    figures = figures.sort_values("place") if is_scale else figures
    mean, low, high, best, place = (column.to_numpy() for _, column in figures.items())
    if is_scale:
        line = look.draw_band(axes, place, mean, low, high, style)
    else:  # nothing lies between two names
        (line,) = axes.plot(place, mean, **{"marker": "x"} | style | {"linestyle": ""})
        axes.vlines(place, low, high, color=line.get_color())
        axes.tick_params("x", labelrotation=20)
    axes.plot(place[best > 0], mean[best > 0], "*", color="black", markersize=11)
    return line


def _choose_scale(axes: Axes, values: list[Any]) -> None:
    is_wide = all(map(_is_number, values)) and max(values) > _LOG_SPREAD * min(values) > 0
    if is_wide and np.median(values) < (min(values) + max(values)) / 4:
        log_scale(axes, "x")


def warm_sweeps(results: Results) -> dict[str, list[ReplayResult]]:
    """Find the tables that were replayed under the same rules with several numbers of rows."""
    groups: dict[tuple[object, ...], list[ReplayResult]] = {}
    for result in results.tables.values():
        if not (result.settings.get("folds") or result.settings.get("test")):
            rules = (result.settings.get(key) for key in ("penalty", "cpus", "presolve", "order"))
            groups.setdefault((result.table["sha256"], *rules), []).append(result)
    swept = (group for group in groups.values() if len(set(map(_training_size, group))) > 1)
    return {re.sub(r" warm=\d+", "", own[0].name): sorted(own, key=_training_size) for own in swept}


def _training_size(result: ReplayResult) -> int:
    return result.settings.get("warm", 0)


@styled()
def warm_figure(results: Results, into: Sequence[Axes] = ()) -> Figure:
    sweeps = list(warm_sweeps(results).items())[:_MAX_PANELS]
    figure, grid = look.new_panels(len(sweeps), 3.2, 2.7, into)
    summaries = {}
    for name, group in sweeps:
        parts = [result.summary().assign(rows=_training_size(result)) for result in group]
        summaries[name] = pd.concat(parts).drop(list(BASELINES)).astype(float)
    styles = line_styles(pd.concat(summaries.values()).index.unique())
    handles = {}
    for axes, (name, summary) in zip(grid, summaries.items(), strict=True):
        axes.set_title(label(name))
        for method, line in summary.groupby(level="method", sort=False):
            low, high = line.filter(like="gap_instance_ci95").clip(-1e6, 1e6).to_numpy().T
            sizes, gaps = line["rows"], line["gap_closed"]
            handles[method] = look.draw_band(axes, sizes, gaps, low, high, styles[method])
        _label_axes(axes, summary)
    figure.supylabel("gap closed, with its 95% band over instances", fontsize="medium")
    return add_legend(figure, handles)


def _label_axes(axes: Axes, summary: pd.DataFrame) -> None:
    sizes = sorted({int(rows) for rows in summary["rows"]})
    axes.set_xscale("symlog", linthresh=min(filter(None, sizes)), linscale=0.4)
    axes.set_xticks(sizes, map(str, sizes))
    axes.set_xticks([], minor=True)
    axes.axhline(0, color="#444444", linestyle="--", linewidth=1)
    lowest = summary["gap_closed"].fillna(0).min()
    axes.set(xlabel="training instances", ylim=(min(lowest, 0) - 0.15, 1.05))
