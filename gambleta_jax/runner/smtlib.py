"""SMT-LIB text as a stream of tokens, and what a script says about itself."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import NamedTuple

from gambleta_jax.runner.instances import decompressed

# Comments, quoted symbols and strings. The last of a block may be open.
_QUOTED = re.compile(rb';[^\n]*\n?|\|[^|]*\|?|"[^"]*"?')
_CLOSING = {b";": b"\n", b"|": b"|", b'"': b'"'}
_BLOCK = 2**16
_LONGEST_TOKEN = 256
CHECKS = b"check-sat", b"check-sat-assuming", b"check-sat-using"


_ECHO_OR_CHECK = (
    rb'\((?:\s|;[^\n]*\n)*(?:echo\s*"((?:[^"]|"")*)"|(check-sat))|;[^\n]*|\|[^|]*\||"[^"]*"'
)


class Command(NamedTuple):
    """A command of a script: its first words, and the lines on which it stands."""

    words: list[bytes]
    lines: range


class Skimmed(NamedTuple):
    """What a script may hold. Words in comments and strings count too, so it may hold less.

    Attributes:
        has_echo: Whether it may have an ``echo`` command.
        most_checks: An upper bound on its ``check-sat`` commands.
        statuses: The word after each ``:status``, or empty text if something is in between.
    """

    has_echo: bool
    most_checks: int
    statuses: set[str]


def tokens(blocks: Iterable[bytes], newline: bytes = b" ") -> Iterator[list[bytes]]:
    """Yield each block's tokens. A quoted symbol or string becomes its opening mark.

    Args:
        blocks: The text, cut anywhere.
        newline: What a line break is replaced by, so that a caller can count lines.
    """
    rest = b""

    def shorten(found: re.Match[bytes]) -> bytes:
        nonlocal rest
        text = found[0]
        mark = found[0][:1]
        gap = b" " + b"\n" * text.count(b"\n")
        if len(text) == 1 or not text.endswith(_CLOSING[mark]):
            rest = mark
            return gap
        return gap if mark == b";" else b" " + mark + gap

    for block in blocks:
        text = rest + block
        rest = b""
        spaced = _QUOTED.sub(shorten, text).replace(b"(", b" ( ").replace(b")", b" ) ")
        found = spaced.replace(b"\n", newline).split()
        if not spaced[-1:].isspace() and found:  # it may go on in the next block
            rest = found.pop()[:_LONGEST_TOKEN]
        yield found


def read_commands(path: str) -> list[Command]:
    """List a script's commands up to ``exit``, or as far as it can be read."""
    found: list[Command] = []
    words: list[bytes] = []
    depth = 0
    line = 1
    first = 1
    with suppress(Exception), open(path, "rb") as file:  # the solvers will complain
        stream = decompressed(file)
        for block in tokens(iter(lambda: stream.read(_BLOCK), b""), newline=b" \0 "):
            for token in block:
                if token == b"\0":
                    line += 1
                elif token == b"(":
                    if not depth:
                        words = []
                        first = line
                    depth += 1
                elif token == b")" and depth:
                    depth -= 1
                    if not depth and words == [b"exit"]:
                        return found
                    if not depth:
                        found.append(Command(words=words or [b""], lines=range(first, line + 1)))
                elif depth == 1 and len(words) < 3:
                    words.append(token)
    return found


def skim(path: str) -> Skimmed:
    """Search a script's bytes, which is hundreds of times quicker than parsing it."""
    has_echo = False
    most_checks = 0
    statuses: set[str] = set()
    with suppress(Exception), open(path, "rb") as file:  # the solvers will complain
        stream = decompressed(file)
        while lines := stream.read(_BLOCK) + stream.readline():
            has_echo = has_echo or b"echo" in lines
            most_checks += lines.count(b"check-sat")
            statuses.update(word.decode() for word in re.findall(rb":status\s*(\w*)", lines))
    return Skimmed(has_echo=has_echo, most_checks=most_checks, statuses=statuses)


def echoes_and_checks(path: str) -> list[bytes | None]:
    """List the text of each ``echo``, and None for each ``check-sat``."""
    with suppress(Exception), open(path, "rb") as file:  # the solvers will complain
        found = re.finditer(_ECHO_OR_CHECK, decompressed(file).read())
        return [match[1] for match in found if match.lastindex]
    return []


def stated_answers(path: str) -> list[str | None]:
    """Return, for each ``check-sat`` of a script, the answer that its ``:status`` gives, if any."""
    answers: list[str | None] = []
    status = None
    for (name, *rest), _ in read_commands(path):
        if name == b"set-info" and rest[:1] == [b":status"]:
            status = rest[-1].decode() if rest[-1] in (b"sat", b"unsat") else None
        elif name in CHECKS:
            answers.append(status)
            status = None
    return answers


def count_lists(text: bytes) -> int | None:
    """Count the outermost brackets in a solver's output, or return None if one is still open."""
    depth = count = 0
    for token in next(tokens([text + b" "])):
        if token == b"(":
            if not depth:
                count += 1
            depth += 1
        elif token == b")" and depth:
            depth -= 1
    return None if depth else count
