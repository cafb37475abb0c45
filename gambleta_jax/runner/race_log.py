"""Adding a race to the log of an exported file. docs/formats.md describes the format."""

from __future__ import annotations

import json
import os
import time
from contextlib import suppress
from typing import Any

FORMAT = "gambleta-log"
FORMAT_VERSION = 1
PREFIX = "race-"
SUFFIX = ".json"


def add_race(folder: str, race: dict[str, Any]) -> None:
    """Write a file of its own, which appears whole or not at all, so that no call needs a lock."""
    name = f"{PREFIX}{time.time_ns()}-{os.urandom(6).hex()}{SUFFIX}"
    partial = os.path.join(folder, f".{name}")
    os.makedirs(folder, exist_ok=True)
    try:
        with open(partial, "x", encoding="utf-8") as file:
            json.dump({"format": FORMAT, "format_version": FORMAT_VERSION, **race}, file)
        os.rename(partial, os.path.join(folder, name))
    finally:
        with suppress(OSError):
            os.unlink(partial)
