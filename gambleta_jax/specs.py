"""The grammar of a name with settings, such as ``quantile:0.5,static=true``, and of sizes."""

import inspect
import re
from collections.abc import Mapping, Sequence
from typing import Any

from gambleta_jax.errors import InputError, unknown

_UNITS = {"": 1, "k": 2**10, "m": 2**20, "g": 2**30, "t": 2**40}


def parse_settings(text: str, parameters: Sequence[inspect.Parameter]) -> dict[str, Any]:
    """Return the keyword arguments that follow the colon, for a factory with these parameters.

    Values without a key fill the first parameter, and several values in a row make a list.
    """
    name, _, rest = text.partition(":")
    variable = inspect.Parameter.VAR_KEYWORD, inspect.Parameter.VAR_POSITIONAL
    valid = [parameter.name for parameter in parameters if parameter.kind not in variable]
    takes_any = any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters)
    values: dict[str, list[Any]] = {}
    key = valid[0] if valid else rest
    for part in filter(None, map(str.strip, rest.split(","))):
        if keyed := re.fullmatch(r"([\w-]+)\s*=\s*(.*)", part):
            key = keyed[1].replace("-", "_")
            part = keyed[2]
            if key in values:
                raise InputError(f"{text}: {key} is given twice.")
        if key not in valid and not (takes_any and key.isidentifier()):
            raise unknown(f"setting of {name.strip()}", key, valid)
        values.setdefault(key, []).append(read_value(part))
    return {key: items[0] if len(items) == 1 else items for key, items in values.items()}


def format_spec(name: str, settings: Mapping[str, Any]) -> str:
    """Write a name and settings as ``parse_settings`` reads them."""
    parts = [f"{key}={_write_value(value)}" for key, value in settings.items()]
    return f"{name}{',' if ':' in name else ':'}{','.join(parts)}" if parts else name


def read_value(text: str) -> Any:
    for convert in (int, float):
        try:
            return convert(text)
        except ValueError:
            continue
    return {"true": True, "false": False}.get(text.casefold(), text)


def _write_value(value: Any) -> str:
    if isinstance(value, list | tuple):
        return ",".join(map(_write_value, value))
    return str(value).lower() if isinstance(value, bool) else str(value)


def parse_bytes(size: int | str | None, name: str = "memory", least: str = "1MB") -> int | None:
    """Read a size such as ``2GB``."""
    if size is None:
        return None
    if _bytes(size) < _bytes(least):
        raise InputError(f"{name} must be a size of at least {least}, such as 2GB, not {size!r}.")
    return _bytes(size)


def _bytes(size: int | str) -> int:
    match = re.fullmatch(r"(\d{1,30}(?:\.\d*)?)\s*([kmgt]?)(?:i?b)?", str(size).strip().lower())
    return int(float(match[1]) * _UNITS[match[2]]) if match else 0
