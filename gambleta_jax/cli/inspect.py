"""``gambleta inspect``."""

from typing import Any

from gambleta_jax.cli import options
from gambleta_jax.cli.terminal import show, show_json, show_table


@options.sharing(options.TABLE_FLAGS)
def inspect(table: options.Table = None, json: options.Json = False, **shared: Any) -> None:
    """Say how a table is read, and what selection could gain."""
    from gambleta_jax.protocols.baselines import profile
    from gambleta_jax.protocols.contributions import contributions
    from gambleta_jax.protocols.proven import proven_profile
    from gambleta_jax.tables.load import load_table

    given = options.given(shared, options.TABLE_FLAGS)
    loaded = load_table(table or None, **given)
    if loaded.capped is None:
        content = profile(loaded) | contributions(loaded, penalty=10)
    else:
        content = proven_profile(loaded, penalty=10)
    content |= {"notes": list(loaded.notes), "warnings": list(loaded.warnings)}
    if json:
        show_json(content)
        return
    _show_reading(content)
    if loaded.capped is None:
        _show_profile(content)
    else:
        _show_proven(content)


def _show_reading(content: dict[str, Any]) -> None:
    from gambleta_jax.reports import tables

    # Nothing here is an estimate, so the sizes are not to speak of one.
    table = {key: value for key, value in content["table"].items() if key != "capped"}
    cutoff = "no cutoff" if table["cutoff"] is None else f"cutoff {table['cutoff']:g} (PAR10)"
    show(f"{table['name']}: {', '.join(tables.table_sizes(table))}, {cutoff}")
    for title, key in (("How it was read", "notes"), ("What to check", "warnings")):
        show()
        show(f"{title}:")
        for line in content[key] or ["nothing to report"]:
            show(f"  {line}")
    show()


def _show_profile(content: dict[str, Any]) -> None:
    from gambleta_jax.reports import tables
    from gambleta_jax.reports.tables import TextTable, number, percent, printable

    rows = []
    for name, figures in content["algorithms"].items():
        worth = content["contributions"][name]
        parts = map(percent, (figures["solved"], figures["fastest"]))
        values = map(number, (worth["marginal"], worth["shapley"]))
        rows.append([printable(name), number(figures["mean_cost"]), *parts, *values])
    header = ["algorithm", "mean cost", "solved", "fastest on", "marginal", "Shapley value"]
    show_table(TextTable(header, rows))
    show(tables.CONTRIBUTIONS_NOTE)
    show()
    show_table(tables.best_sets_table(content, is_estimate=False))
    show()
    baselines = content["baselines"]
    rows = [[name, number(cost)] for name, cost in baselines.items()]
    show_table(TextTable(["baseline", "mean cost"], rows))
    show()
    feature_cost = number(content["mean_feature_cost"])
    show(f"Unsolvable instances: {content['unsolvable']:,}. Mean feature cost: {feature_cost}.")
    if baselines["single_best"] is None:
        show("No algorithm finishes every instance alone, so a portfolio is needed.")
    elif not content["possible_gain"]:
        show("Selection can gain nothing here: the single best algorithm is as good as the oracle.")
    else:
        gain = percent(content["possible_gain"])
        show(f"Selection can save at most {gain} of the single best algorithm's cost.")


def _show_proven(content: dict[str, Any]) -> None:
    from gambleta_jax.reports.tables import TextTable, number, percent, printable

    rows = []
    for name, figures in content["algorithms"].items():
        stopped = round(figures["capped"] * content["table"]["instances"])
        counts = f"{figures['wins']:,}", percent(figures["solved"]), f"{stopped:,}"
        rows.append([printable(name), *counts, *map(number, figures["mean_cost_bounds"])])
    header = ["algorithm", "wins", "solves at least", "capped", "mean cost at least", "at most"]
    show_table(TextTable(header, rows))
    show("A win is an instance that it has answered. A capped run was stopped before the cutoff,")
    show("so its time is unknown, and so are the oracle and the single best algorithm.")
    show()
    unanswered = content["unsolvable"]
    feature_cost = number(content["mean_feature_cost"])
    show(f"Instances without an answer: {unanswered:,}. Mean feature cost: {feature_cost}.")
