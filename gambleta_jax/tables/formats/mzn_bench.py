"""The statistics that mzn-bench collects from MiniZinc runs."""

import numpy as np

from gambleta_jax.errors import InputError
from gambleta_jax.tables.cells import vocabulary
from gambleta_jax.tables.cells.column import Column, group_codes
from gambleta_jax.tables.cells.sheet import Sheet
from gambleta_jax.tables.options import ReadLog, ReadOptions

_INSTANCE = "problem", "model", "data_file"
_COMPLETE = "optimalsolution", "allsolutions", "unsatisfiable", "unbounded"


def explain(sheet: Sheet, options: ReadOptions, log: ReadLog) -> Sheet | None:
    """``SATISFIED`` ends a search for any solution, but not one for the best."""
    if not sheet.has("configuration", *_INSTANCE, "time"):
        return None
    if not sheet.has("status"):
        raise InputError(
            f"{sheet.source}: mzn-bench's objectives have a row for each solution, and do not say "
            "which runs ended. Give the file from its collect-statistics."
        )
    log.notes.append(
        f"{sheet.source}: written by mzn-bench; SATISFIED does not solve an optimisation problem"
    )
    status = sheet["status"].mapped(vocabulary.word)
    solved = status.where(_COMPLETE.__contains__) | (
        status.equals("satisfied") & ~_optimises(sheet, status)
    )
    wanted = {
        "configuration",
        *_INSTANCE,
        "time",
        "run",
        "status",
        *map(str, vars(options).values()),
    }
    kept = sheet.only(wanted)  # solvers' own statistics may have any name
    if not options.solved_statuses:
        kept = kept.with_columns(status=Column.of(np.where(solved, "solved", "unsolved")))
    return kept.with_roles(
        instance_column="+".join(_INSTANCE), algorithm_column="configuration", runtime_column="time"
    )


def _optimises(sheet: Sheet, status: Column) -> np.ndarray:
    """What any run of a model shows holds for all of them."""
    shown = status.equals("optimalsolution")
    if sheet.has("method"):
        shown |= sheet["method"].where(lambda method: "imize" in method.casefold())
    if sheet.has("objective"):
        shown |= ~sheet["objective"].equals("")
    model = group_codes([sheet["problem"], sheet["model"]])
    return np.bincount(model, shown)[model] > 0
