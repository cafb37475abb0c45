"""The one scan over instances, for a chunk of orderings at once."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from gambleta_jax.bandits.base import is_distribution
from gambleta_jax.engine.draws import Draws, as_key
from gambleta_jax.methods.base import Decision, Method, Player
from gambleta_jax.methods.instance import Run, Status, Truth, advance, observe, start_run
from gambleta_jax.models import Problem
from gambleta_jax.numerics import CompensatedSum, even_checkpoints

NUM_CHECKPOINTS = 50


class Hidden(NamedTuple):
    """The part of a table that no method is given."""

    runtimes: Float[Array, "M K P"]
    feature_costs: Float[Array, " M"]
    presolved: Bool[Array, " M"]


class Totals(NamedTuple):
    """What is gathered along one ordering."""

    solver_time: CompensatedSum  # for each algorithm, and last for the features
    probabilities: Float[Array, "C N"]  # at each checkpoint


class Played(NamedTuple):
    """What happened on one instance; the details are None unless traces are asked for."""

    cost: Float[Array, ""]
    status: Int[Array, ""]
    details: dict[str, Array] | None


def checkpoints(num_instances: int) -> Int[np.ndarray, " C"]:
    """Return the numbers of instances after which curves are sampled; the last is all of them."""
    return even_checkpoints(num_instances, NUM_CHECKPOINTS)


@functools.partial(jax.jit, static_argnames=("method", "block", "traces"))
def replay_chunk(
    problem: Problem,
    hidden: Hidden,
    draws: Draws,
    wanted: Bool[Array, " R"],
    *,
    method: Method,
    block: int,
    traces: bool,
) -> tuple[Totals, Played]:
    """Replay ``R`` orderings; ``Played`` has the axes ``[M, R]``. Unwanted ones only pad."""
    player = method.start(problem)
    marks = checkpoints(problem.num_instances)
    keys = jax.vmap(as_key)(draws.key)

    def play(
        carried: tuple[Any, Totals], place: tuple[Array, Array, Array]
    ) -> tuple[tuple[Any, Totals], Played]:
        (state, totals), (position, instance, slot) = carried, place
        truth = jax.vmap(_look_up, (None, 0, 0))(hidden, instance, draws.repetition)
        decision = jax.vmap(player.begin)(
            state, instance, jax.vmap(jax.random.fold_in, (0, None))(keys, position)
        )
        run = jax.vmap(start_run, (None, 0, 0, 0))(
            problem, truth, decision.uses_features, decision.opening
        )
        run = run._replace(status=jnp.where(wanted, run.status, Status.TIMEOUT.value))
        run, note = _run_to_end(problem, player, decision, truth.runtimes, run, block)
        conclude = functools.partial(_conclude, problem, player, slot, traces)
        state, totals, played = jax.vmap(conclude)(state, totals, instance, decision, run, note)
        return (state, totals), played

    def init(_: PRNGKeyArray) -> tuple[Any, Totals]:
        solver_time = CompensatedSum.zeros((problem.num_algorithms + 1,))
        return player.init(), Totals(solver_time, jnp.zeros((len(marks), len(player.arms))))

    positions = jnp.arange(problem.num_instances, dtype=jnp.int32)
    slots = jnp.asarray(np.repeat(np.arange(len(marks)), np.diff(marks, prepend=0)))
    (_, totals), played = lax.scan(play, jax.vmap(init)(keys), (positions, draws.order.T, slots))
    return totals, played


def _look_up(
    hidden: Hidden, instance: Int[Array, ""], repetition: Int[Array, "M K"] | None
) -> Truth:
    algorithms = jnp.arange(hidden.runtimes.shape[1])
    runtimes = (
        hidden.runtimes[instance, :, 0]
        if repetition is None
        else hidden.runtimes[instance, algorithms, repetition[instance]]
    )
    return Truth(runtimes, hidden.feature_costs[instance], hidden.presolved[instance])


def _conclude(
    problem: Problem,
    player: Player,
    slot: Int[Array, ""],
    traces: bool,
    state: Any,
    totals: Totals,
    instance: Int[Array, ""],
    decision: Decision,
    run: Run,
    note: Any,
) -> tuple[Any, Totals, Played]:
    """Let the method learn from a finished instance, and keep the books."""
    observation = observe(problem, instance, run)
    status = jnp.where(
        is_distribution(decision.probabilities), run.status, Status.BAD_PROBABILITIES.value
    )
    if player.loss_bound is not None:
        too_high = (observation.cost > player.loss_bound) & (status <= Status.TIMEOUT.value)
        status = jnp.where(too_high, Status.LOSS_ABOVE_BOUND.value, status)
    totals = Totals(
        totals.solver_time.add(jnp.append(observation.spent, observation.feature_cost)),
        lax.dynamic_update_index_in_dim(totals.probabilities, decision.probabilities, slot, 0),
    )
    details = {
        "arm": decision.arm,
        "probabilities": decision.probabilities,
        "winner": observation.winner,
        "spent": observation.spent,
    }
    played = Played(observation.cost, status.astype(jnp.int8), details if traces else None)
    return player.learn(state, decision.briefing, note, observation), totals, played


def _run_to_end(
    problem: Problem,
    player: Player,
    decision: Decision,
    runtimes: Float[Array, "R K"],
    run: Run,
    block: int,
) -> tuple[Run, Any]:
    """Alternate planning and running until every ordering's instance has ended."""

    @jax.vmap
    def step(briefing: Any, runtimes: Float[Array, " K"], run: Run, note: Any) -> tuple[Run, Any]:
        planned, note = player.plan(briefing, note, run.progress)
        return advance(problem, runtimes, run, planned), note

    return _while_running(step, (decision.briefing, runtimes), (run, decision.note), block)


def _while_running(
    step: Callable[..., tuple[Run, Any]], fixed: tuple[Any, ...], start: tuple[Run, Any], block: int
) -> tuple[Run, Any]:
    """Step only the lanes that still run, ``block`` at a time.

    A plain ``while_loop`` under ``vmap`` would step every lane until the slowest has ended,
    and most instances end long before the slowest.
    """

    def running(carried: tuple[Run, Any]) -> Bool[Array, " R"]:
        return carried[0].status == Status.RUNNING.value

    def step_block(carried: tuple[Run, Any]) -> tuple[Run, Any]:
        lanes = _first_lanes(running(carried), block)
        chosen = jax.tree.map(lambda leaf: leaf.at[lanes].get(mode="clip"), (*fixed, *carried))
        return jax.tree.map(
            lambda old, new: old.at[lanes].set(new, mode="drop"), carried, step(*chosen)
        )

    return lax.while_loop(lambda carried: running(carried).any(), step_block, start)


def _first_lanes(active: Bool[Array, " R"], count: int) -> Int[Array, " count"]:
    """Return the first ``count`` active lanes, padded with ``R``, which is out of range."""
    so_far = jnp.cumsum(active, dtype=jnp.int32)
    return jnp.sum(so_far <= jnp.arange(count, dtype=jnp.int32)[:, None], axis=1, dtype=jnp.int32)
