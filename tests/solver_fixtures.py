"""Solvers for the tests of real processes."""

import json
import sys

import psutil
import pytest

from gambleta_jax.export.archive import write_equal_shares
from gambleta_jax.live.solver_file import read_solver_file

# An instance is a JSON object that says what each solver does with it.
SOLVER = """
import json, os, sys, time
name, path = sys.argv[1:3]
with open("started.log", "a") as log:
    print(name, os.path.basename(path).encode().hex(), file=log)
task = json.load(open(path)).get(name, {"cpu": 1e9})
hoard = b"x" * task.get("bytes", 0)
sys.stdout.write("y" * task.get("chatter", 0))
time.sleep(task.get("sleep", 0))
while time.process_time() < task.get("cpu", 0):
    pass
print(task.get("say", f"answer of {name}"))
sys.exit(task.get("exit", 0))
"""
# Its solver leaves the wrapper's session, and it leaves a grandchild behind that has no parent.
WRAPPER = """
import os, subprocess, sys, time
if os.fork() == 0:
    os.setsid()
    if os.fork() == 0:
        time.sleep(600)
    os._exit(0)
os.wait()
command = [sys.executable, "-S", "solver.py", *sys.argv[1:]]
sys.exit(subprocess.call(command, start_new_session=True))
"""
FEATURES = "import json, sys; print(json.dumps({'size': len(open(sys.argv[1]).read())}))"


@pytest.fixture
def solvers(write, tmp_path, monkeypatch):
    """Write a solver file. A solver whose name starts with `w` runs under a wrapper script."""
    monkeypatch.chdir(tmp_path)
    write(SOLVER, "solver.py")
    write(WRAPPER, "wrapper.py")

    def make(names="ab", top="cutoff = 5", features=False):
        text = f"{top}\n"
        for name in names:
            script = "wrapper.py" if name.startswith("w") else "solver.py"
            command = [sys.executable, "-S", script, name, "{instance}"]
            text += f"[solvers.{name}]\ncommand = {json.dumps(command)}\n"
        if features:
            command = [sys.executable, "-S", "-c", FEATURES, "{instance}"]
            text += f"[features]\ncommand = {json.dumps(command)}\n"
        return write(text, "solvers.toml")

    return make


@pytest.fixture
def instance(write):
    return lambda name="one", **tasks: write(json.dumps(tasks), f"instances/{name}")


@pytest.fixture
def started(tmp_path):
    """List the solvers that were started, each with its instance."""

    def read():
        lines = (
            (tmp_path / "started.log").read_text().splitlines()
            if (tmp_path / "started.log").exists()
            else []
        )
        return [(line.split()[0], bytes.fromhex(line.split()[1]).decode()) for line in lines]

    return read


@pytest.fixture
def survivors(tmp_path):
    """List the solvers' processes, and fail a test that leaves one."""

    def find():
        return [
            process
            for process in psutil.process_iter(["cmdline"])
            if (words := process.info["cmdline"])
            and (words[0] == "bash" or {"solver.py", "wrapper.py"} & set(words))
            and str(tmp_path) in " ".join(words)
        ]

    yield find
    left = find()
    for process in left:
        process.kill()
    assert not left


@pytest.fixture
def shell_solvers(write, tmp_path, monkeypatch):
    """Write a solver file of bash scripts, whose `$1` is the instance and `$2` the solution."""
    monkeypatch.chdir(tmp_path)

    def make(top="cutoff = 5", **scripts):
        text = f"{top}\n"
        for name, script in scripts.items():
            path = str(write(script, f"{name}.sh"))
            command = json.dumps(["bash", path, "{instance}", "{solution}"])
            text += f"[solvers.{name}]\ncommand = {command}\n"
        return write(text, "solvers.toml")

    return make


@pytest.fixture
def program(tmp_path):
    """Export a solver file with equal shares, and return the command that runs the result."""

    def make(path, cpus=1, log=None):
        write_equal_shares(
            tmp_path / "program", read_solver_file(path, jobs=None), cpus, "uniform", log
        )
        return [sys.executable, "-I", "-S", str(tmp_path / "program")]

    return make
