"""A column of text cells, kept so that millions of rows are small and quick to look through."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from jaxtyping import Bool, Float, Int, Shaped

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
        return Packed(self._array.take(places))

    def equal(self, other: "Packed | str") -> Bool[np.ndarray, " texts"]:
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


@dataclass(frozen=True, eq=False)
class Column:
    """Row ``r`` holds ``texts[codes[r]]``, and every text is in some row.

    The texts are distinct Python strings, in order of first appearance. Only for a long column of
    measurements are they packed instead, one for each row.
    """

    codes: Int[np.ndarray, " rows"]
    texts: Shaped[np.ndarray, " texts"] | Packed

    @classmethod
    def of(cls, cells: Sequence[str] | np.ndarray) -> "Column":
        codes, texts = pd.factorize(np.asarray(cells, dtype=object))
        return cls(codes.astype(np.int32), texts)

    @classmethod
    def packed(cls, texts: Packed) -> "Column":
        return cls(np.arange(len(texts), dtype=np.int32), texts)

    @classmethod
    def filled(cls, text: str, rows: int) -> "Column":
        return cls(np.zeros(rows, np.int32), np.array([text], dtype=object))

    @classmethod
    def stacked(cls, parts: Sequence["Column"]) -> "Column":
        starts = np.cumsum([0, *(len(part.texts) for part in parts)])
        pairs = zip(parts, starts, strict=False)
        codes = np.concatenate([part.codes + np.int32(start) for part, start in pairs])
        if any(part.is_packed for part in parts):
            return cls(codes, Packed.stacked([part.texts for part in parts]))
        merged = cls.of(np.concatenate([part.texts for part in parts]))
        return cls(merged.codes[codes], merged.texts)

    @classmethod
    def joined(cls, parts: Sequence["Column"]) -> "Column":
        """Make one name of several columns, with ``/`` between the parts that are not empty."""
        if len(parts) == 1:
            return parts[0].distinct
        codes = group_codes(parts)
        rows = first_rows(codes)
        cells = zip(*(part.cells(rows) for part in parts), strict=True)
        names = ["/".join(filter(None, row)) for row in cells]
        merged = cls.of(names)
        return cls(merged.codes[codes], merged.texts)

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, row: int) -> str:
        return self.texts[self.codes[row]]

    def cells(self, rows: Any = slice(None)) -> Shaped[np.ndarray, " rows"]:
        return self.texts[self.codes[rows]]

    def take(self, rows: Any) -> "Column":
        if self.is_packed:
            return Column.packed(Packed.of(self.texts).take(self.codes[rows]))
        codes, used = pd.factorize(self.codes[rows])
        return Column(codes.astype(np.int32), self.texts[used])

    def texts_in(self, rows: Bool[np.ndarray, " rows"]) -> list[str]:
        """Return the different texts of these rows."""
        return list(dict.fromkeys(self.texts[pd.unique(self.codes[rows])]))

    def mapped(self, change: Callable[[str], str]) -> "Column":
        merged = Column.of([change(text) for text in self.distinct.texts])
        return Column(merged.codes[self.distinct.codes], merged.texts)

    @property
    def is_packed(self) -> bool:
        """Whether the texts are packed, and so may occur twice."""
        return isinstance(self.texts, Packed)

    @property
    def distinct(self) -> "Column":
        """The same column, with each text once."""
        return self._unpacked if self.is_packed else self

    @cached_property
    def _unpacked(self) -> "Column":
        return Column.of(self.cells())

    @cached_property
    def plain(self) -> Float[np.ndarray, " texts"]:
        """The value of each text that is only digits and a point, and NaN for the rest."""
        return Packed.of(self.texts).plain_numbers()

    @cached_property
    def words(self) -> "Column":
        """The texts that are not plain numbers, as a column of their own."""
        return Column.of(self.texts[np.isnan(self.plain)])

    def where(self, test: Callable[[str], Any]) -> Bool[np.ndarray, " rows"]:
        distinct = self.distinct
        return np.array([bool(test(text)) for text in distinct.texts], bool)[distinct.codes]

    def equals(self, text: str) -> Bool[np.ndarray, " rows"]:
        found = self.texts.equal(text) if isinstance(self.texts, Packed) else self.texts == text
        return found[self.codes]

    def is_same(self, other: "Column") -> bool:
        first, second = (Packed.of(column.texts).take(column.codes) for column in (self, other))
        return bool(first.equal(second).all())

    def has_at_most(self, count: int) -> bool:
        """Whether there are so few different texts."""
        if self.is_packed and len(set(self.texts[: 50 * count + 1000])) > count:
            return False
        return len(self.distinct.texts) <= count

    def follows(self, other: "Column") -> bool:
        """Whether rows that agree in the other column agree in this one."""
        codes = self.distinct.codes
        others = other.distinct.codes
        return bool(np.array_equal(codes, codes[first_rows(others)][others]))


def group_codes(columns: Iterable[Column]) -> Int[np.ndarray, " rows"]:
    """Number the combinations of texts, in order of first appearance."""
    first, *others = (column.distinct for column in columns)
    codes = first.codes
    for column in others:
        codes = pd.factorize(codes.astype(np.int64) * len(column.texts) + column.codes)[0]
    return codes


def count_groups(columns: Sequence[Column]) -> int:
    """Count the combinations of texts. Where most of them occur, ticking them off is quickest."""
    distinct = [column.distinct for column in columns]
    shape = [len(column.texts) for column in distinct]
    if math.prod(shape) > 8 * len(distinct[0]):
        return int(group_codes(distinct).max()) + 1
    occurs = np.zeros(shape, bool)
    occurs[tuple(column.codes for column in distinct)] = True
    return int(np.count_nonzero(occurs))


def first_rows(codes: Int[np.ndarray, " rows"]) -> Int[np.ndarray, " groups"]:
    """Return where each code first appears, for codes numbered in that order."""
    return np.flatnonzero(np.diff(np.maximum.accumulate(codes), prepend=-1))
