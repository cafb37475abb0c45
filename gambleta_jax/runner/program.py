"""What an exported file does when it is called."""

from __future__ import annotations

import json
import os
import shutil
import signal
import sys
from collections.abc import Callable
from typing import Any

from gambleta_jax.runner import commands, plans
from gambleta_jax.runner.instances import STANDARD_INPUT, Instance, is_stream, read_once
from gambleta_jax.runner.processes import processes
from gambleta_jax.runner.race import Race
from gambleta_jax.runner.runs import Site
from gambleta_jax.runner.verdicts import SolverRun

BAD_INPUT = 2
AT_CUTOFF = 124
ALL_FAILED = 125
_USAGE = """usage: {} [--explain] [--solution FILE] [--seed N] [INSTANCE [-- ARGUMENT...]]

Solve one instance by sharing the time among several solvers, and print the winner's output.
Without INSTANCE, or with -, the instance is read from standard input.
The ARGUMENTs go to each solver, in place of {{arguments}} in its command.

  --explain        print the plan and the known rows behind it, and run no solver
  --solution FILE  keep what the winner wrote to {{solution}}, or to an ARGUMENT that is FILE;
                   if it wrote nothing, FILE is removed
  --seed N         the value of {{seed}}; 1 by default

The exit status is the winner's; or 124 at the cutoff, 125 if every solver failed, 2 for bad input.
At the cutoff, an optimiser's latest solution is still printed. It cannot be used interactively."""
_CALLERS = "GAMBLETA_CALLERS"  # the exported files that have led to this call


def main(read: Callable[[str], bytes]) -> int:
    """Run, and return the exit status. ``read`` gives a file that the program holds."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # the keepers clean up, however this ends
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:  # the caller has closed it
            setattr(sys, name, open(os.devnull, "w"))  # noqa: SIM115
    try:
        _step_aside_if_called_by_itself()
        options, arguments = _options(sys.argv[1:])
        if "--help" in options:
            print(_USAGE.format(os.path.basename(sys.argv[0])))
            return 0
        return _call(read, options, arguments)
    except (OSError, ValueError) as error:
        _say(f"error: {error}")
        return BAD_INPUT


def _step_aside_if_called_by_itself() -> None:
    """On the PATH under a solver's name, become the next program of that name."""
    callers = json.loads(os.environ.get(_CALLERS, "[]"))
    this_file = os.path.realpath(sys.argv[0])
    if this_file not in callers:
        os.environ[_CALLERS] = json.dumps([*callers, this_file])
        return
    name = os.path.basename(sys.argv[0])
    for path in (shutil.which(name, path=folder or os.curdir) for folder in os.get_exec_path()):
        if path and os.path.realpath(path) not in callers:
            for number in (signal.SIGPIPE, signal.SIGXFSZ):  # Python ignores these
                signal.signal(number, signal.SIG_DFL)
            os.execv(path, [path, *sys.argv[1:]])
    raise ValueError(f"this portfolio is its own solver {name!r}, and the PATH has no other.")


def _options(arguments: list[str]) -> tuple[dict[str, str], list[str]]:
    """Parse by hand: importing ``argparse`` would take a tenth of a quick call."""
    names: list[str] = []
    options: dict[str, str] = {}
    rest = iter(arguments)
    passed_on = []
    for argument in rest:
        flag, _, value = argument.partition("=")
        if argument == "--":  # before the instance, it only marks the next word as that
            passed_on = list(rest)
            if not names:
                cut = passed_on.index("--", 1) if "--" in passed_on[1:] else len(passed_on)
                names = passed_on[:cut]
                passed_on = passed_on[cut + 1 :]
        elif flag in ("--solution", "--seed"):
            if flag in options:
                _say(f"warning: {flag} is given twice, and only the last counts.")
            options[flag] = value or next(rest, "")
            if not options[flag] or (flag == "--seed" and not options[flag].isdecimal()):
                wanted = "whole number" if flag == "--seed" else "file"
                raise ValueError(f"{flag} needs a {wanted}.")
        elif argument in ("--explain", "--help", "-h"):
            options["--help" if argument == "-h" else argument] = ""
        elif argument.startswith("-") and argument != STANDARD_INPUT:
            raise ValueError(f"unknown flag {argument!r}. A solver's go after the instance and --.")
        else:
            names.append(argument)
    if len(names) > 1:
        raise ValueError(f"give one instance, not {len(names)}.")
    if not names and "--help" not in options and os.isatty(0):
        raise ValueError("name an instance, or give one on standard input. See --help.")
    return {**options, "instance": names[0] if names else STANDARD_INPUT}, passed_on


def _call(read: Callable[[str], bytes], options: dict[str, str], arguments: list[str]) -> int:
    portfolio = json.loads(read(plans.PORTFOLIO))
    if portfolio["format_version"] > plans.FORMAT_VERSION:
        raise ValueError("these plans are newer than the program that holds them.")

    def known(row: int) -> dict[str, Any]:
        number, place = divmod(row, plans.ROWS_PER_FILE)
        return json.loads(read(plans.ROWS.format(number)))[place]

    solvers = _solvers(portfolio)
    words = (word for solver in solvers.solvers.values() for word in solver.command.arguments)
    if arguments and commands.ARGUMENTS not in words:
        raise ValueError(f'no solver takes arguments. Add "{commands.ARGUMENTS}" to a command.')
    policy = plans.Lookup(portfolio, lambda row, level: known(row)["plans"][level])
    with processes(len(solvers.solvers) + 1, forks=True) as (idle, scratch):
        path = options["instance"]
        solution = options.get("--solution")
        if solution and "--explain" not in options:
            _empty_solution(solution, path)
        suffix = portfolio["suffix"]
        instance = read_once(path, scratch, suffix) if is_stream(path) else Instance(path, path)
        if not os.access(instance.path, os.R_OK):
            raise OSError(f"{path!r} cannot be read.")
        site = Site(
            solvers=solvers,
            scratch=scratch,
            warn=lambda _, text: _say(f"warning: {text}"),
            arguments=arguments,
            solution=solution,
        )
        race = Race(site, idle, instance, int(options.get("--seed", 1)))
        if "--explain" in options:
            if portfolio["features"]:
                policy.take_features(race.features(portfolio["cutoff"])[0])
            print(*_explanation(portfolio, policy, known), sep="\n")
            return 0
        status = race.run(policy, portfolio["algorithms"])
        try:
            shown = race.winner or race.runner_up()
            if solution:
                _keep_solution(shown, solution)
            return _conclude(race, status, shown)
        finally:
            if portfolio.get("log"):
                _log(portfolio, race, instance.name)


def _conclude(race: Race, status: str, shown: SolverRun | None) -> int:
    """Print the answer, or else the best that there is, and return the exit status."""
    if shown:
        _pass_on(shown)
    if shown and status != "timeout":
        return race.verdicts[shown.name].exit_status
    why = "every solver failed" if status == "failed" else "no answer within the cutoff"
    if shown:
        why += f"; the output is that of {shown.name!r} so far"
    _say("\n".join([f"{why}.", *race.failures()]))
    return ALL_FAILED if status == "failed" else AT_CUTOFF


def _log(portfolio: dict[str, Any], race: Race, instance: str) -> None:
    """The answer is out by now, and no trouble here may change the exit status."""
    from gambleta_jax.runner.race_log import add_race

    rules = portfolio["solver_file"]
    statuses = {name: verdict.status for name, verdict in race.verdicts.items()}
    spent = ((name, round(time, 6)) for name, time in race.spent.items())
    runs = {name: {"runtime": time, "status": statuses.get(name, "capped")} for name, time in spent}
    try:
        wanted = race.winner and rules["features"]
        values, cost = race.features(portfolio["cutoff"]) if wanted else ({}, 0.0)
        record = {
            "instance": instance,
            "cutoff": rules["cutoff"],
            "clock": rules["clock"],
            "runs": runs,
            "features": values,
            "feature_cost": round(cost, 6),
        }
        add_race(portfolio["log"], record)
    except OSError as error:
        _say(f"warning: this race is not logged: {error}")


def _solvers(portfolio: dict[str, Any]) -> commands.Solvers:
    """If the solver file's folder is gone, the commands run where the program lies."""
    solvers = commands.from_json(portfolio["solver_file"])
    here = os.path.dirname(os.path.realpath(sys.argv[0]))
    return solvers if os.path.isdir(solvers.folder) else solvers._replace(folder=here)


def _pass_on(winner: SolverRun) -> None:
    """Pass on what the winner has written. The losers may still be cleaning up."""
    for path, stream in ((winner.output, sys.stdout.buffer), (winner.errors, sys.stderr.buffer)):
        with open(path, "rb") as file:
            shutil.copyfileobj(file, stream)
        stream.flush()


def _empty_solution(path: str, instance: str) -> None:
    """Do this first, so that a call that fails or is killed leaves no earlier solution."""
    if not is_stream(path):
        source = "/dev/stdin" if instance == STANDARD_INPUT else instance
        if os.path.exists(source) and os.path.samefile(path, source):
            raise ValueError("--solution names the instance. Give it another file.")
        os.truncate(path, 0)


def _keep_solution(shown: SolverRun | None, path: str) -> None:
    if shown and os.path.isfile(shown.solution):
        with open(shown.solution, "rb") as solution, open(path, "wb") as copy:
            shutil.copyfileobj(solution, copy)
        return
    if not is_stream(path):
        os.remove(os.path.realpath(path))
    if shown:
        _say(f"warning: {shown.name!r} has written no solution, so there is no file {path!r}.")


def _explanation(
    portfolio: dict[str, Any], policy: plans.Lookup, known: Callable[[int], dict[str, Any]]
) -> list[str]:
    names = portfolio["algorithms"]
    lines = [f"Cutoff: {portfolio['cutoff']:g} s on {portfolio['cpus']} CPU(s)."]
    lines += [f"Method: {portfolio.get('method', 'gambleta-warm')}.", "", "Plan:"]
    if portfolio["opening"]:
        lines.append(f"  first, for {portfolio['opening']:.2g} s: all solvers alike")
    for step in policy.steps:
        when = "to the cutoff" if step is policy.steps[-1] else f"until {step['until']:.3g} s"
        ranked = sorted(zip(step["share"], names), reverse=True)
        lines.append(f"  {when}: " + ", ".join(f"{name!r} {share:.1%}" for share, name in ranked))
    if not portfolio["features"]:
        return [*lines, "", "It reads no features, so every instance gets this plan."]
    made_for = portfolio["distances"][policy.level]
    lines += ["", f"It was made for an instance at distance {made_for:g} from the first row below,"]
    lines.append("from the runtimes of that row and of those near it. A distance of 1 is typical.")
    for distance, number in policy.nearest:
        row = known(number)
        caps = row.get("capped", [None] * len(names))
        notes = ["" if cap is None else f" (an estimate: stopped after {cap:g} s)" for cap in caps]
        ends = ["unsolved" if time is None else f"{time:g} s" for time in row["runtimes"]]
        times = (f"{name!r} {end}{note}" for name, end, note in zip(names, ends, notes))
        lines.append(f"  {row['instance']!r}, at {distance:.2f}: {', '.join(times)}")
    return lines


def _say(message: str) -> None:
    print(f"{os.path.basename(sys.argv[0])}: {message}", file=sys.stderr)
