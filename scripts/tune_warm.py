"""Choose the constants of gambleta-warm by a coordinate search, and print them.

    python -m scripts.tune_warm ASLIB_FOLDER

The score is the mean gap closed on the scenarios, with ten folds counting as much as 100 and 25
given rows together. Any overhead above 9.4% on the bundled table, in ten folds, is subtracted ten
times. The search starts from the present constants, with orderings of its own seed.
"""

import argparse
import functools
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import jax
import numpy as np

import gambleta_jax as gj
from gambleta_jax.cli.session import use_compilation_cache
from gambleta_jax.engine.compiling import Program, compile_for
from gambleta_jax.engine.draws import draw_orderings
from gambleta_jax.engine.replay_jobs import play_orderings
from gambleta_jax.engine.setting import Rules, Setting
from gambleta_jax.methods.warm import Constants, from_constants
from gambleta_jax.tables import baselines
from scripts.pages import load_scenarios

SEED = 1
LEAST_GAIN = 0.001
PROTOCOLS = {"ten folds": {"folds": 10}, "100 rows": {"warm": 100}, "25 rows": {"warm": 25}}
PLAYS = {"ten folds": 1000, "100 rows": 5000, "25 rows": 5000}  # instances, for each table


def play(constants: Constants, *arguments: Any, **options: Any) -> Any:
    """Take the constants as data, so that each table compiles once."""
    return play_orderings(*arguments, method=from_constants(constants), **options).cost


class Trial:
    """One table under one protocol."""

    def __init__(self, table: gj.RuntimeTable, protocol: str, orderings: int = 1) -> None:
        setting = Setting(table, Rules(SEED, **PROTOCOLS[protocol]))
        size, warm = len(table.instances), setting.rules.warm
        count = max(-(-PLAYS[protocol] // size), orderings)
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


def scorer(folder: Path) -> Callable[[Constants], float]:
    """Compile everything, and return a function that prints the figures of some constants."""
    tables, pool = load_scenarios(folder), ThreadPoolExecutor(os.cpu_count())
    trials = {
        name: list(pool.map(functools.partial(Trial, protocol=name), tables)) for name in PROTOCOLS
    }
    bundled = Trial(gj.load_table(), "ten folds", 32)  # its runtimes are random, so one is too few

    @functools.cache
    def score(constants: Constants) -> float:
        pending = [
            pool.map(lambda trial: trial.gap_closed(constants), own) for own in trials.values()
        ]
        overhead = bundled.cost(constants) / bundled.baselines["oracle"] - 1
        gaps = [np.mean(list(own)) for own in pending]
        total = float(np.average(gaps, weights=[2, 1, 1]) - 10 * max(overhead - 0.094, 0))
        print(*(f"{figure:.4f}" for figure in (total, *gaps, overhead)), *constants, flush=True)
        return total

    return score


def main() -> None:
    """Change one constant at a time, as long as that gains more than chance would."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    use_compilation_cache()
    score, best, before = scorer(parser.parse_args().folder), Constants(), None
    print("score", *PROTOCOLS, "overhead", *Constants._fields, sep=", ")
    while best != before:
        before = best
        for name in Constants._fields:
            factor = 1.07 if name == "sharpness" else 1.4
            values = (float(f"{getattr(best, name) * own:.2g}") for own in (factor, 1 / factor))
            rival = max((best._replace(**{name: value}) for value in values), key=score)
            best = rival if score(rival) > score(best) + LEAST_GAIN else best
    print(best)


if __name__ == "__main__":
    main()
