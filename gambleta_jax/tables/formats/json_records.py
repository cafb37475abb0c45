"""JSON: records in a list, in an object, one on each line, or nested to any depth."""

import json
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from gambleta_jax.errors import InputError
from gambleta_jax.tables import limits
from gambleta_jax.tables.cells import vocabulary
from gambleta_jax.tables.cells.column import Column
from gambleta_jax.tables.cells.sheet import Sheet, clean, from_columns
from gambleta_jax.tables.formats.commands import hyperfine_runs
from gambleta_jax.tables.formats.microbenchmarks import benchmark_records
from gambleta_jax.tables.options import ReadLog

_STARTS_AS_JSON = re.compile(r'(\s*+(//|```).*+\n)*+\s*+(\[\s*+[\[\]{]|\{\s*+["}])')
_PRINTED = re.compile(r"\s*+(\w++\((<.*?>, )?)?[\[{][\s\[{(]*+('|(?<={)\d+\s*:)")
_SPACE = re.compile(r"\s*")
# Numbers stay as they were written, so that an id keeps its digits.
_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)
KEY = "key"  # and the depth, for a column of such keys


def read_json(source: str, text: str, log: ReadLog) -> Sheet | None:
    if _PRINTED.match(text):
        raise InputError(f"{source}: a printed Python dict or list, not JSON. Use json.dump.")
    if not _STARTS_AS_JSON.match(text):
        return None
    log.notes.append(f"{source}: JSON")
    containers = text.count("{") + text.count("[")
    what = f"{source}: the number of objects and lists"
    limits.check_size(what, containers, limits.MAX_JSON_CONTAINERS)
    limits.check_parsed_cells(source, text.count(","))
    cells: dict[str, list[str]] = {}
    count = 0
    try:
        for count, record in enumerate(hyperfine_runs(_records(source, text)), 1):
            for key, cell in _flattened(record):
                column = cells.setdefault(key, [])
                if len(column) < count:  # of a key that comes twice in a record, the first counts
                    column += [""] * (count - 1 - len(column))
                    column.append(cell)
            limits.check_columns(source, len(cells))
            limits.check_parsed_cells(source, count * len(cells))
    except json.JSONDecodeError as error:
        is_cut = error.pos >= len(text.rstrip()) or error.msg.startswith("Unterminated")
        hint = "Is the file complete?" if is_cut else "JSON has no comments, and no final commas."
        where = f"{source}, line {error.lineno}"
        raise InputError(f"{where}: not valid JSON ({error.msg}). {hint}") from None
    except (KeyError, TypeError, AttributeError) as error:
        raise InputError(f"{source}: a record is unlike the others ({error!r}).") from None
    except RecursionError:
        raise InputError(f"{source}: the JSON is nested too deeply to be a table.") from None
    columns = [Column.of(column + [""] * (count - len(column))) for column in cells.values()]
    names = _named(_short_names(list(cells)), columns)
    kept = list(names.values()), [columns[place] for place in names]
    sheet = from_columns(source, *kept, np.arange(1, count + 1))
    return replace(sheet, counts="record")


def _documents(text: str) -> Iterator[tuple[Any, bool]]:
    """Yield each JSON value, and whether it is the whole text."""
    first = position = _skip_space(text, 0)
    while position < len(text):
        document, end = _DECODER.raw_decode(text, position)
        following = _skip_space(text, end)
        yield document, position == first and following == len(text)
        position = following


def _skip_space(text: str, position: int) -> int:
    return _SPACE.match(text, position).end()  # type: ignore[union-attr]


def _records(source: str, text: str) -> Iterator[dict[str, Any]]:
    for document, is_whole in _documents(text):
        known = benchmark_records(document) or _hyperfine_results(document) or pandas_rows(document)
        for record in known or find_records(document, int(not is_whole)):
            if not isinstance(record, dict):
                raise InputError(
                    f"{source}: expected JSON records such as "
                    f'{{"instance": "a", "solver": "b", "time": 1.5}}, not {str(record)[:40]!r}.'
                )
            yield record


def _hyperfine_results(document: Any) -> list[Any] | None:
    match document:
        case {"results": [{"command": _, "times": _} | {"command": _, "measurements": _}, *_]}:
            return document["results"]
    return None


def _flattened(record: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in record.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}\n")
        elif isinstance(value, list):
            yield prefix + key, " ".join(map(str, value))
        else:
            yield prefix + key, "" if value is None else clean(str(value))


def _short_names(paths: list[str]) -> list[str]:
    """A nested key goes by its own name, unless another has that too."""
    names = [path.rpartition("\n")[2] for path in paths]
    counts = Counter(names)
    pairs = zip(names, paths, strict=True)
    return [clean(name if counts[name] == 1 else path.replace("\n", ".")) for name, path in pairs]


def _named(names: list[str], columns: list[Column]) -> dict[int, str]:
    """Name the columns of keys from the innermost out, and drop those that never change."""
    keys = [place for place, name in enumerate(names) if re.fullmatch(rf"{KEY} \d+", name)]
    keys.sort(key=names.__getitem__)
    roles = {*map(vocabulary.role_of, names)} & {"instance", "algorithm"}
    places = [place for place in keys if len(columns[place].texts) > 1 or len(columns[place]) == 1]
    if len(places) == 1 and not roles and any(map(vocabulary.is_time, names)):
        places = keys[-2:]  # there is just one solver
    renamed = dict(zip(reversed(places), ("inner key", "outer key", "top key"), strict=False))
    if len(places) == 1:  # it names the rows, or else what they lack
        count = len(columns[places[0]].texts)
        lacking = {"instance", "algorithm"} - roles
        if "name" in names and len(columns[names.index("name")].texts) < count:
            lacking = set()  # those may be the solvers' names, which is settled later
        renamed[places[0]] = min(lacking, default=KEY) if count < len(columns[0]) else ""
    kept = (place for place in range(len(names)) if place in places or place not in keys)
    return {place: renamed.get(place, names[place]) for place in kept}


def find_records(node: Any, depth: int = 0) -> list[Any]:
    """Return a row for each record below a node, with what the nodes above it say."""
    if isinstance(node, list):
        return [row for item in node for row in find_records(item, depth + 1)]
    if not isinstance(node, dict):
        return [node]
    if not any(isinstance(value, dict | list) for value in node.values()):
        return [node]
    nested = {key: value for key, value in node.items() if _is_nested(value)}
    if not nested and node and all(value and isinstance(value, list) for value in node.values()):
        return _from_lists(node, depth)
    if any(vocabulary.is_time(key) for key in node.keys() - nested.keys()) and depth:
        # This is a run, and its objects are details, unless it is only the winner of their runs.
        labels = {value for value in _texts(node) if not vocabulary.is_value(value)}
        nested = {key: value for key, value in nested.items() if labels & _names_of_runs(value)}
        named = set().union(*map(_names_of_runs, nested.values()))
        if any(isinstance(value, dict) for value in nested.values()):
            node = {key: value for key, value in node.items() if str(value) not in named}
    rows = _alike({key: find_records(value, depth + 1) for key, value in nested.items()}, nested)
    if not rows or (len(rows) == 1 < len(nested) and len(rows[min(rows)]) == 1):
        return [node]  # its objects are groups of fields
    shared = {key: value for key, value in node.items() if key not in nested and depth}
    keyed = (({f"{KEY} {depth + 1}": key}, row) for key, value in rows.items() for row in value)
    return [key | shared | row if isinstance(row, dict) else row for key, row in keyed]


def pandas_rows(document: Any) -> list[Any] | None:
    """Read what pandas writes by default, and with ``orient="split"`` or ``"table"``."""
    columns = list(document.values()) if isinstance(document, dict) else []
    if columns and all(
        type(column) is dict and column.keys() == columns[0].keys() for column in columns
    ):
        index = list(columns[0])
        is_flat = not any(map(_is_nested, columns[0].values()))
        is_numbered = all(map(str.isdecimal, index)) and len(index) > len(columns)
        has_roles = any(map(vocabulary.role_of, document)) > any(map(vocabulary.role_of, index))
        if is_flat and (is_numbered or has_roles):
            return [
                {"": row} | {name: column[row] for name, column in document.items()}
                for row in index
            ]
    match document:
        case {"schema": {"fields": _}, "data": list(rows)}:
            return rows
        case {"columns": list(names), "data": list(rows)}:
            with suppress(TypeError, ValueError):
                labelled = zip(document.get("index", range(len(rows))), rows, strict=True)
                header = ["", *map(str, names)]
                return [dict(zip(header, [label, *row], strict=True)) for label, row in labelled]
    return None


def _from_lists(node: dict[str, list[Any]], depth: int) -> list[Any]:
    """Lists are the columns of a table, or else the repeated times of what their keys name."""
    if len(set(map(len, node.values()))) == 1 and (not depth or any(map(vocabulary.role_of, node))):
        return [dict(zip(node, row, strict=True)) for row in zip(*node.values(), strict=True)]
    runs = ((key, *run) for key, times in node.items() for run in enumerate(times, 1))
    name = f"{KEY} {depth + 1}"
    return [{name: key, "repetition": str(number), "time": time} for key, number, time in runs]


def _names_of_runs(runs: list[Any] | dict[str, Any]) -> set[str]:
    if isinstance(runs, list):
        return set().union(*map(_texts, runs))
    return {key for key, run in runs.items() if isinstance(run, dict)}


def _is_nested(value: Any) -> bool:
    return bool(value) and isinstance(value[0] if isinstance(value, list) else value, dict)


def _texts(item: Any) -> set[str]:
    values = item.values() if isinstance(item, dict) else ()
    return {value for value in values if isinstance(value, str)}


def _alike(rows: dict[str, list[Any]], nested: dict[str, Any]) -> dict[str, list[Any]]:
    """Keep the branches that are like the largest. Others describe the machine, or the set-up."""
    records = {
        key: [row for row in branch[:20] if isinstance(row, dict)] for key, branch in rows.items()
    }
    fields = {
        key: {name for row in branch for name in row if not name.startswith(f"{KEY} ")}
        for key, branch in records.items()
    }
    largest = max(rows, key=lambda key: (len(rows[key]), len(fields[key])), default="")
    usual = fields.get(largest, set())
    kind = type(nested.get(largest))
    least = {key: max(min(len(branch), len(usual)), 1) for key, branch in fields.items()}
    alike = (key for key, branch in fields.items() if 2 * len(branch & usual) >= least[key])
    return {key: rows[key] for key in alike if type(nested[key]) is kind}
