"""The method that knows the true distributions, and so has nothing to learn."""

from dataclasses import dataclass, replace
from typing import Any

import jax.numpy as jnp
from jax.tree_util import Partial
from jaxtyping import PRNGKeyArray

from gambleta_jax.allocators import Allocator
from gambleta_jax.allocators.hazard_index import plan_leaders
from gambleta_jax.errors import InputError, check_integer
from gambleta_jax.methods.base import BuiltInMethod, Player
from gambleta_jax.methods.gambleta_bandit import gambleta
from gambleta_jax.models import Forecast, Model, Problem
from gambleta_jax.models.grid import grid_over
from gambleta_jax.numerics import Index, row

_HIGHEST_HAZARD = 80.0  # beyond it, float32 cannot tell the survivors from none


@dataclass(frozen=True)
class informed(BuiltInMethod):
    """The index allocator, given a generated scenario's true distributions in place of a model.

    It does not know the runtimes that were drawn, as the oracle does. So its cost above the
    oracle's is due to chance, and a learner's cost above this one is due to learning. As the
    forecast cannot be wrong, only the most promising algorithm runs, with no rival beside it.

    Args:
        bins: How many steps its scale of time has.

    >>> import gambleta_jax as gj
    >>> costs = gj.replay(gj.generate("weibull", instances=50), informed(), 4).costs().mean()
    >>> bool(costs["oracle"] < costs["informed"] < costs["uniform"])
    True
    """

    bins: int = 64
    name = "informed"

    def _check(self) -> None:
        check_integer("bins", self.bins, 2, 1024)

    def start(self, problem: Problem) -> Player:
        if (truth := problem.distributions) is None:
            raise InputError(
                "informed needs the true runtime distributions. Replay it on a generated scenario "
                "(--generate, or gj.generate), without restarts."
            )
        grid = grid_over(problem.span, self.bins)

        def predict(_: None, instance: Index, __: PRNGKeyArray) -> Forecast:
            of_instance = replace(truth, location=row(truth.location, instance)[:, None])
            cumulative = jnp.minimum(of_instance.cumulative_hazard(grid.edges[1:]), _HIGHEST_HAZARD)
            return Forecast.from_hazards(grid, jnp.diff(cumulative, prepend=0.0))

        true_model = Model(lambda: None, predict, lambda *_: None, study=lambda *_: None)
        lag: Any = jnp.maximum(truth.correlation, 0)
        allocator = Allocator("index", Partial(plan_leaders, lag))
        return gambleta([allocator], model=lambda _: true_model).start(problem)
