"""Answers that cannot all be right."""

import itertools
from typing import Any

from gambleta_jax.runner.answers import contradicts
from gambleta_jax.runner.solutions import as_words


def find_contradictions(runs: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """List the instances on which answers contradict each other, or the stated status.

    Args:
        runs: A journal's judged runs.

    Returns:
        For each such ``instance``, its ``stated`` status if any, and the solvers by their
        ``answers``.
    """
    answered: dict[str, list[dict[str, Any]]] = {}
    for run in runs:
        if run.get("answer"):
            answered.setdefault(run["instance"], []).append(run)
    found = []
    for instance, instance_runs in answered.items():
        stated = next((run["stated"] for run in instance_runs if "stated" in run), None)
        pairs = itertools.combinations({run["answer"] for run in instance_runs}, 2)
        if stated or any(contradicts(first, second.split(",")) for first, second in pairs):
            solvers: dict[str, list[str]] = {}
            claims = ((_claim(run), run["algorithm"]) for run in instance_runs)
            for claim, name in dict.fromkeys(claims):
                solvers.setdefault(claim, []).append(name)
            found.append({"instance": instance, "stated": stated, "answers": solvers})
    return found


def _claim(run: dict[str, Any]) -> str:
    if "objective" not in run or run["answer"] == "unsat":
        return run["answer"]
    what = "a solution" if run["answer"].endswith(",unfinished") else "an optimum"
    return f"{what} of cost {as_words(run['objective'])}"


def describe_contradiction(found: dict[str, Any]) -> str:
    """Put into a sentence what ``find_contradictions`` has ``found`` on one instance."""
    parts = [f"{answer} from {', '.join(names)}" for answer, names in found["answers"].items()]
    if found["stated"]:
        parts.append(f"its stated status is {found['stated']}")
    return f"the answers on {found['instance']!r} contradict: {'; '.join(parts)}."
