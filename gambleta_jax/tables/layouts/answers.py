"""What a status, a flag, an expected result or a verifier says of a run."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd
from jaxtyping import Bool, Int

from gambleta_jax.tables import contradictions
from gambleta_jax.tables.cells import vocabulary
from gambleta_jax.tables.cells.column import Column
from gambleta_jax.tables.cells.sheet import Sheet
from gambleta_jax.tables.options import ReadLog

_YES = re.compile(r"s?sat(isfiable|verified)?|true|yes")
_NO = re.compile(r"s?unsat(isfiable|verified)?|false(\(.*\))?|no")
_SEVERAL = re.compile(r"(un)?sat(,(un)?sat)+")  # to an SMT script with several check-sat commands
_VERIFIER = re.compile(r"verif|valid|check")
_REJECTED = re.compile(r"incorrect|wrong|invalid|reject|notverified")
_UNDECIDED = re.compile(r"timed?out|memout|outof|limit|unknown|skip|notrun|unchecked|^(to|mo|oom)$")
_APPROVED = vocabulary.SOLVED | vocabulary.MISSING | {"valid", "accepted"}


def is_check(header: str) -> bool:
    """Whether a column holds the expected answer, or what a verifier made of the answer."""
    name = vocabulary.header_word(header)
    is_verifier = bool(_VERIFIER.search(name) and not re.search("time|mem|size", name))
    return name in vocabulary.EXPECTED or is_verifier


def is_rejection(word: str) -> bool:
    return bool(_REJECTED.search(word))


def judge(
    sheet: Sheet,
    checks: list[int],
    few: list[int],
    instance: Column,
    algorithm: Column,
    solved: Bool[np.ndarray, " rows"],
    marks: set[str],
    log: ReadLog,
) -> Iterator[tuple[int, Bool[np.ndarray, " rows"]]]:
    """Yield each check, and the rows that it accepts. Enter the wrong answers in the log."""
    answer = np.zeros(len(sheet), int)
    is_wrong = np.zeros(len(sheet), bool)
    for cells in _outcome_columns(sheet, checks, few):
        answer = np.where(answer == 0, _answers(cells), answer)
        is_wrong |= cells.where(lambda text: is_rejection(vocabulary.word(text))) & ~solved
    for column in checks:
        if vocabulary.header_word(sheet.header[column]) in vocabulary.EXPECTED:
            accepted = answer * _answers(sheet.columns[column]) >= 0
        else:
            accepted = _verified(sheet, column, solved, marks, log)
        is_wrong |= solved & ~accepted
        solved = solved & accepted
        yield column, accepted
    log.wrong += [(instance[row], algorithm[row]) for row in np.flatnonzero(is_wrong)]


def outvoted(
    sheet: Sheet,
    checks: list[int],
    few: list[int],
    instance: Column,
    algorithm: Column,
    solved: Bool[np.ndarray, " rows"],
    log: ReadLog,
) -> Bool[np.ndarray, " rows"]:
    """Return the solved rows whose answer more solvers contradict than give."""
    is_wrong = np.zeros(len(sheet), bool)
    for cells in _outcome_columns(sheet, checks, few):
        answers = cells.mapped(_as_sat)
        votes = solved & ~answers.equals("")
        if votes.any():
            columns = {"instance": instance, "algorithm": algorithm, "answer": answers}
            runs = {
                name: pd.Categorical.from_codes(column.codes[votes], column.texts)
                for name, column in columns.items()
            }
            is_wrong[votes] |= contradictions.outvoted(pd.DataFrame(runs), log)
    return is_wrong


def _outcome_columns(sheet: Sheet, checks: list[int], few: list[int]) -> Iterator[Column]:
    for column in few:
        name = vocabulary.word(sheet.header[column])
        gives_answers = vocabulary.role_of(name) == "status" or name in ("verdict", "output", "res")
        if gives_answers and column not in checks and name not in vocabulary.FLAG_MEANS_SOLVED:
            yield sheet.columns[column]


def _as_sat(text: str) -> str:
    """Spell an answer as ``sat`` or ``unsat``, and anything else as nothing."""
    word = vocabulary.word(text)
    if _YES.fullmatch(word):
        return "sat"
    if _NO.fullmatch(word):
        return "unsat"
    return word if _SEVERAL.fullmatch(word) else ""


def _answers(cells: Column) -> Int[np.ndarray, " rows"]:
    """Return 1 for SAT or true, −1 for the opposite, and 0 for anything else."""
    answers = cells.mapped(_as_sat)
    return answers.equals("sat").astype(int) - answers.equals("unsat")


def _verified(
    sheet: Sheet, column: int, solved: Bool[np.ndarray, " rows"], marks: set[str], log: ReadLog
) -> Bool[np.ndarray, " rows"]:
    """An answer stands if the verifier accepted it, or did not get to an end."""
    cells = sheet.columns[column]
    if np.any(cells.plain > 1):  # a count or a time
        return np.ones(len(sheet), bool)

    unclear: dict[bool, list[str]] = {True: [], False: []}

    def is_refusal(text: str) -> bool:
        word = vocabulary.word(text)
        return text.casefold() in marks or (
            not _UNDECIDED.search(word)
            and (is_rejection(word) or "fail" in word or text.casefold() in vocabulary.FALSE)
        )

    rejected = cells.where(is_refusal)
    for text in cells.texts_in(solved):
        word = vocabulary.word(text)
        is_listed = word in _APPROVED or text.casefold() in vocabulary.TRUE | marks
        is_clear = is_listed or is_rejection(word) or _UNDECIDED.search(word)
        if not is_clear:
            unclear[is_refusal(text)].append(text)
    for refused, texts in unclear.items():
        if texts:
            reading = "solved. If one is a rejection, give --unfinished-word"
            reading = "rejected. If they were not, give --ignore-column" if refused else reading
            said = f"answers with {texts} under {sheet.header[column]!r} count as {reading}"
            log.warnings.append(f"{sheet.source}: {said}.")
    return ~rejected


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
    texts = (text for text in cells.distinct.texts if text.casefold() not in known)
    return {*map(vocabulary.word, texts)} <= vocabulary.MISSING


def means_solved(status: str, header: str, sheet: Sheet) -> bool | None:
    """Return whether a status means solved, or None for an unknown one."""
    if (known := sheet.means_solved(status)) is not None:
        return known
    word, polarity = vocabulary.word(status), polarity_of(header)
    if polarity is not None and status.casefold() in {"", *vocabulary.TRUE, *vocabulary.FALSE}:
        return (status.casefold() in vocabulary.TRUE) == polarity
    if _SEVERAL.fullmatch(word):
        return True
    if word in vocabulary.SOLVED or word.removeprefix("s") in ("satisfiable", "unsatisfiable"):
        return True
    failed = vocabulary.is_unfinished(status) or word in vocabulary.MISSING or is_rejection(word)
    return False if failed else None
