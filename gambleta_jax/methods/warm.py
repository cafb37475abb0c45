"""GambleTA-warm: the share that would have been cheapest on the most similar known instances."""

import math
from typing import Any, NamedTuple

import jax.numpy as jnp
import optax
from jaxtyping import Array, Float, Int, PRNGKeyArray

from gambleta_jax.allocators import Descent, Step, optimise_joint_share
from gambleta_jax.allocators.base import spread, time_left
from gambleta_jax.allocators.joint import JOINT_DESCENT, power
from gambleta_jax.methods.base import Decision, Method, Player
from gambleta_jax.methods.opening import MeanCosts, opening_time
from gambleta_jax.models import CompleteRow, Observation, Problem, Progress
from gambleta_jax.models.rows import Recalled, Rows
from gambleta_jax.numerics import HUGE, TINY


class Constants(NamedTuple):
    """Chosen by ``scripts/tune_warm.py``; docs/gambleta-warm.md explains each."""

    sharpness: Any = 1.5
    neighbours: Any = 32.0
    bandwidth: Any = 0.12
    background: Any = 0.03
    floor: Any = 0.01
    first_step: Any = 0.5
    growth: Any = 1.0
    risk: Any = 0.2
    lr: Any = 0.7
    tail: Any = 1.0
    margin: Any = 1.0
    fw: Any = 1.5
    fn: Any = 300.0
    lrn: Any = 40.0
    skip: Any = 1.0
    bn: Any = 0.0
    easy: Any = 0.0
    tau: Any = 0.3
    centre: Any = 1.0
    guess: Any = 2.0
    trust: Any = 0.7
    patience: Any = 0.1
    hedge: Any = 1.0
    ssharp: Any = 1.0
    bgn: Any = 1.0


class State(NamedTuple):
    """What is carried from one instance to the next."""

    rows: Rows
    means: MeanCosts
    rel: Any


class Briefing(NamedTuple):
    """The rows that stand for one instance."""

    runtimes: Float[Array, "n K"]
    weights: Float[Array, " n"]
    count: Any


def gambleta_warm(steps: int = JOINT_DESCENT.steps) -> Method:
    return from_constants(Constants(), Descent(steps, JOINT_DESCENT.optimiser))


def from_constants(constants: Constants, descent: Descent = JOINT_DESCENT) -> Method:
    """Build the method. The constants may be traced, so that a search compiles only once."""

    def start(problem: Problem) -> Player:
        def fweights(rel):
            c, sx, sxx, sy, sxy = rel
            m = jnp.maximum(c, 1)
            cov = sxy / m - jnp.outer(sy / m, sx / m)
            var = sxx / m - (sx / m) ** 2
            r = (cov**2).sum(0) / jnp.maximum(var, 1e-3 * var.mean() + TINY)
            r = r / jnp.maximum(r.mean(), TINY)
            w = power(r + constants.fn / m + 1e-3, constants.fw)
            sd = jnp.sqrt(jnp.maximum(var, 0)) + 1e-9
            return w * sd.sum() / (w * sd).sum()

        def radd(rel, given):
            x = problem.nearby.points[given.instance]
            tau = (
                constants.tau * problem.cutoff
                if math.isfinite(problem.cutoff)
                else 3 * given.runtimes.min()
            )
            y = 1 / (1 + given.runtimes / tau)
            y = y - constants.centre * y.mean()
            c, sx, sxx, sy, sxy = rel
            return c + 1, sx + x, sxx + x * x, sy + y, sxy + jnp.outer(y, x)

        def begin(state: State, instance: Int[Array, ""], key: PRNGKeyArray) -> Decision:
            recalled = state.rows.recall(problem, instance, fweights(state.rel))
            n = state.rows.count + 1.0
            briefing = Briefing(recalled.runtimes, _weigh(recalled, constants, n), n)
            opening = opening_time(problem, jnp.array([0, constants.patience]), state.means)
            return Decision(briefing, jnp.array(True), jnp.int32(0), jnp.ones(1), None, opening)

        def plan(briefing: Briefing, _: None, progress: Progress) -> tuple[Step, None]:
            return _plan(problem, briefing, progress, constants, descent), None

        def learn(state: State, _: Briefing, __: None, seen: Observation) -> State:
            informative = seen.has_features & (seen.spent.sum() > 0) | seen.has_features & (
                seen.winner >= 0
            )
            guessed = _guess_row(problem, seen, constants)
            rows = state.rows.add(seen.instance, guessed, informative * constants.trust)
            return State(rows, state.means.update(seen), state.rel)

        def study(state: State, given: CompleteRow, key: PRNGKeyArray) -> State:
            rows = state.rows.add(
                given.instance,
                given.runtimes,
                jnp.where(
                    jnp.isfinite(given.runtimes).any(),
                    jnp.clip(
                        jnp.minimum(given.runtimes, HUGE).max() / min(problem.cutoff, 1e20), 1e-4, 1
                    )
                    ** constants.easy,
                    constants.skip,
                ),
            )
            return State(
                rows,
                state.means.add(given.feature_cost, given.feature_cost, jnp.array(True)),
                radd(state.rel, given),
            )

        def init() -> State:
            return State(
                Rows.empty(problem),
                MeanCosts.start(),
                (
                    jnp.zeros(()),
                    *jnp.zeros((2, (F := problem.features.shape[1]))),
                    jnp.zeros(problem.num_algorithms),
                    jnp.zeros((problem.num_algorithms, F)),
                ),
            )

        return Player(("joint",), init, begin, plan, learn, study=study)

    return Method("gambleta-warm", start)


def _weigh(recalled: Recalled, constants: Constants, n) -> Float[Array, " n"]:
    """Favour the nearest rows, and keep a little weight on all."""
    distance = jnp.where(recalled.trust > 0, recalled.distance, HUGE)
    nearer = jnp.sum(distance < distance[:, None], axis=1)
    near = jnp.maximum(1 - nearer / constants.neighbours, 0) * jnp.exp(
        (distance.min() - distance) / (constants.bandwidth * (1 + constants.bn / n))
    )
    parts = near * recalled.trust, recalled.in_sample * recalled.trust
    near, everywhere = (part / jnp.maximum(part.sum(), TINY) for part in parts)
    return near + (constants.background + constants.bgn / n) * everywhere


def _plan(
    problem: Problem, briefing: Briefing, progress: Progress, constants: Constants, descent: Descent
) -> Step:
    """Plan for what is left of each row; one that would have ended by now fades away."""
    runtimes, spent = jnp.maximum(briefing.runtimes, TINY), progress.spent
    weights = briefing.weights
    left = time_left(problem, progress)
    penalty = (
        1 + (problem.penalty - 1) * problem.cutoff / left if math.isfinite(problem.cutoff) else 1
    )
    best, _ = optimise_joint_share(
        runtimes,
        weights,
        spent,
        risk=constants.risk,
        tail=constants.tail,
        margin=constants.margin,
        time_limit=left,
        penalty=penalty,
        cpus=problem.cpus,
        sharpness=constants.sharpness - constants.ssharp / jnp.maximum(briefing.count, 25),
        descent=Descent(
            descent.steps,
            optax.sgd(constants.lr * briefing.count / (briefing.count + constants.lrn)),
        ),
    )
    share = spread(
        best / problem.cpus + (constants.floor + constants.hedge / briefing.count) / len(best),
        problem.cpus,
    )
    waits = jnp.clip((runtimes / share).min(axis=1), TINY, jnp.minimum(left, HUGE))
    usual = jnp.exp(jnp.sum(weights * jnp.log(waits)) / jnp.maximum(weights.sum(), TINY))
    duration = jnp.maximum(
        constants.first_step * usual, constants.growth * spent.sum() / problem.cpus
    )
    return Step(share, jnp.where(weights.sum() > 0, duration, jnp.inf))


def _guess_row(problem: Problem, seen: Observation, constants: Constants) -> Float[Array, " K"]:
    """A loser is taken to need some times its own time and the winner's together."""
    won = jnp.arange(problem.num_algorithms) == seen.winner
    winning = jnp.where(won.any(), jnp.sum(seen.spent * won), problem.cutoff)
    return jnp.where(won, seen.spent, constants.guess * (seen.spent + winning))
