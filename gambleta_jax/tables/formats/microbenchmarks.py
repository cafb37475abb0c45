"""Google Benchmark, pytest-benchmark and JMH, which time functions on arguments.

With several files, each file is an algorithm. In one file each function is, or else a parameter.
"""

import re
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Bool

from gambleta_jax.errors import InputError
from gambleta_jax.tables.cells import vocabulary
from gambleta_jax.tables.cells.column import Column, count_groups, group_codes
from gambleta_jax.tables.cells.header import find_sheet, text_rows
from gambleta_jax.tables.cells.sheet import Sheet, files_of
from gambleta_jax.tables.layouts.columns import are_files, holds_names
from gambleta_jax.tables.options import ReadLog, ReadOptions
from gambleta_jax.tables.refusals import doubt, flag, with_listing

_GOOGLE_HEADER = re.compile(r'(?im)^"?name"? ?([,;\t])[ "]*iterations\W{1,4}real_time')
# How a benchmark was run, which its name also tells.
_SETTING = re.compile(
    r"/(?:(?:min_time|min_warmup_time|iterations|repeats):[\d.]+|(?:process|real|manual)_time)(?=/|$)"
)
_ARGUMENTS = re.compile(r"(?:/(?:[^/:]+:)?-?\d+[kMG]?)+$")
_STATISTIC = re.compile(r"_(mean|median|stddev|cv)$")
_PARAMETER = re.compile(r"(?i)param: ?")
_FUNCTION = re.compile(r"(?:UNSERIALIZABLE\[)?<(?:function|class) '?(.+?)'?(?: at 0x\w+)?>\]?")


def benchmark_records(document: Any) -> list[Any] | None:
    """Return the records in one of these tools' JSON, with JMH's named as in its CSV."""
    match document:
        case {"context": dict(), "benchmarks": [{"real_time": _}, *_] as records}:
            return records
        case {"benchmarks": [{"fullname": _, "stats": dict()}, *_] as records}:
            return [
                {key: record.get(key) for key in ("name", "fullname", "group", "param")}
                | {key: value for key, value in record["stats"].items() if key != "data"}
                | _parameters(record)
                for record in records
            ]
        case [{"benchmark": _, "primaryMetric": dict()}, *_]:
            return [
                {key.title(): record.get(key) for key in ("benchmark", "mode", "threads")}
                | {"Score": record["primaryMetric"]["score"]}
                | {"Unit": record["primaryMetric"]["scoreUnit"]}
                | _parameters(record)
                for record in document
            ]
    return None


def _parameters(record: dict[str, Any]) -> dict[str, str]:
    return {f"Param: {name}": str(value) for name, value in (record.get("params") or {}).items()}


def read_google_csv(source: str, text: str, log: ReadLog) -> Sheet | None:
    """Pass over the description of the machine, which ``--benchmark_out`` writes first."""
    header = _GOOGLE_HEADER.search(text, 0, 100_000)
    if not header or not header.start():
        return None
    table = "\n" * text.count("\n", 0, header.start()) + text[header.start() :]
    return find_sheet(source, text_rows(source, table, header[1]), ReadOptions(), log, header[1])


def explain_google(sheet: Sheet, options: ReadOptions, log: ReadLog) -> Sheet | None:
    """A name is a function, perhaps a fixture's method or a capture, arguments, and settings."""
    if not sheet.has("name", "iterations", "real_time", "cpu_time", "time_unit"):
        return None
    sheet = _google_runs(sheet)
    names = sheet["name"].mapped(lambda name: _SETTING.sub("", name))
    has_failed = np.zeros(len(sheet), bool)
    for column in filter(sheet.has, ("error_occurred", "skipped")):
        has_failed |= sheet[column].where(lambda text: text.casefold() == "true")
    # Two benchmarks that differ only in their settings are two algorithms.
    if count_groups([names, files_of(sheet)]) < count_groups([sheet["name"], files_of(sheet)]):
        settings = sheet["name"].mapped(lambda name: "".join(_SETTING.findall(name))[1:])
        whole = sheet["name"]
    else:
        settings = Column.filled("", len(sheet))
        whole = names
    stem = names.mapped(lambda name: _ARGUMENTS.sub("", name))
    runs = pd.Series(group_codes([sheet["name"], files_of(sheet)]))
    sheet = sheet.with_columns(
        name=whole,
        function=Column.joined([stem.mapped(lambda name: _cut(name)[0]), settings]),
        case=stem.mapped(lambda name: _cut(name)[1]),
        arguments=names.mapped(lambda name: "".join(_ARGUMENTS.findall(name))[1:]),
        status=Column.of(np.where(has_failed, "error", "ok")),
        repetition=Column.of(runs.groupby(runs).cumcount().astype(str)),
    )
    sheet = sheet.from_tool(runtime_column="real_time", repetition_column="repetition")
    log.notes.append(f"{sheet.source}: written by Google Benchmark")
    if len(log.files) > 1:
        return sheet.with_roles(instance_column="name", algorithm_column=log.name_of_files())
    return _with_cases(sheet, options)


def _cut(name: str) -> tuple[str, str]:
    """Cut at the first slash that is not within a template's brackets."""
    first, _, rest = re.sub(r"<[^<>]*>", lambda part: part[0].replace("/", "\0"), name).partition(
        "/"
    )
    return first.replace("\0", "/"), rest.replace("\0", "/")


def _google_runs(sheet: Sheet) -> Sheet:
    """Aggregates are no runs. A mean stands in for repetitions that were not written."""
    if sheet.has("run_name", "run_type"):
        names = sheet["run_name"]
        is_run = ~sheet["run_type"].equals("aggregate")
    else:
        names, is_run = _without_statistics(sheet)
    benchmarks = group_codes([names, files_of(sheet)])
    has_runs = np.bincount(benchmarks, is_run)[benchmarks] > 0
    is_mean = sheet["name"].where(lambda name: name.endswith("_mean"))
    return sheet.with_columns(name=names).take(is_run | (is_mean & ~has_runs))


def _without_statistics(sheet: Sheet) -> tuple[Column, Bool[np.ndarray, " rows"]]:
    """The CSV marks no aggregate. They come in a block from ``_mean`` on, with one count."""
    names = list(sheet["name"].cells())
    counts = sheet["iterations"].cells()
    is_run = np.ones(len(names), bool)
    stem = None
    count = None
    for row, name in enumerate(list(names)):
        bare = _STATISTIC.sub("", name)
        block = [f"{bare}_{statistic}" for statistic in ("mean", "median", "stddev")]
        is_block = names[row : row + 3] == block and len(set(counts[row : row + 3])) == 1
        if is_block or (bare != name and _ARGUMENTS.search(_SETTING.sub("", bare))):
            stem = bare
            count = counts[row]
        if stem is not None and name.startswith(f"{stem}_") and counts[row] == count:
            names[row] = stem
            is_run[row] = False
        else:
            stem = None
            is_run[row] = bool(counts[row]) or not name.endswith(("_BigO", "_RMS"))
    return Column.of(names), is_run


def _with_cases(sheet: Sheet, options: ReadOptions) -> Sheet:
    """A fixture's method or a capture is a part of the algorithm, unless functions share them."""
    function = sheet["function"]
    case = sheet["case"]
    arguments = sheet["arguments"]
    are_shared = len(function.texts) > 1 and len(case.texts) < count_groups([function, case])
    are_shared = are_shared and not case.has_at_most(1) and not case.follows(function)
    is_named = options.instance_column and options.algorithm_column
    if are_shared and not arguments.has_at_most(1) and not is_named:
        raise doubt(
            f"{sheet.source}: in {sheet['name'][0]!r}, either of {function[0]!r} and {case[0]!r} "
            "may be the algorithm",
            ("the first is", "--algorithm-column function --instance-column case+arguments"),
            ("the second is", "--algorithm-column case --instance-column function+arguments"),
            ("both are", "--algorithm-column function+case --instance-column arguments"),
        )
    if not is_named and not are_shared:
        sheet = sheet.with_columns(function=Column.joined([function, case]))
    elif not is_named:
        arguments = Column.joined([case, arguments])
    sheet = sheet.with_columns(arguments=arguments.mapped(lambda text: text or "none"))
    return sheet.with_roles(instance_column="arguments", algorithm_column="function")


def explain_pytest(sheet: Sheet, options: ReadOptions, log: ReadLog) -> Sheet | None:
    """The runtime is the mean over a test's rounds, in seconds."""
    if not sheet.has("name", "mean", "rounds"):
        return None
    if not (sheet.has("iqr") or sheet.has("outliers") or _parameter_columns(sheet)):
        return None
    whole = "fullname" if sheet.has("fullname") else "name"
    sheet = sheet.with_columns(
        **{name: sheet[name].mapped(_plain_value) for name in _parameter_columns(sheet)},
        function=sheet[whole].mapped(lambda name: name.partition("[")[0]),
        arguments=sheet[whole].mapped(lambda name: name.partition("[")[2][:-1] or "none"),
    )
    log.notes.append(f"{sheet.source}: written by pytest-benchmark")
    sheet = sheet.from_tool(runtime_column="mean", runtime_unit="s")
    return _with_names(sheet, [whole], options, log)


def _plain_value(text: str) -> str:
    """Call a parameter that is a function by its name."""
    function = _FUNCTION.fullmatch(text)
    return function[1] if function and "<lambda>" not in text else text


def explain_jmh(sheet: Sheet, options: ReadOptions, log: ReadLog) -> Sheet | None:
    """A row such as ``sort:gc.count`` has a secondary metric. ``Unit`` tells a rate from a time."""
    if not sheet.has("Benchmark", "Mode", "Score", "Unit"):
        return None
    sheet = sheet.take(sheet["Benchmark"].where(lambda name: ":" not in name))
    modes = sheet["Mode"].distinct.texts
    if len(modes) > 1 and not options.mentions("Mode"):
        choices = ((f"{mode!r} counts", flag("where", f"Mode={mode}")) for mode in modes)
        raise doubt(f"{sheet.source}: JMH has measured in several modes", *choices)
    parts = _parameter_columns(sheet)
    if sheet.has("Threads") and not sheet["Threads"].has_at_most(1):
        parts.append("Threads")
    arguments = Column.joined([sheet[name] for name in parts] or [Column.filled("", len(sheet))])
    sheet = sheet.with_columns(
        function=sheet["Benchmark"], arguments=arguments.mapped(lambda text: text or "none")
    )
    log.notes.append(f"{sheet.source}: written by JMH")
    return _with_names(sheet.from_tool(runtime_column="Score"), ["Benchmark", *parts], options, log)


def _parameter_columns(sheet: Sheet) -> list[str]:
    return [name for name in sheet.header if _PARAMETER.match(name)]


def _with_names(sheet: Sheet, whole: list[str], options: ReadOptions, log: ReadLog) -> Sheet:
    """Choose the algorithm: the file, a parameter, or the function. ``whole`` names a benchmark."""
    if len(log.files) > 1 and options.algorithm_column is None:
        return sheet.with_roles(
            instance_column="+".join(whole), algorithm_column=log.name_of_files()
        )
    varied = [name for name in _parameter_columns(sheet) if not sheet[name].has_at_most(1)]
    has_one_function = sheet["function"].has_at_most(1)
    chosen = list(filter(options.mentions, varied)) if options.algorithm_column else []
    if options.algorithm_column is None:
        chosen = [name for name in varied if _is_called_algorithm(name)]
        if not chosen and has_one_function and len(varied) > 1:
            chosen = [name for name in varied if _may_name_algorithms(sheet[name])]
    if len(chosen) == 1 or (chosen and options.algorithm_column):
        rest = [name for name in varied if name not in chosen]
        rest = rest if rest and has_one_function else ["function", *rest]
        return sheet.with_roles(instance_column="+".join(rest), algorithm_column=chosen[0])
    if options.algorithm_column is None and (chosen or (has_one_function and len(varied) > 1)):
        cause = f"{sheet.source}: any of the parameters {varied} may be the algorithm"
        raise with_listing(InputError(f"{cause}. Give --algorithm-column."), sheet.only(varied))
    instance = "+".join(whole) if len(log.files) > 1 else "arguments"
    return sheet.with_roles(instance_column=instance, algorithm_column="function")


def _is_called_algorithm(header: str) -> bool:
    name = _PARAMETER.sub("", header)
    is_rarer = vocabulary.word(name) in vocabulary.RARER_ALGORITHMS | {"func", "fn", "function"}
    return is_rarer or vocabulary.role_of(name) == "algorithm"


def _may_name_algorithms(values: Column) -> bool:
    return holds_names(values) and not are_files(values.texts[:100])


TOOLS = explain_google, explain_pytest, explain_jmh
