"""Built-in features: cheap counts on the start of an instance.

Only the first ``SAMPLE`` bytes are read, so time and memory are bounded, and the values do not
depend on the machine. An exported file ranks new values among old ones, so a feature's name must
keep its meaning. What the sample cannot tell is missing, and never 0.
"""

from __future__ import annotations

import itertools
import os
import re
import zlib
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from gambleta_jax.runner import smtlib
from gambleta_jax.runner.instances import decompressed

SAMPLE = 2**18
_BLOCK = 2**15
_SMT_WORDS = {
    "declarations": "declare-fun declare-const",
    "definitions": "define-fun define-fun-rec",
    "assertions": "assert",
    "checks": "check-sat check-sat-assuming",
    "lets": "let",
    "conjunctions": "and",
    "disjunctions": "or => xor",
    "negations": "not",
    "conditionals": "ite",
    "equalities": "= distinct",
    "inequalities": "< <= > >=",
    "sums": "+ -",
    "products": "*",
    "divisions": "/ div mod",
    "quantifiers": "forall exists",
    "array_operations": "select store",
    "booleans": "Bool",
    "integers": "Int",
    "reals": "Real",
    "bit_vectors": "BitVec",
}
_SMT_PREFIXES = {
    "bit_operations": (b"bv",),
    "string_operations": (b"str.", b"re."),
    "float_operations": (b"fp.",),
    "numerals": tuple(b"%d" % digit for digit in range(10)),
}
_MPS_SECTIONS = b"ROWS", b"COLUMNS", b"RHS", b"RANGES", b"BOUNDS", b"ENDATA"
NAMES = {
    "text": "lines line_length longest_line word_length distinct_words digits letters spaces "
    "compressed",
    "cnf": "variables clauses clauses_per_variable clause_length longest_clause unit binary "
    "ternary horn positive most_occurrences span",
    "smt2": " ".join(["tokens depth symbols", *_SMT_WORDS, *_SMT_PREFIXES]),
    "mps": "rows equalities at_least columns integers nonzeros per_column in_objective "
    "unit_coefficients bounds binary_bounds",
}


def feature_names(kind: str) -> list[str]:
    """Return the names of the built-in features of a ``kind``, which is a key of ``NAMES``."""
    return ["bytes", *NAMES[kind].split()]


def builtin_features(kind: str, path: str) -> dict[str, float | None]:
    """Describe an instance.

    Args:
        kind: ``text``, ``cnf``, ``smt2`` or ``mps``.
        path: The instance, which may be compressed.

    Returns:
        The values by name. If the instance is malformed or cannot be read, all are None.
    """
    count: Any = {"text": _text, "cnf": _cnf, "smt2": _smt2, "mps": _mps}[kind]
    with suppress(Exception), open(path, "rb") as file:
        stream = decompressed(file)
        sample = stream.read(SAMPLE)
        is_whole = not stream.read(1)
        size = os.path.getsize(path)
        if stream is not file:  # the plain size, as far as the part that was read shows it
            size = len(sample) if is_whole else round(size * len(sample) / file.tell())
        values = [size, *count(sample.removeprefix(b"\xef\xbb\xbf"), is_whole)]
        pairs = zip(feature_names(kind), values)
        return {name: None if value is None else float(value) for name, value in pairs}
    return dict.fromkeys(feature_names(kind))


def _lines(sample: bytes, is_whole: bool) -> Iterator[list[bytes]]:
    """Yield the words of each line, but not of one that the sample has cut short."""
    lines = sample.splitlines()
    if not is_whole:
        lines = lines[:-1]
    return (words for line in lines if (words := line.split()))


def _text(sample: bytes, _: bool) -> list[float]:
    lengths = list(map(len, sample.split(b"\n")))
    words = sample[:_BLOCK].split()
    kinds = (b"0123456789", bytes([*range(65, 91), *range(97, 123)]), b" \t\r\n")
    return [
        len(lengths),
        sum(lengths) / len(lengths),
        max(lengths),
        sum(map(len, words)) / max(len(words), 1),
        len(set(words)) / max(len(words), 1),
        *(1 - len(sample.translate(None, letters)) / len(sample) for letters in kinds),
        len(zlib.compress(sample[:_BLOCK], 1)) / len(sample[:_BLOCK]),
    ]


def _cnf(sample: bytes, _: bool) -> list[float]:
    header = re.search(rb"(?m)^\s*p\s+cnf\s+(\d+)\s+(\d+)", sample)
    if header is None:
        raise ValueError("no header")
    # The clauses are sampled, as reading each literal takes longer than many solvers need.
    body = re.sub(rb"(?m)^\s*c.*", b"", sample[header.end() :]).partition(b"%")[0]
    words = body[: 2 * _BLOCK].split()
    if len(body) >= _BLOCK:  # the last one may be cut short
        words = words[:-1]
    literals = list(map(int, words))
    ends = [place for place, literal in enumerate(literals) if not literal]
    clauses = [literals[start + 1 : end] for start, end in zip([-1, *ends], ends)]
    clauses = [clause for clause in clauses if clause] or [literals]
    lengths = list(map(len, clauses))
    positives = [sum(literal > 0 for literal in clause) for clause in clauses]
    occurrences = Counter(filter(None, map(abs, literals)))
    variables = int(header[1])
    total = int(header[2])
    spans = (max(map(abs, clause)) - min(map(abs, clause)) for clause in clauses)
    return [
        variables,
        total,
        total / variables,
        sum(lengths) / len(clauses),
        max(lengths),
        *(lengths.count(length) / len(clauses) for length in (1, 2, 3)),
        sum(count <= 1 for count in positives) / len(clauses),
        sum(positives) / sum(lengths),
        max(occurrences.values()) * len(occurrences) / sum(lengths),
        sum(spans) / len(clauses) / variables,
    ]


def _smt2(sample: bytes, is_whole: bool) -> list[float | None]:
    """The stated status is the answer, which no feature may give away."""
    sample = re.sub(rb":status\s+\w+", b"", sample)
    counts: Counter[bytes] = Counter()
    depth = deepest = 0
    blocks = (sample[start : start + _BLOCK] for start in range(0, len(sample), _BLOCK))
    for block in smtlib.tokens(blocks):
        counts.update(block)
        steps = filter(None, map({b"(": 1, b")": -1}.get, block))
        depths = list(itertools.accumulate(steps, initial=depth))
        if min(depths) < 0:
            raise ValueError("too many closing brackets")
        depth = depths[-1]
        deepest = max(deepest, *depths)
    if not deepest or (is_whole and depth):
        raise ValueError("no whole command")
    found = [sum(counts.values()), deepest, len(counts)]
    found += (sum(counts[word.encode()] for word in words.split()) for words in _SMT_WORDS.values())
    for starts in _SMT_PREFIXES.values():
        found.append(sum(counts[token] for token in counts if token.startswith(starts)))
    return [
        count if count or is_whole else None for count in found
    ]  # it may stand in the unread part


def _mps(sample: bytes, is_whole: bool) -> list[float | None]:
    sections: dict[bytes, list[list[bytes]]] = defaultdict(list)
    section = b""
    for words in _lines(sample, is_whole):
        if len(words) == 1 and words[0].isupper() and not words[0].startswith(b"*"):
            section = words[0]
        elif not words[0].startswith(b"*"):
            sections[section].append(words)
    senses = Counter(words[0].upper() for words in sections[b"ROWS"])
    objective = next((words[1] for words in sections[b"ROWS"] if words[0].upper() == b"N"), None)
    rows = senses[b"E"] + senses[b"L"] + senses[b"G"]
    entries: list[tuple[bytes, float]] = []
    columns = {}
    is_integer = False
    for name, *rest in sections[b"COLUMNS"]:
        if rest[0] == b"'MARKER'":
            is_integer = rest[1] == b"'INTORG'"
        else:
            columns[name] = is_integer
            entries += zip(rest[::2], map(float, rest[1::2]))
    if is_whole and not entries:
        raise ValueError("no columns")

    def if_read(name: bytes, *values: float) -> list[float | None]:
        """A section's counts are known once a later one has begun."""
        is_read = is_whole or section in _MPS_SECTIONS[_MPS_SECTIONS.index(name) + 1 :]
        return [value if is_read else None for value in values]

    def sampled(count: int, among: int) -> float | None:
        return count / among if count else if_read(b"COLUMNS", 0)[0]

    bounds = [words[0] for words in sections[b"BOUNDS"]]
    return [
        *if_read(b"ROWS", rows, senses[b"E"] / rows, senses[b"G"] / rows),
        *if_read(b"COLUMNS", len(columns)),
        sampled(sum(columns.values()), len(columns)),
        *if_read(b"COLUMNS", len(entries)),
        sampled(len(entries), len(columns)),
        sampled(sum(row == objective for row, _ in entries), len(columns)),
        sampled(sum(abs(value) == 1 for _, value in entries), len(entries)),
        *if_read(b"BOUNDS", len(bounds), bounds.count(b"BV")),
    ]
