"""``gambleta study``."""

from contextlib import nullcontext
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

from gambleta_jax.cli import options, terminal
from gambleta_jax.cli.options import option
from gambleta_jax.cli.terminal import progress_bar, say, show_json, show_overviews, show_result


@options.sharing(options.DEVICE_FLAGS)
def study(
    file: Annotated[Path, Argument(help="The study, in TOML.", show_default=False)],
    out: Annotated[Path, Option(help="A new or empty folder, or this study's own to go on with.")],
    recompute: list[str] | None = option(
        "A method or bandit to compute again, because your code for it has changed. Repeatable."
    ),
    scheduler: str | None = option("The address of a Dask scheduler to compute on."),
    json: options.Json = False,
    **shared: Any,
) -> None:
    """Run many tables, methods and games; resume after a stop."""
    from gambleta_jax import run_study
    from gambleta_jax.batches.cache import use_cache
    from gambleta_jax.studies.cluster import connect

    use_cache()
    if (out / "units").is_dir():
        say(f"Resuming the study in {out}. What is stored there is not computed again.")
    cluster = connect(scheduler) if scheduler else nullcontext()
    with terminal.stopping(terminal.RESUMABLE), cluster as client, progress_bar() as progress:
        results = run_study(
            file, out, recompute=recompute or (), client=client, progress=progress, **shared
        )
    if json:
        show_json(results.as_dict())
    else:
        for result in results.members:
            show_result(result)
        show_overviews(results)
    for name, message in results.failures.items():
        say(f"error: {name} failed: {message}")
    if results.failures:
        raise Exit(1)
