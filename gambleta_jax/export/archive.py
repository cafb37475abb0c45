"""The exported file: a zip archive of the runner and the plans, which Python runs as it is."""

import json
import math
import os
import py_compile
import tempfile
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from gambleta_jax import runner
from gambleta_jax.engine.setting import Setting
from gambleta_jax.errors import InputError
from gambleta_jax.export.planning import PlanMaker
from gambleta_jax.live.solver_file import SolverFile
from gambleta_jax.results.files import atomic_write
from gambleta_jax.runner import commands, plans
from gambleta_jax.studies.experiment import OnProgress
from gambleta_jax.version import __version__

File = tuple[str, bytes]
_SHEBANG = b"#!/usr/bin/env python3\n"
# Collecting garbage and Python's own tidying up would take a tenth of a quick call.
_MAIN = """import gc, os, sys

gc.disable()
from gambleta_jax.runner.program import main

status = main(__loader__.get_data)
sys.stdout.flush()
os._exit(status & 255)
"""


def check_replaceable(out: Path) -> None:
    """Refuse to write over anything but an earlier export."""
    if not os.path.lexists(out):
        return
    if out.is_file() and zipfile.is_zipfile(out):
        with zipfile.ZipFile(out) as archive:
            if plans.PORTFOLIO in archive.namelist():
                return
    raise InputError(f"{out} exists, and is no exported portfolio. Give --out another name.")


def write_program(
    out: Path,
    solvers: SolverFile,
    setting: Setting,
    progress: OnProgress | None = None,
    log: Path | None = None,
) -> str:
    """Plan on all rows, and write the file. Equal input gives equal bytes.

    Args:
        out: The file to write.
        solvers: The solver file.
        setting: The training table and its rules.
        progress: Is told how many plans are made.
        log: The folder to which each call of the file adds its race, if any.

    Returns:
        The name of the method, with the candidate that it chose.
    """
    planner = PlanMaker(setting, np.ones(len(setting.table.instances), bool))
    _write(out, solvers, planner.portfolio, list(_rows(planner, setting, progress)), log)
    return planner.portfolio["method"]


def write_equal_shares(
    out: Path, solvers: SolverFile, cpus: int, method: str, log: Path | None = None
) -> None:
    """Write a file that needs no table.

    Args:
        out: The file to write.
        solvers: The solver file.
        cpus: How many solvers run at once.
        method: The name that ``--explain`` shows.
        log: The folder to which each call of the file adds its race, if any.
    """
    names = list(solvers.definitions)
    cpus = min(cpus, len(names))
    cutoff = solvers.solvers.budget(cpus)
    policy = {
        "method": method,
        "algorithms": names,
        "cutoff": cutoff,
        "cpus": cpus,
        "opening": 0,
        "distances": [0],
        "features": [],
        "points": [""],
    }
    plan = [{"until": cutoff, "share": [cpus / len(names)] * len(names)}]
    rows = [(plans.ROWS.format(0), _as_json([{"plans": [plan]}]))]
    _write(out, solvers, policy, rows, log)


def _write(
    out: Path, solvers: SolverFile, policy: dict[str, Any], rows: list[File], log: Path | None
) -> None:
    portfolio = {
        "format": plans.FORMAT,
        "format_version": plans.FORMAT_VERSION,
        "gambleta_jax": __version__,
        "solver_file": commands.to_json(solvers.solvers),
        "suffix": solvers.suffix,
        "log": str(log.absolute()) if log else None,
        **policy,
    }
    data = [(plans.PORTFOLIO, _as_json(portfolio)), *rows]
    with atomic_write(out) as file:
        file.write(_SHEBANG)
        with zipfile.ZipFile(file, "w") as archive:
            for name, content in (*_code(), *data):
                archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
        mode = os.fstat(file.fileno()).st_mode
        os.fchmod(file.fileno(), mode | (mode & 0o444) >> 2)  # whoever may read it may run it


def _code() -> Iterator[File]:
    """The runner's modules, also compiled: any other version of Python falls back on the source."""
    sources = {"__main__.py": _MAIN, "gambleta_jax/__init__.py": ""}
    for path in sorted(Path(runner.__file__).parent.glob("*.py")):
        sources[f"gambleta_jax/runner/{path.name}"] = path.read_text("utf-8")
    for name, source in sources.items():
        yield name, source.encode()
        yield f"{name}c", _compiled(name, source)


def _compiled(name: str, source: str) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "module.py")
        compiled = Path(folder, "module.pyc")
        path.write_text(source, "utf-8")
        py_compile.compile(
            str(path),
            cfile=str(compiled),
            dfile=name,
            doraise=True,
            optimize=0,
            invalidation_mode=py_compile.PycInvalidationMode.UNCHECKED_HASH,
        )
        return compiled.read_bytes()


def _rows(planner: PlanMaker, setting: Setting, progress: OnProgress | None) -> Iterator[File]:
    """A call reads only the file that holds its nearest row."""
    table = setting.table
    count = len(planner.portfolio["points"])
    levels = range(len(planner.portfolio["distances"]))
    for first in range(0, count, plans.ROWS_PER_FILE):
        numbers = range(first, min(first + plans.ROWS_PER_FILE, count))
        rows = []
        made = iter(planner.plans([(number, level) for number in numbers for level in levels]))
        for row in planner.rows[numbers]:
            times = [time if math.isfinite(time) else None for time in table.runtimes[row, :, 0]]
            row_plans = [next(made) for _ in levels]
            rows.append({"instance": table.instances[row], "runtimes": times, "plans": row_plans})
            if table.capped is not None:
                rows[-1]["capped"] = [None if np.isnan(cap) else cap for cap in table.capped[row]]
        yield plans.ROWS.format(first // plans.ROWS_PER_FILE), _as_json(rows)
        if progress:
            progress("plans", numbers.stop, count)


def _as_json(value: Any) -> bytes:
    return json.dumps(value, indent=1, allow_nan=False).encode()
