"""Read a block of machine-written CSV in one pass.

Arrow alone takes as long to split and convert a file as pandas does, which leaves no time for sorting it into
groups (benchmarks/ingest.py). This takes only what is simple, and declines any other block.
"""

from collections.abc import Collection

import numpy as np
import pyarrow as pa

from slackwater.core import Floats, Ints, compiled

_SKIP, _NUMBER, _TEXT = 0, 1, 2
_LINE_FEED, _QUOTE, _MINUS, _POINT, _ZERO = b'\n"-.0'
_MOST_DIGITS = 15
"""So many digits, and their power of ten, are exact as floats; their quotient is then correctly rounded."""


def scan(
    data: bytes, separator: str, width: int, numbers: Collection[int], texts: Collection[int]
) -> dict[int, pa.Array] | None:
    """The columns at these positions, as floats and as dictionaries of text. `data` ends with a line feed.

    >>> {at: cells.to_pylist() for at, cells in scan(b'"a",x,1.5\\nb,y,-2\\n', ",", 3, [2], [0]).items()}
    {2: [1.5, -2.0], 0: ['a', 'b']}
    """
    block = np.frombuffer(data, np.uint8)
    n = int(np.count_nonzero(block == _LINE_FEED))
    # The kernel checks no bounds: it relies on every cell ending at a line feed at the latest.
    if not data.endswith(b"\n") or n * width > len(data):
        return None
    kind, slot = np.zeros((2, width), dtype=np.int64)
    for what, positions in ((_NUMBER, list(numbers)), (_TEXT, list(texts))):
        kind[positions], slot[positions] = what, np.arange(len(positions))
    values, codes = np.empty((len(numbers), n)), np.empty((len(texts), n), dtype=np.int32)
    table = np.zeros((len(texts), 2 << n.bit_length()), dtype=np.int32)
    letters = np.empty((len(texts), len(data)), dtype=np.uint8)
    offsets, sizes = np.zeros((len(texts), n + 1), dtype=np.int32), np.zeros(len(texts), dtype=np.int64)
    if not _scan(block, ord(separator), kind, slot, values, codes, table, letters, offsets, sizes):
        return None
    columns = {at: pa.array(cells) for at, cells in zip(numbers, values, strict=True)}
    for k, at in enumerate(texts):
        ends = offsets[k, : sizes[k] + 1]
        buffers = (pa.py_buffer(part.copy()) for part in (ends, letters[k, : ends[-1]]))
        distinct = pa.StringArray.from_buffers(int(sizes[k]), *buffers)
        columns[at] = pa.DictionaryArray.from_arrays(codes[k], distinct, safe=False)
    return columns


@compiled()
def _scan(
    block: np.ndarray,
    separator: int,
    kind: Ints,
    slot: Ints,
    values: Floats,
    codes: np.ndarray,
    table: np.ndarray,
    letters: np.ndarray,
    offsets: np.ndarray,
    sizes: Ints,
) -> bool:
    """Fill `values` and `codes`. Distinct texts go into `letters`, and `table` is their hash table."""
    one = np.uint64(1)  # Unsigned positions spare each access the test for a negative index.
    at = np.uint64(0)
    mask = table.shape[1] - 1
    for row in range(codes.shape[1]):
        for column in range(len(kind)):
            k = slot[column]
            if kind[column] == _NUMBER:
                start = at
                sign = -1.0 if block[at] == _MINUS else 1.0
                at += np.uint64(sign < 0)
                whole, digits, scale = np.int64(0), 0, 1.0
                while _ZERO <= block[at] <= _ZERO + 9:
                    whole, digits, at = whole * 10 + (np.int64(block[at]) - _ZERO), digits + 1, at + one
                if block[at] == _POINT:
                    at += one
                    while _ZERO <= block[at] <= _ZERO + 9:
                        whole, digits, at = whole * 10 + (np.int64(block[at]) - _ZERO), digits + 1, at + one
                        scale *= 10.0
                if digits > _MOST_DIGITS or (digits == 0 and at != start):
                    return False
                values[k, row] = sign * whole / scale if digits else np.nan
            else:
                quoted = block[at] == _QUOTE
                at += np.uint64(quoted)
                start, closer, digest = at, _QUOTE if quoted else separator, np.int64(0)
                while block[at] != closer and block[at] != _LINE_FEED and block[at] != _QUOTE:
                    digest, at = digest * 131 + np.int64(block[at]), at + one
                length = np.int64(at - start)
                if quoted and block[at] != _QUOTE:
                    return False
                at += np.uint64(quoted)
                bucket = (digest * 0x2545F4914F6CDD1D >> 32) & mask
                while kind[column] == _TEXT:
                    code = table[k, bucket] - 1
                    if code < 0:
                        code = sizes[k]
                        sizes[k] = table[k, bucket] = code + 1
                        offsets[k, code + 1] = offsets[k, code] + length
                        for i in range(length):
                            letters[k, offsets[k, code] + i] = block[start + np.uint64(i)]
                    first, same = offsets[k, code], 0
                    if offsets[k, code + 1] - first == length:
                        while same < length and letters[k, first + same] == block[start + np.uint64(same)]:
                            same += 1
                        if same == length:
                            codes[k, row] = code
                            break
                    bucket = (bucket + 1) & mask
            if block[at] != (separator if column < len(kind) - 1 else _LINE_FEED):
                return False
            at += one
    return True
