"""The ``properties`` file of Downward Lab: a JSON object with a record for each run."""

import numpy as np

from gambleta_jax.errors import InputError
from gambleta_jax.tables.cells.column import Column
from gambleta_jax.tables.cells.sheet import Sheet
from gambleta_jax.tables.options import ReadLog, ReadOptions

FILE_NAMES = "properties", "properties.xz"
_NAMES = "algorithm", "domain", "problem"
_TIMES = "total_time", "planner_time", "search_time", "cpu_time", "runtime", "time"


def explain(sheet: Sheet, options: ReadOptions, log: ReadLog) -> Sheet | None:
    """As in Lab's own scores, a run succeeds by a plan, or by a proof that there is none."""
    if not sheet.has(*_NAMES, "coverage") or not (
        sheet.counts == "record" or sheet.has("total_time")
    ):
        return None
    time = options.runtime_column or next(filter(sheet.has, _TIMES), None)
    if time is None:
        times = [name for name in sheet.header if "time" in name]
        raise InputError(
            f"{sheet.source}: which of {times} is the runtime? Name it with --runtime-column."
        )
    solved = np.zeros(len(sheet), bool)
    for name in filter(sheet.has, ("coverage", "unsolvable")):
        solved |= sheet[name].where(lambda flag: flag in ("1", "1.0", "True"))
    log.notes.append(
        f"{sheet.source}: written by Downward Lab; solved if 'coverage' or 'unsolvable' is 1"
    )
    wanted = {*_NAMES, time, "seed", *"+".join(map(str, vars(options).values())).split("+")}
    kept = sheet.only(wanted)
    if options.status_column is None:
        kept = kept.with_columns(status=Column.of(np.where(solved, "solved", "unsolved")))
    return kept.with_roles(instance_column="domain+problem", runtime_column=time)
