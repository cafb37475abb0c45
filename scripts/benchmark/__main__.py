"""Measure speed, memory and growth, and rewrite the figures in docs/performance.md.

    python -m scripts.benchmark ASLIB_FOLDER

It runs on JAX's default device, so on a GPU machine it measures the GPU. It needs Linux.
"""

import argparse
import importlib.metadata
import re
import sys
import tempfile
from pathlib import Path
from typing import Any

from gambleta_jax.reports.tables import TextTable
from scripts.benchmark.measuring import CORES, Process, run_process
from scripts.machine import describe_machine

PAGE = Path(__file__).parents[2] / "docs" / "performance.md"
GROWTH = {  # method, orderings, instances, algorithms, features; the place of the one that grows
    "orderings": (["gambleta-plus", 10_000, 100, 2, 3], 1),
    "instances": (["gambleta-plus", 128, 5_000, 2, 3], 2),
    "algorithms": (["gambleta-plus", 128, 200, 30, 3], 3),
    "features": (["gambleta-plus", 128, 1_000, 4, 100], 4),
    "features, with thompson": (["thompson", 32, 100, 4, 100], 4),
}


def command(*arguments: object, **options: Any) -> Process:
    """Run ``gambleta`` in a new process."""
    print("gambleta", *arguments, file=sys.stderr)
    return run_process("-m", "gambleta_jax", *arguments, **options)


def verdict(met: bool) -> str:
    """Say whether a target was met."""
    return "met" if met else "missed"


def side_by_side(aslib: Path) -> TextTable:
    """Run each pair in a process of its own."""

    def pair(name: str, cores: int | None = None) -> dict[str, Any]:
        print(name, file=sys.stderr)
        return run_process("-m", "scripts.benchmark.pairs", name, aslib, cores=cores).json()

    smpy, gambleta3 = pair("smpybandits", cores=1), pair("gambleta3")
    pairs = [
        ("exp3light-a, 8,192 runs, one core", f"SMPyBandits {smpy['version']} Exp3", smpy, 1000),
        ("exp3light-a, 16,384 runs", "numba", pair("bandit_numba"), 2),
        ("gambleta3, 1,000 orderings", "NumPy", gambleta3["numpy"], 200),
        ("gambleta3, 1,000 orderings", "numba", gambleta3["numba"], 1),
        ("thompson, 512 orderings", "NumPy", pair("thompson_numpy"), 100),
    ]
    rows = []
    for work, rival, found, target in pairs:
        speedup, compiling = found["their_s"] / found["our_s"], found.get("their_compile_s")
        times = [
            f"{found['our_s']:.2f} + {found['our_compile_s']:.1f}",
            f"{found['their_s']:,.2f}" + (f" + {compiling:.1f}" if compiling else ""),
        ]
        means = f"{found['our_mean']:,.0f} and {found['their_mean']:,.0f}"
        rows.append(
            [
                work,
                rival,
                *times,
                means,
                f"{speedup:,.{2 * (speedup < 10)}f}×",
                f"{target:,}×: {verdict(speedup >= target)}",
            ]
        )
    return TextTable(
        ["work", "against", "ours: run + compile (s)", "theirs (s)", "means", "speed-up", "target"],
        rows,
        2,
    )


def limit_row(what: str, value: float, limit: float, unit: str = "s") -> list[str]:
    """Set a figure beside its upper limit."""
    return [what, f"{value:.2f} {unit}", f"{limit:g} {unit}: {verdict(value <= limit)}"]


def method_rows(method: str, limit: float) -> list[list[str]]:
    """Time 1,000 orderings of the bundled table: cold, then cached, then on one core."""
    arguments = "run", "--method", method, "--orderings", 1000, "--json"
    with tempfile.TemporaryDirectory() as cache:
        cold, cached, alone = (
            command(*arguments, cache=cache, cores=cores).json()["timing"]
            for cores in (None, None, 1)
        )
    run_seconds = min(cold["run_s"], cached["run_s"])
    speedup, target = alone["run_s"] / run_seconds, 0.9 * len(CORES)
    return [
        limit_row(f"{method}: 1,000 orderings of the bundled table", run_seconds, limit),
        limit_row(f"{method}: compiling", cold["compile_s"], 5),
        limit_row(f"{method}: compiling on a second run", cached["compile_s"], 1),
        [
            f"{method}: {len(CORES)} cores against one",
            f"{speedup:.2f}×",
            f"{target:g}×: {verdict(speedup >= target)}",
        ],
    ]


def commands(aslib: Path) -> TextTable:
    """Time whole commands, as a user meets them."""
    with tempfile.TemporaryDirectory() as out:
        csp = command(
            "run", aslib / "CSP-2010", "--method", "gambleta3", "--orderings", 1000, "--out", out
        )
    games = command("regret", "--env", "bernoulli", "--runs", 10**6, "--trials", 1000, "--arms", 10)
    rows = [
        *method_rows("gambleta3", 20),
        *method_rows("gambleta-plus", 10),
        limit_row("gambleta --help", command("--help").seconds, 0.5),
        limit_row("gambleta run, with no arguments and nothing cached", command("run").seconds, 60),
        limit_row("gambleta3 on CSP-2010, 1,000 orderings, whole command", csp.seconds, 120),
        limit_row("its peak memory", csp.peak_gb, 2, "GB"),
        [
            "10⁶ Bernoulli games of 1,000 trials and 10 arms, whole command",
            f"{games.seconds:.0f} s",
            "",
        ],
        limit_row("its peak memory", games.peak_gb, 2, "GB"),
    ]
    return TextTable(["what", "measured", "target"], rows)


def growth(_: Path) -> TextTable:
    """Measure at a usual size, and at ten times that, along each axis."""
    rows = []
    for axis, (usual, place) in GROWTH.items():
        print("growth in", axis, file=sys.stderr)
        large = [value * 10 if index == place else value for index, value in enumerate(usual)]
        runs = [run_process("-m", "scripts.benchmark.growth", *sizes) for sizes in (usual, large)]
        first, second = (run.json()["seconds"] for run in runs)
        shape = " × ".join(f"{size:,}" for size in large[1:])
        rows.append(
            [
                axis,
                shape,
                f"{first:.1f} → {second:.1f}",
                f"{second / first:.1f}×",
                f"{runs[0].peak_gb:.2f} → {runs[1].peak_gb:.2f}",
            ]
        )
    return TextTable(
        [
            "ten times the",
            "orderings × instances × algorithms × features",
            "time (s)",
            "factor",
            "peak memory (GB)",
        ],
        rows,
        2,
    )


def hardware() -> str:
    """Name the machine, the device and the versions."""
    device = run_process(
        "-c", "from gambleta_jax.engine.devices import Hardware; print(Hardware().describe())"
    ).output.strip()
    versions = ", ".join(
        f"{name} {importlib.metadata.version(name)}" for name in ("jax", "optax", "numpy", "numba")
    )
    return (
        "Measured on {cores} cores of {processor} ({system}), Python {python}, ".format(
            **describe_machine()
        )
        + f"{versions}; device {device}."
    )


def main() -> None:
    """Rewrite each marked part of the page as soon as it is measured."""
    parts = {"side-by-side": side_by_side, "commands": commands, "growth": growth}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("aslib", type=Path)
    parser.add_argument("--only", choices=parts, nargs="+", default=list(parts))
    options = parser.parse_args()
    for name in options.only:
        text = f"{parts[name](options.aslib).markdown()}\n{hardware()}\n"
        print(text)
        before, _, after = re.split(
            rf"(?s)(?<=<!-- {name} -->\n)(.*?)(?=<!-- end -->)", PAGE.read_text("utf-8"), maxsplit=1
        )
        PAGE.write_text(before + text + after, "utf-8")


if __name__ == "__main__":
    main()
