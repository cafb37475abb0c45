"""What the computing commands do before and after their work."""

import contextlib
import dataclasses
import os
import re
import shlex
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import jax

from gambleta_jax.cli.terminal import say
from gambleta_jax.results.collection import Results
from gambleta_jax.results.folder import claim
from gambleta_jax.results.store import check_replaceable, write_results
from gambleta_jax.version import __version__

_CACHE_BYTES = 2**29


def use_compilation_cache() -> None:
    """Keep compiled code between commands, unless the user has set JAX's cache up already."""
    if jax.config.values["jax_compilation_cache_dir"] is not None:
        return
    with contextlib.suppress(OSError, RuntimeError):  # no home, or a read-only one: just compile
        folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "gambleta-jax"
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        if os.access(folder, os.W_OK):
            jax.config.update("jax_compilation_cache_dir", str(folder))
            jax.config.update("jax_compilation_cache_max_size", _CACHE_BYTES)
            jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.0)
            _drop_damaged_entries(folder)


def _drop_damaged_entries(folder: Path) -> None:
    """JAX warns of an entry that it cannot read, and never replaces it. So delete it instead."""
    show_warning = warnings.showwarning

    def drop_or_show(message: Any, *details: Any, **more: Any) -> None:
        if damaged := re.match(
            r"Error reading persistent compilation cache entry for '(\w+)'", str(message)
        ):
            for entry in folder.glob(f"{damaged[1]}-*"):  # JAX does not say which of them it is
                entry.unlink(missing_ok=True)
        else:
            show_warning(message, *details, **more)

    warnings.showwarning = drop_or_show


@contextlib.contextmanager
def output_folder(
    out: Path | None, overwrite: bool, arguments: list[str], digests: list[str | None]
) -> Iterator[Callable[[Results], None]]:
    """Claim ``--out`` before the work starts, and yield a function that fills it."""
    if out is None:
        yield lambda results: None
        return
    recipe = {"command": shlex.join(["gambleta", *arguments])}
    with claim(out) as manifest:
        check_replaceable(out, manifest, overwrite or _is_rerun(manifest, recipe, digests))

        def save(results: Results) -> None:
            from gambleta_jax.reports.report import overview_figures, result_figures, save_figure

            write_results(dataclasses.replace(results, recipe=recipe), out, manifest)
            only, *others = results.members
            for name, figure in (
                overview_figures(results) if others else result_figures(only)
            ).items():
                save_figure(figure, out / f"{name}.png")
            say(f"Wrote {out}. For a page and exports: gambleta report {shlex.quote(str(out))}")

        yield save


def _is_rerun(
    manifest: dict[str, Any] | None, recipe: dict[str, str], digests: list[str | None]
) -> bool:
    """The same command on the same input gives the same results, so nothing can be lost."""
    if manifest is None or manifest.get("recipe") != recipe:
        return False
    stored = [
        (
            (entry.get("table") or entry["game"])["sha256"],
            entry["provenance"]["versions"]["gambleta_jax"],
        )
        for entry in manifest["entries"]
    ]
    return stored == [(digest, __version__) for digest in digests]
