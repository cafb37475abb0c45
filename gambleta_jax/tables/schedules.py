"""Schedules that a selector has made for instances: from a file, a mapping or a Series."""

import hashlib
import json
import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral, Real
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gambleta_jax.errors import InputError
from gambleta_jax.tables import limits
from gambleta_jax.tables.cells.sheet import clean
from gambleta_jax.tables.files import read_bytes, read_text
from gambleta_jax.tables.formats.catalogue import read_sheet
from gambleta_jax.tables.options import ReadLog, ReadOptions

MAX_ENTRIES = 1000  # in one schedule
_BEFORE_JSON = b"\xef\xbb\xbf \t\r\n"  # a byte order mark, and white space
_TIME_LIMIT = re.compile(r"budget|limit|cutoff|^time(out)?\b", re.IGNORECASE)  # in a column's name


class Entry(NamedTuple):
    """An algorithm or a feature step, and the most time that it may take."""

    name: str
    time: float = math.inf


class Listed(NamedTuple):
    """One instance's schedule, and where it stands, for messages."""

    entries: tuple[Entry, ...]
    where: str


@dataclass(frozen=True, eq=False, repr=False)
class Schedules:
    """Schedules by instance. Two are equal if they say the same, whatever their source."""

    source: str
    by_instance: dict[str, Listed]

    @cached_property
    def digest(self) -> str:
        content = sorted((name, listed.entries) for name, listed in self.by_instance.items())
        return hashlib.sha256(json.dumps(content).encode()).hexdigest()[:16]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Schedules) and self.digest == other.digest

    def __hash__(self) -> int:
        return hash(self.digest)

    def __repr__(self) -> str:
        return f"schedules {self.digest}"


def read_schedules(given: Any) -> Schedules:
    """Read a JSON file, a table with the columns instance and algorithm, a mapping or a Series."""
    if isinstance(given, Schedules):
        return given
    if hasattr(given, "columns"):
        return _collect("DataFrame", _rows_of_sheet(given))
    if hasattr(given, "items"):
        return schedules_of("the schedules", given.items())
    if not isinstance(given, str | Path):
        raise InputError(
            "schedules must be a file, or a mapping or a Series by instance name, not "
            f"{type(given).__name__}."
        )
    path = Path(given)
    if ".json" in path.name.casefold() or read_bytes(path).lstrip(_BEFORE_JSON).startswith(b"{"):
        return schedules_of(str(path), _pairs_of_json(path))
    return _collect(str(path), _rows_of_sheet(path))


def schedules_of(source: str, pairs: Iterable[tuple[Any, Any]]) -> Schedules:
    """Read pairs of an instance and its algorithm or list."""
    rows = ((f"{source}, instance {str(name)!r}", str(name), value) for name, value in pairs)
    return _collect(source, rows)


class _JsonObject(NamedTuple):
    """Unlike a dict, it shows a key that is there twice."""

    pairs: list[tuple[str, Any]]

    def __repr__(self) -> str:
        return repr(dict(self.pairs))


def _pairs_of_json(path: Path) -> list[tuple[str, Any]]:
    text = read_text(path)
    try:
        content = json.loads(text, object_pairs_hook=_JsonObject, parse_int=_whole_number)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid JSON ({error}).") from None
    if not isinstance(content, _JsonObject):
        raise InputError(f'{path}: expected an object by instance, such as {{"a.cnf": "glucose"}}.')
    return content.pairs


def _whole_number(text: str) -> int | float:
    """One that is too long for a float to hold is read as a float, and so as infinite."""
    return int(text) if math.isfinite(float(text)) else float(text)


def _rows_of_sheet(source: Any) -> Iterator[tuple[str, str, Any]]:
    sheet = read_sheet(source, ReadOptions(), ReadLog())
    if title := next(filter(_TIME_LIMIT.search, sheet.header), None):
        raise InputError(
            f"{sheet.source}: the column {title!r} may hold time limits, but each algorithm in a "
            "table runs to the cutoff. Remove the column, or give the schedules as JSON, such as "
            '{"a.cnf": [["glucose", 10], "probsat"]}.'
        )
    instances = sheet["instance"].cells()
    algorithms = sheet["algorithm"].cells()
    for row, (instance, algorithm) in enumerate(zip(instances, algorithms, strict=True)):
        yield sheet.where(row), instance, algorithm


def _collect(source: str, rows: Iterable[tuple[str, str, Any]]) -> Schedules:
    by_instance: dict[str, Listed] = {}
    for where, instance, value in rows:
        if _is_blank(value):
            continue
        listed = Listed(_entries(where, value), where)
        if by_instance.setdefault(clean(instance), listed).entries != listed.entries:
            raise InputError(f"{where}: {instance!r} has another schedule already. Keep one.")
    return Schedules(source, by_instance)


def _is_blank(value: Any) -> bool:
    if isinstance(value, str):
        return not value
    return value is None or (isinstance(value, float) and math.isnan(value))


def _is_name(value: Any) -> bool:
    """An array's algorithms are called 0, 1 and so on, so a whole number is a name too."""
    return isinstance(value, str | Integral) and not isinstance(value, bool)


def _is_list(value: Any) -> bool:
    return type(value) in (list, tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def _entries(where: str, value: Any) -> tuple[Entry, ...]:
    if _is_name(value):
        return (Entry(clean(str(value))),)
    if not _is_list(value):
        raise InputError(f"{where}: expected an algorithm's name or a list, not {value!r:.80}.")
    limits.check_size(f"{where}: the length of the schedule", len(value), MAX_ENTRIES)
    entries = [_entry(f"{where}, entry {place}", item) for place, item in enumerate(value, 1)]
    if entries and entries[-1].time == 0:  # as ASF writes it when it was given no budget
        entries[-1] = Entry(entries[-1].name)
    return tuple(entries)


def _entry(where: str, item: Any) -> Entry:
    if isinstance(item, str):
        return Entry(clean(item))
    if not _is_list(item) or len(item) != 2 or not _is_name(item[0]):
        raise InputError(
            f"{where}: expected a name, or a pair of a name and a time, not {item!r:.80}. A "
            'schedule of one pair is written [["glucose", 10]].'
        )
    name, time = item
    if time is None:
        return Entry(clean(str(name)))
    if isinstance(time, bool) or not isinstance(time, Real) or not float(time) >= 0:
        raise InputError(f"{where}: the time must be a number of at least 0, not {time!r:.80}.")
    return Entry(clean(str(name)), float(time))
