"""Methods by name."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from gambleta_jax import methods
from gambleta_jax.allocators import Allocator
from gambleta_jax.allocators.base import AnyAllocator
from gambleta_jax.allocators.catalogue import ALLOCATOR_CATALOGUE, ALLOCATORS, AllocatorChoice
from gambleta_jax.bandits.catalogue import BANDIT_CATALOGUE, BanditChoice
from gambleta_jax.catalogue import NOTHING_SWEPT, Catalogue, name_of
from gambleta_jax.errors import InputError
from gambleta_jax.methods.base import AnyMethod, BuiltInMethod, Method
from gambleta_jax.methods.presets import alone
from gambleta_jax.parts import OwnFactory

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
    "epsilon-greedy": methods.epsilon_greedy,
}


@dataclass(frozen=True)
class NamedArms:
    """GambleTA as the command or a study gives it. An arm may still lack a swept setting."""

    name: str
    arms: tuple[AllocatorChoice, ...]
    bandit: BanditChoice = "exp3light-a"
    model: Any = "kaplan-meier"


class _MethodCatalogue(Catalogue):
    def read(self, choice: Any, swept: Mapping[str, Any] = NOTHING_SWEPT) -> Any:
        if not isinstance(choice, NamedArms):
            return super().read(choice, swept)
        arms = [ALLOCATOR_CATALOGUE.read(arm, swept) for arm in choice.arms]
        bandit = BANDIT_CATALOGUE.read(choice.bandit, swept)
        return methods.gambleta(arms, bandit, choice.model, choice.name)

    def given_settings(self, choice: Any) -> set[str]:
        if not isinstance(choice, NamedArms):
            return super().given_settings(choice)
        of_arms = map(ALLOCATOR_CATALOGUE.given_settings, choice.arms)
        return BANDIT_CATALOGUE.given_settings(choice.bandit).union(*of_arms)


METHOD_CATALOGUE = _MethodCatalogue("method", METHODS | ALLOCATORS, values=(Method, Allocator))
MethodChoice = str | AnyMethod | AnyAllocator | NamedArms | Callable[..., AnyMethod | AnyAllocator]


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
