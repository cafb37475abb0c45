"""``write_report``: one self-contained page, and the same tables and figures as files."""

import base64
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import pandas as pd
from matplotlib.figure import Figure

from gambleta_jax.errors import InputError
from gambleta_jax.reports import tables
from gambleta_jax.reports.figures import Drawing, figures_of, overview_figures, result_figures
from gambleta_jax.reports.overview_tables import gap_table, gaps_closed, overview_tables, rank_table
from gambleta_jax.reports.style import render
from gambleta_jax.results.collection import Results
from gambleta_jax.results.files import atomic_write, write_csv, write_text
from gambleta_jax.results.replay_result import ReplayResult
from gambleta_jax.results.store import added_files, load_results, member_folders
from gambleta_jax.results.sweeps import SAME_DATA
from gambleta_jax.results.variants import Result

LaidOut = dict[str, tuple[pd.DataFrame, tables.TextTable]]
# The tables and figures of a report, by file name.
REPORT_NAMES = {
    "summary": "Summary",
    "comparisons": "Paired comparisons",
    "aggregate": "Across the scenarios",
    "tuned": "The settings that were chosen on the other scenarios",
    "growth": "The exponent of the regret in each size",
    "ranks": "Ranks across tables",
    "profile": "Performance profile",
    "gap-closed": "Gap closed on each table",
    "warm-start": "Gap closed against the size of the training set",
    "cumulative-time": "Cumulative time",
    "cumulative-overhead": "Cumulative overhead over the oracle",
    "cactus": "Instances solved within each time",
    "arm-probabilities": "Arm probabilities",
    "solver-time": "Solver time by algorithm",
    "regret": "Regret over time, and its bound",
    "best-arm": "Dynamic regret, and pulls of the best arm",
    "arm-costs": "What each arm would have cost",
    "sweep": "The sweep",
    "contributions": "What each algorithm contributes",
    "best-sets": "Greedily chosen best sets",
}
REPORT_NAMES |= {f"game-{name}": f"{title} (games)" for name, title in REPORT_NAMES.items()}


class Section(NamedTuple):
    """A part of the page: the overview, or one result."""

    result: Result | None
    tables: dict[str, tables.TextTable]
    images: dict[str, str]  # PNG files in base 64


def write_report(folder: str | Path) -> Path:
    """Write ``report.html`` into a results folder, and return its path.

    The tables (CSV, Markdown, LaTeX) and figures (PNG, PDF) go to ``report/`` beside it.

    Args:
        folder: Stored results.

    Returns:
        The path of the page.

    >>> import gambleta_jax as gj
    >>> import tempfile
    >>> result, folder = gj.regret("bernoulli", "random", 4, trials=9), tempfile.mkdtemp()
    >>> gj.save_results(result, folder)
    >>> write_report(folder).name
    'report.html'
    """
    folder = Path(folder)
    results = load_results(folder)
    members = results.members
    if not members:
        raise InputError(f"{folder} holds no finished table or game yet. Run its study again.")
    places = member_folders(members)
    figures = overview_figures(results)
    with added_files(folder, is_report=True) as stage:
        exports = stage / "report"
        overview = _export(None, _overview_tables(results), figures, exports)
        sections = [
            _export(member, _result_tables(member), result_figures(member), exports / place)
            for member, place in zip(members, places, strict=True)
        ]
        write_text(stage / "report.html", _page(results, overview, sections))
    return folder / "report.html"


def figure_files(results: Results) -> dict[str, bytes]:
    """Return the figures that ``--out`` writes, by file name."""
    return {f"{name}.png": render(draw(), "png") for name, draw in figures_of(results).items()}


def save_figure(figure: Figure, path: Path) -> bytes:
    """Write a figure in the format of the path's suffix, and return the file's content."""
    content = render(figure, path.suffix.removeprefix("."))
    with atomic_write(path) as file:
        file.write(content)
    return content


def _result_tables(result: Result) -> LaidOut:
    found = {"summary": (result.summary(), tables.marked_summary_table(result))}
    if len(comparisons := result.compare()):
        found["comparisons"] = comparisons, tables.comparison_table(result)
    if isinstance(result, ReplayResult) and len(arms := result.arm_costs()):
        found["regret"] = result.summary().filter(like="regret"), tables.regret_table(result)
        found["arm-costs"] = arms, tables.arm_table(result)
    if isinstance(result, ReplayResult) and "contributions" in result.table:
        values = pd.DataFrame(result.table["contributions"]).T.rename_axis("algorithm")
        found["contributions"] = values, tables.contribution_table(values)
        sets = pd.DataFrame(result.table["best_sets"])
        found["best-sets"] = sets, tables.best_sets_table(result.table, "capped" in result.table)
    return found


def _overview_tables(results: Results) -> LaidOut:
    found: LaidOut = {}
    for overview in results.overviews():
        prefix = "game-" if results.tables and not overview.are_tables else ""
        for name, (frame, table) in overview_tables(overview).items():
            if name == "aggregate":  # so it fits one column of a paper
                table = table.stacking(table.num_labels + 1)
            found[prefix + name] = frame, table
        if overview.are_tables:
            shown = Results(tables=dict(overview.members))  # type: ignore[arg-type]
            if overview.standings is not None:
                found["ranks"] = shown.ranks(), rank_table(shown)
            found["gap-closed"] = gaps_closed(shown), gap_table(shown)
    return found


def _export(result: Any, laid_out: LaidOut, figures: dict[str, Drawing], folder: Path) -> Section:
    for name, (frame, table) in laid_out.items():
        write_csv(folder / f"{name}.csv", frame)
        write_text(folder / f"{name}.md", table.markdown())
        write_text(folder / f"{name}.tex", table.latex())
    images = {}
    for name, draw in figures.items():
        figure = draw()
        images[name] = base64.b64encode(save_figure(figure, folder / f"{name}.png")).decode()
        figure.set_layout_engine("none")  # the layout is done, and would take as long again
        save_figure(figure, folder / f"{name}.pdf")
    return Section(result, {name: table for name, (_, table) in laid_out.items()}, images)


def _page(results: Results, overview: Section, sections: list[Section]) -> str:
    layout: Any = {"trim_blocks": True, "lstrip_blocks": True, "undefined": jinja2.StrictUndefined}
    loader = jinja2.PackageLoader("gambleta_jax.reports")
    environment = jinja2.Environment(loader=loader, autoescape=True, **layout)
    helpers: dict[str, Any] = {"caption": tables.caption, "remarks": tables.remarks}
    helpers |= {"printable": tables.printable, "titles": REPORT_NAMES, "same_data": SAME_DATA}
    helpers["contributions_note"] = tables.CONTRIBUTIONS_NOTE
    notes = (note for overview in results.overviews() for note in overview.notes())
    helpers["notes"] = list(dict.fromkeys(notes))
    page = environment.get_template("report.html")
    return page.render(results=results, overview=overview, sections=sections, **helpers)
