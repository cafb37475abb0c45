"""Which figures some results have, by name, and ``plot``, which draws one of them."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from gambleta_jax.errors import InputError, unknown
from gambleta_jax.reports import regret_figures, replay_figures, sweep_figure
from gambleta_jax.reports.standings_figures import profile_figure, ranks_figure
from gambleta_jax.reports.style import keep_as_text
from gambleta_jax.results.collection import Results
from gambleta_jax.results.overview import Overview
from gambleta_jax.results.regret_result import RegretResult
from gambleta_jax.results.replay_result import ReplayResult
from gambleta_jax.results.tuning import only_leaders
from gambleta_jax.results.variants import Result

Drawing = Callable[..., Figure]  # it takes the axes to draw ``into``, if there are any


def plot(result: Result | Results, name: str, ax: Any = None) -> Figure:
    """Draw one of the figures that ``--out`` writes, at the size at which a paper prints it.

    Across several scenarios, a sweep takes part as one method, as from ``Results.tuned``.

    Args:
        result: That of a replay, a game or a study.
        name: That of the figure's file, such as ``regret``, ``cactus``, ``ranks`` or ``profile``.
            An unknown name gets an error that lists those of this result.
        ax: Axes to draw its main panel into, or a list of axes for as many of its panels. The
            fonts, colours and lines then follow your own Matplotlib settings.

    Returns:
        The Matplotlib figure.

    >>> import gambleta_jax as gj
    >>> plot(gj.regret("bernoulli", "random", 4, trials=9), "regret").axes[0].get_xlabel()
    'trials'
    """
    if not isinstance(result, Result | Results) or not Results.of(result).members:
        raise InputError(f"expected the result of a replay, a game or a study, not {result!r:.80}.")
    drawings = figures_of(Results.of(result))
    if name not in drawings:
        raise unknown("figure of this result", name, drawings)
    if ax is None:
        return drawings[name]()
    into = list(np.ravel(ax))
    figure = drawings[name](into=into)
    legends = [legend for part in (figure, *figure.subfigs) for legend in part.legends]
    for axes, legend in zip(into, legends, strict=False):
        copied = axes.legend(legend.legend_handles, ["x"] * len(legend.texts))
        for text, original in zip(copied.texts, legend.texts, strict=True):
            text.set_text(original.get_text())
    for axes in into[: len(figure.axes)]:
        keep_as_text(axes)
    return into[0].get_figure(root=True)


def figures_of(results: Results) -> dict[str, Drawing]:
    """Return those of one result or, if there are several, those that span them."""
    only, *others = results.members
    return overview_figures(results) if others else result_figures(only)


def result_figures(result: Result) -> dict[str, Drawing]:
    figures: dict[str, Drawing] = {}
    if "sweep" in result.settings:
        figures["sweep"] = partial(sweep_figure.settings_figure, result)
    leading = only_leaders(result)
    if isinstance(leading, RegretResult):
        return figures | _game_figures(leading)
    return figures | _replay_figures(leading)


def _game_figures(result: RegretResult) -> dict[str, Drawing]:
    figures: dict[str, Drawing] = {"regret": partial(regret_figures.regret_figure, result)}
    if any(outcome.dynamic_regret is not None for outcome in result.bandits.values()):
        figures["best-arm"] = partial(regret_figures.best_arm_figure, result)
    return figures


def _replay_figures(result: ReplayResult) -> dict[str, Drawing]:
    figures: dict[str, Drawing] = {
        "cumulative-time": partial(replay_figures.curve_figure, result, "cost"),
        "cumulative-overhead": partial(replay_figures.curve_figure, result, "overhead"),
    }
    if result.times is not None:
        figures["cactus"] = partial(replay_figures.cactus_figure, result)
        figures["profile"] = partial(profile_figure, {result.name: result})
    if any(outcome.regret is not None for outcome in result.methods.values()):
        figures["regret"] = partial(replay_figures.regret_figure, result)
    if any(len(outcome.arms) > 1 for outcome in result.methods.values()):
        figures["arm-probabilities"] = partial(replay_figures.arm_figure, result)
    figures["solver-time"] = partial(replay_figures.solver_time_figure, result)
    return figures


def overview_figures(results: Results) -> dict[str, Drawing]:
    """Return the figures that span results. Where a name is the tables', the games' is prefixed."""
    figures: dict[str, Drawing] = {}
    for overview in results.overviews():
        if overview.are_tables:
            found = _standings_figures(overview) | _tables_figures(overview)
        else:
            found = _standings_figures(overview) | _games_figures(overview)
        members: Any = results.tables if overview.are_tables else results.games
        has_sweep = any("sweep" in result.settings for result in members.values())
        if _has_scores(overview) and (has_sweep or "sweep" not in found):
            found |= _sweep_across_scenarios(members, overview, has_sweep)
        figures |= {f"game-{name}" if name in figures else name: found[name] for name in found}
    return figures


def _has_scores(overview: Overview) -> bool:
    standings = overview.standings
    return standings is not None and any(len(scores.values) for scores in standings.scores)


def _standings_figures(overview: Overview) -> dict[str, Drawing]:
    figures: dict[str, Drawing] = {}
    members: Any = overview.members
    has_profile = overview.are_tables and all(
        result.times is not None for result in members.values()
    )
    if overview.standings is not None and _has_scores(overview):
        figures["ranks"] = partial(ranks_figure, overview.standings)
        if overview.are_tables:  # one scenario needs the costs by instance, which format 1 lacks
            has_profile |= all(len(variant.members) > 1 for variant in overview.standings.variants)
        else:
            has_profile = all(
                (scores.values >= 0).all(axis=None) for scores in overview.standings.scores
            )
    if has_profile:
        figures["profile"] = partial(profile_figure, members)
    return figures


def _sweep_across_scenarios(
    members: Any, overview: Overview, has_sweep: bool
) -> dict[str, Drawing]:
    assert overview.standings is not None
    if not has_sweep and len(overview.standings.variants) == 1:
        return {}
    return {"sweep": partial(sweep_figure.across_figure, members, overview)}


def _tables_figures(overview: Overview) -> dict[str, Drawing]:
    tables: Any = overview.members
    leading: Any = {name: only_leaders(result) for name, result in tables.items()}
    figures: dict[str, Drawing] = {
        "gap-closed": partial(replay_figures.gap_figure, Results(leading))
    }
    if sweep_figure.warm_sweeps(Results(leading)):
        figures["warm-start"] = partial(sweep_figure.warm_figure, Results(leading))
    if sweep_figure.are_variants(list(tables.values())):
        variants = partial(sweep_figure.variants_figure, list(tables.values()))
        figures["gap-closed"] = partial(variants, "gap closed")
        figures["sweep"] = partial(variants, "overhead over the oracle", "regret")
    return figures


def _games_figures(overview: Overview) -> dict[str, Drawing]:
    games = list(overview.members.values())
    if sweep_figure.are_variants(games):
        return {"sweep": partial(sweep_figure.variants_figure, games, "regret")}
    leading: Any = {name: only_leaders(result) for name, result in overview.members.items()}
    if regret_figures.sweeps(Results(games=leading)):
        return {"sweep": partial(regret_figures.sweep_figure, Results(games=leading))}
    return {}
