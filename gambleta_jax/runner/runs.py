"""One command on one instance: its private folder and its clock; and computing features."""

from __future__ import annotations

import json
import math
import os
import shutil
import tempfile
import time
from collections.abc import Callable, Generator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from gambleta_jax.runner.commands import Command, Solvers
from gambleta_jax.runner.instances import Instance
from gambleta_jax.runner.output import last_lines
from gambleta_jax.runner.processes import Process
from gambleta_jax.runner.tree import GRACE, State

# Something that tells a process to run, and yields each time until that has paused or ended.
Waiting = Generator[None, None, Any]


class Site(NamedTuple):
    """What all runs of a call share.

    Attributes:
        solvers: The solver file.
        scratch: The call's temporary folder.
        warn: Is given a topic, so that each is reported once, and a message.
        arguments: The caller's arguments, for ``{arguments}``.
        solution: The argument in whose place each run gets its own ``{solution}``.
    """

    solvers: Solvers
    scratch: str
    warn: Callable[[str, str], None]
    arguments: Sequence[str] = ()
    solution: str | None = None


def finish(process: Process, steps: Waiting) -> Any:
    """Wait through some steps, and return their result."""
    try:
        while True:
            next(steps)
            process.wait()
    except StopIteration as ended:
        return ended.value


class Run:
    """A command on an instance, in a process.

    Attributes:
        site: What all runs of the call share.
        process: Where it runs.
        instance: What it is given.
        output: The path of its standard output.
        errors: The path of its standard error.
        files: The folder that ``{scratch}`` names.
        solution: The file that ``{solution}`` names.
    """

    def __init__(
        self, site: Site, process: Process, command: Command, instance: Instance, seed: int
    ) -> None:
        self.site = site
        self.process = process
        self.instance = instance
        self._folder = tempfile.mkdtemp(dir=site.scratch)
        self.output = os.path.join(self._folder, "out")
        self.errors = os.path.join(self._folder, "err")
        self.files = os.path.join(self._folder, "files")
        self._temporary = os.path.join(self._folder, "tmp")
        os.mkdir(self.files)
        os.mkdir(self._temporary)
        self.solution = os.path.join(self.files, "solution.sol")
        self._values = {"seed": str(seed), "scratch": self.files, "solution": self.solution}
        self._load(command, "")

    @property
    def time(self) -> float:
        """The time that it has had, by the solver file's clock."""
        return self.process.wall if self.site.solvers.clock == "wall" else self.process.cpu

    def run_until(self, time: float, wall_time: float = math.inf) -> None:
        """Let it run until it has had so much time in all, and for ``wall_time`` at most."""
        if self.site.solvers.clock == "wall":
            self.process.run(math.inf, min(time - self.time, wall_time))
        else:
            self.process.run(time, wall_time)

    def remove(self) -> None:
        """Remove its files."""
        shutil.rmtree(self._folder, ignore_errors=True)

    def _load(self, command: Command, suffix: str, **more: str) -> None:
        path = self.instance.plain(self.site.scratch) if command.decompress else self.instance.path
        given = [
            self.solution if word == self.site.solution else word for word in self.site.arguments
        ]
        start = {
            "command": command.filled({**self._values, "instance": path, **more}, given),
            # A loser that is left time to clean up could write over a file that the caller named.
            "grace": 0 if given else GRACE,
            "folder": self.site.solvers.folder,
            "temporary": self._temporary,
            "input": path if command.stdin else None,
            "outputs": [self.output + suffix, self.errors + suffix],
            "output_limit": command.output_limit,
            "memory": command.memory,
        }
        self.process.load(start, command.wall_limit)


def compute_features(
    site: Site, process: Process, instance: Instance, seed: int, time_limit: float
) -> Waiting:
    """Describe an instance, and yield whenever the process must be waited for.

    Args:
        site: What all runs of the call share.
        process: Where a feature command runs.
        instance: What to describe.
        seed: The value of ``{seed}``.
        time_limit: The seconds that a feature command may take.

    Returns:
        The values by name, and their cost in seconds. After a failure, all values are
        missing.
    """
    command = site.solvers.features
    assert command is not None
    if isinstance(command, str):
        from gambleta_jax.runner.features import builtin_features

        started = time.thread_time()
        values = builtin_features(command, instance.path)
        problem = f"it is no valid {command}"
        cost = time.thread_time() - started
        has_failed = values["bytes"] is None
    else:
        run = Run(site, process, command, instance, seed)
        run.run_until(time_limit)
        yield
        process.stop()
        values, problem = _printed_features(run)
        cost = run.time
        has_failed = bool(problem)
        run.remove()
    if has_failed:
        message = f"the features of {instance.name!r} count as missing: {problem}."
        site.warn(message, message)
    return values, cost


def _printed_features(run: Run) -> tuple[dict[str, float | None], str]:
    """Return what a feature command has printed, or else what is wrong."""
    process = run.process
    if process.state is not State.EXITED:
        limits = {State.MEMOUT: "memory", State.OVERFLOW: "output"}
        return {}, f"it passed its limit of {limits.get(process.state, 'time')}"
    if process.exit_status:
        return {}, f"it exited with {process.exit_status} ({''.join(last_lines(run.errors, 1))!r})"
    printed = None
    with suppress(ValueError, RecursionError), open(run.output, "rb") as file:
        printed = json.load(file, parse_int=float)
    if not isinstance(printed, dict) or not all(
        value is None or isinstance(value, (float, bool)) for value in printed.values()
    ):
        return {}, "it did not print one JSON object of numbers"
    return {
        name: float(value) if value is not None and math.isfinite(value) else None
        for name, value in printed.items()
    }, ""
