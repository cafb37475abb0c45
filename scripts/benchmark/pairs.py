"""The package beside other implementations of the same work. Each pair prints JSON.

python -m scripts.benchmark.pairs NAME ASLIB_FOLDER
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

import gambleta_jax as gj
from gambleta_jax.bandits.explicit_exploration import exploration_rate
from scripts.benchmark.measuring import CORES, agreement, run_process, timed
from scripts.reference import gambleta as plain
from scripts.reference import numba_bandit, numba_gambleta
from scripts.reference.engine_draws import engine_orderings
from scripts.reference.thompson import thompson

Report = dict[str, Any]
LOSS_BOUND = 3.0
LOSSES = LOSS_BOUND * np.random.default_rng(0).random((1899, 10)) * np.linspace(0.5, 1, 10)
_SMPYBANDITS = Path(__file__).parents[2] / "build" / "smpybandits"


def _ours(run: Any, repeats: int = 2) -> tuple[Report, Any]:
    results = [run() for _ in range(repeats)]
    return {
        "our_s": min(result.timing["run_s"] for result in results),
        "our_compile_s": results[0].timing["compile_s"],
    }, results[0]


def _play(runs: int) -> tuple[Report, np.ndarray]:
    report, result = _ours(lambda: gj.regret(LOSSES, runs=runs, shuffle=True), repeats=3)
    return report, result.regrets().to_numpy(float).ravel()


def smpybandits(_: Path) -> Report:
    """Time Exp3Light-A against its Exp3, and check its Exp3 against ours."""
    python, runs, theirs_runs = _SMPYBANDITS / "bin" / "python", 8192, 100
    if not (_SMPYBANDITS / "installed").exists():
        subprocess.run([sys.executable, "-m", "venv", _SMPYBANDITS], check=True)
        subprocess.run(
            [python, "-m", "pip", "install", "-q", "SMPyBandits", "scipy<1.14", "setuptools<80"],
            check=True,
            stdout=sys.stderr,
        )
        (_SMPYBANDITS / "installed").touch()
    with tempfile.NamedTemporaryFile(suffix=".npy") as file:
        np.save(file.name, LOSSES)
        script, gamma = (
            Path(__file__).with_name("smpybandits_exp3.py"),
            exploration_rate(10, 10, 1899),
        )
        theirs = run_process(
            script, file.name, LOSS_BOUND, gamma, theirs_runs, python=str(python)
        ).json()
    our_exp3 = (
        gj.regret(LOSSES, f"exp3:{LOSS_BOUND}", 1024, shuffle=True)
        .regrets()
        .to_numpy(float)
        .ravel()
    )
    timing = {"their_s": theirs["seconds"] * runs / theirs_runs, "version": theirs["version"]}
    return _play(runs)[0] | timing | agreement(our_exp3, theirs["regrets"])


def bandit_numba(_: Path) -> Report:
    """Exp3Light-A against a parallel numba loop."""
    runs = 16_384
    compile_seconds, _regrets = timed(lambda: numba_bandit.final_regrets(LOSSES, 1))
    seconds, theirs = timed(lambda: numba_bandit.final_regrets(LOSSES, runs), repeats=3)
    report, ours = _play(runs)
    return (
        report | {"their_s": seconds, "their_compile_s": compile_seconds} | agreement(ours, theirs)
    )


def gambleta3(_: Path) -> Report:
    """GambleTA3 against NumPy and against numba, on the same draws."""
    table, orderings, sample = gj.load_table(), 1000, 4
    report, result = _ours(lambda: gj.replay(table, "gambleta3", orderings))
    ours, draws = result.costs()["gambleta3"].to_numpy(), engine_orderings(table, orderings)
    data = plain.prepare(table.runtimes, table.features, table.feature_costs, table.cutoff)
    seconds, costs = timed(
        lambda: [
            plain.gambleta3(data, *(part[index] for part in draws)).cost.mean()
            for index in range(sample)
        ]
    )
    with_numpy = {"their_s": seconds * orderings / sample / len(CORES)} | agreement(ours, costs)
    fixed = data.site, data.nearest, data.edges
    compile_seconds, _costs = timed(
        lambda: numba_gambleta.mean_costs(*(part[:2] for part in draws), *fixed)
    )
    seconds, costs = timed(lambda: numba_gambleta.mean_costs(*draws, *fixed), repeats=2)
    with_numba = {"their_s": seconds, "their_compile_s": compile_seconds} | agreement(ours, costs)
    return {"numpy": report | with_numpy, "numba": report | with_numba}


def thompson_numpy(aslib: Path) -> Report:
    """Thompson sampling against the plain loop, which is credited with perfect use of the cores."""
    table, orderings, sample, random = (
        gj.load_table(aslib / "SAT11-RAND"),
        512,
        16,
        np.random.default_rng(0),
    )
    report, result = _ours(lambda: gj.replay(table, "thompson", orderings))
    parts = table.runtimes[..., 0], table.features, table.feature_costs, table.cutoff
    seconds, costs = timed(
        lambda: [
            thompson(*parts, random.permutation(len(table.instances)), random)
            for _ in range(sample)
        ]
    )
    return (
        report
        | {"their_s": seconds * orderings / sample / len(CORES)}
        | agreement(result.costs()["thompson"].to_numpy(), costs)
    )


if __name__ == "__main__":
    measure = {
        pair.__name__: pair for pair in (smpybandits, bandit_numba, gambleta3, thompson_numpy)
    }
    print(json.dumps(measure[sys.argv[1]](Path(sys.argv[2]))))
