"""The paper's systems, put together from their parts."""

import functools

from gambleta_jax import allocators
from gambleta_jax.allocators import Allocator
from gambleta_jax.allocators.optimiser import DEFAULT_STEPS
from gambleta_jax.methods._gambleta import gambleta
from gambleta_jax.methods.base import Method
from gambleta_jax.methods.mixture import mixed_gambleta
from gambleta_jax.models import kaplan_meier


def paper_allocators(static: bool = False, steps: int = DEFAULT_STEPS) -> list[Allocator]:
    """Return the uniform allocator, and the quantile allocators for ``α`` = 0.1, …, 0.9."""
    quantiles = [allocators.quantile(tenths / 10, static, steps) for tenths in range(1, 10)]
    return [allocators.uniform(), *quantiles]


def gambleta3(bandit: str = "exp3light-a", static: bool = False, steps: int = DEFAULT_STEPS, bins: int = 32) -> Method:
    """GambleTA3: Exp3Light-A chooses among the paper's ten allocators."""
    model = functools.partial(kaplan_meier, bins=bins)
    return gambleta(paper_allocators(static, steps), bandit, model, "gambleta3")


def gambleta4(static: bool = False, steps: int = DEFAULT_STEPS, bins: int = 32) -> Method:
    """GambleTA4: Exp4 mixes the shares of the paper's ten allocators."""
    model = functools.partial(kaplan_meier, bins=bins)
    return mixed_gambleta(paper_allocators(static, steps), model, "gambleta4")
