"""Whole methods among GambleTA's arms.

GambleTA over allocators draws the arm, and keeps the bandit and the shared model. This puts the
methods around it: the one that is drawn decides and plans in the allocator's place.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial, reduce
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax import lax
from jaxtyping import Array, Bool, PRNGKeyArray, UInt32

from gambleta_jax.allocators import Step
from gambleta_jax.bandits.base import is_distribution
from gambleta_jax.methods.base import ArmMethod, Decision, Player, SingleArms, initial_state
from gambleta_jax.methods.turns import Turn, joined
from gambleta_jax.models import CompleteRow, Observation, Problem, Progress
from gambleta_jax.numerics import Index, row, when
from gambleta_jax.numerics.forms import if_needed, repeat
from gambleta_jax.numerics.states import check_same_types, with_cloned_keys
from gambleta_jax.numerics.variates import fold_in

_FIRST_KEY = 16  # lower numbers are folded into an instance's key for GambleTA itself


class State(NamedTuple):
    """What is carried from one instance to the next.

    Attributes:
        gambleta: The bandit's state and the shared model's.
        methods: Each method's state.
        drafts: For a method that can play only once it is fitted, its state as fitted on the first
            part of the training set. None for the others.
        num_studied: How many training instances there have been.
    """

    gambleta: Any
    methods: tuple[Any, ...]
    drafts: tuple[Any, ...]
    num_studied: Index


class Briefing(NamedTuple):
    """What has been settled for one instance. Only the drawn method's entry means anything.

    Attributes:
        choice: GambleTA's briefing, which holds the arm.
        methods: Each method's briefing.
        instance: With ``key``, what it takes to let another arm play the instance.
    """

    choice: Any
    methods: tuple[Any, ...]
    instance: Index
    key: UInt32[Array, "2"]


class Note(NamedTuple):
    """What GambleTA and each method carry from step to step."""

    gambleta: Any
    methods: tuple[Any, ...]


class _Arm(NamedTuple):
    """A method that is set up for the problem, and its place among all the arms."""

    place: int
    player: Player
    has_draft: bool

    def key(self, key: PRNGKeyArray) -> PRNGKeyArray:
        return fold_in(key, _FIRST_KEY + self.place)

    def plan(self, briefing: Any, note: Any, progress: Progress) -> tuple[Step, Any]:
        step, note = self.player.plan(briefing, note, progress)
        return Step(jnp.asarray(step.share, float), jnp.asarray(step.duration, float)), note

    def learn(self, briefing: Any, note: Any, observation: Observation, state: Any) -> Any:
        learned = self.player.learn(state, briefing, note, observation)
        check_same_types(state, learned, "a player's learn", "state")
        return learned


class MethodArms:
    """The methods among the arms of one GambleTA, set up for a problem."""

    def __init__(self, problem: Problem, methods: Sequence[ArmMethod]) -> None:
        self._problem = problem
        self._arms = []
        for place, method, schedules in methods:
            player = method.start(replace(problem, schedules=problem.schedules[schedules]))
            has_draft = method.needs_training and player.fit is not None
            self._arms.append(_Arm(place, player, has_draft))

    def around(
        self, playing: Player, exploring: Player, with_study: Callable[[Player], Player]
    ) -> Player[State]:
        """Return the whole player.

        Args:
            playing: GambleTA with a stand-in for each method.
            exploring: The same as it is on a training set, where the bandit draws the arm.
            with_study: Lets a player with GambleTA's state learn from complete rows.
        """
        players = [playing, *(arm.player for arm in self._arms)]
        bounds: list[Any] = [player.loss_bound for player in players]
        bounds = [bound for bound in bounds if bound is not None]
        can_study = all(player.study for player in players)
        return Player(
            arms=playing.arms,
            init=partial(self._init, playing),
            begin=partial(self._begin, playing),
            plan=partial(self._plan, playing.plan),
            learn=partial(self._learn, playing),
            loss_bound=reduce(jnp.minimum, bounds) if bounds else None,
            study=partial(self._study, exploring, with_study) if can_study else None,
            keyed=True,
            fit=self._fit,
            needs_horizon=any(player.needs_horizon for player in players),
        )

    def singly(self, of_allocators: SingleArms) -> SingleArms:
        """Play each arm from the state that it is in, with the random numbers that it would get."""

        def begin(state: State, played: Decision, arm: Index) -> Decision:
            briefing = played.briefing
            as_played = played._replace(briefing=briefing.choice)
            decision = of_allocators.begin(state.gambleta, as_played, arm)
            key = jax.random.wrap_key_data(briefing.key, impl="threefry2x32")
            return self._decide(decision, state.methods, briefing.instance, key)

        return of_allocators._replace(begin=begin, plan=partial(self._plan, of_allocators.plan))

    def _init(self, gambleta: Player, key: PRNGKeyArray) -> State:
        states = tuple(initial_state(arm.player, arm.key(key)) for arm in self._arms)
        pairs = zip(self._arms, states, strict=True)
        return State(
            gambleta=gambleta.init(key) if gambleta.keyed else gambleta.init(),
            methods=states,
            drafts=tuple(state if arm.has_draft else None for arm, state in pairs),
            num_studied=jnp.int32(0),
        )

    def _begin(self, gambleta: Player, state: State, instance: Index, key: Array) -> Decision:
        decision = gambleta.begin(state.gambleta, instance, key)
        return self._decide(decision, state.methods, instance, key)

    def _decide(
        self, decision: Decision, states: tuple[Any, ...], instance: Index, key: PRNGKeyArray
    ) -> Decision:
        """Let the method that GambleTA has drawn, if it has drawn one, start the instance."""
        briefings = []
        notes = []
        turns = []
        for arm, state in zip(self._arms, states, strict=True):
            is_drawn = decision.arm == arm.place
            of_method = if_needed(
                is_drawn, partial(arm.player.begin, state, instance, arm.key(key))
            )
            decision = _taken_over(decision, of_method, is_drawn)
            briefings.append(of_method.briefing)
            notes.append(of_method.note)
            if of_method.turns is not None:
                turns.append(of_method.turns.only_if(is_drawn))
        briefing = Briefing(
            choice=decision.briefing,
            methods=tuple(briefings),
            instance=jnp.asarray(instance),
            key=jax.random.key_data(key),
        )
        note = Note(gambleta=decision.note, methods=tuple(notes))
        return decision._replace(briefing=briefing, note=note, turns=joined(turns))

    def _plan(
        self, plan: Callable[..., Any], briefing: Briefing, note: Note, progress: Progress
    ) -> tuple[Step, Note]:
        step, gambleta_note = plan(briefing.choice, note.gambleta, progress)
        notes = []
        for arm, of_method, before in zip(self._arms, briefing.methods, note.methods, strict=True):
            is_drawn = briefing.choice.arm == arm.place
            plan_method = partial(arm.plan, of_method, before, progress)
            step, after = when(is_drawn, plan_method, (step, before))
            notes.append(after)
        return step, Note(gambleta=gambleta_note, methods=tuple(notes))

    def _learn(
        self, gambleta: Player, state: State, briefing: Briefing, note: Note, seen: Observation
    ) -> State:
        states = []
        for index, arm in enumerate(self._arms):
            learn = partial(arm.learn, briefing.methods[index], note.methods[index], seen)
            states.append(_update_if(briefing.choice.arm == arm.place, learn, state.methods[index]))
        learned = gambleta.learn(state.gambleta, briefing.choice, note.gambleta, seen)
        return state._replace(gambleta=learned, methods=tuple(states))

    def _study(
        self,
        gambleta: Player,
        with_study: Callable[[Player], Player],
        state: State,
        example: CompleteRow,
        key: PRNGKeyArray,
    ) -> State:
        """The bandit learns from an arm that has not seen the row. Then every method studies it."""
        rehearsing = with_study(self._rehearsing(gambleta, state))
        assert rehearsing.study is not None
        learned = rehearsing.study(state.gambleta, example, key)
        # This adds 0. Unless a method's writes wait for the rehearsal, XLA copies all its state.
        example = example._replace(instance=example.instance + (learned.means.instance.value < 0))
        num_studied = state.num_studied + 1
        is_power_of_two = num_studied & (num_studied - 1) == 0
        states = []
        drafts = []
        for arm, before, draft in zip(self._arms, state.methods, state.drafts, strict=True):
            assert arm.player.study is not None
            after = arm.player.study(before, example, arm.key(key))
            states.append(after)
            drafts.append(_refit(arm, after, draft, is_power_of_two) if arm.has_draft else None)
        return State(learned, tuple(states), tuple(drafts), num_studied)

    def _rehearsing(self, gambleta: Player, state: State) -> Player:
        """Return the player of a training instance. Its state is GambleTA's alone."""
        states = tuple(
            draft if arm.has_draft else so_far
            for arm, so_far, draft in zip(self._arms, state.methods, state.drafts, strict=True)
        )

        are_fitted = (state.num_studied > 0) | (not any(arm.has_draft for arm in self._arms))

        def begin(before: Any, instance: Index, key: PRNGKeyArray) -> Decision:
            return self._decide(gambleta.begin(before, instance, key), states, instance, key)

        def learn(before: Any, briefing: Briefing, note: Note, seen: Observation) -> Any:
            after = gambleta.learn(before, briefing.choice, note.gambleta, seen)
            counts = are_fitted & self._all_have_schedules(seen.instance)
            both = with_cloned_keys((after._replace(model=None), before._replace(model=None)))
            return optax.tree.where(counts, *both)

        return gambleta._replace(begin=begin, plan=partial(self._plan, gambleta.plan), learn=learn)

    def _all_have_schedules(self, instance: Index) -> Bool[Array, ""]:
        """Arms can be compared only on instances that all of them can play."""
        first_turns = [row(turns.kind, instance)[0] for turns in self._problem.schedules]
        return jnp.all(jnp.array(first_turns) != Turn.NO_SCHEDULE.value)

    def _fit(self, state: State) -> State:
        pairs = zip(self._arms, state.methods, strict=True)
        states = (arm.player.fit(so_far) if arm.player.fit else so_far for arm, so_far in pairs)
        return state._replace(methods=tuple(states))


def _taken_over(decision: Decision, of_method: Decision, is_drawn: Bool[Array, ""]) -> Decision:
    """A stand-in has no opening and needs no features, so a method's are only added."""
    opening = decision.opening
    if of_method.opening is not None:
        opening = jnp.where(is_drawn, of_method.opening, 0.0 if opening is None else opening)
    is_faulty = is_drawn & ~is_distribution(jnp.asarray(of_method.probabilities))
    return decision._replace(
        uses_features=decision.uses_features | (is_drawn & of_method.uses_features),
        probabilities=jnp.where(is_faulty, jnp.nan, decision.probabilities),
        opening=opening,
    )


def _update_if(condition: Bool[Array, ""], update: Callable[[Any], Any], state: Any) -> Any:
    """The state goes through a loop of one turn or none, which can change it in place."""
    return repeat(1, lambda _, before: update(before), state, lambda _: condition)


def _refit(arm: _Arm, state: Any, draft: Any, is_due: Bool[Array, ""]) -> Any:
    """A fit is slow, so it is skipped on every device where it is not due."""
    fit = arm.player.fit
    assert fit is not None
    return lax.fori_loop(0, is_due.astype(jnp.int32), lambda *_: fit(state), draft)
