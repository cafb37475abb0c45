"""``gambleta solve``: one instance after another, with a portfolio that learns."""

import contextlib
import dataclasses
import itertools
import shutil
import tempfile
import time
from collections.abc import Generator, Sequence
from pathlib import Path
from typing import Any

from gambleta_jax.engine.setting import Rules
from gambleta_jax.live.instances import Instance, find_instances
from gambleta_jax.live.portfolio import Portfolio
from gambleta_jax.live.processes import errors_of, processes
from gambleta_jax.live.race import Race
from gambleta_jax.live.solver_file import SolverFile
from gambleta_jax.live.state_file import Stored, check_same, claim_state, write_state
from gambleta_jax.methods.catalogue import make_method
from gambleta_jax.results.files import safe_name
from gambleta_jax.tables.table import RuntimeTable

DEFAULT_OUT = Path("gambleta-output")
_SEEDS = 10**9  # within what solvers accept


@dataclasses.dataclass(frozen=True)
class Options:
    """The flags of ``solve``; one that is None is taken from the state, or else has its default."""

    method: str | None = None
    table: RuntimeTable | None = None
    state: Path | None = None
    out: Path | None = None
    cpus: int | None = None
    seed: int | None = None


def solve(
    solvers: SolverFile, given: Sequence[str], options: Options
) -> Generator[dict[str, Any], None, None]:
    """Yield what became of each instance, in the order given."""
    out = (options.out or DEFAULT_OUT).absolute()
    instances = find_instances(given, [solvers.path, out, *filter(None, [options.state])])
    with contextlib.ExitStack() as stack:
        stored = stack.enter_context(claim_state(options.state)) if options.state else None
        settings = _settings(solvers, options, stored)
        portfolio = _first_portfolio(solvers, options, settings, stored)
        if portfolio and options.state and not stored:
            write_state(options.state, portfolio._stored())
        out.mkdir(parents=True, exist_ok=True)
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        own = stack.enter_context(processes(len(solvers.solvers) + 1))
        for count, instance in enumerate(instances, portfolio.num_played if portfolio else 0):
            started = time.perf_counter()
            race = Race(solvers, own, instance, (settings["seed"] + count) % _SEEDS + 1, scratch)
            # From a cold start, the first instance with features shows what they are called.
            playing = portfolio or Portfolio(
                features=list(race.features(settings["cutoff"])), **settings
            )
            race.run(playing)
            portfolio = playing if playing.features else portfolio
            if portfolio and options.state:
                # What was learned is larger than the history, and only speeds up the next start.
                write_state(options.state, portfolio._stored(learned=instance is instances[-1]))
            yield _outcome(instance, race, playing, out) | {"wall_s": time.perf_counter() - started}


def _settings(solvers: SolverFile, options: Options, stored: Stored | None) -> dict[str, Any]:
    """Return the arguments of a new ``Portfolio``, and refuse a state that has others."""
    before: dict[str, Any] = stored.settings if stored else {"cpus": 1, "seed": 0, "method": None}
    rules = Rules(
        seed=before["seed"] if options.seed is None else options.seed,
        cpus=before["cpus"] if options.cpus is None else options.cpus,
    )
    cpus = min(rules.cpus, len(solvers.solvers))
    commands = {name: solver.definition for name, solver in solvers.solvers.items()}
    settings = {
        "algorithms": list(solvers.solvers),
        "about": {
            "solvers": commands,
            "features": solvers.features and list(solvers.features.arguments),
        },
        "cpus": cpus,
        "cutoff": solvers.cutoff / cpus,  # the file's is CPU time, of all CPUs together
        "seed": rules.seed,
        "method": make_method(options.method).name if options.method else before["method"],
    }
    if stored and options.state:
        if sorted(before["algorithms"]) == sorted(solvers.solvers):
            settings["algorithms"] = before["algorithms"]
        table = {"table": options.table.digest} if options.table else {}
        check_same(options.state, before, settings | table)
    return settings


def _first_portfolio(
    solvers: SolverFile, options: Options, settings: dict[str, Any], stored: Stored | None
) -> Portfolio | None:
    """Return None if the features' names have yet to be found."""
    if stored and options.state:
        return Portfolio._from_stored(stored, options.state, None)
    if solvers.features and options.table is None:
        return None
    return Portfolio(table=options.table, features=None if solvers.features else (), **settings)


def _outcome(instance: Instance, race: Race, portfolio: Portfolio, out: Path) -> dict[str, Any]:
    winner = race.winner if portfolio.status == "solved" else None
    status = portfolio.status
    if status == "failed" and "timeout" in race.failures.values():
        status = "timeout"  # a solver that hung did not end by itself
    return {
        "instance": instance.name,
        "status": status,
        "solver": winner,
        "cost": race.cost,
        "wall_s": None,
        "output": None if winner is None else str(_keep(race.outputs[winner], out, instance)),
        "failures": race.failures,
    }


def _keep(output: Path, out: Path, instance: Instance) -> Path:
    """Move a winner's output to a file that did not exist."""
    stem = safe_name(instance.path.name.replace(".", "_"))
    for number in itertools.count(1):
        target = out / f"{stem}{f'-{number}' * (number > 1)}.out"
        with contextlib.suppress(FileExistsError):
            target.touch(exist_ok=False)
            break
    shutil.move(output, target)
    if errors_of(output).stat().st_size:
        shutil.move(errors_of(output), errors_of(target))
    return target
