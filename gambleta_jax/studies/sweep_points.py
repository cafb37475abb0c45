"""Reading a sweep: from a grid, a list of points or texts to the points themselves."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from gambleta_jax.errors import InputError, check_integer
from gambleta_jax.specs import read_value

MOST_POINTS = 10_000
Point = dict[str, Any]  # a value for each swept setting
Sweep = Mapping[str, Any] | Sequence[Mapping[str, Any]] | Sequence[str] | str | None


def read_sweep(sweep: Sweep) -> list[Point]:
    """Accept a mapping from settings to values, texts such as ``lag=0.5,1``, or a list of points.

    Without a sweep there is one point, which sets nothing.
    """
    if isinstance(sweep, Mapping):
        return _grid(list(sweep.items()))
    if sweep is None:
        return [{}]
    items: list[Any] = list(sweep) if isinstance(sweep, list | tuple) else [sweep]
    if items and all(isinstance(item, Mapping) for item in items):
        return _listed(items)
    for item in items:
        if not isinstance(item, str) or "=" not in item:
            raise InputError(f"a sweep is a setting with values, as in lag=0.5,1; not {item!r}.")
    return _grid([item.split("=", 1) for item in items])


def combinations(axes: Mapping[str, Sequence[Any]]) -> list[Point]:
    """Return each combination of values. Too many are refused before any is made."""
    check_size(math.prod(map(len, axes.values())))
    return [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]


def check_size(num_points: int) -> None:
    check_integer("the number of points in a sweep or a grid", num_points, 1, MOST_POINTS)


def distinct(values: Sequence[Any]) -> list[Any]:
    """Leave out repeats. Values that are equal but of two types, such as 1 and 1.0, both stay."""
    return list({repr(value): value for value in values}.values())


def _grid(pairs: list[Any]) -> list[Point]:
    axes = {_key(key): _values(key, values) for key, values in pairs}
    if len(axes) < len(pairs):
        raise InputError("a setting is swept twice. Give all its values in one list.")
    return combinations(axes)


def _listed(given: list[Mapping[str, Any]]) -> list[Point]:
    check_size(len(given))
    points = [{_key(key): _number(value) for key, value in point.items()} for point in given]
    for number, point in enumerate(points):
        if point.keys() != points[0].keys():
            odd = min(point.keys() ^ points[0].keys())
            raise InputError(
                f"points 0 and {number} of the sweep differ in whether they set {odd!r}."
            )
    return distinct([{key: point[key] for key in points[0]} for point in points])


def _key(given: Any) -> str:
    return str(given).strip().replace("-", "_")


def _number(value: Any) -> Any:
    """Turn NumPy's and JAX's numbers into Python's."""
    return value.tolist() if hasattr(value, "tolist") else value


def _values(key: str, given: Any) -> list[Any]:
    if isinstance(given, str):
        parts = filter(None, map(str.strip, given.split(",")))
        values = (value for part in parts for value in _range(part))
    else:
        values = (_number(value) for value in (given if np.iterable(given) else [given]))
    listed = list(itertools.islice(values, MOST_POINTS + 1))
    if not listed:
        raise InputError(f"the sweep of {key} has no values. Write them as in {key}=0.5,1.")
    if len(listed) > MOST_POINTS:
        raise InputError(f"the sweep of {key} has over {MOST_POINTS:,} values, which is the limit.")
    return distinct(listed)


def _range(text: str) -> list[Any]:
    """Read one value, or ``FROM:TO:COUNT``, evenly spaced or with ``:log`` in equal ratios."""
    parts: list[Any] = list(map(read_value, text.removesuffix(":log").split(":")))
    if len(parts) == 1 or isinstance(parts[0], str):
        return [read_value(text)]
    is_log = text.endswith(":log")
    ends = [end for end in parts[:2] if isinstance(end, int | float) and math.isfinite(end)]
    is_valid = len(parts) == 3 and len(ends) == 2 and (min(ends) > 0 or not is_log)
    if not is_valid:
        raise InputError(f"{text!r} is no range. Write FROM:TO:COUNT; :log needs positive ends.")
    check_integer(f"the count in {text!r}", parts[2], 2, MOST_POINTS)
    values = (np.geomspace if is_log else np.linspace)(*parts)
    return [read_value(f"{value:.7g}") for value in values]
