"""Letting the points of a sweep over a user's factory share one compiled program.

The factory is then called with tracers for its float settings. That fails if it branches on their
values, and could silently differ if it branches on their types. So code that asks for a type gets
plain numbers. For what reading the code cannot show, one point is also played with plain numbers,
and tracers are used only if both agree.
"""

import inspect
from collections import defaultdict
from collections.abc import Callable, Mapping
from contextlib import suppress
from types import CodeType
from typing import Any

import jax
import numpy as np

from gambleta_jax.batches.devices import Hardware
from gambleta_jax.batches.work import Work, run_chunk
from gambleta_jax.parts import OwnFactory, own_parts, with_traced_floats

# With fewer points, the check's second compilation would leave nothing to gain.
FEWEST_POINTS = 3
_RUNS_CHECKED = 16
_AGREEING_PART = 0.85  # rounding may send a run down another path
_TYPE_TESTS = {"isinstance", "type", "isscalar", "hasattr"}
# From a label, the part with traced settings or else None, and where it is to run.
Build = Callable[[str, Any, Hardware], Work]


def traced_forms(
    parts: Mapping[str, Any], build: Build, measure: str, hardware: Hardware, fewest: int
) -> dict[str, Any]:
    """Return, by label, the parts whose user's factories can be given tracers.

    Args:
        measure: The array of a chunk's results on which both ways must agree.
        fewest: How many parts must share a program for it to be tried.
    """
    groups: dict[Any, dict[str, Any]] = defaultdict(dict)
    for label, part in parts.items():
        traced = with_traced_floats(part)
        has_floats = len(jax.tree.leaves(traced)) > len(jax.tree.leaves(part))
        if has_floats and not _asks_for_types(traced):
            groups[jax.tree.structure(traced)][label] = traced
    here = Hardware("cpu", hardware.memory) if hardware.remote else hardware
    found: dict[str, Any] = {}
    for group in groups.values():
        label = list(group)[len(group) // 2]
        # A fault that is not due to the tracers comes again with plain numbers.
        with suppress(Exception):
            if len(group) >= fewest:
                works = build(label, group[label], here), build(label, None, here)
                found |= group if _agree(works, measure, here) else {}
    return found


def _asks_for_types(part: Any) -> bool:
    """Whether a factory with traced settings, or a helper that it names, looks at a type."""
    waiting = [
        piece.function
        for piece in own_parts(part)
        if isinstance(piece, OwnFactory) and piece.traced
    ]
    seen = set()
    while waiting:
        function = inspect.unwrap(waiting.pop())
        if not inspect.isfunction(function) or function in seen:
            continue
        seen.add(function)
        names = _names_in(function.__code__)
        if names & _TYPE_TESTS:
            return True
        named = (function.__globals__.get(name) for name in names)
        helpers = filter(inspect.isfunction, named)
        waiting.extend(helper for helper in helpers if helper.__module__ == function.__module__)
    return False


def _names_in(code: CodeType) -> set[str]:
    """Return the global names and attributes that some code uses, with the functions within it."""
    inner = (constant for constant in code.co_consts if isinstance(constant, CodeType))
    return set(code.co_names).union(*map(_names_in, inner))


def _agree(works: tuple[Work, Work], measure: str, hardware: Hardware) -> bool:
    runs = range(min(_RUNS_CHECKED, *(work.chunk_size for work in works)))
    traced, plain = (run_chunk(work, runs, hardware)[measure] for work in works)
    is_close = np.isclose(traced, plain, rtol=1e-4, atol=1e-5 * np.abs(plain).max())
    return bool(is_close.all(axis=1).mean() >= _AGREEING_PART)
