"""Regenerate results/sat-unsat: the paper's experiment on the bundled table."""

import dataclasses

import gambleta_jax as gj
from gambleta_jax.reports import tables
from gambleta_jax.reports.replay_figures import arm_figure, curve_figure
from gambleta_jax.reports.report import save_figure
from gambleta_jax.reports.tables import beside_paper
from gambleta_jax.results.files import write_csv
from scripts.pages import RESULTS, write_page
from scripts.results.common import Difference, Options, made_by, run_study_file, write_answer

SYSTEMS = ("gambleta3", "gambleta4", "gambleta-plus")
CONTROL = "with a random arm"


def only(result: gj.ReplayResult, names: list[str]) -> gj.ReplayResult:
    """Keep some of the methods."""
    return dataclasses.replace(result, methods={name: result.methods[name] for name in names})


def answer(result: gj.ReplayResult) -> str:
    """Give the overheads beside the paper's, and say what the bandit adds to a random arm."""
    summary = result.summary()
    overhead = summary["overhead"]
    change = Difference.of(result.compare(), CONTROL, "gambleta3")
    verdict = change.verdict("better", "worse", "not significantly different")
    return (
        f"On our own runtimes, GambleTA3's overhead is {overhead['gambleta3']:.0%} (the paper has "
        f"22%) and GambleTA4's {overhead['gambleta4']:.0%} (14%). With a random arm in place of "
        f"the bandit it is {overhead[CONTROL]:.0%}, which is {verdict}."
    )


def main(options: Options) -> None:
    """Run the study, and write its page, figures and table."""
    (result,) = run_study_file("sat-unsat", options.work).tables.values()
    (alone,) = run_study_file("sat-unsat-allocators", options.work).tables.values()
    (folds,) = run_study_file("sat-unsat-folds", options.work).tables.values()
    systems = only(result, list(SYSTEMS))
    folder = RESULTS / "sat-unsat"
    save_figure(curve_figure(systems, "cost", "overhead"), folder / "figure1.png")
    save_figure(arm_figure(only(result, list(SYSTEMS[:2]))), folder / "arm-probabilities.png")
    write_answer("sat-unsat", answer(result))
    write_csv(folder / "summary.csv", result.summary())
    write_page(
        folder / "README.md",
        "# The paper's SAT-UNSAT experiment",
        f"{tables.caption(result)}. Costs are in steps. {made_by('sat-unsat')} "
        "[The data, and why it differs from the paper's](../../docs/sat-unsat.md).",
        answer(result),
        beside_paper(tables.summary_table(result)),
        "![Cumulative time and cumulative overhead](figure1.png)",
        "## With a warm start",
        f"Ten random folds, {folds.orderings} orderings. "
        "The method is given nine tenths of the table, which also took part in its design.",
        tables.summary_table(folds),
        "## Paired differences",
        tables.comparison_table(result),
        "## Arm probabilities",
        "![Arm probabilities over time](arm-probabilities.png)",
        "## Each allocator alone",
        f"{alone.orderings} orderings. Each learns its own model from its own runs, "
        "with no uniform arm to explore for it. "
        "[GambleTA3's regret against them](../regret/README.md) has a page of its own.",
        tables.summary_table(alone),
    )
