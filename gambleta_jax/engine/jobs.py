"""Jobs, cut into chunks of a fixed shape and spread over threads and devices.

A lane is the place of one ordering or run in a chunk. Number ``i`` always has lane ``i mod size``
of a chunk of the same size, because under ``vmap`` float32 results can depend on a batch's shape.
So results do not depend on how many are asked for, or on which device or worker takes a chunk.
"""

import abc
import collections
import contextlib
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import numpy as np

from gambleta_jax.engine.compiling import Program, compile_for
from gambleta_jax.engine.devices import Hardware

# Arrays with a row for each ordering, except that names ending in "_sum" are exact totals.
Arrays = dict[str, np.ndarray]


class Job(abc.ABC):
    """One method on one table, or one bandit in one game, for any orderings or runs.

    Attributes:
        chunk_size: How many orderings one compiled call takes.
        chunk_bytes: About how much memory such a call needs.
        result_bytes: How much of the result belongs to each ordering.
        compile_seconds: The time spent tracing and compiling so far.
    """

    chunk_size: int
    chunk_bytes: int
    result_bytes: int

    def __init__(self, hardware: Hardware) -> None:
        self.hardware = hardware
        self.compile_seconds = 0.0
        self._prepared: dict[Any, Any] = {}
        self._lock = threading.Lock()

    @abc.abstractmethod
    def _prepare(self, device: Any) -> Any:
        """Compile for a device, and put the inputs there."""

    @abc.abstractmethod
    def _run(self, prepared: Any, indices: np.ndarray, wanted: slice) -> Arrays:
        """Run one chunk, and return the arrays of the wanted lanes."""

    @contextlib.contextmanager
    def _compiling(self) -> Iterator[None]:
        started = time.perf_counter()
        yield
        self.compile_seconds += time.perf_counter() - started

    def _compile(self, device: Any, program: Program) -> Callable[..., Any]:
        with self._compiling():
            compiled = compile_for(device, program)
        return lambda *arguments: compiled(*arguments)[0]

    def prepare(self, span: range) -> Any:
        """Get ready on the device whose turn this span is."""
        devices = self.hardware.devices()
        device = devices[span.start // self.chunk_size % len(devices)]
        with self._lock:
            if device not in self._prepared:
                self._prepared[device] = self._prepare(device)
            return self._prepared[device]

    def run(self, span: range) -> Arrays:
        """Compute a span of orderings that lies within one chunk."""
        first = span.start - span.start % self.chunk_size
        indices = np.arange(first, first + self.chunk_size).astype(np.int32)
        return self._run(self.prepare(span), indices, slice(span.start - first, span.stop - first))

    def spans(self, start: int, stop: int) -> list[range]:
        """Cut a range of orderings at the limits of chunks."""
        limits = range(start - start % self.chunk_size, stop, self.chunk_size)
        return [
            range(max(first, start), min(first + self.chunk_size, stop))
            for first in limits
            if start < stop
        ]

    def release(self) -> None:
        """Free the inputs that were put on devices."""
        self._prepared.clear()


def run_spans(job: Job, spans: list[range], concurrency: int) -> Iterator[tuple[range, Arrays]]:
    """Compute spans on several threads, yielding them in order with few held at a time.

    One chunk uses one core, so each core takes chunks of its own.
    """
    for span in spans[: len(job.hardware.devices())]:
        job.prepare(span)
    pool = ThreadPoolExecutor(concurrency)
    waiting: collections.deque[tuple[range, Future[Arrays]]] = collections.deque()
    try:
        for span in spans:
            waiting.append((span, pool.submit(job.run, span)))
            if len(waiting) > 2 * concurrency:
                done, future = waiting.popleft()
                yield done, future.result()
        for done, future in waiting:
            yield done, future.result()
    finally:
        pool.shutdown(cancel_futures=True)
        job.release()


def gather(
    parts: Iterable[tuple[range, Arrays]], size: int, on_part: Callable[[range], None] | None = None
) -> Arrays:
    """Put spans together into the arrays of orderings 0 to ``size``."""
    whole: Arrays = {}
    for span, arrays in parts:
        for name, values in arrays.items():
            if name.endswith("_sum"):
                whole[name] = whole.get(name, 0) + values
                continue
            if name not in whole:
                whole[name] = np.empty((size, *values.shape[1:]), values.dtype)
            whole[name][span.start : span.stop] = values
        if on_part is not None:
            on_part(span)
    return whole
