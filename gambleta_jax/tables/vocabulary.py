"""The words that people use for columns and for the outcomes of runs."""

import re


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


COLUMN_NAMES = {
    "instance": "instance instanceid instancename instances inst benchmark benchmarkname problem "
    "problemid problemname file filename task id name formula",
    "algorithm": "algorithm algorithmid algorithmname algo alg solver solvername solverid method "
    "config configuration tool",
    "runtime": "runtime time cputime walltime wallclock wallclocktime elapsed elapsedtime "
    "duration seconds secs solvetime solvingtime runningtime par10",
    "status": "status runstatus result outcome state answer solved success finished timeout "
    "timedout censored",
    "repetition": "repetition rep repeat run runid seed trial replicate",
}
SOLVED = _words(
    "ok sat unsat satisfiable unsatisfiable solved success successful optimal optimum "
    "optimumfound infeasible done finished complete completed"
)
UNFINISHED = _words(
    "timeout timedout to tle timelimit cutoff inf infinity ∞ memout mo oom mle outofmemory "
    "memlimit crash crashed error err fail failed failure abort aborted killed segfault dnf "
    "unknown unsolved indeterminate notapplicable other"
)
MISSING = frozenset(["", "na", "nan", "null", "none", "?", "nat"])
SUMMARIES = _words("total totals grandtotal sum mean average avg median vbs oracle")
REMARKS = _words("remark remarks note notes comment comments description")

_UNIT = re.compile(r"\s*[(\[].*[)\]]$|[\s_-]+(in[\s_])?(s|ms|us|ns|sec|secs|seconds)$")
_FILLER = re.compile(r"[\s_./#<>+–—-]+")


def word(cell: str) -> str:
    """Reduce ``Time-Out``, ``t/o`` or ``#N/A`` to plain lower-case letters."""
    return _FILLER.sub("", cell.casefold())


def role_of(header: str) -> str | None:
    """Return what a column with this header usually holds, ignoring a unit such as ``(s)``."""
    name = word(_UNIT.sub("", header.casefold()))
    return next((role for role, names in COLUMN_NAMES.items() if name in names.split()), None)


def is_value(cell: str) -> bool:
    """Whether a cell looks like a measurement rather than a name."""
    number = re.fullmatch(r"[>=≥\s+-]*[.,]?\d[\d.,\s]*([eE][+-]?\d+)?", cell)
    return bool(number) or word(cell) in UNFINISHED
