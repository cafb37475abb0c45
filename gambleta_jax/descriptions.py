"""Parts and settings as plain data, for labels, for results, and for telling what has changed."""

import hashlib
import inspect
import math
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import fields
from functools import partial
from typing import Any

import numpy as np

from gambleta_jax.catalogue import name_of
from gambleta_jax.own_code import describe_code
from gambleta_jax.own_objects import Contents
from gambleta_jax.parts import OwnFactory, OwnObject, OwnPart, Part, own_parts
from gambleta_jax.specs import format_spec

_LONGEST_LIST = 1000  # a longer array is described by its hash


def plain(value: Any) -> Any:
    """Return a setting as JSON can hold it, and as it would be in another process."""
    if isinstance(value, float):
        return value if math.isfinite(value) else str(value)
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(plain, value))
    if hasattr(value, "__array__"):
        array = np.asarray(value)
        if array.size <= _LONGEST_LIST or array.dtype == object:
            return plain(array.tolist())
        return f"array {hashlib.sha256(array.tobytes()).hexdigest()[:16]}"
    if isinstance(value, Part):
        given = {name: item for name, item in value._settings().items() if item is not None}
        return format_spec(type(value).__name__, plain(given))
    if isinstance(value, partial | OwnFactory):
        settings = value.keywords if isinstance(value, partial) else value.settings
        return format_spec(name_of(value, "function"), plain(settings))
    if isinstance(value, OwnPart) or inspect.isroutine(value) or inspect.isclass(value):
        return name_of(value, str(type(value).__name__))
    return re.sub(r" at 0x[0-9a-fA-F]+", "", repr(value))


def describe(part: Any) -> Any:
    """Return all of a part's settings, and where each piece of a user's code in it comes from."""
    if isinstance(part, tuple):
        return list(map(describe, part))
    if isinstance(part, Part):
        settings = {entry.name: describe(getattr(part, entry.name)) for entry in fields(part)}
        code = describe_code(type(part)) if own_parts(part)[:1] == [part] else {}
        return {"type": type(part).__name__} | settings | code
    if isinstance(part, OwnFactory | OwnPart):
        return _describe_own(part)
    return plain(part)


def own_code_records(parts: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """Return the import path, source hash and settings of a user's code, by the part's label."""
    records: dict[str, dict[str, Any]] = {}
    for label, part in parts.items():
        pieces = own_parts(part)
        for number, piece in enumerate(pieces, 1):
            records[label if len(pieces) == 1 else f"{label} ({number})"] = _describe_own(piece)
    return records


def code_in(piece: Any) -> list[Any]:
    """Return the functions and classes that another machine needs for a piece of a user's code."""
    return Contents(piece.value).code if isinstance(piece, OwnObject) else [_function_of(piece)]


def _function_of(piece: Any) -> Any:
    """Return the function or class that stands for a piece of a user's code."""
    if isinstance(piece, OwnFactory):
        return piece.function
    if isinstance(piece, Part):
        return type(piece)
    return next(value for value in vars(piece).values() if callable(value))


def _describe_own(piece: Any) -> dict[str, Any]:
    if isinstance(piece, OwnObject):
        kind = type(piece.value)
        path = f"{kind.__module__}.{kind.__qualname__}"
        settings = {"estimator": plain(piece.value)}
        return {"path": path, "source": Contents(piece.value).digest, "settings": settings}
    function = _function_of(piece)
    if isinstance(function, OwnFactory):
        return _describe_own(function)
    if isinstance(piece, OwnFactory):
        settings = _defaults(function) | dict(piece.settings)
    elif isinstance(piece, Part):
        settings = piece._settings()
    else:
        settings = _enclosed_numbers(function)
    return {**describe_code(function), "settings": plain(settings)}


def _defaults(function: Any) -> dict[str, Any]:
    with suppress(ValueError):  # it has no signature
        parameters = inspect.signature(function).parameters.values()
        return {
            entry.name: entry.default for entry in parameters if entry.default is not entry.empty
        }
    return {}


def _enclosed_numbers(function: Any) -> dict[str, Any]:
    """A part that is already made shows its settings only as the values that it has enclosed."""
    with suppress(TypeError, ValueError):  # it is no plain function
        enclosed = inspect.getclosurevars(function).nonlocals.items()
        return {name: value for name, value in enclosed if isinstance(value, int | float | str)}
    return {}
