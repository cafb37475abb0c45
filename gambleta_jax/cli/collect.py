"""``gambleta collect``."""

import shlex
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from gambleta_jax.cli import options
from gambleta_jax.cli.options import option
from gambleta_jax.cli.terminal import RESUMABLE, progress_bar, say, show_json, show_table, stopping

_STATUSES = ("ok", "timeout", "memout", "crash", "wrong")
_RARE_STATUSES = ("unfinished", "capped")  # these get a column only if a run has them
_RETIME_HELP = (
    "Set aside this solver's earlier runs and time it again, as after it was changed or rebuilt. "
    "'features' does the same for the features. Repeatable."
)
_BUDGET_HELP = (
    "Spend at most so many CPU seconds, on the runs that teach most. Earlier runs in --out count, "
    "so a larger budget continues the collection."
)


def collect(
    solvers: options.Solvers,
    instances: options.Instances,
    out: Annotated[Path, Option(help="A new folder, or an earlier collection to add to.")],
    repetitions: int = option("Runs of each solver on each instance; {seed} counts them.", 1),
    jobs: int = option("Runs at a time. More than the cores distorts the times.", 1),
    budget: float | None = option(_BUDGET_HELP),
    retime: Annotated[list[str] | None, Option(help=_RETIME_HELP)] = None,
    json: options.Json = False,
) -> None:
    """Time every solver on every instance, into a table that run and solve can read."""
    from gambleta_jax.live.site import check_platform

    check_platform()
    from gambleta_jax.live import collecting
    from gambleta_jax.live.contradictions import describe_contradiction

    with stopping(RESUMABLE), progress_bar() as progress:
        summary = collecting.collect(
            solvers,
            instances,
            out,
            repetitions=repetitions,
            jobs=jobs,
            progress=progress,
            budget=budget,
            retime=retime or (),
        )
    if json:
        show_json(summary)
    else:
        _show_counts(summary)
    for found in summary["contradictions"]:
        say(f"warning: {describe_contradiction(found)}")
    if any(out.glob("failures/*/*")):
        say(f"Excerpts of the output of crashed and wrong runs are in {out / 'failures'}.")
    command = f"gambleta run {shlex.quote(str(out))} --folds 10"
    say(f"Made {summary['new_runs']:,} new runs. Next: {command}")


def _show_counts(summary: dict[str, Any]) -> None:
    from gambleta_jax.reports.tables import TextTable, printable

    counts = {
        name: statuses | summary["answers"][name] for name, statuses in summary["statuses"].items()
    }
    seen = set().union(*counts.values())
    columns = ["ok"]
    if seen - {*_STATUSES, *_RARE_STATUSES}:
        columns += ["sat", "unsat", "unknown"]
    columns += [*_STATUSES[1:], *(status for status in _RARE_STATUSES if status in seen)]
    rows = [
        [printable(name), *(f"{count.get(column, 0):,}" for column in columns)]
        for name, count in counts.items()
    ]
    show_table(TextTable(["solver", *columns], rows))
