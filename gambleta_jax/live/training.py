"""A live portfolio's training set, and the solvers that it shows to be unsafe."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from gambleta_jax.errors import InputError, InputWarning, flags, unknown
from gambleta_jax.live.solver_file import SolverFile
from gambleta_jax.live.state_file import Examples
from gambleta_jax.models.rows import MOST_TRAINING
from gambleta_jax.tables.contradictions import by_algorithm, describe_disputes, listed
from gambleta_jax.tables.load import load_training_tables
from gambleta_jax.tables.table import RuntimeTable, with_estimates


def training_rows(
    table: RuntimeTable | None,
    algorithms: tuple[str, ...],
    features: tuple[str, ...],
    cutoff: float,
    seed: int,
) -> Examples:
    """Draw a training set from a table.

    Args:
        table: The recorded runs, or None for an empty training set.
        algorithms: The solvers to keep, in this order.
        features: The features to keep, in this order.
        cutoff: Longer runs count as unsolved.
        seed: Draws the order, and one repetition of each run.

    Returns:
        At most ``MOST_TRAINING`` instances, in a random order.
    """
    if table is None:
        return Examples(np.zeros((0, len(algorithms))), np.zeros((0, len(features))), np.zeros(0))
    random = np.random.default_rng(seed)
    kept = narrowed(table, algorithms, features, cutoff, random)
    # A sample bounds the work for each instance, and a file is often sorted by family.
    order = random.permutation(len(kept.instances))[:MOST_TRAINING]
    return Examples(kept.runtimes[order, :, 0], kept.features[order], kept.feature_costs[order])


def narrowed(
    table: RuntimeTable,
    algorithms: tuple[str, ...],
    features: tuple[str, ...],
    cutoff: float,
    random: np.random.Generator,
) -> RuntimeTable:
    """Fit a table to a solver file.

    Args:
        table: The recorded runs.
        algorithms: The solvers to keep, in this order.
        features: The features to keep, in this order.
        cutoff: Longer runs count as unsolved.
        random: Draws one repetition of each run.

    Returns:
        A table with one repetition, in which a capped run has an estimate.
    """
    columns = _places(table, "solver", algorithms, table.algorithms)
    drawn = random.integers(table.repetitions[:, columns])
    runtimes = np.take_along_axis(table.runtimes[:, columns], drawn[..., None], axis=2)
    capped = None if table.capped is None else table.capped[:, columns]
    if capped is not None:  # for planning, an estimate may lie beyond the cutoff
        estimates = with_estimates(runtimes[..., 0], capped)[..., None]
        runtimes = np.where(np.isinf(runtimes), np.inf, estimates)
    if table.cutoff is not None and table.cutoff < cutoff and np.isinf(runtimes).any():
        said = f"{table.name} has runs up to {table.cutoff:g} only, and the cutoff is {cutoff:g}"
        ending = "Its unfinished runs are taken never to finish, so figures on it are estimates."
        warnings.warn(f"{said}. {ending}", InputWarning, stacklevel=4)
        known = np.full(runtimes.shape[:2], np.nan) if capped is None else capped
        capped = np.where(np.isinf(runtimes[..., 0]) & np.isnan(known), table.cutoff, known)
    values = table.features[:, _places(table, "feature", features, table.feature_names)]
    return replace(
        table,
        algorithms=algorithms,
        runtimes=np.where(runtimes < cutoff, runtimes, np.inf),
        capped=capped,
        cutoff=cutoff,
        feature_names=features,
        features=values,
        feature_costs=table.feature_costs if features else np.zeros_like(table.feature_costs),
    )


def _places(
    table: RuntimeTable, kind: str, wanted: Sequence[str], names: Sequence[str]
) -> list[int]:
    if missing := [name for name in wanted if name not in names]:
        raise InputError(
            f"{table.name} has no {kind} {missing[0]!r}, only {', '.join(names[:20]) or 'none'}. "
            f"Collect it too, or leave that {kind} out."
        )
    return [names.index(name) for name in wanted]


def read_training(
    solvers: SolverFile,
    sources: Sequence[Path],
    trusted: Sequence[str],
    reading: dict[str, Any] | None = None,
) -> tuple[SolverFile, RuntimeTable | None]:
    """Read the tables.

    Args:
        solvers: The solver file.
        sources: The files and folders of ``--table``.
        trusted: The solvers that stay whatever the tables say of their answers.
        reading: Options of ``load_table`` that say how to read the files.

    Returns:
        The solvers whose answers can be believed, and all tables as one, or None if there is none.
    """
    tables = load_training_tables(list(sources), solvers.solvers.cutoff, reading)
    solvers = _believable(solvers, tables, trusted)
    return solvers, _joined(solvers, tables)


def _joined(solvers: SolverFile, tables: list[RuntimeTable]) -> RuntimeTable | None:
    """Put the tables' instances one after another."""
    if len(tables) < 2:
        return tables[0] if tables else None
    features: tuple[str, ...] = ()
    if solvers.solvers.features:
        features = max((table.feature_names for table in tables), key=len)
    algorithms = tuple(solvers.definitions)
    random = np.random.default_rng(0)
    cutoff = solvers.solvers.cutoff
    parts = [narrowed(table, algorithms, features, cutoff, random) for table in tables]
    capped = np.concatenate(
        [part.runtimes[..., 0] * np.nan if part.capped is None else part.capped for part in parts]
    )
    return replace(
        parts[0],
        name=" + ".join(part.name for part in parts),
        instances=tuple(name for part in parts for name in part.instances),
        runtimes=np.concatenate([part.runtimes for part in parts]),
        features=np.concatenate([part.features for part in parts]),
        feature_costs=np.concatenate([part.feature_costs for part in parts]),
        presolved=np.concatenate([part.presolved for part in parts]),
        folds=None,
        capped=capped if np.isfinite(capped).any() else None,
    )


def _believable(
    solvers: SolverFile, tables: list[RuntimeTable], trusted: Sequence[str]
) -> SolverFile:
    """Leave out each solver that gave a wrong answer, unless it has a checker or is trusted."""
    for name in trusted:
        if name not in solvers.definitions:
            raise unknown("solver", name, solvers.definitions)
    checked = {name for name, solver in solvers.solvers.solvers.items() if solver.checker}
    vouched = checked | set(trusted)
    wrong = by_algorithm(pair for table in tables for pair in table.wrong)
    faults = {name: f"gave a wrong answer on {listed(wrong[name])}" for name in wrong}
    doubtful = solvers.definitions.keys() - vouched - faults.keys()
    disputes = [dispute for table in tables for dispute in table.disputes]
    for dispute in disputes:
        believed = vouched.intersection(dispute.rivals)
        if dispute.algorithm in doubtful and believed:
            faults[dispute.algorithm] = f"contradicts {min(believed)!r} on {dispute.instance!r}"
    doubtful -= faults.keys()
    unsettled = [
        dispute
        for dispute in disputes
        if dispute.algorithm in doubtful and not doubtful.isdisjoint(dispute.rivals)
    ]
    if unsettled:
        raise InputError(
            f"{describe_disputes(unsettled)} A portfolio of both would pass on wrong answers. "
            "Give the solvers a checker, or name the one that is right with --trust."
        )
    kept = [name for name in solvers.definitions if name in vouched | doubtful]
    for name in solvers.definitions:
        if name not in kept:
            advice = f"Give it a checker, or insist with {flags('--trust', [name])}."
            _warn(f"{name!r} is left out, as it {faults[name]}. {advice}")
    if not kept:
        raise InputError("every solver has given a wrong answer. Add a checker, or give --trust.")
    return solvers.only(kept)


def _warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=3)
