"""JSON that this package has written, with its format's name and version."""

import json
from pathlib import Path
from typing import Any

from gambleta_jax.errors import InputError


def read_versioned(path: Path, name: str, newest: int) -> dict[str, Any]:
    """Read a manifest, refusing another program's file and a newer format."""
    try:
        manifest = json.loads(path.read_bytes())
    except ValueError as error:
        raise InputError(f"{path}: not valid JSON ({error}).") from None
    check_format(manifest, path, name, newest)
    return manifest


def check_format(manifest: Any, path: Path, name: str, newest: int) -> None:
    """Refuse anything but this format, in a version up to ``newest``."""
    if not isinstance(manifest, dict) or manifest.get("format") != name:
        raise InputError(f"{path}: not written by gambleta.")
    if manifest.get("format_version") not in range(1, newest + 1):
        raise InputError(
            f"{path}: format version {manifest.get('format_version')!r}, and this release reads "
            f"up to {newest}. Upgrade gambleta-jax."
        )
