"""Regenerate results/regret/README.md: GambleTA's regret against its best time allocator."""

import dataclasses
from typing import Any

import jax
import numpy as np
import pandas as pd

import gambleta_jax as gj
from gambleta_jax.reports.report import save_figure
from gambleta_jax.reports.tables import TextTable, percent
from gambleta_jax.results.files import write_csv
from scripts.pages import RESULTS, write_page
from scripts.results.common import (
    Difference,
    Options,
    load_scenarios,
    made_by,
    standings_of,
    warning_parts,
    with_mean,
    write_answer,
)

OUT = RESULTS / "regret"
PAPER = "exp3light-a"
ORDERINGS = 256
RIVAL_ORDERINGS = 128
SCENARIO_ORDERINGS = 16
# None of these needs a bound on the losses.
BANDITS = PAPER, "exp3light-a-anytime", "scale-free", "epsilon-greedy", "random"
ALONE = "the best arm alone"
CONTROL = "with a random arm"


def with_rivals(
    table: gj.RuntimeTable, measured: gj.ReplayResult, orderings: int
) -> gj.ReplayResult:
    """Replay each bandit, and the allocator that was cheapest as an arm, on its own model."""
    arms = measured.arm_costs().query("method == 'gambleta3'")
    methods = {name: f"gambleta3:bandit={name}" for name in BANDITS}
    return gj.replay(table, methods | {ALONE: arms["arm"][arms["mean_cost"].idxmin()]}, orderings)


def measure(table: gj.RuntimeTable, orderings: int) -> gj.ReplayResult:
    """Measure GambleTA3's regret, and that of a control which cannot learn."""
    methods = {"gambleta3": "gambleta3", CONTROL: "gambleta3:bandit=random"}
    return gj.replay(table, methods, orderings, regret=True)


def size_and_growth(table: gj.RuntimeTable, result: gj.ReplayResult) -> dict[str, Any]:
    """The slack takes the largest cost as the unit of time, and so depends on no other."""
    figures = result.as_dict()["methods"]["gambleta3"]
    size = result.num_played
    regret = figures["regret"]["mean"]
    largest = 10 * table.cutoff if table.cutoff else largest_cost(table)
    best = result.methods["gambleta3"].arm_cost.min(axis=1).mean() * size
    growth = {
        name: "{:.2f} ({:.2f} to {:.2f})".format(*fit) if fit.notna().all() else "n/a"
        for name, fit in result.growth().iterrows()
    }
    return {
        "regret": regret,
        "part": regret / (figures["mean_cost"] * size),
        "exponent": growth["gambleta3"],
        "control": growth[CONTROL],
        "slack": gj.bandits.exp3light_a_bound(10, size, 1, best / largest) * largest / regret,
        "slack in the table's unit": figures["regret"]["bound"] / regret,
    }


def largest_cost(table: gj.RuntimeTable) -> float:
    """Return the mean, over some orderings, of the largest cost of any arm on any instance."""
    arrays = gj.prepare(table)
    keys = jax.random.split(jax.random.key(0), 32)
    return float(
        jax.vmap(lambda key: gj.play_all_arms("gambleta3", arrays, key)[1].max())(keys).mean()
    )


def unit_part(table: gj.RuntimeTable, found: dict[str, Any]) -> str:
    """Say how loose the bound is, and how much of that is the unit of time."""
    scaled = dataclasses.replace(table, runtimes=table.runtimes / 2**20)
    figures = gj.replay(scaled, "gambleta3", 64, regret=True).summary().loc["gambleta3"]
    in_steps = found["slack in the table's unit"]
    return (
        "**How loose is the bound?** With the largest cost as the unit of time, which leaves no "
        f"choice of unit, the bound is {found['slack']:,.0f} times the regret. It bounds the "
        "regret against a fixed arm, which is less still, and so says nothing about a table of "
        "this size. In any smaller unit Theorem 2 is looser, because it counts the doublings of "
        "Exp3Light-A's guess from 1, and has a further factor of the root of the largest loss. "
        f"In steps it is {in_steps / 1e6:.0f} million times the regret, and in units of 2²⁰ steps "
        f"{figures['regret_bound'] / figures['regret']:,.0f} times."
    )


def comparator_part(table: gj.RuntimeTable) -> str:
    """Show that regrets and costs need not agree."""
    methods = {"ε-greedy": "gambleta3:bandit=epsilon-greedy", PAPER: "gambleta3"}
    result = gj.replay(table, methods, RIVAL_ORDERINGS, regret=True)
    regret = Difference.of(result.compare("regret"), *methods).times(1e-6)
    cost = Difference.of(result.compare(), *methods).times(result.num_played / 1e6)
    return (
        "**Compare bandits by cost, and not by regret.** Each trains its own model, and so is "
        "measured against its own best arm. With ε-greedy in place of Exp3Light-A, the regret "
        f"changes by {regret:+,.0f} million steps, and the total cost by {cost:+,.0f} million."
    )


def paper_parts(
    table: gj.RuntimeTable, result: gj.ReplayResult, rivals: gj.ReplayResult
) -> list[str | TextTable]:
    """Answer the three questions on the paper's table."""
    found = size_and_growth(table, result)
    figures = result.as_dict()["methods"]["gambleta3"]["regret"]
    overheads = rivals.summary()["overhead"].astype(float)
    oracle = rivals.summary()["mean_cost"]["oracle"]
    rows = [[PAPER, percent(overheads[PAPER]), ""]]
    verdicts = {}
    for name in (*BANDITS[1:], ALONE):
        change = Difference.of(rivals.compare(), name, PAPER).times(1 / oracle)
        verdicts[name] = change.verdict("better", "worse", "no different")
        rows.append([name, percent(overheads[name]), f"{change:+.1%}"])
    better = [f"`{name}`" for name in BANDITS[1:] if verdicts[name] == "better"]
    return [
        "## On the paper's table",
        f"**How large is the regret?** Over {result.orderings:,} orderings, GambleTA3's mean "
        f"regret is {figures['mean'] / 1e6:,.0f} million steps, with a 95% margin of "
        f"{np.ptp(figures['ci95']) / 2e6:,.0f} million. "
        f"That is {found['part']:.1%} of its total cost. It grows about "
        f"as the number of instances to the power {found['exponent']}, with a 95% interval. With a "
        f"random arm, which learns nothing, the power is {found['control']}.",
        unit_part(table, found),
        "![GambleTA3's regret and its bound](gambleta.png)",
        f"**Would another bandit do better?** {' and '.join(better) or 'None of those tried'} did "
        f"significantly better than Exp3Light-A. The table has {rivals.orderings} orderings, and "
        "paired 95% intervals.",
        TextTable(["bandit", "overhead over the oracle", "change from Exp3Light-A"], rows),
        comparator_part(table),
        f"**Does the bandit pay?** Choosing among the same allocators at random has an overhead of "
        f"{overheads['random']:.1%}, against {overheads[PAPER]:.1%} with Exp3Light-A. The "
        f"allocator that is cheapest as an arm has {overheads[ALONE]:.1%} when it plays alone and "
        f"trains its own model, which is {verdicts[ALONE]}. However, that allocator is known only "
        "in hindsight.",
    ]


def answer(found: dict[str, Any], over_random: Difference) -> str:
    """Set the regret beside its bound, and the bandit beside a random arm."""
    verdict = over_random.verdict("a loss", "a gain", "no significant gain")
    return (
        f"On the paper's table it is {found['part']:.0%} of the cost, and the bound is "
        f"{found['slack']:,.0f} times as large. It grows to the power {found['exponent']}, "
        f"and with a random arm {found['control']}. On ASlib, the bandit changes the gap closed by "
        f"{over_random:+.3f} from a random arm's, which is {verdict}."
    )


def scenario_parts(tables: list[gj.RuntimeTable]) -> tuple[list[str | TextTable], Difference]:
    """Answer them on real scenarios. Also return the bandit's lead over a random arm."""
    sizes = {}
    gaps = {}
    for table in tables:
        result = measure(table, SCENARIO_ORDERINGS)
        rivals = with_rivals(table, result, SCENARIO_ORDERINGS)
        sizes[table.name] = size_and_growth(table, result)
        gaps[table.name] = rivals.summary()["gap_closed"][list(rivals.methods)].astype(float)
    size = pd.DataFrame(sizes).T
    gap = pd.DataFrame(gaps).T
    write_csv(OUT / "scenarios.csv", size.join(gap).rename_axis("scenario"))
    rows = [
        [
            name,
            percent(scenario_size["part"]),
            scenario_size["exponent"],
            scenario_size["control"],
            f"{scenario_size['slack']:,.0f}×",
        ]
        for name, scenario_size in size.iterrows()
    ]
    standings = standings_of(gap)
    pairs = standings.compare()
    changes = [
        [name, f"{Difference.of(pairs, name, PAPER):+.3f}"] for name in (*BANDITS[1:], ALONE)
    ]
    parts: list[str | TextTable] = [
        f"## On {len(tables)} ASlib scenarios",
        f"Each has {SCENARIO_ORDERINGS} orderings, and costs are PAR10. No bandit was tuned. The "
        f"regret is {size['part'].median():.0%} of the cost on the median scenario, and "
        f"{size['part'].max():.0%} on the worst. It includes luck: of ten arms with rare timeouts, "
        "one is cheapest in hindsight even if all are equally good. That luck grows more slowly "
        "than the number of instances, so an exponent below 1 is no sign of learning: compare it "
        "with that of a random arm. The bound takes the cost of a timeout as the unit of time.",
        TextTable(
            [
                "scenario",
                "regret, of the cost",
                "exponent (95%)",
                "with a random arm",
                "bound over regret",
            ],
            rows,
        ),
        "The gap closed with each bandit, and by the arm that is best in hindsight when it plays "
        "alone:",
        with_mean(gap),
        TextTable(["bandit", "change from Exp3Light-A (95% over scenarios)"], changes),
        *warning_parts(tables),
    ]
    return parts, Difference.of(pairs, PAPER, "random")


def main(options: Options) -> None:
    """Measure, and write the page."""
    tables = load_scenarios(options.aslib)
    table = gj.load_table()
    result = measure(table, ORDERINGS)
    on_scenarios, over_random = scenario_parts(tables)
    write_answer("regret", answer(size_and_growth(table, result), over_random))
    save_figure(gj.plot(result, "regret"), OUT / "gambleta.png")
    write_page(
        OUT / "README.md",
        "# GambleTA's regret",
        "The regret of an ordering is GambleTA3's total cost, less that of the best of its ten "
        "time allocators, each played on the model that GambleTA3 had at the time. "
        f"{made_by('regret')} "
        "[The bandits on synthetic losses](../bandits/README.md) have a page of their own.",
        *paper_parts(table, result, with_rivals(table, result, RIVAL_ORDERINGS)),
        *on_scenarios,
    )
