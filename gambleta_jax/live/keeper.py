"""A small process that runs one command at a time, and lets none of its processes outlive it.

It runs as a script, in a session of its own, and imports nothing from the package. Orders come
as JSON on its standard input, each after its length, and replies go out as lines of JSON.

When the input ends, as it does however ``gambleta`` dies, it kills what is left. On Linux it adopts
orphans, so every process that the command starts stays below it, to be timed, paused and reaped.
"""

import contextlib
import ctypes
import json
import os
import select
import signal
import sys
import time
from typing import Any

_LINUX = sys.platform == "linux"
_LISTS_CHILDREN = os.access(f"/proc/self/task/{os.getpid()}/children", os.R_OK)
_GONE: tuple[type[Exception], ...] = OSError, IndexError  # a process may end at any moment
if not _LISTS_CHILDREN:  # only then, as a larger keeper takes longer to fork
    import psutil

    _GONE += (psutil.Error,)
_SET_DEATH_SIGNAL, _SET_SUBREAPER = 1, 36  # options of prctl
_LIBC = ctypes.CDLL(None)
_TICK, _PAGE = 1 / os.sysconf("SC_CLK_TCK"), os.sysconf("SC_PAGE_SIZE")
_SHORTEST_POLL, _USUAL_POLL, _LONGEST_POLL = 0.001, 0.05, 0.5  # seconds between looks at a command
_FASTEST_GROWTH = 4 * 2**30  # bytes a second; far from its limit, memory needs fewer looks
_HEADWAY = 0.97  # the CPU time of a busy process lags a little behind the clock
_LONGEST_TAIL = 2**24
_GAP = b"\n[output left out]\n"


class CappedFile:
    """Keeps the start and the end of an output, where answers and errors usually stand."""

    def __init__(self, path: str, limit: int) -> None:
        self.file = open(path, "wb", buffering=0)  # noqa: PTH123, SIM115
        self.tail_size = min(limit // 2, _LONGEST_TAIL)
        self.room, self.tail = limit - self.tail_size, bytearray()

    def write(self, data: bytes) -> None:
        """Take more output."""
        head = data[: self.room]
        self.file.write(head)
        self.room -= len(head)
        self.tail += data[len(head) :]
        del self.tail[: -self.tail_size - 1]  # one byte more shows that something is missing

    def close(self) -> None:
        """Write the end."""
        with self.file:
            whole = len(self.tail) <= self.tail_size
            self.file.write(self.tail if whole else _GAP + self.tail[len(_GAP) + 1 :])


class Tree:
    """A command, and all the processes that it starts."""

    def __init__(self, order: dict[str, Any]) -> None:
        self.memory_limit, self.reaped, self.cpu, self.peak = order["memory"], 0.0, 0.0, 0
        self.status: int | None = None
        self.members: set[int] = set()  # at the last look
        self.speed = 1.0  # CPU seconds in a second, which is more with threads
        pipes = [os.pipe(), os.pipe()]
        self.outputs = {
            pipe[0]: CappedFile(path, order["output_limit"])
            for pipe, path in zip(pipes, order["outputs"], strict=True)
        }
        self.pid = os.fork()
        if self.pid == 0:
            _become(order, [pipe[1] for pipe in pipes])
        for _, writing in pipes:
            os.close(writing)

    def run(self, wakeup: int, cpu_limit: float, wall_limit: float) -> str:
        """Run until a limit is reached, the command ends or an order comes. Say which."""
        deadline = time.monotonic() + wall_limit
        self._signal(signal.SIGCONT, self.members)
        while True:
            started, before = time.monotonic(), self.cpu
            wait = min((cpu_limit - self.cpu) / self.speed / _HEADWAY, deadline - started)
            ordered = self._pass_time(max(min(wait, self._poll()), _SHORTEST_POLL), wakeup)
            self._measure()
            self.speed = max((self.cpu - before) / (time.monotonic() - started), 1.0)
            if self.peak > self.memory_limit:
                return "memout"
            if self.status is not None:
                return "exited"
            if ordered or self.cpu >= cpu_limit or time.monotonic() >= deadline:
                self._signal_all(signal.SIGSTOP)
                return "paused"

    def end(self) -> None:
        """Kill and reap every process, and finish the output files."""
        while True:
            self._signal_all(signal.SIGKILL)
            if not self._reap():
                break
            time.sleep(0.0002)
        self.cpu = max(self.cpu, self.reaped)
        while self.outputs and (ready := select.select(list(self.outputs), [], [], 0)[0]):
            self._copy(ready)
        for pipe in list(self.outputs):
            self._close(pipe)

    def _poll(self) -> float:
        """Each look costs CPU time, so a long run with memory to spare gets fewer."""
        safe = (self.memory_limit - self.peak) / _FASTEST_GROWTH
        return max(min(safe, 2 * self.cpu / self.speed, _LONGEST_POLL), _USUAL_POLL)

    def _signal(self, number: int, processes: set[int]) -> None:
        """Signal the command's group, and these processes, which may have left it."""
        with contextlib.suppress(OSError):
            os.killpg(self.pid, number)
        for pid in processes:
            with contextlib.suppress(OSError):
                os.kill(pid, number)

    def _signal_all(self, number: int) -> None:
        """Look again after signalling, as a process may have forked meanwhile."""
        self.members = set()
        self._signal(number, self.members)
        while new := set(_descendants(os.getpid())) - self.members:
            outside = {pid for pid in new if not _is_in_group(pid, self.pid)}
            self.members |= new
            if not outside:
                break
            self._signal(number, outside)

    def _pass_time(self, seconds: float, wakeup: int) -> bool:
        """Copy output until the time is up or the command ends; return whether an order came."""
        deadline = time.monotonic() + seconds
        while (left := deadline - time.monotonic()) > 0:
            ready = select.select([0, wakeup, *self.outputs], [], [], left)[0]
            self._copy([pipe for pipe in ready if pipe in self.outputs])
            if wakeup in ready:  # a child has ended, or has only been paused or resumed
                os.read(wakeup, 4096)
                self._reap()
            if 0 in ready or self.status is not None:
                return 0 in ready
        return False

    def _copy(self, pipes: list[int]) -> None:
        for pipe in pipes:
            if data := os.read(pipe, 2**16):
                self.outputs[pipe].write(data)
            else:
                self._close(pipe)

    def _close(self, pipe: int) -> None:
        os.close(pipe)
        self.outputs.pop(pipe).close()

    def _reap(self) -> bool:
        """Collect the children that have ended; return whether any is left."""
        while True:
            try:
                pid, status, usage = os.wait4(-1, os.WNOHANG)
            except ChildProcessError:
                return False
            if pid == 0:
                return True
            self.reaped += usage.ru_utime + usage.ru_stime
            self.peak = max(self.peak, usage.ru_maxrss * (1024 if _LINUX else 1))
            if pid == self.pid:
                self.status = os.waitstatus_to_exitcode(status)

    def _measure(self) -> None:
        cpu, memory = self.reaped, 0
        for pid in _descendants(os.getpid()):  # parents first, so that no time counts twice
            with contextlib.suppress(*_GONE):
                own_cpu, own_memory = _usage(pid)
                cpu, memory = cpu + own_cpu, memory + own_memory
        self.cpu, self.peak = max(self.cpu, cpu), max(self.peak, memory)


def _become(order: dict[str, Any], outputs: list[int]) -> None:
    """Turn a fresh fork into the command."""
    try:
        os.setsid()
        if _LINUX:
            _LIBC.prctl(_SET_DEATH_SIGNAL, signal.SIGKILL)
        for number in (signal.SIGINT, signal.SIGPIPE, signal.SIGXFSZ):
            signal.signal(number, signal.SIG_DFL)
        for stream, pipe in enumerate(outputs, 1):
            os.dup2(pipe, stream)
        os.dup2(os.open(order["input"] or os.devnull, os.O_RDONLY), 0)
        os.chdir(order["folder"])
        os.execvp(order["command"][0], order["command"])
    except (OSError, ValueError) as error:
        os.write(2, f"cannot start {order['command'][0]}: {error}\n".encode(errors="replace"))
    finally:
        os._exit(127)


def _descendants(pid: int) -> list[int]:
    found = []
    with contextlib.suppress(*_GONE):
        if not _LISTS_CHILDREN:
            return [child.pid for child in psutil.Process(pid).children(recursive=True)]
        for thread in os.listdir(f"/proc/{pid}/task"):  # noqa: PTH208 (several times quicker)
            with contextlib.suppress(*_GONE):
                for child in map(int, _read(f"/proc/{pid}/task/{thread}/children").split()):
                    found += [child, *_descendants(child)]
    return found


def _is_in_group(pid: int, group: int) -> bool:
    try:
        return os.getpgid(pid) == group
    except OSError:
        return False


def _usage(pid: int) -> tuple[float, int]:
    """Return a process's CPU time with that of the children it has reaped, and its memory."""
    if not _LINUX:
        process = psutil.Process(pid)
        return sum(process.cpu_times()[:4]), process.memory_info().rss
    fields = _read(f"/proc/{pid}/stat").rpartition(b")")[2].split()
    own = time.clock_gettime(~pid << 3 | 2)  # its CPU clock, which is finer than the ticks
    return own + (int(fields[13]) + int(fields[14])) * _TICK, int(fields[21]) * _PAGE


def _read(path: str) -> bytes:
    file = os.open(path, os.O_RDONLY)
    try:
        return b"".join(iter(lambda: os.read(file, 4096), b""))
    finally:
        os.close(file)


def _next_order() -> dict[str, Any] | None:
    """Read without a buffer, so that ``select`` sees an order that is waiting."""
    size = os.read(0, 8)
    data = b""
    while size and len(data) < int(size) and (more := os.read(0, int(size) - len(data))):
        data += more
    return json.loads(data) if size and len(data) == int(size) else None


def _listen_for_children() -> int:
    reading, writing = os.pipe()
    os.set_blocking(writing, False)
    signal.set_wakeup_fd(writing, warn_on_full_buffer=False)
    signal.signal(signal.SIGCHLD, lambda *_: None)
    return reading


def main() -> None:
    """Answer each order: ``run``, which may also ``start`` a command, or ``stop``."""
    if _LINUX:
        _LIBC.prctl(_SET_SUBREAPER, 1)
    for number in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda *_: sys.exit(1))
    wakeup, tree = _listen_for_children(), None
    try:
        while order := _next_order():
            tree = Tree(order["start"]) if "start" in order else tree
            started = time.monotonic()
            reply: dict[str, Any] = {"state": "stopped"}
            if tree is not None:
                state = tree.run(wakeup, *order["run"]) if "run" in order else "stopped"
                if state != "paused":
                    tree.end()
                reply = {"state": state, "cpu": tree.cpu, "status": tree.status, "pid": tree.pid}
                tree = tree if state == "paused" else None
            os.write(1, json.dumps(reply | {"wall": time.monotonic() - started}).encode() + b"\n")
    except OSError as error:  # a full disk, or nobody listens any more
        with contextlib.suppress(OSError):
            os.write(1, json.dumps({"state": "error", "error": str(error)}).encode() + b"\n")
    finally:
        if tree is not None:
            with contextlib.suppress(OSError):
                tree.end()


if __name__ == "__main__":
    main()
