"""``gambleta solve``."""

from contextlib import closing
from pathlib import Path
from typing import Any

from gambleta_jax.cli import options
from gambleta_jax.cli.options import option
from gambleta_jax.cli.terminal import say, show, show_json, stopping

_METHOD_HELP = "As for run. Default: gambleta-warm with --table, and otherwise gambleta-plus."
_HORIZON_HELP = (
    "How many instances will be solved in all, for GambleTA3 and GambleTA4. "
    "Default, without --state: those that are named."
)
_OUT_HELP = "The folder for the winners' output. Default: gambleta-output."


@options.sharing(options.RUN_FILE_FLAGS)
def solve(
    solvers: options.Solvers,
    instances: options.Instances,
    method: str | None = option(_METHOD_HELP),
    table: options.TrainingTables = None,
    trust: options.Trust = None,
    state: Path | None = option("A folder that keeps what was learned across calls."),
    cpus: int | None = option("Solvers that run at once. Default: 1."),
    seed: int | None = option("For the method's choices, and for {seed}. Default: 0."),
    horizon: int | None = option(_HORIZON_HELP),
    out: Path | None = option(_OUT_HELP),
    json: options.Json = False,
    **shared: Any,
) -> None:
    """Solve instances with real solvers, sharing the time as a method decides."""
    from gambleta_jax.live.site import check_platform

    check_platform()
    from gambleta_jax.batches.cache import use_cache
    from gambleta_jax.live import solving
    from gambleta_jax.live.solver_file import read_solver_file
    from gambleta_jax.live.training import read_training

    use_cache()
    solver_file = read_solver_file(solvers)
    reading = options.given(shared, options.RUN_FILE_FLAGS)
    solver_file, loaded = read_training(solver_file, table or [], trust or [], reading)
    chosen = solving.Options(
        method=method, table=loaded, state=state, out=out, cpus=cpus, seed=seed, horizon=horizon
    )
    outcomes: list[dict[str, Any]] = []
    report = say if json else show
    try:
        solved = solving.solve(solver_file, instances, chosen)
        with stopping("No solver is left running."), closing(solved):
            for outcome in solved:
                chosen_before = outcomes[-1]["chosen"] if outcomes else None
                if outcome["chosen"] not in (None, chosen_before):
                    say(f"gambleta-warm chose: {outcome['chosen']}.")
                outcomes.append(outcome)
                report(_line(outcome))
                if not outcome["solver"]:
                    for line in outcome["failure_details"]:
                        say(f"  {line}")
    finally:
        if json and outcomes:  # also after a stop, so that no answer is lost
            show_json({"instances": outcomes})


def _line(outcome: dict[str, Any]) -> str:
    by = f" by {outcome['solver']}" if outcome["solver"] else ""
    failures = "".join(f"; {name}: {status}" for name, status in outcome["failures"].items())
    output = f" -> {outcome['output']}" if outcome["output"] else ""
    details = f"{outcome['cost']:.3f} s{failures}"
    ending = outcome["answer"] or outcome["status"]
    return f"{outcome['instance']}: {ending}{by} ({details}){output}"
