"""What a user can say about a file, and what a reader says back."""

import codecs
import dataclasses
from collections.abc import Sequence

from gambleta_jax.errors import InputError, check_flag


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

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            value = getattr(self, field.name)
            if field.name == "transpose":
                check_flag("transpose", value is None or value)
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
        try:
            "".encode(codecs.lookup(self.encoding or "utf-8").name)
        except LookupError:
            raise InputError(f"unknown encoding {self.encoding!r}; try cp1252.") from None

    @property
    def marks(self) -> set[str]:
        """The ``unfinished_words``, to compare with cells in lower case."""
        return {str(word).casefold() for word in self.unfinished_words}

    def given(self) -> list[str]:
        """Return the names of the options that are set."""
        return [name for name, value in vars(self).items() if value not in (None, (), [])]


READ_OPTION_NAMES = tuple(field.name for field in dataclasses.fields(ReadOptions))


@dataclasses.dataclass
class ReadLog:
    """Collects how a source was read (``notes``) and what needs checking (``warnings``)."""

    notes: list[str] = dataclasses.field(default_factory=list)
    warnings: list[str] = dataclasses.field(default_factory=list)
