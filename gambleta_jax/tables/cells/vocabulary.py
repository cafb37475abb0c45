"""The words that people use for columns, rows and the outcomes of runs."""

import re
from functools import lru_cache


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
# These count only in a long table that has none of the names above.
RARER_RUNTIMES = _words("solvertime totaltime executiontime exectime cpu wall real realtime t")
_ROLES = {name: role for role, names in COLUMN_NAMES.items() for name in names.split()}
# These count only where no column has one of the usual names.
RARER_INSTANCES = _words(
    "matrix graph puzzle query dataset input inputfile test testcase testname case map scenario "
    "cnf circuit workload path filepath bench taskname"
)
RARER_ALGORITHMS = _words(
    "strategy implementation impl engine approach planner prover library lib package variant "
    "heuristic backend technique optimizer optimiser toolname methodname"
)
VAGUE_NAMES = _words("id name file filename run runid")  # these give way to any other name
# Columns that may be needed to tell instances, or algorithms, apart.
INSTANCE_PARTS = _words(
    "domain family set suite dir directory folder path category class group logic track division "
    "dataset data datafile benchmarkset benchmarkid property properties size hash md5 sha1 sha256"
)
ALGORITHM_PARTS = _words(
    "config configuration configurationid solverid version variant options flags args arguments "
    "params parameters settings heuristic strategy mode threads"
)

SOLVED = _words(
    "ok sat unsat satisfiable unsatisfiable solved success successful optimal optimum "
    "optimumfound infeasible done finished complete completed satverified unsatverified verified "
    "correct pass passed optimalsolution proved theorem countersatisfiable converged"
)
UNFINISHED = _words(
    "timeout timedout to tle timelimit cutoff inf infinity ∞ memout mo oom mle outofmemory "
    "memlimit crash crashed error err fail failed failure abort aborted killed segfault dnf "
    "unknown unsolved indeterminate notapplicable other incorrect wrong wronganswer "
    "starexecunknown outoftime memorylimit gaveup resourceout unsupported notsolved unfinished "
    "sigsegv sigkill sigabrt sigterm sigxcpu sigbus sigfpe"
)
MISSING = frozenset(["", "na", "nan", "null", "none", "?", "nat"])
TRUE = _words("true yes y t 1 1.0")
FALSE = _words("false no n f 0 0.0")
# What a true flag under each header says of the run.
FLAG_MEANS_SOLVED = dict.fromkeys(
    _words(
        "solved success successful succeeded finished found solutionfound ok correct completed "
        "converged coverage passed"
    ),
    True,
) | dict.fromkeys(
    _words(
        "timeout timedout censored memout oom outofmemory error errored crash crashed failed fail "
        "killed wrong incorrect aborted unsolved"
    ),
    False,
)
EXIT_CODES = _words(
    "exit exitcode exitstatus exitval exitvalue returncode returnvalue retcode retval ret rc"
)
SIGNALS = _words("signal exitsignal")
OUTCOMES = {*COLUMN_NAMES["status"].split(), *FLAG_MEANS_SOLVED, *EXIT_CODES, "verdict", "res"}
EXPECTED = _words(
    "expected expectedresult expectedstatus expectedanswer expectedverdict groundtruth truth "
    "knownstatus"
)

AVERAGES = _words("sum mean average avg median")
STATISTICS = AVERAGES | _words(
    "min minimum max maximum best worst fastest slowest count std sd score rank all overall vws "
    "oracle"
)
SPREADS = _words("std sd stdev stddev err stderr sem variance")
_SUMMARY = re.compile(  # names that no instance has
    r"(grand|sub)?totals?(time|runtime|solved)?|(mean|avg|average)?par(1|2|10+)(score)?|"
    r"(n|no|num|number)?(of)?(instances)?(solved|unsolved|timeouts|memouts|failures|errors|wins)"
    r"(instances)?|(shifted)?geo(m|metric)?mean|sgm|stddev|stdev|coverage|summary|"
    r"(mean|avg|average|median)(time|runtime)"
)
_SUMMARY_WORDS = STATISTICS | _words(
    "total totals subtotal solved timeouts geomean sgm wins par ratio speedup relative"
)
# A digit outside brackets, other than that of PAR2 or PAR10.
_NUMBERED = re.compile(r"[^(\[\d]*+(?!(?:(?<=par)|(?<=par.))(?:1|2|10+)(?![\d_.-]))\d", re.I)
MEASURES = _words(
    "vars variables nvars numvars clauses nclauses numclauses constraints nodes vertices edges "
    "size "
    "bytes rows cols columns nonzeros nnz memory mem rss maxrss peakmemory conflicts decisions "
    "propagations restarts iterations objective cost year ratio speedup diff difference n m "
    "density gap lb ub lowerbound upperbound optimum bks bestknown makespan"
)
LIMITS = _words("timeout timelimit limit cutoff")
# Words for a part of a run, or for one of its clocks.
PHASES = _words(
    "total cpu wall wallclock real user sys system parse parsing read load setup init build "
    "compile preprocess preprocessing presolve encode encoding ground grounding translate search "
    "solve solving solver verify verifier verification check start end"
)
REMARKS = _words("remark remarks note notes comment comments description")

_SECONDS = {1e-9: "ns nanoseconds", 1e-6: "us µs μs microseconds", 86400.0: "d day days"}
_SECONDS |= {1e-3: "ms msec millis milliseconds", 1.0: "s sec secs second seconds"}
_SECONDS |= {60.0: "m min mins minute minutes", 3600.0: "h hr hrs hour hours"}
SECONDS_IN = {name: unit for unit in sorted(_SECONDS) for name in _SECONDS[unit].split()}
_UNIT = re.compile(r"\s*[(\[].*[)\]]$|[\s_-]+(in[\s_])?(s|ms|us|ns|sec|secs|seconds)$")
LONGEST_WORD = 200  # characters; a longer cell is only ever a name, and no pattern is tried on it
_FILLER = re.compile(r"[\s_./#<>+–—-]+")
GAP = re.compile(
    r"[\s_.:/(-]+|(?<=[a-z\d])(?=[A-Z][a-z])|(?<=[A-Z]{2})(?=[A-Z][a-z])"
)  # between a header's parts
_UNITS = "|".join(sorted(SECONDS_IN, key=len, reverse=True))
_TIME_UNIT = re.compile(  # m, h and d end too many names to count without brackets
    rf"\s*(?:[(\[]\s*(?:in )?((?:\w+/)?(?:{_UNITS}))\s*[)\]]"
    rf"|[\s_-](?:in[\s_])?(?![mhd]$)({_UNITS}))$",
    re.IGNORECASE,
)
_FAILURE = re.compile(
    r"(?i)out of (memory|time)|(time|memory) ?limit (reached|exceeded)|timed out|segmentation|"
    r"bad_alloc|[a-z](error|exception)\b|\b(error|exception|crash(ed)?|killed|aborted)[: ]|"
    r"^(bad[ _]|(invalid|rejected)$)"
)
_SUFFIXES = "w?cnf|q?dimacs|qcir|smt2?|mps|lp|opb|pddl|dzn|fzn|xcsp3?|tsp|col|clq|gr|aig|btor2?|asp"
INSTANCE_FILE = re.compile(rf"\.({_SUFFIXES})(\.(gz|bz2|xz|lzma))?$", re.IGNORECASE)
_NUMBER = re.compile(r"[>=≥\s+-]*+[.,]?\d[\d.,\s]*+([eE][+-]?\d+)?")
DURATION_PART = re.compile(rf"(\d[\d.,]*(?:e[+-]?\d+)?|[.,]\d+)\s*({_UNITS})(?![a-z]),?\s*", re.I)
CLOCK = re.compile(r"(?:(\d+)(?:-| days?,? ))?(?:(\d+):)?(\d+):([0-5]\d(?:[.,]\d+)?)")
_DURATION = re.compile(rf"(?:{DURATION_PART.pattern})+|{CLOCK.pattern}", re.IGNORECASE)


def word(cell: str) -> str:
    """Reduce ``Time-Out``, ``t/o`` or ``#N/A`` to plain lower-case letters."""
    return _FILLER.sub("", cell.casefold())


@lru_cache(maxsize=4096)
def header_word(header: str) -> str:
    """As ``word``, ignoring a unit such as ``(s)``."""
    return word(_UNIT.sub("", header.casefold()) if len(header) <= LONGEST_WORD else header)


def parts_of(header: str) -> list[str]:
    """Return the words of ``kissatTime`` or ``time_mean (s)``, in lower case."""
    return [part.strip("()[]").casefold() for part in GAP.split(header) if part]


def role_of(header: str) -> str | None:
    """Return what a column with this header usually holds."""
    return _ROLES.get(header_word(header))


def is_time(name: str) -> bool:
    return role_of(name) == "runtime" or header_word(name) in RARER_RUNTIMES - {"t", "real"}


def seconds_in(unit: str) -> float | None:
    """Return the seconds in ``ms`` or ``ms/op``. Those of a rate, ``ops/ms``, are negative."""
    above, _, below = unit.casefold().partition("/")
    if below and above not in SECONDS_IN:
        return -SECONDS_IN[below] if below in SECONDS_IN else None
    return SECONDS_IN.get(above)


def time_unit(header: str) -> tuple[str, float | None]:
    """Split ``ash (ms)`` into the name and the seconds in its unit, if it has one."""
    found = _TIME_UNIT.search(header) if len(header) <= LONGEST_WORD else None
    if not found:
        return header, None
    return header[: found.start()], seconds_in(found[1] or found[2])


def is_summary(name: str) -> bool:
    """Whether this is a name like ``Total`` or ``PAR2``."""
    return not _NUMBERED.match(name) and bool(_SUMMARY.fullmatch(header_word(name).strip("%:=")))


def is_virtual(name: str) -> bool:
    """Whether this is a name for the virtual best solver."""
    return bool(re.match(r"vbs?(?![a-z])|virtual.?best", name.casefold()))


def suggests_summary(name: str) -> bool:
    """Whether a name has a word like ``mean`` in it, and no number as that of an instance has."""
    if len(name) > 60 or _NUMBERED.match(name):
        return is_virtual(name)
    words = re.findall("[a-z]+", name.casefold())
    return is_summary(name) or is_virtual(name) or not _SUMMARY_WORDS.isdisjoint(words)


def is_unfinished(cell: str) -> bool:
    """Whether a cell says that a run gave no answer, as ``TO`` and ``timeout (cpu)`` do."""
    return word(cell) in UNFINISHED or word(cell.partition("(")[0].partition(":")[0]) in UNFINISHED


def tells_of_failure(text: str) -> bool:
    """Whether a message, such as ``out of memory in step 3``, is about a run that failed."""
    return is_unfinished(text) or bool(_FAILURE.search(text[:LONGEST_WORD]))


def is_duration(cell: str) -> bool:
    """Whether a cell is a time such as ``2.5s``, ``1m2s`` or ``0:01:02``."""
    return len(cell) < 60 and bool(_DURATION.fullmatch(cell))


def is_value(cell: str) -> bool:
    """Whether a cell looks like a measurement rather than a name."""
    return bool(_NUMBER.fullmatch(cell)) or word(cell) in UNFINISHED
