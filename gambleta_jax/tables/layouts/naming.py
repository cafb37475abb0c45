"""Names that take several columns: solver and configuration, or domain and problem."""

import dataclasses
import shlex

import numpy as np

from gambleta_jax.tables.cells import vocabulary
from gambleta_jax.tables.cells.column import Column, count_groups, first_rows
from gambleta_jax.tables.cells.sheet import Sheet
from gambleta_jax.tables.layouts.columns import holds_names
from gambleta_jax.tables.options import ReadLog, ReadOptions

_LEAST_FILL = 0.9  # of all pairs, for a column of unknown meaning to count as part of a name


@dataclasses.dataclass(frozen=True)
class Key:
    """The columns that tell one run from another."""

    instance: tuple[int, ...]
    algorithm: tuple[int, ...]  # none, in a wide table
    repetition: int | None

    @property
    def columns(self) -> list[int]:
        """All of them."""
        return [
            *self.instance,
            *self.algorithm,
            *([] if self.repetition is None else [self.repetition]),
        ]

    def extended(self, role: str, column: int) -> "Key":
        """Add a column to a name. What groups instances usually comes first, as in a path."""
        if role == "instance":
            return dataclasses.replace(self, instance=tuple(sorted((*self.instance, column))))
        return dataclasses.replace(self, algorithm=(*self.algorithm, column))


def complete_key(
    sheet: Sheet, key: Key, spare: list[int], options: ReadOptions, log: ReadLog
) -> Key:
    """Where runs would be taken for repetitions, add the spare columns that tell them apart."""
    count = _count(sheet, key.columns)
    for column in sorted(spare, key=lambda column: _rank(sheet.header[column])):
        if count == len(sheet):
            break
        named = _role_by_name(sheet.header[column])
        if not sheet.columns[column].has_at_most(len(sheet) if named else len(sheet) // 2):
            continue
        finer = _count(sheet, [*key.columns, column])
        if finer == count or not (named or finer == len(sheet)):
            continue
        role = (
            (named or _role_by_design(sheet, key, column))
            if key.algorithm
            else _role_in_wide(sheet, column, named)
        )
        if role is None or (
            getattr(options, f"{role}_column") and f"{role}_column" not in sheet.roles
        ):
            _warn(sheet, key, column, log)
        else:
            key, count = key.extended(role, column), finer
    return key


def algorithm_names(sheet: Sheet, columns: tuple[int, ...]) -> Column:
    """Join the columns, but leave a solver that has one configuration its own name."""
    solver, whole = sheet.labels(columns[0]), sheet.labels(*columns)
    owners = solver.codes[first_rows(whole.codes)]
    alone = np.bincount(owners)[owners] == 1
    return Column.of(np.where(alone, solver.texts[owners], whole.texts[:])).take(whole.codes)


def _count(sheet: Sheet, columns: list[int] | tuple[int, ...]) -> int:
    return count_groups([sheet.columns[column] for column in columns])


def _rank(header: str) -> tuple[bool, bool]:
    """Known names go first, and of those, ids last."""
    return _role_by_name(header) is None, vocabulary.word(header).endswith("id")


def _role_by_name(header: str) -> str | None:
    name, role = vocabulary.word(header), vocabulary.role_of(header)
    if name in vocabulary.ALGORITHM_PARTS or role == "algorithm":
        return "algorithm"
    return "instance" if name in vocabulary.INSTANCE_PARTS else None


def _role_in_wide(sheet: Sheet, column: int, named: str | None) -> str | None:
    return "instance" if named == "instance" and holds_names(sheet.columns[column]) else None


def _role_by_design(sheet: Sheet, key: Key, column: int) -> str | None:
    """Every algorithm meets every instance. Often only one way to join a column keeps that so."""
    if not holds_names(sheet.columns[column]):
        return None
    pairs = _count(sheet, [*key.instance, *key.algorithm, column])
    fitting = [
        role
        for role in ("instance", "algorithm")
        if pairs
        >= _LEAST_FILL
        * _count(sheet, (own := key.extended(role, column)).instance)
        * _count(sheet, own.algorithm)
    ]
    return fitting[0] if len(fitting) == 1 else None


def _warn(sheet: Sheet, key: Key, column: int, log: ReadLog) -> None:
    def flag(role: str) -> str:
        names = "+".join(sheet.header[index] for index in getattr(key.extended(role, column), role))
        return f"--{role}-column {shlex.quote(names)}"

    choices = " or ".join(flag(role) for role in ("instance", "algorithm") if getattr(key, role))
    log.warnings.append(
        f"{sheet.source}: runs that count as repetitions differ in {sheet.header[column]!r}. "
        f"If it is part of a name, give {choices}."
    )
