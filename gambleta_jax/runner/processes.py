"""Starting, pausing and stopping a command, through a keeper process."""

from __future__ import annotations

import json
import os
import select
import sys
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from gambleta_jax.runner import keeper
from gambleta_jax.runner.tree import GRACE, State

# A keeper starts without site-packages, to be quick. The package's own `__init__` needs those, so
# an empty module stands in for it, as in an exported file.
_START_KEEPER = """
import sys, types

package = sys.modules["gambleta_jax"] = types.ModuleType("gambleta_jax")
package.__path__ = [sys.argv[1].rsplit("/", 2)[0]]
from gambleta_jax.runner import keeper

keeper.main(sys.argv[2])
"""


class Process:
    """One command after another, each with all the processes that it starts.

    Args:
        scratch: The call's temporary folder.
        forks: Whether the keeper may be a fork, which is quick but unsafe beside threads.

    Attributes:
        state: Where the current command stands.
        cpu: The CPU seconds of all its processes.
        wall: The seconds for which it was allowed to run.
        exit_status: Its exit status, which is negative for a signal.
    """

    def __init__(self, scratch: str, forks: bool) -> None:
        self._scratch = scratch
        self._forks = forks
        self._keeper = 0
        self._orders = -1
        self._replies = -1
        self.load({}, 0.0)
        self.state = State.STOPPED

    def load(self, start: dict[str, Any], wall_limit: float) -> None:
        """Get a command ready. It starts when it is first told to run.

        Args:
            start: The command, its files and its limits, as ``Tree`` takes them.
            wall_limit: The seconds of running after which it counts as hung.
        """
        self._start = start
        self._wall_limit = wall_limit
        self.state = State.NEW
        self.cpu = 0.0
        self.wall = 0.0
        self.exit_status = 0

    @property
    def is_alive(self) -> bool:
        return self.state in (State.NEW, State.RUNNING, State.PAUSED)

    def run(self, cpu_limit: float, wall_time: float = float("inf")) -> None:
        """Let it run until it has used ``cpu_limit`` in all, and for ``wall_time`` at most."""
        order: dict[str, Any] = {"run": [cpu_limit, min(wall_time, self._wall_limit - self.wall)]}
        if self.state is State.NEW:
            order["start"] = self._start
        self._send(order)
        self.state = State.RUNNING

    def wait(self) -> None:
        """Wait until it is paused or has ended."""
        self._receive()
        if self.state is State.PAUSED and self.wall >= self._wall_limit:
            self.stop(is_late=True)
            self.state = State.HUNG

    def stop(self, is_late: bool = False) -> None:
        """End it, and believe no more of its claims. A late one gets a moment for its solution."""
        if self.state in (State.RUNNING, State.PAUSED):
            self._send({"stop": True, "grace": GRACE} if is_late else {"stop": True})
            if self.state is State.RUNNING:  # the order to run has had no reply yet
                self._receive()
            self._receive()
            self.state = State.STOPPED
        elif self.state is State.NEW:
            self.state = State.STOPPED

    def wait_until_gone(self) -> None:
        """Wait for a command that was stopped. Its keeper takes the next order only after that."""
        if self._keeper:
            self._send({"stop": True})
            self._read_reply()

    def dismiss(self) -> None:
        """Tell the keeper to end whatever is left, and then itself."""
        if self._keeper:
            os.close(self._orders)

    def join(self) -> None:
        """Wait for a keeper that was dismissed."""
        if self._keeper:
            with suppress(ChildProcessError):  # our caller has us ignore SIGCHLD
                os.waitpid(self._keeper, 0)
            os.close(self._replies)

    def fileno(self) -> int:
        """Return what becomes readable when ``wait`` would return."""
        return self._replies

    def _send(self, order: dict[str, Any]) -> None:
        if not self._keeper:
            orders, self._orders = os.pipe()
            self._replies, replies = os.pipe()
            start_keeper = _fork if self._forks else _spawn
            self._keeper = start_keeper(orders, replies, self._scratch)
            os.close(orders)
            os.close(replies)
        data = json.dumps(order).encode()
        data = b"%08d%b" % (len(data), data)
        with suppress(BrokenPipeError):  # the reply will say why
            while data:
                data = data[os.write(self._orders, data) :]

    def _read_reply(self) -> dict[str, Any]:
        line = b""  # a byte at a time, as a second reply may follow
        while not line.endswith(b"\n") and (more := os.read(self._replies, 1)):
            line += more
        reply = json.loads(line or '{"error": "its keeper was killed"}')
        if "error" in reply:
            raise OSError(f"cannot run {self._start['command'][0]}: {reply['error']}")
        return reply

    def _receive(self) -> None:
        reply = self._read_reply()
        self.state = State(reply["state"])
        self.cpu = reply.get("cpu", self.cpu)
        self.wall = self.wall + reply["wall"]
        self.exit_status = reply.get("status") or 0


# Its own session keeps a keeper from the terminal's Ctrl-C, and from a kill of our group.
def _spawn(orders: int, replies: int, scratch: str) -> int:
    """Start a new Python, as a process with threads cannot go on after a fork."""
    command = [sys.executable, "-P", "-S", "-c", _START_KEEPER, keeper.__file__, scratch]
    streams = [(os.POSIX_SPAWN_DUP2, orders, 0), (os.POSIX_SPAWN_DUP2, replies, 1)]
    return os.posix_spawn(sys.executable, command, os.environ, file_actions=streams, setsid=True)


def _fork(orders: int, replies: int, scratch: str) -> int:
    """Copy this process, which is many times quicker."""
    if pid := os.fork():
        return pid
    try:
        os.setsid()
        os.dup2(orders, 0)
        os.dup2(replies, 1)
        os.closerange(3, max(map(int, os.listdir("/dev/fd"))) + 1)  # the other keepers' pipes
        keeper.main(scratch)
    finally:
        os._exit(0)


def first_to_report(running: Iterable[Process]) -> Process:
    """Wait for one of these running processes to pause or end, and return it."""
    by_file = {process.fileno(): process for process in running}
    poller = select.poll()
    for file in by_file:
        poller.register(file, select.POLLIN)
    first = by_file[poller.poll()[0][0]]
    first.wait()
    return first


@contextmanager
def processes(count: int, forks: bool = False) -> Iterator[tuple[list[Process], str]]:
    """Provide processes and a temporary folder, and leave nothing of either behind.

    Args:
        count: How many processes.
        forks: As for ``Process``.

    Yields:
        The processes, and the folder's path.
    """
    with tempfile.TemporaryDirectory(prefix="gambleta-") as scratch:
        made = [Process(scratch, forks) for _ in range(count)]
        try:
            yield made, scratch
        finally:
            for process in made:
                process.dismiss()
            for process in made:
                process.join()
