"""``gambleta collect``: time every solver on every instance, or within a budget."""

import math
import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from gambleta_jax.errors import InputError, InputWarning, check_integer, check_number, flags
from gambleta_jax.live.choosing import Everything, Job, WithinBudget, cost_of
from gambleta_jax.live.contradictions import find_contradictions
from gambleta_jax.live.fingerprints import Fingerprints, changed_file, fingerprints
from gambleta_jax.live.instances import find_instances, opened
from gambleta_jax.live.journal import failures_of, open_journal
from gambleta_jax.live.site import open_site
from gambleta_jax.live.solver_file import read_solver_file
from gambleta_jax.machine import usable_cores
from gambleta_jax.results.files import safe_name
from gambleta_jax.runner.commands import Solvers
from gambleta_jax.runner.instances import Instance
from gambleta_jax.runner.output import excerpt
from gambleta_jax.runner.processes import Process, first_to_report
from gambleta_jax.runner.runs import Site, Waiting, compute_features
from gambleta_jax.runner.tree import State
from gambleta_jax.runner.verdicts import PATIENCE, SolverRun, describe_failure


def collect(
    solver_file: Path,
    given: Sequence[str],
    out: Path,
    repetitions: int = 1,
    jobs: int = 1,
    progress: Callable[[str, int, int], None] = lambda *_: None,
    budget: float | None = None,
    retime: Sequence[str] = (),
) -> dict[str, Any]:
    """Make the runs that the folder lacks.

    Args:
        solver_file: The path of the solver file.
        given: The instances: files, folders, and lists as ``@FILE``.
        out: A new folder, or an earlier collection.
        repetitions: The runs of each solver on each instance.
        jobs: How many runs are made at a time.
        progress: Is told what is counted, how much of it is done, and the total.
        budget: The most seconds for all runs in the folder, or None to make every run.
        retime: The solvers whose earlier runs are set aside, and perhaps ``features``.

    Returns:
        What ``collect --json`` prints, as docs/formats.md describes it.
    """
    check_integer("repetitions", repetitions, 1, 10_000)
    check_integer("jobs", jobs, 1, 1024)
    if budget is not None:
        check_number("the budget", budget, 0, exclusive=True)
        if repetitions > 1:
            raise InputError("--budget makes one run of each pair. Leave out --repetitions.")
    jobs = _usable_jobs(jobs, read_solver_file(solver_file).solvers.clock)
    described = read_solver_file(solver_file, jobs)
    solvers = described.solvers
    found = find_instances(given, [out, solver_file])
    with open_site(solvers, jobs) as (site, idle):
        instances = opened(found, site.scratch, described.suffix)
        with open_journal(out, described, instances, budget, retime) as (journal, named):
            before = len(journal.of_kind("run"))
            chooser: Everything | WithinBudget
            if budget is None:
                chooser = Everything(journal, solvers, named, repetitions)
            else:
                chooser = WithinBudget(journal, solvers, named, budget, jobs)
            progress(*chooser.progress())
            programs = fingerprints(solvers)
            for entry in _run_all(chooser.ask, site, idle, out):
                _check_unchanged(programs, solvers)
                journal.add(entry)
                chooser.tell(entry)
                progress(*chooser.progress())
    runs = [run for run in journal.judged_runs() if run["algorithm"] in solvers.solvers]
    # An optimiser's answer may go on with its votes on the others' costs.
    answered = [
        run | {"answer": run["answer"].partition(",")[0]} if "objective" in run else run
        for run in runs
        if run["status"] == "ok"
    ]
    return {
        "folder": str(out),
        "new_runs": len(journal.of_kind("run")) - before,
        "spent": round(sum(map(cost_of, journal.entries)), 6),
        "statuses": _counts(runs, solvers, "status"),
        "answers": _counts(answered, solvers, "answer"),
        "contradictions": find_contradictions(runs),
    }


def _usable_jobs(jobs: int, clock: str) -> int:
    """Waiting for a core adds to wall-clock times, and lets a CPU-timed run reach wall_limit."""
    most = usable_cores() * (1 if clock == "wall" else 2)
    if jobs > most:
        said = f"{most} runs are made at a time, not {jobs}, as more would distort the times here."
        warnings.warn(said, InputWarning, stacklevel=3)
    return min(jobs, most)


def _check_unchanged(programs: Fingerprints, solvers: Solvers) -> None:
    for name, now in fingerprints(solvers).items():
        if file := changed_file(programs[name], now):
            advice = f"Undo that, or start again with {flags('--retime', [name])}."
            raise InputError(f"{file!r} has changed during the collection. {advice}")


def _counts(runs: list[dict[str, Any]], solvers: Solvers, key: str) -> dict[str, dict[str, int]]:
    counts = {name: Counter[str]() for name in solvers.solvers}
    for run in runs:
        if run.get(key):
            counts[run["algorithm"]][run[key]] += 1
    return {name: dict(counter) for name, counter in counts.items()}


def _run_all(
    ask: Callable[[], Job | None], site: Site, idle: list[Process], out: Path
) -> Iterator[dict[str, Any]]:
    idle = list(idle)
    unpacked = set[Instance]()
    tasks: dict[Process, tuple[Waiting, Job]] = {}
    while (job := ask() if idle else None) or tasks:
        if job:
            process = idle.pop()
            steps = _solve(site, process, job, out) if job.solver else _describe(site, process, job)
            tasks[process] = steps, job
            busy = {running.instance for _, running in tasks.values()}
            for instance in unpacked - busy:
                instance.remove_copy()
            unpacked = busy
        else:
            process = first_to_report(tasks)
        try:
            next(tasks[process][0])
        except StopIteration as finished:
            del tasks[process]
            idle.append(process)
            yield finished.value


def _describe(site: Site, process: Process, job: Job) -> Waiting:
    values, cost = yield from compute_features(site, process, job.instance, 1, job.cap)
    entry = {
        "kind": "features",
        "instance": job.instance.name,
        "cost": round(cost, 6),
        "values": values,
    }
    if not values and job.cap <= cost and job.cap < site.solvers.cutoff:
        entry["cap"] = job.cap
    return entry


def _solve(site: Site, process: Process, job: Job, out: Path) -> Waiting:
    instance, name, repetition, cap = job
    run = SolverRun(site, process, name or "", instance, repetition)
    solver = site.solvers.solvers[name or ""]
    while True:  # with pauses, to see if it lingers after an answer
        is_watched = solver.answers or solver.pattern
        run.run_until(cap, max(PATIENCE, process.wall / 4) if is_watched else math.inf)
        yield
        if run.is_over() or run.time >= cap:
            break
    entry: dict[str, Any] = {
        "kind": "run",
        "instance": instance.name,
        "algorithm": name,
        "repetition": repetition,
        "runtime": round(run.answer_time, 6),
        "cpu": round(process.cpu, 6),
        "wall": round(process.wall, 6),
    }
    is_late = run.answer_time >= site.solvers.cutoff
    verdict = yield from run.judge()
    if verdict.status == "ok" and is_late:
        verdict = verdict._replace(status="timeout")
    was_stopped = verdict.status == "timeout" and verdict.ending is State.STOPPED
    if was_stopped and cap < site.solvers.cutoff:
        verdict = verdict._replace(status="capped")
        entry["cap"] = cap
    if verdict.answer:
        entry["answer"] = verdict.answer
    if verdict.stated:
        entry["stated"] = verdict.stated
    if verdict.status not in ("crash", "wrong") and (objective := run.printed_cost()):
        entry["objective"] = list(objective)
    if verdict.status in ("crash", "wrong"):
        lines = describe_failure(run.name, verdict, run.last_lines())
        said = " ".join(map(str.strip, lines))
        site.warn(f"{verdict.status} {name}", f"on {instance.name!r}, {said}")
        folder = failures_of(out, run.name)
        _keep(run, folder / f"{safe_name(instance.name)}-{repetition}")
    run.remove()
    ending = {"ending": verdict.ending.value, "exit_status": verdict.exit_status}
    return entry | ending | {"status": verdict.status}


def _keep(run: SolverRun, stem: Path) -> None:
    stem.parent.mkdir(parents=True, exist_ok=True)
    Path(f"{stem}.out").write_bytes(excerpt(run.output))
    Path(f"{stem}.err").write_bytes(excerpt(run.errors))
