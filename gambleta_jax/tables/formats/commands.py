"""Tools that record whole command lines: hyperfine, and the job log of GNU Parallel."""

import itertools
import re
from collections.abc import Iterable, Iterator
from typing import Any

import pandas as pd

from gambleta_jax.errors import InputError
from gambleta_jax.tables import limits
from gambleta_jax.tables.cells import vocabulary
from gambleta_jax.tables.cells.column import Column, count_groups, group_codes
from gambleta_jax.tables.cells.sheet import Sheet, clean, files_of, make_sheet
from gambleta_jax.tables.formats import command_lines
from gambleta_jax.tables.options import ReadLog, ReadOptions
from gambleta_jax.tables.refusals import doubt, flag

_PARAMETER = "parameter_"  # hyperfine's CSV starts the names of parameters so
_JOBLOG = [
    "Seq",
    "Host",
    "Starttime",
    "JobRuntime",
    "Send",
    "Receive",
    "Exitval",
    "Signal",
    "Command",
]
_MADE = "instance", "algorithm", "all"  # the names of the columns that are made of the command


def hyperfine_runs(records: Iterable[Any]) -> Iterator[Any]:
    """Give each timed run in hyperfine's JSON a record of its own, and pass other records on."""
    for record in records:
        match record:
            case {"command": _, "measurements": list(measurements)}:  # from version 2 on
                times = [run["time_wall_clock"]["value"] for run in measurements]
                codes: Iterable[Any] = [run.get("exit_code", "0") for run in measurements]
            case {"command": _, "mean": _, "times": list(times)}:
                codes = itertools.chain(record.get("exit_codes") or [], itertools.repeat("0"))
            case _:
                yield record
                continue
        shared = {"command": record.get("name") or record["command"]}
        for name, value in (record.get("parameters") or {}).items():
            shared[_PARAMETER + name] = value["value"] if isinstance(value, dict) else value
        for number, (time, code) in enumerate(zip(times, codes, strict=False), 1):
            # The code is null where a signal has ended the run.
            yield shared | {"time": time, "exit_code": code or "-1", "timed run": number}


def explain_hyperfine(sheet: Sheet, options: ReadOptions, log: ReadLog) -> Sheet | None:
    """Its JSON has every run, and its CSV only their mean."""
    is_first_csv = sheet.has("command", "mean", "stddev", "user", "system")
    if is_first_csv or sheet.has("command", "time_wall_clock_mean"):
        if options.runtime_column is None:
            mean = "mean" if is_first_csv else "time_wall_clock_mean"
            raise doubt(
                f"{sheet.source}: hyperfine's CSV has no exit codes, so a failed run would count "
                "as solved. Its --export-json has them",
                ("no run has failed", flag("runtime-column", mean)),
            )
        sheet = sheet.from_tool(runtime_unit="s")
    elif sheet.has("command", "timed run"):
        sheet = sheet.from_tool(
            runtime_column="time", runtime_unit="s", repetition_column="timed run"
        )
    else:
        return None
    log.notes.append(f"{sheet.source}: written by hyperfine")
    return _with_names(sheet, options, log)


def read_joblog(source: str, text: str, log: ReadLog) -> Sheet | None:
    """Its last cell is the command as it was typed, so quotes and tabs in it mean nothing."""
    if not text.startswith("\t".join(_JOBLOG) + "\n"):
        return None
    limits.check_parsed_cells(source, text.count("\n") * len(_JOBLOG))
    lines = enumerate(text.split("\n"), 1)
    rows = [(number, line.split("\t", len(_JOBLOG) - 1)) for number, line in lines]
    jobs = [(number, list(map(clean, cells))) for number, cells in rows]
    jobs = [(number, cells) for number, cells in jobs if any(cells) and cells != _JOBLOG]
    jobs = [(number, cells) for number, cells in jobs if not cells[0].startswith("#")]
    for number, cells in jobs:
        if len(cells) < len(_JOBLOG):
            raise InputError(f"{source}, line {number}: not a whole job. Remove the line.")
    return make_sheet(source, _JOBLOG, jobs, delimiter="\t")


def explain_joblog(sheet: Sheet, options: ReadOptions, log: ReadLog) -> Sheet | None:
    """A job that a signal has ended has the exit value 0. A retried one keeps its number."""
    if not sheet.has("Seq", "JobRuntime", "Exitval", "Signal", "Command"):
        return None
    log.notes.append(f"{sheet.source}: a job log of GNU Parallel")
    jobs = group_codes([files_of(sheet), sheet["Seq"], sheet["Command"]])
    has_failed = ~(sheet["Exitval"].equals("0") & sheet["Signal"].equals("0"))
    is_retried = has_failed & pd.Series(jobs).duplicated(keep="last").to_numpy()
    if is_retried.any():
        log.notes.append(f"{sheet.source}: {is_retried.sum():,} failed jobs count by their retries")
        sheet = sheet.take(~is_retried)
    unused = ("Seq", "Host", "Starttime", "Send", "Receive")
    sheet = sheet.without(name for name in unused if not options.mentions(name))
    return _with_names(sheet.from_tool(runtime_column="JobRuntime", runtime_unit="s"), options, log)


def _with_names(sheet: Sheet, options: ReadOptions, log: ReadLog) -> Sheet:
    """Take the instance and the algorithm from parameters, or else from the command."""
    sheet = sheet.with_columns(**_named_words(sheet["command"], options))
    instance = options.instance_column if options.instance_column not in _MADE else None
    algorithm = options.algorithm_column if options.algorithm_column not in _MADE else None
    if "command" in (instance, algorithm) and not (instance and algorithm):
        sheet = sheet.with_columns(all=Column.filled("all", len(sheet)))
        return sheet.with_roles(
            instance_column=instance or "all", algorithm_column=algorithm or "all"
        )
    instance = instance or _instance_parameter(sheet)
    algorithm = algorithm or (instance and _algorithm_parameter(sheet, instance))
    if instance and algorithm:
        return sheet.with_roles(instance_column=instance, algorithm_column=algorithm)
    if instance:
        values = sheet[instance] if sheet.has(instance) else Column.filled("", len(sheet))
        names = {"algorithm": command_lines.without_values(sheet["command"], values)}
    else:
        has_several_files = len(log.files) > 1
        names = command_lines.split(sheet["command"], sheet.source, has_several_files)
        if has_several_files and names["algorithm"].has_at_most(1):
            algorithm = algorithm or log.name_of_files()
    sheet = sheet.with_columns(**names)
    reading = f"{sheet['command'][0]!r} is read as the algorithm {names['algorithm'][0]!r}"
    log.notes.append(f"{sheet.source}: {reading}")
    return sheet.with_roles(
        instance_column=instance or "instance", algorithm_column=algorithm or "algorithm"
    )


def _named_words(commands: Column, options: ReadOptions) -> dict[str, Column]:
    """Make the columns such as ``word 2`` that the user has named."""
    named = f"{options.instance_column} {options.algorithm_column} {options.repetition_column}"
    numbers = re.findall(r"\bword (\d+)", named)
    return {f"word {number}": command_lines.word_at(commands, int(number)) for number in numbers}


def _parameters(sheet: Sheet) -> list[str]:
    return [name for name in sheet.header if name.startswith(_PARAMETER)]


def _has_role(parameter: str, role: str) -> bool:
    name = parameter.removeprefix(_PARAMETER)
    rarer = vocabulary.RARER_INSTANCES if role == "instance" else vocabulary.RARER_ALGORITHMS
    return vocabulary.role_of(name) == role or vocabulary.word(name) in rarer


def _instance_parameter(sheet: Sheet) -> str | None:
    """Go by its name, or else take the only one, if several commands were run with it."""
    commands = sheet["command"]
    used = [name for name in _parameters(sheet) if not _only_counts(commands, sheet[name])]
    named = [name for name in used if _has_role(name, "instance")]
    if len(named) == 1:
        return named[0]
    others = [name for name in used if not _has_role(name, "algorithm")]
    others = [name for name in others if not sheet[name].has_at_most(1)]
    if len(others) != 1 or command_lines.word_at(commands, 1).is_same(sheet[others[0]]):
        return None
    rests = command_lines.without_values(commands, sheet[others[0]])
    return others[0] if 1 < len(rests.texts) < count_groups([rests, sheet[others[0]]]) else None


def _only_counts(commands: Column, values: Column) -> bool:
    """A parameter may be called ``file`` and only number the commands, which differ without it."""
    if not all(map(str.isdecimal, values.texts)):
        return False
    rests = command_lines.without_values(commands, values)
    return len(rests.texts) == count_groups([rests, values])


def _algorithm_parameter(sheet: Sheet, instance: str) -> str | None:
    """It must tell apart all that was run on an instance."""
    if not sheet.has(instance):
        return None
    everything = count_groups([sheet[name] for name in ("command", *_parameters(sheet))])
    for name in _parameters(sheet):
        is_enough = count_groups([sheet[name], sheet[instance]]) == everything
        if name != instance and _has_role(name, "algorithm") and is_enough:
            return name
    return None


TOOLS = explain_hyperfine, explain_joblog
