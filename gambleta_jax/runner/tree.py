"""A command and all the processes that it starts, as its keeper sees them."""

from __future__ import annotations

import enum
import os
import select
import signal
import time
from contextlib import suppress
from typing import Any

from gambleta_jax.runner import system
from gambleta_jax.runner.output import LimitedFile

GRACE = 0.5  # seconds from SIGTERM to SIGKILL
LATE = "-late"  # ends the name of the file with what a command printed after it was told to stop
# Seconds between looks at a command. The quick ones see children whose time would be forgotten.
_SHORTEST_POLL = 0.001
_QUICK_POLL = 0.005
_USUAL_POLL = 0.05
_LONGEST_POLL = 0.25
# After the command has ended, output that is on its way may take so long, and pause for so long.
_LONGEST_DRAIN = 2.0
_QUIET = 0.2
_FLOWING = 2**14  # so many bytes more are a long answer and no mere chatter, and renew that time
_FASTEST_GROWTH = 4 * 2**30  # bytes a second; far from its limit, memory needs fewer looks
_CPU_PER_WALL = 0.97  # the CPU time of a busy process lags a little behind the clock
_ORDERS = 0  # the keeper's standard input


class State(enum.Enum):
    """Where a command stands. It can still run in the first three."""

    NEW = "new"
    RUNNING = "running"
    PAUSED = "paused"
    EXITED = "exited"
    MEMOUT = "memout"
    OVERFLOW = "overflow"  # it has printed more than its limit
    HUNG = "hung"
    STOPPED = "stopped"


class Tree:
    """Starts a command, and then times, pauses and ends all the processes that it has become.

    Args:
        order: The ``command``, its ``folder``, ``temporary`` folder, ``input`` and
            ``outputs``, its ``memory`` and ``output_limit``, and its ``grace``.
        wakeup: A file that becomes readable when a child changes its state.

    Attributes:
        cpu: The CPU seconds of all its processes.
        grace: The seconds from SIGTERM to SIGKILL.
        status: The command's exit status, or None until it has ended.
        files: Where its standard output and its standard error are kept.
    """

    def __init__(self, order: dict[str, Any], wakeup: int) -> None:
        self.cpu = 0.0
        self.grace = order.get("grace", GRACE)
        self.status: int | None = None
        self._memory_limit = order["memory"]
        self._wakeup = wakeup
        self._owner = os.getppid()
        self._reaped = 0.0
        self._peak = 0
        self._speed = 1.0  # the speed is higher with threads
        self._living: list[system.Usage] = []  # at the last look
        self._vanished = 0.0  # the time last seen of those that are gone
        pipes = [os.pipe(), os.pipe()]
        self.files = [LimitedFile(path, order["output_limit"]) for path in order["outputs"]]
        self._open = {reading: file for (reading, _), file in zip(pipes, self.files)}
        self._late: LimitedFile | None = None
        self._late_file = order["outputs"][0] + LATE, order["output_limit"]
        self._pid = os.fork()
        if self._pid == 0:
            _exec_command(order, [writing for _, writing in pipes])
        self._lifelines = {self._pid: system.lifeline(self._pid)}
        for _, writing in pipes:
            os.close(writing)

    @property
    def has_overflowed(self) -> bool:
        return any(file.is_cut for file in self.files)

    def run(self, cpu_limit: float, wall_limit: float) -> tuple[State, float]:
        """Run until a limit is reached, the command ends or an order comes.

        Args:
            cpu_limit: The CPU seconds, over all turns, at which it is paused.
            wall_limit: The longest that this turn may last.

        Returns:
            Its state, and the wall-clock seconds of this turn.
        """
        self._signal(signal.SIGCONT)
        wall = 0.0
        while True:
            started = time.monotonic()
            before = self.cpu
            wait = min((cpu_limit - self.cpu) / self._speed / _CPU_PER_WALL, wall_limit - wall)
            ordered = self._pass_time(max(min(wait, self._poll()), _SHORTEST_POLL))
            self._measure()
            passed = time.monotonic() - started
            wall += passed
            self._speed = max((self.cpu - before) / passed, 1.0)
            if self._peak > self._memory_limit:
                return State.MEMOUT, wall
            if self.has_overflowed:
                return State.OVERFLOW, wall
            if self.status is not None:
                self._drain()
                return State.EXITED, wall
            if ordered or self.cpu >= cpu_limit or wall >= wall_limit:
                self._signal_all(signal.SIGSTOP)
                return State.PAUSED, wall
            if system.is_stopped(self._owner):
                self._wait_for_owner()

    def close_output(self) -> None:
        """Finish the files with what was printed so far. Later output gets a file of its own."""
        self._copy(0)
        for file in self.files:
            file.close()
        for pipe in [pipe for pipe, file in self._open.items() if file is self.files[0]]:
            self._open[pipe] = self._late = LimitedFile(*self._late_file)

    def end(self, grace: float) -> None:
        """Let every process clean up for so long, and then kill and reap what is left."""
        if grace and self._reap():
            self._signal_all(signal.SIGTERM)
            self._signal(signal.SIGCONT)
            deadline = time.monotonic() + grace
            while self._reap() and (left := deadline - time.monotonic()) > 0:
                self._copy(left, self._wakeup)
        while self._reap():
            self._signal_all(signal.SIGKILL)
            time.sleep(0.0002)
        self._signal(signal.SIGKILL)  # where orphans are not adopted, the group may hold more
        if self._late:
            self._copy(0)  # one read empties a pipe
            self._late.close()
        for file in [*self._open, *(end for ends in self._lifelines.values() for end in ends)]:
            os.close(file)

    def _poll(self) -> float:
        """Each look costs CPU time, so a long run with memory to spare gets fewer."""
        if any(usage.drops_children for usage in self._living):
            return _QUICK_POLL
        safe = (self._memory_limit - self._peak) / _FASTEST_GROWTH
        return max(min(safe, 2 * self.cpu / self._speed, _LONGEST_POLL), _USUAL_POLL)

    def _wait_for_owner(self) -> None:
        """The terminal's Ctrl-Z does not reach this session, so follow the process that it does."""
        self._signal_all(signal.SIGSTOP)
        while system.is_stopped(self._owner) and not self._copy(_USUAL_POLL, _ORDERS):
            pass
        self._signal(signal.SIGCONT)

    def _signal(self, number: int) -> None:
        """Signal each group that the command had at the last look."""
        for group in self._lifelines:
            with suppress(OSError):
                os.killpg(group, number)

    def _signal_all(self, number: int) -> None:
        """Look again after signalling, as a process may have left its group meanwhile."""
        signalled: set[int] = set()
        while new := self._lifelines.keys() - signalled:
            for group in new:
                with suppress(OSError):
                    os.killpg(group, number)
            signalled |= new
            self._look()
        if number == signal.SIGKILL:  # also for one that has no group of its own yet
            for usage in self._living:
                with suppress(OSError):
                    os.kill(usage.pid, number)

    def _look(self) -> None:
        before = self._living
        self._living = system.descendants()
        pids = {usage.pid for usage in self._living}
        self._vanished += sum(usage.cpu for usage in before if usage.pid not in pids)
        groups = {usage.group for usage in self._living} - {os.getpgrp()} | {self._pid}
        for group in groups - self._lifelines.keys():
            self._lifelines[group] = system.lifeline(group)
        for group in self._lifelines.keys() - groups:
            if not _exists(group):
                for end in self._lifelines.pop(group):
                    os.close(end)

    def _measure(self) -> None:
        """The system's account misses children that nobody waits for, and ours short-lived ones."""
        self._look()
        reaped = self._reaped + sum(usage.reaped_cpu for usage in self._living)
        living = sum(usage.cpu for usage in self._living)
        self.cpu = max(self.cpu, living + max(reaped, self._vanished))
        memory = sum(usage.memory for usage in self._living)
        for _ in range(2):  # a page counts again if a process that shares it ends during the sum
            if memory > self._memory_limit:
                memory = sum(map(system.proportional_memory, self._living))
        self._peak = max(self._peak, memory)

    def _pass_time(self, seconds: float) -> bool:
        """Copy output until the time is up or the command ends; return whether an order came."""
        deadline = time.monotonic() + seconds
        while (left := deadline - time.monotonic()) > 0:
            ready = self._copy(left, _ORDERS, self._wakeup)
            if self._wakeup in ready:  # a child has ended, or has only been paused or resumed
                self._reap()
            if _ORDERS in ready or self.status is not None or self.has_overflowed:
                return _ORDERS in ready
        return False

    def _drain(self) -> None:
        """Wait for the end of the output. A process left in the background may never give it."""
        deadline = time.monotonic() + _LONGEST_DRAIN
        output = self.files[0]
        size = output.size
        while self._open and (left := deadline - time.monotonic()) > 0:
            ready = self._copy(min(left, _QUIET) if output.size else left, _ORDERS)
            if not ready or _ORDERS in ready or self.has_overflowed:
                return
            if output.size > size + _FLOWING:
                size = output.size
                deadline = time.monotonic() + _LONGEST_DRAIN

    def _copy(self, seconds: float, *others: int) -> list[int]:
        """Wait for output or for these other files, and return all that were ready."""
        ready = select.select([*others, *self._open], [], [], seconds)[0]
        for file in ready:
            if file == self._wakeup:
                os.read(file, 4096)
            elif file in self._open and (data := os.read(file, 2**20)):
                self._open[file].write(data)
            elif self._open.pop(file, None):
                os.close(file)
        return ready

    def _reap(self) -> bool:
        """Collect the children that have ended; return whether any is left."""
        while True:
            try:
                pid, status, usage = os.wait4(-1, os.WNOHANG)
            except ChildProcessError:
                return False
            if pid == 0:
                return True
            self._reaped += usage.ru_utime + usage.ru_stime
            self._peak = max(self._peak, usage.ru_maxrss * (1024 if system.LINUX else 1))
            if pid == self._pid:
                self.status = os.waitstatus_to_exitcode(status)


def _exists(group: int) -> bool:
    try:
        os.killpg(group, 0)
    except OSError:
        return False
    return True


def _exec_command(order: dict[str, Any], outputs: list[int]) -> None:
    """Turn a fresh fork into the command."""
    try:
        os.setsid()
        system.die_with_parent()
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGPIPE, signal.SIGXFSZ):
            signal.signal(number, signal.SIG_DFL)
        for stream, pipe in enumerate(outputs, 1):
            os.dup2(pipe, stream)
        os.dup2(os.open(order["input"] or os.devnull, os.O_RDONLY), 0)
        os.chdir(order["folder"])
        os.environ["TMPDIR"] = order["temporary"]
        os.execvp(order["command"][0], order["command"])
    except (OSError, ValueError) as error:
        os.write(2, f"cannot start {order['command'][0]}: {error}\n".encode(errors="replace"))
    finally:
        os._exit(127)
