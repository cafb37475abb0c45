"""Bandits by name, and fitted to a game."""

import math

from gambleta_jax import bandits
from gambleta_jax.bandits.base import AnyBandit, Bandit, BanditFactory, BuiltInBandit
from gambleta_jax.catalogue import Catalogue
from gambleta_jax.errors import InputError, is_traced
from gambleta_jax.parts import OwnFactory, with_setting
from gambleta_jax.tables.limits import SIGNED_ADVICE

BanditChoice = str | AnyBandit | BanditFactory
BANDITS: dict[str, type[BuiltInBandit]] = {
    "exp3light": bandits.exp3light,
    "exp3light-a": bandits.exp3light_a,
    "exp3light-a-anytime": bandits.exp3light_a_anytime,
    "exp3": bandits.exp3,
    "tsallis-inf": bandits.tsallis_inf,
    "scale-free": bandits.scale_free,
    "ucb1": bandits.ucb1,
    "sliding-window-ucb": bandits.sliding_window_ucb,
    "thompson-sampling": bandits.thompson_sampling,
    "kl-ucb": bandits.kl_ucb,
    "epsilon-greedy": bandits.epsilon_greedy,
    "explore-then-commit": bandits.explore_then_commit,
    "random": bandits.random,
    "ahb": bandits.ahb,
    "gaussian-ucb": bandits.gaussian_ucb,
    "gaussian-thompson": bandits.gaussian_thompson,
}
BANDIT_CATALOGUE = Catalogue("bandit", BANDITS, values=(Bandit,), num_supplied=2)


def make_bandit(
    choice: BanditChoice, num_arms: int, num_trials: int, loss_bound: float | None
) -> AnyBandit:
    """Fit a bandit to a game. One that takes a bound on losses gets the game's by default.

    Args:
        loss_bound: None if it is unknown, and ``inf`` if the losses have none.
    """
    bandit = BANDIT_CATALOGUE.read(choice)
    is_unbounded = not is_traced(loss_bound) and loss_bound == math.inf
    known_bound = _known(loss_bound)
    if isinstance(bandit, OwnFactory):
        bandit = _call(with_game_bound(bandit, loss_bound), num_arms, num_trials)
    if not isinstance(bandit, BuiltInBandit):
        return bandit
    if bandit._takes_bound and bandit.loss_bound is None and known_bound is None:
        name = type(bandit).__name__.replace("_", "-")
        if is_unbounded:
            raise InputError(f"{name} needs a bound; these losses are unbounded. {SIGNED_ADVICE}")
        if bandit._needs_bound and bandit.num_arms is None:
            raise InputError(
                f"{name} needs a bound on losses, and none is known here. Give one, as in "
                f"{name}:loss_bound=100."
            )
    return bandit._for_game(num_arms, num_trials, known_bound)


def with_game_bound(factory: OwnFactory, loss_bound: float | None) -> OwnFactory:
    """Give a user's factory the game's bound, if it has a ``loss_bound`` that is still open."""
    is_open = "loss_bound" not in factory.settings and factory.names("loss_bound")
    known_bound = _known(loss_bound)
    if is_open and known_bound is not None:
        return with_setting(factory, "loss_bound", known_bound)
    return factory


def _known(loss_bound: float | None) -> float | None:
    if loss_bound is None or is_traced(loss_bound):
        return loss_bound
    return None if loss_bound == math.inf else float(loss_bound) or 1.0


def _call(factory: OwnFactory, num_arms: int, num_trials: int) -> AnyBandit:
    bandit = factory(num_arms, num_trials)
    if not isinstance(bandit, Bandit):
        raise InputError(f"a bandit's factory must return a Bandit, not {bandit!r:.80}.")
    return bandit


def needs_horizon(bandit: BanditChoice) -> bool:
    """Whether a bandit that is not yet fitted to a game cannot do without the number of trials."""
    if isinstance(bandit, OwnFactory):
        return not bandit.can_be_called(1)
    return isinstance(bandit, BuiltInBandit) and bandit._needs_horizon and not bandit.num_trials
