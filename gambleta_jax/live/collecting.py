"""``gambleta collect``: time every solver on every instance."""

import collections
import shutil
import tempfile
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from pathlib import Path
from typing import Any

from gambleta_jax.errors import InputWarning, check_integer
from gambleta_jax.live import verdicts
from gambleta_jax.live.instances import Instance, find_instances
from gambleta_jax.live.journal import Journal, open_journal
from gambleta_jax.live.processes import (
    Process,
    check_platform,
    errors_of,
    first_to_report,
    processes,
)
from gambleta_jax.live.solver_file import SolverFile, read_solver_file
from gambleta_jax.results.files import safe_name

# A task tells a process to run, yields until that has paused or ended, and returns a journal entry.
Task = Generator[None, None, dict[str, Any]]
Work = tuple[Instance, str | None, int]  # the solver is None for the features; the repetition


def collect(
    solver_file: Path,
    given: Sequence[str],
    out: Path,
    repetitions: int = 1,
    jobs: int = 1,
    progress: Callable[[str, int, int], None] = lambda *_: None,
) -> dict[str, Any]:
    """Make the runs that the folder lacks. Return how many were new, and the statuses of all."""
    check_platform()
    check_integer("repetitions", repetitions, 1, 10_000)
    check_integer("jobs", jobs, 1, 1024)
    solvers = read_solver_file(solver_file, jobs)
    instances = find_instances(given, [out, solver_file])
    with open_journal(out, solvers, instances) as (journal, named):
        work = list(_missing(journal, solvers, named, repetitions))
        progress("runs", 0, len(work))
        for done, entry in enumerate(_run_all(work, solvers, out, jobs), 1):
            journal.add(entry)
            progress("runs", done, len(work))
    statuses = {
        name: dict(
            collections.Counter(
                run["status"] for run in journal.of_kind("run") if run["algorithm"] == name
            )
        )
        for name in solvers.solvers
    }
    return {
        "folder": str(out),
        "new_runs": sum(solver is not None for _, solver, _ in work),
        "statuses": statuses,
    }


def _missing(
    journal: Journal, solvers: SolverFile, instances: list[Instance], repetitions: int
) -> Iterator[Work]:
    """Go instance by instance, so that an interrupted collection has whole rows."""
    done = {
        (run["instance"], run["algorithm"], run["repetition"]) for run in journal.of_kind("run")
    }
    described = {entry["instance"] for entry in journal.of_kind("features")}
    for repetition in range(1, repetitions + 1):
        for instance in instances:
            if solvers.features and repetition == 1 and instance.name not in described:
                yield instance, None, 1
            for name in solvers.solvers:
                if (instance.name, name, repetition) not in done:
                    yield instance, name, repetition


def _run_all(
    work: list[Work], solvers: SolverFile, out: Path, jobs: int
) -> Iterator[dict[str, Any]]:
    waiting = collections.deque(work)
    tasks: dict[Process, Task] = {}
    with tempfile.TemporaryDirectory() as scratch, processes(jobs) as idle:
        outputs = {process: Path(scratch, f"{place}.out") for place, process in enumerate(idle)}
        while waiting or tasks:
            while waiting and idle:
                process = idle.pop()
                tasks[process] = _task(process, waiting.popleft(), solvers, outputs[process], out)
                next(tasks[process])
            process = first_to_report(tasks)
            try:
                next(tasks[process])
            except StopIteration as finished:
                del tasks[process]
                idle.append(process)
                yield finished.value


def _task(process: Process, work: Work, solvers: SolverFile, output: Path, out: Path) -> Task:
    instance, name, repetition = work
    values = {"instance": str(instance.path), "seed": str(repetition)}
    command = solvers.features if name is None else solvers.solvers[name].command
    assert command is not None
    process.load(command, values, output)
    process.run(solvers.cutoff)
    yield
    if process.is_alive:
        process.stop()
    if name is None:
        return _features_entry(process, instance, output)
    solver, runtime = solvers.solvers[name], process.cpu
    status = verdicts.verdict(process, solver, output)
    entry = {"kind": "run", "instance": instance.name, "algorithm": name, "repetition": repetition}
    entry |= {"runtime": round(runtime, 6), "wall": round(process.wall, 6), "ending": process.state}
    entry["exit_status"] = process.exit_status
    if status == "ok" and runtime >= solvers.cutoff:
        status = "timeout"
    if status == "ok" and solver.checker:
        verdicts.load_checker(process, name, solver, values, output)
        process.run(float("inf"))
        yield
        status = verdicts.checked(process)
    if status in ("crash", "wrong"):
        _keep(
            output,
            out / "failures" / safe_name(name) / f"{safe_name(instance.name)}-{repetition}.out",
        )
    return entry | {"status": status}


def _features_entry(process: Process, instance: Instance, output: Path) -> dict[str, Any]:
    try:
        values = verdicts.read_features(process, output)
    except ValueError as error:
        message = f"the features of {instance.name!r} count as missing: {error}."
        warnings.warn(message, InputWarning, stacklevel=1)
        values = {}
    return {
        "kind": "features",
        "instance": instance.name,
        "cost": round(process.cpu, 6),
        "values": values,
    }


def _keep(output: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    shutil.move(output, target)
    shutil.move(errors_of(output), errors_of(target))
