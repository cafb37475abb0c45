"""Solvers' definitions as collections and states stored them before version 3."""

from typing import Any

# By `answers`. These were written under `solved` even if the solver file did not give that key.
_STORED_DEFAULTS = {None: [0], "sat": [0, 10, 20], "smt": [0, 1]}


def upgraded_definition(stored: dict[str, Any], current: dict[str, Any]) -> dict[str, Any]:
    """Return an earlier definition in today's form, which has ``solved`` only if it was given.

    Args:
        stored: The definition in the earlier form.
        current: What the solver file says today. It settles whether a ``solved`` that equals the
            default was given, which the earlier form does not tell.
    """
    is_default = stored.get("solved") == _STORED_DEFAULTS.get(stored.get("answers"))
    if is_default and "solved" not in current:
        return {key: value for key, value in stored.items() if key != "solved"}
    return stored
