"""Run both solvers on a folder of DIMACS 3-SAT files and write a runtime table in steps.

    python -m scripts.sat.measure FOLDER --out gambleta_jax/tables/data

The table depends on the files' names and contents alone, so it is the same on any machine.
"""

import argparse
import csv
import json
import re
import sys
import time
import zlib
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np

from scripts.pages import describe_machine
from scripts.sat import g2wsat, satz_rand
from scripts.sat.formula import index_formula, read_clauses, satisfies

SOLVERS = ("G2WSAT", "Satz-Rand")
STEP_LIMIT = 10**11  # far beyond what G2WSAT needs on any SATLIB formula


class Run(NamedTuple):
    """One solver on one formula with one seed; ``steps`` is None if it never finishes."""

    instance: str
    variables: int
    algorithm: str
    repetition: int
    steps: int | None
    cpu_seconds: float


def measure(path: Path, num_seeds: int) -> list[Run]:
    """Run both solvers with each seed, checking every model and verdict."""
    variables, clauses = read_clauses(path)
    formula = index_formula(variables, clauses)
    label = re.match(r"(u?uf)\d", path.name)
    expected = label[1] == "uf" if label else None
    runs = []
    for seed in range(1, num_seeds + 1):
        for solver in reversed(SOLVERS):  # the complete solver says whether G2WSAT can finish
            if solver == "G2WSAT" and not expected:
                runs.append(Run(path.stem, variables, solver, seed, None, 0.0))
                continue
            generator = np.array([zlib.crc32(f"{path.stem} {solver}".encode()) << 32 | seed], "u8")
            started = time.thread_time()
            if solver == "G2WSAT":
                found, steps, model = g2wsat.solve(formula, generator, STEP_LIMIT)
            else:
                found, steps, model = satz_rand.solve(formula, generator)
            seconds = time.thread_time() - started
            expected = found if expected is None else expected
            if found != expected:
                raise ValueError(f"{path}: {solver} found {'a' if found else 'no'} model")
            if found and not satisfies(model, clauses):
                raise ValueError(f"{path}: {solver} returned a wrong model")
            runs.append(Run(path.stem, variables, solver, seed, steps, seconds))
    return runs


def step_costs(runs: list[Run]) -> dict[str, float]:
    """Return the CPU nanoseconds that a step of each solver took."""
    finished = {
        name: [run for run in runs if run.algorithm == name and run.steps] for name in SOLVERS
    }
    return {
        name: round(
            1e9
            * sum(run.cpu_seconds for run in solver_runs)
            / sum(run.steps or 0 for run in solver_runs),
            2,
        )
        for name, solver_runs in finished.items()
        if solver_runs
    }


def write_table(runs: list[Run], folder: Path) -> None:
    """Write the runtimes in long form, and the one feature."""
    folder.mkdir(parents=True, exist_ok=True)
    _write_csv(
        folder / "sat-unsat.csv",
        ("instance", "algorithm", "repetition", "runtime"),
        sorted((run.instance, run.algorithm, run.repetition, run.steps or "inf") for run in runs),
    )
    _write_csv(
        folder / "sat-unsat-features.csv",
        ("instance", "variables"),
        sorted({(run.instance, run.variables) for run in runs}),
    )


def _write_csv(path: Path, header: Iterable[str], rows: Iterable[Iterable[object]]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows([header, *rows])


def main() -> None:
    """Measure every formula below the folder, and print what a step costs."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--threads", type=int, default=1)
    options = parser.parse_args()
    paths = sorted(options.folder.rglob("*.cnf"))
    if not paths or len({path.stem for path in paths}) < len(paths):
        parser.error(f"{options.folder} must hold .cnf files, each with its own name")
    trivial = index_formula(1, [[1]])  # compile first, so that compiling is not timed
    satz_rand.solve(trivial, np.ones(1, "u8"))
    g2wsat.solve(trivial, np.ones(1, "u8"), STEP_LIMIT)
    try:
        with ThreadPoolExecutor(options.threads) as pool:
            measured = list(pool.map(lambda path: measure(path, options.seeds), paths))
    except ValueError as error:
        parser.exit(2, f"{error}\n")
    runs = [run for of_formula in measured for run in of_formula]
    write_table(runs, options.out)
    json.dump(
        {"nanoseconds_per_step": step_costs(runs), "machine": describe_machine()},
        sys.stdout,
        indent=2,
    )


if __name__ == "__main__":
    main()
