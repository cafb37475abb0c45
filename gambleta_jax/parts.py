"""Methods, allocators, bandits, models and environments as values that pass through JAX.

A built-in part is a frozen dataclass and a pytree. Its float settings, and the parts that it holds,
are the leaves. Its sizes, flags and names are static. So parts that differ only in floats share one
compiled program, and a sweep replaces leaves.

A user's own part holds functions that JAX cannot look into, so it is a pytree without leaves.
"""

import inspect
from abc import ABC
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cache
from numbers import Real
from types import NoneType
from typing import Any, ClassVar, Self, TypeVar, get_args

import jax
import numpy as np

from gambleta_jax.errors import is_traced
from gambleta_jax.numerics import float_type

Tree = TypeVar("Tree")
_STATIC_TYPES = {int, bool, str, NoneType}


class Part:
    """The base of the built-in parts. Each subclass is a frozen dataclass.

    Attributes:
        supplied: The names of its first fields, which are no settings: a game or a problem fills
            them in.
    """

    __dataclass_fields__: ClassVar[dict[str, Any]]
    supplied: ClassVar[tuple[str, ...]] = ()

    def __init_subclass__(cls) -> None:
        jax.tree_util.register_pytree_with_keys(cls, cls._flatten, cls._unflatten)

    def __post_init__(self) -> None:
        self._check()
        for name in _leaf_fields(type(self)):
            if isinstance(value := getattr(self, name), Real):
                self._set(name, float(value))

    def _check(self) -> None:
        """Refuse bad settings. A traced one has no value yet, and passes."""

    def _set(self, name: str, value: Any) -> None:
        """Put a field into its usual form, while the part is being made."""
        object.__setattr__(self, name, value)

    def _settings(self) -> dict[str, Any]:
        """Return what a sweep can replace."""
        names = (entry.name for entry in fields(self))
        return {name: getattr(self, name) for name in names if name not in self.supplied}

    def _with(self, **settings: Any) -> Any:
        """Return a copy with other settings, which are checked."""
        return replace(self, **settings)

    def _flatten(self) -> tuple[list[tuple[Any, Any]], tuple[tuple[str, Any], ...]]:
        leaf_names = _leaf_fields(type(self))
        children = [(jax.tree_util.GetAttrKey(name), getattr(self, name)) for name in leaf_names]
        static_names = (entry.name for entry in fields(self) if entry.name not in leaf_names)
        return children, tuple((name, getattr(self, name)) for name in static_names)

    @classmethod
    def _unflatten(cls, static: tuple[tuple[str, Any], ...], children: Iterable[Any]) -> Self:
        # JAX fills pytrees with axes, shapes and whole batches, which the checks would refuse.
        part = object.__new__(cls)
        vars(part).update(static)
        vars(part).update(zip(_leaf_fields(cls), children, strict=True))
        return part


def _leaf_fields(kind: type[Part]) -> tuple[str, ...]:
    """A field is static if its annotation allows nothing but whole numbers, flags and text."""
    annotations: dict[str, Any] = {entry.name: entry.type for entry in fields(kind)}
    return tuple(name for name, annotation in annotations.items() if not _is_static(annotation))


@cache
def _is_static(annotation: Any) -> bool:
    return set(get_args(annotation) or [annotation]) <= _STATIC_TYPES


class _Same:
    """Holds any object as static data. Plain values compare by value, and others by identity."""

    def __init__(self, value: Any) -> None:
        self.value = value
        is_plain = isinstance(value, str | int | float | NoneType)
        self._key = (type(value), value) if is_plain else id(value)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Same) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)


class OwnPart(ABC):  # noqa: B024 (built-in parts are registered as instances of its subclasses)
    """The base of ``Bandit``, ``Allocator``, ``Method`` and ``Environment``."""

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        jax.tree_util.register_pytree_node(
            cls, lambda part: ((), _Same(part)), lambda same, _: same.value
        )


@dataclass(frozen=True, eq=False)
class OwnObject(OwnPart):
    """A user's object that only the host calls, such as an estimator."""

    value: Any

    @property
    def name(self) -> str:
        return type(self.value).__name__


@jax.tree_util.register_pytree_node_class
@dataclass(frozen=True, eq=False)
class OwnFactory:
    """A user's function with values for some of its keywords, to be called when it is needed.

    Attributes:
        num_supplied: How many of its first arguments come from a game or a problem.
        traced: The keywords that are leaves. The function then gets tracers for them.
    """

    function: Callable[..., Any]
    settings: Mapping[str, Any] = field(default_factory=dict)
    num_supplied: int = 0
    traced: tuple[str, ...] = ()

    def __call__(self, *supplied: Any) -> Any:
        return self.function(*supplied, **self.settings)

    def takes(self, keyword: str) -> bool:
        """Whether the function has this setting."""
        try:
            inspect.signature(self.function).bind_partial(
                *[None] * self.num_supplied, **{keyword: 0}
            )
        except (TypeError, ValueError):
            return False
        return True

    def names(self, keyword: str) -> bool:
        """Whether it has this setting by name, and not just through ``**keywords``."""
        return self.takes(keyword) and keyword in inspect.signature(self.function).parameters

    def can_be_called(self, num_arguments: int) -> bool:
        """Whether so many arguments, with the settings, are all that the function needs."""
        try:
            inspect.signature(self.function).bind(*[None] * num_arguments, **self.settings)
        except (TypeError, ValueError):
            return False
        return True

    def tree_flatten(self) -> tuple[list[Any], tuple[Any, ...]]:
        settings = self.settings.items()
        fixed = tuple((name, _Same(value)) for name, value in settings if name not in self.traced)
        static = _Same(self.function), fixed, self.num_supplied, self.traced
        return [self.settings[name] for name in self.traced], static

    @classmethod
    def tree_unflatten(cls, static: tuple[Any, ...], leaves: Iterable[Any]) -> Self:
        function, fixed, num_supplied, traced = static
        settings = {name: same.value for name, same in fixed}
        settings.update(zip(traced, leaves, strict=True))
        return cls(function.value, settings, num_supplied, traced)


def own_parts(tree: Any) -> list[Any]:
    """Find what a user has written in a part."""
    return list(filter(_is_own, jax.tree.leaves(tree, is_leaf=_is_own)))


def is_built_in(tree: Any) -> bool:
    """Whether a part holds none of a user's code, so that its structure says all that it does."""
    return not own_parts(tree)


def _is_own(node: Any) -> bool:
    if isinstance(node, Part):
        return not type(node).__module__.startswith("gambleta_jax.")
    return isinstance(node, OwnPart | OwnFactory)


def as_arrays(tree: Tree) -> Tree:
    """Give each float setting the engine's precision, as an argument of compiled code needs."""
    dtype = float_type()
    return jax.tree.map(lambda leaf: leaf if is_traced(leaf) else np.asarray(leaf, dtype), tree)


def with_traced_floats(tree: Tree) -> Tree:
    """Make leaves of the float settings of a user's factories."""

    def mark(node: Any) -> Any:
        if not isinstance(node, OwnFactory):
            return node
        floats = (name for name, value in node.settings.items() if isinstance(value, float))
        return replace(node, traced=tuple(floats))

    return jax.tree.map(mark, tree, is_leaf=lambda node: isinstance(node, OwnFactory))


def with_setting(part: Any, key: str, value: Any) -> Any:
    """Return a part with a setting replaced. One that has no such setting stays as it is.

    A key that is not the part's own goes to each of the parts within it that has it. A key such as
    ``bandit.rate`` goes to that part alone.
    """
    if not has_setting(part, key):
        return part
    if isinstance(part, OwnFactory):
        return replace(part, settings={**part.settings, key: value})
    if isinstance(part, tuple):
        return tuple(with_setting(member, key, value) for member in part)
    settings = part._settings()
    if key in settings:
        return part._with(**{key: value})
    holder, _, inner_key = key.partition(".")
    holders = (
        [holder] if inner_key else [name for name in settings if has_setting(settings[name], key)]
    )
    changes = {name: with_setting(settings[name], inner_key or key, value) for name in holders}
    return part._with(**changes)


def has_setting(part: Any, key: str) -> bool:
    """Whether a part, or one within it, has this setting."""
    if isinstance(part, OwnFactory):
        return "." not in key and part.takes(key)
    if isinstance(part, tuple):
        return any(has_setting(member, key) for member in part)
    if not isinstance(part, Part):
        return False
    settings = part._settings()
    holder, _, inner_key = key.partition(".")
    if inner_key:
        return has_setting(settings.get(holder), inner_key)
    return key in settings or has_setting(tuple(settings.values()), key)
