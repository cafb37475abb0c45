"""Environments by name, and fitted to a game."""

from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp

from gambleta_jax.bandits import environments
from gambleta_jax.bandits.base import check_game
from gambleta_jax.bandits.environment import (
    AnyEnvironment,
    BuiltInEnvironment,
    Environment,
    History,
)
from gambleta_jax.catalogue import Catalogue, name_of
from gambleta_jax.errors import InputError, check_integer
from gambleta_jax.parts import OwnFactory

DEFAULT_ARMS = 10
DEFAULT_TRIALS = 1000
MAX_TRIALS = 10**9
ENVIRONMENTS: dict[str, type[BuiltInEnvironment]] = {
    "bernoulli": environments.bernoulli,
    "gaussian": environments.gaussian,
    "lognormal": environments.lognormal,
    "pareto": environments.pareto,
    "deceptive": environments.deceptive,
    "switching": environments.switching,
    "growing": environments.growing,
    "spikes": environments.spikes,
}
# A user's factory is given two arguments, and a loss function three. Which of the two a function
# is shows only when it is called, so the catalogue lets it go without a third.
ENVIRONMENT_CATALOGUE = Catalogue(
    "environment", ENVIRONMENTS, (Environment, BuiltInEnvironment), num_supplied=2, num_optional=1
)


def make_environment(choice: Any, num_arms: int, num_trials: int) -> AnyEnvironment:
    """Fit an environment to a game. It may also be a name, a factory or a loss function."""
    environment = ENVIRONMENT_CATALOGUE.read(choice)
    if isinstance(environment, BuiltInEnvironment):
        return replace(environment, num_arms=num_arms, num_trials=num_trials)  # type: ignore[call-arg]
    if isinstance(environment, OwnFactory):
        return _call(environment, num_arms, num_trials)
    return environment


def _call(function: OwnFactory, num_arms: int, num_trials: int) -> AnyEnvironment:
    """A function is a factory if the two sizes make it return an environment."""
    may_give_losses = function.can_be_called(3)
    made = None
    if function.can_be_called(2):
        try:
            made = function(num_arms, num_trials)
        except Exception:
            if not may_give_losses or not _gives_losses(function, num_arms):
                raise
    if isinstance(made, AnyEnvironment):
        return make_environment(made, num_arms, num_trials)
    if may_give_losses:
        return Environment(function)
    raise InputError(
        f"{name_of(function, 'the function')} must take (key, trial, history) and return losses, "
        "or take (num_arms, num_trials) and return an Environment. Other arguments need values."
    )


def _gives_losses(function: OwnFactory, num_arms: int) -> bool:
    try:
        jax.eval_shape(lambda: function(jax.random.key(0), jnp.int32(0), History.start(num_arms)))
    except Exception:
        return False
    return True


def game_size(environment: Any, arms: int | None, trials: int | None) -> tuple[int, int]:
    """Fill in the defaults, and check the numbers of arms and of trials."""
    if arms is None:
        means = getattr(environment, "means", None)
        arms = DEFAULT_ARMS if means is None else len(means)
    if trials is None:
        trials = DEFAULT_TRIALS
    check_integer("trials", trials, 1, MAX_TRIALS)
    check_game(arms, trials)
    return int(arms), int(trials)
