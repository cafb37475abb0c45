"""The processor, and how many cores and how much memory this process may still take."""

import os
import platform
import re
from collections.abc import Iterator
from pathlib import Path

import psutil

# For versions 2 and 1 of cgroups: the folder, the limit, the use, and the part that can be dropped.
_CGROUP_FILES = {
    "": ("", "memory.max", "memory.current", "inactive_file"),
    "memory": ("memory", "memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
}

_VECTOR_INSTRUCTIONS = "avx512f", "avx2", "avx", "sse4_2", "sve", "asimd"
USABLE_PART = 0.8


def describe_processor() -> str:
    """Name the processor and its widest vector instructions, on which the rates depend."""
    facts = _read(Path("/proc/cpuinfo"))
    name = re.search(r"(?m)^model name\s*: (.*)", facts)
    widest = [kind for kind in _VECTOR_INSTRUCTIONS if re.search(rf"\b{kind}\b", facts)]
    return ", ".join([name[1] if name else platform.machine(), *widest[:1]])


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def usable_memory() -> int:
    """Return the default budget, which leaves some memory to the rest of the machine."""
    return int(USABLE_PART * free_memory())


def free_memory(root: Path = Path("/")) -> int:
    """Return what is free on the machine, or less under the limit of a container or batch job."""
    return min([psutil.virtual_memory().available, *_room_in_cgroups(root)])


def _room_in_cgroups(root: Path) -> Iterator[int]:
    """A limit may be set on the process's own group or on any above it."""
    for line in _read(root / "proc/self/cgroup").splitlines():
        _, controllers, group = line.split(":", 2)
        for controller in _CGROUP_FILES.keys() & controllers.split(","):
            mount, limit_file, use_file, cache_key = _CGROUP_FILES[controller]
            relative = Path(group.lstrip("/"))
            for folder in (
                root / "sys/fs/cgroup" / mount / part for part in (relative, *relative.parents)
            ):
                if (limit := _read(folder / limit_file)).isdecimal():
                    cache = re.search(rf"(?m)^{cache_key} (\d+)", _read(folder / "memory.stat"))
                    used = int(_read(folder / use_file) or 0) - (int(cache[1]) if cache else 0)
                    yield max(int(limit) - used, 0)


def _read(path: Path) -> str:
    try:
        return path.read_text().strip()
    except OSError:
        return ""
