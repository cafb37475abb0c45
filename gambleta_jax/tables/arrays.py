"""Tables from arrays, whose rows and columns are named by their position."""

from dataclasses import replace

import numpy as np

from gambleta_jax.errors import InputError
from gambleta_jax.tables import limits
from gambleta_jax.tables.options import ReadLog
from gambleta_jax.tables.table import RuntimeTable, bare_table


def is_array(source: object) -> bool:
    """Whether this is a NumPy or JAX array or a nested list, and not a DataFrame."""
    has_shape = hasattr(source, "shape") and not hasattr(source, "columns")
    return isinstance(source, list | tuple) or has_shape


def as_numbers(source: object, what: str, dimensions: tuple[int, ...]) -> np.ndarray:
    """Copy an array as float64, checking its shape; masked entries become NaN."""
    limits.check_size(f"the size of {what}", getattr(source, "size", 0), limits.MAX_CELLS)
    try:
        values: np.ndarray = np.ma.filled(np.ma.array(source, dtype=float, copy=True), np.nan)
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} must be a rectangular array of numbers ({error}).") from None
    if values.ndim not in dimensions or not values.size:
        axes = " or ".join(map(str, dimensions))
        raise InputError(f"{what} must have {axes} axes and not be empty; got {values.shape}.")
    return values


def table_from_array(source: object, log: ReadLog) -> RuntimeTable:
    """Read ``[instances, algorithms]`` or ``[instances, algorithms, repetitions]``."""
    runtimes = np.atleast_3d(as_numbers(source, "the runtimes", (2, 3)))
    limits.check_size("the number of algorithms", runtimes.shape[1], limits.MAX_ALGORITHMS)
    faulty = (runtimes < 0) | (np.isfinite(runtimes) & (runtimes > limits.MAX_RUNTIME))
    if faulty.any():
        row, column, _ = np.argwhere(faulty)[0]
        raise InputError(
            f"the runtime {runtimes[faulty][0]:g} in row {row}, column {column} is negative or "
            f"above {limits.MAX_RUNTIME:g}. Use inf for an unfinished run."
        )
    if missing := int(np.isnan(runtimes).sum()):
        log.notes.append(f"{missing:,} runtimes are NaN, and count as unfinished runs")
    instances, algorithms = (tuple(map(str, range(size))) for size in runtimes.shape[:2])
    return bare_table(instances, algorithms, np.where(np.isnan(runtimes), np.inf, runtimes + 0.0))


def with_feature_array(table: RuntimeTable, source: object) -> RuntimeTable:
    """Attach ``[instances, features]`` to a table that was itself an array."""
    values = as_numbers(source, "the features", (1, 2))
    values = values.reshape(len(values), -1)
    if len(values) != len(table.instances):
        raise InputError(f"{len(values)} rows of features for {len(table.instances)} instances.")
    names = tuple(map(str, range(values.shape[1])))
    finite = np.where(np.isfinite(values), values, np.nan)
    return replace(table, feature_names=names, features=finite)
