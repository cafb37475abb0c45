"""Choosing devices, and sizing chunks to fit their memory."""

from dataclasses import dataclass
from typing import Any

import jax

from gambleta_jax.errors import InputError, check_integer, unknown
from gambleta_jax.machine import USABLE_PART, usable_cores, usable_memory
from gambleta_jax.specs import parse_bytes

_PLATFORMS = {"cpu": "cpu", "gpu": "gpu", "cuda": "gpu", "rocm": "gpu", "tpu": "tpu"}
# What one chunk may take. It is fixed, so that results do not depend on the memory that is free.
_CHUNK_BYTES = {"cpu": 2**29, "gpu": 2**32, "tpu": 2**32}


@dataclass(frozen=True)
class Hardware:
    """Where to compute. None leaves a choice to JAX, or to what the machine has free."""

    device: str | None = None  # cpu, gpu or tpu
    memory: int | str | None = None  # bytes, or text like "2GB"
    threads: int | None = None  # chunks that may run at once: one for a core, two for a GPU
    remote: bool = False  # the devices are those of Dask workers, which this machine may lack

    def __post_init__(self) -> None:
        if self.device is not None and self.device not in _PLATFORMS:
            raise unknown("device", self.device, _PLATFORMS)
        if self.threads is not None:
            check_integer("threads", self.threads, 1, 4096)
        parse_bytes(self.memory)

    @property
    def platform(self) -> str:
        """``cpu``, ``gpu`` or ``tpu``, whether or not this machine has one."""
        name = self.device or jax.default_backend()
        return _PLATFORMS.get(name, name)

    def devices(self) -> list[Any]:
        try:
            return jax.local_devices(backend=self.device)
        except RuntimeError:
            raise InputError(
                f"JAX finds no {self.device} here, only {jax.default_backend()}. Leave out "
                "--device, or install JAX for that device (the 'cuda13' extra, for NVIDIA)."
            ) from None

    def device_for(self, turn: int) -> Any:
        """The chunks of all methods go to the devices in turn."""
        devices = self.devices()
        return devices[turn % len(devices)]

    def describe(self) -> str:
        if self.remote:
            return f"{self.platform}: Dask workers"
        devices = self.devices()
        return f"{self.platform}: {len(devices)} × {devices[0].device_kind}"

    def chunk_size(self, most: int, run_bytes: int) -> int:
        """Return the highest power of two of runs, up to ``most``, within a chunk's allowance."""
        allowance = _CHUNK_BYTES.get(self.platform, _CHUNK_BYTES["cpu"])
        allowance = min(allowance, (parse_bytes(self.memory) or 2 * allowance) // 2)
        return 1 << max(min(most, allowance // run_bytes), 1).bit_length() - 1

    def check_room(self, what: str, size: int) -> None:
        """Refuse to make something that the budget cannot hold."""
        if size > (budget := parse_bytes(self.memory) or usable_memory()):
            raise InputError(
                f"{what} needs about {format_bytes(size)}, and the memory budget is "
                f"{format_bytes(budget)}. Use fewer instances or algorithms, or raise --memory."
            )

    def concurrency(self, chunk_bytes: int, result_bytes: int) -> int:
        """Return how many chunks to run at once, or refuse work that cannot fit."""
        budget = parse_bytes(self.memory) or usable_memory()
        if result_bytes > budget / 2:
            raise InputError(
                f"the results need about {format_bytes(2 * result_bytes)}, and the memory budget "
                f"is {format_bytes(budget)}. Ask for fewer orderings or runs, leave out traces, "
                "or raise --memory."
            )
        if self.remote:
            return 1
        room = budget - result_bytes
        devices = self.devices()
        if self.platform != "cpu":
            room = int(USABLE_PART * (devices[0].memory_stats() or {}).get("bytes_limit", room))
        if chunk_bytes > room:
            raise InputError(
                f"one chunk of work needs about {format_bytes(chunk_bytes)}, and there is room "
                f"for {format_bytes(room)}. Use fewer features, algorithms or instances, or set "
                "--memory: a lower budget gives smaller chunks, down to one ordering."
            )
        if self.platform != "cpu":
            # While one thread summarises a chunk, another keeps its device busy.
            return self.threads or len(devices) * min(room // max(chunk_bytes, 1), 2)
        return min(self.threads or max(usable_cores(), len(devices)), room // max(chunk_bytes, 1))


def size_in_bytes(tree: Any) -> int:
    """Add up the sizes of the arrays, or shapes of arrays, in a pytree."""
    return sum(leaf.size * leaf.dtype.itemsize for leaf in jax.tree.leaves(tree))


def format_bytes(size: float) -> str:
    return f"{size / 2**30:,.1f} GB" if size >= 2**30 else f"{size / 2**20:,.2f} MB"
