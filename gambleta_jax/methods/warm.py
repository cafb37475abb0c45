"""GambleTA-warm: the share that would have been cheapest on the most similar known instances."""

import math
from typing import Any, NamedTuple

import jax.numpy as jnp
import optax
from jaxtyping import Array, Float, Int, PRNGKeyArray

from gambleta_jax.allocators import Descent, Step, optimise_joint_share
from gambleta_jax.allocators.base import spread, time_left
from gambleta_jax.allocators.joint import JOINT_STEPS
from gambleta_jax.errors import check_flag, check_integer, check_number
from gambleta_jax.methods.base import Decision, Method, Player
from gambleta_jax.methods.opening import MeanCosts, opening_time
from gambleta_jax.models import CompleteRow, Observation, Problem, Progress
from gambleta_jax.models.relevance import Relevance
from gambleta_jax.models.rows import Recalled, Rows
from gambleta_jax.numerics import HUGE, TINY, count_below, power, row

FLOOR = 0.004  # of each share is spread evenly, so that no algorithm is starved
PATIENCE = 0.06  # the opening lasts this part of the features' mean cost
GROWTH = 2.0  # the first step lasts the rows' usual time, and a later one this times that so far
LAST_RATE = 0.5  # of the descent; low, so that the share settles
_SHORTEST_WAIT = 1e-7  # of the longest, so that runtimes of zero do not make for countless steps
TIE = 1e-5  # distances this close are equal, so that rounding does not rank two rows
ASSUMED_ROWS = 10  # so that even a cold start moves away from the uniform share


class Constants(NamedTuple):
    """The constants that ``scripts/tune_warm.py`` has chosen."""

    neighbours: Any = 31.8  # a row's weight falls to 0 when so many are nearer
    bandwidth: Any = 0.078  # it also falls by 1/e over this distance, where 1 is typical
    rarity: Any = 0.608  # it is divided by this power of 1 + the algorithms that finish in it
    background: Any = 0.0634  # the weight of all instances, against 1 for the neighbours
    relevance: Any = 1.9  # how strongly distances favour the features that tell
    shrinkage: Any = 261.0  # the rows that it takes to believe which features those are
    sharpness: Any = 1.38  # see ``optimise_joint_share``
    time_power: Any = 0.0668  # likewise
    insurance: Any = 0.000223  # likewise
    rate: Any = 2.12  # of the descent's first step
    caution: Any = 46.5  # with so many complete rows, the rates are halved
    tempering: Any = 0.141  # the first shares are raised to the power of 1 less this
    persistence: Any = 2.79  # a loser is taken to need so many times the time that it had, ...
    handicap: Any = 13.0  # ... plus so many times the winner's, ...
    despair: Any = 6.0  # ... or so many cutoffs if there was none


class State(NamedTuple):
    """What is carried from one instance to the next."""

    rows: Rows
    relevance: Relevance
    means: MeanCosts


class Briefing(NamedTuple):
    """The rows that stand for one instance."""

    runtimes: Float[Array, "n K"]
    weights: Float[Array, " n"]
    doubt: Float[Array, ""]  # near 1 with few complete rows, and near 0 with many


def gambleta_warm(
    relevance: float = Constants().relevance, static: bool = False, steps: int = JOINT_STEPS
) -> Method:
    """GambleTA-warm: descend to the cheapest share on the runtimes of the nearest known instances.

    It is meant for a warm start, and goes on learning from the races that it runs.

    Args:
        relevance: How strongly distances favour the features that tell the algorithms apart.
        static: Keep an instance's first share, rather than plan again as time passes.
        steps: The length of each descent.
    """
    check_number("relevance", relevance, 0, 5)
    check_flag("static", static)
    check_integer("steps", steps, 0, 100_000)
    return from_constants(Constants(relevance=relevance), static, steps)


def from_constants(constants: Constants, static: bool = False, steps: int = JOINT_STEPS) -> Method:
    """Build the method. The constants may be traced, so that a search compiles only once."""

    def start(problem: Problem) -> Player:
        def init() -> State:
            relevance = Relevance.start(problem.num_algorithms, problem.features.shape[1])
            return State(Rows.empty(problem), relevance, MeanCosts.start())

        def begin(state: State, instance: Int[Array, ""], key: PRNGKeyArray) -> Decision:
            feature_weights = state.relevance.weights(constants.relevance, constants.shrinkage)
            recalled = state.rows.recall(problem, instance, feature_weights)
            doubt = constants.caution / (
                constants.caution + state.relevance.num_rows + ASSUMED_ROWS
            )
            runtimes = jnp.maximum(recalled.runtimes, TINY)
            briefing = Briefing(runtimes, _weigh(recalled, constants), doubt)
            opening = opening_time(problem, jnp.array([0, PATIENCE]), state.means)
            return Decision(briefing, jnp.array(True), jnp.int32(0), jnp.ones(1), None, opening)

        def plan(briefing: Briefing, _: None, progress: Progress) -> tuple[Step, None]:
            share = _share(problem, briefing, progress, constants, steps)
            if static:
                return Step(share), None
            duration = _duration(problem, briefing, progress, share)
            return Step(_tempered(problem, progress, share, duration, constants), duration), None

        def learn(state: State, _: Briefing, __: None, seen: Observation) -> State:
            has_run = (seen.winner >= 0) | (seen.spent.sum() > 0)
            rows = state.rows.add(
                seen.instance, _guess_row(problem, seen, constants), seen.has_features & has_run
            )
            return State(rows, state.relevance, state.means.update(seen))

        def study(state: State, given: CompleteRow, key: PRNGKeyArray) -> State:
            assert problem.nearby is not None
            point = row(problem.nearby.points, given.instance)
            solvable = jnp.isfinite(given.runtimes).any()
            return State(
                state.rows.add(given.instance, given.runtimes, solvable),
                state.relevance.add(point, given.runtimes, problem.cutoff),
                state.means.add(jnp.zeros(()), given.feature_cost, jnp.array(True)),
            )

        return Player(("joint",), init, begin, plan, learn, study=study)

    return Method("gambleta-warm", start)


def _weigh(recalled: Recalled, constants: Constants) -> Float[Array, " n"]:
    """Favour rows that are near, and on which the choice matters. Keep a little weight on all."""
    distance = jnp.where(recalled.known, recalled.distance, HUGE)
    nearer = count_below(distance, distance - TIE)
    fading = jnp.exp((distance.min() - distance) / constants.bandwidth)
    near = recalled.known * jnp.maximum(1 - nearer / constants.neighbours, 0) * fading
    near *= power(1.0 + jnp.sum(recalled.runtimes < jnp.inf, axis=1), -constants.rarity)
    everywhere = recalled.in_sample / jnp.maximum(recalled.in_sample.sum(), 1)
    return near / jnp.maximum(near.sum(), TINY) + constants.background * everywhere


def _share(
    problem: Problem, briefing: Briefing, progress: Progress, constants: Constants, steps: int
) -> Float[Array, " K"]:
    """With few rows, a shorter descent keeps from fitting their noise."""
    left = time_left(problem, progress)
    surcharge = (
        (problem.penalty - 1) * problem.cutoff / left if math.isfinite(problem.cutoff) else 0
    )
    rates = optax.linear_schedule(constants.rate, LAST_RATE, max(steps - 1, 1))
    best, _ = optimise_joint_share(
        briefing.runtimes,
        briefing.weights,
        progress.spent,
        time_limit=left,
        penalty=1 + jnp.minimum(surcharge, 1e12),
        cpus=problem.cpus,
        sharpness=constants.sharpness,
        time_power=constants.time_power,
        insurance=constants.insurance,
        descent=Descent(steps, optax.sgd(lambda step: rates(step) * (1 - briefing.doubt))),
    )
    return spread(best / problem.cpus + FLOOR / len(best), problem.cpus)


def _duration(
    problem: Problem, briefing: Briefing, progress: Progress, share: Float[Array, " K"]
) -> Float[Array, ""]:
    """The usual time is a geometric mean over the rows. With no rows, there is nothing to plan."""
    longest, weight = jnp.minimum(time_left(problem, progress), HUGE), briefing.weights.sum()
    waits = jnp.minimum((briefing.runtimes / share).min(axis=1), longest)
    waits = jnp.maximum(
        waits, _SHORTEST_WAIT * jnp.where(briefing.weights > 0, waits, 0).max() + TINY
    )
    usual = jnp.exp(jnp.sum(briefing.weights * jnp.log(waits)) / jnp.maximum(weight, TINY))
    duration = jnp.maximum(usual, GROWTH * progress.spent.sum() / problem.cpus)
    return jnp.where(weight > 0, duration, jnp.inf)


def _tempered(
    problem: Problem,
    progress: Progress,
    share: Float[Array, " K"],
    duration: Float[Array, ""],
    constants: Constants,
) -> Float[Array, " K"]:
    """Small shares get their time early, as they are bets on a quick answer.

    Later plans make up for it, so this fades as the cutoff comes near.
    """
    if not math.isfinite(problem.cutoff):
        return share
    used, left = progress.spent.sum() / problem.cpus, time_left(problem, progress)
    reached = jnp.minimum((used + duration) / (used + left), 1)
    return spread(power(share, 1 - constants.tempering * (1 - jnp.sqrt(reached))), problem.cpus)


def _guess_row(problem: Problem, seen: Observation, constants: Constants) -> Float[Array, " K"]:
    """Complete a row of which a race has shown one runtime at most."""
    won = jnp.arange(problem.num_algorithms) == seen.winner
    lead = constants.handicap * jnp.sum(seen.spent * won)
    more = jnp.where(won.any(), lead, constants.despair * problem.cutoff)
    return jnp.where(won, seen.spent, constants.persistence * seen.spent + more)
