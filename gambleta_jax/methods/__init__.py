"""Online selection methods, put together from bandits, models and allocators."""

from gambleta_jax.methods.base import Decision, Method, Player
from gambleta_jax.methods.gambleta_bandit import gambleta
from gambleta_jax.methods.gambleta_mixture import mixed_gambleta
from gambleta_jax.methods.informed_index import informed
from gambleta_jax.methods.peers import epsilon_greedy, thompson, thompson_rev
from gambleta_jax.methods.presets import gambleta3, gambleta4, gambleta_plus
from gambleta_jax.methods.selectors import given, selector
from gambleta_jax.methods.static_schedule import greedy_schedule
from gambleta_jax.methods.sunny_schedule import sunny
from gambleta_jax.methods.warm import gambleta_warm

__all__ = [
    "Decision", "Method", "Player", "epsilon_greedy", "gambleta", "gambleta3", "gambleta4",
    "gambleta_plus", "gambleta_warm", "given", "greedy_schedule", "informed", "mixed_gambleta",
    "selector", "sunny", "thompson", "thompson_rev",
]  # fmt: skip
