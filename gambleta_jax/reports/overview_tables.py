"""Tables that span several results, laid out for reading."""

from typing import Any

import pandas as pd

from gambleta_jax.reports.tables import (
    BEST,
    TIED,
    UNDEFINED,
    TextTable,
    interval_text,
    lay_out,
    number,
    printable,
    two_decimals,
)
from gambleta_jax.results.collection import Results
from gambleta_jax.results.overview import Overview, Standings
from gambleta_jax.results.scores import LEVEL


def overview_tables(overview: Overview) -> dict[str, tuple[pd.DataFrame, TextTable]]:
    """Return each table that an overview has, as figures and as text."""
    frames = overview.frames()
    laid_out = {}
    if overview.standings is not None:
        laid_out["aggregate"] = aggregate_table(overview.standings)
        laid_out["comparisons"] = comparison_table(overview.standings)
    if "tuned" in frames:
        rows = [list(map(printable, row)) for row in frames["tuned"].to_numpy()]
        laid_out["tuned"] = TextTable(list(frames["tuned"]), rows, num_labels=3)
    if "growth" in frames:
        laid_out["growth"] = growth_table(frames["growth"])
    return {name: (frames[name], table) for name, table in laid_out.items() if name in frames}


def aggregate_table(standings: Standings) -> TextTable:
    """Lay out each method's figures, and mark the best and those that no test tells from it."""
    write = _writer(standings)
    figures = standings.aggregate()
    measure = standings.scores[0].measure.removeprefix("mean_").replace("_", " ")
    columns: dict[str, Any] = {
        f"mean {measure}": ("mean", write),
        "95% over scenarios": ("ci95", lambda ends: interval_text(ends, write)),
        "median": ("median", write),
        "worst": ("worst", write),
        "mean rank": ("mean_rank", two_decimals),
        "n": ("tables", str),
    }
    table = lay_out(figures.reset_index(), list(figures.index.names), columns)
    marks = []
    for scores in standings.scores:
        for place, method in enumerate(methods := scores.aggregate().index):
            is_apart = scores.are_told_apart(methods[0], method)
            marks.append(None if is_apart or scores.values.empty else TIED if place else BEST)
    note = (
        "Bold is the best mean. Underlined are those that Wilcoxon's test, with Holm's "
        f"correction, cannot tell from it at {LEVEL:.0%}. n counts the scenarios."
    )
    return table._replace(
        marks={(row, table.num_labels): mark for row, mark in enumerate(marks) if mark}, note=note
    )


def comparison_table(standings: Standings) -> TextTable:
    write = _writer(standings)
    pairs = standings.compare()
    labels = list(pairs.columns[: pairs.columns.get_loc("difference")])
    columns: dict[str, Any] = {
        "difference": ("difference", write),
        "95% over scenarios": ("ci95", lambda ends: interval_text(ends, write)),
        **{count: (count, str) for count in ("wins", "ties", "losses")},
        "p": ("p", _p_value),
        "corrected p": ("p_holm", _p_value),
    }
    note = (
        "The first less the second. p is from Wilcoxon's test, and is corrected by Holm's method."
    )
    return lay_out(pairs, labels, columns)._replace(note=note)


def growth_table(fits: pd.DataFrame) -> TextTable:
    """Lay out the exponents from ``Results.growth``, whose index has been made columns."""
    labels = list(fits.columns[: fits.columns.get_loc("exponent")])
    named = fits.astype(dict.fromkeys(labels, object))
    named[labels] = named[labels].where(named[labels].notna(), "")
    columns = {"exponent": ("exponent", two_decimals), "95% over runs": ("ci95", interval_text)}
    return lay_out(named, labels, columns)


def rank_table(results: Results) -> TextTable:
    figures = "mean rank", "mean gap closed", "worst gap closed"
    columns: Any = {title: (title.replace(" ", "_"), two_decimals) for title in figures}
    columns |= {"beats single best": ("beats_single_best", str), "tables": ("tables", str)}
    ranks = results.ranks()
    return lay_out(ranks.reset_index(), list(ranks.index.names), columns)


def gaps_closed(results: Results) -> pd.DataFrame:
    """Return the gap closed, with a row for each table and a column for each method."""
    gaps = {
        name: result.figures()["gap_closed"][result.contestants]
        for name, result in results.tables.items()
    }
    table = pd.concat(gaps, axis=1, sort=False).T
    return table.drop(columns="single_best", errors="ignore").rename_axis("table")


def gap_table(results: Results) -> TextTable:
    """Lay out the gap that each method closes on each table, above its interval."""
    methods = list(gaps_closed(results))
    rows = []
    marks = {}
    for row, (name, result) in enumerate(results.tables.items()):
        summary = result.summary().reindex(methods)
        unit = "instance" if result.named_families is None else "family"
        intervals = summary[[f"gap_{unit}_ci95_low", f"gap_{unit}_ci95_high"]].to_numpy()
        rows.append([printable(name)])
        for gap, ends in zip(summary["gap_closed"], intervals, strict=True):
            interval = interval_text(ends)
            rows[-1].append(
                two_decimals(gap) + ("" if interval == UNDEFINED else f"\n({interval})")
            )
        for place, method in enumerate(result.leaders()):
            if method in methods and pd.notna(summary["gap_closed"][method]):
                marks[row, 1 + methods.index(method)] = TIED if place else BEST
    note = (
        "The gap closed, with its 95% interval over instances, or over families where there are "
        "any. Bold is the best of a row, unless that is the single best, which closes 0. "
        "Underlined are those that cannot be told from the best by the same kind of interval."
    )
    return TextTable(["table", *map(printable, methods)], rows, marks=marks, note=note)


def verdicts(overview: Overview) -> list[str]:
    """Say in words what the marks of the aggregate table say."""
    if overview.standings is None:
        return []
    lines = []
    for variant, scores in zip(overview.standings.variants, overview.standings.scores, strict=True):
        if scores.values.empty:
            continue
        best, *others = scores.aggregate().index
        tied = [method for method in others if not scores.are_told_apart(best, method)]
        line = f"The best mean{f' with {variant.name}' if variant.name else ''} is that of {best}."
        if tied:
            line += f" The tests cannot tell it from: {'; '.join(tied)}."
        lines.append(printable(line))
    return lines


def _writer(standings: Standings) -> Any:
    return two_decimals if standings.scores[0].measure == "gap_closed" else number


def _p_value(value: float) -> str:
    return "< 0.001" if value < 0.001 else f"{value:.3f}"
