"""``gambleta check``."""

from typing import Any

from typer import Exit

from gambleta_jax.cli import options
from gambleta_jax.cli.options import option
from gambleta_jax.cli.terminal import progress_bar, say, show_json


def check(
    device: str | None = option("cpu, gpu or tpu. Default: JAX's own choice."),
    json: options.Json = False,
) -> None:
    """Check that a device gives what the CPU gives, and time it."""
    from gambleta_jax.batches.cache import use_cache
    from gambleta_jax.studies.device_check import check_device

    use_cache()
    with progress_bar() as progress:
        found = check_device(device, progress)
    if json:
        show_json(found)
    else:
        print(_as_markdown(found))
    if not found["agrees"]:
        names = [row["name"] for row in found["comparisons"] if not row["agrees"]]
        say(f"error: the device and the CPU disagree on {', '.join(names)}.")
        raise Exit(1)


def _as_markdown(found: dict[str, Any]) -> str:
    """Lay out a table that can be pasted into a report."""
    from gambleta_jax.reports.tables import TextTable

    header = ["method or bandit", "mean", "on the CPU", "standard errors apart", "agrees"]
    header += ["instances or trials a second", "on the CPU"]
    rows = [
        [
            row["name"],
            f"{row['mean']:.4g}",
            f"{row['cpu_mean']:.4g}",
            f"{row['standard_errors']:.1f}",
            "yes" if row["agrees"] else "NO",
            f"{row['rate']:,.0f}",
            f"{row['cpu_rate']:,.0f}",
        ]
        for row in found["comparisons"]
    ]
    versions = ", ".join(f"{name} {version}" for name, version in found["versions"].items())
    heading = f"Device: {found['device']}. Processor: {found['processor']}.\nVersions: {versions}."
    return f"{heading}\n\n{TextTable(header, rows).markdown()}"
