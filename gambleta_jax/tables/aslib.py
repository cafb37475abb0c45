"""ASlib scenarios (Bischl et al., 2016)."""

import dataclasses
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import yaml

from gambleta_jax.errors import InputError
from gambleta_jax.tables.arff_file import read_arff
from gambleta_jax.tables.features import align, read_feature_values
from gambleta_jax.tables.options import ReadLog
from gambleta_jax.tables.outcomes import read_runtimes
from gambleta_jax.tables.runs import Runs, assemble
from gambleta_jax.tables.sheet import Sheet
from gambleta_jax.tables.table import RuntimeTable
from gambleta_jax.tables.text import decode, read_bytes


def read_scenario(folder: Path, encoding: str | None, log: ReadLog) -> RuntimeTable:
    """Read the runs, and the features and costs of the default feature steps."""
    path = folder / "description.txt"
    description = _read_description(path, encoding, log)
    measure = _runtime_measure(description, path)
    log.notes.append(f"{folder}: ASlib scenario, runtime = {measure!r}, solved if status is 'ok'")
    table = _read_runs(read_arff(folder / "algorithm_runs.arff", encoding, log), measure, log)
    table = dataclasses.replace(
        table,
        cutoff=_cutoff(description, path),
        folds=_folds(folder / "cv.arff", table, encoding, log),
    )
    if not (folder / "feature_values.arff").exists():
        log.notes.append(f"{folder}: no feature_values.arff, so no features and no feature costs")
        return table
    steps = _default_steps(description, path)
    log.notes.append(f"{folder}: feature steps {list(steps)}")
    return _add_features(table, folder, steps, encoding, log)


def _read_description(path: Path, encoding: str | None, log: ReadLog) -> dict[str, Any]:
    if not path.exists():
        raise InputError(f"{path.parent}: not an ASlib scenario, as it has no description.txt.")
    text = decode(read_bytes(path), str(path), encoding, ReadLog(warnings=log.warnings))
    try:
        # BaseLoader keeps names such as `no` and `1e5` as text. A bare `?` is not valid YAML.
        quoted = [
            line[:-1] + "'?'" if line.endswith(": ?") else line
            for line in map(str.rstrip, text.split("\n"))
        ]
        description = yaml.load("\n".join(quoted), yaml.BaseLoader)
    except yaml.YAMLError as error:
        raise InputError(f"{path}: not valid YAML: {' '.join(str(error).split())}") from None
    if not isinstance(description, dict):
        raise InputError(f"{path}: expected YAML keys such as performance_measures.")
    return description


def _as_list(value: object) -> list[str]:
    if value in (None, "", "null", "~"):
        return []
    return [str(item) for item in value] if isinstance(value, list) else [str(value)]


def _runtime_measure(description: dict[str, Any], path: Path) -> str:
    measures = _as_list(description.get("performance_measures"))
    kinds = _as_list(description.get("performance_type"))
    for measure, kind in zip(measures, kinds, strict=False):
        if kind.casefold() == "runtime":
            return measure
    raise InputError(
        f"{path}: no performance measure is a runtime (it has {measures}, of type {kinds}). "
        "Only runtimes can be replayed."
    )


def _cutoff(description: dict[str, Any], path: Path) -> float | None:
    declared = _as_list(description.get("algorithm_cutoff_time"))
    if declared in ([], ["?"]):
        return None
    try:
        return float(declared[0])
    except ValueError:
        raise InputError(f"{path}: algorithm_cutoff_time {declared[0]!r} is no number.") from None


def _read_runs(sheet: Sheet, measure: str, log: ReadLog) -> RuntimeTable:
    statuses = sheet.cells[:, sheet.column("runstatus")]
    solved = np.array([status.casefold() == "ok" for status in statuses])
    runs = Runs(
        sheet.labels(sheet.column("instance_id")),
        sheet.labels(sheet.column("algorithm")),
        sheet.labels(sheet.column("repetition")),
        read_runtimes(sheet, [sheet.column(measure)], ".", log, solved)[:, 0],
        np.arange(len(solved)),
    )
    return assemble(runs, sheet, log)


def _folds(
    path: Path, table: RuntimeTable, encoding: str | None, log: ReadLog
) -> np.ndarray | None:
    """Read the first split. Only --folds needs it, so a faulty file does not stop the reading."""
    if not path.exists():
        return None
    try:
        sheet = read_arff(path, encoding, ReadLog())
        instance, repetition, fold = (
            sheet.labels(sheet.column(name)) for name in ("instance_id", "repetition", "fold")
        )
        first = repetition == repetition[0]
        folds = dict(zip(instance[first], fold[first], strict=True))
        return np.array([int(float(folds[name])) for name in table.instances])
    except (KeyError, ValueError, OverflowError) as error:
        cause = f"no fold for instance {error}" if isinstance(error, KeyError) else str(error)
        log.warnings.append(f"{path} is not used, so --folds draws its own folds: {cause}")
        return None


def _default_steps(description: dict[str, Any], path: Path) -> dict[str, list[str]]:
    """Map the default steps, and those that they require, to the features they provide."""
    defined = description.get("feature_steps")
    steps: dict[str, list[str]] = {}
    waiting = _as_list(description.get("default_steps"))
    while waiting:
        name = waiting.pop(0)
        if not isinstance(defined, dict) or not isinstance(defined.get(name), dict):
            raise InputError(f"{path}: the feature step {name!r} is not under feature_steps.")
        if name not in steps:
            steps[name] = _as_list(defined[name].get("provides"))
            waiting += _as_list(defined[name].get("requires"))
    return steps


def _add_features(
    table: RuntimeTable,
    folder: Path,
    steps: dict[str, list[str]],
    encoding: str | None,
    log: ReadLog,
) -> RuntimeTable:
    sheet = read_arff(folder / "feature_values.arff", encoding, log)
    columns = sorted({sheet.column(name) for provided in steps.values() for name in provided})
    values = _by_instance(sheet, read_feature_values(sheet, columns, ".", log))
    features = align(values, table, sheet.source, log).to_numpy(dtype=float)
    table = dataclasses.replace(table, feature_names=sheet.names(columns), features=features)
    if (path := folder / "feature_costs.arff").exists():
        sheet = read_arff(path, encoding, log)
        costs = read_runtimes(sheet, [sheet.column(step) for step in steps], ".", log)
        total = _by_instance(sheet, np.nansum(costs, axis=1))[0]
        table = dataclasses.replace(
            table, feature_costs=total.reindex(table.instances, fill_value=0.0).to_numpy()
        )
    if (path := folder / "feature_runstatus.arff").exists():
        sheet = read_arff(path, encoding, log)
        statuses = sheet.cells[:, [sheet.column(step) for step in steps if step in sheet.header]]
        solved = _by_instance(
            sheet, (np.char.lower(statuses.astype(str)) == "presolved").any(axis=1)
        )[0]
        table = dataclasses.replace(
            table, presolved=solved.reindex(table.instances).to_numpy() == 1
        )
    return table


def _by_instance(sheet: Sheet, values: np.ndarray) -> pd.DataFrame:
    """Average over the repetitions of a feature computation."""
    return pd.DataFrame(values).groupby(sheet.labels(sheet.column("instance_id"))).mean()
