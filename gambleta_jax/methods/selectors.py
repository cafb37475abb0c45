"""Other people's selectors as methods: one that ran elsewhere, and one that is trained here.

Neither runs in compiled code. The host puts their schedules into ``problem.schedules``.
"""

import copy
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp

from gambleta_jax.allocators import Step
from gambleta_jax.errors import InputError, check_flag
from gambleta_jax.methods.base import BuiltInMethod, Decision, Player, no_schedules_error
from gambleta_jax.models import Problem
from gambleta_jax.numerics import Index, row
from gambleta_jax.own_code import import_factory, is_import_path
from gambleta_jax.parts import OwnObject
from gambleta_jax.tables.schedules import Schedules, read_schedules

jax.tree_util.register_static(Schedules)


class _Scheduled(BuiltInMethod):
    """A method that runs the schedule which the host has made for each instance."""

    @property
    def _selectors(self) -> tuple[Any, ...]:
        return (self,)

    def _check(self) -> None:
        if not isinstance(self.name, str) or not self.name:
            raise InputError(f"a selector's name must be text, not {self.name!r}.")

    def start(self, problem: Problem) -> Player:
        def begin(_state: None, instance: Index, _key: Any) -> Decision:
            if not problem.schedules:
                raise no_schedules_error(self.name)
            return Decision(
                briefing=None,
                uses_features=jnp.array(False),  # they are among the turns
                arm=jnp.int32(0),
                probabilities=jnp.ones(1),
                turns=jax.tree.map(lambda values: row(values, instance), problem.schedules[0]),
            )

        def wait_for_cutoff(*_: Any) -> tuple[Step, None]:
            return Step(jnp.zeros(problem.num_algorithms)), None

        def nothing(*_: Any) -> None:
            return None

        return Player(
            arms=(self.name,),
            init=nothing,
            begin=begin,
            plan=wait_for_cutoff,
            learn=nothing,
            study=nothing,
        )


@dataclass(frozen=True)
class given(_Scheduled):
    """Score the choices or schedules that a selector has made elsewhere.

    Nothing is known of what the selector was trained on. Its figure is fair only for instances
    that it has not seen. It runs on one CPU.

    Args:
        schedules: A mapping or a Series by instance name, a JSON file of such a mapping, or a CSV
            file with the columns ``instance`` and ``algorithm``. A value is an algorithm's name, or
            a list of names and of pairs of a name and a time. A pair runs the algorithm from its
            start for at most that time, and a bare name runs it to the cutoff. The name of an ASlib
            feature step costs that step's time. A list that ends early is a timeout.
        name: What results call it.
        uses_features: Whether to charge the table's features first. If the schedules name any
            feature step, exactly the named steps are charged instead.

    >>> import gambleta_jax as gj
    >>> table = gj.load_table([[1.0, 9.0], [8.0, 2.0]], cutoff=10)
    >>> schedules = {"0": "0", "1": [["0", 3], "1"]}
    >>> gj.replay(table, given(schedules), orderings=1).means["given"]
    3.0
    """

    schedules: Any
    name: str = "given"
    uses_features: bool = True

    def _check(self) -> None:
        super()._check()
        check_flag("uses_features", self.uses_features)
        self._set("schedules", read_schedules(self.schedules))


@dataclass(frozen=True)
class selector(_Scheduled):
    """Train any selector on each training set, and replay what it predicts for the other instances.

    A fresh copy is fitted once for each distinct training set, and sees no test instance. The
    features are charged. It needs a training set, and runs on one CPU.

    Args:
        estimator: An unfitted object with ``fit(features, costs)`` and ``predict(features)``, or a
            class, function or import path that gives one. Both methods get DataFrames indexed by
            instance. A missing feature is NaN. ``costs`` has a column for each algorithm, and
            includes the penalty. ``predict`` returns costs for each algorithm, of which the least
            is run, or names, or schedules as for ``given``.
        name: What results call it.

    >>> import gambleta_jax as gj
    >>> class BestOnAverage:
    ...     def fit(self, features, costs):
    ...         self.best = costs.mean().idxmin()
    ...     def predict(self, features):
    ...         return [self.best] * len(features)
    >>> table = gj.load_table([[9.0, 2.0]] * 8, cutoff=5)
    >>> gj.replay(table, selector(BestOnAverage(), name="mine"), 1, folds=2).means["mine"]
    2.0
    """

    estimator: Any
    name: str = "selector"
    needs_training = True

    def _check(self) -> None:
        super()._check()
        if not isinstance(self.estimator, OwnObject):
            # A copy, so that what the caller does with the object later changes nothing here.
            self._set("estimator", OwnObject(fresh_copy(_estimator_of(self.estimator))))


def _estimator_of(choice: Any) -> Any:
    found = choice
    if isinstance(choice, str) and is_import_path(choice):
        found = import_factory(choice)
    if isinstance(found, type) or (callable(found) and not hasattr(found, "fit")):
        try:
            found = found()
        except TypeError as error:
            raise InputError(
                f"{choice!r:.80} cannot be called with no arguments: {error}"
            ) from error
    if not all(callable(getattr(found, name, None)) for name in ("fit", "predict")):
        raise InputError(
            "a selector must be an object with the methods fit and predict, or a class, function "
            f"or import path that gives one, not {found!r:.80}."
        )
    return found


def fresh_copy(estimator: Any) -> Any:
    """Copy an estimator. One of scikit-learn's also forgets what it may have been fitted on."""
    try:
        if hasattr(estimator, "__sklearn_clone__"):
            return estimator.__sklearn_clone__()
        return copy.deepcopy(estimator)
    except Exception as error:
        raise InputError(
            f"{type(estimator).__name__} cannot be copied, and each training set needs a fresh "
            f"one: {error}"
        ) from error
