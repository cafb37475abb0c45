"""One ordering of a table, played from its first instance to its last."""

import dataclasses
import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from gambleta_jax.control import Mode, current_mode
from gambleta_jax.engine.books import Books, open_books, record
from gambleta_jax.engine.compacting import finish_compactly
from gambleta_jax.engine.draws import Draws, as_key
from gambleta_jax.engine.staggering import staggered
from gambleta_jax.methods.base import Method, Player
from gambleta_jax.methods.instance import Attempt, Truth, begin_attempt, finish, observe
from gambleta_jax.models import CompleteRow, Problem
from gambleta_jax.numerics import pick, row


class Hidden(NamedTuple):
    """The part of a table that no method is given."""

    runtimes: Float[Array, "M K P"]
    feature_costs: Float[Array, " M"]
    presolved: Bool[Array, " M"]


def play_ordering(
    problem: Problem,
    hidden: Hidden,
    draws: Draws,
    *,
    method: Method,
    warm: int = 0,
    fold_ends: tuple[int, ...] = (),
    traces: bool = False,
    stagger: bool = False,
) -> Books:
    """Play the instances after the first ``warm``, or else each fold after studying the others."""
    player = method.start(problem)
    ordering = Ordering(problem, hidden, draws, player, warm, learns=not fold_ends)
    play = functools.partial(staggered, ordering) if stagger else ordering.play
    size = problem.num_instances
    books = open_books(problem, player, size - warm, traces)
    if not fold_ends:
        state = ordering.study(warm, size) if warm else player.init()
        return play(state, books, warm, size)

    def play_fold(books: Books, limits: Int[Array, "2"]) -> tuple[Books, None]:
        return play(ordering.study(*limits), books, *limits), None

    return lax.scan(play_fold, books, jnp.array([(0, *fold_ends[:-1]), fold_ends], jnp.int32).T)[0]


@dataclasses.dataclass(frozen=True)
class Ordering:
    """A method before one ordering. A position is a place in that ordering."""

    problem: Problem
    hidden: Hidden
    draws: Draws
    player: Player
    warm: int
    learns: bool

    def play(self, state: Any, books: Books, first: Any, stop: Any) -> Books:
        """Algorithm 1: on each instance the method decides, runs the algorithms, and learns."""
        run_to_end = finish_compactly if current_mode() is Mode.BATCHED else finish

        def play_instance(
            position: Int[Array, ""], carried: tuple[Any, Books]
        ) -> tuple[Any, Books]:
            state, books = carried
            attempt = run_to_end(self.problem, self.player, self.begin(state, position))
            return self.conclude(state, books, position, attempt)

        return lax.fori_loop(first, stop, play_instance, (state, books))[1]

    def begin(self, state: Any, position: Int[Array, ""]) -> Attempt:
        """Let the method decide on an instance."""
        instance = row(self.draws.order, position)
        decision = self.player.begin(state, instance, self._key(position))
        return begin_attempt(self.problem, decision, self._look_up(instance))

    def conclude(
        self, state: Any, books: Books, position: Int[Array, ""], attempt: Attempt
    ) -> tuple[Any, Books]:
        """Let the method learn from an instance that has ended, and keep the books."""
        observation = observe(self.problem, row(self.draws.order, position), attempt.run)
        if self.learns:
            state = self.player.learn(state, attempt.decision.briefing, attempt.note, observation)
        return state, record(books, position - self.warm, self.player, attempt, observation)

    def study(self, first: Any, stop: Any) -> Any:
        """Give a fresh method the complete rows of all positions but ``first`` to ``stop``."""

        def study_row(count: Int[Array, ""], state: Any) -> Any:
            position = jnp.where(count < first, count, count + stop - first)
            instance = row(self.draws.order, position)
            truth = self._look_up(instance)
            given = CompleteRow(instance, truth.runtimes, truth.feature_cost)
            assert self.player.study is not None
            return self.player.study(state, given, self._key(position))

        count = self.problem.num_instances - (stop - first)
        return lax.fori_loop(0, count, study_row, self.player.init())

    def _key(self, position: Int[Array, ""]) -> Array:
        return jax.random.fold_in(as_key(self.draws.key), position)

    def _look_up(self, instance: Int[Array, ""]) -> Truth:
        runs, feature_cost, presolved = (row(values, instance) for values in self.hidden)
        if self.draws.repetition is None:
            return Truth(runs[:, 0], feature_cost, presolved)
        return Truth(pick(runs, row(self.draws.repetition, instance)), feature_cost, presolved)
