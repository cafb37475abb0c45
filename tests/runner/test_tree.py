"""What a keeper measures, and how it follows its owner."""

import json
import os
import signal
import subprocess
import sys

import pandas as pd
import pytest

from gambleta_jax.runner import system

pytestmark = pytest.mark.usefixtures("survivors")
SHARING = """import os, time
hoard = b"x" * 60_000_000
for _ in range(5):
    if os.fork() == 0:
        time.sleep(0.5)
        os._exit(0)
time.sleep(0.6)
print("done")"""
CARELESS = """import os, signal, time
signal.signal(signal.SIGCHLD, signal.SIG_IGN)
for _ in range(3):
    if (child := os.fork()) == 0:
        while time.process_time() < 0.25:
            pass
        os._exit(0)
    while os.path.exists(f"/proc/{child}"):
        time.sleep(0.02)
print("done")"""


def collected(command, write, code, top):
    arguments = json.dumps([sys.executable, "-S", "-c", code])
    solvers = write(f"{top}\n[solvers.a]\ncommand = {arguments}", "solvers.toml")
    assert (
        command(
            "collect",
            solvers,
            solvers.parent / write("", "one").name,
            "--out",
            solvers.parent / "runs",
        )[0]
        == 0
    )
    return pd.read_csv(solvers.parent / "runs" / "runs.csv").iloc[0]


@pytest.mark.skipif(sys.platform != "linux", reason="needs /proc")
def test_shared_pages_count_once(command, write):
    assert collected(command, write, SHARING, 'cutoff = 9\nmemory = "200MB"')["status"] == "ok"


@pytest.mark.skipif(sys.platform != "linux", reason="needs /proc")
def test_a_process_that_has_ended_since_the_last_look_has_no_memory():
    with subprocess.Popen(["true"]) as process:
        os.waitid(os.P_PID, process.pid, os.WEXITED | os.WNOWAIT)
        seen = system.Usage(process.pid, 0, 0.0, 0.0, 10**9, False, False)
        assert system.proportional_memory(seen) == 0
    assert system.proportional_memory(seen) == 0


@pytest.mark.skipif(sys.platform != "linux", reason="needs /proc")
def test_children_that_nobody_waits_for_are_timed(command, write):
    assert collected(command, write, CARELESS, "cutoff = 9")["runtime"] > 0.5


def test_ctrl_z_pauses_the_solvers(solvers, instance, start, wait_for, survivors):
    arguments = "collect", solvers("a", "cutoff = 500"), instance(), "--out", "runs"
    process = start("-m", "gambleta_jax", *arguments)
    for number, state in ((0, "running"), (signal.SIGSTOP, "stopped"), (signal.SIGCONT, "running")):
        process.send_signal(number)
        wait_for(lambda: [survivor.status() for survivor in survivors()] == [state])  # noqa: B023
    process.kill()
    wait_for(lambda: not survivors())
