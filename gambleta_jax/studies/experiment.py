"""Running the work of a replay or of a game, chunk by chunk, and making a result of it."""

import importlib.metadata
import itertools
import platform
import time
from collections import Counter, deque
from collections.abc import Callable, Collection, Generator, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from typing import Any

from gambleta_jax.batches.devices import Hardware
from gambleta_jax.batches.work import Arrays, Work, accumulate, run_chunk
from gambleta_jax.numerics.jax_settings import applied
from gambleta_jax.version import SOURCE, __version__

MAX_SIZE = 10**9
# Called with what is being computed, how many orderings or runs of it are done, and of how many.
OnProgress = Callable[[str, int, int], None]
Chunk = tuple[int, range]  # the place of a work in its experiment, and some of its run numbers
Compute = Callable[[list[Chunk]], Generator[Arrays, None, None]]


@dataclass(frozen=True, eq=False)
class Experiment:
    """Pieces of work over the same ``size`` orderings or games.

    Attributes:
        identity: What all the works' numbers depend on, but for the software and the size.
        parts: The method or bandit of each work, by its name. The baselines have none.
        shared_parts: What else may hold a user's code: an environment, or an order's function.
        assemble: Makes the result from each work's arrays, the timing and the provenance.
        timing: The seconds of compiling and running.
    """

    name: str
    works: list[Work]
    size: int
    hardware: Hardware
    identity: dict[str, Any]
    parts: dict[str, Any]
    shared_parts: list[Any]
    assemble: Callable[..., Any]
    timing: Counter[str] = field(default_factory=Counter)

    def chunks(self) -> list[Chunk]:
        self.concurrency()  # which refuses what cannot fit, before the chunks are even listed
        works = enumerate(self.works)
        return [(place, runs) for place, work in works for runs in work.chunks(self.size)]

    def run(
        self,
        progress: OnProgress | None = None,
        compute: Compute | None = None,
        stored: Collection[Chunk] = (),
    ) -> Any:
        """Get every chunk, from ``compute`` or else here and now, and return the result.

        Progress starts from the chunks that are ``stored`` already.
        """
        report = progress or (lambda *_: None)
        compiled = self.timing["compile_s"]
        chunks = self.chunks()
        arrays: list[Arrays] = [{} for _ in self.works]
        done = [0] * len(self.works)
        for place, runs in stored:
            done[place] += len(runs)
        computed = (compute or self.compute)(chunks)
        with timed(self.timing, "run_s"), closing(computed):
            for place, runs in chunks:
                if not runs.start:
                    report(self.works[place].name, done[place], self.size)
                accumulate(arrays[place], runs, next(computed), self.size)
                if (place, runs) not in stored:
                    done[place] += len(runs)
                    report(self.works[place].name, done[place], self.size)
        self.timing["run_s"] -= self.timing["compile_s"] - compiled
        timing = {key: float(self.timing[key]) for key in ("compile_s", "run_s")}
        provenance = {"versions": versions(), "device": self.hardware.describe()}
        return self.assemble(arrays, timing=timing, provenance=provenance)

    def concurrency(self) -> int:
        """Return how many chunks to run at once, or refuse what cannot fit."""
        chunk_bytes = max(work.chunk_size * work.run_bytes for work in self.works)
        result_bytes = self.size * sum(work.result_bytes for work in self.works)
        return self.hardware.concurrency(chunk_bytes, result_bytes)

    def compute(self, chunks: list[Chunk]) -> Generator[Arrays, None, None]:
        """Compute chunks on threads. One chunk uses one core, so each core takes its own."""
        threads = self.concurrency()
        compiled = set()
        with timed(self.timing, "compile_s"):
            for turn, (place, runs) in enumerate(chunks):
                work = self.works[place].fitted(runs)
                device = self.hardware.device_for(turn)
                if (place, work.chunk_size, device) in compiled:
                    continue
                compiled.add((place, work.chunk_size, device))
                with applied(work.jax_settings):
                    for program in filter(None, (work.draw, work.play)):
                        program.compile(device)
        pool = ThreadPoolExecutor(threads)
        try:
            futures = (
                pool.submit(run_chunk, self.works[place], runs, self.hardware, turn)
                for turn, (place, runs) in enumerate(chunks)
            )
            yield from (future.result() for future in ahead(futures, lambda: 2 * threads))
        finally:
            pool.shutdown(cancel_futures=True)


def ahead(futures: Iterator[Any], count: Callable[[], int]) -> Iterator[Any]:
    """Yield futures in order, with so many more under way. So totals always round alike."""
    waiting: deque[Any] = deque()
    while True:
        waiting.extend(itertools.islice(futures, max(count() + 1 - len(waiting), 0)))
        if not waiting:
            return
        yield waiting.popleft()


@contextmanager
def timed(timing: Any, key: str) -> Iterator[None]:
    started = time.perf_counter()
    yield
    timing[key] += time.perf_counter() - started


def versions() -> dict[str, str]:
    """Return the versions of everything that takes part in the numbers."""
    names = "jax", "jaxlib", "optax", "numpy", "pandas"
    libraries = {name: importlib.metadata.version(name) for name in names}
    python = platform.python_version()
    return {"gambleta_jax": __version__, "source": SOURCE, **libraries, "python": python}
