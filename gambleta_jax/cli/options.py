"""The flags that several commands share."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Context, Option

Table = Annotated[
    Path | None,
    Argument(
        help="An ASlib folder, or a CSV, .xlsx or Parquet file. "
        "Default: the bundled SAT-UNSAT table.",
        show_default=False,
    ),
]
Cutoff = Annotated[float | None, Option(help="The time budget for one instance.")]
Features = Annotated[Path | None, Option(help="A file of instance features, joined by id.")]
DropUnsolvable = Annotated[
    bool, Option("--drop-unsolvable", help="Leave out instances that no algorithm solves.")
]

Seed = Annotated[int, Option(help="Ordering or run i depends on this and i alone.")]
Out = Annotated[Path | None, Option(help="A new or empty folder for results and figures.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace earlier results in --out.")]
Json = Annotated[bool, Option("--json", help="Print one JSON object in place of tables.")]

Device = Annotated[str | None, Option(help="cpu, gpu or tpu. Default: JAX's choice.")]
Memory = Annotated[
    str | None, Option(help="A memory budget, such as 2GB. Default: most of what is free.")
]
Threads = Annotated[
    int | None, Option(help="Chunks to run at once. Default: one for each core or accelerator.")
]

Encoding = Annotated[str | None, Option(help="The files' text encoding, such as cp1250.")]
Delimiter = Annotated[str | None, Option(help="The character between cells, or 'tab'.")]
Decimal = Annotated[str | None, Option(help="The decimal mark: '.' or ','.")]
Sheet = Annotated[str | None, Option(help="The sheet of a workbook.")]
Column = Annotated[str | None, Option(help="The header of this column, if it is not detected.")]
SolvedStatuses = Annotated[
    list[str] | None,
    Option(
        "--solved-status", help="A status that means solved; all others then do not. Repeatable."
    ),
]
IgnoreColumns = Annotated[
    list[str] | None, Option("--ignore-column", help="A column to leave out. Repeatable.")
]


def reading_options(context: Context) -> dict[str, Any]:
    """Collect the flags that say how to read a file."""
    from gambleta_jax.tables.options import READ_OPTION_NAMES

    return {name: context.params[name] for name in READ_OPTION_NAMES if context.params.get(name)}
