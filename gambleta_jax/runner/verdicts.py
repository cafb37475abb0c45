"""A solver on one instance, and what its ending amounts to."""

from __future__ import annotations

import math
import os
from typing import NamedTuple

from gambleta_jax.runner import answers, solutions
from gambleta_jax.runner.answers import Reading
from gambleta_jax.runner.instances import Instance
from gambleta_jax.runner.output import last_lines, mapped
from gambleta_jax.runner.processes import Process
from gambleta_jax.runner.runs import Run, Site, Waiting
from gambleta_jax.runner.sat_answers import UNFINISHED, usual_exit_status
from gambleta_jax.runner.tree import LATE, State

PATIENCE = 0.25  # seconds for which a solver that has answered may still end by itself
_STOPPED = {
    State.MEMOUT: Reading("memout"),
    State.OVERFLOW: Reading("crash", reason="it printed more than output_limit allows"),
}
_KILLED = 128  # from here on, an exit status is a shell's report of a signal


class Verdict(NamedTuple):
    """How a solver's run has ended.

    Attributes:
        status: That of a ``Reading``, or ``timeout`` or ``memout``.
        answer: As in a ``Reading``.
        stated: As in a ``Reading``.
        reason: As in a ``Reading``.
        ending: The state in which its process was left.
        exit_status: The one that it gave, or would have given if it had not lingered.
    """

    status: str
    answer: str | None
    stated: str | None
    reason: str
    ending: State
    exit_status: int


class SolverRun(Run):
    """A solver on an instance."""

    def __init__(
        self, site: Site, process: Process, name: str, instance: Instance, seed: int
    ) -> None:
        self.name = name
        self._solver = site.solvers.solvers[name]
        super().__init__(site, process, self._solver.command, instance, seed)
        self._size = 0  # of its output; the next two are the clocks when that last grew
        self._grew_at_wall = 0.0
        self._grew_at_time = 0.0
        self._has_answered: bool | None = None

    @property
    def answer_time(self) -> float:
        """Its time, without that for which it has lingered after a whole answer."""
        return self._grew_at_time if self._has_answered else self.time

    def is_over(self) -> bool:
        """Whether a paused solver has ended, or lingers after it has printed a whole answer."""
        state = self.process.state
        if state in (State.EXITED, State.OVERFLOW):
            self._has_answered = None
        elif (size := os.path.getsize(self.output)) != self._size:
            self._size = size
            self._grew_at_wall = self.process.wall
            self._grew_at_time = self.time
            self._has_answered = None
        elif state is State.HUNG or (
            self._has_answered is None and self.process.wall >= self._grew_at_wall + PATIENCE
        ):
            self._has_answered = self._whole_answer(state is State.HUNG) is not None
        return bool(self._has_answered) or not self.process.is_alive

    def judge(self) -> Waiting:
        """Stop the solver if need be, have its answer checked, and return a ``Verdict``."""
        self.process.stop()
        ending = self.process.state
        reading, exit_status = self._read()
        if reading.status == "ok":
            reading = yield from self._checked(reading, exit_status)
        return Verdict(**reading._asdict(), ending=ending, exit_status=exit_status)

    def printed_cost(self) -> solutions.Cost | None:
        """Return the cost of its latest solution, if it is an optimiser that has printed one."""
        if self._solver.answers != "sat" or not os.path.exists(self.output):
            return None
        with mapped(self.output) as output:
            return solutions.printed_cost(output)

    def objection(self, answer: str | None, rivals: list[SolverRun]) -> str | None:
        """Say how another solver's solution contradicts this run's proof, if one does.

        Args:
            answer: What this run has answered.
            rivals: The other runs on the instance that have not failed.
        """
        if self._solver.checker:  # which has approved the answer, and has the last word
            return None
        for rival in rivals:
            if not (cost := rival.printed_cost()):
                continue
            evidence = f"{rival.name!r} has printed a solution of cost {solutions.as_words(cost)}"
            if answer == "unsat":
                return f"it answered unsat, but {evidence}"
            optimum = self.printed_cost()
            if optimum and solutions.is_cheaper(cost, optimum):
                return f"it claimed an optimum of {solutions.as_words(optimum)}, but {evidence}"
        return None

    def add_last_solution(self) -> None:
        """Add to its output a solution that it has printed on being told to stop."""
        self.process.wait_until_gone()
        if not os.path.exists(self.output + LATE):
            return
        with mapped(self.output) as early, mapped(self.output + LATE) as late:
            end = early.rfind(b"\n") + 1
            solution = solutions.solutions_alone(early[end:] + late[:])
        if solution:
            os.truncate(self.output, end)
            with open(self.output, "ab") as file:
                file.write(solution)

    def unfinished_rank(self, has_solution: bool) -> tuple[bool, tuple[float, ...], float] | None:
        """Rank its output at the cutoff, the best lowest. Return None if it is not to be shown.

        Args:
            has_solution: Whether the solver has said so, and then ended.
        """
        has_file = os.path.isfile(self.solution)
        kind = self._solver.answers
        with mapped(self.output) as output:
            cost = solutions.last_cost(output)
            has_line = output.find(b"\n") >= 0
            is_optimiser = kind == "sat" and solutions.is_from_optimiser(output)
        if not (has_line or has_file):
            return None
        if kind and not (has_solution or is_optimiser):
            reading = self._whole_answer(is_silent=False)
            if reading is None or reading.status == "wrong":
                return None
        shows_solution = has_solution or has_file or cost is not None
        return not shows_solution, cost or (math.inf,), -os.path.getmtime(self.output)

    def keep_unfinished(self, has_ended: bool) -> Waiting:
        """Drop what was cut short, and return whether the checker, if any, approves the rest."""
        if not has_ended:
            with mapped(self.output) as output:
                end = solutions.whole_part(output)
            os.truncate(self.output, end)
        return (yield from self._checked(Reading("ok"), 0)).status == "ok"

    def last_lines(self) -> list[str]:
        """Return the last lines of its standard output and of its standard error."""
        return [line for path in (self.output, self.errors) for line in last_lines(path)]

    def _checked(self, reading: Reading, exit_status: int) -> Waiting:
        """Return the reading, or what the checker makes of it."""
        if not self._solver.checker:
            return reading
        facts = {"output": self.output, "solver": self.name, "status": str(exit_status)}
        self._load(self._solver.checker, "-check", **facts)
        self.process.run(math.inf)
        yield
        if self.process.state is not State.EXITED:  # which proves nothing against the solver
            return Reading("crash", reason=f"its checker was stopped: {self.process.state.value}")
        if self.process.exit_status:
            reason = f"its checker exited with {self.process.exit_status}"
            return reading._replace(status="wrong", reason=reason)
        return reading

    def _whole_answer(self, is_silent: bool) -> Reading | None:
        """Read the output of a solver that has not ended, if it has no more to say."""
        solver = self._solver
        if not (solver.answers or solver.pattern):
            return None
        if not is_silent and os.listdir(self.files):  # a file that it has begun may be half written
            return None
        with mapped(self.output) as output:
            if not answers.is_whole(solver.answers, output, self.instance.path, is_silent):
                return None
            reading = answers.read_answer(solver, output, 0, self.instance.path)
        return None if reading.status in ("crash", UNFINISHED) else reading

    def _read(self) -> tuple[Reading, int]:
        """Return what it has said, and the exit status that goes with that."""
        solver = self._solver
        if self._has_answered:  # it gets the status that it would have ended with
            with mapped(self.output) as output:
                reading = answers.read_answer(solver, output, 0, self.instance.path)
                usual = usual_exit_status(reading.answer, output)
            choices = (usual, 0) if solver.answers == "sat" else (0, usual)
            allowed = [status for status in choices if status in solver.solved] or solver.solved
            return reading, allowed[0]
        exit_status = self.process.exit_status
        if self.process.state is not State.EXITED:
            return _STOPPED.get(self.process.state, Reading("timeout")), exit_status
        with mapped(self.output) as output:
            reading = answers.read_answer(solver, output, exit_status, self.instance.path)
        if reading.status == UNFINISHED and not 0 <= exit_status < _KILLED:
            reading = Reading("crash")  # its model may lack its end
        elif reading.status == "ok" and exit_status not in solver.solved:
            reading = Reading("crash")
        elif reading.status == "ok":
            has_file = os.path.isfile(self.solution) and os.path.getsize(self.solution) > 0
            sign = answers.sign_of_failure(solver, self.output, self.errors, has_file)
            reading = Reading("crash", reason=sign) if sign else reading
        return reading, exit_status


def describe_failure(name: str, verdict: Verdict, lines: list[str]) -> list[str]:
    """Say how a solver ended without an answer, with its last words."""
    status = verdict.exit_status
    how = f"exit status {status}" if status >= 0 else f"signal {-status}"
    if verdict.ending is not State.EXITED:
        how = verdict.ending.value
    why = f": {verdict.reason}." if verdict.reason else ""
    return [f"{name}: {verdict.status} ({how}){why}", *(f"  | {line}" for line in lines)]
