"""StarExec's job information, in which the SAT and SMT competitions publish their results."""

import numpy as np

from gambleta_jax.tables.cells.sheet import Sheet
from gambleta_jax.tables.options import ReadLog, ReadOptions

_ALIKE = 0.05  # CPU and wall-clock time within this part of each other are one time


def explain(sheet: Sheet, options: ReadOptions, log: ReadLog) -> Sheet | None:
    """Its status, result and expected columns are judged as those of any other table are."""
    if not sheet.has("benchmark", "solver", "cpu time", "wallclock time"):
        return None
    cpu, wall = (
        np.nansum(sheet[name].plain[sheet[name].codes]) for name in ("cpu time", "wallclock time")
    )
    log.notes.append(f"{sheet.source}: written by StarExec")
    if options.runtime_column is None and abs(cpu - wall) > _ALIKE * wall:
        log.warnings.append(
            f"{sheet.source}: the wall-clock time is used, and the CPU time differs from it. "
            "If the "
            "cutoff is for CPU time, give --runtime-column 'cpu time'."
        )
    return sheet.with_roles(runtime_column="wallclock time")
