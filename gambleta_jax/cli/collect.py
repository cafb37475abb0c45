"""``gambleta collect``."""

import shlex
from pathlib import Path
from typing import Annotated

from typer import Option

from gambleta_jax.cli import options
from gambleta_jax.cli.signals import stopping
from gambleta_jax.cli.terminal import progress_bar, say, show_json, show_table

_STATUSES = ("ok", "timeout", "memout", "crash", "wrong")


def collect(
    solvers: options.Solvers,
    instances: options.Instances,
    out: Annotated[Path, Option(help="A new folder, or an earlier collection to add to.")],
    repetitions: Annotated[
        int, Option(help="Runs of each solver on each instance; {seed} counts them.")
    ] = 1,
    jobs: Annotated[
        int, Option(help="Runs at a time. More than the cores distorts the times.")
    ] = 1,
    json: options.Json = False,
) -> None:
    """Time every solver on every instance, into a table that run and solve can read."""
    from gambleta_jax.live import collecting
    from gambleta_jax.reports.tables import TextTable, printable

    with (
        stopping("Finished runs are stored, and the same command goes on from there."),
        progress_bar() as progress,
    ):
        summary = collecting.collect(solvers, instances, out, repetitions, jobs, progress)
    if json:
        show_json(summary)
    else:
        rows = [
            [printable(name), *(f"{counts.get(status, 0):,}" for status in _STATUSES)]
            for name, counts in summary["statuses"].items()
        ]
        show_table(TextTable(["solver", *_STATUSES], rows))
    if (out / "failures").exists():
        say(f"The output of crashed and wrong runs is in {out / 'failures'}.")
    say(
        f"Made {summary['new_runs']:,} new runs. Next: "
        f"gambleta run {shlex.quote(str(out))} --folds 10"
    )
