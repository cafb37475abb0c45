"""Online selection methods, put together from bandits, models and allocators."""

from gambleta_jax.methods.base import Method
from gambleta_jax.methods.mixture import mixed_gambleta
from gambleta_jax.methods.peers import epsilon_greedy, thompson
from gambleta_jax.methods.presets import gambleta3, gambleta4, gambleta_plus
from gambleta_jax.methods.selection import gambleta
from gambleta_jax.methods.warm import gambleta_warm

__all__ = [
    "Method",
    "epsilon_greedy",
    "gambleta",
    "gambleta3",
    "gambleta4",
    "gambleta_plus",
    "gambleta_warm",
    "mixed_gambleta",
    "thompson",
]
