"""What a user can say about a file, and what a reader says back."""

import codecs
import dataclasses
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from gambleta_jax.errors import InputError, check_flag, check_integer, flags, unknown
from gambleta_jax.tables.cells.vocabulary import SECONDS_IN, seconds_in

COLUMN, FILE, FOLDER = "@column", "@file", "@folder"  # names that stand in no cell


def stem(path: Path) -> str:
    """Return a file's name without its suffix, and without that of a compression."""
    return Path(re.sub(r"\.(gz|xz|bz2|zip)$", "", path.name)).stem


NAMES_OF_FILES = {FILE: stem, FOLDER: lambda path: path.absolute().parent.name, "@path": str}


@dataclasses.dataclass(frozen=True)
class ReadOptions:
    """Answers for a file that is ambiguous; all are detected when left out."""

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

    def __post_init__(self) -> None:
        if isinstance(self.where, Mapping):
            vars(self).update(where=[f"{name}={value}" for name, value in self.where.items()])
        for field in dataclasses.fields(self):
            value = getattr(self, field.name)
            if field.name == "transpose":
                check_flag("transpose", value is None or value)
            elif field.name == "header_rows":
                check_integer("header_rows", 1 if value is None else value, 1, 100)
            elif field.default is None and not isinstance(value, str | None):
                raise InputError(f"{field.name} must be text, not {value!r}.")
            if field.default == () and not isinstance(value, list | tuple):
                raise InputError(f"{field.name} must be a list, not {value!r}.")
        if self.delimiter in ("tab", r"\t"):
            object.__setattr__(self, "delimiter", "\t")
        if self.delimiter is not None and (len(self.delimiter) != 1 or self.delimiter in '"\r\n'):
            raise InputError(f"delimiter must be one character or 'tab', not {self.delimiter!r}.")
        if self.decimal not in (None, ".", ","):
            raise InputError(f"decimal must be '.' or ',', not {self.decimal!r}.")
        if self.runtime_unit is not None and not seconds_in(self.runtime_unit):
            raise unknown("unit", self.runtime_unit, [*SECONDS_IN, "ops/s", "ops/min"])
        if bad := [own for own in self.where if not isinstance(own, str) or "=" not in own]:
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
    def names_all(self) -> bool:
        """Whether the instance, the algorithm and the runtime are named."""
        return None not in (self.instance_column, self.algorithm_column, self.runtime_column)

    def mentions(self, header: str) -> bool:
        """Whether a column is named for any role."""
        named = [value for key, value in vars(self).items() if key.endswith("_column") and value]
        said = "+".join(["", *named, *self.fill_down, *self.where, ""]).casefold()
        return any(f"+{header.casefold()}{end}" in said for end in "+=")

    def as_flags(self) -> str:
        words = [f"--{'no-' * (not self.transpose)}transpose"] * (self.transpose is not None)
        for key, value in vars(self).items():
            if key != "transpose" and value not in (None, (), []):
                flag = re.sub(r"(?<=status)es$|(?<!row)s$", "", key).replace("_", "-")
                values = value if isinstance(value, list | tuple) else [value]
                words.append(flags(f"--{flag}", (str(own).replace("\t", "tab") for own in values)))
        return " ".join(words)


READ_OPTION_NAMES = tuple(field.name for field in dataclasses.fields(ReadOptions))


@dataclasses.dataclass
class ReadLog:
    """How a source was read."""

    notes: list[str] = dataclasses.field(default_factory=list)
    warnings: list[str] = dataclasses.field(default_factory=list)  # guesses, which need checking
    honoured: set[str] = dataclasses.field(default_factory=set)  # options that had a meaning
    columns: list[str] = dataclasses.field(default_factory=list)  # all the headers that were met
    files: list[str] = dataclasses.field(default_factory=list)  # also those within archives
    named: dict[str, Any] = dataclasses.field(default_factory=dict)
    num_bytes: int = 0
    # Pairs of an instance and an algorithm, for `contradictions.py`; a disputed one has its rivals.
    wrong: list[tuple[str, str]] = dataclasses.field(default_factory=list)
    disputed: dict[tuple[str, str], set[str]] = dataclasses.field(default_factory=dict)

    def name_of_files(self) -> str:
        """Return the shortest kind of name that tells all the files apart."""
        paths = list(map(Path, self.files))
        kinds = (at for at, own in NAMES_OF_FILES.items() if len({*map(own, paths)}) == len(paths))
        return next(kinds, FILE)

    def doubt(self, what: str, unless: str, flag: str, value: str) -> None:
        """Warn of a guess, with the flag that undoes it."""
        self.warnings.append(f"{what}. If it is {unless}, give {flags(flag, [value])}.")

    def decide(self, is_sure: bool, what: str, unless: str, flag: str, value: str) -> None:
        """Note what the file settles, or else warn of it as a guess."""
        self.notes.append(what) if is_sure else self.doubt(what, unless, flag, value)

    def check_honoured(self, options: ReadOptions, source: str) -> None:
        """Refuse an option that changed nothing, as its giver believes that it has."""
        known = set(map(str.casefold, self.columns))
        for name in (own for own in options.ignore_columns if str(own).casefold() not in known):
            raise InputError(f"{source}: --ignore-column: {unknown('column', name, self.columns)}")
        given = [name for name, value in vars(options).items() if value not in (None, (), [])]
        if unused := [name for name in given if name not in (*self.honoured, "ignore_columns")]:
            raise InputError(f"{source}: {' and '.join(unused)} cannot apply here. Leave that out.")
