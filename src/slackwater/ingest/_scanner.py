"""Read a block of machine-written CSV: find where its cells end, and then convert one column at a time.

Arrow alone takes as long to split and convert a file as pandas does, which leaves no time for sorting it into
groups (benchmarks/ingest.py). This takes only what is simple, and declines any other block.

Positions are unsigned, which spares each access the test for a negative index.
"""

import threading
from collections.abc import Collection

import numpy as np
import pyarrow as pa

from slackwater.core import Floats, compiled
from slackwater.ingest._decoding import Block

_LINE_FEED, _QUOTE, _MINUS, _POINT, _ZERO = b'\n"-.0'
_MOST_DIGITS = 15
"""So many digits, and their power of ten, are exact as floats; their quotient is then correctly rounded."""
_POWERS_OF_TEN = np.array([float(10**n) for n in range(_MOST_DIGITS + 1)])
_0, _1, _8, _32 = np.array([0, 1, 8, 32], np.uint64)
_FIRST_BYTES = np.array([256**n - 1 for n in range(8)], np.uint64)
"""For each n, the bits of a word's first n bytes."""
_GOLDEN_RATIO = np.uint64(0x9E3779B97F4A7C15)
"""The multiplier of Fibonacci hashing."""


class Scanner(threading.local):
    """Reads the blocks of one file, and keeps each thread's working memory from one to the next.

    >>> columns = Scanner(",").scan(Block(1, b'"a",x,1.5\\nb,y,-2\\n'), 3, numbers=[2], texts=[0])
    >>> {at: cells.to_pylist() for at, cells in columns.items()}
    {2: [1.5, -2.0], 0: ['a', 'b']}
    """

    def __init__(self, separator: str) -> None:
        self._separator = ord(separator)
        self._letters, self._starts = np.empty(0, np.uint8), np.empty(0, np.uint32)

    def scan(
        self, block: Block, width: int, numbers: Collection[int], texts: Collection[int]
    ) -> dict[int, pa.Array] | None:
        """The columns at these positions, as floats and as dictionaries of text."""
        size, n = len(block.data), block.n_lines
        # The kernels check no bounds. Every byte may end a cell, and a word may start at the last.
        if len(self._letters) < size + 8:
            self._letters, self._starts = np.zeros(2 * size + 8, np.uint8), np.zeros(2 * size + 8, np.uint32)
        letters, starts = self._letters[:size], self._starts[: n * width + 1]
        letters[:] = np.frombuffer(block.data, np.uint8)
        n_cells = _find_cells(letters, self._separator, block.n_quotes > 0, self._starts)
        if (
            not n
            or n_cells != n * width
            or starts[-1] != size
            or not _is_table(letters, starts, width, block.n_quotes)
        ):
            return None
        columns = {}
        for at in numbers:
            if not _read_numbers(
                letters, starts[at:-1:width], starts[at + 1 :: width], values := np.empty(n)
            ):
                return None
            columns[at] = pa.array(values)
        words = np.ndarray(size + 1, "<u8", self._letters, strides=(1,))
        for at in texts:
            codes, offsets, distinct = _read_texts(
                letters, words, starts[at:-1:width], starts[at + 1 :: width]
            )
            entries = pa.StringArray.from_buffers(len(offsets) - 1, *map(pa.py_buffer, (offsets, distinct)))
            narrow = codes.astype(np.min_scalar_type(-len(offsets)))
            columns[at] = pa.DictionaryArray.from_arrays(narrow, entries, safe=False)
        return columns


@compiled(nogil=True)
def _find_cells(letters: np.ndarray, separator: int, has_quotes: bool, starts: np.ndarray) -> int:
    """Write the position after each cell's separator or line feed to `starts[1:]`, and count the cells."""
    cell, is_outside, is_end = _1, True, np.zeros(256, np.uint8)
    is_end[separator] = is_end[_LINE_FEED] = 1
    # Each position is written, and kept only if it ends a cell: a branch would often be mispredicted.
    if has_quotes:
        for at in range(np.uint64(len(letters))):
            is_outside ^= letters[at] == _QUOTE
            starts[cell] = at + _1
            cell += np.uint64(is_end[letters[at]] & is_outside)
    else:
        for at in range(np.uint64(len(letters))):
            starts[cell] = at + _1
            cell += np.uint64(is_end[letters[at]])
    return int(cell - _1)


@compiled(nogil=True)
def _is_table(letters: np.ndarray, starts: np.ndarray, width: int, n_quotes: int) -> bool:
    """Whether each row ends with a line, and quotes stand only around whole cells."""
    for stop in starts[width::width]:
        if letters[stop - _1] != _LINE_FEED:
            return False
    for cell in range(len(starts) - 1 if n_quotes else 0):
        start, end = starts[cell], starts[cell + 1] - _1
        n_quotes -= 2 * (end > start + _1 and letters[start] == _QUOTE and letters[end - _1] == _QUOTE)
    return n_quotes == 0


@compiled(nogil=True, error_model="numpy")
def _read_numbers(letters: np.ndarray, starts: np.ndarray, stops: np.ndarray, values: Floats) -> bool:
    """Fill `values`, if every cell is empty or a plain decimal number."""
    for row in range(np.uint64(len(values))):
        start, end = np.uint64(starts[row]), stops[row] - _1
        is_negative = letters[start] == _MINUS
        at = first = start + np.uint64(is_negative)
        whole, decimals = np.int64(0), _0
        while _ZERO <= letters[at] <= _ZERO + 9:
            whole, at = whole * 10 + (np.int64(letters[at]) - _ZERO), at + _1
        digits = at - first
        if letters[at] == _POINT:
            first = at = at + _1
            while _ZERO <= letters[at] <= _ZERO + 9:
                whole, at = whole * 10 + (np.int64(letters[at]) - _ZERO), at + _1
            decimals = at - first
        digits += decimals
        if at != end or digits > _MOST_DIGITS or (digits == 0 and start != end):
            return False
        value = whole / _POWERS_OF_TEN[decimals]
        values[row] = np.nan if digits == 0 else -value if is_negative else value
    return True


@compiled(nogil=True, error_model="numpy")
def _read_texts(
    letters: np.ndarray, words: np.ndarray, starts: np.ndarray, stops: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each cell's number among the distinct ones, and those as Arrow holds them: offsets and letters.

    `words` holds the eight letters from each position on. The distinct cells are found by linear probing.
    """
    n, size = len(starts), 0
    codes, first_seen, offsets = np.empty(n, np.uint32), np.empty(n, np.uint32), np.empty(n + 1, np.int32)
    table = np.zeros(2 << int(np.log2(n) + 1), np.uint32)
    mask, offsets[0] = np.uint64(len(table) - 1), 0
    for row in range(np.uint64(n)):
        is_quoted = np.uint64(letters[starts[row]] == _QUOTE)
        start = starts[row] + is_quoted
        length = stops[row] - _1 - is_quoted - start
        rest, in_words = _FIRST_BYTES[length % _8], length - length % _8
        digest, at = words[start + in_words] & rest, _0
        while at < in_words:
            digest, at = (digest ^ (digest >> _32)) * _GOLDEN_RATIO + words[start + at], at + _8
        bucket = ((digest ^ (digest >> _32)) * _GOLDEN_RATIO >> _32) & mask
        while True:
            if table[bucket] == 0:
                first_seen[size], offsets[size + 1] = start, offsets[size] + length
                size = table[bucket] = size + 1
            code = table[bucket] - _1
            if offsets[code + _1] - offsets[code] == length:
                other = np.uint64(first_seen[code])
                differences, at = (words[start + in_words] ^ words[other + in_words]) & rest, _0
                while at < in_words:
                    differences, at = differences | (words[start + at] ^ words[other + at]), at + _8
                if differences == 0:
                    break
            bucket = (bucket + _1) & mask
        codes[row] = code
    distinct = np.empty(offsets[size], np.uint8)
    for entry in range(size):
        source, target = np.uint64(first_seen[entry]), np.uint64(offsets[entry])
        for i in range(np.uint64(offsets[entry + 1]) - target):
            distinct[target + i] = letters[source + i]
    return codes, offsets[: size + 1].copy(), distinct
