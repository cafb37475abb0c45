"""Telling the instance from the algorithm in a list of command lines."""

import re
import shlex
from contextlib import suppress
from typing import NamedTuple

from gambleta_jax.tables.cells.column import Column, first_rows, group_codes
from gambleta_jax.tables.layouts.columns import are_files
from gambleta_jax.tables.refusals import doubt, flag

_LEAST_FILL = 0.75  # of all pairs, for a split of the commands to be believed
_MOST_WORDS = 50
_OUTPUT = re.compile(
    r"(?<!\S)(?:\d|&)?>>?(?:&\d|\s*+\S++)|(?<=[^\s\d&>=-])>>?\s*+\S++|\|&?\s*+tee\s.*"
)
_SUFFIX = re.compile(r"\.[a-zA-Z]\w*$")
_SCRIPT = re.compile(r"\.(py|sh|jar|js|rb|pl|jl|R|exe)$")


class _Split(NamedTuple):
    """Each command's instance, and what is left of the command."""

    instances: list[str]
    algorithms: list[str]


def words_of(command: str) -> list[str]:
    """Split a command as a shell does, leaving out where its output goes."""
    command = _OUTPUT.sub(" ", command)
    with suppress(ValueError):
        return shlex.split(command) or [""]
    return command.split()


def word_at(commands: Column, number: int) -> Column:
    """Return each command's word with this number, counted from 1."""
    return commands.mapped(lambda command: "".join(words_of(command)[number - 1 : number]))


def without_values(commands: Column, values: Column) -> Column:
    """Take each row's value, such as its instance, out of its command."""
    codes = group_codes([commands, values])
    rests = [_without(words_of(commands[row]), values[row]) for row in first_rows(codes)]
    return Column.of(rests).take(codes)


def _without(words: list[str], value: str) -> str:
    """What names the instance again, such as its log file, is no part of the algorithm."""
    if value.isdecimal() or len(value) < 2:  # so short a value may also be an unrelated setting
        pattern = rf"(?<![A-Za-z0-9]){re.escape(value)}(?![A-Za-z0-9])"
        command = " ".join(words)
        places = [found.span() for found in re.finditer(pattern, command)] if value else []
        start, end = places[-1] if places else (0, 0)
        return " ".join((command[:start] + command[end:]).split())
    stem = _SUFFIX.sub("", value.rpartition("/")[2])
    again = re.compile(rf"(?:^|[/=_-]){re.escape(stem)}[._-]")
    program, *arguments = words
    kept = [
        word.partition("=")[0] + "=" if word.endswith(f"={value}") else word
        for word in arguments
        if word.endswith(f"={value}") or not (value in word or again.search(word))
    ]
    return " ".join([program, *filter("<".__ne__, kept)]).replace(value, "").strip()


def split(commands: Column, source: str, has_several_files: bool) -> dict[str, Column]:
    """Find the argument without which the commands come down to a few, each run on all its values.

    Args:
        commands: Each run's command.
        source: The file, for a refusal.
        has_several_files: Whether the files may be the algorithms, so that one is enough here.

    Returns:
        The columns ``instance`` and ``algorithm``.
    """
    commands = commands.distinct
    words = list(map(words_of, commands.texts))
    fitting = {}
    for instances in _candidates(words):
        algorithms = list(map(_without, words, instances))
        many = len(set(instances))
        few = len(set(algorithms))
        is_grid = len(set(zip(instances, algorithms, strict=True))) >= _LEAST_FILL * many * few
        # If one argument alone differs, it may as well be the solver.
        if many > 1 and is_grid and (few > 1 or has_several_files or are_files(instances)):
            fitting[frozenset(instances)] = _Split(instances, algorithms)
    found = list(fitting.values())
    for tells in (are_files, _are_data):
        found = [split for split in found if tells(split.instances)] or found
    if len(found) != 1:
        number = len(words[0])
        raise doubt(
            f"{source}: no argument of commands like {commands[0]!r} is plainly the instance",
            ("each command is an algorithm", flag("algorithm-column", "command")),
            (f"word {number} is the instance", flag("instance-column", f"word {number}")),
        )
    return {
        "instance": Column.of(found[0].instances).take(commands.codes),
        "algorithm": Column.of(found[0].algorithms).take(commands.codes),
    }


def _candidates(commands: list[list[str]]) -> list[list[str]]:
    """List the arguments at each place, from either end, and those with each suffix."""
    arguments = [[word.rpartition("=")[2].lstrip("<") for word in words[1:]] for words in commands]
    shortest = min(_MOST_WORDS, *map(len, arguments))
    places = [*range(-1, -shortest - 1, -1), *range(shortest)]
    found = [[words[place] for words in arguments] for place in places]
    for suffix in _suffixes(arguments):
        matching = ([word for word in words if word.endswith(suffix)] for words in arguments)
        found.append([words[0] if words else "" for words in matching])
    distinct = dict.fromkeys(map(tuple, found))
    return [list(names) for names in distinct if all(name and name[0] != "-" for name in names)]


def _suffixes(arguments: list[list[str]]) -> list[str]:
    return [found[0] for word in arguments[0][:_MOST_WORDS] if (found := _SUFFIX.search(word))]


def _are_data(names: list[str]) -> bool:
    """Whether all are paths, and none is a script's."""
    return all(("/" in name or _SUFFIX.search(name)) and not _SCRIPT.search(name) for name in names)
