"""Starting, pausing and stopping a command, through a keeper process."""

import contextlib
import json
import os
import selectors
import signal
import subprocess
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from gambleta_jax.errors import InputError
from gambleta_jax.live.solver_file import Command

_KEEPER = Path(__file__).with_name("keeper.py")


def check_platform() -> None:
    """Refuse a system on which processes cannot be paused by signals."""
    if sys.platform == "win32" or not hasattr(signal, "SIGSTOP"):
        raise InputError(
            "running solvers needs Linux or macOS, as Windows cannot pause them by signals. "
            "Use WSL, or run them your own way with gambleta_jax.Portfolio. Replaying works here."
        )


class Process:
    """One command after another, each with all the processes that it starts.

    Attributes:
        state: ``new``, ``running`` or ``paused``; or, once the command has ended, ``exited``,
            ``memout``, ``hung`` or ``stopped``.
        cpu: The command's CPU time so far.
        wall: The time for which it has been allowed to run.
        exit_status: Negative for a signal.
    """

    def __init__(self) -> None:
        self._keeper: subprocess.Popen[bytes] | None = None
        self._start: dict[str, Any] = {}
        self._group, self._wall_limit = 0, 0.0
        self.state, self.cpu, self.wall, self.exit_status = "stopped", 0.0, 0.0, 0

    def load(self, command: Command, values: dict[str, str], output: Path) -> None:
        """Get a command ready. It starts when it is first told to run."""
        self._start = {
            "command": command.filled(values),
            "folder": str(command.folder),
            "input": values["instance"] if command.stdin else None,
            "outputs": [str(output), str(errors_of(output))],
            "output_limit": command.output_limit,
            "memory": command.memory,
        }
        self._wall_limit = command.wall_limit
        self.state, self.cpu, self.wall, self.exit_status = "new", 0.0, 0.0, 0

    @property
    def is_alive(self) -> bool:
        """Whether the command can still run."""
        return self.state in ("new", "running", "paused")

    def run(self, cpu_limit: float, wall_time: float = float("inf")) -> None:
        """Let it run until it has used ``cpu_limit`` in all, and for ``wall_time`` at most."""
        start = {"start": self._start} if self.state == "new" else {}
        self._send(start | {"run": [cpu_limit, min(wall_time, self._wall_limit - self.wall)]})
        self.state = "running"

    def wait(self) -> None:
        """Wait until it is paused or has ended."""
        self._receive()
        if self.state == "paused" and self.wall >= self._wall_limit:
            self.stop()
            self.state = "hung"

    def stop(self) -> None:
        """Kill it. Whatever it says or returns from now on is not believed."""
        if self.state in ("running", "paused"):
            self._send({"stop": True})
            for _ in range(1 + (self.state == "running")):
                self._receive()
        self.state = "stopped"

    def close(self) -> None:
        """End the keeper, which first kills whatever is left."""
        if self._keeper is not None:
            self._keeper.communicate()
            if self._keeper.returncode < 0 and self._group:  # it was killed, and could not
                with contextlib.suppress(OSError):
                    os.killpg(self._group, signal.SIGKILL)
            self._keeper = None

    def fileno(self) -> int:
        """Return what becomes readable when ``wait`` would return."""
        assert self._keeper is not None
        assert self._keeper.stdout is not None
        return self._keeper.stdout.fileno()

    def _send(self, order: dict[str, Any]) -> None:
        if self._keeper is None:
            # Its own session keeps it from the terminal's Ctrl-C, and from a kill of our group.
            command, pipe = [sys.executable, "-P", str(_KEEPER)], subprocess.PIPE
            self._keeper = subprocess.Popen(
                command, stdin=pipe, stdout=pipe, start_new_session=True
            )
        assert self._keeper.stdin is not None
        data = json.dumps(order).encode()
        self._keeper.stdin.write(b"%08d%b" % (len(data), data))
        self._keeper.stdin.flush()

    def _receive(self) -> None:
        assert self._keeper is not None
        assert self._keeper.stdout is not None
        reply = json.loads(self._keeper.stdout.readline() or '{"error": "its keeper was killed"}')
        if "error" in reply:
            raise OSError(f"cannot run {self._start['command'][0]}: {reply['error']}")
        self.state, self.cpu = reply["state"], reply.get("cpu", self.cpu)
        self.wall, self.exit_status = self.wall + reply["wall"], reply.get("status") or 0
        self._group = reply["pid"] if self.state == "paused" else 0


def errors_of(output: Path) -> Path:
    """Return where the standard error goes, beside this standard output."""
    return output.with_suffix(".err")


def first_to_report(processes: Iterable[Process]) -> Process:
    """Wait for one of these running processes to pause or end, and return it."""
    first, *others = processes
    if others:
        with selectors.DefaultSelector() as selector:
            for process in (first, *others):
                selector.register(process, selectors.EVENT_READ, process)
            first = selector.select()[0][0].data
    first.wait()
    return first


@contextlib.contextmanager
def processes(count: int) -> Iterator[list[Process]]:
    """Yield so many, and leave nothing of them running."""
    with contextlib.ExitStack() as stack:
        yield [stack.enter_context(contextlib.closing(Process())) for _ in range(count)]
