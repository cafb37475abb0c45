"""Millions of texts in one buffer, with no Python object for each."""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from jaxtyping import Bool, Float, Int

from gambleta_jax.machine import usable_cores

THREADS = min(usable_cores(), 4)  # each holds a piece of the file, and more gain little


class Packed:
    """Stands in for an array of Python strings. Only the texts that are looked up become such."""

    def __init__(self, array: pa.Array | pa.ChunkedArray) -> None:
        self._array = pa.chunked_array([array]) if isinstance(array, pa.Array) else array

    @classmethod
    def of(cls, texts: "Packed | np.ndarray") -> "Packed":
        """Pack texts. JSON and file names can hold halves of surrogate pairs, which become "?"."""
        if isinstance(texts, Packed):
            return texts
        try:
            return cls(pa.array(texts, pa.string()))
        except UnicodeEncodeError:
            return cls(pa.array([text.encode(errors="replace") for text in texts], pa.string()))

    @classmethod
    def stacked(cls, parts: Sequence["Packed | np.ndarray"]) -> "Packed":
        """Put texts one after another."""
        chunks = [chunk for part in parts for chunk in cls.of(part)._array.chunks]
        return cls(pa.chunked_array(chunks, pa.string()))

    def __len__(self) -> int:
        return len(self._array)

    def __iter__(self) -> Iterator[str]:
        return (text for chunk in self._array.chunks for text in chunk.to_pylist())

    def __getitem__(self, places: Any) -> Any:
        if isinstance(places, int | np.integer):
            return self._array[int(places)].as_py()
        if isinstance(places, slice):
            return self._array[places].to_numpy()
        chosen = self._array.filter if places.dtype == bool else self._array.take
        return chosen(places).to_numpy()

    def take(self, places: Int[np.ndarray, " n"]) -> "Packed":
        """Keep these texts, still packed."""
        return Packed(self._array.take(places))

    def equal(self, other: "Packed | str") -> Bool[np.ndarray, " texts"]:
        """Compare with one text, or with as many."""
        return pc.equal(self._array, other if isinstance(other, str) else other._array).to_numpy()

    def plain_numbers(self) -> Float[np.ndarray, " texts"]:
        """Return the value of each text that is only digits and a point, and NaN for the rest."""
        if self._array.num_chunks == 1:
            return _plain_numbers(self._array.chunk(0))
        with ThreadPoolExecutor(THREADS) as pool:
            return np.concatenate([np.zeros(0), *pool.map(_plain_numbers, self._array.chunks)])


def _plain_numbers(texts: pa.Array) -> Float[np.ndarray, " texts"]:
    # What is left between the digits at both ends shows that there is one point at most.
    middle = pc.ascii_trim(texts, "0123456789")
    size = pc.binary_length(middle)
    is_simple = pc.or_(pc.equal(size, 0), pc.equal(middle, "."))
    is_plain = pc.and_(is_simple, pc.less(size, pc.binary_length(texts)))
    if is_plain.false_count:
        texts = pc.if_else(is_plain, texts, None)
    return pc.cast(texts, pa.float64()).to_numpy(zero_copy_only=False)
