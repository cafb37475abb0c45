"""Solving one instance: the solvers take turns, so that each gets its share of the time."""

import math
import warnings
from pathlib import Path

from gambleta_jax.errors import InputWarning
from gambleta_jax.live import verdicts
from gambleta_jax.live.attempt import Request
from gambleta_jax.live.instances import Instance
from gambleta_jax.live.portfolio import Portfolio
from gambleta_jax.live.processes import Process, first_to_report
from gambleta_jax.live.solver_file import SolverFile

# A round of turns lasts this part of the time so far. Short rounds follow the shares closely, and
# long ones need few switches.
_ROUND, _LONGEST_ROUND, _SHORTEST_TURN = 0.3, 2.0, 0.004
_JOINED = 2.0  # a turn lasts so many times the time so far at most, in case its solver hangs
_IDLE = 0.1  # a solver that uses less of its turn than this is waiting for something
_WALL_PER_TURN, _WALL_SLACK = 3.0, 0.02  # a turn ends after so much wall-clock time, used or not


class Race:
    """The processes of all solvers, and of the feature command, on one instance.

    Attributes:
        winner: The solver whose answer was accepted.
        failures: Why solvers have ended without an answer.
    """

    def __init__(
        self,
        solvers: SolverFile,
        processes: list[Process],
        instance: Instance,
        seed: int,
        scratch: Path,
    ) -> None:
        self._solvers, self._instance = solvers, instance
        self._values = {"instance": str(instance.path), "seed": str(seed)}
        *own, self._helper = processes
        self._processes = dict(zip(solvers.solvers, own, strict=True))
        self.outputs = {
            name: scratch / f"{place}.out" for place, name in enumerate(solvers.solvers)
        }
        self._helper_output = scratch / "features.out"
        for name, process in self._processes.items():
            process.load(solvers.solvers[name].command, self._values, self.outputs[name])
        self._spent = dict.fromkeys(self._processes, 0.0)
        # Kept across steps, so small shares add up.
        self._owed = dict.fromkeys(self._processes, 0.0)
        self._idle: set[str] = set()
        self._features: dict[str, float | None] | None = None
        self._feature_cost = 0.0
        self.winner: str | None = None
        self.failures: dict[str, str] = {}

    @property
    def cost(self) -> float:
        """The CPU time of all solvers and the features."""
        return sum(self._spent.values()) + self._feature_cost

    def features(self, time_limit: float) -> dict[str, float | None]:
        """Run the feature command, once. If it fails, there are no values."""
        if self._features is None:
            assert self._solvers.features is not None
            self._helper.load(self._solvers.features, self._values, self._helper_output)
            self._helper.run(time_limit)
            self._helper.wait()
            if self._helper.is_alive:
                self._helper.stop()
            self._feature_cost = self._helper.cpu
            try:
                self._features = verdicts.read_features(self._helper, self._helper_output)
            except ValueError as error:
                _warn(f"the features of {self._instance.name!r} count as missing: {error}.")
                self._features = {}
        return self._features

    def run(self, portfolio: Portfolio) -> None:
        """Do as the portfolio asks until the instance has ended, and stop every solver."""
        portfolio.begin()
        if self._features is not None:  # they were needed to learn their names
            self._tell_features(portfolio, 0.0)
        while request := portfolio.ask():
            if request.features:
                self._tell_features(portfolio, request.duration)
            else:
                self._take_turns(request, portfolio.cpus)
                portfolio.tell(self._spent, self.winner, self.failures)
        for name, process in self._processes.items():
            if process.is_alive:
                process.stop()
                self._spent[name] = process.cpu

    def _tell_features(self, portfolio: Portfolio, time_limit: float) -> None:
        values = self.features(time_limit)
        known = {name: value for name, value in values.items() if name in portfolio.features}
        if values and portfolio.features and not known:
            _warn(
                "the feature command printed none of the known features, "
                f"such as {portfolio.features[0]!r}."
            )
        portfolio.tell_features(known, self._feature_cost)

    def _take_turns(self, request: Request, cpus: int) -> None:
        """Run one step. It ends early if a solver does."""
        shares = {name: share for name, share in request.shares.items() if share > 0}
        left, failures = request.duration * sum(shares.values()), len(self.failures)
        running: dict[Process, tuple[str, float, float]] = {}
        while True:
            going_on = len(self.failures) == failures
            while going_on and len(running) < min(cpus, len(shares)):
                promised = sum(turn for _, turn, _ in running.values())
                if left <= promised:
                    break
                name, turn = self._next_turn(shares, left - promised, cpus)
                process = self._processes[name]
                running[process] = name, turn, process.wall
                process.run(process.cpu + turn, _WALL_PER_TURN * turn + _WALL_SLACK)
            if not running:
                return
            process = first_to_report(running)
            left -= self._end_turn(shares, *running.pop(process))
            if self.winner is not None:
                return

    def _next_turn(self, shares: dict[str, float], left: float, cpus: int) -> tuple[str, float]:
        """Choose the solver that will soonest be owed a whole turn."""
        total = sum(shares.values())
        length = min(_ROUND * self.cost, _LONGEST_ROUND * cpus, left) / total
        waiting = [name for name in shares if self._processes[name].state != "running"]
        turns = {name: max(shares[name] * length, _SHORTEST_TURN) for name in waiting}
        # One that did not use its last turn lets another go first, in case it hangs.
        willing = [name for name in waiting if name not in self._idle] or waiting
        self._idle -= set(waiting)
        due = {name: (turns[name] - self._owed[name]) / shares[name] for name in willing}
        chosen = min(due, key=due.__getitem__)
        # Turns that it would get in a row are joined, as each pause costs CPU time.
        lead = min((due[name] for name in due if name != chosen), default=math.inf) - due[chosen]
        longest = min(_JOINED * self.cost, _LONGEST_ROUND, left * shares[chosen] / total)
        is_alone = cpus == 1 and len(willing) == len(waiting)
        return chosen, max(turns[chosen], min(lead * shares[chosen], longest) if is_alone else 0)

    def _end_turn(
        self, shares: dict[str, float], name: str, turn: float, wall_before: float
    ) -> float:
        """Keep the accounts, and return the time that the turn counts for."""
        process = self._processes[name]
        used, self._spent[name] = process.cpu - self._spent[name], process.cpu
        if process.is_alive and used < _IDLE * (process.wall - wall_before):
            self._idle.add(name)
            used = max(used, turn)
        for other, share in shares.items():
            self._owed[other] += used * share / sum(shares.values())
        self._owed[name] -= used
        if not process.is_alive:
            self._judge(name, process)
        return used

    def _judge(self, name: str, process: Process) -> None:
        solver = self._solvers.solvers[name]
        status = verdicts.verdict(process, solver, self.outputs[name])
        if status == "ok" and solver.checker:
            verdicts.load_checker(process, name, solver, self._values, self.outputs[name])
            process.run(float("inf"))
            process.wait()
            status = verdicts.checked(process)
        if status == "ok":
            self.winner = name
        else:
            self.failures[name] = status


def _warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=1)
