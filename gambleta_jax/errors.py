"""The one error and the one warning for bad input, and the checks that raise them."""

import difflib
import importlib
import math
import shlex
import sys
from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral, Real
from types import ModuleType


class InputError(ValueError):
    """A file, argument or setting that cannot be used; the message says why."""

    def __str__(self) -> str:
        return "\n".join(map(str, self.args))  # further arguments are lines of advice


class InputWarning(UserWarning):
    """Input that was used under an assumption which the user should check."""


def unknown(kind: str, name: object, valid: Iterable[str]) -> InputError:
    """Build the error for an unknown name, with the nearest valid one."""
    choices = list(valid)
    nearest = difflib.get_close_matches(str(name), choices, n=1, cutoff=0.3)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    listed = ", ".join(choices[:40]) + (", ..." if len(choices) > 40 else "")
    return InputError(f"unknown {kind} {name!r}.{hint} Choose from: {listed or '(none)'}.")


def check_integer(name: str, value: object, low: int, high: int = 2**31 - 1) -> None:
    """Refuse anything but a whole number from ``low`` to ``high``."""
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        raise InputError(f"{name} must be a whole number from {low:,} to {high:,}, not {value!r}.")


def is_traced(value: object) -> bool:
    """Whether this stands for an array under ``jit`` or ``vmap``. Asking does not import JAX."""
    return "jax" in sys.modules and isinstance(value, sys.modules["jax"].core.Tracer)


def show_setting(value: float) -> str:
    return "traced" if is_traced(value) else f"{float(value):g}"


def check_number(
    name: str, value: object, low: float, high: float = math.inf, *, exclusive: bool = False
) -> None:
    """Refuse anything but a finite number in the range, whose ends count unless ``exclusive``.

    A traced number has no value yet, so only its shape is checked.
    """
    if getattr(value, "shape", None) == ():
        if is_traced(value):
            return
        value = value.item()  # type: ignore[attr-defined]
    if isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value):
        number = float(value)
        if low < number < high or (not exclusive and number in (low, high)):
            return
    lower = f"{'above' if exclusive else 'at least'} {low:g}"
    upper = f" and {'below' if exclusive else 'at most'} {high:g}" if high < math.inf else ""
    raise InputError(f"{name} must be a finite number {lower}{upper}, not {value!r}.")


def check_flag(name: str, value: object) -> None:
    """Refuse anything but a boolean, as the text ``"no"`` would count as true."""
    if not isinstance(value, bool):
        raise InputError(f"{name} must be true or false, not {value!r}.")


def check_keys(section: object, valid: Sequence[str], kind: str) -> None:
    """Refuse anything but a section of a TOML file with only these keys."""
    if not isinstance(section, Mapping):
        raise InputError(f"expected a section with keys such as {valid[0]!r}, not {section!r}.")
    for key in section:
        if key not in valid:
            raise unknown(kind, key, valid)


def flags(flag: str, values: Iterable[str]) -> str:
    """Write a repeatable flag for each value, ready to be pasted into a shell."""
    return " ".join(
        flag + ("=" if value[:1] == "-" else " ") + shlex.quote(value) for value in values
    )


def require(module: str, extra: str, what: str) -> ModuleType:
    """Import an optional library, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ImportError:
        library = module.split(".")[0]
        raise InputError(f"{what} needs the '{extra}' extra: pip install {library}") from None
