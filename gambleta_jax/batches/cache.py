"""JAX's cache of compiled programs, which the command turns on so that it starts fast."""

import hashlib
import os
import platform
import re
from contextlib import suppress
from pathlib import Path

import jax

MOST_BYTES = 2**29


def use_cache() -> None:
    """Give JAX's cache a folder, unless the user has given it one or has turned it off."""
    settings = jax.config.values
    if settings["jax_compilation_cache_dir"] or not settings["jax_enable_compilation_cache"]:
        return
    with suppress(OSError, RuntimeError):  # no home, or a read-only one: just compile
        base = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "gambleta-jax"
        base.mkdir(mode=0o700, parents=True, exist_ok=True)
        if _is_private(base) and os.access(base, os.W_OK):
            jax.config.update("jax_compilation_cache_dir", str(base / _processor()))
            jax.config.update("jax_compilation_cache_max_size", MOST_BYTES)
            jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)


def _processor() -> str:
    """Machines of a cluster share a home folder, and may not share their instructions."""
    found = []
    with suppress(OSError):
        first = Path("/proc/cpuinfo").read_text().partition("\n\n")[0]
        found = re.findall(r"(?m)^(?:model name|flags|Features|CPU part)\s*:.*", first)
    return hashlib.sha256(repr(found or platform.node()).encode()).hexdigest()[:16]


def _is_private(folder: Path) -> bool:
    """An entry is code, so a folder that others can write to is not used."""
    status = folder.stat()
    return os.name != "posix" or (status.st_uid == os.getuid() and not status.st_mode & 0o022)
