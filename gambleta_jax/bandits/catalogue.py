"""Bandits by name."""

import inspect
from collections.abc import Callable

from gambleta_jax import bandits
from gambleta_jax.bandits.base import Bandit, BanditFactory
from gambleta_jax.errors import InputError
from gambleta_jax.specs import parse_spec

BANDITS: dict[str, Callable[..., Bandit]] = {
    "exp3light": bandits.exp3light,
    "exp3light-a": bandits.exp3light_a,
    "exp3light-a-anytime": bandits.exp3light_a_anytime,
    "exp3": bandits.exp3,
    "tsallis-inf": bandits.tsallis_inf,
    "scale-free": bandits.scale_free,
}


def make_bandit(
    choice: str | Bandit | BanditFactory, num_arms: int, num_trials: int, loss_bound: float | None
) -> Bandit:
    """Build a bandit for a game. A named one that takes a bound gets the game's by default."""
    if isinstance(choice, Bandit):
        return choice
    if not isinstance(choice, str):
        bandit = choice(num_arms, num_trials) if callable(choice) else None
        if not isinstance(bandit, Bandit):
            raise InputError(f"expected a bandit, its name or its factory, not {choice!r}.")
        return bandit
    factory, settings = parse_spec(choice, "bandit", BANDITS, supplied=2)
    if "loss_bound" in inspect.signature(factory).parameters and "loss_bound" not in settings:
        if loss_bound is None:
            raise InputError(
                f"{choice} needs a bound on losses, and none is known here. "
                f"Give one, as in {choice.partition(':')[0]}:loss_bound=100."
            )
        settings["loss_bound"] = loss_bound or 1.0
    return factory(num_arms, num_trials, **settings)
