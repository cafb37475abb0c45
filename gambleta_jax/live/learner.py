"""A method's own functions, compiled once, to be called for one instance at a time."""

import uuid
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, cast

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from gambleta_jax.allocators import Step
from gambleta_jax.engine.compiler_tricks.batching import is_key
from gambleta_jax.engine.compiler_tricks.compiling import Program
from gambleta_jax.engine.draws import as_key, draw_orderings
from gambleta_jax.errors import InputError, InputWarning
from gambleta_jax.live.neighbourhood import Neighbourhood, View
from gambleta_jax.live.state_file import Examples, History
from gambleta_jax.methods.base import AnyMethod, Decision, checked_start, initial_state
from gambleta_jax.methods.instance import Status, fault_error
from gambleta_jax.models import CompleteRow, Observation, Problem, Progress
from gambleta_jax.models.grid import has_valid_hazards
from gambleta_jax.models.neighbours import Nearby, Neighbours
from gambleta_jax.models.span import Span, span_so_far
from gambleta_jax.numerics import Index, float_type
from gambleta_jax.parts import is_built_in
from gambleta_jax.runner.accounts import Accounts

_STATIC = {"static": True}


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Setup:
    """What a portfolio's compiled functions take as fixed.

    Attributes:
        method: The method, with its float settings as arrays.
        algorithms: Their names.
        cpus: How many of them run at once.
        cutoff: The time for one instance.
        penalty: An unsolved instance costs so many times the cutoff.
        warm: Whether there is a training set.
        seed: For the method's random choices.
        horizon: The number of instances in all, with the training set, if it is known.
        span: The range of times that the models resolve, which a ``Learner`` chooses.
    """

    method: AnyMethod
    algorithms: tuple[str, ...] = field(metadata=_STATIC)
    cpus: int = field(metadata=_STATIC)
    cutoff: float = field(metadata=_STATIC)
    penalty: float = field(metadata=_STATIC)
    warm: bool = field(metadata=_STATIC)
    seed: int = field(metadata=_STATIC)
    horizon: int | None = field(metadata=_STATIC)
    span: Span | None = field(default=None, metadata=_STATIC)

    def problem(self, view: View) -> Problem:
        """Only the new instance's own list of neighbours is read, so it stands for all."""
        size, num_features = view.features.shape
        sites = size if num_features else 1
        nearest = jnp.broadcast_to(view.nearest, (sites, len(view.nearest)))
        distance = jnp.broadcast_to(view.distance, (sites, len(view.distance)))
        neighbours = Neighbours(jnp.arange(size, dtype=jnp.int32), nearest, distance)
        if not num_features:  # all instances are alike, and are counted together
            nearest = jnp.zeros((1, 1), jnp.int32)
            distance = jnp.zeros((1, 1), jnp.float32)
            neighbours = Neighbours(jnp.zeros(size, jnp.int32), nearest, distance)
        assert self.span is not None
        return Problem(
            num_instances=size,
            algorithms=self.algorithms,
            cpus=self.cpus,
            cutoff=self.cutoff,
            penalty=self.penalty,
            span=(self.span.low, self.span.high),
            features=jnp.asarray(view.features),
            neighbours=neighbours,
            nearby=Nearby(view.points),
            warm=self.warm,
            horizon=self.horizon,
            cutoff_is_generous=self.span.cutoff_is_generous,
        )

    def player(self, view: View) -> Any:
        return self.method.start(self.problem(view))


def _check(method: AnyMethod, setup: Setup, is_new: bool, view: View) -> None:
    """Set the method up while its settings are plain numbers, which checks them."""
    player = checked_start(method, setup.problem(view))
    if not player.needs_horizon or setup.horizon is not None:
        return
    reason = f"{method.name} sets its learning rate by the number of instances to come"
    if is_new:
        raise InputError(f"{reason}. Give it as horizon=, or with --horizon.")
    # Release 0.5 stored such states, and what they have learned rests on this number.
    warnings.warn(
        f"{reason}. This state was made without it, and assumes {len(view.features):,}.",
        InputWarning,
        stacklevel=1,
    )


def _init(setup: Setup, view: View) -> tuple[Any, Any]:
    """The key is that of a replay's first ordering."""
    key = draw_orderings(jnp.zeros(1, jnp.int32), jnp.uint32(setup.seed), None, None, 1).key[0]
    player = setup.player(view)
    return initial_state(player, as_key(key)), key


def _study(setup: Setup, view: View, state: Any, key: Any, given: CompleteRow) -> Any:
    return setup.player(view).study(state, given, jax.random.fold_in(as_key(key), given.instance))


def _fit(setup: Setup, view: View, state: Any) -> Any:
    fit = setup.player(view).fit
    return fit(state) if fit else state


def _begin(setup: Setup, view: View, state: Any, key: Any, position: Any) -> tuple[Decision, Any]:
    decision = setup.player(view).begin(state, view.slot, jax.random.fold_in(as_key(key), position))
    return decision, has_valid_hazards(decision.briefing)


def _plan(setup: Setup, view: View, briefing: Any, note: Any, progress: Any) -> tuple[Step, Any]:
    step, note = setup.player(view).plan(briefing, note, Progress(progress[:-1], progress[-1]))
    return Step(*map(jnp.asarray, step)), note


def _learn(
    setup: Setup, view: View, state: Any, briefing: Any, note: Any, seen: Observation
) -> Any:
    return setup.player(view).learn(state, briefing, note, seen)


class Learner:
    """A method's state, and the instances behind it."""

    def __init__(
        self,
        method: AnyMethod,
        setup: Setup,
        given: Examples,
        played: History,
        saved: list[np.ndarray] | None,
        is_new: bool,
    ) -> None:
        """Take the ``saved`` state if there is one that fits, and else learn the history again.

        Args:
            is_new: False for a portfolio that was loaded, whose settings can no longer change.
        """
        self.setup = setup
        self.given = given
        self._method = method
        self._session = None if is_built_in(method) else uuid.uuid4().hex
        self._start(played)
        jax.eval_shape(partial(_check, method, self.setup, is_new), self._neighbourhood.view(None))
        self._restore(saved)

    def _start(self, played: History) -> None:
        """Forget all that was learned, and take the range of times that suits this history."""
        self.played = played
        self.setup = replace(self.setup, span=self._span())
        self._neighbourhood = Neighbourhood(self.given.features)
        self._compiled: dict[Any, Any] = {}

    def _span(self) -> Span:
        played = self.played
        of_winner = played.spent[np.arange(len(played.winner)), played.winner]
        raced = np.where(played.winner >= 0, of_winner, self.setup.cutoff)
        return span_so_far(self.given.runtimes, raced, self.setup.cutoff)

    def _restore(self, saved: list[np.ndarray] | None) -> None:
        setup = self.setup
        given = self.given
        played = self.played
        self._state, self._key = self._call(_init, self._neighbourhood.view(None))
        blank, structure = jax.tree.flatten(self._state)
        if saved is not None and _shapes(saved) == _shapes(self.leaves()):
            pairs: Any = zip(saved, blank, strict=True)
            leaves = [as_key(leaf) if is_key(like) else leaf for leaf, like in pairs]
            self._state = jax.tree.unflatten(structure, leaves)
            self._neighbourhood.add(played.features[played.has_features])
            return
        for slot, (runtimes, _, cost) in enumerate(zip(*given, strict=True)):
            complete = CompleteRow(cast(Index, np.int32(slot)), _floats(runtimes), _floats(cost))
            view = self._neighbourhood.view_of_training(slot)
            self._state = self._call(_study, view, self._state, self._key, complete)
        if setup.warm:
            self._state = self._call(_fit, self._neighbourhood.view(None), self._state)
        self.played = History.none(len(setup.algorithms), given.features.shape[1])
        for instance in played.one_by_one():
            self.begin(instance.features[0] if instance.has_features[0] else None)
            for progress in instance.steps:
                self.plan(progress)
            self._update(instance)

    def leaves(self) -> list[np.ndarray]:
        """Return the method's state as plain arrays, for storing."""
        leaves = jax.tree.leaves(self._state)
        return [np.asarray(jax.random.key_data(leaf) if is_key(leaf) else leaf) for leaf in leaves]

    def begin(self, features: Float[np.ndarray, " F"] | None) -> Decision:
        """Decide on the next instance. Asked again with its features, it draws the same arm."""
        position = np.int32(len(self.given.runtimes) + len(self.played.cost))
        self._view = self._neighbourhood.view(features)
        decision, is_valid = self._call(_begin, self._view, self._state, self._key, position)
        # Until the features are known, a model that reads them may well give NaN.
        if not is_valid and features is not None:
            raise fault_error(Status.BAD_FORECAST, "the method", "this instance")
        self._briefing = decision.briefing
        self._note = decision.note
        return decision

    def candidate(self) -> str | None:
        """Name what the method has chosen on its training set, if it makes such a choice."""
        names = self._method.candidates if self.setup.warm else ()
        return names[int(self._method.candidate_of(self.begin(None).briefing))] if names else None

    def plan(self, progress: Float[np.ndarray, " K+1"]) -> tuple[Float[np.ndarray, " K"], float]:
        """Return a share and its duration, from the times spent and the time elapsed."""
        times = _floats(progress)
        step, self._note = self._call(_plan, self._view, self._briefing, self._note, times)
        return np.asarray(step.share, np.float64), float(step.duration)

    def learn(self, instance: History) -> None:
        """Learn from an instance, and from all again if their times now need another grid."""
        self._update(instance)
        if self._span() != self.setup.span:
            self._start(self.played)
            self._restore(None)

    def _update(self, instance: History) -> None:
        seen = Observation(
            instance=cast(Index, self._view.slot),
            spent=_floats(instance.spent[0]),
            winner=cast(Index, np.int32(instance.winner[0])),
            cost=_floats(instance.cost[0]),
            has_features=instance.has_features[0],
            feature_cost=_floats(instance.feature_cost[0]),
        )
        self._state = self._call(_learn, self._view, self._state, self._briefing, self._note, seen)
        self._neighbourhood.add(instance.features[instance.has_features])
        self.played = self.played.then(instance)

    def _call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        if function not in self._compiled:
            program = Program(function, (self.setup, *arguments), session=self._session)
            self._compiled[function] = program.compile(jax.devices("cpu")[0])
        return self._compiled[function](*jax.tree.leaves((self.setup, arguments)))[0]


def _floats(values: Any) -> Any:
    """Return a NumPy array, which a compiled function takes in place of a JAX one."""
    return np.asarray(values, float_type())


def _shapes(leaves: list[Any]) -> list[Any]:
    return [(leaf.shape, leaf.dtype) for leaf in leaves]


class OpenInstance:
    """The instance that is being solved: a ``Policy`` for a race, and what will be learned from it.

    Attributes:
        features: Its features, or None until they are known.
        steps: The times spent and elapsed, for each share that was planned.
        accounts: What has been done on it.
    """

    def __init__(self, learner: Learner, method: str, feature_names: tuple[str, ...]) -> None:
        self._learner = learner
        self._method = method
        self._names = feature_names
        self.features: Float[np.ndarray, " F"] | None = None if feature_names else np.zeros(0)
        self.steps: list[list[float]] = []
        decision = learner.begin(self.features)
        setup = learner.setup
        opening = 0.0 if decision.opening is None else float(decision.opening)
        wants_features = bool(feature_names) and bool(decision.uses_features)
        self.accounts = Accounts(
            size=len(setup.algorithms),
            cutoff=setup.cutoff,
            cpus=setup.cpus,
            opening=opening,
            wants_features=wants_features,
        )

    def take_features(self, values: dict[str, float | None]) -> None:
        """Decide again, now that the features are known. Others than ours are left out."""
        try:
            features = np.array([values.get(name) for name in self._names], float)
        except (TypeError, ValueError) as error:
            raise InputError(f"features must be numbers or None ({error}).") from None
        if values and self._names and not values.keys() & self._names:
            message = f"none of the known features, such as {self._names[0]!r}, was given."
            warnings.warn(message, InputWarning, stacklevel=1)
        self.features = np.where(np.isfinite(features), features, np.nan)
        self._learner.begin(self.features)

    def plan(self, progress: list[float]) -> tuple[list[float], float]:
        self.steps.append(progress)
        share, duration = self._learner.plan(np.array(progress))
        if not (np.all(share >= 0) and np.isfinite(share).all() and duration > 0):
            raise InputError(f"{self._method} planned an invalid step: {share}, for {duration}.")
        return share.tolist(), duration

    def close(self, winner: int) -> None:
        """Let the method learn; ``winner`` is −1 if the instance was not solved."""
        accounts = self.accounts
        is_known = self.features is not None
        penalty = self._learner.setup.penalty
        features = self.features if is_known else np.full(len(self._names), np.nan)
        spent = np.minimum(accounts.progress[:-1], accounts.cutoff)
        cost = accounts.elapsed if winner >= 0 else penalty * accounts.cutoff
        played = History(
            features=np.array([features]),
            has_features=np.array([is_known]),
            feature_cost=np.array([accounts.feature_cost]),
            spent=np.array([spent]),
            winner=np.array([winner]),
            cost=np.array([cost]),
            num_steps=np.array([len(self.steps)]),
            steps=np.reshape(self.steps, (-1, len(accounts.progress))),
        )
        self._learner.learn(played)
