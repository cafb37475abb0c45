"""Plant one-line bugs in a copy of the package, one at a time, and see whether a test fails.

    python -m scripts.mutate [--seed S] [--count N] [--seconds T] [--only NUMBER ...]

The nearest tests run first, and none starts after T CPU seconds, so the score errs on the low side.
A survivor needs a test, unless it changes no behaviour. The snapshot of the released numbers is
left out, as it notices any change and shows nothing to be right.

This is a script of our own because each mutant needs a process in which JAX has compiled nothing,
and the whole suite would be too slow.
"""

import argparse
import ast
import collections
import functools
import multiprocessing
import os
import random
import re
import shutil
import signal
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import jax
import pytest

ROOT = Path(__file__).parents[1]
PACKAGES = "allocators", "bandits", "methods", "models", "protocols", "results", "export"
_ENDLESS = 30  # CPU seconds, after which one test counts as stuck
_SNAPSHOT = ROOT / "tests/test_released_numbers.py"
_PRELOADED = ["jax", "optax", "pandas", "scipy.stats", "pytest", "hypothesis", "matplotlib.figure"]
_OPPOSITES: dict[Any, Any] = {
    ast.Add: ast.Sub, ast.Mult: ast.Div, ast.BitAnd: ast.BitOr, ast.And: ast.Or, ast.Lt: ast.GtE,
    ast.Gt: ast.LtE, ast.Eq: ast.NotEq, ast.Is: ast.IsNot, ast.In: ast.NotIn, "min": "max",
    "minimum": "maximum", "argmin": "argmax", "any": "all", "sum": "mean", "zeros": "ones",
}  # fmt: skip
_OPPOSITES |= {second: first for first, second in _OPPOSITES.items()}


class Mutant(NamedTuple):
    """A file of the package, with one expression replaced."""

    path: Path
    line: int
    change: str
    source: bytes


def mutants(path: Path) -> Iterator[Mutant]:
    """List every change that can be made to a file."""
    lines = (ROOT / path).read_bytes().splitlines(keepends=True)
    for node in _running_code(ast.parse(b"".join(lines))):
        if new := _changed(node):
            before = b"".join(lines[: node.lineno - 1]) + lines[node.lineno - 1][: node.col_offset]
            after = lines[node.end_lineno - 1][node.end_col_offset :]
            source = before + new.encode() + after + b"".join(lines[node.end_lineno :])
            yield Mutant(path, node.lineno, f"{ast.unparse(node)[:70]} -> {new[:70]}", source)


def _running_code(node: Any) -> Iterator[Any]:
    """Walk all but annotations, assertions and the wording of errors."""
    yield node
    for field, value in ast.iter_fields(node):
        for child in value if isinstance(value, list) else [value]:
            is_code = isinstance(child, ast.AST) and field not in ("annotation", "returns")
            if is_code and not isinstance(child, ast.Raise | ast.Assert | ast.JoinedStr):
                yield from _running_code(child)


def _changed(node: Any) -> str | None:
    new: Any = None
    match node:
        case ast.BinOp(op=op) | ast.BoolOp(op=op) | ast.AugAssign(op=op) if type(op) in _OPPOSITES:
            new = type(node)(**dict(ast.iter_fields(node)) | {"op": _OPPOSITES[type(op)]()})
        case ast.Compare(left, [op], right) if type(op) in _OPPOSITES:
            new = ast.Compare(left, [_OPPOSITES[type(op)]()], right)
        case ast.UnaryOp(operand=operand):
            new = operand
        case ast.Attribute(value, name) if name in _OPPOSITES:
            new = ast.Attribute(value, _OPPOSITES[name])
        case ast.Constant(bool(value)):
            new = ast.Constant(not value)
        case ast.Constant(int(value) | float(value)):
            new = ast.Constant(2 * value if isinstance(value, float) and value else value + 1)
    return new and (f"({ast.unparse(new)})" if isinstance(new, ast.expr) else ast.unparse(new))


def nearest_tests(path: Path) -> list[str]:
    """The module's own tests, its package's, and others that name it."""
    source = (ROOT / path).read_text()
    names = "|".join([path.stem, *re.findall(r"(?m)^(?:def|class) ([A-Za-z]\w+)", source)])
    package = ROOT / "tests" / path.parent.name

    def distance(test: Path) -> tuple[bool, bool, int]:
        mentions = len(re.findall(rf"\b({names})\b", test.read_text()))
        return test != package / f"test_{path.name}", test.parent != package, -mentions

    files = sorted(ROOT.glob("tests/**/test_*.py"), key=distance)
    near = [test for test in files if test.parent == package or distance(test)[2]]
    return [str(test.relative_to(ROOT)) for test in near if test != _SNAPSHOT]


class _Watcher:
    """A pytest plugin that runs some tests first, and notes which one fails or never ends."""

    def __init__(self, first: list[str], seconds: int) -> None:
        self.first = first
        self.seconds = seconds

    def pytest_collection_modifyitems(self, items: list[Any]) -> None:
        items.sort(key=lambda item: item.nodeid not in self.first)

    def pytest_runtest_logstart(self, nodeid: str) -> None:
        if time.process_time() > self.seconds:
            os._exit(0)
        Path("caught").write_text(nodeid)
        signal.setitimer(signal.ITIMER_PROF, _ENDLESS)


def _test(copy: Path, files: list[str], first: list[str], seconds: int) -> None:
    os.chdir(copy)
    sys.path.insert(0, str(copy))
    os.environ["PYTHONPATH"] = str(copy)
    sys.dont_write_bytecode = True
    # Most programs are the same as with the last mutant.
    jax.config.update("jax_compilation_cache_dir", str(copy.with_name("cache")))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    for stream in (1, 2):
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
    os._exit(pytest.main(["-x", "--tb=no", "--assert=plain", *files], [_Watcher(first, seconds)]))


def failing_test(copy: Path, tests: list[str], first: list[str], seconds: int) -> str | None:
    """Run tests in a new process, and return the first that fails."""
    (copy / "caught").write_text("importing")
    process = multiprocessing.Process(target=_test, args=(copy, tests, first, seconds))
    process.start()
    process.join()
    return (copy / "caught").read_text() if process.exitcode else None


def catcher(copy: Path, mutant: Mutant, first: list[str], seconds: int) -> str | None:
    """Return the test that fails with the mutant in place, if any does."""
    original = (copy / mutant.path).read_bytes()
    (copy / mutant.path).write_bytes(mutant.source)
    test = failing_test(copy, nearest_tests(mutant.path), first, seconds)
    (copy / mutant.path).write_bytes(original)
    if test not in (None, "importing") and not _passes(copy, test):
        raise SystemExit(f"{test} fails without a mutant too. Mend that first.")
    return test


@functools.cache
def _passes(copy: Path, test: str) -> bool:
    return not failing_test(copy, [test], [], _ENDLESS)


def main() -> None:
    """Try a seeded sample, and print each mutant's fate."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--count", type=int, default=150)
    parser.add_argument("--seconds", type=int, default=35)
    parser.add_argument("--only", type=int, nargs="+", help="try these of the sample again")
    options = parser.parse_args()
    multiprocessing.set_start_method("forkserver")
    multiprocessing.set_forkserver_preload(_PRELOADED)
    paths = [file for name in PACKAGES for file in sorted(ROOT.glob(f"gambleta_jax/{name}/*.py"))]
    every = [mutant for path in paths for mutant in mutants(path.relative_to(ROOT))]
    sample = dict(enumerate(random.Random(options.seed).sample(every, options.count)))
    catchers = collections.defaultdict(list)
    tried = options.only or list(sample)
    with tempfile.TemporaryDirectory() as scratch:
        copy = Path(scratch, "copy")
        shutil.copytree(ROOT, copy, ignore=shutil.ignore_patterns(".*", "__pycache__", "build"))
        for number in tried:
            path, line, change, _ = mutant = sample[number]
            if test := catcher(copy, mutant, catchers[path], options.seconds):
                catchers[path].append(test)
            print(number, f"{path}:{line}", change, f"[{test or 'SURVIVED'}]", flush=True)
    print(f"Caught {sum(map(len, catchers.values()))} of {len(tried)}, out of {len(every):,}.")


if __name__ == "__main__":
    main()
