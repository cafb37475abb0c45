"""The manual's examples, run as a reader would: page by page, in an empty folder.

A block whose fence says ``title=NAME`` is saved as that file. Python blocks run, and so do the
``gambleta``, ``why3`` and ``./`` lines of ``sh`` blocks; a fence that says ``skip`` is left out.
"""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/*.md"))]
PROGRAMS = {"solving.md": ["yices-smt2"], "clients.md": ["why3", "z3", "cbc"]}


def examples(page):
    blocks = re.findall(r"^```(\w+)(.*)\n((?s:.*?))^```", page.read_text("utf-8"), re.MULTILINE)
    return [block for block in blocks if "skip" not in block[1]]


def has_examples(page):
    return any(
        kind == "python" or re.search("^gambleta ", text, re.MULTILINE)
        for kind, _, text in examples(page)
    )


@pytest.mark.parametrize("page", list(filter(has_examples, PAGES)), ids=lambda page: page.name)
def test_examples_run(page, tmp_path, monkeypatch, command, write, quick_figures):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    if missing := [program for program in PROGRAMS.get(page.name, ()) if not shutil.which(program)]:
        pytest.skip(f"{missing[0]} is not installed")
    namespace = {}
    for kind, info, text in examples(page):
        if "title=" in info:
            write(text, info.partition("title=")[2]).chmod(0o755)
        elif kind == "python":
            exec(text, namespace)
        elif kind == "sh":
            for line in text.replace("\\\n", "").splitlines():
                run_line(line, command)


def run_line(line, command):
    if line.startswith("gambleta "):
        status, _, errors = command(*shlex.split(line, comments=True)[1:])
        assert status == 0, errors
    elif line.startswith("./"):
        assert subprocess.check_output(line, shell=True)
    elif "why3 prove" in line:
        assert b"Valid" in subprocess.check_output(line, shell=True)


@pytest.mark.parametrize(
    "page",
    [*PAGES, *sorted(ROOT.glob("results/**/*.md"))],
    ids=lambda page: str(page.relative_to(ROOT)),
)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
