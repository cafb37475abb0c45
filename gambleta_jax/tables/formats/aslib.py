"""ASlib scenarios (Bischl et al., 2016)."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import yaml
from jaxtyping import Bool, Float

from gambleta_jax.errors import InputError, unknown
from gambleta_jax.tables import limits
from gambleta_jax.tables.cells import vocabulary
from gambleta_jax.tables.cells.sheet import Sheet
from gambleta_jax.tables.cells.times import read_runtimes
from gambleta_jax.tables.features import align, read_feature_values
from gambleta_jax.tables.files import read_text
from gambleta_jax.tables.formats.arff_files import read_arff
from gambleta_jax.tables.layouts.gaps import assemble
from gambleta_jax.tables.layouts.runs import Runs
from gambleta_jax.tables.options import ReadLog, ReadOptions
from gambleta_jax.tables.table import RuntimeTable

_NUMBERS = ReadOptions(decimal=".")
_MOST_CATEGORIES = 100
_MOST_DESCRIPTION = 2**20  # characters; the YAML parser takes seconds for so many
_MOST_NESTED = 50
_MILLISECONDS = re.compile(r"(?i)runtime.{0,40} in milliseconds")
_README_LIMIT = re.compile(
    r"(?i)\b(?:time-?out|cut-?off|time limit) of (\d+(?:\.\d+)?) ?(s|sec|seconds?|min|minutes?)\b"
)


def read_scenario(folder: Path, options: ReadOptions, log: ReadLog) -> RuntimeTable:
    """Read the runs, and the features and costs of the default feature steps."""
    path = folder / "description.txt"
    encoding = options.encoding
    description = _read_description(path, encoding)
    measure = _runtime_measure(description, path, options.runtime_column)
    statuses = [str(status).casefold() for status in options.solved_statuses] or ["ok"]
    log.honoured |= {"encoding", "runtime_column", "solved_statuses"}
    log.notes.append(f"{folder}: ASlib, runtime = {measure!r}, solved if status is in {statuses}")
    runs = read_arff(folder / "algorithm_runs.arff", encoding)
    table = _read_runs(runs, measure, statuses, options, log)
    folds = _folds(folder / "cv.arff", table, encoding, log)
    table = replace(table, cutoff=_cutoff(description, path, "algorithm_cutoff_time"), folds=folds)
    # The format asks for seconds, but GRAPHS-2015 has milliseconds, and says so in its readme.
    in_milliseconds = any(_MILLISECONDS.search(line) for line in _readme(folder, encoding))
    table = replace(table, unit="ms" if in_milliseconds else "s")
    if not (folder / "feature_values.arff").exists():
        log.notes.append(f"{folder}: no feature_values.arff, so no features and no feature costs")
        return table
    steps = _default_steps(description, path)
    log.notes.append(f"{folder}: feature steps {list(steps)}")
    table = _add_features(table, folder, steps, options, log)
    return _add_costs(table, folder, list(steps), description, encoding, log)


def _read_description(path: Path, encoding: str | None) -> dict[str, Any]:
    if not path.exists():
        raise InputError(
            f"{path.parent}: not an ASlib scenario, as it has no description.txt. To read the "
            f"files in it as one table, name them, as in {path.parent / '*.csv'}."
        )
    text = read_text(path, encoding)
    limits.check_size(f"{path}: the size in characters", len(text), _MOST_DESCRIPTION)
    # YAML has no tabs.
    indented = re.sub(r"(?m)^[ \t]+", lambda space: space[0].expandtabs(2), text)
    try:
        # BaseLoader keeps names such as `no` and `1e5` as text. A bare `?` is not valid YAML.
        quoted = [re.sub(r": \?$", ": '?'", line.rstrip()) for line in indented.split("\n")]
        _check_depth(path, "\n".join(quoted))
        description = yaml.load("\n".join(quoted), yaml.BaseLoader)
    except yaml.YAMLError as error:
        raise InputError(f"{path}: not valid YAML: {' '.join(str(error).split())}") from None
    if not isinstance(description, dict):
        raise InputError(f"{path}: expected YAML keys such as performance_measures.")
    return description


def _readme(folder: Path, encoding: str | None) -> list[str]:
    path = folder / "readme.txt"
    return read_text(path, encoding).split("\n") if path.exists() else []


def _check_depth(path: Path, text: str) -> None:
    """The loader recurses, and its scanner slows down with each open bracket."""
    depth = 0
    for event in yaml.parse(text, yaml.BaseLoader):
        depth += isinstance(event, yaml.CollectionStartEvent)
        depth -= isinstance(event, yaml.CollectionEndEvent)
        if depth > _MOST_NESTED:
            raise InputError(f"{path}: nested too deeply to describe a scenario.")


def _as_list(value: object) -> list[str]:
    """Return the names in a YAML value. Anything nested is no name."""
    items = value if isinstance(value, list) else [value]
    return [item for item in items if isinstance(item, str) and item not in ("", "null", "~")]


def _runtime_measure(description: dict[str, Any], path: Path, wanted: str | None) -> str:
    measures = _as_list(description.get("performance_measures"))
    kinds = _as_list(description.get("performance_type"))
    for measure, kind in zip(measures, kinds, strict=False):
        if kind.casefold() == "runtime" and (wanted or measure).casefold() == measure.casefold():
            return measure
    raise InputError(
        f"{path}: no performance measure{f' called {wanted!r}' if wanted else ''} is a runtime "
        f"(it has {measures}, of type {kinds}). "
        "Only runtimes can be replayed."
    )


def _cutoff(description: dict[str, Any], path: Path, key: str) -> float | None:
    declared = _as_list(description.get(key))
    if declared in ([], ["?"]):
        return None
    try:
        return float(declared[0])
    except ValueError:
        raise InputError(f"{path}: {key} {declared[0]!r} is no number.") from None


def _read_runs(
    sheet: Sheet, measure: str, statuses: list[str], options: ReadOptions, log: ReadLog
) -> RuntimeTable:
    solved = sheet["runstatus"].where(lambda status: status.casefold() in statuses)
    if statuses != ["ok"] and not solved.any():
        known = sheet["runstatus"].texts
        raise InputError(f"{sheet.source}: {unknown('status', statuses[0], known)}")
    runtimes = read_runtimes(sheet, [sheet.column(measure)], _NUMBERS, log, solved[:, None])[:, 0]
    runs = Runs(
        sheet=sheet,
        row=np.arange(len(sheet)),
        instance=sheet.labels(sheet.column("instance_id")),
        algorithm=sheet.labels(sheet.column("algorithm")),
        repetition=sheet.labels(sheet.column("repetition")),
        runtime=np.where(np.isnan(runtimes), np.inf, runtimes),
    )
    return assemble(runs, options, log)


def _folds(path: Path, table: RuntimeTable, encoding: Any, log: ReadLog) -> np.ndarray | None:
    """Read the first split. Only --folds needs it, so a faulty file does not stop the reading."""
    if not path.exists():
        return None
    try:
        sheet = read_arff(path, encoding)
        names = ("instance_id", "repetition", "fold")
        instance, repetition, fold = (sheet[name].cells() for name in names)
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
    kinds = ("deterministic", "stochastic")
    listed = (_as_list(description.get(f"algorithm_features_{kind}")) for kind in kinds)
    algorithm_features = set().union(*listed)
    steps: dict[str, list[str]] = {}
    waiting = _as_list(description.get("default_steps"))
    while waiting:
        name = waiting.pop(0)
        of_algorithms = description.get("algorithm_feature_steps") or ()
        if name in of_algorithms and name not in (defined or ()):
            continue  # it describes the algorithms, and no method uses that
        if not isinstance(defined, dict) or not isinstance(defined.get(name), dict):
            raise InputError(f"{path}: the feature step {name!r} is not under feature_steps.")
        if name not in steps:
            steps[name] = _as_list(defined[name].get("provides"))
            waiting += _as_list(defined[name].get("requires"))
    return {
        name: [feature for feature in provided if feature not in algorithm_features]
        for name, provided in steps.items()
        if not (provided and algorithm_features.issuperset(provided))
    }


def _add_features(
    table: RuntimeTable, folder: Path, steps: dict[str, Any], options: ReadOptions, log: ReadLog
) -> RuntimeTable:
    sheet = read_arff(folder / "feature_values.arff", options.encoding)
    wanted = {name for provided in steps.values() for name in provided}
    log.columns += sorted(wanted)
    ignored = {str(name).casefold() for name in options.ignore_columns}
    columns = sorted({sheet.column(name) for name in wanted if name.casefold() not in ignored})
    names, values = _feature_values(sheet, columns, log)
    features = align(_by_instance(sheet, values), table, sheet.source, log).to_numpy(dtype=float)
    return replace(table, feature_names=names, features=features)


def _add_costs(
    table: RuntimeTable,
    folder: Path,
    steps: list[str],
    description: dict[str, Any],
    encoding: str | None,
    log: ReadLog,
) -> RuntimeTable:
    """Charge the steps, and mark the instances that one of them has solved.

    Each step is also kept by itself, default or not, for schedules that name it.
    """
    statuses = _read_if_there(folder / "feature_runstatus.arff", encoding)
    sheet = _read_if_there(folder / "feature_costs.arff", encoding)

    def by_instance(source: Sheet, values: np.ndarray) -> np.ndarray:
        return _by_instance(source, values).reindex(table.instances, fill_value=0.0).to_numpy()

    def limit_of(costs: np.ndarray) -> _StepLimit:
        return _step_limit(folder, description, costs, encoding)

    defined = description.get("feature_steps")
    others = [name for name in defined if name not in steps] if isinstance(defined, dict) else []
    names = [*steps, *others]
    step_costs = np.zeros((len(table.instances), len(names)))
    if sheet is not None:
        costs = _step_costs(sheet, statuses, steps, limit_of, log)
        table = replace(table, feature_costs=by_instance(sheet, np.nansum(costs, axis=1))[:, 0])
        names = list(steps)
        columns = [costs]
        for name in others:
            # Most replays need no other step, so a faulty one is only left out.
            with suppress(InputError):
                columns.append(_step_costs(sheet, statuses, [name], limit_of, ReadLog()))
                names.append(name)
        step_costs = by_instance(sheet, np.nan_to_num(np.hstack(columns)))
    step_presolved = np.zeros(step_costs.shape, bool)
    if statuses is not None:
        has_solved = _has_status(statuses, names, "presolved")
        by_default = by_instance(statuses, np.any(has_solved[:, : len(steps)], axis=1))[:, 0]
        table = replace(table, presolved=by_default == 1)
        step_presolved = by_instance(statuses, has_solved) == 1
    return replace(
        table,
        step_names=tuple(names),
        default_steps=tuple(steps),
        step_costs=step_costs,
        step_presolved=step_presolved,
    )


def _read_if_there(path: Path, encoding: str | None) -> Sheet | None:
    return read_arff(path, encoding) if path.exists() else None


def _step_costs(
    sheet: Sheet,
    statuses: Sheet | None,
    steps: list[str],
    limit_of: Callable[[np.ndarray], "_StepLimit"],
    log: ReadLog,
) -> Float[np.ndarray, "rows steps"]:
    """Read the steps' times. One that timed out without a time is charged its limit."""
    costs = read_runtimes(sheet, [sheet.column(step) for step in steps], _NUMBERS, log)
    is_unknown = np.isinf(costs)
    if statuses is not None:
        timed_out = pd.DataFrame(_has_status(statuses, steps, "timeout"), _computations(statuses))
        timed_out = timed_out.groupby(level=0).any().reindex(_computations(sheet), fill_value=False)
        is_unknown |= timed_out.to_numpy(bool) & np.isnan(costs)
    if not is_unknown.any():
        return costs
    limit = limit_of(costs)
    said = f"{is_unknown.sum():,} feature steps timed out, and are charged {limit.origin}"
    log.notes.append(f"{Path(sheet.source).parent}: {said}")
    return np.where(is_unknown, limit.times, costs)


def _has_status(sheet: Sheet, steps: list[str], status: str) -> Bool[np.ndarray, "rows steps"]:
    found = np.zeros((len(sheet), len(steps)), bool)
    for place, step in enumerate(steps):
        if sheet.has(step):
            found[:, place] = sheet[step].where(lambda text: text.casefold() == status)
    return found


def _computations(sheet: Sheet) -> np.ndarray:
    """Name each row by its instance and its repetition."""
    return sheet.labels(
        *map(sheet.column, filter(sheet.has, ("instance_id", "repetition")))
    ).cells()


class _StepLimit(NamedTuple):
    """The time after which each feature step was stopped, and how that is known."""

    times: float | Float[np.ndarray, " steps"]
    origin: str


def _step_limit(
    folder: Path, description: dict[str, Any], costs: np.ndarray, encoding: str | None
) -> _StepLimit:
    """Take the declared limit, or the readme's, or else the least that it can have been."""
    declared = _cutoff(description, folder / "description.txt", "features_cutoff_time")
    if declared is not None:
        return _StepLimit(declared, f"the features_cutoff_time of {declared:g}")
    stated = {
        float(number) * vocabulary.SECONDS_IN[unit.lower()]
        for line in _readme(folder, encoding)
        if "feature" in line.casefold()
        for number, unit in _README_LIMIT.findall(line)
    }
    if len(stated) == 1:
        return _StepLimit(
            min(stated), f"the {min(stated):g} s that readme.txt gives as their limit"
        )
    recorded = np.where(np.isfinite(costs), costs, 0)
    longest = np.where(recorded.any(axis=0), recorded.max(axis=0), recorded.max())
    return _StepLimit(longest, "their step's longest recorded time, as no limit is declared")


def _feature_values(sheet: Sheet, columns: list[int], log: ReadLog) -> tuple[tuple, np.ndarray]:
    """Give each value of a categorical feature a column of its own, with 1 where it holds."""
    names = []
    values = [np.zeros((len(sheet), 0))]
    for column in columns:
        name = sheet.header[column]
        cells = sheet.columns[column]
        try:
            values.append(read_feature_values(sheet, [column], ".", log))
            names.append(name)
        except InputError:
            if name not in sheet.roles["categorical"]:
                raise
            commonest = cells.texts[np.argsort(-np.bincount(cells.codes), kind="stable")]
            for category in sorted(filter(None, commonest[:_MOST_CATEGORIES])):
                values.append(np.where(cells.equals(""), np.nan, cells.equals(category))[:, None])
                names.append(f"{name}={category}")
            log.notes.append(f"{sheet.source}: {name!r} is categorical: each value is a feature")
    return tuple(names), np.hstack(values)


def _by_instance(sheet: Sheet, values: np.ndarray) -> pd.DataFrame:
    """Average over the repetitions of a feature computation."""
    return pd.DataFrame(values).groupby(sheet.labels(sheet.column("instance_id")).cells()).mean()
