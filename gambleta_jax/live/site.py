"""What ``collect`` and ``solve`` set up around the runner."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from gambleta_jax.errors import InputError, InputWarning
from gambleta_jax.runner.commands import Solvers

if TYPE_CHECKING:
    from gambleta_jax.runner.processes import Process
    from gambleta_jax.runner.runs import Site


def check_platform() -> None:
    """Refuse a system on which processes cannot be paused by signals."""
    if sys.platform == "win32":
        raise InputError(
            "running solvers needs Linux or macOS, as Windows cannot pause them by signals. "
            "Use WSL, or run them your own way with gambleta_jax.Portfolio. Replaying works here."
        )


@contextmanager
def open_site(solvers: Solvers, count: int) -> Iterator[tuple["Site", list["Process"]]]:
    """Yield a site whose warnings come once for each topic, and so many processes."""
    from gambleta_jax.runner.processes import processes
    from gambleta_jax.runner.runs import Site

    topics: set[str] = set()

    def warn(topic: str, message: str) -> None:
        if topic not in topics:
            topics.add(topic)
            warnings.warn(message, InputWarning, stacklevel=1)

    with processes(count) as (idle, scratch):
        yield Site(solvers, scratch, warn), idle
