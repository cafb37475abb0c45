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
    """Return the answer to each ``check-sat``, or none if they cannot be believed."""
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
    stretches = _stretches(instance)
    if is_decided and len(answers) < len(stretches) - 1:  # it has stopped early
        return []
    # What it printed before each answer, beside the commands that led to that answer.
    before = zip(_ANSWER.split(output)[:-1:2], [*stretches, *[[]] * len(answers)])
    return answers if all(_is_harmless(text, commands) for text, commands in before) else []


def is_whole_smt(output: Any, instance: str) -> bool:
    """Whether every command that is due a response has had one."""
    if output[-1:] != b"\n" or not _ANSWER.search(output):
        return False
    parts = _ANSWER.split(_without_echoes(output, instance) if skim(instance).has_echo else output)
    stretches = _stretches(instance)
    if len(parts) < 3 or len(parts) // 2 != len(stretches) - 1:
        return False
    return (_responses(parts[-1]) or 0) >= sum(map(_is_query, stretches[-1]))


def _without_echoes(output: bytes, instance: str) -> bytes:
    """Some solvers echo without quotes, so that a text can pass for an answer or a complaint."""
    kept, start, place = [], 0, 0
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


def _stretches(instance: str) -> list[list[Command]]:
    """Cut a script's commands after each ``check-sat``."""
    found: list[list[Command]] = [[]]
    for command in read_commands(instance):
        found[-1].append(command)
        found += [[]] * (command.words[0] in CHECKS)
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
    complaints, responses = _COMPLAINT.findall(output), _responses(output)
    if not complaints or responses is None:
        return not complaints
    others = [own for own in commands if not _is_query(own)]
    # A query has exactly one response, and any other command has one only to complain.
    surplus = responses - (len(commands) - len(others))
    suspects = [own for own in others if not _CORE.fullmatch(b" ".join(own.words))]
    if all(own.words[0] in _SETTINGS + CHECKS for own in suspects):
        surplus -= min(sum(bool(word) for word, *_ in complaints), len(suspects))
    settings = [own.words for own in commands if own.words[0] in (b"set-info", b"set-option")]
    for _, line, message in complaints:
        if line:
            there = [own.words[0] for own in commands if int(line) in own.lines]
            surplus -= bool(there) and all(name in _SETTINGS for name in there)
        elif named := [own for own in settings if _names(message, *own[1:])]:
            settings.remove(named[0])
            surplus -= 1
    return surplus <= 0


def _names(message: bytes, keyword: bytes = b"", value: bytes = b"") -> bool:
    """Whether an error names a setting. Of the version, cvc5 gives only the value."""
    if keyword == b":smt-lib-version" and b"argument '%b'" % value in message:
        return True
    return keyword.startswith(b":") and keyword in re.findall(rb":[\w.-]*\w", message)
