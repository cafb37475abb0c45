"""Methods by name."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from gambleta_jax import methods
from gambleta_jax.allocators import Allocator
from gambleta_jax.allocators.base import AnyAllocator
from gambleta_jax.allocators.catalogue import ALLOCATORS
from gambleta_jax.bandits.catalogue import BANDIT_CATALOGUE, BanditChoice
from gambleta_jax.catalogue import NOTHING_SWEPT, Catalogue, name_of
from gambleta_jax.errors import InputError
from gambleta_jax.methods.base import AnyMethod, BuiltInMethod, Method
from gambleta_jax.methods.presets import alone
from gambleta_jax.parts import OwnFactory
from gambleta_jax.specs import read_value

METHODS: dict[str, type[BuiltInMethod]] = {
    "gambleta3": methods.gambleta3,
    "gambleta4": methods.gambleta4,
    "gambleta-plus": methods.gambleta_plus,
    "gambleta-warm": methods.gambleta_warm,
    "informed": methods.informed,
    "sunny": methods.sunny,
    "greedy-schedule": methods.greedy_schedule,
    "thompson": methods.thompson,
    "bj_thompson": methods.thompson,  # its authors' name for it
    "thompson-rev": methods.thompson_rev,
    "epsilon-greedy": methods.epsilon_greedy,
}
# These cannot be made without a user's schedules or estimator.
SELECTORS: dict[str, type[BuiltInMethod]] = {"given": methods.given, "selector": methods.selector}
_SETTING_OF_GIVEN = re.compile(r"(?s)(.*),\s*(name|uses[-_]features)\s*=([^,]*)")


@dataclass(frozen=True)
class NamedArms:
    """GambleTA as the command or a study gives it. An arm may still lack a swept setting."""

    name: str
    arms: tuple[Any, ...]
    bandit: BanditChoice = "exp3light-a"
    model: Any = "kaplan-meier"


class _MethodCatalogue(Catalogue):
    def read(self, choice: Any, swept: Mapping[str, Any] = NOTHING_SWEPT) -> Any:
        if not isinstance(choice, NamedArms):
            return super().read(choice, swept)
        arms = [read_arm(arm, swept) for arm in choice.arms]
        bandit = BANDIT_CATALOGUE.read(choice.bandit, swept)
        return methods.gambleta(arms, bandit, choice.model, choice.name)

    def given_settings(self, choice: Any) -> set[str]:
        if not isinstance(choice, NamedArms):
            return super().given_settings(choice)
        of_arms = map(_ARM_CATALOGUE.given_settings, choice.arms)
        return BANDIT_CATALOGUE.given_settings(choice.bandit).union(*of_arms)

    def _factory_and_settings(self, choice: Any) -> tuple[Any, dict[str, Any]]:
        if not isinstance(choice, str) or not re.match(r"given:\s*\S", choice):
            return super()._factory_and_settings(choice)
        # A path may hold commas, so only the known settings are taken off its end.
        path = choice.removeprefix("given:")
        settings: dict[str, Any] = {}
        while found := _SETTING_OF_GIVEN.fullmatch(path):
            path, key, text = found.groups()
            key = key.replace("-", "_")
            if key in settings:
                raise InputError(f"{choice}: {key} is given twice.")
            settings[key] = text.strip() if key == "name" else read_value(text.strip())
        return methods.given, {"schedules": path.strip().removeprefix("schedules="), **settings}


METHOD_CATALOGUE = _MethodCatalogue(
    "method", METHODS | SELECTORS | ALLOCATORS, values=(Method, Allocator)
)
_ARM_CATALOGUE = replace(
    METHOD_CATALOGUE, kind="allocator or method", factories=ALLOCATORS | METHODS | SELECTORS
)
MethodChoice = str | AnyMethod | AnyAllocator | NamedArms | Callable[..., AnyMethod | AnyAllocator]


def read_arm(choice: Any, swept: Mapping[str, Any] = NOTHING_SWEPT) -> Any:
    """Turn one arm into a part. A method is called by its text, which tells its variants apart."""
    arm = _ARM_CATALOGUE.read(choice, swept)
    if isinstance(choice, str) and isinstance(arm, BuiltInMethod) and arm.name != choice:
        has_name = "name" in _ARM_CATALOGUE.given_settings(choice)
        return arm if has_name else arm.named(choice)
    return arm


def make_method(choice: MethodChoice) -> AnyMethod:
    """Return the method that a choice stands for. An allocator alone is a method too."""
    method = METHOD_CATALOGUE.read(choice)
    if isinstance(method, OwnFactory):
        made = method()
        if not isinstance(made, str | Method | Allocator):
            raise InputError(
                f"{name_of(method)} must return a method or an allocator, not {made!r:.80}."
            )
        return make_method(made)
    return alone(method) if isinstance(method, Allocator) else method


def method_name(choice: MethodChoice) -> str:
    """Return what a method is called: the text that names it, or else its own name."""
    made = make_method(choice)
    return choice if isinstance(choice, str) else made.name
