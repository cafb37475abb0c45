"""From what a user names to a part. Text is parsed here, and nowhere further in."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial, reduce
from types import MappingProxyType
from typing import Any

from gambleta_jax.errors import InputError, unknown
from gambleta_jax.own_code import import_factory, is_import_path
from gambleta_jax.parts import OwnFactory, Part, has_setting, with_setting
from gambleta_jax.specs import parse_settings

NOTHING_SWEPT: Mapping[str, Any] = MappingProxyType({})


class _Configured(partial):
    """A factory whose keywords are fixed, so that a sweep may not replace them."""


@dataclass(frozen=True)
class Catalogue:
    """The parts of one kind, by name.

    Attributes:
        kind: What an error calls them.
        factories: The built-in ones.
        values: The types of a part that is already made.
        num_supplied: How many of a factory's first arguments come from a game or a problem.
        num_optional: How many more of a user's function may come from there.
    """

    kind: str
    factories: Mapping[str, type[Part]]
    values: tuple[type, ...]
    num_supplied: int = 0
    num_optional: int = 0

    def read(self, choice: Any, swept: Mapping[str, Any] = NOTHING_SWEPT) -> Any:
        """Turn a name, an import path or a factory into a part. A part stays as it is.

        A built-in factory is called now, and a user's becomes an ``OwnFactory``.

        Args:
            swept: A value for each setting that a sweep will replace. It stands in for one that a
                factory cannot do without.
        """
        if isinstance(choice, (OwnFactory, *self.values)):
            return choice
        if not isinstance(choice, str) and not callable(choice):
            raise InputError(f"expected {self._a_kind}, its name or its factory, not {choice!r}.")
        factory, settings = self._factory_and_settings(choice)
        if isinstance(factory, self.values):
            return factory
        is_built_in = isinstance(factory, type) and issubclass(factory, Part)
        for place, parameter in enumerate(self._parameters(factory)):
            if not _is_required(parameter) or parameter.name in settings:
                continue
            if parameter.name in swept:
                settings[parameter.name] = swept[parameter.name]
            elif is_built_in or place >= self.num_optional:
                name = name_of(choice).partition(":")[0]
                raise InputError(
                    f"{name} needs its {parameter.name}. Give it, as in "
                    f"{name}:{parameter.name}=VALUE, or sweep it."
                )
        if is_built_in:
            return factory(*[None] * len(factory.supplied), **settings)
        return OwnFactory(factory, settings, self.num_supplied)

    def configured(self, choice: Any, settings: Mapping[str, Any]) -> Any:
        """Give a name, a factory or a part more settings, as a table in a study does."""
        settings = {key.replace("-", "_"): value for key, value in settings.items()}
        if not settings:
            return choice
        factory, given = self._factory_and_settings(choice)
        if isinstance(factory, self.values):
            if missing := [key for key in settings if not has_setting(factory, key)]:
                raise InputError(f"{missing[0]!r} is no setting of {name_of(choice, self.kind)}.")
            return reduce(lambda part, pair: with_setting(part, *pair), settings.items(), factory)
        valid = [parameter.name for parameter in self._parameters(factory)]
        for key in settings:
            if key in given:
                raise InputError(f"{name_of(choice)}: {key} is given twice.")
            if key not in valid and not OwnFactory(factory, {}, self.num_supplied).takes(key):
                raise unknown(f"setting of {name_of(choice)}", key, valid)
        return _Configured(factory, **given, **settings)

    def given_settings(self, choice: Any) -> set[str]:
        """Return the settings for which a name or a factory has been given a value."""
        if isinstance(choice, str | partial):
            return set(self._factory_and_settings(choice)[1])
        return set()

    @property
    def _a_kind(self) -> str:
        return f"{'an' if self.kind[0] in 'aeiou' else 'a'} {self.kind}"

    def _factory_and_settings(self, choice: Any) -> tuple[Any, dict[str, Any]]:
        if isinstance(choice, partial) and not choice.args:
            return choice.func, dict(choice.keywords)
        if not isinstance(choice, str):
            return choice, {}
        name, _, rest = choice.partition(":")
        name = name.strip()
        if is_import_path(name):
            factory = import_factory(name)
        elif name in self.factories:
            factory = self.factories[name]
        else:
            raise unknown(self.kind, name, self.factories)
        if isinstance(factory, self.values):
            return factory, parse_settings(choice, [])
        if not callable(factory):
            raise InputError(
                f"{name} is neither {self._a_kind} nor a factory, but {factory!r:.80}."
            )
        if name == "algorithm" and rest:  # a solver's name may hold commas, or look like a number
            return factory, {"name": rest}
        return factory, parse_settings(choice, self._parameters(factory))

    def _parameters(self, factory: Callable[..., Any]) -> list[inspect.Parameter]:
        """Return those of a factory's parameters that are settings."""
        try:
            parameters = list(inspect.signature(factory).parameters.values())
        except ValueError:  # some functions that are written in C have no signature
            return []
        return parameters[len(getattr(factory, "supplied", range(self.num_supplied))) :]


def _is_required(parameter: inspect.Parameter) -> bool:
    is_variable = parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD)
    return parameter.default is parameter.empty and not is_variable


def name_of(choice: Any, otherwise: str = "") -> str:
    """Return what a choice is called: its text, its own name, or that of its function."""
    if isinstance(choice, str):
        return choice
    function = getattr(choice, "func", getattr(choice, "function", choice))
    return getattr(function, "__name__", None) or getattr(choice, "name", otherwise)
