"""Regenerate results/orders: what the order of the instances does, and what a bandit is worth."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import gambleta_jax as gj
from gambleta_jax.reports import style as look
from gambleta_jax.reports.report import save_figure
from gambleta_jax.reports.tables import TextTable, two_decimals
from gambleta_jax.results.files import write_csv
from gambleta_jax.results.variants import variants_of
from scripts.pages import RESULTS, write_page
from scripts.results.common import (
    Difference,
    Options,
    load_scenarios,
    made_by,
    warning_parts,
    write_answer,
)
from scripts.results.worst_order import worst_order_section

OUT = RESULTS / "orders"
HARDEST_FIRST = "runtime:reverse=true"
ORDERS = ["random", "file", "runtime", HARDEST_FIRST, "winner", "winner:reverse=true"]
PAPER = "GambleTA3"
MIXTURE = "GambleTA4"
STOCHASTIC = "with ε-greedy", "with UCB"
RANDOM_ARM = "with a random arm"
COLUMNS = PAPER, *STOCHASTIC, RANDOM_ARM, MIXTURE, "gambleta-plus", "uniform"
RIVALS = *STOCHASTIC, RANDOM_ARM, "uniform"
# The scenarios differ far more than the orderings of one do, so each needs only a few.
ORDERINGS = 32
SCENARIO_ORDERINGS = 4


class Part(NamedTuple):
    """What was measured on one kind of data. The frames are by order.

    Attributes:
        figures: Each method's ``mean`` of the measure, and the ``low`` and ``high`` end.
        leads: How much better GambleTA3 is than each rival, with the ends.
        settling: For each bandit, the part of the instances that its most played arm got.
    """

    measure: str
    figures: pd.DataFrame
    leads: pd.DataFrame
    settling: pd.DataFrame


def replay_orders(source: gj.RuntimeTable | gj.Scenario, orderings: int) -> gj.Results:
    """Replay each order. UCB is told the scale of the costs, as the deviation of equal shares'."""
    scale = gj.replay(source, "uniform", 1).baselines["uniform"].instance_cost.std()
    methods = {
        PAPER: "gambleta3",
        STOCHASTIC[0]: "gambleta3:bandit=epsilon-greedy",
        STOCHASTIC[1]: f"gambleta3:bandit=gaussian-ucb:sigma={scale:.3g}",
        RANDOM_ARM: "gambleta3:bandit=random",
        MIXTURE: "gambleta4",
        "gambleta-plus": "gambleta-plus",
    }
    return gj.sweep_replay(source, methods, orderings, order=ORDERS, traces=True)


def on_one_table(results: gj.Results) -> Part:
    """Measure the overhead, with intervals over orderings."""
    figures = {}
    leads = {}
    for result in results.members:
        order = result.settings["order"]
        summary = result.summary()
        pairs = result.compare()
        for name in COLUMNS:
            ends = result.over_orderings(name)["overhead"]
            figures[order, name] = summary["overhead"][name], *ends
        for rival in RIVALS:
            lead = Difference.of(pairs, rival, PAPER)
            leads[order, rival] = lead.times(1 / summary["mean_cost"]["oracle"])
    return Part("overhead", _frame(figures), _frame(leads), settling(results))


def across_scenarios(results: gj.Results) -> Part:
    """Measure the gap closed, with intervals over scenarios."""
    figures = results.aggregate()[["mean", "ci95_low", "ci95_high"]]
    leads = {
        (order, rival): Difference.of(pairs, PAPER, rival)
        for order, pairs in results.compare().groupby("order", sort=False)
        for rival in RIVALS
    }
    means = {(order, name): figures.loc[order, name] for order in ORDERS for name in COLUMNS}
    return Part("gap closed", _frame(means), _frame(leads), settling(results))


def _frame(rows: dict) -> pd.DataFrame:
    index = pd.MultiIndex.from_tuples(rows, names=["order", "method"])
    return pd.DataFrame(list(map(list, rows.values())), index, ["mean", "low", "high"], float)


def settling(results: gj.Results) -> pd.DataFrame:
    """Return the part of the instances that each bandit's most played arm got, by order."""
    parts = {}
    for name, result in results.tables.items():
        for bandit in (PAPER, *STOCHASTIC, RANDOM_ARM):
            drawn = result.methods[bandit].traces["arm"]
            most = np.mean([np.bincount(arms).max() / len(arms) for arms in drawn])
            parts[result.settings["order"], name, bandit] = most
    return pd.Series(parts).groupby(level=[0, 2], sort=False).mean().unstack(sort=False)


def answer(leads: pd.DataFrame) -> str:
    """Count the cases in which GambleTA3 is ahead, or behind, by more than the margin."""
    wins = (leads["low"] > 0).unstack("method", sort=False)
    losses = (leads["high"] < 0).unstack("method", sort=False)
    both = wins[list(STOCHASTIC)].all(axis=1)
    learned = both & wins[RANDOM_ARM] & wins["uniform"]
    verdict = "Often" if learned.mean() > 0.5 else "Sometimes" if learned.sum() > 1 else "Hardly"
    return (
        f"{verdict}. Of {len(both)} cases, it beats both stochastic bandits in {both.sum()}, and "
        f"in {learned.sum()} of those also a random arm and equal shares. It loses to a "
        f"stochastic bandit in {losses[list(STOCHASTIC)].any(axis=1).sum()}, and to equal shares "
        f"in {losses['uniform'].sum()}."
    )


def settling_account(parts: dict[str, Part], bandit: str) -> str:
    """Say whether settling on one arm marks the cases in which a stochastic bandit loses."""
    cases = pd.DataFrame(
        {
            "loses": part.leads["low"][order, bandit] > 0,
            "settling": part.settling[bandit][order],
            "paper": part.settling[PAPER][order],
            "random_is_as_good": part.leads["low"][order, RANDOM_ARM] <= 0,
        }
        for part in parts.values()
        for order in ORDERS
    )
    lost = cases[cases["loses"]]
    text = f"GambleTA3 {bandit} loses to Exp3Light-A in {len(lost)} of {len(cases)} cases."
    if lost.empty:
        return text
    settling = lost["settling"].mean()
    if settling <= lost["paper"].mean():
        verdict = "So it does not lose by settling"
    elif settling <= cases["settling"].mean() + 0.05:
        verdict = "So it settles, but hardly more where it loses than elsewhere"
    else:
        verdict = "So its losses go with settling"
    return (
        f"{text} Its most played arm gets {settling:.0%} of the instances in those, and "
        f"{cases['settling'].mean():.0%} over all cases. Exp3Light-A's gets "
        f"{lost['paper'].mean():.0%} in those. {verdict}. In {lost['random_is_as_good'].sum()} of "
        "the losses, Exp3Light-A is not significantly better than a random arm."
    )


def mixture_table(results: gj.Results) -> TextTable:
    """Measure, for each order, how far GambleTA4 gets from equal shares."""
    rows = []
    for variant in variants_of(results.tables):
        moved = []
        alike = 0
        for result in variant.members.values():
            spent = result.methods[MIXTURE].traces["spent"]
            shares = spent / np.maximum(spent.sum(axis=2, keepdims=True), 1e-30)
            distance = np.abs(shares - 1 / shares.shape[2]).sum(axis=2) / 2
            moved.append(np.mean(distance[spent.any(axis=2)] > 0.01))
            gaps = result.figures()["gap_closed"]
            alike += abs(gaps[MIXTURE] - gaps["uniform"]) < 0.01
        lead = Difference.of(gj.Results(variant.members).compare(), MIXTURE, "uniform")
        row = [f"{np.mean(moved):.0%}", f"{sum(part < 0.01 for part in moved)}", f"{lead:+.3f}"]
        rows.append([variant.settings["order"], *row, str(alike)])
    header = [
        "order",
        "instances with unequal shares",
        "scenarios where that is under 1%",
        "gap closed, less that of equal shares",
        "scenarios where that is within 0.01",
    ]
    return TextTable(header, rows)


def table_of(figures: pd.DataFrame) -> TextTable:
    """Lay out the means with their intervals."""
    rows = [
        [order, *(f"{Difference(*figures.loc[order, name]):.2f}" for name in COLUMNS)]
        for order in ORDERS
    ]
    return TextTable(["order", *COLUMNS], rows)


@look.styled()
def figure_of(parts: dict[str, Part]) -> Figure:
    """Draw a panel for each kind of data, with a row for each order."""
    figure, panels = look.new_panels(len(parts), height=3.6)
    handles = {}
    for axes, (title, part) in zip(panels, parts.items(), strict=True):
        for place, (name, style) in enumerate(look.line_styles(COLUMNS).items()):
            mean, low, high = part.figures.xs(name, level="method").to_numpy().T
            rows = np.arange(len(ORDERS)) + 0.11 * (place - 3)
            axes.hlines(rows, low, high, color=style["color"], linewidth=0.7)
            (handles[name],) = axes.plot(mean, rows, **{"marker": "x"} | style | {"linestyle": ""})
        look.name_rows(axes, ORDERS if axes is panels[0] else [""] * len(ORDERS))
        axes.set(title=title, xlabel=part.measure)
    return look.add_legend(figure, handles)


def main(options: Options) -> None:
    """Replay, and write the page."""
    tables = load_scenarios(options.aslib)
    drifting = gj.generate(signal=2, cutoff=1000, drift=1)
    scenarios = gj.Results()
    for table in tables:
        scenarios.tables.update(replay_orders(table, SCENARIO_ORDERINGS).tables)
    parts = {
        "The bundled table": on_one_table(replay_orders(gj.load_table(), ORDERINGS)),
        f"{len(tables)} ASlib scenarios": across_scenarios(scenarios),
        "A drifting scenario": on_one_table(replay_orders(drifting, ORDERINGS)),
    }
    leads = pd.concat({title: part.leads for title, part in parts.items()}, names=["data"])
    gaps = {name: result.figures()["gap_closed"] for name, result in scenarios.tables.items()}
    write_csv(OUT / "scenarios.csv", pd.DataFrame(gaps).T.rename_axis("scenario").round(4))
    write_csv(OUT / "leads.csv", leads)
    save_figure(figure_of(parts), OUT / "orders.png")
    worst = scenarios.aggregate()["worst"]
    worst_rows = [
        [order, *(two_decimals(worst[order, name]) for name in COLUMNS)] for order in ORDERS
    ]
    settling_rows = [
        [title, order, *(f"{share:.0%}" for share in shares)]
        for title, part in parts.items()
        for order, shares in part.settling.iterrows()
    ]
    write_answer("orders", answer(leads))
    write_page(
        OUT / "README.md",
        "# Orders that are not random",
        "The paper chose an adversarial bandit because instances may come in any order. Here "
        "GambleTA3 is set beside the same method with two stochastic bandits. The controls are a "
        "random arm, and equal shares (`uniform`), to which no order matters. UCB is told the "
        "standard deviation of the costs under equal shares. No bandit was tuned; `gambleta-plus` "
        f"was, on the ASlib scenarios. The 95% intervals are over {ORDERINGS} orderings or, for "
        f"ASlib, over the scenarios, with {SCENARIO_ORDERINGS} orderings of each. "
        f"{made_by('orders')}",
        f"**Does the adversarial bandit pay for itself?** {answer(leads)} A case is an order on "
        "one kind of data. These are [paired intervals](leads.csv), with no correction for their "
        "number.",
        "![Each method under each order](orders.png)",
        "`runtime` puts easy instances first, and `winner` groups them by their fastest solver. "
        f"The drifting scenario is `{drifting.name}`, whose drift shows in the order `file`.",
        *(
            block
            for title, part in parts.items()
            for block in (f"## {title}: {part.measure}", table_of(part.figures))
        ),
        "## The worst ASlib scenario: gap closed",
        TextTable(["order", *COLUMNS], worst_rows),
        *worst_order_section(tables),
        "## Does GambleTA4 leave equal shares?",
        "On ASlib. An instance's shares count as unequal if over 1% of its solver time would have "
        "to move to make them equal. GambleTA4 pays for the features, and equal shares do not.",
        mixture_table(scenarios),
        "## Do the stochastic bandits lose by settling on one arm?",
        *(settling_account(parts, bandit) for bandit in STOCHASTIC),
        "The part of the instances that the most played arm of an ordering gets:",
        TextTable(["data", "order", PAPER, *STOCHASTIC, RANDOM_ARM], settling_rows, 2),
        *warning_parts(tables),
    )
