"""Print the host's CPU seconds for summarising one accelerator's chunk, baselines included."""

import time

import jax
import numpy as np

import gambleta_jax as gj
from gambleta_jax.batches.devices import Hardware
from gambleta_jax.batches.replay_work import baseline_work, method_work, with_neighbours
from gambleta_jax.batches.work import summarise
from gambleta_jax.engine.setting import Rules, Setting

ORDERINGS = 16_384


def main() -> None:
    """A few orderings are really played, and repeated to fill the chunk."""
    setting = Setting(gj.load_table(), Rules())
    cpu = Hardware("cpu")
    work = method_work("gambleta3", gj.methods.gambleta3(), setting, cpu)[0]
    size = work.chunk_size
    work = with_neighbours(work, setting, cpu)
    device = cpu.device_for(0)
    draws = work.draw(device, np.arange(size, dtype=np.int32))
    few = draws, work.play(device, draws, np.int32(size))
    draws, played = jax.tree.map(lambda values: np.concatenate([values] * (ORDERINGS // size)), few)
    started = time.process_time()
    summarise(baseline_work(setting, cpu), (draws, None), ORDERINGS)
    summarise(work, (draws, played), ORDERINGS)
    print(time.process_time() - started)


if __name__ == "__main__":
    main()
