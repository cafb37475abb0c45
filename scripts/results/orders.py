"""Regenerate results/orders: what the order of the instances does, and what a bandit is worth."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import gambleta_jax as gj
from gambleta_jax.reports.report import save_figure
from gambleta_jax.reports.style import add_legend, line_styles, new_panels, styled
from gambleta_jax.reports.tables import TextTable
from gambleta_jax.results.files import write_csv
from gambleta_jax.results.statistics import mean_and_margin
from scripts.pages import RESULTS, write_page
from scripts.results.common import Options, load_scenarios, made_by, warning_parts
from scripts.results.worst_order import worst_order_section

OUT, PAPER = RESULTS / "orders", "GambleTA3"
ORDERS = ["random", "file", "runtime", "runtime:reverse=true", "winner", "winner:reverse=true"]
STOCHASTIC, CONTROL = ("with ε-greedy", "with UCB"), "with a random arm"
ORDERINGS, SCENARIO_ORDERINGS = 64, 16
Samples = dict[str, pd.DataFrame]  # by order: a row for each ordering, a column for each method


def samples(source: gj.RuntimeTable | gj.Scenario, orderings: int, measure: str) -> Samples:
    """Replay each order. UCB is told the scale of the costs, as the deviation of equal shares'."""
    scale = gj.replay(source, "uniform", 1).baselines["uniform"].instance_cost.std()
    methods = {
        PAPER: "gambleta3",
        STOCHASTIC[0]: "gambleta3:bandit=epsilon-greedy",
        STOCHASTIC[1]: f"gambleta3:bandit=gaussian-ucb:sigma={scale:.3g}",
        CONTROL: "gambleta3:bandit=random",
        "GambleTA4": "gambleta4",
        "gambleta-plus": "gambleta-plus",
    }
    found = {}
    for result in gj.sweep_replay(source, methods, orderings, order=ORDERS).members:
        costs = result.costs()
        oracle, best = costs["oracle"].mean(), costs["single_best"].mean()
        zero, unit = (oracle, oracle) if measure == "overhead" else (best, oracle - best)
        found[result.settings["order"]] = (costs[list(methods)] - zero) / unit
    return found


def table_of(found: Samples) -> TextTable:
    """Lay out the means with their margins."""
    rows = [
        [order, *map("{:.3f} ± {:.3f}".format, *mean_and_margin(own.to_numpy()))]
        for order, own in found.items()
    ]
    return TextTable(["order", *found["random"]], rows)


def verdicts(parts: dict[str, tuple[str, Samples]]) -> pd.DataFrame:
    """Return how much better Exp3Light-A is than each other bandit, on the same orderings."""
    rows = {}
    for title, (measure, found) in parts.items():
        for order, own in found.items():
            for rival in (*STOCHASTIC, CONTROL):
                lead = (own[PAPER] - own[rival]) * (-1 if measure == "overhead" else 1)
                rows[title, order, rival] = mean_and_margin(lead.to_numpy())
    return pd.DataFrame(rows, ["lead", "margin"]).T.rename_axis(["data", "order", "rival"])


def answer(leads: pd.DataFrame) -> str:
    """Count the cases in which either kind of bandit is ahead by more than the margin."""
    wins, losses = (leads["lead"] * sign > leads["margin"] for sign in (1, -1))
    beaten = wins.unstack("rival", sort=False)
    both, every = beaten[list(STOCHASTIC)].all(axis=1), beaten.all(axis=1)
    counts = "; ".join(
        f"{own}, it wins {wins[:, :, own].sum()} and loses {losses[:, :, own].sum()}"
        for own in beaten
    ).replace("with ", "against ")
    named = "; ".join(f"{data[0].lower()}{data[1:]}, `{order}`" for data, order in both.index[both])
    verdict = "Sometimes" if every.sum() > 1 else "Hardly" if both.any() else "No"
    return (
        f"**Does the adversarial bandit pay for itself?** {verdict}. Of the {len(both)} cases "
        f"below, these are Exp3Light-A's significant wins and losses: {counts}. It beats both "
        f"stochastic bandits in {both.sum()} ({named or 'none'}). In {every.sum()} of those it "
        "also beats the random arm. In the rest, it only avoids their mistake of settling on one "
        "arm, which needs no learning. These are paired 95% intervals, with no correction for the "
        "number of comparisons."
    )


@styled()
def figure_of(parts: dict[str, tuple[str, Samples]]) -> Figure:
    """Draw a panel for each kind of data, with a row for each order."""
    (figure, panels), handles = new_panels(len(parts), height=3.0), {}
    for axes, (title, (measure, found)) in zip(panels, parts.items(), strict=True):
        for place, (name, style) in enumerate(line_styles(found["random"]).items()):
            mean, margin = np.transpose(
                [mean_and_margin(own[name].to_numpy()) for own in found.values()]
            )
            rows = np.arange(len(ORDERS)) + 0.12 * (place - 2.5)
            handles[name] = axes.errorbar(mean, rows, xerr=margin, linestyle="", **style)[0]
        axes.set(title=title, xlabel=measure, ylim=(len(ORDERS) - 0.5, -0.5))
        axes.set_yticks(range(len(ORDERS)), ORDERS if axes is panels[0] else [""] * len(ORDERS))
    add_legend(figure, handles)
    return figure


def main(options: Options) -> None:
    """Replay, and write the page."""
    tables, drifting = load_scenarios(options.aslib), gj.generate(signal=2, cutoff=1000, drift=1)
    each = {own.name: samples(own, SCENARIO_ORDERINGS, "gap closed") for own in tables}
    mean = {order: sum(own[order] for own in each.values()) / len(each) for order in ORDERS}
    parts = {
        "The bundled table": ("overhead", samples(gj.load_table(), ORDERINGS, "overhead")),
        f"{len(tables)} ASlib scenarios": ("gap closed", mean),
        "A drifting scenario": ("overhead", samples(drifting, ORDERINGS, "overhead")),
    }
    gaps = pd.DataFrame(
        {(name, order): own[order].mean() for name, own in each.items() for order in ORDERS}
    ).T
    write_csv(OUT / "scenarios.csv", gaps.rename_axis(["scenario", "order"]).round(4))
    write_csv(OUT / "leads.csv", leads := verdicts(parts))
    save_figure(figure_of(parts), OUT / "orders.png")
    worst = gaps.groupby(level=1, sort=False).min()
    write_page(
        OUT / "README.md",
        "# Orders that are not random",
        "The paper chose an adversarial bandit because instances may come in any order. Here "
        "GambleTA3 is set beside the same method with two stochastic bandits, and with a random "
        "arm as a control. UCB is told the standard deviation of the costs under equal shares. No "
        "bandit was tuned; `gambleta-plus` was, in random orders, on eight of the scenarios. There "
        f"are {ORDERINGS} orderings, or {SCENARIO_ORDERINGS} of each ASlib scenario, and the "
        f"margins are 95% over orderings. {made_by('orders')}",
        answer(leads),
        "![Each method under each order](orders.png)",
        "`runtime` puts easy instances first, and `winner` groups them by their fastest solver. "
        f"The drifting scenario is `{drifting.name}`, whose drift shows in the order `file`.",
        *(
            own
            for title, (measure, found) in parts.items()
            for own in (f"## {title}: {measure}", table_of(found))
        ),
        "## The worst ASlib scenario: gap closed",
        TextTable(
            ["order", *worst],
            [[name, *map("{:.2f}".format, row)] for name, row in worst.iterrows()],
        ),
        *worst_order_section(tables),
        *warning_parts(tables),
    )
