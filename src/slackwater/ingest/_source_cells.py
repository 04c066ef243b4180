"""All cells that were read from a source, kept so that each decision about it can go over them again."""

from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator
from functools import partial

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from slackwater.core import Ints
from slackwater.ingest._cells import Dictionary, with_empty_cell
from slackwater.ingest._columns import Chunks, Column, Mask
from slackwater.ingest._ledger import place
from slackwater.ingest._parts import Part
from slackwater.ingest._spool import Spool, Spooled


class Parts:
    """The parts that have rows, end to end. Each of their columns is loaded apart."""

    def __init__(self, parts: Iterable[Part], spool: Spool | None = None) -> None:
        self.spool = spool or Spool()
        self.sources: list[str] = []
        self.separators: list[str] = []
        self._cells: list[dict[str, Callable[[], pa.Array]]] = []
        self._types: list[dict[str, pa.DataType]] = []
        lines, sizes = [], []
        for part in (part for part in parts if len(part.lines)):
            self.sources.append(part.source)
            self.separators.append(part.separator)
            self._cells.append({n: self.spool.keep(cells, cells.nbytes) for n, cells in part.columns.items()})
            self._types.append({name: cells.type for name, cells in part.columns.items()})
            lines.append(self._keep_lines(part.lines))
            sizes.append(len(part.lines))
        self.chunks = Chunks(sizes, self.spool)
        self.lines = Column(self.chunks, lambda at: lines[at]())

    def __len__(self) -> int:
        return len(self.sources)

    def __iter__(self) -> Iterator[Part]:
        for at, own in enumerate(self._cells):
            columns = {name: load() for name, load in own.items()}
            yield Part(self.sources[at], columns, self.lines.chunk(at), self.separators[at])

    @property
    def headings(self) -> list[list[str]]:
        """Those of each part."""
        return [list(own) for own in self._cells]

    def types(self, name: str) -> list[pa.DataType]:
        """Of the column's cells, in each part that has it. A dictionary has the type of its entries."""
        kinds = (own[name] for own in self._types if name in own)
        return [kind.value_type if pa.types.is_dictionary(kind) else kind for kind in kinds]

    def cells(self, name: str) -> Spooled[pa.Array]:
        """The column, from each part that has it."""
        return Spooled(own[name] for own in self._cells if name in own)

    def texts(self, name: str, rows: Mask) -> Iterator[pa.Array]:
        """The cells of `rows` as text, from each part that has any. An empty cell is ""."""
        for at in np.flatnonzero(rows.counts).tolist():
            yield self._cells[at][name]().filter(rows.chunk(at)).cast(pa.string()).fill_null("")

    def matching(self, name: str, rows: Mask, holds: Callable[[str], object]) -> Mask:
        """Those of `rows` for whose cell, without its outer spaces, `holds` is true."""
        found = [np.empty(0, np.int64)]
        for texts, numbers in zip(self.texts(name, rows), self.chunks.row_numbers.among(rows), strict=True):
            encoded = texts.dictionary_encode()
            is_match = np.array([bool(holds(cell.strip())) for cell in encoded.dictionary.to_pylist()])
            found.append(numbers[is_match[encoded.indices.to_numpy()]])
        return self.chunks.mask_of(np.concatenate(found))

    def parsed(self, name: str, parse: Callable[[pa.Array, int], NDArray]) -> Column:
        """`parse` of the cells of each part and of the part's number, computed once."""
        loaders = []
        for at, load in enumerate(self.cells(name).loaders):
            cells = load()
            loaders.append(self._keep_parsed(parse(cells, at), cells, load))
        return Column(self.chunks, lambda at: loaders[at]())

    def coded(self, name: str, check: Callable[[int], None] = lambda n: None) -> tuple[pa.Array, Column]:
        """The column's distinct cells as text, and each row's position among them. An empty cell is "".

        `check` is told from time to time how many distinct cells there are so far.
        """
        dictionary = Dictionary(self.spool, check)

        def encode(cells: pa.Array, _: int) -> NDArray:
            distinct, codes = with_empty_cell(cells)
            dictionary.add(distinct)
            return codes

        codes = self.parsed(name, encode)
        distinct, positions = dictionary.finish()
        return distinct, Column(self.chunks, lambda at: positions[at].take(codes.chunk(at), mode="wrap"))

    def locate(self, row: int) -> tuple[str, int]:
        """The source and line of a row."""
        at = bisect_right(self.chunks.starts, row) - 1
        return self.sources[at], int(self.lines.chunk(at)[row - self.chunks.starts[at]])

    def locate_all(self, rows: Mask) -> Iterator[tuple[str, int]]:
        """The source and line of each of `rows`."""
        for at, lines in zip(np.flatnonzero(rows.counts).tolist(), self.lines.among(rows), strict=True):
            yield from ((self.sources[at], line) for line in lines.tolist())

    def place(self, row: int) -> str:
        """Where a row stands, in the words of a message."""
        return place(*self.locate(row))

    def _keep_lines(self, lines: Ints) -> Callable[[], Ints]:
        first = int(lines[0])
        if lines[-1] - first == len(lines) - 1 and (lines[1:] > lines[:-1]).all():
            return partial(np.arange, first, first + len(lines))
        return self.spool.keep(lines, lines.nbytes)

    def _keep_parsed(
        self, parsed: NDArray, cells: pa.Array, load: Callable[[], pa.Array]
    ) -> Callable[[], NDArray]:
        """Typed cells are mostly their own result, which then need not be kept a second time."""
        data, dtype, n = cells.buffers()[1], parsed.dtype, len(parsed)
        if data is not None and data.address == parsed.ctypes.data and parsed.flags.c_contiguous:
            return lambda: np.frombuffer(load().buffers()[1], dtype, n)
        return self.spool.keep(parsed, parsed.nbytes)
