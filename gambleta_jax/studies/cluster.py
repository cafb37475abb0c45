"""Sending chunks to Dask distributed. Workers need the package, but none of a user's files."""

import os
import pickle
import threading
import uuid
import warnings
from collections.abc import Generator, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cache, lru_cache, partial
from typing import Any

from gambleta_jax.batches.devices import Hardware
from gambleta_jax.batches.work import Arrays, Work, run_chunk
from gambleta_jax.descriptions import code_in
from gambleta_jax.errors import InputError, InputWarning, require
from gambleta_jax.numerics.jax_settings import applied, current_settings
from gambleta_jax.own_code import Sources, install, sources_to_send
from gambleta_jax.parts import own_parts
from gambleta_jax.studies.experiment import Chunk, Experiment, ahead, versions

_CHUNKS_PER_THREAD = 3  # under way, so that no worker waits and few results are held
_LEAST_UNDER_WAY = 16  # also for workers that join later
_CHECK_EVERY = 1.0  # seconds
# A built-in function and a text: a worker without this package can still unpickle those.
_NEEDED = "gambleta_jax", "jax", "optax"
_PROBE = f"[name for name in {_NEEDED} if not __import__('importlib.util').util.find_spec(name)]"


class UnfitWorkerError(InputError):
    """A fault of the cluster, which would fail every table alike."""


class _Gate:
    """Lets only so many of a worker's threads work at once."""

    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._inside = 0

    @contextmanager
    def passing(self, most: int) -> Iterator[None]:
        with self._changed:
            self._changed.wait_for(lambda: self._inside < most)
            self._inside += 1
        try:
            yield
        finally:
            with self._changed:
                self._inside -= 1
                self._changed.notify_all()


_GATE = _Gate()


def connect(address: str) -> Any:
    distributed = require("distributed", "dask", "--scheduler")
    try:
        return distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {error}") from None


def compute_on(
    client: Any, experiment: Experiment, chunks: list[Chunk]
) -> Generator[Arrays, None, None]:
    """Compute chunks on a cluster, and yield them in order."""
    # A task, unlike scattered data, can be computed again when its worker dies. Dask would look
    # inside the works, and a worker with other versions may fail to read them, so they are bytes.
    packed = _pack(experiment)
    token = uuid.uuid4().hex
    works = client.submit(bytes, packed, key=f"gambleta-{token}")
    # An adaptive cluster starts no worker until it has a task, and any worker can run this one.
    checked: set[str] = set()
    _wait(client, works, checked)
    run = partial(_run_remotely, _numeric_versions(), experiment.hardware)
    submit = partial(client.submit, run, works)
    numbered = enumerate(chunks)
    futures = (submit(*chunk, turn, key=f"gambleta-{token}-{turn}") for turn, chunk in numbered)

    def under_way() -> int:
        return max(_CHUNKS_PER_THREAD * sum(client.nthreads().values()), _LEAST_UNDER_WAY)

    for future in ahead(futures, under_way):
        yield _wait(client, future, checked).result()


def _wait(client: Any, future: Any, checked: set[str]) -> Any:
    """Wait for a task. Say so when there is no worker, and check those that join."""
    has_workers = True
    while True:
        had_workers = has_workers
        has_workers = bool(client.nthreads())
        if had_workers and not has_workers:
            message = f"waiting for a Dask worker to join {client.scheduler.address}."
            warnings.warn(message, InputWarning, stacklevel=1)
        with suppress(TimeoutError):
            future.exception(_CHECK_EVERY)
        is_done = future.done()  # asked first, so that its worker is among those checked
        _check_workers(client, checked)
        if is_done:
            return future


def _check_workers(client: Any, checked: set[str]) -> None:
    """Refuse a worker that could not run a chunk."""
    if new := sorted(client.nthreads().keys() - checked):
        replies = client.run(eval, _PROBE, {}, workers=new, on_error="ignore")
        for address, missing in replies.items():
            if missing:
                raise UnfitWorkerError(
                    f"the Dask worker at {address} lacks {', '.join(missing)}. Install the same "
                    "release of gambleta-jax there, and run the study again."
                )
            checked.add(address)


@cache
def _numeric_versions() -> dict[str, str]:
    return {name: versions()[name] for name in ("gambleta_jax", "source", "jax", "jaxlib", "optax")}


def _pack(experiment: Experiment) -> bytes:
    """A user's modules travel as their source, and their closures as cloudpickle sends them."""
    cloudpickle = require("cloudpickle", "dask", "a cluster")
    sources: Sources = {}
    for piece in own_parts([experiment.parts, experiment.shared_parts]):
        for code in code_in(piece):
            sources |= sources_to_send(code)
    try:
        return pickle.dumps((sources, cloudpickle.dumps(experiment.works)))
    except (TypeError, pickle.PicklingError) as error:
        raise InputError(f"your own code cannot be sent to the workers: {error}.") from None


@lru_cache(maxsize=2)
def _unpack(packed: bytes) -> list[Work]:
    sources, works = pickle.loads(packed)
    try:
        install(sources)
        return pickle.loads(works)
    except (ImportError, OSError) as error:
        raise UnfitWorkerError(f"a worker cannot load your own code: {error}") from None


def _run_remotely(
    expected: dict[str, str], hardware: Hardware, works: bytes, place: int, runs: range, turn: int
) -> Arrays:
    if _numeric_versions() != expected:
        raise UnfitWorkerError(f"a worker has {_numeric_versions()}, but the study has {expected}.")
    # Or JAX takes three quarters of a GPU's memory, which other workers may have to share.
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
    work = _unpack(works)[place]
    with applied(work.jax_settings):
        if different := set(work.jax_settings) - set(current_settings()):
            name, value = different.pop()
            raise UnfitWorkerError(f"the study has {name} = {value}, and a worker does not.")
    with _GATE.passing(_room_for(hardware, work.chunk_size * work.run_bytes)):
        return run_chunk(work, runs, hardware, turn)


@cache  # as the memory that is free falls while chunks run
def _room_for(hardware: Hardware, chunk_bytes: int) -> int:
    """Return how many chunks this worker's memory and devices take at once."""
    return replace(hardware, remote=False).concurrency(chunk_bytes, result_bytes=0)
