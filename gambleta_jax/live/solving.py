"""``gambleta solve``: one instance after another, with a portfolio that learns."""

import itertools
import os
import shutil
import time
from collections.abc import Generator, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gambleta_jax.engine.setting import Rules
from gambleta_jax.errors import InputError
from gambleta_jax.live.fingerprints import changed_file, fingerprints
from gambleta_jax.live.instances import find_instances, opened
from gambleta_jax.live.migration import upgraded_definition
from gambleta_jax.live.portfolio import Portfolio
from gambleta_jax.live.site import open_site
from gambleta_jax.live.solver_file import SolverFile
from gambleta_jax.live.state_file import Stored, check_same, claim_state, write_state
from gambleta_jax.methods.catalogue import method_name
from gambleta_jax.results.files import safe_name
from gambleta_jax.runner.instances import Instance
from gambleta_jax.runner.race import Race
from gambleta_jax.runner.verdicts import SolverRun
from gambleta_jax.tables.table import RuntimeTable

DEFAULT_OUT = Path("gambleta-output")
_SEEDS = 10**9  # within what solvers accept


@dataclass(frozen=True)
class Options:
    """The flags of ``solve``; one that is None is taken from the state, or else has its default.

    Attributes:
        method: What shares the time, named as for ``replay``.
        table: The training set.
        state: The folder that keeps what was learned across calls.
        out: The folder for the winners' output.
        cpus: How many solvers run at once.
        seed: For the method's choices, and for ``{seed}``.
        horizon: How many instances will be solved in all.
    """

    method: str | None = None
    table: RuntimeTable | None = None
    state: Path | None = None
    out: Path | None = None
    cpus: int | None = None
    seed: int | None = None
    horizon: int | None = None


def solve(
    solvers: SolverFile, given: Sequence[str], options: Options
) -> Generator[dict[str, Any], None, None]:
    """Solve instances one after another, and learn from each.

    Args:
        solvers: The solver file.
        given: The instances: files, folders, and lists as ``@FILE``.
        options: The other flags of the command.

    Yields:
        What became of each instance, in the order given, with the keys that docs/formats.md
        lists for ``solve --json``.
    """
    out = (options.out or DEFAULT_OUT).absolute()
    found = find_instances(given, [solvers.path, out, *filter(None, [options.state])])
    with ExitStack() as stack:
        stored = stack.enter_context(claim_state(options.state)) if options.state else None
        settings = _settings(solvers, options, stored, len(found))
        site, processes = stack.enter_context(
            open_site(solvers.solvers, len(solvers.definitions) + 1)
        )
        instances = opened(found, site.scratch, solvers.suffix)
        portfolio = _first_portfolio(solvers, options, settings, stored)
        if portfolio and options.state and not stored:
            write_state(options.state, portfolio._stored())
        out.mkdir(parents=True, exist_ok=True)
        for count, instance in enumerate(instances, portfolio.num_played if portfolio else 0):
            started = time.perf_counter()
            race = Race(site, processes, instance, seed=(settings["seed"] + count) % _SEEDS + 1)
            # From a cold start, the first instance with features shows what they are called.
            described = {} if portfolio else race.features(settings["cutoff"])[0]
            playing = portfolio or Portfolio(features=list(described), **settings)
            chosen = playing._learner.candidate()
            outcome = _outcome(instance, _play(race, playing), race, out)
            race.remove()
            if playing.features:
                portfolio = playing
            if portfolio and options.state:
                # What was learned is larger than the history, and only speeds up the next start.
                write_state(options.state, portfolio._stored(learned=instance is instances[-1]))
            yield outcome | {"chosen": chosen, "wall_s": time.perf_counter() - started}


def _play(race: Race, portfolio: Portfolio) -> str:
    policy = portfolio._open_instance()
    names = list(portfolio.algorithms)
    status = race.run(policy, names)
    policy.close(names.index(race.winner.name) if race.winner else -1)
    return status


def _settings(solvers: SolverFile, options: Options, stored: Stored | None, count: int) -> dict:
    """Return the arguments of a new ``Portfolio``, and refuse a state that has others."""
    before: dict[str, Any] = stored.settings if stored else {"cpus": 1, "seed": 0, "method": None}
    seed = before["seed"] if options.seed is None else options.seed
    rules = Rules(seed, cpus=before["cpus"] if options.cpus is None else options.cpus)
    cpus = min(rules.cpus, len(solvers.definitions))
    horizon = before.get("horizon") if options.state else count  # with a state, more may come
    settings: dict[str, Any] = {
        "algorithms": list(solvers.definitions),
        "about": _about(solvers),
        "cpus": cpus,
        "cutoff": solvers.solvers.budget(cpus),
        "horizon": horizon if options.horizon is None else options.horizon,
        "seed": rules.seed,
        "method": method_name(options.method) if options.method else before["method"],
    }
    if stored and options.state:
        if sorted(before["algorithms"]) == sorted(solvers.definitions):
            settings["algorithms"] = before["algorithms"]
        before["about"] = _upgraded_about(before["about"], settings["about"], options.state)
        table = {"table": options.table.digest} if options.table else {}
        check_same(options.state, before, settings | table)
    return settings


def _about(solvers: SolverFile) -> dict[str, Any]:
    """Return all that the times in a state depend on."""
    return {
        "solvers": solvers.definitions,
        "features": solvers.feature_definition,
        "programs": fingerprints(solvers.solvers),
    }


def _upgraded_about(stored: Any, now: dict[str, Any], state: Path) -> Any:
    """Return what a state says of its solvers, in today's form. Refuse a rebuilt program."""
    if not isinstance(stored, dict) or not isinstance(stored.get("solvers"), dict):
        return stored  # a program has saved it, with an `about` of its own
    if "programs" not in stored:
        definitions = {
            name: upgraded_definition(definition, now["solvers"].get(name, {}))
            for name, definition in stored["solvers"].items()
        }
        return stored | {"solvers": definitions, "programs": now["programs"]}
    for name, files in now["programs"].items():
        if file := changed_file(stored["programs"].get(name, {}), files):
            raise InputError(
                f"{state} has learned from another version of {file!r}, whose times would "
                "mislead. Undo the change, or name a new folder."
            )
    return stored | {"programs": now["programs"]}


def _first_portfolio(
    solvers: SolverFile, options: Options, settings: dict[str, Any], stored: Stored | None
) -> Portfolio | None:
    """Return None if the features' names have yet to be found."""
    if stored and options.state:
        return Portfolio._from_stored(stored, options.state, options.method)
    if solvers.solvers.features and options.table is None:
        return None
    features = None if solvers.solvers.features else ()
    return Portfolio(table=options.table, features=features, **settings)


def _outcome(instance: Instance, status: str, race: Race, out: Path) -> dict[str, Any]:
    winner = race.winner
    shown = winner or race.runner_up()
    details = race.failures()
    verdict = race.verdicts.get(shown.name) if shown else None
    answer = None
    if verdict and verdict.status != "timeout":  # without a winner, `unknown` or `unfinished`
        answer = verdict.answer if winner else verdict.status
    kept = _keep(shown, out) if shown else dict.fromkeys(("output", "solution", "files"))
    return {
        "instance": instance.name,
        "status": status,
        "solver": winner and winner.name,
        "answer": answer,
        "cost": race.cost,
        "wall_s": None,
        **kept,
        "output_cut": bool(shown and answer is None and not winner),
        "failures": {
            name: ended.status for name, ended in race.verdicts.items() if ended.status != "ok"
        },
        "failure_details": details,
    }


def _keep(winner: SolverRun, out: Path) -> dict[str, str | None]:
    """Move what a winner has written to files that did not exist."""
    name = safe_name(Path(winner.instance.path).name.replace(".", "_"))
    for number in itertools.count(1):
        output = out / (f"{name}.out" if number == 1 else f"{name}-{number}.out")
        files = output.with_suffix(".files")
        with suppress(FileExistsError):
            if not os.path.lexists(files):
                output.touch(exist_ok=False)
                break
    shutil.move(winner.output, output)
    if Path(winner.errors).stat().st_size:
        shutil.move(winner.errors, output.with_suffix(".err"))
    if any(Path(winner.files).glob("*")):
        shutil.move(winner.files, files)
    solution = files / Path(winner.solution).name
    paths = {"output": output, "solution": solution, "files": files}
    return {key: str(path) if path.exists() else None for key, path in paths.items()}
