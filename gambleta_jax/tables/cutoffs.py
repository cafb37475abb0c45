"""Applying a cutoff, and leaving out what nobody solves within it."""

from dataclasses import replace

import numpy as np

from gambleta_jax.errors import InputError, check_number
from gambleta_jax.tables import limits
from gambleta_jax.tables.options import ReadLog
from gambleta_jax.tables.refusals import doubt, flag
from gambleta_jax.tables.table import RuntimeTable

_MANY_UNFINISHED = 20
_FEW = 0.01  # of the solved runs: so many may have escaped their limit
_FAR = 1.5  # times the cutoff; a run may overshoot a little before it is stopped


def apply_cutoff(table: RuntimeTable, cutoff: float | None, log: ReadLog) -> RuntimeTable:
    """Make runs at or past the cutoff unfinished: the user's, or else the source's own."""
    declared = table.cutoff
    chosen = declared if cutoff is None else cutoff
    if chosen is None:
        return table
    check_number("the cutoff", chosen, 1 / limits.MAX_RUNTIME, limits.MAX_RUNTIME)
    if declared is not None:
        _check_declared(table, declared, cutoff)
    runtimes = np.where(table.runtimes >= chosen, np.inf, table.runtimes)
    slowest = runtimes[np.isfinite(runtimes)].max(initial=0)
    unfinished = int(np.isinf(runtimes).sum())
    if 0 < slowest < chosen / 2 and unfinished >= _MANY_UNFINISHED:
        log.warnings.append(
            f"{table.name}: {unfinished:,} runs are unfinished, yet none succeeds after "
            f"{slowest:g}, under half the cutoff of {chosen:g}. If the real limit was "
            "lower, give it with --cutoff."
        )
    return replace(table, runtimes=runtimes, cutoff=float(chosen))


def _check_declared(table: RuntimeTable, declared: float, cutoff: float | None) -> None:
    """A declared cutoff cannot be raised, unless solved runs show that it is not the real one."""
    times = table.runtimes[np.isfinite(table.runtimes)]
    late = times[(times > _FAR * declared) & ~np.isclose(times, 10 * declared)]  # PAR10 is no time
    if cutoff is not None and cutoff > declared and not len(late):
        raise InputError(
            f"{table.name}: runs were recorded up to {declared:g}, so a cutoff of {cutoff:g} "
            "would need runtimes that nobody measured. Choose a lower one."
        )
    if cutoff is None and len(late) > _FEW * len(times):
        raise doubt(
            f"{table.name}: {len(late):,} runs are 'ok' at up to {late.max():g}, far above the "
            f"declared cutoff of {declared:g}",
            ("that is in another unit", "the real one with --cutoff"),
            ("they are to count as unfinished", flag("cutoff", f"{declared:.15g}")),
        )


def without_unsolvable(table: RuntimeTable, log: ReadLog) -> RuntimeTable:
    """Drop the instances that nobody solves; without a cutoff, those that could run for ever."""
    if table.cutoff is None:
        keep = ~np.isinf(table.runtimes).any(axis=2).all(axis=1)
    else:
        keep = np.isfinite(table.runtimes).any(axis=(1, 2))
    if not keep.any():
        raise InputError(f"{table.name}: no algorithm solves any instance, so none is left.")
    log.notes.append(f"dropped {np.sum(~keep):,} instances that no algorithm solves")
    return table.select(keep)
