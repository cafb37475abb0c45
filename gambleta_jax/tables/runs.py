"""From a list of runs to the array of a table."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float, Int, Shaped

from gambleta_jax.errors import InputError
from gambleta_jax.tables import limits
from gambleta_jax.tables.options import ReadLog
from gambleta_jax.tables.sheet import Sheet
from gambleta_jax.tables.table import RuntimeTable


class Runs(NamedTuple):
    """One entry for each run, with the row of the sheet that it came from."""

    instance: Shaped[np.ndarray, " runs"]
    algorithm: Shaped[np.ndarray, " runs"]
    repetition: Shaped[np.ndarray, " runs"] | None
    runtime: Float[np.ndarray, " runs"]
    row: Int[np.ndarray, " runs"]


def bare_table(
    instances: tuple[str, ...], algorithms: tuple[str, ...], runtimes: Float[np.ndarray, "M K P"]
) -> RuntimeTable:
    """Make a table with no name, features or cutoff."""
    size = len(instances)
    no_features = np.zeros((size, 0)), np.zeros(size), np.zeros(size, dtype=bool)
    return RuntimeTable("table", instances, algorithms, runtimes, (), *no_features, cutoff=None)


def assemble(runs: Runs, sheet: Sheet, log: ReadLog) -> RuntimeTable:
    """Arrange runs by instance and algorithm, in order of first appearance."""
    instance, instances = _number_names(runs.instance, runs.algorithm, sheet, log)
    algorithm, algorithms = _number_names(runs.algorithm, instance, sheet, log)
    limits.check_size(
        f"{sheet.source}: the number of algorithms", len(algorithms), limits.MAX_ALGORITHMS
    )
    slot = _repetition_slots(runs, instance * len(algorithms) + algorithm, sheet, log)
    shape = (len(instances), len(algorithms), int(slot.max()) + 1)
    what = f"{sheet.source}: instances × algorithms × repetitions"
    limits.check_size(what, int(np.prod(shape)), limits.MAX_CELLS)

    empty = np.isnan(runs.runtime)
    if empty.any():
        log.warnings.append(
            f"{sheet.where(runs.row[empty][0])}: empty runtimes count as unfinished runs "
            f"({empty.sum():,} in all)."
        )
    runtimes = np.full(shape, np.nan)
    runtimes[instance, algorithm, slot] = np.where(empty, np.inf, runs.runtime)
    absent = np.isnan(runtimes[:, :, 0])
    if absent.any():
        first = np.argwhere(absent)[0]
        log.warnings.append(
            f"{sheet.source}: {algorithms[first[1]]!r} has no run on {instances[first[0]]!r}; "
            f"absent pairs count as unfinished runs ({absent.sum():,} in all)."
        )
        runtimes[absent, 0] = np.inf
    return bare_table(instances, algorithms, runtimes)


def _number_names(
    names: Shaped[np.ndarray, " runs"],
    partners: Shaped[np.ndarray, " runs"],
    sheet: Sheet,
    log: ReadLog,
) -> tuple[Int[np.ndarray, " runs"], tuple[str, ...]]:
    """Number the names. Two that differ in case alone and share no partner are one name."""
    codes, distinct = pd.factorize(names)
    first_spelling: dict[str, int] = {}
    for index, name in enumerate(distinct):
        first = first_spelling.setdefault(name.casefold(), index)
        if first != index and set(partners[codes == first]).isdisjoint(partners[codes == index]):
            log.warnings.append(f"{sheet.source}: read {name!r} as {distinct[first]!r}.")
            codes[codes == index] = first
    codes, kept = pd.factorize(codes)
    return codes, tuple(distinct[kept])


def _repetition_slots(
    runs: Runs, pair: Int[np.ndarray, " runs"], sheet: Sheet, log: ReadLog
) -> Int[np.ndarray, " runs"]:
    """Number each pair's runs, by their repetition label or else by file order."""
    frame = pd.DataFrame({"pair": pair})
    if runs.repetition is not None:
        frame["label"] = runs.repetition
    repeated = np.flatnonzero(frame.duplicated())
    if len(repeated):
        run = repeated[0]
        what = f"{sheet.where(runs.row[run])}: {runs.algorithm[run]!r} on {runs.instance[run]!r}"
        if runs.repetition is not None:
            raise InputError(
                f"{what} has repetition {runs.repetition[run]!r} twice. Remove or renumber one."
            )
        log.warnings.append(
            f"{what} again; repeated runs count as repetitions ({len(repeated):,} in all)."
        )
    if runs.repetition is not None:
        frame["number"] = pd.to_numeric(frame["label"], errors="coerce")
        frame = frame.sort_values(["number", "label"])
    return frame.groupby("pair").cumcount().sort_index().to_numpy()
