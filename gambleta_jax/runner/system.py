"""What the system knows about processes: from ``/proc`` on Linux, and else from ``ps``."""

from __future__ import annotations

import ctypes
import fcntl
import os
import signal
import sys
import time
from contextlib import suppress
from typing import NamedTuple

LINUX = sys.platform == "linux"
_LISTS_CHILDREN = os.access(f"/proc/self/task/{os.getpid()}/children", os.R_OK)
_SET_DEATH_SIGNAL = 1  # this and the next are options of prctl
_SET_SUBREAPER = 36
_TICK = 1 / os.sysconf("SC_CLK_TCK")
_PAGE = os.sysconf("SC_PAGE_SIZE")
_GONE = OSError, IndexError  # a process may end at any moment


class Usage(NamedTuple):
    """One living process.

    Attributes:
        pid: Its process id.
        group: The id of its process group.
        cpu: Its CPU seconds.
        reaped_cpu: The CPU seconds of the children that it has waited for.
        memory: Its resident bytes, with shared pages counted whole.
        is_stopped: Whether it is suspended.
        drops_children: Whether it ignores SIGCHLD, so that the system forgets its children's
            time when they end.
    """

    pid: int
    group: int
    cpu: float
    reaped_cpu: float
    memory: int
    is_stopped: bool
    drops_children: bool


def adopt_orphans() -> None:
    """Keep every process that a child starts below this one."""
    if LINUX:
        ctypes.CDLL(None).prctl(_SET_SUBREAPER, 1)


def die_with_parent() -> None:
    """Have this process killed when its parent is gone."""
    if LINUX:
        ctypes.CDLL(None).prctl(_SET_DEATH_SIGNAL, signal.SIGKILL)


def lifeline(group: int) -> tuple[int, ...]:
    """Return open files whose closing kills a process group, however this process ends.

    When one end of a pipe is closed, Linux signals the owner of the other, with a signal of our
    choice. Both ends are set up so, as either may be closed first.
    """
    ends = os.pipe() if LINUX else ()
    for end in ends:
        with suppress(OSError):
            fcntl.fcntl(end, fcntl.F_SETSIG, signal.SIGKILL)
            fcntl.fcntl(end, fcntl.F_SETOWN, -group)
            fcntl.fcntl(end, fcntl.F_SETFL, os.O_ASYNC)
    return ends


def descendants() -> list[Usage]:
    """Look at all processes below this one, parents first, so that no time counts twice."""
    if _LISTS_CHILDREN and LINUX:
        found = [_from_proc(pid) for pid in _listed_below(os.getpid())]
        return [usage for _, usage in filter(None, found)]
    children: dict[int, list[Usage]] = {}
    for parent, usage in _all_processes():
        children.setdefault(parent, []).append(usage)
    below = children.get(os.getpid(), [])
    for usage in below:  # it grows on the way
        below += children.get(usage.pid, [])
    return below


def is_stopped(pid: int) -> bool:
    """Whether a process is suspended, as by Ctrl-Z."""
    found = [_from_proc(pid)] if LINUX else _from_ps()
    return any(usage.pid == pid and usage.is_stopped for _, usage in filter(None, found))


def proportional_memory(usage: Usage) -> int:
    """Return a process's memory, with each shared page split among its users. This is slow."""
    try:
        return 1024 * int(_read(f"/proc/{usage.pid}/smaps_rollup").split(b"\nPss:")[1].split()[0])
    except (ProcessLookupError, IndexError):  # it is ending, and has given up its pages
        return 0
    except OSError:  # it has ended, or the system does not tell
        return 0 if LINUX and not os.access(f"/proc/{usage.pid}", os.F_OK) else usage.memory


def _listed_below(pid: int) -> list[int]:
    found = []
    with suppress(*_GONE):
        for thread in os.listdir(f"/proc/{pid}/task"):
            with suppress(*_GONE):
                for child in map(int, _read(f"/proc/{pid}/task/{thread}/children").split()):
                    found += [child, *_listed_below(child)]
    return found


def _all_processes() -> list[tuple[int, Usage]]:
    if not LINUX:
        return _from_ps()
    found = (_from_proc(int(name)) for name in os.listdir("/proc") if name.isdecimal())
    return list(filter(None, found))


def _from_proc(pid: int) -> tuple[int, Usage] | None:
    """Return a process's parent and its usage."""
    try:
        state, *fields = _read(f"/proc/{pid}/stat").rpartition(b")")[2].split()
        cpu = time.clock_gettime(~pid << 3 | 2)  # its CPU clock, which is finer than the ticks
    except (*_GONE, ValueError):
        return None
    # These are the fields of proc_pid_stat(5), from the fourth on.
    parent = int(fields[0])
    ignored_signals = int(fields[29])
    usage = Usage(
        pid=pid,
        group=int(fields[1]),
        cpu=cpu,
        reaped_cpu=(int(fields[12]) + int(fields[13])) * _TICK,
        memory=int(fields[20]) * _PAGE,
        is_stopped=state == b"T",
        drops_children=bool(ignored_signals & (1 << (signal.SIGCHLD - 1))),
    )
    return parent, usage


def _from_ps() -> list[tuple[int, Usage]]:
    import subprocess

    command = ["ps", "-A", *(f"-o{key}=" for key in ("pid", "ppid", "pgid", "time", "rss", "stat"))]
    with subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE) as listing:
        rows = [line.split() for line in listing.communicate()[0].decode().splitlines()]
    found = []
    for pid, parent, group, clock, memory, state in rows:
        parts = reversed(clock.replace("-", ":").split(":"))
        cpu = sum(float(part) * unit for part, unit in zip(parts, (1, 60, 3600, 86400)))
        usage = Usage(
            pid=int(pid),
            group=int(group),
            cpu=cpu,
            reaped_cpu=0.0,
            memory=1024 * int(memory),
            is_stopped=state[0] == "T",
            drops_children=False,
        )
        if usage.pid != listing.pid:
            found.append((int(parent), usage))
    return found


def _read(path: str) -> bytes:
    file = os.open(path, os.O_RDONLY)
    try:
        return b"".join(iter(lambda: os.read(file, 4096), b""))
    finally:
        os.close(file)
