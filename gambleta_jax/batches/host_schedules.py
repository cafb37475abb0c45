"""The schedules that the host makes for the selectors in a method."""

from typing import Any, NamedTuple

from gambleta_jax.batches.schedule_arrays import given_turns
from gambleta_jax.batches.selector_training import SelectorTraining
from gambleta_jax.engine.draws import Draws
from gambleta_jax.engine.setting import Setting
from gambleta_jax.errors import InputError
from gambleta_jax.methods.base import AnyMethod, arm_methods, selectors_in
from gambleta_jax.methods.selectors import given


class HostSchedules(NamedTuple):
    """Where each selector's turns come from.

    Attributes:
        fixed: For ``problem.schedules``: the turns of each selector that ran elsewhere, and None
            in the place of each one that is trained.
        trainings: These fill the other places, in each chunk's draws.
    """

    fixed: tuple[Any, ...] = ()
    trainings: tuple[SelectorTraining, ...] = ()

    @classmethod
    def of(cls, method: AnyMethod, setting: Setting) -> "HostSchedules":
        is_arm = bool(arm_methods(method))
        fixed: list[Any] = []
        trainings = []
        for place, part in enumerate(selectors_in(method)):
            if setting.rules.cpus > 1:
                raise InputError(
                    f"{part.name} runs one algorithm at a time, so it cannot use "
                    f"{setting.rules.cpus} CPUs. Replay it on one."
                )
            if isinstance(part, given):
                fixed.append(given_turns(setting, part, is_arm))
            else:
                fixed.append(None)
                trainings.append(SelectorTraining(setting, part, place, is_arm))
        return cls(tuple(fixed), tuple(trainings))

    def blank(self, num_orderings: int) -> tuple[Any, ...]:
        """Return ``Draws.schedules`` with room for so many orderings."""
        by_place = {training.place: training.blank(num_orderings) for training in self.trainings}
        return tuple(map(by_place.get, range(len(self.fixed)))) if by_place else ()

    def amend(self, draws: Draws, count: int) -> Draws:
        """Train the selectors for the first ``count`` orderings of a chunk."""
        if not self.trainings:
            return draws
        schedules: list[Any] = [None] * len(self.fixed)
        for training in self.trainings:
            schedules[training.place] = training.turns(draws, count)
        return draws._replace(schedules=tuple(schedules))
