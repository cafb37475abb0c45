"""Methods and allocators by name."""

import functools
from collections.abc import Callable, Sequence

from gambleta_jax import allocators, methods
from gambleta_jax.allocators import Allocator
from gambleta_jax.errors import InputError, unknown
from gambleta_jax.methods.base import Method
from gambleta_jax.specs import parse_spec

ALLOCATORS: dict[str, Callable[..., Allocator]] = {
    "uniform": allocators.uniform,
    "algorithm": allocators.single_algorithm,
    "share": allocators.fixed_share,
    "quantile": allocators.quantile,
    "expected-time": allocators.expected_time,
    "contract": allocators.contract,
    "index": allocators.index,
}
METHODS: dict[str, Callable[..., Method]] = {
    "gambleta3": methods.gambleta3,
    "gambleta4": methods.gambleta4,
    "gambleta-plus": methods.gambleta_plus,
    "gambleta-warm": methods.gambleta_warm,
    "thompson": methods.thompson,
    "bj-thompson": methods.thompson,
    "bj_thompson": methods.thompson,
    "epsilon-greedy": methods.epsilon_greedy,
}


def make_allocator(spec: str) -> Allocator:
    """Build an allocator from text such as ``quantile:0.5``."""
    if spec.startswith("algorithm:"):  # the user's name may hold commas, or look like a number
        return allocators.single_algorithm(spec.removeprefix("algorithm:"))
    factory, settings = parse_spec(spec, "allocator", ALLOCATORS)
    return factory(**settings)


def make_method(choice: str | Method | Allocator) -> Method:
    """Build a method from its name with settings; an allocator alone is a method too."""
    if isinstance(choice, Method):
        return choice
    if isinstance(choice, Allocator):
        return methods.gambleta([choice], name=choice.name)
    if not isinstance(choice, str):
        raise InputError(f"expected a method, an allocator or a name, not {choice!r}.")
    return _from_text(choice)


@functools.lru_cache(maxsize=256)  # the same object finds its compiled code again
def method_from_arms(arms: Sequence[str], bandit: str, name: str) -> Method:
    """Build GambleTA over allocators and a bandit that are given as text."""
    return methods.gambleta([make_allocator(arm) for arm in arms], bandit, name=name)


@functools.lru_cache(maxsize=256)
def _from_text(spec: str) -> Method:
    name = spec.partition(":")[0].strip()
    if name in ALLOCATORS:
        return make_method(make_allocator(spec)).named(spec)
    if name not in METHODS:
        raise unknown("method", name, [*METHODS, *ALLOCATORS])
    factory, settings = parse_spec(spec, "method", METHODS)
    return factory(**settings).named(spec)
