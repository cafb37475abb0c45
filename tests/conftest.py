import gc
import os
import subprocess
import sys
import time
from importlib.metadata import version
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest
from hypothesis import settings

import gambleta_jax as gj
from gambleta_jax.batches.cache import use_cache
from gambleta_jax.cli.main import main
from gambleta_jax.engine.compiler_tricks import compiling
from scripts.results.common import load_scenarios

pytest_plugins = ["tests.solver_fixtures"]
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


# Most of the suite's time is compiling, so LLVM does not optimise. XLA's own rewrites stay.
UNOPTIMISED = "--xla_backend_optimization_level=0 "
os.environ["NUMBA_DISABLE_JIT"] = "1"
os.environ["XLA_FLAGS"] = UNOPTIMISED + os.environ.get("XLA_FLAGS", "")
if version("jaxlib").startswith(("0.8.", "0.9.", "0.10.")):  # the later ones abort at this flag
    os.environ["XLA_FLAGS"] += " --xla_cpu_use_fusion_emitters=false"


@pytest.fixture(scope="session", autouse=True)
def _private_cache(tmp_path_factory):
    """Share compiled code among the workers and the commands that they start, and nothing else."""
    base = tmp_path_factory.getbasetemp()
    folder = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "cache"
    os.environ["XDG_CACHE_HOME"] = str(folder)
    use_cache()
    jax.config.update("jax_compilation_cache_max_size", -1)  # or each write lists the folder
    gc.freeze()  # tracing makes many objects, and each collection would walk the libraries' too
    gc.set_threshold(50_000, 20, 100)


@pytest.fixture
def optimised(monkeypatch):
    """Compile the engine's programs as for a user, in a test that plays much."""
    jax.devices()  # XLA reads its flags once, and other tests need them
    monkeypatch.setenv("XLA_FLAGS", os.environ["XLA_FLAGS"].removeprefix(UNOPTIMISED))
    compiling._compile_fastest.cache_clear()
    monkeypatch.setattr(compiling, "_by_text", {})


@pytest.fixture
def quick_figures(monkeypatch):
    """Build a report's figures but render none, in a test that is about something else."""
    monkeypatch.setattr("gambleta_jax.reports.report.render", lambda *_: b"figure")


@pytest.fixture(scope="session")
def aslib():
    if not os.environ.get("GAMBLETA_ASLIB_DIR"):
        pytest.skip("GAMBLETA_ASLIB_DIR is not set")
    return Path(os.environ["GAMBLETA_ASLIB_DIR"])


@pytest.fixture(scope="session")
def scenarios(aslib):
    with pytest.warns(gj.InputWarning):  # results/aslib shows what of
        return load_scenarios(aslib)


@pytest.fixture(scope="session")
def small():
    """Three algorithms, each good in one region of the first feature; features cost time."""
    random = np.random.default_rng(0)
    features = pd.DataFrame(random.random((60, 2)), columns=["x", "y"]).rename_axis("instance")
    apart = np.abs(features[["x"]].to_numpy() - [0.1, 0.5, 0.9])
    runtimes = pd.DataFrame(np.exp(9 * apart + random.normal(0, 1.2, (60, 3))), columns=list("abc"))
    runtimes.iloc[::15] = np.inf
    runtimes[runtimes >= 100] = np.inf
    features["feature_cost"] = random.random(60) / 10
    return gj.load_table(runtimes, cutoff=100, features=features, name="small")


@pytest.fixture
def float64():
    with jax.enable_x64():
        yield


@pytest.fixture(scope="session")
def bundled():
    return gj.load_table()


@pytest.fixture
def write(tmp_path):
    def write_file(content, name="table.csv"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write_file


@pytest.fixture
def command(capsys):
    """Run the command in this process; return its exit status, output and errors."""

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return stop.value.code, *capsys.readouterr()

    return run


@pytest.fixture(scope="session")
def python():
    """Run code in a new process, and return what it prints."""

    def run(code, **environment):
        done = subprocess.run(
            [sys.executable, "-c", code],
            env=os.environ | environment,
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    return run


@pytest.fixture
def start(tmp_path):
    """Start Python processes, which are killed when the test ends."""
    started = []

    def start_process(*arguments, **options):
        with (tmp_path / f"process-{len(started)}.log").open("w") as log:
            started.append(
                subprocess.Popen(
                    [sys.executable, *map(str, arguments)], stdout=log, stderr=log, **options
                )
            )
        return started[-1]

    yield start_process
    for process in started:
        process.kill()
        process.wait()


@pytest.fixture
def wait_for():
    def wait(condition):
        deadline = time.monotonic() + 120
        while not condition():
            assert time.monotonic() < deadline, "gave up waiting"
            time.sleep(0.005)

    return wait
