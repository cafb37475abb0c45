"""Regenerate results/aslib: the benchmark and the ablation, on every scenario in a folder.

The offline selectors and the tuning take over an hour. With --reuse, their files are kept.
"""

import numpy as np
import pandas as pd

import gambleta_jax as gj
from gambleta_jax.reports import tables
from gambleta_jax.reports.overview_tables import gap_table, gaps_closed
from gambleta_jax.reports.replay_figures import gap_figure
from gambleta_jax.reports.report import save_figure
from gambleta_jax.reports.tables import TextTable, two_decimals
from gambleta_jax.results.files import write_csv
from gambleta_jax.results.statistics import mean_and_margin
from scripts.pages import RESULTS, write_page
from scripts.results.aslib import offline, tuning
from scripts.results.aslib.warm import true_cutoff, warm_parts
from scripts.results.common import (
    Options,
    load_scenarios,
    made_by,
    run_study_file,
    scenario_folders,
    warning_parts,
)

PLUS = "gambleta-plus"
TUNED_ON = (
    "ASP-POTASSCO",
    "CSP-2010",
    "MAXSAT-WPMS-2016",
    "MIP-2016",
    "QBF-2016",
    "SAT11-INDU",
    "SAT11-RAND",
    "SAT12-INDU",
)
AUTHORS_COLUMNS = {"thompson": "bj_e_thompson", "epsilon-greedy": "degroote_linear"}


def mean_gaps(results: gj.Results) -> pd.DataFrame:
    """Return each method's gap closed in each ordering, averaged over the scenarios."""
    gaps = []
    for result in results.tables.values():
        costs = result.costs()
        oracle, single_best = costs.pop("oracle").mean(), costs.pop("single_best").mean()
        gaps.append((single_best - costs) / (single_best - oracle))
    return sum(gaps) / len(gaps)


def paired_table(results: gj.Results) -> TextTable:
    """Set every method beside gambleta-plus, on the same orderings."""
    gaps, ranks, rows = mean_gaps(results), results.ranks(), []
    for name in next(iter(results.tables.values())).methods:
        mean, margin = mean_and_margin(gaps[name].to_numpy())
        change, change_margin = mean_and_margin((gaps[name] - gaps[PLUS]).to_numpy())
        figures = [
            f"{mean:.3f} ± {margin:.3f}",
            "" if name == PLUS else f"{change:+.3f} ± {change_margin:.3f}",
        ]
        rows.append(
            [
                name,
                *figures,
                two_decimals(ranks["worst_gap_closed"][name]),
                str(ranks["beats_single_best"][name]),
            ]
        )
    return TextTable(
        ["method", "mean gap closed", f"against {PLUS}", "worst", "beats single best"], rows
    )


def scenario_table(results: gj.Results) -> TextTable:
    """Give the gap closed on each scenario, and say which were used for tuning."""
    table = gap_table(results)
    return table.with_column(
        "tuned on", ["yes" if name in TUNED_ON else "no" for name in results.tables]
    )


def tuning_table(results: gj.Results) -> TextTable:
    """Split the mean gap closed by whether gambleta-plus was tuned on a scenario."""
    gaps = gaps_closed(results)[[PLUS, "gambleta3"]].astype(float)
    gaps["lead"] = gaps[PLUS] - gaps["gambleta3"]
    groups = gaps.groupby(np.where(gaps.index.isin(TUNED_ON), "tuned on", "the others"), sort=False)
    rows = [
        [f"{name} ({len(own)})", *map(two_decimals, [*own.mean(), own[PLUS].min()])]
        for name, own in groups
    ]
    return TextTable(["scenarios", *gaps.columns, f"{PLUS}'s worst"], rows)


def peer_table(results: gj.Results, reference: pd.DataFrame) -> TextTable:
    """Compare the peers with their authors' code, whose figures are means of three orderings."""
    rows = []
    for name, result in results.tables.items():
        rows.append([name])
        for method, column in AUTHORS_COLUMNS.items():
            costs, theirs = result.costs()[method], reference[column][name]
            deviations = (costs.mean() - theirs) / (costs.std() / np.sqrt(3))
            rows[-1] += [tables.number(costs.mean()), tables.number(theirs), f"{deviations:+.1f}"]
    return TextTable(
        ["scenario", *(title for method in AUTHORS_COLUMNS for title in (method, "authors'", "z"))],
        rows,
    )


def main(options: Options) -> None:
    """Run the studies, and write their page, figure and tables."""
    if not options.reuse:
        offline.main(options)
        tuning.main(options)
    scenarios = scenario_folders(options.aslib)
    out = RESULTS / "aslib"
    results = run_study_file("aslib", options.work, scenarios)
    first = next(iter(results.tables.values()))
    parts: list[str | TextTable] = [
        "# The ASlib benchmark",
        "Gap closed is 0 for the single best solver and 1 for the oracle. "
        "The scenarios are from ASlib "
        "(Bischl et al., 2016), and each one's `readme.txt` names who measured it. "
        "Costs are PAR10, "
        f"with those of the features. {made_by('aslib')}",
        *warning_parts(load_scenarios(options.aslib)),
        *warm_parts(options.work, scenarios, options.further, options.published, out),
        "## From a cold start",
        f"{len(scenarios)} scenarios, {first.orderings} orderings each. Intervals are 95%, "
        "over orderings.",
        paired_table(results),
        true_cutoff(
            results,
            options.work and options.work / "cold-600",
            scenarios,
            study="aslib",
            method=PLUS,
        ),
        "`gambleta-plus` was tuned on some of them. All twelve served as a check on how it learns "
        "its lag, which was designed on generated tables.",
        tuning_table(results),
        "![Gap closed on each scenario](gap-closed.png)",
        scenario_table(results),
    ]
    if options.further:
        further = run_study_file("further", options.work, options.further)
        parts += [
            "### Further scenarios",
            "The hyperparameter `curiosity` was designed on TSP-LION2015. "
            "The other scenarios played no part in any choice.",
            *warning_parts(list(map(gj.load_table, options.further))),
            gap_table(further),
        ]
    ablation = run_study_file("ablation", options.work, scenarios)
    parts += ["### Ablation", "Each row takes one part away.", paired_table(ablation)]
    if options.reference:
        parts += [
            "### The peers against their authors' code",
            "Mean PAR10. The authors' figures, given with `--reference`, are means of three "
            "orderings; z is the difference in standard errors of such a mean.",
            peer_table(results, pd.read_csv(options.reference, index_col="scenario")),
        ]
    write_page(out / "README.md", *parts)
    save_figure(gap_figure(results), out / "gap-closed.png")
    write_csv(out / "summary.csv", results.summary())
    write_csv(
        out / "comparisons.csv",
        pd.concat(
            {name: result.compare().set_index("first") for name, result in results.tables.items()},
            names=["table"],
        ),
    )
    write_csv(out / "ablation.csv", gaps_closed(ablation).rename_axis("table"))
