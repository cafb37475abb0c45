"""What the words of a status, a flag, an answer or a checker mean."""

import re

from gambleta_jax.tables.cells import vocabulary
from gambleta_jax.tables.cells.column import Column

_YES = re.compile(r"s?sat(isfiable|verified)?|true|yes")
_NO = re.compile(r"s?unsat(isfiable|verified)?|false(\(.*\))?|no")
# To an SMT script with several check-sat commands, or an optimiser's votes in a collection.
_SEVERAL = re.compile(r"(un)?sat(,((un)?sat|unknown))*,((un)?sat|unknown|unfinished)")
_CHECKER = re.compile(r"verif|valid|check")
_REJECTED = re.compile(r"incorrect|wrong|invalid|reject|notverified|^bad|mismatch")
_UNDECIDED = re.compile(r"timed?out|memout|outof|limit|unknown|skip|notrun|unchecked|^(to|mo|oom)$")
_APPROVED = vocabulary.SOLVED | vocabulary.MISSING | {"valid", "accepted"}


def is_expected(header: str) -> bool:
    return vocabulary.header_word(header) in vocabulary.EXPECTED


def is_checker(header: str) -> bool:
    """Whether a column holds what a checker made of the answer."""
    name = vocabulary.header_word(header)
    return bool(_CHECKER.search(name)) and not re.search("time|mem|size", name)


def is_outcome(header: str) -> bool:
    """Whether a header is that of a status, a flag, an exit code or a checker."""
    return vocabulary.word(header) in vocabulary.OUTCOMES or is_checker(header)


def gives_answers(header: str) -> bool:
    name = vocabulary.word(header)
    is_outcome = vocabulary.role_of(name) == "status" or name in ("verdict", "output", "res")
    return is_outcome and name not in vocabulary.FLAG_MEANS_SOLVED


def is_rejection(text: str) -> bool:
    return bool(_REJECTED.search(vocabulary.word(text)))


def is_blank(text: str) -> bool:
    return vocabulary.word(text) in vocabulary.MISSING


def as_answer(text: str) -> str:
    """Spell an answer as ``sat`` or ``unsat``, and anything else as nothing."""
    word = vocabulary.word(text)
    if _YES.fullmatch(word):
        return "sat"
    if _NO.fullmatch(word):
        return "unsat"
    return word if _SEVERAL.fullmatch(word) else ""


def checker_accepts(text: str) -> bool | None:
    """An answer stands if the checker accepted it or did not get to an end. None if unknown."""
    word = vocabulary.word(text)
    if _UNDECIDED.search(word):
        return True
    if is_rejection(text) or text.casefold() in vocabulary.FALSE or word in ("fail", "failed"):
        return False
    return True if word in _APPROVED or text.casefold() in vocabulary.TRUE else None


def polarity_of(header: str) -> bool | None:
    """Return whether a true flag under this header means solved, if that is known."""
    name = vocabulary.word(header)
    flags = vocabulary.FLAG_MEANS_SOLVED
    return flags.get(name, flags.get(re.sub(r"^(is|has|was)|\?$", "", name)))


def is_flag(cells: Column) -> bool:
    """Whether a column holds only yes, no and blanks."""
    if not cells.has_at_most(10):  # a long column of measurements must stay packed
        return False
    known = vocabulary.TRUE | vocabulary.FALSE
    return all(text.casefold() in known or is_blank(text) for text in cells.distinct.texts)


def means_solved(status: str, header: str) -> bool | None:
    """Return whether a status means solved, or None for an unknown one."""
    word = vocabulary.word(status)
    polarity = polarity_of(header)
    if polarity is not None and status.casefold() in {"", *vocabulary.TRUE, *vocabulary.FALSE}:
        return (status.casefold() in vocabulary.TRUE) == polarity
    if _SEVERAL.fullmatch(word) or word in vocabulary.SOLVED:
        return True
    if word.removeprefix("s") in ("satisfiable", "unsatisfiable"):
        return True
    failed = vocabulary.is_unfinished(status) or is_blank(status) or is_rejection(status)
    return False if failed else None
