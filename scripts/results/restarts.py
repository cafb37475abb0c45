"""Regenerate results/restarts: what restarts gain on heavy tails, and whether GambleTA finds it."""

import gambleta_jax as gj
from gambleta_jax.reports.overview_tables import aggregate_table
from gambleta_jax.reports.tables import TextTable, number
from scripts.pages import RESULTS, write_page
from scripts.results.common import Difference, Options, made_by, write_answer

SCHEDULE = "luby:1"
ORDERINGS = 64
CUTOFF = 1000
KINDS = "lognormal", "weibull", "pareto"
# The spreads that give light and heavy tails.
LIGHT = (0.5,)
HEAVY = (2, 4)
METHODS = "gambleta3", "gambleta-plus"
COLUMNS = "single_best", "uniform", *METHODS
Replays = dict[tuple[str, float], gj.ReplayResult]  # by kind and spread


def gains(before: Replays, after: Replays, name: str, spreads: tuple[float, ...]) -> int:
    """Count the scenarios in which the interval with the copies lies wholly below that without."""
    return sum(
        after[case].over_orderings(name)["mean_cost"][1]
        < before[case].over_orderings(name)["mean_cost"][0]
        for case in after
        if case[1] in spreads
    )


def against_equal_shares(result: gj.ReplayResult, name: str) -> Difference:
    """Return by what part of the cost of equal shares a method's is higher."""
    unit = result.summary()["mean_cost"]["uniform"]
    return Difference.of(result.compare(), name, "uniform").times(1 / unit)


def answer(before: Replays, after: Replays) -> str:
    """Say what the copies gain, and how much of that takes no learning."""
    heavy = [result for (_, spread), result in after.items() if spread in HEAVY]
    text = (
        "With heavy tails, restarted copies lower the cost in "
        f"{gains(before, after, METHODS[0], HEAVY)} of {len(heavy)} scenarios for GambleTA3, and "
        f"in {gains(before, after, 'uniform', HEAVY)} for equal shares, which learn nothing."
    )
    for name in METHODS:
        differences = [against_equal_shares(result, name) for result in heavy]
        text += (
            f" `{name}` is then cheaper than equal shares in "
            f"{sum(difference.high < 0 for difference in differences)}, and more expensive in "
            f"{sum(difference.low > 0 for difference in differences)}."
        )
    light = gains(before, after, METHODS[0], LIGHT)
    return f"{text} With light tails, the copies help GambleTA3 in {light} of {len(KINDS)}."


def main(_: Options) -> None:
    """Replay each scenario without and with the restarted copies."""
    before: Replays = {}
    after: Replays = {}
    for kind in KINDS:
        for spread in (*LIGHT, *HEAVY):
            scenario = gj.generate(kind, 500, 2, spread=spread, cutoff=CUTOFF)
            before[kind, spread] = gj.replay(scenario, METHODS, ORDERINGS)
            after[kind, spread] = gj.replay(scenario, METHODS, ORDERINGS, restarts=SCHEDULE)
    costs = []
    controls = []
    for case, result in after.items():
        labels = [case[0], f"{case[1]:g}"]
        old, new = (replay.summary()["mean_cost"] for replay in (before[case], result))
        costs.append([*labels, *(f"{number(old[name])} → {number(new[name])}" for name in COLUMNS)])
        times = result.solver_time()[METHODS[0]].to_numpy()
        differences = (f"{against_equal_shares(result, name):+.1%}" for name in METHODS)
        controls.append([*labels, *differences, f"{times[2:4].sum() / times.sum():.0%}"])
    heavy = gj.Results({str(case): after[case] for case in after if case[1] in HEAVY})
    (overview,) = heavy.overviews()
    write_answer("restarts", answer(before, after))
    write_page(
        RESULTS / "restarts" / "README.md",
        "# What restarts gain",
        f"Each scenario has 500 instances, two algorithms and a cutoff of {CUTOFF:,}. A spread of "
        "0.5 gives a light tail, and 2 and 4 give heavy ones. It is replayed without, and then "
        f"with, a copy of each algorithm under `{SCHEDULE}`, in {ORDERINGS} orderings that each "
        "draw all runs anew. Neither the schedule nor the methods were tuned for this. Equal "
        f"shares are the control that cannot learn. {made_by('restarts')}",
        f"{answer(before, after)} A count takes only what lies beyond the 95% intervals over "
        "orderings.",
        "## Mean cost (PAR10) without and with the copies",
        TextTable(["kind", "spread", *COLUMNS], costs, 2),
        "## With the copies, against equal shares",
        "The change in cost, with its paired 95% interval. Equal shares give the copies 50%.",
        TextTable(["kind", "spread", *METHODS, "GambleTA3's time on the copies"], controls, 2),
        "## Across the heavy-tailed scenarios, with the copies",
        aggregate_table(overview.standings),
        *overview.notes(),
    )
