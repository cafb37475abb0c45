"""``gambleta inspect``."""

from typing import Any

from typer import Context

from gambleta_jax.cli import options
from gambleta_jax.cli.terminal import show, show_json, show_table


def inspect(
    context: Context,
    table: options.Table = None,
    cutoff: options.Cutoff = None,
    features: options.Features = None,
    drop_unsolvable: options.DropUnsolvable = False,
    ignore_algorithms: options.IgnoreAlgorithms = None,
    ignore_instances: options.IgnoreInstances = None,
    json: options.Json = False,
    encoding: options.Encoding = None,
    delimiter: options.Delimiter = None,
    decimal: options.Decimal = None,
    sheet: options.Sheet = None,
    instance_column: options.Columns = None,
    algorithm_column: options.Columns = None,
    runtime_column: options.Column = None,
    status_column: options.Columns = None,
    repetition_column: options.Column = None,
    solved_statuses: options.SolvedStatuses = None,
    unfinished_words: options.UnfinishedWords = None,
    ignore_columns: options.IgnoreColumns = None,
    keep: options.Keep = None,
    transpose: options.Transpose = None,
) -> None:
    """Say how a table is read, and what selection could gain."""
    from gambleta_jax import load_table
    from gambleta_jax.tables.baselines import profile

    loaded = load_table(
        table or None,
        cutoff=cutoff,
        features=features,
        drop_unsolvable=drop_unsolvable,
        **options.reading_options(context),
    )
    content = profile(loaded) | {"notes": list(loaded.notes), "warnings": list(loaded.warnings)}
    if json:
        show_json(content)
    else:
        _show_profile(content)


def _show_profile(content: dict[str, Any]) -> None:
    from gambleta_jax.reports.tables import TextTable, number, percent, printable, table_sizes

    table, baselines = content["table"], content["baselines"]
    cutoff = "no cutoff" if table["cutoff"] is None else f"cutoff {table['cutoff']:g} (PAR10)"
    show(f"{table['name']}: {', '.join(table_sizes(table))}, {cutoff}")
    for title, key in (("How it was read", "notes"), ("What was assumed", "warnings")):
        show()
        show(f"{title}:")
        for line in content[key] or ["nothing to report"]:
            show(f"  {line}")
    show()
    rows = [
        [printable(name), number(own["mean_cost"]), percent(own["solved"]), percent(own["fastest"])]
        for name, own in content["algorithms"].items()
    ]
    show_table(TextTable(["algorithm", "mean cost", "solved", "fastest on"], rows))
    show()
    show_table(
        TextTable(
            ["baseline", "mean cost"], [[name, number(cost)] for name, cost in baselines.items()]
        )
    )
    show()
    show(
        f"Unsolvable instances: {content['unsolvable']:,}. "
        f"Mean feature cost: {number(content['mean_feature_cost'])}."
    )
    if baselines["single_best"] is None:
        show("No algorithm finishes every instance alone, so a portfolio is needed.")
    elif not content["possible_gain"]:
        show("Selection can gain nothing here: the single best algorithm is as good as the oracle.")
    else:
        show(
            f"Selection can save at most {percent(content['possible_gain'])} "
            "of the single best algorithm's cost."
        )
