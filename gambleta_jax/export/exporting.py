"""From a solver file and a table to the exported file, and its cross-validation."""

import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
from jaxtyping import Float, Int

from gambleta_jax.batches.devices import Hardware
from gambleta_jax.engine.setting import Rules, Setting
from gambleta_jax.errors import InputError, InputWarning, unknown
from gambleta_jax.export.archive import check_replaceable, write_equal_shares, write_program
from gambleta_jax.export.planning import PlanMaker, feature_values
from gambleta_jax.live.solver_file import SolverFile
from gambleta_jax.live.training import narrowed
from gambleta_jax.models.rows import MOST_TRAINING
from gambleta_jax.protocols.protocol import Protocol
from gambleta_jax.protocols.splits import Numbered
from gambleta_jax.results.replay_result import Outcome, ReplayResult
from gambleta_jax.runner.features import feature_names
from gambleta_jax.runner.plans import Lookup, Timetable
from gambleta_jax.studies.experiment import OnProgress
from gambleta_jax.studies.planning import choose_methods
from gambleta_jax.studies.replay_experiment import replay_experiment
from gambleta_jax.tables.formats.collection import MANIFEST
from gambleta_jax.tables.table import RuntimeTable

DEFAULT_FOLDS = 10
_MOST_VALUES = 100_000  # rows times features: every call reads them all
_ORDERINGS = 8  # the folds are fixed, so only the full method's rare uniform arm varies


def export(
    solvers: SolverFile,
    table: RuntimeTable | None,
    out: Path,
    rules: Rules,
    folds: int | None = None,
    families: str | None = None,
    progress: OnProgress | None = None,
    method: str | None = None,
    log: Path | None = None,
) -> tuple[str, ReplayResult | None]:
    """Write a portfolio as one executable file.

    Args:
        solvers: The solver file.
        table: The training set, if any.
        out: The file to write. Only an earlier export is replaced.
        rules: The seed, and how many solvers run at once.
        folds: Those of the cross-validation. Default: 10, or fewer on a small table.
        families: Which instances belong together, as for ``--families``.
        progress: Is told how far the work has come.
        method: ``gambleta-warm``, ``uniform`` or ``algorithm:NAME``. Default: the first with
            a table, and otherwise the second.
        log: The folder to which each call of the file adds its race, if any.

    Returns:
        The method's name and, if it was trained, how it does in cross-validation.
    """
    check_replaceable(out)
    if log and log.exists() and (not log.is_dir() or (log / MANIFEST).exists()):
        raise InputError(f"{log} is no folder for a log. Give --log another name.")
    method = method or ("gambleta-warm" if table else "uniform")
    if method != "gambleta-warm":
        if families or folds:
            raise InputError(f"{method} is not trained, so --folds and --families do not apply.")
        write_equal_shares(out, _sharing(solvers, method), rules.cpus, method, log)
        return method, None
    if table is None:
        raise InputError("gambleta-warm needs a training set. Give --table.")
    setting = _setting(solvers, table, rules, folds, families)
    result = cross_validate(setting, progress)
    return write_program(out, solvers, setting, progress, log), result


def _sharing(solvers: SolverFile, method: str) -> SolverFile:
    """Return the solvers that a method without training shares the time among."""
    if method == "uniform":
        return solvers
    if not method.startswith("algorithm:"):
        raise unknown("method to export", method, ["gambleta-warm", "uniform", "algorithm:NAME"])
    if (name := method.removeprefix("algorithm:")) not in solvers.definitions:
        raise unknown("solver", name, solvers.definitions)
    return solvers.only([name])


def _setting(
    solvers: SolverFile, table: RuntimeTable, rules: Rules, folds: int | None, families: str | None
) -> Setting:
    """Narrow the table to what the solver file names, and fix the folds."""
    names = tuple(solvers.definitions)
    random = np.random.default_rng(rules.seed)
    cutoff = solvers.solvers.budget(min(rules.cpus, len(names)))
    table = narrowed(table, names, _features(solvers, table), cutoff, random)
    if len(table.instances) < 2 or np.isinf(table.runtimes).all():
        raise InputError(f"{table.name} needs two instances or more, and a run within {cutoff:g}.")
    found = Protocol(folds=2 if folds is None else folds, families=families).split(table).families
    kept = _sample(table, random)
    table = table.select(kept)
    size = int(kept.sum())
    numbered = None
    if found is not None:
        numbered = Numbered(np.unique(found[kept], return_inverse=True)[1])
        size = int(numbered.families.max()) + 1
    folds = folds or min(DEFAULT_FOLDS, size)
    if table.folds is None or len(set(table.folds)) != folds:
        table = replace(table, folds=random.permutation(len(table.instances)) % folds)
    return Setting(table, rules, Protocol(folds=folds, families=numbered))


def _features(solvers: SolverFile, table: RuntimeTable) -> tuple[str, ...]:
    features = solvers.solvers.features
    if features and not table.feature_names:
        advice = f"Collect it with this solver file, or take [features] out of {solvers.path}."
        raise InputError(f"{table.name} has no features. {advice}")
    if isinstance(features, str):
        return tuple(feature_names(features))
    return table.feature_names if features else ()


def _sample(table: RuntimeTable, random: np.random.Generator) -> np.ndarray:
    size = len(table.instances)
    most = min(MOST_TRAINING, max(_MOST_VALUES // max(len(table.feature_names), 1), 100))
    if size > most:
        said = f"{table.name}: a random {most:,} of the {size:,} instances are used"
        why = "so that a call of the exported file starts quickly"
        warnings.warn(f"{said}, {why}.", InputWarning, stacklevel=2)
    return random.permutation(size) < most


def cross_validate(setting: Setting, progress: OnProgress | None = None) -> ReplayResult:
    """Replay ``gambleta-warm``, and add ``exported`` on the same folds, which must be fixed."""
    methods = choose_methods(["gambleta-warm"])
    result = replay_experiment(setting, methods, _ORDERINGS, Hardware(), traces=True).run(progress)
    assert setting.split.folds is not None
    times = np.empty(len(setting.split.folds))
    for fold in range(len(setting.split.fold_ends)):
        held_out = setting.split.folds == fold
        times[held_out] = times_of(PlanMaker(setting, ~held_out), setting, np.flatnonzero(held_out))
        if progress:
            progress("exported", fold + 1, len(setting.split.fold_ends))
    costs = setting.table.cost_of(times, setting.rules.penalty)
    order = result.methods["gambleta-warm"].traces["instance"]
    totals = costs[order].cumsum(axis=1)[:, result.checkpoints - 1]
    solved = np.full(_ORDERINGS, np.sum(times < setting.cutoff))
    plays = np.full(len(costs), _ORDERINGS)
    exported = Outcome(totals, solved, instance_cost=costs, instance_plays=plays)
    return replace(result, methods=result.methods | {"exported": exported})


def times_of(
    planner: PlanMaker, setting: Setting, instances: Int[np.ndarray, " n"]
) -> Float[np.ndarray, " n"]:
    """Follow the exported file's policy on recorded runtimes.

    Args:
        planner: The policy.
        setting: The table and its rules.
        instances: The rows of the table to play.

    Returns:
        The time to an answer on each, or ``inf`` if there is none within the cutoff.
    """
    table = setting.table
    made = dict[tuple[int, int], Timetable]()
    policies = [Lookup(planner.portfolio, lambda *key: made[key]) for _ in instances]
    if planner.portfolio["features"]:
        for policy, instance in zip(policies, instances, strict=True):
            policy.take_features(feature_values(setting, instance))
    wanted = sorted({(policy.nearest[0][1], policy.level) for policy in policies})
    made.update(zip(wanted, planner.plans(wanted), strict=True))
    runtimes = table.runtimes[instances, :, 0].tolist()
    costs = table.feature_costs[instances]
    runs = zip(policies, runtimes, costs, strict=True)
    return np.array([policy.accounts.replay(policy.plan, row, cost) for policy, row, cost in runs])
