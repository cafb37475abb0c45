"""Regenerate results/regret/README.md: GambleTA's regret against its best time allocator.

python -m scripts.gambleta_regret ASLIB_FOLDER
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

import gambleta_jax as gj
from gambleta_jax.engine.cache import use_cache
from gambleta_jax.reports.replay_figures import regret_figure
from gambleta_jax.reports.report import save_figure
from gambleta_jax.reports.tables import TextTable, percent, two_decimals
from gambleta_jax.results.files import write_csv
from gambleta_jax.results.statistics import mean_and_margin
from scripts.aslib_warm import with_mean
from scripts.pages import RESULTS, load_scenarios, made_by, warning_parts, write_page

OUT, PAPER = RESULTS / "regret", "exp3light-a"
ORDERINGS, RIVAL_ORDERINGS, SCENARIO_ORDERINGS = 2048, 256, 512
# None of these needs a bound on the losses.
BANDITS = PAPER, "exp3light-a-anytime", "scale-free", "epsilon-greedy", "random"
ALONE = "the best arm alone"


def with_rivals(
    table: gj.RuntimeTable, measured: gj.ReplayResult, orderings: int
) -> gj.ReplayResult:
    """Replay each bandit, and the allocator that was cheapest as an arm, on its own model."""
    arms = measured.arm_costs()
    methods = {name: f"gambleta3:bandit={name}" for name in BANDITS}
    return gj.replay(table, methods | {ALONE: arms["arm"][arms["mean_cost"].idxmin()]}, orderings)


def size_and_growth(result: gj.ReplayResult) -> dict[str, float]:
    """The exponent is that of a power law through the last three quarters of the mean curve."""
    figures = result.as_dict()["methods"]["gambleta3"]
    curve = result.curves().query("method == 'gambleta3'").tail(38)
    return {
        "regret": figures["regret"]["mean"],
        "part": figures["regret"]["mean"] / (figures["mean_cost"] * result.num_played),
        "exponent": np.polyfit(np.log(curve["instances"]), np.log(curve["regret"]), 1)[0],
        "slack": figures["regret"]["bound"] / figures["regret"]["mean"],
    }


def paper_parts(result: gj.ReplayResult, rivals: gj.ReplayResult) -> list[str | TextTable]:
    """Answer the three questions on the paper's table."""
    own, figures = size_and_growth(result), result.as_dict()["methods"]["gambleta3"]["regret"]
    costs, overheads = rivals.costs(), rivals.summary()["overhead"].astype(float)
    rows, verdicts = [], {}
    for name in rivals.methods:
        mean, margin = mean_and_margin(
            (costs[name] - costs[PAPER]).to_numpy() / costs["oracle"].mean()
        )
        verdicts[name] = (
            "better" if mean < -margin else "worse" if mean > margin else "no different"
        )
        rows.append(
            [name, percent(overheads[name]), f"{mean:+.1%} ± {margin:.1%}" if name != PAPER else ""]
        )
    better = [f"`{name}`" for name in BANDITS[1:] if verdicts[name] == "better"]
    return [
        "## On the paper's table",
        f"**How large is the regret?** Over {result.orderings:,} orderings, GambleTA3's mean "
        f"regret is {figures['mean'] / 1e6:,.0f} million steps, with a 95% margin of "
        f"{np.ptp(figures['ci95']) / 2e6:,.0f} million. "
        f"That is {own['part']:.1%} of its total cost. It grows about "
        f"as the number of instances to the power {own['exponent']:.2f}, where 1 would mean that "
        f"the bandit learns nothing. The bound of Theorem 2 is "
        f"{own['slack'] / 1e6:.0f} million times as large, so it holds, but says nothing about a "
        "table of this size.",
        "![GambleTA3's regret and its bound](gambleta.png)",
        f"**Would another bandit do better?** {' and '.join(better) or 'None of those tried'} did "
        f"significantly better than Exp3Light-A. The table has {rivals.orderings} orderings, and "
        "paired 95% intervals.",
        TextTable(["bandit", "overhead over the oracle", "change from Exp3Light-A"], rows),
        f"**Does the bandit pay?** Choosing among the same allocators at random has an overhead of "
        f"{overheads['random']:.1%}, against {overheads[PAPER]:.1%} with Exp3Light-A. The "
        f"allocator that is cheapest as an arm has {overheads[ALONE]:.1%} when it plays alone and "
        f"trains its own model, which is {verdicts[ALONE]}. However, that allocator is known only "
        "in hindsight.",
    ]


def scenario_parts(tables: list[gj.RuntimeTable]) -> list[str | TextTable]:
    """Answer them on real scenarios."""
    sizes, gaps = {}, {}
    for table in tables:
        result = gj.replay(table, "gambleta3", SCENARIO_ORDERINGS, regret=True)
        rivals = with_rivals(table, result, SCENARIO_ORDERINGS)
        sizes[table.name] = size_and_growth(result)
        gaps[table.name] = rivals.summary()["gap_closed"][list(rivals.methods)].astype(float)
    size, gap = pd.DataFrame(sizes).T, pd.DataFrame(gaps).T
    write_csv(OUT / "scenarios.csv", size.join(gap).rename_axis("scenario"))
    rows = [
        [name, percent(own["part"]), two_decimals(own["exponent"]), f"{own['slack']:,.0f}×"]
        for name, own in size.iterrows()
    ]
    means, best = gap.mean(), gap[list(BANDITS)].mean().idxmax()
    return [
        f"## On {len(tables)} ASlib scenarios",
        f"Each has {SCENARIO_ORDERINGS} orderings, and costs are PAR10. No bandit was tuned. The "
        f"regret is {size['part'].median():.0%} of the cost on the median scenario, and "
        f"{size['part'].max():.0%} on the worst. It includes luck: of ten arms with rare timeouts, "
        "one is cheapest in hindsight even if all are equally good.",
        TextTable(
            ["scenario", "regret, of the cost", "exponent of growth", "bound over regret"], rows
        ),
        f"The best of the bandits is `{best}`, which closes {means[best]:.2f} of the gap on "
        f"average. Exp3Light-A closes {means[PAPER]:.2f}, a random choice {means['random']:.2f}, "
        f"and the best arm in hindsight, played alone, {means[ALONE]:.2f}.",
        with_mean(gap),
        *warning_parts(tables),
    ]


def main() -> None:
    """Measure, and write the page."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    tables, table = load_scenarios(parser.parse_args().folder), gj.load_table()
    use_cache()
    result = gj.replay(table, "gambleta3", ORDERINGS, regret=True)
    save_figure(regret_figure(result), OUT / "gambleta.png")
    write_page(
        OUT / "README.md",
        "# GambleTA's regret",
        "The regret of an ordering is GambleTA3's total cost, less that of the best of its ten "
        "time allocators, each played on the model that GambleTA3 had at the time. "
        f"{made_by('gambleta_regret FOLDER', result)} "
        "[The bandits on synthetic losses](bandits.md) have a page of their own.",
        *paper_parts(result, with_rivals(table, result, RIVAL_ORDERINGS)),
        *scenario_parts(tables),
    )


if __name__ == "__main__":
    main()
