"""Solving one instance: the solvers take turns, as a policy shares the time among them."""

from __future__ import annotations

import math
import os
import time
from collections.abc import Iterable
from typing import Any, NamedTuple, Protocol

from gambleta_jax.runner.accounts import Accounts
from gambleta_jax.runner.instances import Instance
from gambleta_jax.runner.processes import Process, first_to_report
from gambleta_jax.runner.runs import Site, compute_features, finish
from gambleta_jax.runner.sat_answers import UNFINISHED, UNKNOWN
from gambleta_jax.runner.tree import State
from gambleta_jax.runner.verdicts import SolverRun, Verdict, describe_failure

# A round of turns lasts this part of the time so far. Short rounds follow the shares closely, and
# long ones need few switches.
_ROUND = 0.3
_LONGEST_ROUND = 2.0  # seconds
_SHORTEST_TURN = 0.004  # seconds
_JOINED = 2.0  # a turn lasts so many times the time so far at most, in case its solver hangs
_IDLE = 0.1  # a solver that uses less of its turn than this is waiting for something
# Used or not, a turn ends after so many times its length on the wall clock, plus the slack.
_WALL_PER_TURN = 3.0
_WALL_SLACK = 0.02
_NOT_BELIEVED = ("crash", "wrong")


class _Turn(NamedTuple):
    name: str
    length: float
    wall_before: float  # the solver's wall-clock time when the turn began


class Turns:
    """What each solver is owed on one instance. It is kept across steps, so small shares add up."""

    def __init__(self, names: Iterable[str], cpus: int) -> None:
        self._owed = dict.fromkeys(names, 0.0)
        self._cpus = cpus
        self._idle: set[str] = set()

    def next(
        self, shares: dict[str, float], waiting: list[str], so_far: float, left: float
    ) -> tuple[str, float]:
        """Choose the waiting solver that will soonest be owed a whole turn.

        Args:
            shares: The positive shares, by solver.
            waiting: The solvers among those that are not running.
            so_far: The time that has been spent on the instance.
            left: The solvers' time that is left in this step.

        Returns:
            The solver, and the length of its turn.
        """
        total = sum(shares.values())
        length = min(_ROUND * so_far, _LONGEST_ROUND * self._cpus, left) / total
        turns = {name: max(shares[name] * length, _SHORTEST_TURN) for name in waiting}
        # One that did not use its last turn lets another go first, in case it hangs.
        willing = [name for name in waiting if name not in self._idle] or waiting
        self._idle -= set(waiting)
        due = {name: (turns[name] - self._owed[name]) / shares[name] for name in willing}
        chosen = min(due, key=due.__getitem__)
        # Turns that it would get in a row are joined, as each pause costs CPU time.
        lead = min((due[name] for name in due if name != chosen), default=math.inf) - due[chosen]
        longest = min(_JOINED * so_far, _LONGEST_ROUND, left * shares[chosen] / total)
        is_alone = self._cpus == 1 and len(willing) == len(waiting)
        return chosen, max(turns[chosen], min(lead * shares[chosen], longest) if is_alone else 0)

    def settle(
        self, shares: dict[str, float], name: str, turn: float, used: float, wall: float
    ) -> float:
        """Enter a turn that has ended.

        Args:
            shares: The positive shares, by solver.
            name: Whose turn it was.
            turn: The time that the solver was offered.
            used: The time that it has used.
            wall: The wall-clock time of the turn, or 0 if the solver has ended.

        Returns:
            The time that the turn counts for, which is all of it if the solver has idled.
        """
        if used < _IDLE * wall:
            self._idle.add(name)
            used = max(used, turn)
        for other, share in shares.items():
            self._owed[other] += used * share / sum(shares.values())
        self._owed[name] -= used
        return used


class Policy(Protocol):
    """What decides on one instance: a method that learns, or an exported file's plans."""

    accounts: Accounts

    def take_features(self, values: dict[str, float | None]) -> None:
        """Be told the features, of which any may be missing."""

    def plan(self, progress: list[float]) -> tuple[Any, float]:
        """Return a share, and its duration."""


class Race:
    """The processes of all solvers, and of the feature command, on one instance.

    Args:
        site: What all runs of the call share.
        processes: One for each solver, and a last one for the features.
        instance: What to solve.
        seed: The value of ``{seed}``.

    Attributes:
        spent: The time that each solver has had.
        winner: The run whose answer counts, if any.
        verdicts: Those of the solvers that have ended by themselves.
    """

    def __init__(self, site: Site, processes: list[Process], instance: Instance, seed: int) -> None:
        self._site = site
        self._instance = instance
        self._seed = seed
        *solver_processes, self._feature_process = processes
        self._processes = dict(zip(site.solvers.solvers, solver_processes))
        self._runs: dict[str, SolverRun] = {}  # a solver gets one when its first turn comes
        self.spent = dict.fromkeys(self._processes, 0.0)
        self._features: tuple[dict[str, float | None], float] | None = None
        self._deadline = math.inf
        self.winner: SolverRun | None = None
        self.verdicts: dict[str, Verdict] = {}

    @property
    def cost(self) -> float:
        """The time of all solvers and the features."""
        return sum(self.spent.values()) + (self._features[1] if self._features else 0.0)

    def features(self, time_limit: float) -> tuple[dict[str, float | None], float]:
        """Return the features and their cost, which are computed once."""
        if self._features is None:
            site = self._site
            steps = compute_features(
                site, self._feature_process, self._instance, self._seed, time_limit
            )
            self._features = finish(self._feature_process, steps)
        return self._features

    def run(self, policy: Policy, names: list[str]) -> str:
        """Follow a policy whose shares are in the order of ``names``, and stop every solver.

        Returns:
            ``solved``, ``timeout``, or ``failed`` if every solver ended without an answer.
        """
        accounts = policy.accounts
        turns = Turns(names, policy.accounts.cpus)
        if self._site.solvers.clock == "wall":
            self._deadline = time.monotonic() + accounts.cutoff
        if self._features is not None:  # they were needed to learn their names
            self._tell_features(policy, 0.0)
        while not accounts.status(self.winner is not None) and time.monotonic() < self._deadline:
            shares, duration = accounts.next_step(policy.plan)
            if shares is None:
                self._tell_features(policy, duration)
                continue
            running = {name: share for name, share in zip(names, shares) if share > 0}
            self._take_turns(turns, running, duration, accounts.cpus)
            failed = [
                name in self.verdicts and self.verdicts[name].status != "ok" for name in names
            ]
            accounts.add_step([self.spent[name] for name in names], failed)
            if self.winner:
                break
        for name, run in self._runs.items():
            if name not in self.verdicts:
                run.process.stop(is_late=not self.winner)
                self.spent[name] = run.time
        status = accounts.status(self.winner is not None) or "timeout"
        if status != "solved":
            self.winner = None
        has_hung = any(verdict.status == "timeout" for verdict in self.verdicts.values())
        return "timeout" if status == "failed" and has_hung else status

    def runner_up(self) -> SolverRun | None:
        """Without a winner, return the run whose output is still worth passing on.

        That is the best solution of an optimiser that has not finished, or else an ``unknown``.
        """
        statuses = {name: verdict.status for name, verdict in self.verdicts.items()}
        ranks = {}
        for name, run in self._runs.items():
            status = statuses.get(name, "timeout")
            if status == "timeout":
                run.add_last_solution()
            if status in ("timeout", UNFINISHED) and os.path.exists(run.output):
                rank = run.unfinished_rank(has_solution=status == UNFINISHED)
                if rank is not None:
                    ranks[name] = rank
        for name in sorted(ranks, key=ranks.__getitem__):
            run = self._runs[name]
            if finish(run.process, run.keep_unfinished(statuses.get(name) == UNFINISHED)):
                return run
        return next((self._runs[name] for name in statuses if statuses[name] == UNKNOWN), None)

    def failures(self) -> list[str]:
        """Say how each solver that has failed did so, with its last words."""
        lines = []
        for name, verdict in self.verdicts.items():
            if verdict.status != "ok":
                lines += describe_failure(name, verdict, self._runs[name].last_lines())
        return lines

    def remove(self) -> None:
        """Remove the runs' files, and the instance's decompressed copy."""
        for run in self._runs.values():
            run.remove()
        self._instance.remove_copy()

    def _tell_features(self, policy: Policy, time_limit: float) -> None:
        values, cost = self.features(time_limit)
        policy.take_features(values)
        policy.accounts.add_features(cost)

    def _take_turns(
        self, turns: Turns, shares: dict[str, float], duration: float, cpus: int
    ) -> None:
        """Run one step. It ends early if a solver does."""
        left = duration * sum(shares.values())
        num_ended = len(self.verdicts)
        running: dict[Process, _Turn] = {}
        while not self.winner:
            while len(self.verdicts) == num_ended and len(running) < min(cpus, len(shares)):
                free = left - sum(turn.length for turn in running.values())
                if free <= 0 or (wall_left := self._deadline - time.monotonic()) <= 0:
                    break
                busy = {turn.name for turn in running.values()}
                waiting = [name for name in shares if name not in busy]
                name, turn = turns.next(shares, waiting, self.cost, free)
                run = self._run_of(name)
                running[run.process] = _Turn(name=name, length=turn, wall_before=run.process.wall)
                run.run_until(run.time + turn, min(_WALL_PER_TURN * turn + _WALL_SLACK, wall_left))
            if not running:
                return
            process = first_to_report(running)
            name, turn, wall_before = running.pop(process)
            run = self._runs[name]
            used = run.time - self.spent[name]
            self.spent[name] = run.time
            wall = process.wall - wall_before if process.state is State.PAUSED else 0.0
            left -= turns.settle(shares, name, turn, used, wall)
            if run.is_over():
                self.verdicts[name] = self._judge(run)
                self.winner = run if self.verdicts[name].status == "ok" else None

    def _judge(self, run: SolverRun) -> Verdict:
        """A disputed proof does not win. Nobody knows who is right, so it is not ``wrong``."""
        verdict = finish(run.process, run.judge())
        if verdict.status != "ok":
            return verdict
        failed = {name for name, ended in self.verdicts.items() if ended.status in _NOT_BELIEVED}
        rivals = [rival for name, rival in self._runs.items() if name not in {run.name, *failed}]
        if objection := run.objection(verdict.answer, rivals):
            return verdict._replace(status="crash", answer=None, reason=objection)
        return verdict

    def _run_of(self, name: str) -> SolverRun:
        if name not in self._runs:
            process = self._processes[name]
            self._runs[name] = SolverRun(self._site, process, name, self._instance, self._seed)
        return self._runs[name]
