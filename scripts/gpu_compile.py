"""Compile every method and bandit for a GPU that is not there, and count what a chunk would launch.

    python -m scripts.gpu_compile TARGET_CONFIG [--scenario FOLDER]

It needs the `cuda` extra but no device. TARGET_CONFIG describes a GPU in XLA's text format, as the
files in XLA's `gpu_specs` folder do. The counts go to docs/performance.md.
"""

import argparse
import functools
import os
import re
from pathlib import Path
from typing import Any, NamedTuple

os.environ["JAX_SKIP_CUDA_CONSTRAINTS_CHECK"] = "1"

import jax
import numpy as np
from jax.experimental import topologies

import gambleta_jax as gj
from gambleta_jax.bandits.catalogue import BANDITS
from gambleta_jax.engine.compiling import compile_for
from gambleta_jax.engine.devices import Hardware
from gambleta_jax.engine.replay_jobs import MethodJob
from gambleta_jax.engine.setting import Rules, Setting
from gambleta_jax.methods.catalogue import METHODS, make_method
from gambleta_jax.reports.tables import TextTable
from gambleta_jax.studies.games import Regret, plan_games
from scripts.pages import PERFORMANCE, rewrite_part

# Operations that launch nothing.
_FREE = {"parameter", "constant", "get-tuple-element", "tuple", "bitcast", "add-dependency"}
_INSTRUCTION = re.compile(r"^ +(?:ROOT )?%\S+ = (?:\(.*?\)|\S+) ([\w-]+)\((.*)$", re.MULTILINE)


class Count(NamedTuple):
    """Kernel launches, and the times that the host must wait for a loop's condition."""

    launches: float
    waits: float


class Module:
    """A compiled program, from its text."""

    def __init__(self, text: str) -> None:
        found = re.findall(r"(?m)^(ENTRY )?%(\S+) .*\{\n((?:  .*\n)+)\}", text)
        self.bodies = {name: _INSTRUCTION.findall(body) for _, name, body in found}
        self.entry = next(name for is_entry, name, _ in found if is_entry)

    def count(self, turns: float, name: str | None = None) -> Count:
        """Count with so many turns for each loop of unknown length."""
        total = np.zeros(2)
        for operation, rest in self.bodies[name or self.entry]:
            inner = functools.partial(self._count_called, turns, rest)
            if operation == "while":
                known = re.search(r'known_trip_count":\{"n":"(\d+)"', rest)
                if known:
                    total += int(known[1]) * inner("body")
                else:
                    total += turns * inner("body") + (turns + 1) * (
                        inner("condition") + np.array([0, 1])
                    )
            elif operation == "call":
                total += inner("to_apply")
            elif operation not in _FREE and not operation.endswith("-done"):
                total += [1, operation == "conditional"]
        return Count(*total)

    def _count_called(self, turns: float, rest: str, key: str) -> np.ndarray:
        return np.array(self.count(turns, re.search(rf"{key}=%([\w.-]+)", rest)[1]))

    def unordered(self) -> int:
        """Count the scatters that may add to one cell in any order."""
        return sum(
            operation == "scatter" and "unique_indices=true" not in rest
            for body in self.bodies.values()
            for operation, rest in body
        )


def describe(compiled: Any, length: int) -> list[str]:
    """Split the counts into those for each instance or trial, and those for each step."""
    module, memory = Module(compiled.as_text()), compiled.memory_analysis()
    idle, one = np.array(module.count(0)) / length, np.array(module.count(1)) / length
    size = memory.temp_size_in_bytes + memory.output_size_in_bytes + memory.argument_size_in_bytes
    counts = [f"{count:,.0f}" for pair in zip(idle, one - idle, strict=True) for count in pair]
    return [*counts, f"{size / 2**20:,.0f}", str(module.unordered())]


def main() -> None:
    """Compile each, and rewrite the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("target", type=Path)
    parser.add_argument("--scenario", type=Path, help="an ASlib scenario to compile for as well")
    options = parser.parse_args()
    config = options.target.read_text()
    device = topologies.get_topology_desc(
        "gpu", "cuda", target_config=config, topology="1x1x1"
    ).devices[0]
    rows, gpu = [], Hardware("gpu")

    def add(name: str, place: str, job: Any, length: int) -> None:
        rows.append(
            [
                name,
                place,
                f"{job.chunk_size:,}",
                *describe(compile_for(device, job.program), length),
            ]
        )
        print(*rows[-1], flush=True)

    for table in map(gj.load_table, {None: None, options.scenario: None}):
        for name in METHODS:
            add(
                name,
                table.name,
                MethodJob(Setting(table, Rules()), make_method(name), gpu),
                len(table.instances),
            )
    (game,) = plan_games("bernoulli", [10], [1024], [1.0], False, None)
    for name in BANDITS:
        add(name, "bernoulli", Regret(game, name, 1, 0, gpu).jobs[0], game.trials)
    header = ["launches: instance", "step", "waits: instance", "step", "MB", "unordered"]
    table = TextTable(["method or bandit", "on", "lanes", *header], rows, 2)
    made = f"Compiled for `{options.target.stem}` with JAX {jax.__version__}."
    rewrite_part(PERFORMANCE, "gpu", f"{table.markdown()}\n{made}\n")


if __name__ == "__main__":
    main()
