"""Reading what a selector's ``predict`` has returned: costs, names or schedules."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from gambleta_jax.errors import InputError
from gambleta_jax.tables.cells.sheet import clean
from gambleta_jax.tables.schedules import Listed, schedules_of


def read_predictions(
    source: str, predicted: Any, instances: Sequence[str], algorithms: Sequence[str]
) -> list[Listed]:
    """Return a schedule for each of the instances that ``predict`` was asked about."""
    if isinstance(predicted, pd.DataFrame | pd.Series):
        predicted = _in_order(source, predicted, instances, algorithms)
    if isinstance(predicted, Mapping):
        pairs = list(predicted.items())
    else:
        values = _by_place(source, predicted, instances, algorithms)
        pairs = list(zip(instances, values, strict=True))
    by_instance = schedules_of(source, pairs).by_instance
    if missing := [name for name in instances if clean(name) not in by_instance]:
        raise InputError(
            f"{source}: nothing for instance {missing[0]!r} ({len(missing):,} missing in all)."
        )
    return [by_instance[clean(name)] for name in instances]


def _in_order(
    source: str, labelled: Any, instances: Sequence[str], algorithms: Sequence[str]
) -> Any:
    """Go by the labels of a DataFrame or a Series, and return its values."""
    labelled = labelled.iloc[_places(source, "instance", labelled.index, instances)]
    if labelled.ndim == 1:
        return labelled.to_numpy()
    if labelled.shape[1] == 1 and not pd.api.types.is_float_dtype(labelled.dtypes.iloc[0]):
        return labelled.iloc[:, 0].to_numpy()  # a column of names
    return labelled.iloc[:, _places(source, "algorithm", labelled.columns, algorithms)].to_numpy()


def _places(source: str, kind: str, labels: Any, wanted: Sequence[str]) -> Any:
    """Find each wanted label. Those that pandas gives by default say nothing."""
    if isinstance(labels, pd.RangeIndex):
        return slice(None)
    places = {str(label): place for place, label in enumerate(labels)}
    if missing := [name for name in wanted if name not in places]:
        raise InputError(
            f"{source}: nothing for {kind} {missing[0]!r} ({len(missing):,} missing in all). Its "
            f"labels begin with {list(places)[:3]}."
        )
    if len(places) < len(labels):
        raise InputError(f"{source}: the {kind} {labels[labels.duplicated()][0]!r} is there twice.")
    return [places[name] for name in wanted]


def _by_place(
    source: str, predicted: Any, instances: Sequence[str], algorithms: Sequence[str]
) -> list[Any]:
    """Return a name or a schedule for each instance, from an array or a list."""
    if hasattr(predicted, "__array__"):
        predicted = np.asarray(predicted).tolist()
    shape = len(instances), len(algorithms)
    wanted = f"Expected costs of the shape {shape}, or {shape[0]:,} names or schedules."
    if not isinstance(predicted, list | tuple):
        raise InputError(f"{source}: {predicted!r:.80} is no prediction. {wanted}")
    if len(algorithms) == 1:  # scikit-learn drops the axis of a single column
        predicted = [[value] if isinstance(value, float) else value for value in predicted]
    are_costs = any(isinstance(value, float) or _is_row(value) for value in predicted)
    if len(predicted) != len(instances):
        raise InputError(f"{source}: it has the shape {_shape(predicted)}. {wanted}")
    if not are_costs:
        return list(predicted)
    if not all(_is_row(value) and len(value) == len(algorithms) for value in predicted):
        raise InputError(f"{source}: it has the shape {_shape(predicted)}. {wanted}")
    if np.array(predicted).dtype == bool:  # as costs, they would choose one that is not marked
        raise InputError(f"{source}: it holds True and False, which are no costs. {wanted}")
    costs = np.array(predicted, float)
    if np.isnan(costs).any():
        row, column = np.argwhere(np.isnan(costs))[0]
        raise InputError(
            f"{source}, instance {instances[row]!r}: the cost of {algorithms[column]!r} is NaN."
        )
    return [algorithms[column] for column in costs.argmin(axis=1)]


def _is_row(value: Any) -> bool:
    """Whether this is a list of numbers. An empty list is a schedule."""
    is_list = isinstance(value, list | tuple | np.ndarray)
    return is_list and len(value) > 0 and all(isinstance(item, Real) for item in value)


def _shape(predicted: Sequence[Any]) -> tuple[int, ...]:
    widths = {len(value) if _is_row(value) else 0 for value in predicted}
    return (len(predicted), *widths) if len(widths) == 1 and all(widths) else (len(predicted),)
