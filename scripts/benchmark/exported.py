"""What an exported file adds to a call of a solver."""

import dataclasses
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

from gambleta_jax.engine.setting import Rules, Setting
from gambleta_jax.export.archive import write_program
from gambleta_jax.live.solver_file import read_solver_file
from gambleta_jax.reports.tables import TextTable
from gambleta_jax.runner.features import feature_names
from scripts.benchmark.growth import generated_table
from scripts.benchmark.measuring import timed

SOLVER = ["sh", "-c", 'echo sat; exec sleep "${PAUSE:-0}"']
PROBLEM = "(declare-const x Real)\n" + "(assert (< (* x x) 2))\n" * 1000 + "(check-sat)\n"


def median_seconds(command: list[str]) -> float:
    """Time a command many times."""
    return float(np.median([timed(lambda: subprocess.check_output(command))[0] for _ in range(41)]))


def megabytes(command: list[str]) -> float:
    """Return the memory of the file's own processes, once it has started all solvers."""
    with subprocess.Popen(["env", "PAUSE=2", *command], stdout=subprocess.DEVNULL) as process:
        time.sleep(1.5)
        main = psutil.Process(process.pid)
        # The keepers are copies of the main process, and share its other pages.
        keepers = sum(child.memory_full_info().uss for child in main.children())
        return (main.memory_info().rss + keepers) / 1e6


def exported(_: Path) -> TextTable:
    """Call portfolios of four instant solvers, the second with as many rows as are ever kept."""
    names = tuple(feature_names("smt2"))
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        file, problem, program = (Path(folder, name) for name in ("a.toml", "a.smt2", "program"))
        problem.write_text(PROBLEM)
        for size in (250, 3500):
            table = dataclasses.replace(generated_table(size, 4, len(names)), feature_names=names)
            solvers = "".join(
                f"[solvers.{name}]\ncommand = {SOLVER}\n" for name in table.algorithms
            )
            file.write_text(f'cutoff = 10\n[features]\nbuiltin = "smt2"\n{solvers}')
            write_program(program, read_solver_file(file, jobs=None), Setting(table, Rules()))
            call = [sys.executable, "-S", str(program), str(problem)]
            added = median_seconds(call) - median_seconds(SOLVER)
            rows.append([f"{size:,}", f"{added:.3f}", f"{megabytes(call):.0f}"])
    return TextTable(["known rows", "added time (s)", "added memory (MB)"], rows)
