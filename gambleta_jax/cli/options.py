"""The flags that several commands share."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Context, Option

# The headings under which --help groups the flags.
RULES, READING, OUTPUT, HARDWARE = "Rules", "Reading a file that is ambiguous", "Output", "Hardware"


def flag(group: str, text: str, *names: str) -> Any:
    """Make an option under a heading."""
    return Option(*names, help=text, rich_help_panel=group)


Table = Annotated[
    list[Path] | None,
    Argument(
        help="A result file, several that make one table, or a folder from ASlib or collect. "
        "Default: the bundled SAT-UNSAT table.",
        show_default=False,
    ),
]
Solvers = Annotated[Path, Argument(help="The solver file, in TOML.", show_default=False)]
Instances = Annotated[
    list[str], Argument(help="Files, folders, or @FILE for a list of them.", show_default=False)
]

Cutoff = Annotated[float | None, flag(RULES, "The time budget for one instance.")]
Features = Annotated[Path | None, flag(RULES, "A file of instance features, joined by id.")]
DropUnsolvable = Annotated[
    bool, flag(RULES, "Leave out instances that no algorithm solves.", "--drop-unsolvable")
]
IgnoreAlgorithms = Annotated[
    list[str] | None, flag(RULES, "An algorithm to leave out. Repeatable.", "--ignore-algorithm")
]
IgnoreInstances = Annotated[
    list[str] | None, flag(RULES, "An instance to leave out. Repeatable.", "--ignore-instance")
]

Seed = Annotated[int, Option(help="Ordering or run i depends on this and i alone.")]
Out = Annotated[Path | None, flag(OUTPUT, "A new or empty folder for results and figures.")]
Overwrite = Annotated[bool, flag(OUTPUT, "Replace earlier results in --out.", "--overwrite")]
Json = Annotated[bool, flag(OUTPUT, "Print one JSON object in place of tables.", "--json")]

Device = Annotated[str | None, flag(HARDWARE, "cpu, gpu or tpu. Default: JAX's choice.")]
Memory = Annotated[
    str | None, flag(HARDWARE, "A memory budget, such as 2GB. Default: most of what is free.")
]
Threads = Annotated[
    int | None, flag(HARDWARE, "Chunks to run at once. Default: one for each core or accelerator.")
]

Encoding = Annotated[str | None, flag(READING, "The files' text encoding, such as cp1250.")]
Delimiter = Annotated[str | None, flag(READING, "The character between cells, or 'tab'.")]
Decimal = Annotated[str | None, flag(READING, "The decimal mark: '.' or ','.")]
Sheet = Annotated[str | None, flag(READING, "The sheet of a workbook.")]
Column = Annotated[str | None, flag(READING, "The header of this column.")]
Columns = Annotated[str | None, flag(READING, "The header of this column, or of several as A+B.")]
SolvedStatuses = Annotated[
    list[str] | None,
    flag(
        READING,
        "A status that means solved; all others then do not. Repeatable.",
        "--solved-status",
    ),
]
UnfinishedWords = Annotated[
    list[str] | None,
    flag(
        READING, "A word or number that marks an unfinished run. Repeatable.", "--unfinished-word"
    ),
]
IgnoreColumns = Annotated[
    list[str] | None, flag(READING, "A column to leave out. Repeatable.", "--ignore-column")
]
Keep = Annotated[
    list[str] | None,
    flag(READING, "An algorithm or instance that only looks like a summary. Repeatable.", "--keep"),
]
Transpose = Annotated[
    bool | None,
    flag(
        READING,
        "Whether the rows are algorithms and the columns instances.",
        "--transpose/--no-transpose",
    ),
]


def reading_options(context: Context) -> dict[str, Any]:
    """Collect the flags that say how to read a file."""
    from gambleta_jax.tables.options import READ_OPTION_NAMES

    given = {name: context.params.get(name) for name in READ_OPTION_NAMES}
    return {name: value for name, value in given.items() if value or value is False}
