"""Sort a source's rows by group, in bounded memory. This is an external distribution sort."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from slackwater.core import Ints
from slackwater.ingest._columns import Column, Mask
from slackwater.ingest._threads import map_in_threads

BUCKET_ROWS = 12_000_000
"""The rows that are sorted in memory at once. The rows of one group are never split."""

_RUNS_IN_BUCKET = 12
"""A bucket holds so many of the runs that are distributed. Short runs would make countless pieces."""

_GROUP = "\0group"

_Piece = Callable[[str], NDArray]
"""Gives a column of some rows that are sorted by group."""


class ByGroup:
    """The cells of each group, in the source's order. Groups of consecutive numbers share a bucket.

    >>> from slackwater.ingest._columns import Chunks, Spool
    >>> rows = Chunks([2, 3], Spool()).row_numbers
    >>> list(ByGroup(rows.map(lambda row: row % 2), 2, rows.chunks.all_rows, {"row": rows}).each("row"))
    [(0, [array([0, 2, 4])]), (1, [array([1, 3])])]
    """

    def __init__(self, group: Column, n_groups: int, rows: Mask, columns: Mapping[str, Column]) -> None:
        self._columns, self._rows = {**columns, _GROUP: group}, rows
        self.sizes = group.counts(n_groups, rows)
        """The number of rows in each group."""
        self._starts = np.r_[0, np.cumsum(self.sizes)]
        self._bounds = [0]
        while (first := self._bounds[-1]) < n_groups:
            fitting = np.searchsorted(self._starts, self._starts[first] + BUCKET_ROWS, side="right") - 1
            self._bounds.append(max(int(fitting), first + 1))
        self._pieces = self._distribute() if len(self._bounds) > 2 else None
        self._only_bucket: dict[str, NDArray] = {}

    def each(self, *names: str) -> Iterator[tuple[int, list[NDArray]]]:
        """The number of each group that has rows, and its cells in these columns."""
        for bucket in self.buckets(*names):
            yield from bucket

    def buckets(self, *names: str) -> Iterator[Iterator[tuple[int, list[NDArray]]]]:
        """As `each`, one bucket at a time."""
        for number, (first, stop) in enumerate(pairwise(self._bounds)):
            yield self._groups(number, first, stop, names)

    def _groups(
        self, bucket: int, first: int, stop: int, names: Sequence[str]
    ) -> Iterator[tuple[int, list[NDArray]]]:
        starts = self._starts[first : stop + 1] - self._starts[first]
        if not starts[-1]:
            return
        if self._pieces is not None:
            merged = _merge(iter(self._pieces[bucket]), names, first, starts)
        else:
            self._only_bucket = self._only_bucket or _merge(self._sorted(1), self._names, first, starts)
            merged = self._only_bucket
        columns = [merged[name] for name in names]
        for code, (start, end) in enumerate(pairwise(starts.tolist()), first):
            if start < end:
                yield code, [cells[start:end] for cells in columns]

    @property
    def _names(self) -> list[str]:
        return [name for name in self._columns if name != _GROUP]

    def _sorted(self, n_rows: int) -> Iterator[_Piece]:
        """Runs of whole chunks that have about so many rows or more, each sorted by group."""
        columns = (_joined(column.among(self._rows), n_rows) for column in self._columns.values())
        for chunk in zip(*columns, strict=True):
            cells, group = dict(zip(self._columns, chunk, strict=True)), chunk[-1]
            if (group[1:] >= group[:-1]).all():
                yield cells.__getitem__
                continue
            # NumPy sorts keys of up to 16 bits in linear time.
            keys = group.astype(np.min_scalar_type(len(self.sizes)), copy=False)
            order = np.argsort(keys, kind="stable")
            yield {name: own.take(order) for name, own in cells.items()}.__getitem__

    def _distribute(self) -> list[list[_Piece]]:
        """For each bucket, its share of each sorted run."""
        spool = self._rows.chunks.spool
        pieces: list[list[_Piece]] = [[] for _ in self._bounds[1:]]
        for chunk in self._sorted(BUCKET_ROWS // _RUNS_IN_BUCKET):
            for bucket, (start, stop) in enumerate(pairwise(np.searchsorted(chunk(_GROUP), self._bounds))):
                if start < stop:
                    shares = {name: chunk(name)[start:stop] for name in self._columns}
                    loaders = {name: spool.keep(cells, cells.nbytes) for name, cells in shares.items()}
                    pieces[bucket].append(_loading(loaders))
        return pieces


def _joined(chunks: Iterator[NDArray], n_rows: int) -> Iterator[NDArray]:
    for first in chunks:
        run, n = [first], len(first)
        while n < n_rows and (cells := next(chunks, None)) is not None:
            run.append(cells)
            n += len(cells)
        yield np.concatenate(run) if len(run) > 1 else first


def _loading(loaders: Mapping[str, Callable[[], NDArray]]) -> _Piece:
    return lambda name: loaders[name]()


def _merge(pieces: Iterator[_Piece], names: Sequence[str], first: int, starts: Ints) -> dict[str, NDArray]:
    """The pieces' columns, with the rows of group `first + i` from `starts[i]` on."""
    merged: dict[str, NDArray] = {}
    free = starts.copy()

    def with_room(piece: _Piece) -> tuple[Ints, Ints, dict[str, NDArray]]:
        """For each run of one group's rows, how far it moves and its length; and the piece's columns."""
        group, columns = piece(_GROUP), {name: piece(name) for name in names}
        runs = np.flatnonzero(np.r_[True, group[1:] != group[:-1]])
        codes, lengths = group[runs].astype(np.int64) - first, np.diff(runs, append=len(group))
        shifts = free[codes] - runs
        free[codes] += lengths
        merged.update({n: np.empty(starts[-1], c.dtype) for n, c in columns.items() if n not in merged})
        return shifts, lengths, columns

    def move(task: tuple[Ints, Ints, dict[str, NDArray]]) -> None:
        shifts, lengths, columns = task
        places = np.repeat(shifts, lengths)
        places += np.arange(len(places))
        for name, cells in columns.items():
            merged[name][places] = cells

    list(map_in_threads(move, map(with_room, pieces)))
    return merged
