"""The folder that ``--out`` names: claimed before the work, and filled after it."""

import os
import re
import shlex
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from gambleta_jax.cli.terminal import say
from gambleta_jax.errors import InputError
from gambleta_jax.results.collection import Results
from gambleta_jax.results.store import check_replaceable, claim, ledger_of, write_results
from gambleta_jax.version import SOURCE

Digests = Sequence[tuple[str | None, str | None]]  # of each result's input, and of its split


@contextmanager
def output_folder(
    out: Path | None, overwrite: bool, arguments: list[str], digests: Digests
) -> Iterator[Callable[[Results], None]]:
    """Claim ``--out`` before the work starts, and yield a function that fills it."""
    if out is None:
        yield lambda results: None
        return
    recipe = {"command": shlex.join(["gambleta", *arguments])}
    with claim(out) as manifest:
        check_replaceable(out, manifest, overwrite or _is_rerun(manifest, recipe, digests))
        _check_nothing_is_lost(out, arguments)

        def save(results: Results) -> None:
            from gambleta_jax.reports.report import figure_files

            figures = {}
            try:
                figures = figure_files(results)
            finally:  # the numbers are kept, whatever becomes of the figures
                write_results(replace(results, recipe=recipe), out, figures)
            say(f"Wrote {out}. For a page and exports: gambleta report {shlex.quote(str(out))}")

        yield save


def _check_nothing_is_lost(out: Path, arguments: list[str]) -> None:
    """Refuse to replace an edited summary, or a file that the command itself reads."""
    # A file may follow "--flag=" or "method:".
    texts = (text for argument in arguments for text in (argument, *re.split("[=:]", argument)))
    named = {os.path.realpath(text) for text in texts}
    with ledger_of(out) as ledger:
        ledger.check(["summary.csv"])  # every run writes it, so this need not wait for the work
        for name in ledger.hashes:
            if os.path.realpath(out / name) in named and ledger.owns(name):
                raise InputError(
                    f"{out / name} is an input, and part of the results that would be replaced. "
                    "Name another folder for --out."
                )


def _is_rerun(manifest: dict[str, Any] | None, recipe: dict[str, str], digests: Digests) -> bool:
    """The same command on the same input gives the same results, so nothing can be lost."""
    if manifest is None or manifest.get("recipe") != recipe:
        return False
    entries = manifest["entries"]
    inputs = [(entry.get("table") or entry["game"])["sha256"] for entry in entries]
    stored = list(zip(inputs, (entry["settings"].get("split") for entry in entries), strict=True))
    sources = {entry["provenance"]["versions"].get("source") for entry in entries}
    return stored == list(digests) and sources == {SOURCE}
