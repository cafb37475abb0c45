"""Time one case with whichever release is on the path, and print JSON.

python one_case.py METHOD_OR_BANDIT TABLE_OR_ENVIRONMENT
"""

import json
import sys
import time
from typing import Any

import jax.numpy as jnp

import gambleta_jax as gj


def sorting(problem: Any, forecast: Any, progress: Any) -> Any:
    """A user's allocator that cannot go into one compiled loop."""
    duration = jnp.maximum(progress.elapsed, forecast.grid.low)
    chances = forecast.probability(progress.spent + duration) - forecast.probability(progress.spent)
    weights = 0.5 ** jnp.argsort(jnp.argsort(-chances))
    return gj.allocators.Step(weights / weights.sum(), duration)


def main() -> None:
    """Time whole calls less their compiling, so that all the work around the engine counts."""
    name, source = sys.argv[1:]
    method = (
        gj.methods.gambleta([gj.allocators.Allocator(name, sorting)]) if name == "sorting" else name
    )
    table = (
        None
        if source in ("bernoulli", "pareto")
        else gj.load_table(None if source == "bundled" else source)
    )
    seconds, compiling = [], []
    for _ in range(2):
        started = time.perf_counter()
        result = gj.regret(source, name, 4096) if table is None else gj.replay(table, method, 64)
        compiling.append(result.timing["compile_s"])
        seconds.append(time.perf_counter() - started - compiling[-1])
    print(
        json.dumps(
            {
                "run_s": min(seconds),
                "compile_s": compiling[0],
                "jax": result.provenance["versions"]["jax"],
            }
        )
    )


if __name__ == "__main__":
    main()
