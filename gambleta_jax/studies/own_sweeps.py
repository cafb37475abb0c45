"""Letting the points of a sweep over a user's factory share one compiled program.

The factory is then called with tracers for its float settings. That fails if it branches on their
values, and could silently differ if it branches on their types. So one point is also played with
plain numbers, and tracers are used only if both agree.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import jax
import numpy as np

from gambleta_jax.batches.devices import Hardware
from gambleta_jax.batches.work import Work, run_chunk
from gambleta_jax.parts import with_traced_floats

# With fewer points, the check's second compilation would leave nothing to gain.
FEWEST_POINTS = 3
_RUNS_CHECKED = 16
_AGREEING_PART = 0.85  # rounding may send a run down another path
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
        if len(jax.tree.leaves(traced)) > len(jax.tree.leaves(part)):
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


def _agree(works: tuple[Work, Work], measure: str, hardware: Hardware) -> bool:
    runs = range(min(_RUNS_CHECKED, *(work.chunk_size for work in works)))
    traced, plain = (run_chunk(work, runs, hardware)[measure] for work in works)
    is_close = np.isclose(traced, plain, rtol=1e-4, atol=1e-5 * np.abs(plain).max())
    return bool(is_close.all(axis=1).mean() >= _AGREEING_PART)
