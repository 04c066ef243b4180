"""When models are refitted.

The dates follow from the calendar and the group's first period alone. A verdict is therefore the same on
whichever night it is given, and groups of one frequency share their checkpoints.
"""

from itertools import pairwise


def checkpoint(start: int, period: int) -> int:
    """The number of the latest period, up to `period`, that begins with a new model.

    >>> checkpoint(0, 1000), checkpoint(0, 1100), checkpoint(0, 5)
    (960, 1024, 5)
    """
    while period % _stride(period - start):
        period -= period & -period
    return period


def stretches(start: int, first: int, stop: int) -> list[tuple[int, int]]:
    """The spans from one checkpoint to the next that cover the periods from `first` up to `stop`.

    >>> stretches(0, 1000, 1100)
    [(960, 1024), (1024, 1100)]
    """
    edges = [stop]
    while edges[-1] > first:
        edges.append(checkpoint(start, edges[-1] - 1))
    return list(pairwise(reversed(edges)))


def _stride(history: int) -> int:
    """A power of two, so that a long history's checkpoints are among those of every shorter one.

    It is at most a quarter of a short history, and an eighth of one of 128 periods or more.
    """
    return 1 << (max(min(history // 4, 16), history // 8, 1).bit_length() - 1)
