"""What a command's ending and output amount to."""

import json
import math
from pathlib import Path

from gambleta_jax.live.processes import Process, errors_of
from gambleta_jax.live.solver_file import Solver

_UNFINISHED = {"paused": "timeout", "stopped": "timeout", "hung": "timeout", "memout": "memout"}


def verdict(process: Process, solver: Solver, output: Path) -> str:
    """Return ``ok``, ``timeout``, ``memout`` or ``crash``; a checker has yet to see an ``ok``."""
    if process.state != "exited":
        return _UNFINISHED[process.state]
    if process.exit_status not in solver.solved:
        return "crash"
    return "ok" if solver.pattern is None or solver.pattern.search(output.read_bytes()) else "crash"


def load_checker(
    process: Process, name: str, solver: Solver, values: dict[str, str], output: Path
) -> None:
    """Make the process of a solver that has answered ready to check that answer."""
    assert solver.checker is not None
    facts = {"output": str(output.absolute()), "solver": name, "status": str(process.exit_status)}
    process.load(solver.checker, values | facts, output.with_name(f"{output.stem}-check.out"))


def checked(process: Process) -> str:
    """Return ``ok`` or ``wrong``, from a checker that has ended. Only its approval counts."""
    return "ok" if process.state == "exited" and process.exit_status == 0 else "wrong"


def read_features(process: Process, output: Path) -> dict[str, float | None]:
    """Return what a feature command has printed, or raise a ``ValueError`` that says why not."""
    if process.state != "exited":
        raise ValueError(f"it ended in a {_UNFINISHED[process.state]}")
    if process.exit_status:
        last_words = errors_of(output).read_text(errors="replace").strip().rpartition("\n")[2]
        raise ValueError(f"it exited with {process.exit_status} ({last_words[-200:]!r})")
    try:
        printed = json.loads(output.read_bytes(), parse_int=float)
    except (ValueError, RecursionError):
        printed = None
    if not isinstance(printed, dict) or not all(
        isinstance(value, float | bool | None) for value in printed.values()
    ):
        raise ValueError("it did not print one JSON object of numbers")
    return {
        name: float(value) if value is not None and math.isfinite(value) else None
        for name, value in printed.items()
    }
