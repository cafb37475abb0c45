"""Playing one ordering to its end, to ask the method's model about any instance."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import jax
import numpy as np
from jaxtyping import Float

from gambleta_jax.engine.draws import as_key, draw_ordering, run_keys
from gambleta_jax.engine.ordering import Ordering
from gambleta_jax.engine.setting import Setting
from gambleta_jax.engine.trajectory import Trajectory
from gambleta_jax.errors import InputError
from gambleta_jax.methods import informed
from gambleta_jax.methods.base import AnyMethod, without_new_name
from gambleta_jax.methods.instance import Status, fault_error
from gambleta_jax.models import Forecast, Problem
from gambleta_jax.models.grid import forecasts_in
from gambleta_jax.models.neighbours import Sites, nearest_instance, neighbours_of
from gambleta_jax.numerics import HUGE
from gambleta_jax.numerics.jax_settings import lenient

Point = Float[np.ndarray, " F"]


@lenient()
def learn_forecasts(setting: Setting, method: AnyMethod) -> Callable[[Point], Forecast]:
    """Play the first ordering. Return a function from features to what the model forecasts."""
    arrays = jax.device_put(setting.prepared())
    size = len(setting.table.instances)
    numbers: Any = np.zeros(1, np.int32), np.uint32(setting.rules.seed)
    key = as_key(run_keys(*numbers)[0])
    ordering = Ordering.start(method, arrays, draw_ordering(key, arrays.repetitions, size))

    @jax.jit
    @lenient()
    def predict(state: Any, problem: Problem, instance: Any) -> list[Forecast]:
        return forecasts_in(method.start(problem).begin(state, instance, key).briefing)

    found = jax.eval_shape(predict, ordering.init(), arrays.problem, np.int32(0))
    if not found or isinstance(without_new_name(method), informed):
        raise InputError(f"{method.name} learns no runtime distributions. Try gambleta3.")
    blank = Trajectory.empty(arrays.problem, ordering.player, size, ())
    state, played = jax.jit(lambda: ordering.play(ordering.init(), blank, 0, size))()
    faults = np.asarray(played.status > Status.TIMEOUT.value)
    if faults.any():
        place = faults.argmax()
        where = f"instance {setting.table.instances[ordering.draws.order[place]]!r}"
        raise fault_error(int(played.status[place]), method.name, where)
    return lambda features: predict(state, *_holding(arrays.problem, setting.sites, features))[0]


def _holding(problem: Problem, sites: Sites, features: Point) -> tuple[Problem, np.int32]:
    """Give these features to the most similar instance, as a state's shapes allow no new one."""
    assert problem.nearby is not None
    place = nearest_instance(sites, features)
    point = sites.scaling.ranks(features[None])[0] * sites.scaling.weights()
    points = jax.numpy.asarray(problem.nearby.points).at[place].set(np.float32(point))
    values = problem.features.at[place].set(np.clip(features, -HUGE, HUGE))
    changes: dict[str, Any] = {"features": values, "nearby": problem.nearby._replace(points=points)}
    changes["neighbours"] = neighbours_of(sites, features)
    return replace(problem, **changes), np.int32(place)
