"""``gambleta export``."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from gambleta_jax.cli import options
from gambleta_jax.cli.options import option
from gambleta_jax.cli.terminal import progress_bar, say, show_json, show_result

_METHOD_HELP = (
    "gambleta-warm, uniform for equal shares, or algorithm:NAME for one solver. "
    "Default: gambleta-warm with --table, and otherwise uniform."
)
_LOG_HELP = "A folder to which each call of the file adds its race, for a later --table."


@options.sharing(options.RUN_FILE_FLAGS)
def export(
    solvers: options.Solvers,
    out: Annotated[Path, Option(help="The file to write. Only an earlier export is replaced.")],
    table: options.TrainingTables = None,
    method: str | None = option(_METHOD_HELP),
    log: Path | None = option(_LOG_HELP),
    trust: options.Trust = None,
    cpus: int = option("Solvers that run at once.", 1),
    folds: int | None = option("For the cross-validation that is reported. Default: 10."),
    families: options.Families = None,
    seed: int = option("Draws the folds, and one repetition of each run.", 0),
    json: options.Json = False,
    **shared: Any,
) -> None:
    """Write one executable file that stands in for a solver, and needs only Python.

    It follows plans that were made beforehand. To let it learn, give --log, and export it again
    later with that folder as --table.
    """
    from gambleta_jax.live.site import check_platform

    check_platform()
    from gambleta_jax.batches.cache import use_cache
    from gambleta_jax.engine.setting import Rules
    from gambleta_jax.export import exporting
    from gambleta_jax.live.solver_file import read_solver_file
    from gambleta_jax.live.training import read_training
    from gambleta_jax.protocols.splits import families_hint

    use_cache()
    solver_file = read_solver_file(solvers, jobs=None)
    reading = options.given(shared, options.RUN_FILE_FLAGS)
    solver_file, loaded = read_training(solver_file, table or [], trust or [], reading)
    rules = Rules(seed, cpus=cpus)
    with progress_bar() as progress:
        used, result = exporting.export(
            solver_file,
            loaded,
            out,
            rules,
            folds=folds,
            families=families,
            progress=progress,
            method=method,
            log=log,
        )
    if json:
        written = {"program": str(out), "method": used, "log": log and str(log.absolute())}
        show_json(written | (result.as_dict() if result else {}))
    elif result:
        show_result(result)
    hint = loaded and result and families_hint(loaded, result.settings["folds"])
    if hint and families is None:
        say(f"note: {hint}")
    caveat = " The figures leave out the time that it takes to start." if result else ""
    say(f"Wrote {out} ({used}).{caveat}")
