"""Whether to believe an SMT solver.

Solvers go on after an error, and then answer for a problem that lacks a command. So an answer
counts only if every complaint before it can be pinned on a command that leaves the problem alone.
"""

from __future__ import annotations

import re
from typing import Any

from gambleta_jax.runner import smtlib
from gambleta_jax.runner.smtlib import (
    CHECKS,
    Command,
    Skimmed,
    echoes_and_checks,
    read_commands,
    skim,
)

_ANSWER = re.compile(rb"(?m)^[ \t]*(sat|unsat|unknown|timeout)[ \t\r]*$")
_COMPLAINT = re.compile(
    rb'(?m)^[ \t]*(?:(unsupported)[ \t\r]*$|\(error\b(?: "(?:at )?line (\d+))?(.*))'
)
_AS_SAT_SOLVER = {10: "sat", 20: "unsat"}  # the exit statuses that tell the last answer
_SETTINGS = b"set-option", b"set-info", b"set-logic", b"get-option", b"echo"
# What every solver supports, and so is never the cause of `unsupported`.
_CORE = re.compile(
    rb"(assert|(declare|define)-(fun|const|sort)|echo|check-sat)( .*)?"
    rb"|set-info :(status|source|smt-lib-version|category|license).*"
    rb"|set-logic (ALL|(QF_)?(AX?|UF|BV|FP|DT|S|[LN](I|R|IR)A|[IR]DL)+)"
)


def smt_answers(output: Any, exit_status: int, instance: str, script: Skimmed) -> list[str]:
    """Return the answer to each ``check-sat``, or none if they cannot be believed.

    Args:
        output: The bytes that the solver has printed.
        exit_status: Its exit status, or 0 if it is still running.
        instance: The script's path.
        script: What ``skim`` has found in the script.
    """
    if script.has_echo:
        output = _without_echoes(output, instance)
    answers = [word.decode() for word in _ANSWER.findall(output)]
    if exit_status in _AS_SAT_SOLVER:
        if answers[-1:] != [_AS_SAT_SOLVER[exit_status]]:
            return []
        exit_status = 0
    is_decided = {*answers} <= {"sat", "unsat"}
    has_complaint = _COMPLAINT.search(output) is not None
    if not has_complaint and exit_status and is_decided:
        return []
    if not has_complaint and len(answers) >= script.most_checks:
        return answers
    sections = _sections(instance)
    if is_decided and len(answers) < len(sections) - 1:  # it has stopped early
        return []
    # What it printed before each answer, beside the commands that led to that answer.
    before = zip(_ANSWER.split(output)[:-1:2], [*sections, *[[]] * len(answers)])
    return answers if all(_is_harmless(text, commands) for text, commands in before) else []


def is_whole_smt(output: Any, instance: str) -> bool:
    """Whether every command that is due a response has had one."""
    if output[-1:] != b"\n" or not _ANSWER.search(output):
        return False
    parts = _ANSWER.split(_without_echoes(output, instance) if skim(instance).has_echo else output)
    sections = _sections(instance)
    if len(parts) < 3 or len(parts) // 2 != len(sections) - 1:
        return False
    return (_responses(parts[-1]) or 0) >= sum(map(_is_query, sections[-1]))


def _without_echoes(output: bytes, instance: str) -> bytes:
    """Some solvers echo without quotes, so that a text can pass for an answer or a complaint."""
    kept = []
    start = 0
    place = 0
    for text in echoes_and_checks(instance):
        answer = _ANSWER.search(output, place)
        if text is None:
            place = answer.end() if answer else len(output)
            continue
        forms = b"|".join(map(re.escape, (b'"%b"' % text, text.replace(b'""', b'"'))))
        echo = re.compile(rb"(?m)^(?:%b)\r?\n" % forms).search(output, place)
        if echo and not (answer and answer.start() < echo.start()):
            kept.append(output[start : echo.start()])
            start = place = echo.end()
    return b"".join([*kept, output[start:]])


def _sections(instance: str) -> list[list[Command]]:
    """Cut a script's commands after each ``check-sat``."""
    found: list[list[Command]] = [[]]
    for command in read_commands(instance):
        found[-1].append(command)
        if command.words[0] in CHECKS:
            found.append([])
    return found


def _is_query(command: Command) -> bool:
    name = command.words[0]
    return name == b"eval" or (name.startswith(b"get-") and name not in _SETTINGS)


def _responses(output: bytes) -> int | None:
    lists = smtlib.count_lists(output)
    words = sum(bool(word) for word, *_ in _COMPLAINT.findall(output))
    return None if lists is None else lists + words


def _is_harmless(output: bytes, commands: list[Command]) -> bool:
    """Judge the complaints between two answers, given the commands between those two checks."""
    complaints = _COMPLAINT.findall(output)
    responses = _responses(output)
    if not complaints or responses is None:
        return not complaints
    others = [command for command in commands if not _is_query(command)]
    # A query has exactly one response, and any other command has one only to complain.
    surplus = responses - (len(commands) - len(others))
    suspects = [command for command in others if not _CORE.fullmatch(b" ".join(command.words))]
    if all(command.words[0] in _SETTINGS + CHECKS for command in suspects):
        surplus -= min(sum(bool(word) for word, *_ in complaints), len(suspects))
    settings = [
        command.words for command in commands if command.words[0] in (b"set-info", b"set-option")
    ]
    for _, line, message in complaints:
        if line:
            there = [command.words[0] for command in commands if int(line) in command.lines]
            if there and all(name in _SETTINGS for name in there):
                surplus -= 1
        elif named := [words for words in settings if _names(message, *words[1:])]:
            settings.remove(named[0])
            surplus -= 1
    return surplus <= 0


def _names(message: bytes, keyword: bytes = b"", value: bytes = b"") -> bool:
    """Whether an error names a setting. Of the version, cvc5 gives only the value."""
    if keyword == b":smt-lib-version" and b"argument '%b'" % value in message:
        return True
    return keyword.startswith(b":") and keyword in re.findall(rb":[\w.-]*\w", message)
