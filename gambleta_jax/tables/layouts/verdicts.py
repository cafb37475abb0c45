"""Whether each run was solved. Every column that has a say must agree, and be understood."""

import re

import numpy as np
from jaxtyping import Bool

from gambleta_jax.errors import InputError
from gambleta_jax.tables.cells import vocabulary
from gambleta_jax.tables.cells.column import Column
from gambleta_jax.tables.cells.numbers import infinity, read_number
from gambleta_jax.tables.cells.sheet import Sheet
from gambleta_jax.tables.layouts import answers
from gambleta_jax.tables.layouts.answers import is_blank, is_flag, means_solved, polarity_of
from gambleta_jax.tables.layouts.columns import could_name, holds_names, part_of
from gambleta_jax.tables.options import ReadLog, ReadOptions
from gambleta_jax.tables.refusals import doubt, flag

Rows = Bool[np.ndarray, " rows"]
_MOST_STATUSES = 60
_MOST_SHOWN = 12
_SAT_CODES = 10, 20, 30
_CODES = vocabulary.EXIT_CODES | vocabulary.SIGNALS
_FATAL_CODES = {"124", "134", "136", "137", "139", "143", "-6", "-9", "-11", "-15"}
_RESULTS = "result", "answer", "outcome", "output", "res"
_GAPS = "gap", "mipgap", "optgap", "optimalitygap", "relgap", "relativegap"
_CLOSED_GAP = 0.01  # the usual tolerance of MIP solvers, if it is written as a percentage
_VALUES = *_RESULTS, "objective", "obj", "cost", "makespan", "planlength", "plancost", "solution"
_CHECKED = "valid", "verified", "validated", "checked"
_MAY_BE_VERDICTS = vocabulary.OUTCOMES | {"optimal", "feasible", "proved", "proven", "complete"}
_OUT_OF_TIME = re.compile(r"time|cutoff|censored|unknown|unsolved|indet|^(to|tle|dnf|124)$")
_NOT_MEASURED = {"unknown", "notapplicable", "unsupported", "other"}


class Jury:
    """Hears the columns beside a runtime, the surest first. Each may rule out some rows.

    Attributes:
        solved: The rows that no column has ruled out.
        wrong: Those whose answer is known to be wrong.
        failed_early: Those that ended by a crash or the like, and so not at a time limit.
        answer: Each row's ``sat``, ``unsat`` or nothing, if any column has answers.
        heard: The columns that have had a say.
    """

    def __init__(
        self,
        sheet: Sheet,
        subjects: list[str],
        instance: Column,
        algorithm: Column,
        has_time: Rows,
        options: ReadOptions,
        log: ReadLog,
        label: str | None,
    ) -> None:
        """Prepare to hear the columns of a sheet.

        Args:
            sheet: Only the columns to hear.
            subjects: Their headers without a solver's name, as ``status`` for ``ash_status``.
            instance: Each row's instance.
            algorithm: Each row's algorithm.
            has_time: The rows that may be solved. No doubt matters in the others.
            options: The user's options.
            log: Gets a note for each column that has a say.
            label: The solver's name in the headers of a wide table, or else None.
        """
        self.solved: Rows = np.ones(len(sheet), bool)
        self.wrong: Rows = np.zeros(len(sheet), bool)
        self.failed_early: Rows = np.zeros(len(sheet), bool)
        self.answer: Column | None = None
        self.heard: list[int] = []
        self._sheet = sheet
        self._subjects = subjects
        self._label = label
        self._instance = instance
        self._algorithm = algorithm
        self._has_time = has_time
        self._options = options
        self._log = log
        self._words = list(map(vocabulary.word, subjects))
        self._listed = {str(status).casefold() for status in options.solved_statuses}

    def hear(self, named: list[int]) -> None:
        """Judge the runs; ``named`` are the columns that the user gave for the status."""
        sheet = self._sheet
        spare = [
            column
            for column, cells in enumerate(sheet.columns)
            if column in named or not (self._is_measured(column) or cells.equals("").all())
        ]
        few = [column for column in spare if sheet.columns[column].has_at_most(_MOST_STATUSES)]
        expected = [column for column in few if answers.is_expected(self._subjects[column])]
        checkers = [column for column in few if answers.is_checker(self._subjects[column])]
        by_header = [column for column in spare if self._is_status(column)]
        for column in self._with_listed(named or by_header, few, checkers):
            self._enter(column, self._is_listed(column))
        for column in sorted(named or by_header, key=lambda place: self._words[place] in _RESULTS):
            if column not in (*self.heard, *checkers):
                self._hear_status(column)
        rest = [column for column in spare if column not in (*expected, *checkers)]
        for hear in (self._hear_flag, self._hear_words, self._hear_exit_code):
            for column in rest:
                if column not in self.heard:
                    hear(column)
        self._collect_answers([column for column in few if column in rest])
        for column in expected:
            self._hear_expected(column)
        for column in checkers:
            self._hear_checker(column)
        if sheet.is_from_tool:
            return
        for column in rest:
            if column in few and column not in self.heard:
                self._check_no_verdict(column)
        if self.heard or self._options.names_all:
            return
        for column, word in enumerate(self._words):
            if word in _VALUES:
                self._check_has_values(column)
            elif self._is_gap(column):
                self._check_gaps_are_closed(column)

    @property
    def _open(self) -> Rows:
        """The rows whose time counts, as things stand."""
        return self.solved & self._has_time

    def _enter(self, column: int, accepted: Rows) -> None:
        cells = self._sheet.columns[column]
        kept = cells.texts_in(accepted)[:_MOST_SHOWN]
        ruled_out = cells.texts_in(~accepted)[:_MOST_SHOWN]
        self._log.notes.append(f"{self._about(column)}: solved {kept}, unfinished {ruled_out}")
        self.wrong |= ~accepted & cells.where(answers.is_rejection)
        if not _OUT_OF_TIME.search(self._words[column]):
            may_be_late = cells.where(lambda text: _OUT_OF_TIME.search(vocabulary.word(text)))
            is_bare = polarity_of(self._subjects[column]) is True  # it gives no reason
            self.failed_early |= self.solved & ~accepted & ~(may_be_late | is_bare)
        self.solved = self.solved & accepted
        self.heard.append(column)

    def _about(self, column: int) -> str:
        return f"{self._sheet.source}: column {self._sheet.header[column]!r}"

    def _is_status(self, column: int) -> bool:
        header = self._subjects[column]
        if vocabulary.role_of(header) == "status" or self._words[column] == "verdict":
            return True
        cells = self._sheet.columns[column]
        if answers.gives_answers(header) and any(map(answers.as_answer, cells.words.texts[:100])):
            return True
        # A longer header, such as `termination_status`, may also describe the instance.
        ends_so = vocabulary.parts_of(header)[-1:] in (["status"], ["verdict"], ["outcome"])
        is_other = self._words[column] in _CODES or answers.is_expected(header)
        return ends_so and not (is_other or _has_numbers(cells) or self._is_label(cells))

    def _is_measured(self, column: int) -> bool:
        """Whether a ``timeout`` gives the limit, or a ``result`` a value such as an objective."""
        cells = self._sheet.columns[column]
        if vocabulary.header_word(self._subjects[column]) in ("timeout", "memout"):
            return bool(np.any(cells.plain > 1))
        if self._words[column] not in _RESULTS or is_flag(cells) or holds_names(cells):
            return False
        has_failures = any(map(_says_failure, cells.words.texts[:1000]))
        return _has_numbers(cells) and not (has_failures or self._is_listed(column).any())

    def _is_gap(self, column: int) -> bool:
        return vocabulary.header_word(self._subjects[column]).rstrip("%") in _GAPS

    def _is_listed(self, column: int) -> Rows:
        if not self._listed:
            return np.zeros(len(self._sheet), bool)
        return self._sheet.columns[column].where(lambda text: text.casefold() in self._listed)

    def _with_listed(self, statuses: list[int], few: list[int], checkers: list[int]) -> list[int]:
        """Find the columns for which --solved-status lists all that means solved."""
        if not self._listed:
            return []
        exits = [column for column in few if self._words[column] in vocabulary.EXIT_CODES]
        found = [column for column in (*statuses, *exits) if self._is_listed(column).any()]
        if not found and not statuses:
            found = [column for column in few if self._is_listed(column).any()][:1]
        if found or any(self._is_listed(column).any() for column in checkers):
            self._log.honoured.add("solved_statuses")
        return [column for column in dict.fromkeys(found) if column not in checkers]

    def _meanings(self, column: int) -> dict[str, bool | None]:
        header = self._subjects[column]
        marks = self._options.marks
        cells = self._sheet.columns[column]
        # Beside marks for failures, a number under `result` is an objective's value.
        has_marks = any(map(_is_no_value, cells.words.texts))
        subject = self._words[column]
        has_values = subject in _VALUES and (has_marks or subject not in _RESULTS)
        found: dict[str, bool | None] = {}
        for text in cells.distinct.texts:
            by_tool = self._sheet.means_solved(text)
            found[text] = means_solved(text, header) if by_tool is None else by_tool
            if text.casefold() in marks:
                found[text] = False
            elif has_values and _is_number(text):
                found[text] = not _is_no_value(text)
        return found

    def _hear_status(self, column: int) -> None:
        cells = self._sheet.columns[column]
        if self._words[column] in _CODES:
            self._enter(column, self._exits_well(column))
            return
        if self._is_gap(column):
            self._enter(column, cells.where(_is_closed))
            return
        meanings = self._meanings(column)
        passes = cells.where(lambda text: is_blank(text) and text not in self._options.marks)
        passes &= self._blank_passes(column, meanings)
        unknown = cells.where(lambda text: meanings[text] is None) & self._open
        if unknown.any():
            texts = cells.texts_in(unknown)[:_MOST_SHOWN]
            known = [text for text, meaning in meanings.items() if meaning]
            raise doubt(
                f"{self._sheet.where(int(unknown.argmax()), column)}: the status "
                f"{' or '.join(map(repr, texts))} is unfamiliar",
                (
                    "it means solved",
                    flag("solved-status", *known, *texts) + ", which must list just those that do",
                ),
                ("not", flag("unfinished-word", *texts)),
            )
        self._enter(column, passes | cells.where(lambda text: meanings[text] is not False))

    def _blank_passes(self, column: int, meanings: dict[str, bool | None]) -> Rows | bool:
        """A blank is no failure where only failures are written, or where a status says solved."""
        if all(meaning is False for meaning in meanings.values()):
            return polarity_of(self._subjects[column]) is not True
        if self.heard and self._words[column] in _RESULTS:
            return ~self._sheet.columns[self.heard[0]].where(_only_ended)
        return False

    def _hear_flag(self, column: int) -> None:
        cells = self._sheet.columns[column]
        polarity = polarity_of(self._subjects[column])
        if polarity is None or not is_flag(cells) or self._is_the_answer(column):
            return
        stated = cells.where(lambda text: text.casefold() in vocabulary.TRUE) == polarity
        self._enter(column, stated | (cells.where(is_blank) & bool(self.heard)))

    def _is_the_answer(self, column: int) -> bool:
        """Beside a status, ``found`` may only say that a solution exists, on which all agree."""
        if not (self.heard and "found" in self._words[column] and self.solved.any()):
            return False
        solved = self._sheet.columns[column].take(self.solved)
        return solved.follows(self._instance.take(self.solved))

    def _hear_words(self, column: int) -> None:
        """Hear a column of any name in which runs are said to have failed."""
        cells = self._sheet.columns[column]
        words = [text for text in cells.words.texts[:1000] if not infinity(text)]
        failures = list(filter(vocabulary.tells_of_failure, words))
        if not failures or self._is_label(cells):
            return
        if _has_numbers(cells) and _NOT_MEASURED.issuperset(map(vocabulary.word, failures)):
            return  # a measurement is missing, which says nothing about the run
        parts = vocabulary.parts_of(self._subjects[column])
        is_outcome = not vocabulary.OUTCOMES.isdisjoint(parts)
        is_alone = not (self.heard or self._options.names_all or _has_numbers(cells))
        if (is_outcome or is_alone) and None not in self._meanings(column).values():
            self._hear_status(column)
        elif (disputed := cells.where(failures.__contains__) & self._open).any():
            text = cells[int(disputed.argmax())]
            raise self._undecided(column, f"says {text!r} of a run that otherwise counts as solved")

    def _hear_exit_code(self, column: int) -> None:
        cells = self._sheet.columns[column]
        if self._words[column] not in _CODES or not cells.has_at_most(512):
            return
        accepted = self._exits_well(column)
        if all(self._words[heard] in _CODES for heard in self.heard):
            if not (accepted.any() or self._sheet.is_from_tool):
                raise self._undecided(column, "has no code that usually means success")
            self._enter(column, accepted)
            return
        codes = cells.plain[cells.codes]
        disputed = self._open & ~(accepted | (codes == 0) | cells.where(is_blank))
        if disputed.any():
            code = cells[int(disputed.argmax())]
            raise self._undecided(column, f"has the code {code} for a run whose status is solved")

    def _exits_well(self, column: int) -> Rows:
        cells = self._sheet.columns[column]
        codes = cells.plain[cells.codes]
        if self._words[column] in vocabulary.SIGNALS:
            return ~(codes > 0)
        # SAT solvers answer with 10 or 20, and give up with 0; other programs succeed with 0.
        answered = np.isin(codes, _SAT_CODES)
        like_sat = np.bincount(self._algorithm.codes, answered)[self._algorithm.codes] > 0
        return np.where(like_sat, answered, codes == 0)

    def _collect_answers(self, columns: list[int]) -> None:
        for column in columns:
            if self.answer is None and answers.gives_answers(self._subjects[column]):
                found = self._sheet.columns[column].mapped(answers.as_answer)
                self.answer = None if found.equals("").all() else found

    def _hear_expected(self, column: int) -> None:
        if self.answer is None:
            return
        expected = self._sheet.columns[column].mapped(answers.as_answer)
        contradicts = expected.equals("sat") & self.answer.equals("unsat")
        contradicts |= expected.equals("unsat") & self.answer.equals("sat")
        self.wrong |= contradicts & self.solved
        self.solved = self.solved & ~contradicts

    def _hear_checker(self, column: int) -> None:
        cells = self._sheet.columns[column]
        if np.any(cells.plain > 1):  # a count or a time
            return
        if is_flag(cells) and self._describes(cells, self._algorithm):
            if self._words[column] in _CHECKED and not cells.has_at_most(1):
                raise self._undecided(column, "goes by the algorithm, like a setting")
            return

        def accepts(text: str) -> bool | None:
            if text.casefold() in self._listed or text.casefold() in self._options.marks:
                return text.casefold() in self._listed
            return answers.checker_accepts(text)

        unknown = cells.where(lambda text: accepts(text) is None) & self._open
        if unknown.any():
            texts = cells.texts_in(unknown)[:_MOST_SHOWN]
            raise doubt(
                f"{self._sheet.where(int(unknown.argmax()), column)}: the checker's result "
                f"{' or '.join(map(repr, texts))} is unfamiliar",
                ("the answer stands", flag("solved-status", *texts)),
                ("it is rejected", flag("unfinished-word", *texts)),
            )
        accepted = cells.where(lambda text: accepts(text) is not False)
        self.wrong |= self.solved & ~accepted
        self._enter(column, accepted)

    def _check_no_verdict(self, column: int) -> None:
        """A column of few values that goes by neither instance nor algorithm may be the verdict."""
        cells = self._sheet.columns[column]
        header = self._subjects[column]
        values = cells.texts_in(self._open)
        if len(values) < 2 or self._is_label(cells) or self._words[column] in _CODES:
            return
        if self._is_gap(column):
            return
        words = self._words[column].removeprefix("is"), *vocabulary.parts_of(header)[-1:]
        is_named = not _MAY_BE_VERDICTS.isdisjoint(words)
        is_named = (is_named or polarity_of(header) is not None) and not _has_measures(cells)
        if self.heard or self._options.names_all:
            is_suspect = is_named and is_flag(cells) and "found" not in self._words[column]
        else:
            is_known = part_of(header) or self._words[column] in vocabulary.MEASURES
            is_free = could_name(self._sheet, column) and not is_known
            is_short = is_flag(cells) or (holds_names(cells) and len(values) < 6)
            is_suspect = is_named or (is_free and is_short and 2 * len(values) < len(cells))
        are_answers = not is_flag(cells) and all(map(answers.as_answer, values))
        are_codes = _FATAL_CODES.issuperset(set(values) - {"0", "1", "10", "20"})
        are_codes = are_codes and not _FATAL_CODES.isdisjoint(values)
        if are_codes or (is_suspect and not are_answers):
            raise self._undecided(
                column, f"has {values[:4]}, which may tell solved runs from others"
            )

    def _check_has_values(self, column: int) -> None:
        """With no status, a run may have failed if it lacks an objective that another has."""
        cells = self._sheet.columns[column]
        lacks = np.isnan(cells.plain)
        lacks[lacks] = cells.words.where(_is_no_value)
        lacks = lacks[cells.codes]
        has_found = np.bincount(self._instance.codes, ~lacks)[self._instance.codes] > 0
        has_found |= self._label is not None  # the other solvers' values are in other columns
        has_any = np.bincount(self._algorithm.codes, ~lacks)[self._algorithm.codes] > 0
        if np.any(lacks & has_found & has_any & self._open) and _has_numbers(cells):
            raise self._doubt(column, "has no value for some runs that have a time")

    def _check_gaps_are_closed(self, column: int) -> None:
        """With no status, a run that left a gap where another closed it may not have finished."""
        cells = self._sheet.columns[column]
        is_closed = cells.where(_is_closed)
        is_open = self._open & ~is_closed & ~cells.where(is_blank)
        if is_open.any() and is_closed.any():
            gap = cells[int(is_open.argmax())]
            finding = f"is above {_CLOSED_GAP} for some runs that have a time, as in {gap!r}"
            raise self._doubt(column, finding)

    def _undecided(self, column: int, finding: str) -> InputError:
        return self._doubt(
            column, finding, ", and --solved-status for each value that means solved"
        )

    def _doubt(self, column: int, finding: str, advice: str = "") -> InputError:
        """Ask whether a column has a say. In a wide table, a pattern names every solver's."""
        names = [self._sheet.header[heard] for heard in (*self.heard, column)]
        ignoring = flag("ignore-column", names[-1])
        if self._label is not None:
            names = [_as_pattern(name, self._label) for name in names]
            ignoring += ", and so on for the other solvers"
        return doubt(
            f"{self._about(column)} {finding}",
            (
                "it has a say in which runs are solved",
                flag("status-column", "+".join(names)) + advice,
            ),
            ("not", ignoring),
        )

    def _is_label(self, cells: Column) -> bool:
        """Whether a column describes the instances or the algorithms, as a family does."""
        if all(map(_says_failure, cells.distinct.texts)):
            return False
        return self._describes(cells, self._instance) or self._describes(cells, self._algorithm)

    def _describes(self, cells: Column, names: Column) -> bool:
        return 1 < len(names.texts) < len(names) and cells.follows(names)


def _as_pattern(header: str, label: str) -> str:
    return (
        "*" + header.removeprefix(label) if header.startswith(label) else header.replace(label, "*")
    )


def _is_closed(gap: str) -> bool:
    number = gap.rstrip("% ")
    value = read_number(number, "," if "," in number else ".")
    return value is not None and abs(value) <= _CLOSED_GAP


def _says_failure(text: str) -> bool:
    return vocabulary.is_unfinished(text) and not infinity(text)


def _is_no_value(text: str) -> bool:
    return is_blank(text) or vocabulary.is_unfinished(text) or text in ("-1", "-1.0")


def _only_ended(status: str) -> bool:
    """Whether a status says that the process came to an end, and not that it had an answer."""
    return vocabulary.word(status) in ("complete", "completed", "done", "finished")


def _has_measures(cells: Column) -> bool:
    """Whether a column called ``error`` or the like gives a size, and no code."""
    return any(map(vocabulary.is_duration, cells.words.texts[:100])) or bool(
        np.any(cells.plain % 1 > 0)
    )


def _has_numbers(cells: Column) -> bool:
    return any(map(_is_number, cells.texts[:100]))


def _is_number(text: str) -> bool:
    return bool(re.fullmatch(r"-?[\d.,]+(e[+-]?\d+)?", text))
