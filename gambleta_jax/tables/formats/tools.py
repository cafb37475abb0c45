"""What the columns mean in the tables of StarExec, Downward Lab and MiniZinc's mzn-bench."""

from pathlib import Path

import numpy as np

from gambleta_jax.errors import InputError
from gambleta_jax.tables.cells import vocabulary
from gambleta_jax.tables.cells.column import Column, group_codes
from gambleta_jax.tables.cells.sheet import Sheet
from gambleta_jax.tables.options import ReadLog, ReadOptions

_LAB_NAMES = "algorithm", "domain", "problem"
_LAB_TIMES = "total_time", "planner_time", "search_time", "cpu_time", "runtime", "time"
_MZN_INSTANCE = "problem", "model", "data_file"
_MZN_COMPLETE = "optimalsolution", "allsolutions", "unsatisfiable", "unbounded"


def explain_starexec(sheet: Sheet, options: ReadOptions, log: ReadLog) -> Sheet | None:
    """Its status, result and expected columns are judged as those of any other table are."""
    if not sheet.has("benchmark", "solver", "cpu time", "wallclock time"):
        return None
    log.notes.append(f"{sheet.source}: written by StarExec, with wall-clock and CPU times")
    return sheet.with_roles(runtime_column="wallclock time", runtime_unit="s")


def lab_file(folder: Path) -> Path | None:
    """Return the results in a folder of Downward Lab."""
    return next(filter(Path.is_file, (folder / "properties", folder / "properties.xz")), None)


def explain_lab(sheet: Sheet, options: ReadOptions, log: ReadLog) -> Sheet | None:
    """As in Lab's own scores, a run succeeds by a plan, or by a proof that there is none."""
    is_labs = sheet.counts == "record" or sheet.has("total_time")
    if not sheet.has(*_LAB_NAMES, "coverage") or not is_labs:
        return None
    time = options.runtime_column or next(filter(sheet.has, _LAB_TIMES), None)
    if time is None:
        times = [name for name in sheet.header if "time" in name]
        raise InputError(f"{sheet.source}: which of {times} is the runtime? Give --runtime-column.")
    solved = np.zeros(len(sheet), bool)
    for name in filter(sheet.has, ("coverage", "unsolvable")):
        solved |= sheet[name].where(lambda flag: flag in ("1", "1.0", "True"))
    log.notes.append(f"{sheet.source}: from Downward Lab; solved by 'coverage' or 'unsolvable'")
    kept = sheet.only({*_LAB_NAMES, time, "seed", *filter(options.mentions, sheet.header)})
    if options.status_column is None:
        kept = kept.with_columns(status=Column.of(np.where(solved, "solved", "unsolved")))
    return kept.from_tool(instance_column="domain+problem", runtime_column=time)


def explain_mzn_bench(sheet: Sheet, options: ReadOptions, log: ReadLog) -> Sheet | None:
    """``SATISFIED`` ends a search for any solution, but not one for the best."""
    if not sheet.has("configuration", *_MZN_INSTANCE, "time"):
        return None
    if not sheet.has("status"):
        raise InputError(
            f"{sheet.source}: mzn-bench's objectives have a row for each solution, and do not say "
            "which runs ended. Give the file from its collect-statistics."
        )
    log.notes.append(f"{sheet.source}: from mzn-bench; SATISFIED solves no optimisation problem")
    status = sheet["status"].mapped(vocabulary.word)
    is_found = status.equals("satisfied") & ~_optimises(sheet, status)
    solved = status.where(_MZN_COMPLETE.__contains__) | is_found
    # Solvers' own statistics may have any name.
    named = filter(options.mentions, sheet.header)
    kept = sheet.only({"configuration", *_MZN_INSTANCE, "time", "run", "status", *named})
    if not options.solved_statuses:
        kept = kept.with_columns(status=Column.of(np.where(solved, "solved", "unsolved")))
    roles = {"instance_column": "+".join(_MZN_INSTANCE), "algorithm_column": "configuration"}
    return kept.from_tool(**roles, runtime_column="time")


def _optimises(sheet: Sheet, status: Column) -> np.ndarray:
    """What any run of a model shows holds for all of them."""
    shown = status.equals("optimalsolution")
    if sheet.has("method"):
        shown |= sheet["method"].where(lambda method: "imize" in method.casefold())
    if sheet.has("objective"):
        shown |= ~sheet["objective"].equals("")
    model = group_codes([sheet["problem"], sheet["model"]])
    return np.bincount(model, shown)[model] > 0


TOOLS = explain_starexec, explain_mzn_bench, explain_lab
