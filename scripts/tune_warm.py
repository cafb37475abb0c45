"""Choose the constants of gambleta-warm by a coordinate search, and print them.

    python -m scripts.tune_warm ASLIB_FOLDER

The score is the mean gap closed on the scenarios, averaged over ten folds, 100 given rows and 25,
less the overhead on the bundled table in ten folds. The orderings have a seed of their own.
"""

import functools
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import jax
import numpy as np

import gambleta_jax as gj
from gambleta_jax.engine.compiling import Program, compile_for
from gambleta_jax.engine.draws import draw_orderings
from gambleta_jax.engine.replay_jobs import play_orderings
from gambleta_jax.engine.setting import Rules, Setting
from gambleta_jax.methods.warm import Constants, from_constants
from gambleta_jax.tables import baselines

SEED = 1
PROTOCOLS = {"ten folds": {"folds": 10}, "100 rows": {"warm": 100}, "25 rows": {"warm": 25}}
PLAYS = {"ten folds": 1000, "100 rows": 3000, "25 rows": 3000}  # instances, for each table


def play(constants: Constants, *arguments: Any, **options: Any) -> Any:
    """Take the constants as data, so that each table compiles once."""
    return play_orderings(*arguments, method=from_constants(constants), **options).cost


class Trial:
    """One table under one protocol."""

    def __init__(self, table: gj.RuntimeTable, protocol: str) -> None:
        setting = Setting(table, Rules(SEED, **PROTOCOLS[protocol]))
        size, warm = len(table.instances), setting.rules.warm
        count = -(-PLAYS[protocol] // size)
        draws = setting.by_fold(
            draw_orderings(np.uint32(SEED), np.arange(count), setting.repetitions, size)
        )
        best = baselines.best_algorithms(table, 1, 10)
        self.baselines = {
            name: table.cost_of(np.take_along_axis(times, draws.order[:, warm:], axis=1), 10).mean()
            for name, times in baselines.times(table, 1, best, draws.repetition).items()
        }
        self.inputs = jax.device_put((setting.problem, setting.hidden, draws, np.int32([0, count])))
        program = Program.of(
            play, _as_data(Constants()), *self.inputs, warm=warm, fold_ends=setting.fold_ends
        )
        self.play = compile_for(jax.devices()[0], program)

    def cost(self, constants: Constants) -> float:
        """Return the mean cost."""
        return float(np.asarray(self.play(_as_data(constants), *self.inputs)[0], np.float64).mean())

    def gap_closed(self, constants: Constants) -> float:
        """Return the part of the gap from the single best to the oracle that is closed."""
        best = self.baselines["single_best"]
        return (best - self.cost(constants)) / (best - self.baselines["oracle"])


def _as_data(constants: Constants) -> Constants:
    return Constants(*map(np.float32, constants))


def scorer(folder: Path) -> Any:
    """Compile everything, and return a function from constants to their figures."""
    warnings.simplefilter("ignore", gj.InputWarning)
    tables = [gj.load_table(path.parent) for path in sorted(folder.glob("*/description.txt"))]
    pool = ThreadPoolExecutor(2)
    trials = {
        name: list(pool.map(functools.partial(Trial, protocol=name), tables)) for name in PROTOCOLS
    }
    bundled = Trial(gj.load_table(), "ten folds")

    @functools.cache
    def figures(constants: Constants) -> dict[str, Any]:
        pending = {
            name: pool.map(lambda trial: trial.gap_closed(constants), own)
            for name, own in trials.items()
        }
        overhead = bundled.cost(constants) / bundled.baselines["oracle"] - 1
        gaps = {name: np.array(list(own)) for name, own in pending.items()}
        return {"score": np.mean(list(gaps.values())) - overhead, "overhead": overhead, **gaps}

    return figures
