"""Tables for reading: one layout, written as Markdown, LaTeX, HTML or terminal text."""

import math
import re
import textwrap
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import pandas as pd

from gambleta_jax.results.regret_result import RegretResult
from gambleta_jax.results.replay_result import ReplayResult
from gambleta_jax.results.variants import Result

UNDEFINED = "n/a"
# The marks of a cell.
BEST = "best"
TIED = "tied"
CONTRIBUTIONS_NOTE = (
    "Marginal: how far the oracle's mean cost rises without it. Shapley value: its fair part of "
    "all that the oracle saves."
)
NO_ARMS = "no arms to compare with"
NO_REGRET = (
    "No method here has a regret: it is measured against a method's best time allocator, and "
    "these methods do not choose among allocators. Try gambleta3 or gambleta-plus."
)
OLD_INTERVALS = (
    "An earlier release stored these results, without each algorithm's costs. So the intervals "
    "over instances hold against this single best only. Replay the table to allow for another."
)
ESTIMATE_NOTE = "~ marks an estimate: some runs were stopped early, and their times are guessed."
_LATEX = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
_LATEX |= {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
_LATEX |= {"±": r"$\pm$", "−": "$-$", "\ufffd": "?"} | {
    character: "{" + character + "}" for character in "[]*"
}
_LATEX |= {character: "\\" + character for character in "&%$#_{}"}
# The overheads that Gagliolo and Schmidhuber (2008) report for their own SAT-UNSAT measurements.
_PAPER = {"single_best": "about 40%", "uniform": "100%", "gambleta3": "22%", "gambleta4": "14%"}
_LATEX_MARKS = {BEST: r"\textbf{%s}", TIED: r"\underline{%s}"}
_MARKDOWN_MARKS = {BEST: "**%s**", TIED: "<u>%s</u>"}
_LATEX_HEADER_WIDTH = 6  # characters; a title is broken to this, or to the width of its cells


class TextTable(NamedTuple):
    """Plain text cells.

    Attributes:
        rows: A cell may have a second line, for its interval.
        num_labels: So many columns are names, and the rest are figures.
        marks: ``BEST`` or ``TIED``, by row and column.
        note: What a caption should say.
    """

    header: list[str]
    rows: list[list[str]]
    num_labels: int = 1
    marks: Mapping[tuple[int, int], str] = {}
    note: str = ""

    def with_column(self, title: str, cells: list[str]) -> "TextTable":
        rows = [[*row, cell] for row, cell in zip(self.rows, cells, strict=True)]
        return self._replace(header=[*self.header, title], rows=rows)

    def stacking(self, column: int) -> "TextTable":
        """Move a column of intervals under the figures before it. No mark may follow it."""
        header = [
            *self.header[: column - 1],
            "{} ({})".format(*self.header[column - 1 : column + 1]),
        ]
        rows = [
            [*row[: column - 1], f"{row[column - 1]}\n({row[column]})", *row[column + 1 :]]
            for row in self.rows
        ]
        return self._replace(header=header + self.header[column + 1 :], rows=rows)

    def markdown(self) -> str:
        rule = ["---" if column < self.num_labels else "---:" for column in range(len(self.header))]
        lines = [list(map(_escape_markdown, self.header)), rule]
        for row in self._marked(lambda text, _: _escape_markdown(text), _MARKDOWN_MARKS):
            lines.append([" ".join(cell) for cell in row])
        table = "".join(f"| {' | '.join(line)} |\n" for line in lines)
        return f"{table}\n{self.note}\n" if self.note else table

    def latex(self) -> str:
        """Write a ``tabular`` for the booktabs package, compact enough for two columns."""
        columns = "l" * self.num_labels + "r" * (len(self.header) - self.num_labels)

        def escaped(text: str, column: int) -> str:
            is_figure = column >= self.num_labels
            return escape_latex(re.sub(r"(?<!\w)-(?=\d)", "−", text) if is_figure else text)

        def line(cells: list[list[str]]) -> str:
            return " & ".join(map(_stacked_latex, cells, columns)) + r" \\"

        titles = []
        for title, *cells in zip(self.header, *self.rows, strict=True):
            widths = (len(line) for cell in cells for line in cell.split("\n"))
            width = max(_LATEX_HEADER_WIDTH, *widths, 0)
            titles.append(textwrap.wrap(title, width, break_long_words=False) or [""])
        has_second_lines = any("\n" in cell for row in self.rows for cell in row)
        between_rows = "\n\\addlinespace[2pt]\n" if has_second_lines else "\n"
        lines = [
            r"{\footnotesize\setlength{\tabcolsep}{3pt}%",
            rf"\begin{{tabular}}{{@{{}}{columns}@{{}}}}",
            r"\toprule",
            line([list(map(escape_latex, title)) for title in titles]),
            r"\midrule",
            between_rows.join(map(line, self._marked(escaped, _LATEX_MARKS))),
            r"\bottomrule",
            r"\end{tabular}}",
        ]
        if self.note:
            lines.append(f"% For the caption: {escape_latex(self.note)}")
        return "\n".join(lines) + "\n"

    def _marked(
        self, escape: Callable[[str, int], str], markup: dict[str, str]
    ) -> list[list[list[str]]]:
        """Return the escaped lines of each cell, with its mark around the first."""
        rows = [
            [[escape(line, column) for line in cell.split("\n")] for column, cell in enumerate(row)]
            for row in self.rows
        ]
        for (row, column), mark in self.marks.items():
            rows[row][column][0] = markup[mark] % rows[row][column][0]
        return rows


def _stacked_latex(lines: list[str], alignment: str) -> str:
    if len(lines) == 1:
        return lines[0]
    body = r"\\".join(lines)
    return rf"\begin{{tabular}}[t]{{@{{}}{alignment}@{{}}}}{body}\end{{tabular}}"


def printable(text: object) -> str:
    """Replace control characters, which could steer a terminal or break a line."""
    return re.sub("[\x00-\x1f\x7f-\x9f\ud800-\udfff]", "\ufffd", str(text))


def number(value: Any) -> str:
    """Write a figure with at least four significant digits."""
    if pd.isna(value):
        return UNDEFINED
    if value == 0 or not 1e-3 <= abs(value) < 1e10:
        return f"{value:.4g}"
    return f"{value:,.{max(3 - math.floor(math.log10(abs(value))), 0)}f}"


def percent(value: Any) -> str:
    return UNDEFINED if pd.isna(value) else f"{value:,.1%}"


def two_decimals(value: Any) -> str:
    return UNDEFINED if pd.isna(value) else f"{round(value, 2) + 0.0:,.2f}"


def estimate(text: str, is_estimate: bool = True) -> str:
    """Mark a figure that rests on capped runs."""
    return f"~{text}" if is_estimate and text != UNDEFINED else text


def interval_text(ends: Any, write: Callable[[Any], str] = two_decimals) -> str:
    if ends is None or pd.isna(ends[0]):
        return UNDEFINED
    return "unbounded" if math.isinf(ends[0]) else " to ".join(map(write, ends))


def summary_table(result: Result) -> TextTable:
    if isinstance(result, RegretResult):
        columns: dict[str, Any] = {"mean regret": ("mean_regret", number)}
        columns |= {"95% interval": ("margin", _margin), "5%": ("q05", number)}
        columns |= {"median": ("median", number), "95%": ("q95", number)}
        columns["bound"] = "bound", number
        if any(outcome.pseudo_regret is not None for outcome in result.bandits.values()):
            columns["pseudo-regret"] = "pseudo_regret", number
        if any(outcome.dynamic_regret is not None for outcome in result.bandits.values()):
            columns["dynamic regret"] = "dynamic_regret", number
            columns["best arm"] = "best_arm_rate", percent
        return lay_out(result.summary().reset_index(), ["bandit"], columns)
    columns = {
        "mean cost": ("mean_cost", number),
        "95% over orderings": ("margin", _margin),
        "overhead": ("overhead", percent),
        "gap closed": ("gap_closed", two_decimals),
        "95% over instances": ("gap_instance_ci95", interval_text),
    }
    if result.named_families is not None:
        columns["95% over families"] = "gap_family_ci95", interval_text
    columns["solved"] = "solved", percent
    if "capped" in result.table:
        for title in ("mean cost", "overhead", "gap closed", "solved"):
            key, write = columns[title]
            columns[title] = key, lambda value, write=write: estimate(write(value))
    return lay_out(result.summary().reset_index(), ["method"], columns)


def marked_summary_table(result: Result) -> TextTable:
    """Mark the best of a summary, and those that cannot be told from it."""
    table = summary_table(result)
    names = list(result.summary().index)
    marks = {
        (names.index(name), table.num_labels): TIED if place else BEST
        for place, name in enumerate(result.leaders())
    }
    unit = "runs"
    if isinstance(result, ReplayResult):
        has_families = result.families is not None or result.named_families is not None
        unit = "families" if has_families else "instances"
    note = (
        "Bold is the best. Underlined are those whose difference from it has 0 in its 95% interval "
        f"over {unit}."
    )
    return table._replace(marks=marks, note=note)


def regret_table(result: ReplayResult) -> TextTable:
    columns = {
        "regret": ("regret", number),
        "95% interval": ("regret_ci95", lambda ends: interval_text(ends, number)),
        "exponent of growth": ("exponent", two_decimals),
        "its 95% interval": ("exponent_ci95", interval_text),
        "against a fixed arm": ("fixed_arm_regret", number),
        "bound on that": ("regret_bound", number),
    }
    growth = result.growth().rename(columns=lambda name: name.replace("ci95", "exponent_ci95"))
    figures = result.summary().loc[list(result.means)].join(growth)
    table = lay_out(figures.reset_index(), ["method"], columns)
    for row, has_regret in zip(table.rows, figures["regret"].notna(), strict=True):
        if not has_regret:
            row[1:] = [NO_ARMS] + [""] * (len(columns) - 1)
    return table


def arm_table(result: ReplayResult) -> TextTable:
    costs = result.arm_costs()
    columns = {"mean cost": ("mean_cost", number)}
    if "mean_cost_alone" in costs:
        columns["when run alone"] = "mean_cost_alone", number
    return lay_out(costs, ["method", "arm"], columns)


def comparison_table(result: Result) -> TextTable:
    columns: dict[str, Any] = {"difference": ("difference", number)}
    if isinstance(result, RegretResult):
        columns["95% interval"] = "margin", _margin
    else:
        columns["95% over orderings"] = "margin", _margin
        columns["95% over instances"] = "instance_ci95", lambda ends: interval_text(ends, number)
        if result.named_families is not None:
            columns["95% over families"] = "family_ci95", lambda ends: interval_text(ends, number)
    columns["first is lower in"] = "first_wins", percent
    return lay_out(result.compare(), ["first", "second"], columns)


def contribution_table(values: pd.DataFrame) -> TextTable:
    """Lay out what each algorithm adds to the oracle, the most valuable first."""
    columns = {"marginal": ("marginal", number), "Shapley value": ("shapley", number)}
    ranked = values.sort_values("shapley", ascending=False, kind="stable")
    return lay_out(ranked.reset_index(), ["algorithm"], columns)


def best_sets_table(content: dict[str, Any], is_estimate: bool) -> TextTable:
    """Lay out the greedy best sets: each has the algorithms of the rows above it, and one more."""
    sets = (
        (entry["size"], entry["adds"], number(entry["oracle"])) for entry in content["best_sets"]
    )
    rows = [[str(size), printable(new), estimate(cost, is_estimate)] for size, new, cost in sets]
    return TextTable(["best set of", "adds", "its oracle's mean cost"], rows, 2)


def caption(result: Result) -> str:
    """Say in one line what was run."""
    if isinstance(result, ReplayResult):
        table = result.table
        cpus = result.settings["cpus"]
        order = printable(result.settings.get("order", "random"))
        limit = table["cutoff"]
        penalty = result.settings["penalty"]
        budget = result.settings.get("budget")
        cutoff = "no cutoff" if limit is None else f"cutoff {limit:g} (PAR{penalty:g})"
        parts = [*table_sizes(table), cutoff]
        if cpus > 1:
            parts.append(f"{cpus} CPUs")
        parts += _protocol(result.settings)
        if order != "random":
            parts.append(f"in the order {order}")
        if budget:
            parts.append(f"a training budget of {budget}")
        parts.append(_count(result.orderings, "ordering"))
    else:
        game = result.game
        parts = [_count(game["arms"], "arm"), _count(game["trials"], "trial")]
        parts += [f"losses up to a size of {game['loss_bound']:g}", _count(result.runs, "run")]
    return ", ".join([*parts, f"seed {result.settings['seed']}"])


def remarks(result: Result) -> list[str]:
    """Say what a summary leaves open, such as what a method chose on its training sets."""
    if not isinstance(result, ReplayResult):
        return []
    lines = []
    if "capped" in result.table:
        lines.append(ESTIMATE_NOTE)
    if result.settings.get("regret") and not len(result.arm_costs()):
        lines.append(NO_REGRET)
    if result.named_families is not None:
        lines.append(
            f"The instances' names show {result.named_families.max() + 1:,} families. For "
            "instances of other families, quote the interval over families."
        )
    has_intervals = result.baselines["oracle"].instance_plays is not None
    if has_intervals and result.rival_cost is None and not result.settings.get("test"):
        lines.append(OLD_INTERVALS)
    if _protocol(result.settings):
        for name, parts in result._chosen.items():
            shares = (f"{kind} ({part:.0%} of instances)" for kind, part in parts.items() if part)
            lines.append(f"{printable(name)} chose: {', '.join(shares)}.")
    return lines


def _protocol(settings: dict[str, Any]) -> list[str]:
    families = [f"{settings['families']:,} families"] if settings.get("families") else []
    if settings.get("test"):
        return [f"{settings['test']:,} held out as a test", *families]
    if families:
        return [f"{settings['folds']} folds of {families[0]}"]
    if settings.get("folds"):
        return [f"{settings['folds']} {'fixed' if settings['fixed_folds'] else 'random'} folds"]
    return [f"{_count(settings['warm'], 'training instance')}"] if settings.get("warm") else []


def table_sizes(table: dict[str, Any]) -> list[str]:
    """Count a table's instances, algorithms and features, in words."""
    repeated = [f"up to {table['repetitions']} repetitions"] if table["repetitions"] > 1 else []
    capped = [f"estimates for {_count(table['capped'], 'capped run')}"] if "capped" in table else []
    sizes = [_count(table[noun + "s"], noun) for noun in ("instance", "algorithm", "feature")]
    return sizes + repeated + capped


def _margin(value: Any) -> str:
    if pd.isna(value):
        return UNDEFINED
    return f"± {value:,.0f}" if 10 <= value < 1e10 else f"± {value:.2g}"


def lay_out(frame: pd.DataFrame, labels: list[str], columns: dict[str, Any]) -> TextTable:
    """Write some columns as names, and others, by title, from a key and a function.

    A key that ends in ``ci95`` stands for both ends of an interval, and ``margin`` for half of it.
    """
    for name in (key for key, _ in columns.values() if key.endswith("ci95")):
        ends = list(zip(frame[f"{name}_low"], frame[f"{name}_high"], strict=True))
        frame = frame.assign(**{name: pd.Series(ends, frame.index, object)})
    if "ci95_low" in frame:
        margin = (frame["ci95_high"] - frame["ci95_low"]) / 2
        is_rounding = (margin < 1e-9 * frame["ci95_high"].abs()).fillna(False)
        frame = frame.assign(margin=margin.mask(is_rounding, 0.0))
    cells = [*((label, printable) for label in labels), *columns.values()]
    rows = [[write(row[key]) for key, write in cells] for row in frame.to_dict("records")]
    return TextTable([*map(printable, labels), *columns], rows, len(labels))


def _count(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _escape_markdown(cell: str) -> str:
    return re.sub(r"([\\`*\[\]<>|&$~]|(?<![^\W_])_|_(?![^\W_]))", r"\\\1", cell)


def escape_latex(cell: str) -> str:
    return "".join(_LATEX.get(character, character) for character in cell)


def beside_paper(summary: TextTable) -> TextTable:
    """Add the paper's overheads to a summary of the bundled table."""
    overheads = [_PAPER.get(row[0], "") for row in summary.rows]
    return summary.with_column("paper's overhead", overheads)
