"""Bandit solvers and their regret bounds.

Each factory takes the number of arms and of trials, and returns a ``Bandit``.
"""

from gambleta_jax.bandits._exp3 import exp3
from gambleta_jax.bandits._exp3light import exp3light, exp3light_a, exp3light_a_anytime
from gambleta_jax.bandits._scale_free import scale_free
from gambleta_jax.bandits._tsallis_inf import tsallis_inf
from gambleta_jax.bandits.base import Bandit, draw_arm
from gambleta_jax.bandits.bounds import exp3light_a_bound, exp3light_bound
from gambleta_jax.bandits.environments import Environment

__all__ = [
    "Bandit",
    "Environment",
    "draw_arm",
    "exp3",
    "exp3light",
    "exp3light_a",
    "exp3light_a_anytime",
    "exp3light_a_bound",
    "exp3light_bound",
    "scale_free",
    "tsallis_inf",
]
