"""What a user can say about a file, and what a reader says back."""

import codecs
import dataclasses
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from gambleta_jax.errors import InputError, check_flag, check_integer, unknown
from gambleta_jax.tables.cells.vocabulary import SECONDS_IN, seconds_in

# Names that stand in no cell.
COLUMN = "@column"
FILE = "@file"
FOLDER = "@folder"


def stem(path: Path) -> str:
    """Return a file's name without its suffix, and without that of a compression."""
    return Path(re.sub(r"\.(gz|xz|bz2|zip)$", "", path.name)).stem


NAMES_OF_FILES = {FILE: stem, FOLDER: lambda path: path.absolute().parent.name, "@path": str}
_CHOICES = {"missing": ("unfinished", "drop"), "repeated": ("last", "all")}


@dataclasses.dataclass(frozen=True)
class ReadOptions:
    """What the user says about a file. docs/tables.md explains each field as a flag."""

    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    instance_column: str | None = None
    algorithm_column: str | None = None
    runtime_column: str | None = None
    status_column: str | None = None
    repetition_column: str | None = None
    solved_statuses: Sequence[str] = ()
    ignore_columns: Sequence[str] = ()
    transpose: bool | None = None
    unfinished_words: Sequence[str] = ()
    ignore_algorithms: Sequence[str] = ()
    ignore_instances: Sequence[str] = ()
    keep: Sequence[str] = ()
    runtime_unit: str | None = None
    where: Sequence[str] = ()
    fill_down: Sequence[str] = ()
    header_rows: int | None = None
    missing: str | None = None
    repeated: str | None = None
    feature_cost_column: str | None = None

    def __post_init__(self) -> None:
        if isinstance(self.where, Mapping):
            vars(self).update(where=[f"{name}={value}" for name, value in self.where.items()])
        for field in dataclasses.fields(self):
            value = getattr(self, field.name)
            if field.name == "transpose":
                check_flag("transpose", value is None or value)
            elif field.name == "header_rows":
                check_integer("header_rows", 1 if value is None else value, 0, 100)
            elif field.default is None and not isinstance(value, str | None):
                raise InputError(f"{field.name} must be text, not {value!r}.")
            if field.default == () and not isinstance(value, list | tuple):
                raise InputError(f"{field.name} must be a list, not {value!r}.")
        for name, choices in _CHOICES.items():
            if getattr(self, name) not in (None, *choices):
                raise unknown(f"value of {name}", getattr(self, name), choices)
        if self.delimiter in ("tab", r"\t"):
            object.__setattr__(self, "delimiter", "\t")
        if self.delimiter is not None and (len(self.delimiter) != 1 or self.delimiter in '"\r\n'):
            raise InputError(f"delimiter must be one character or 'tab', not {self.delimiter!r}.")
        if self.decimal not in (None, ".", ","):
            raise InputError(f"decimal must be '.' or ',', not {self.decimal!r}.")
        if self.runtime_unit is not None and not seconds_in(self.runtime_unit):
            raise unknown("unit", self.runtime_unit, [*SECONDS_IN, "ops/s", "ops/min"])
        if bad := [text for text in self.where if not isinstance(text, str) or "=" not in text]:
            raise InputError(f"where takes COLUMN=VALUE, not {bad[0]!r}.")
        try:
            "".encode(codecs.lookup(self.encoding or "utf-8").name)
        except LookupError:
            raise InputError(f"unknown encoding {self.encoding!r}; try cp1252.") from None

    @property
    def marks(self) -> set[str]:
        """The ``unfinished_words``, to compare with cells in lower case."""
        return {str(word).casefold() for word in self.unfinished_words}

    @property
    def kept(self) -> set[str]:
        """The names and values that ``keep`` vouches for, as text."""
        return set(map(str, self.keep))

    @property
    def names_all(self) -> bool:
        """Whether the instance, the algorithm and the runtime are named."""
        return None not in (self.instance_column, self.algorithm_column, self.runtime_column)

    def mentions(self, header: str) -> bool:
        """Whether a column is named for any role."""
        named = [value for key, value in vars(self).items() if key.endswith("_column") and value]
        said = "+".join(["", *named, *self.fill_down, *self.where, ""]).casefold()
        return any(f"+{header.casefold()}{end}" in said for end in "+=")


READ_OPTION_NAMES = tuple(field.name for field in dataclasses.fields(ReadOptions))


@dataclasses.dataclass
class ReadLog:
    """How a source was read."""

    notes: list[str] = dataclasses.field(default_factory=list)
    warnings: list[str] = dataclasses.field(default_factory=list)  # of gaps in the data itself
    honoured: set[str] = dataclasses.field(default_factory=set)  # options that had a meaning
    columns: list[str] = dataclasses.field(default_factory=list)  # all the headers that were met
    files: list[str] = dataclasses.field(default_factory=list)  # also those within archives
    names: set[str] = dataclasses.field(default_factory=set)  # all that `keep` may refer to
    unit: float | None = None  # of the table's times, in seconds, if the source states it
    # Pairs of an instance and an algorithm, for `contradictions.py`; a disputed one has its rivals.
    wrong: list[tuple[str, str]] = dataclasses.field(default_factory=list)
    disputed: dict[tuple[str, str], set[str]] = dataclasses.field(default_factory=dict)

    def name_of_files(self) -> str:
        """Return the shortest kind of name that tells all the files apart."""
        paths = list(map(Path, self.files))
        for kind, name_of in NAMES_OF_FILES.items():
            if len(set(map(name_of, paths))) == len(paths):
                return kind
        return FILE

    def check_honoured(self, options: ReadOptions, source: str) -> None:
        """Refuse an option that changed nothing, as its giver believes that it has."""
        known = set(map(str.casefold, self.columns))
        for name in options.ignore_columns:
            if str(name).casefold() not in known:
                error = unknown("column", name, self.columns)
                raise InputError(f"{source}: --ignore-column: {error}")
        if "keep" in self.honoured:
            for name in options.kept:
                is_number = re.fullmatch(r"[\d.]+(e[+-]?\d+)?", name)
                if not (is_number or name in self.names or name in self.columns):
                    raise unknown("name to keep", name, [*self.columns, *sorted(self.names)])
        given = [name for name, value in vars(options).items() if value not in (None, (), [])]
        if unused := [name for name in given if name not in (*self.honoured, "ignore_columns")]:
            raise InputError(f"{source}: {' and '.join(unused)} cannot apply here. Leave that out.")
