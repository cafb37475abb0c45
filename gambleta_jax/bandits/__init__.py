"""Bandit solvers and their regret bounds.

Each built-in bandit is made from the numbers of arms and of trials, and is a frozen pytree.
"""

from gambleta_jax.bandits.adahedge import ahb, scale_free
from gambleta_jax.bandits.base import Bandit, draw_arm
from gambleta_jax.bandits.bounds import exp3light_a_bound, exp3light_bound
from gambleta_jax.bandits.environment import Environment
from gambleta_jax.bandits.explicit_exploration import exp3
from gambleta_jax.bandits.gaussian import gaussian_thompson, gaussian_ucb
from gambleta_jax.bandits.light import exp3light, exp3light_a, exp3light_a_anytime
from gambleta_jax.bandits.posterior import thompson_sampling
from gambleta_jax.bandits.simple import epsilon_greedy, explore_then_commit, random
from gambleta_jax.bandits.tsallis import tsallis_inf
from gambleta_jax.bandits.ucb import kl_ucb, sliding_window_ucb, ucb1

__all__ = [
    "Bandit", "Environment", "ahb", "draw_arm", "epsilon_greedy", "exp3", "exp3light",
    "exp3light_a", "exp3light_a_anytime", "exp3light_a_bound", "exp3light_bound",
    "explore_then_commit", "gaussian_thompson", "gaussian_ucb", "kl_ucb", "random", "scale_free",
    "sliding_window_ucb", "thompson_sampling", "tsallis_inf", "ucb1",
]  # fmt: skip
