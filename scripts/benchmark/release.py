"""The present code against release 0.1.0, taken from the repository's history."""

import io
import subprocess
import sys
import tarfile
from pathlib import Path

from gambleta_jax.reports.tables import TextTable
from scripts.benchmark.measuring import run_process
from scripts.pages import BUILD

COMMIT = "28378df"
CASES = [
    *(
        (method, table)
        for method in ("gambleta3", "gambleta-plus")
        for table in ("bundled", "CSP-2010", "SAT12-INDU")
    ),
    ("gambleta4", "MIP-2016"),
    ("thompson", "SAT12-INDU"),
    ("sorting", "SAT11-RAND"),
    ("exp3light-a", "bernoulli"),
    ("scale-free", "pareto"),
]


def released_code() -> Path:
    """Return a folder that holds the released package."""
    folder = BUILD / COMMIT
    if not folder.exists():
        archive = subprocess.check_output(
            ["git", "archive", COMMIT, "gambleta_jax"], cwd=BUILD.parent
        )
        tarfile.open(fileobj=io.BytesIO(archive)).extractall(folder, filter="data")  # noqa: SIM115
    return folder


def against_release(aslib: Path, pythons: list[str]) -> TextTable:
    """Run each case on one core, with each Python and so with its JAX."""
    header, rows = ["method or bandit", "on"], [list(case) for case in CASES]
    for python in pythons:
        for row, (name, place) in zip(rows, CASES, strict=True):
            arguments = (
                Path(__file__).with_name("one_case.py"),
                name,
                aslib / place if (aslib / place).is_dir() else place,
            )
            old, new = (
                run_process(*arguments, cores=1, python=python, path=path).json()
                for path in (released_code(), BUILD.parent)
            )
            row += [
                f"{old['run_s']:.2f} → {new['run_s']:.2f}",
                f"{old['run_s'] / new['run_s']:.2f}×",
                f"{old['compile_s']:.1f} → {new['compile_s']:.1f}",
            ]
            print(*row, file=sys.stderr)
        header += [f"JAX {new['jax']}: run (s)", "speed-up", "compile (s)"]
    return TextTable(header, rows, 2)
