"""The one rule for answers that contradict each other, wherever a table comes from.

An answer is wrong if a checker or the expected result says so, or if more solvers contradict it
than give it, and a wrong answer is not solved. With as many solvers on each side the answer is
disputed, and the table is refused until the user takes a side.

A reader calls ``outvoted`` on its solved runs, and adds any other wrong answer to ``log.wrong``.
``load_table`` calls ``with_verdicts`` once it knows which algorithms the table keeps.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from jaxtyping import Bool

from gambleta_jax.errors import InputError
from gambleta_jax.tables.options import ReadLog
from gambleta_jax.tables.table import Dispute, RuntimeTable

_OPPOSITE = {"sat": "unsat", "unsat": "sat"}
_MOST_NAMED = 5


def outvoted(runs: pd.DataFrame, log: ReadLog) -> Bool[np.ndarray, " runs"]:
    """Let the solvers vote on each instance, and enter wrong and disputed answers in the log.

    Args:
        runs: The solved runs, with the columns ``instance``, ``algorithm`` and ``answer``. An
            answer is ``sat`` or ``unsat``, or several of these joined by commas for an instance
            that asks several questions. Any other text has no vote.
        log: Gets the ``wrong`` and ``disputed`` pairs.

    Returns:
        Whether each run has given a wrong answer.
    """
    runs = runs[["instance", "algorithm", "answer"]].reset_index(drop=True)
    is_split = runs.groupby("instance", observed=True)["answer"].transform("nunique") > 1
    # The runs on each side of each question, by solver: repetitions give a solver no more votes.
    sides: dict[tuple[str, int, str], dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
    for row, instance, algorithm, answer in runs[is_split].itertuples():
        for question, part in enumerate(answer.split(",")):
            if part in _OPPOSITE:
                sides[instance, question, part][algorithm].append(row)
    is_wrong = np.zeros(len(runs), bool)
    for (instance, question, part), voters in sides.items():
        rivals = sides.get((instance, question, _OPPOSITE[part]), {})
        for algorithm, rows in voters.items():
            is_tie = len(rivals) == len(voters)
            if len(rivals) > len(voters) or (is_tie and algorithm in rivals):
                is_wrong[rows] = True
                log.wrong.append((instance, algorithm))
            elif is_tie:
                log.disputed.setdefault((instance, algorithm), set()).update(rivals)
    return is_wrong


def with_verdicts(table: RuntimeTable, log: ReadLog) -> RuntimeTable:
    """Record the wrong answers in the table, and the disputes among its algorithms."""
    wrong = tuple(dict.fromkeys(log.wrong))
    for algorithm, failures in by_algorithm(wrong).items():
        log.notes.append(
            f"{table.name}: {algorithm!r} gave a wrong answer on {listed(failures)}, which does "
            "not count as solved"
        )
    instances = set(table.instances) if log.disputed else set()
    disputes = []
    for (instance, algorithm), all_rivals in log.disputed.items():
        rivals = all_rivals.intersection(table.algorithms)
        if rivals and instance in instances and algorithm in table.algorithms:
            disputes.append(Dispute(instance, algorithm, rivals=tuple(sorted(rivals))))
    return replace(table, wrong=wrong, disputes=tuple(disputes))


def check_undisputed(table: RuntimeTable) -> None:
    """Refuse a table whose figures depend on who is right."""
    if table.disputes:
        raise InputError(
            f"{table.name}: {describe_disputes(table.disputes)} Leave out the solver that is wrong "
            "with --ignore-algorithm, or those instances with --ignore-instance. For export and "
            "solve, give the solvers a checker, or name the one that is right with --trust."
        )


def describe_disputes(disputes: Sequence[Dispute]) -> str:
    """Name the solvers and the instances, in a sentence."""
    solvers = listed(dispute.algorithm for dispute in disputes)
    instances = listed(dispute.instance for dispute in disputes)
    return f"{solvers} contradict each other on {instances}, and nobody knows who is right."


def by_algorithm(pairs: Iterable[tuple[str, str]]) -> dict[str, list[str]]:
    """Group pairs of an instance and an algorithm."""
    instances: dict[str, list[str]] = {}
    for instance, algorithm in pairs:
        instances.setdefault(algorithm, []).append(instance)
    return instances


def listed(names: Iterable[str]) -> str:
    """Write the first few distinct names, and how many more there are."""
    distinct = list(dict.fromkeys(names))
    *shown, last = map(repr, distinct[:_MOST_NAMED])
    if len(distinct) > _MOST_NAMED:
        shown.append(last)
        last = f"{len(distinct) - _MOST_NAMED:,} more"
    return f"{', '.join(shown)} and {last}" if shown else last
