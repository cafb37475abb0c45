"""The flags that several commands share."""

import inspect
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated, Any, TypeVar

from typer import Argument, Option

Command = TypeVar("Command", bound=Callable[..., None])
# The headings under which --help groups the flags.
RULES = "Rules"
READING = "Reading a file"
OUTPUT = "Output"
HARDWARE = "Hardware"


def flag(group: str, text: str, *names: str) -> Any:
    """Make an option under a heading."""
    return Option(*names, help=text, rich_help_panel=group)


def option(text: str, default: Any = None, *names: str, group: str | None = None) -> Any:
    """Make one command's own option, to stand as the default of its argument."""
    return Option(default, *names, help=text, rich_help_panel=group)


def sharing(*groups: dict[str, Any]) -> Callable[[Command], Command]:
    """Give a command these groups of flags, which it receives in its ``**shared``."""

    def decorate(command: Command) -> Command:
        flags = {name: kind for group in groups for name, kind in group.items()}
        *parameters, _shared = inspect.signature(command).parameters.values()
        keyword = partial(inspect.Parameter, kind=inspect.Parameter.KEYWORD_ONLY, default=None)
        added = [keyword(name, annotation=kind) for name, kind in flags.items()]
        command.__signature__ = inspect.Signature([*parameters, *added])  # type: ignore[attr-defined]
        command.__annotations__ |= flags
        return command

    return decorate


def given(shared: dict[str, Any], *groups: dict[str, Any]) -> dict[str, Any]:
    """Return the values of those flags of these groups that the user has given."""
    values = {name: shared[name] for group in groups for name in group}
    return {name: value for name, value in values.items() if value not in (None, [])}


def _text(group: str, text: str) -> Any:
    return Annotated[str | None, flag(group, text)]


def _switch(group: str, text: str, name: str) -> Any:
    return Annotated[bool | None, flag(group, text, name)]


def _repeated(group: str, text: str, name: str) -> Any:
    return Annotated[list[str] | None, flag(group, f"{text} Repeatable.", name)]


_TABLE_HELP = "Result files, or a folder from ASlib or collect. Default: the bundled table."
Table = Annotated[list[Path] | None, Argument(help=_TABLE_HELP, show_default=False)]
Solvers = Annotated[Path, Argument(help="The solver file, in TOML.", show_default=False)]
_INSTANCES_HELP = "Files, folders, @FILE for a list, or - for standard input."
Instances = Annotated[list[str], Argument(help=_INSTANCES_HELP, show_default=False)]
_TRAINING_HELP = "A training set in seconds: a result file, a collection or a log. Repeatable."
TrainingTables = Annotated[list[Path] | None, Option(help=_TRAINING_HELP)]
_TRUST_HELP = "Use this solver although the table shows a wrong or disputed answer. Repeatable."
Trust = Annotated[list[str] | None, Option(help=_TRUST_HELP)]
Seed = Annotated[int, Option(help="The seed. Ordering or run i depends only on it and on i.")]
_SWEEP_HELP = "Try values of a setting: NAME=A,B,C or NAME=FROM:TO:COUNT[:log]. Repeatable."
Sweep = Annotated[list[str] | None, Option(help=_SWEEP_HELP)]
_FAMILIES_HELP = (
    "Keep each family of instances together. A family is the 'folder' in a name, the 'prefix' of "
    "letters of its file name, or what a file of instance,family says."
)
Families = Annotated[str | None, Option(help=_FAMILIES_HELP)]
Out = Annotated[Path | None, flag(OUTPUT, "A new or empty folder for results and figures.")]
Overwrite = Annotated[bool, flag(OUTPUT, "Replace earlier results in --out.", "--overwrite")]
Json = Annotated[bool, flag(OUTPUT, "Print one JSON object in place of tables.", "--json")]

DEVICE_FLAGS = {
    "device": _text(HARDWARE, "cpu, gpu or tpu. Default: JAX's choice."),
    "memory": _text(HARDWARE, "A memory budget, such as 2GB. Default: most of what is free."),
    "threads": Annotated[int | None, flag(HARDWARE, "Chunks at once. Default: 1 a core, 2 a GPU.")],
}
FILE_FLAGS = {
    "encoding": _text(READING, "The files' text encoding, such as cp1250."),
    "delimiter": _text(READING, "The character between cells, or 'tab'."),
    "decimal": _text(READING, "The decimal mark: '.' or ','."),
    "sheet": _text(READING, "The sheet of a workbook."),
    "ignore_columns": _repeated(READING, "A column to leave out.", "--ignore-column"),
    "keep": _repeated(READING, "A row, column or time that is what it says.", "--keep"),
    "header_rows": Annotated[int | None, flag(READING, "How many rows the header takes, or 0.")],
}
_NAMES = "A header, @file, @folder or @column (the runtime's header); or several, as A+B."
RUN_FILE_FLAGS = {
    "ignore_algorithms": _repeated(RULES, "An algorithm to leave out.", "--ignore-algorithm"),
    "ignore_instances": _repeated(RULES, "An instance to leave out.", "--ignore-instance"),
    **FILE_FLAGS,
    "instance_column": _text(READING, _NAMES),
    "algorithm_column": _text(READING, _NAMES),
    "runtime_column": _text(READING, "A header, several as A+B, or a pattern such as '*_time'."),
    "status_column": _text(READING, "A header, or several as A+B."),
    "repetition_column": _text(READING, "The header of the column that numbers repeated runs."),
    "where": _repeated(READING, "Keep only the rows with COLUMN=VALUE.", "--where"),
    "fill_down": _repeated(READING, "A column where empty means 'as above'.", "--fill-down"),
    "missing": _text(READING, "A run with no row: 'unfinished', or 'drop' its instance."),
    "repeated": _text(READING, "A run that comes again: the 'last' counts, or 'all' do."),
    "solved_statuses": _repeated(READING, "A status that alone means solved.", "--solved-status"),
    "unfinished_words": _repeated(READING, "A mark for an unfinished run.", "--unfinished-word"),
    "runtime_unit": _text(READING, "A unit or a rate, such as ms or ops/s, to make seconds of."),
    "transpose": _switch(READING, "Whether the rows are algorithms.", "--transpose/--no-transpose"),
}
TABLE_FLAGS = {
    "cutoff": Annotated[float | None, flag(RULES, "The time budget for one instance.")],
    "features": Annotated[Path | None, flag(RULES, "A file of instance features, joined by id.")],
    "drop_unsolvable": _switch(RULES, "Leave out what no algorithm solves.", "--drop-unsolvable"),
    **RUN_FILE_FLAGS,
    "feature_cost_column": _text(READING, "The column of --features with the time they took."),
}
