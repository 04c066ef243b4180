"""Arrays with an entry for each row of a source, of which only one chunk need be in memory at a time.

A chunk is the rows of one `Part`. Rows are numbered from 0 through all chunks.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from slackwater.core import Bools, Ints
from slackwater.ingest._spool import Spool


class Chunks:
    """How a source's rows are cut up. No chunk is empty."""

    def __init__(self, sizes: Sequence[int], spool: Spool) -> None:
        self.sizes, self.spool = list(sizes), spool
        self.starts: list[int] = np.cumsum([0, *sizes]).tolist()
        self.n_rows = self.starts[-1]
        self.first_bytes: list[int] = np.cumsum([0, *(-(-size // 8) for size in sizes)]).tolist()
        """Where each chunk starts among the bits of a `Mask`."""

    def column(self, arrays: Iterable[NDArray]) -> "Column":
        """The column of these chunks, which are kept in the spool."""
        loaders = [self.spool.keep(cells, cells.nbytes) for cells in arrays]
        return Column(self, lambda at: loaders[at]())

    def mask(self, arrays: Iterable[Bools]) -> "Mask":
        return self.packed_mask(map(np.packbits, arrays))

    def packed_mask(self, bits: Iterable[NDArray[np.uint8]]) -> "Mask":
        """The mask whose chunks `numpy.packbits` gave."""
        return Mask(self, np.concatenate([np.empty(0, np.uint8), *bits]))

    def mask_of(self, rows: Ints) -> "Mask":
        """The mask that holds for the rows with these numbers."""
        at = np.searchsorted(self.starts, rows, side="right") - 1
        within, bits = rows - np.array(self.starts)[at], np.zeros(self.first_bytes[-1], np.uint8)
        np.bitwise_or.at(bits, np.array(self.first_bytes)[at] + within // 8, np.uint8(128 >> within % 8))
        return Mask(self, bits)

    def filled(self, cell: float, dtype: type = float) -> "Column":
        return Column(self, lambda at: np.full(self.sizes[at], cell, dtype))

    @property
    def row_numbers(self) -> "Column":
        return Column(self, lambda at: np.arange(self.starts[at], self.starts[at + 1]))

    @property
    def no_rows(self) -> "Mask":
        return Mask(self, np.zeros(self.first_bytes[-1], np.uint8))

    @cached_property
    def _ones(self) -> NDArray[np.uint8]:
        return self.mask(np.ones(size, dtype=bool) for size in self.sizes).bits

    @property
    def all_rows(self) -> "Mask":
        return Mask(self, self._ones)


@dataclass(frozen=True, eq=False)
class Column:
    """A number for each row.

    >>> cells = Chunks([2, 3], Spool()).row_numbers.map(np.square)
    >>> cells.whole(cells.test(lambda own: own > 0)), cells.take(np.array([4, 0]))
    (array([ 1,  4,  9, 16]), array([16,  0]))
    """

    chunks: Chunks
    chunk: Callable[[int], NDArray]
    """Loads or computes the cells of a chunk. They must not be changed."""

    def __iter__(self) -> Iterator[NDArray]:
        return map(self.chunk, range(len(self.chunks.sizes)))

    def map(self, function: Callable[..., Any], *others: "Column | Mask") -> "Column":
        """`function` of each chunk of this column and of `others`. It is computed anew at each use."""
        return Column(self.chunks, lambda at: function(self.chunk(at), *(one.chunk(at) for one in others)))

    def recoded(self, table: NDArray) -> "Column":
        """The entries of `table` at the positions that this column holds."""
        return self.map(table.take)

    def kept(self) -> "Column":
        """The same column, computed once."""
        return self.chunks.column(self)

    def test(self, function: Callable[..., Bools], *others: "Column | Mask") -> "Mask":
        """The rows for which `function` of this column and of `others` holds."""
        return self.chunks.mask(self.map(function, *others))

    def among(self, rows: "Mask | None") -> Iterator[NDArray]:
        """The cells of `rows` (None for all), from each chunk that has any."""
        if rows is None:
            yield from self
            return
        for at in np.flatnonzero(rows.counts).tolist():
            cells = self.chunk(at)
            yield cells if rows.counts[at] == len(cells) else cells[rows.chunk(at)]

    def whole(self, rows: "Mask | None" = None) -> NDArray:
        """The cells of `rows` as one array, which must fit in memory."""
        return np.concatenate([*self.among(rows)] or [self.chunk(0)[:0]])

    def take(self, rows: Ints) -> NDArray:
        """The cells of the rows with these numbers."""
        return self.whole(self.chunks.mask_of(rows))[np.unique(rows, return_inverse=True)[1]]

    def counts(self, n: int, rows: "Mask | None" = None) -> Ints:
        """How many of `rows` hold each whole number below `n`."""
        counts = np.zeros(n, dtype=np.int64)
        for cells in self.among(rows):
            if n <= len(cells):
                counts += np.bincount(cells, minlength=n)
            else:
                np.add.at(counts, cells, 1)
        return counts


@dataclass(frozen=True, eq=False)
class Mask:
    """A set of rows. It takes one bit a row, and is always in memory."""

    chunks: Chunks
    bits: NDArray[np.uint8]

    def __and__(self, other: "Mask") -> "Mask":
        return Mask(self.chunks, self.bits & other.bits)

    def __or__(self, other: "Mask") -> "Mask":
        return Mask(self.chunks, self.bits | other.bits)

    def __invert__(self) -> "Mask":
        return Mask(self.chunks, self.bits ^ self.chunks.all_rows.bits)

    def chunk(self, at: int) -> Bools:
        return np.unpackbits(self.bits[self.chunks.first_bytes[at] :], count=self.chunks.sizes[at]).view(bool)

    @cached_property
    def counts(self) -> Ints:
        """For each chunk."""
        if np.array_equal(self.bits, self.chunks.all_rows.bits):
            return np.array(self.chunks.sizes)
        return np.add.reduceat(np.bitwise_count(self.bits), self.chunks.first_bytes[:-1], dtype=np.int64)

    def count(self) -> int:
        return int(self.counts.sum())

    def any(self) -> bool:
        return bool(self.bits.any())

    def rows(self) -> Ints:
        """Their numbers, in order."""
        return self.chunks.row_numbers.whole(self)

    def first(self) -> int:
        """The number of the first row, or 0 if there is none."""
        at = int((self.counts > 0).argmax())
        return self.chunks.starts[at] + int(self.chunk(at).argmax())


def union(arrays: Iterable[Ints]) -> Ints:
    """The numbers in any of the arrays, sorted and each once.

    >>> union([np.array([3, 1, 3]), np.array([2, 3])])
    array([1, 2, 3])
    """
    found, n_waiting = [np.empty(0, np.int64)], 0
    for cells in arrays:
        found.append(pd.unique(cells))
        n_waiting += len(found[-1])
        if n_waiting > max(len(found[0]), 1_000_000):
            found, n_waiting = [np.unique(np.concatenate(found))], 0
    return np.unique(np.concatenate(found))
