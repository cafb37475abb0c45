"""Whether each run was solved. Every column that has a say must agree."""

import re
import shlex
from itertools import filterfalse

import numpy as np
from jaxtyping import Bool

from gambleta_jax.errors import InputError, flags
from gambleta_jax.tables.cells import vocabulary
from gambleta_jax.tables.cells.column import Column
from gambleta_jax.tables.cells.numbers import infinity
from gambleta_jax.tables.cells.sheet import Sheet
from gambleta_jax.tables.layouts import answers
from gambleta_jax.tables.layouts.answers import is_flag, means_solved, polarity_of
from gambleta_jax.tables.layouts.columns import holds_names
from gambleta_jax.tables.options import ReadLog, ReadOptions

Rows = Bool[np.ndarray, " rows"]
_MOST_STATUSES = 60
_SAT_CODES = 10, 20, 30
_CODES = vocabulary.EXIT_CODES | vocabulary.SIGNALS
_VERDICTS, _RESULTS = ("valid", "verified", "validated", "checked"), ("result", "answer", "outcome")
_NOT_MEASURED = {"unknown", "notapplicable", "unsupported", "other"}


def _has_numbers(cells: Column) -> bool:
    return any(re.fullmatch(r"-?[\d.,]+(e[+-]?\d+)?", own) for own in cells.texts[:100])


class Jury:
    """Hears the spare columns of a long table, the surest first. Each may rule out some rows."""

    def __init__(
        self, sheet: Sheet, instance: Column, algorithm: Column, options: ReadOptions, log: ReadLog
    ) -> None:
        self.sheet, self.instance, self.algorithm = sheet, instance, algorithm
        self.options, self.log = options, log
        self.solved: Rows = np.ones(len(sheet), bool)
        self.heard: list[int] = []
        self._words = list(map(vocabulary.word, sheet.header))
        self._wanted = {str(name).casefold() for name in options.solved_statuses}

    def hear(self, spare: list[int], named: list[int], by_header: bool = False) -> None:
        """Judge the runs; ``named`` are the columns that the user gave for the status.

        With ``by_header``, any other column has a say only if its header is that of an outcome.
        """
        self._by_header = by_header
        few = [column for column in spare if self.sheet.columns[column].has_at_most(_MOST_STATUSES)]
        by_role = [own for own in spare if vocabulary.role_of(self.sheet.header[own]) == "status"]
        statuses = named or [own for own in by_role if not self._is_measured(own)]
        listed = self._listed(named, statuses, few)
        for column in listed:
            self._enter(column, self._is_wanted(column))
        unlisted = [column for column in statuses if column not in listed]
        self._hear_statuses(unlisted, required=bool(named) or not listed)
        unheard = [column for column in few if column not in self.heard]
        checks = [column for column in unheard if answers.is_check(self.sheet.header[column])]
        rest = [column for column in spare if column not in (*self.heard, *checks, *statuses)]
        checks, rest = (list(filterfalse(self._is_setting, kind)) for kind in (checks, rest))
        for hear in (self._hear_flag, self._hear_words, self._hear_exit_code):
            for column in rest:
                if column not in self.heard and not self._is_limit(column):
                    hear(column)
        known = self.instance, self.algorithm, self.solved, self.options.marks, self.log
        for column, accepted in answers.judge(self.sheet, checks, few, *known):
            self._enter(column, accepted)
        names = self.instance, self.algorithm
        self.solved &= ~answers.outvoted(self.sheet, checks, few, *names, self.solved, self.log)
        for column in few:
            may_speak = not by_header or self._words[column] in vocabulary.OUTCOMES
            if column in rest and column not in self.heard and may_speak:
                self._doubt(column)

    def _enter(self, column: int, accepted: Rows) -> None:
        cells = self.sheet.columns[column]
        kept, ruled_out = (cells.texts_in(rows)[:12] for rows in (accepted, ~accepted))
        about = f"{self.sheet.source}: column {self.sheet.header[column]!r}"
        self.log.notes.append(f"{about}: solved statuses {kept}, unfinished {ruled_out}")
        if len(empty := np.flatnonzero(cells.equals("") & ~accepted & self.solved)):
            said = f"{len(empty)} runs with no status count as unfinished"
            self.log.warnings.append(f"{self.sheet.where(empty[0])}: {said}.")
        self.solved = self.solved & accepted
        self.heard.append(column)

    def _is_wanted(self, column: int) -> Rows:
        return self.sheet.columns[column].where(lambda cell: cell.casefold() in self._wanted)

    def _listed(self, named: list[int], statuses: list[int], few: list[int]) -> list[int]:
        """Find the columns that --solved-status is meant for."""
        if not self._wanted:
            return []
        exits = [column for column in few if self._words[column] in vocabulary.EXIT_CODES]
        for candidates in (statuses, exits, [] if named or len(statuses) == 1 else few):
            found = [column for column in candidates if self._is_wanted(column).any()]
            if found and (candidates is not few or len(found) == 1):
                return found
        raise InputError(
            f"{self.sheet.source}: no column of statuses has {min(self._wanted)!r}. Check "
            "--solved-status, or name the column with --status-column."
        )

    def _is_setting(self, column: int) -> bool:
        """A verdict varies within an algorithm. A flag that does not says how it was set up."""
        cells, header = self.sheet.columns[column], self.sheet.header[column]
        if not (is_flag(cells) and self._describes(cells, self.algorithm)):
            return False
        is_verdict_name = polarity_of(header) is not None or vocabulary.word(header) in _VERDICTS
        if is_verdict_name and not cells.has_at_most(1):
            self._warn_of_verdict(column, "goes by the algorithm, like a setting")
        return True

    def _is_limit(self, column: int) -> bool:
        """Whether a column called ``timeout`` gives the limit, and not whether it was reached."""
        cells = self.sheet.columns[column]
        is_named = vocabulary.header_word(self.sheet.header[column]) in ("timeout", "memout")
        return is_named and bool(np.any(cells.plain > 1))

    def _is_measured(self, column: int) -> bool:
        """Whether a column gives a limit, or a ``result`` such as an objective's value."""
        cells, is_result = self.sheet.columns[column], self._words[column] in _RESULTS
        is_open = is_result and not (is_flag(cells) or self._is_wanted(column).any())
        is_numeric = not holds_names(cells) and _has_numbers(cells)
        return self._is_limit(column) or (is_open and is_numeric)

    def _meanings(self, column: int) -> dict[str, bool | None]:
        header, texts = self.sheet.header[column], self.sheet.columns[column].distinct.texts
        marks = self.options.marks
        found = {text: means_solved(text, header, self.sheet) for text in texts}
        return found | {text: False for text in texts if text.casefold() in marks}

    def _hear_statuses(self, columns: list[int], required: bool) -> None:
        """A column that is not understood is refused, unless another has settled the matter."""
        meanings = {column: self._meanings(column) for column in columns}
        for column in sorted(columns, key=lambda column: None in meanings[column].values()):
            if None in meanings[column].values():
                self._hear_unclear(column, meanings[column], required and not self.heard)
            else:
                self._enter(column, self.sheet.columns[column].where(meanings[column].get))

    def _hear_unclear(self, column: int, meanings: dict[str, bool | None], required: bool) -> None:
        cells = self.sheet.columns[column]
        open_rows = cells.where(lambda text: meanings[text] is None) & self.solved
        unknown = cells.texts_in(open_rows)[:12]
        if required:
            known = [text for text, meaning in meanings.items() if meaning]
            also = known and f" That includes the known ones: {flags('--solved-status', known)}."
            raise InputError(
                f"{self.sheet.where(int(open_rows.argmax()), column)}: "
                f"does the status {' or '.join(map(repr, unknown))} mean "
                f"solved? List every status that does with --solved-status.{also or ''}"
            )
        if unknown and len(meanings) <= _MOST_STATUSES:
            self._warn(column, f"counts {unknown} as solved. If one is not, give --unfinished-word")
        self._enter(column, cells.where(lambda text: meanings[text] is not False or not text))

    def _hear_flag(self, column: int) -> None:
        cells, polarity = self.sheet.columns[column], polarity_of(self.sheet.header[column])
        if polarity is not None and is_flag(cells):
            blank = cells.where(lambda text: vocabulary.word(text) in vocabulary.MISSING)
            if not blank.all() and not (self.heard and polarity and self._is_the_answer(column)):
                stated = cells.where(lambda text: text.casefold() in vocabulary.TRUE) == polarity
                self._enter(column, stated | (blank & bool(self.heard)))

    def _is_the_answer(self, column: int) -> bool:
        """Beside a status, ``found`` may only say that a solution exists, on which all agree."""
        solved = self.sheet.columns[column].take(self.solved)
        is_found = "found" in self.sheet.header[column].casefold()
        return is_found and solved.follows(self.instance.take(self.solved))

    def _hear_words(self, column: int) -> None:
        """Hear a column of any name in which runs are said to have failed."""
        cells = self.sheet.columns[column]
        words = cells.words.texts[:1000]
        said = [text for text in words if vocabulary.is_unfinished(text) and not infinity(text)]
        if not said or (self._is_label(cells) and not cells.where(said.__contains__).all()):
            return
        meanings = self._meanings(column)
        has_answers = any(meanings.values())
        failed = {text for text, own in meanings.items() if own is False}
        accepted = ~cells.where(lambda text: text in failed and (has_answers or text in said))
        is_outcome = vocabulary.OUTCOMES & vocabulary.parts_of(self.sheet.header[column])
        # Among measurements, "unknown" says that one is missing, and nothing about the run.
        is_gap = _has_numbers(cells) and {*map(vocabulary.word, said)} <= _NOT_MEASURED
        is_mute = bool(self.heard) or (not is_outcome and (is_gap or self._by_header))
        if is_mute and (self.solved & cells.where(said.__contains__)).any():
            finding = f"says {said[0]!r} of runs that count as solved"
            self._warn(column, f"{finding}. If they are not, add it to --status-column")
        elif not is_mute and any(meanings[own] is None for own in cells.words.texts):
            header = self.sheet.header[column]
            raise InputError(
                f"{self.sheet.source}: column {header!r} seems to hold statuses, such as "
                f"{said[0]!r}. Give --status-column {shlex.quote(header)}, and --solved-status for "
                "each that means solved."
            )
        elif not is_mute:
            if _has_numbers(cells) and not is_outcome:
                self._warn(column, f"marks runs as {said[0]!r}. If wrongly, give --ignore-column")
            self._enter(column, accepted)

    def _hear_exit_code(self, column: int) -> None:
        cells, name = self.sheet.columns[column], self._words[column]
        if name not in _CODES or not cells.has_at_most(512):
            return
        codes = cells.plain[cells.codes]
        if name in vocabulary.SIGNALS:
            accepted = ~(codes > 0)
        else:
            # SAT solvers answer with 10 or 20, and give up with 0; other programs succeed with 0.
            answered = np.isin(codes, _SAT_CODES)
            like_sat = np.bincount(self.algorithm.codes, answered)[self.algorithm.codes] > 0
            accepted = np.where(like_sat, answered, codes == 0)
        by_status = {self._words[own] for own in self.heard} - _CODES
        if by_status or not accepted.any():
            crashed = (codes >= 124) | cells.where(lambda text: re.fullmatch(r"-\d+", text))
            if (crashed & self.solved).any():
                finding = "shows crashes in runs that count as solved"
                self._warn(column, f"{finding}. If they are not, name it with --status-column")
            return
        if (self.solved & ~accepted).any():
            good, bad = (cells.texts_in(rows) for rows in (accepted, ~accepted))
            read = f"is read as success for {good} and failure for {bad}"
            self._warn(column, f"{read}. If that is wrong, list the good ones with --solved-status")
        self._enter(column, accepted)

    def _doubt(self, column: int) -> None:
        """A column of few values that goes by neither instance nor algorithm may be the verdict."""
        cells, header = self.sheet.columns[column], self.sheet.header[column]
        values = cells.texts_in(self.solved)
        is_code = self._words[column] in vocabulary.EXIT_CODES
        suspicious = polarity_of(header) is not None or (
            (len(values) == 2 or (len(values) < 6 and len(cells.words.texts) > 2))
            and (not self.heard or is_flag(cells))
        )
        is_explained = is_code or self._is_limit(column) or self._is_label(cells)
        if len(values) > 1 and suspicious and not is_explained:
            self._warn_of_verdict(column, f"has {values[:4]}")

    def _warn_of_verdict(self, column: int, what: str) -> None:
        names = "+".join(self.sheet.header[own] for own in (*self.heard, column))
        advice = f"give --status-column {shlex.quote(names)} and --solved-status"
        self._warn(column, f"{what}, and is not used. If it says which runs were solved, {advice}")

    def _is_label(self, cells: Column) -> bool:
        return self._describes(cells, self.instance) or self._describes(cells, self.algorithm)

    def _describes(self, cells: Column, names: Column) -> bool:
        return 1 < len(names.texts) < len(names) and cells.follows(names)

    def _warn(self, column: int, message: str) -> None:
        name = self.sheet.header[column]
        self.log.warnings.append(f"{self.sheet.source}: column {name!r} {message}.")
