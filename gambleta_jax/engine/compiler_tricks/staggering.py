"""The loop over instances, rearranged for an accelerator.

Under ``vmap``, the plain loop holds every ordering at an instance until the slowest has ended it,
which takes several times the usual number of steps. Here a turn takes one step, and an ordering
whose instance has ended moves on by itself. Each turn then rewrites the method's state, apart from
what is marked ``Overwritten``, so this pays only if the rest is small.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax import lax
from jaxtyping import Array, Bool

from gambleta_jax.engine.compiler_tricks.batching import RUNS
from gambleta_jax.engine.trajectory import Trajectory
from gambleta_jax.methods.instance import Episode, is_running, take_step
from gambleta_jax.models.base import Overwritten
from gambleta_jax.numerics import Index

TURNS_PER_CHECK = 32  # the host is asked only so often whether all orderings have ended


class _Place(NamedTuple):
    position: Index
    state: Any
    trajectory: Trajectory
    episode: Episode


def rewritten(state: Any) -> list[Any]:
    """Return the parts of a state that each turn rewrites."""
    return [part for part in jax.tree.leaves(state, _is_marked) if not _is_marked(part)]


def staggered(
    ordering: Any, state: Any, trajectory: Trajectory, first: Any, stop: Any
) -> tuple[Any, Trajectory]:
    """Do what ``ordering.play`` does. It must be under a ``vmap`` whose axis is ``RUNS``."""

    def turn(_: Index, place: _Place) -> _Place:
        stepped = take_step(ordering.problem, ordering.player, place.episode)
        episode = optax.tree.where(is_running(place.episode), stepped, place.episode)
        # An ordering that has ended goes on recording its last instance, which changes nothing.
        position = jnp.minimum(place.position, stop - 1)
        state, trajectory = ordering.conclude(place.state, place.trajectory, position, episode)
        following = ordering.begin(state, jnp.minimum(position + 1, stop - 1))
        moves_on = ~is_running(episode) & (place.position < stop)
        solver_time = _keep_if(moves_on, trajectory.solver_time, place.trajectory.solver_time)
        return _Place(
            place.position + moves_on,
            _keep_if(moves_on, state, place.state),
            trajectory._replace(solver_time=solver_time),
            optax.tree.where(moves_on & (position + 1 < stop), following, episode),
        )

    first = jnp.asarray(first, jnp.int32)
    state = lax.optimization_barrier(state)  # or XLA works out the first decision as it compiles
    last = lax.while_loop(
        # One condition for all runs, or `vmap` would choose between two copies of the state.
        lambda place: lax.pmin(place.position, RUNS) < stop,
        lambda place: lax.fori_loop(0, TURNS_PER_CHECK, turn, place),
        _Place(first, state, trajectory, ordering.begin(state, first)),
    )
    return last.state, last.trajectory


def _is_marked(part: Any) -> bool:
    return isinstance(part, Overwritten)


def _keep_if(condition: Bool[Array, ""], new: Any, old: Any) -> Any:
    def choose(after: Any, before: Any) -> Any:
        return after if _is_marked(after) else jnp.where(condition, after, before)

    return jax.tree.map(choose, new, old, is_leaf=_is_marked)
