"""Looking into a user's object, such as an estimator, for the values and the code that it holds."""

import hashlib
import inspect
import json
import sys
from collections.abc import Iterator, Mapping, Set
from contextlib import suppress
from typing import Any

import numpy as np

from gambleta_jax.own_code import describe_code, is_from_library


class Contents:
    """What an object is made of.

    Attributes:
        code: The classes and functions in it that are the user's own.
        digest: A hash of its values and of that code. Unlike a hash of its pickle, it is the same
            in every process.
    """

    def __init__(self, value: Any) -> None:
        self.code: list[Any] = []
        self._ancestors: list[int] = []
        described = json.dumps(self._describe(value))
        self.digest = hashlib.sha256(described.encode()).hexdigest()[:16]

    def _describe(self, value: Any) -> Any:
        if value is None or isinstance(value, str | bytes | int | float):
            return repr(value)
        if id(value) in self._ancestors:
            return "cycle"
        self._ancestors.append(id(value))
        parts = [self._describe(part) for part in self._parts(value)]
        self._ancestors.pop()
        return sorted(parts, key=json.dumps) if isinstance(value, Set) else parts

    def _parts(self, value: Any) -> list[Any]:
        if inspect.isclass(value) or inspect.isfunction(value):
            return self._parts_of_code(value)
        if isinstance(value, np.ndarray) and value.dtype != object:
            return [str(value.dtype), value.shape, hashlib.sha256(value.tobytes()).hexdigest()]
        if type(value) in (list, tuple) or isinstance(value, Set):
            return list(value)
        if type(value) is dict:
            return list(value.items())
        with suppress(TypeError):  # a module, for one, cannot be taken apart
            recipe = value.__reduce_ex__(4)  # what copying it would go by
            return [list(part) if isinstance(part, Iterator) else part for part in recipe]
        return list(value.items()) if isinstance(value, Mapping) else [type(value)]

    def _parts_of_code(self, code: Any) -> list[Any]:
        """A library's version stands for its source, which would take long to read."""
        module = str(code.__module__)
        if is_from_library(code):
            version = getattr(sys.modules.get(module.partition(".")[0]), "__version__", None)
            return [module, code.__qualname__, str(version)]
        self.code.append(code)
        if inspect.isclass(code):
            return [describe_code(code), code.__bases__]
        return [describe_code(code), code.__defaults__, inspect.getclosurevars(code).nonlocals]
