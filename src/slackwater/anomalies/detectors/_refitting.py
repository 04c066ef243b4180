"""Walk-forward evaluation of a costly detector, whose latest fit and votes are kept from night to night."""

import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from slackwater.anomalies.detectors._detector import History, Learner, Vote
from slackwater.core import Skipped

_REFIT_DIVISOR = 8
"""After k judged values a fit serves for k over this many more, so refits grow with the logarithm of k."""


@dataclass(frozen=True)
class Memory:
    """What a costly detector carries to the next night."""

    stop: int
    """The latest fit was made on the values before this index."""
    fit: Any
    """None if it could not be made."""
    votes: Vote
    """The votes on all the values that the group had then."""
    first_judged: int
    fingerprint: int
    """A checksum of those values and their times, by which a revision is noticed."""


def walk_forward(learner: Learner, history: History, memory: Memory | None) -> tuple[Vote, Memory]:
    """Vote on each judged value by a fit on earlier ones, and on the others by the first such fit."""
    n = len(history.value)
    if memory is not None and _is_reusable(memory, history):
        done = len(memory.votes.score)
        later = [_vote(learner, history, memory.fit, done, n, memory.votes.reason)] if done < n else []
        return _join([memory.votes, *later]), memory
    parts: list[Vote] = []
    begin = history.first_judged
    while begin < n:
        stop, begin = begin, min(begin + max((begin - history.first_judged) // _REFIT_DIVISOR, 1), n)
        try:
            fitted, in_sample = learner.fit(history, stop)
        except Skipped as skipped:
            fitted, in_sample = None, _abstention(stop, str(skipped))
        parts = parts or [in_sample]
        parts.append(_vote(learner, history, fitted, stop, begin, in_sample.reason))
    votes = _join(parts)
    return votes, Memory(stop, fitted, votes, history.first_judged, _fingerprint(history, n))


def _is_reusable(memory: Memory, history: History) -> bool:
    done, n = len(memory.votes.score), len(history.value)
    is_fresh = n == done or n - memory.stop <= history.settings.refit_every
    return (
        is_fresh
        and memory.first_judged <= history.first_judged
        and memory.fingerprint == _fingerprint(history, done)
    )


def _fingerprint(history: History, n: int) -> int:
    return zlib.crc32(history.value[:n].tobytes(), zlib.crc32(history.days[:n].tobytes()))


def _vote(learner: Learner, history: History, fitted: Any, begin: int, stop: int, reason: str) -> Vote:
    return (
        _abstention(stop - begin, reason)
        if fitted is None
        else learner.vote(history, fitted, slice(begin, stop))
    )


def _abstention(n: int, reason: str) -> Vote:
    nothing = np.full(n, np.nan)
    return Vote(nothing, nothing, nothing, nothing, reason)


def _join(parts: list[Vote]) -> Vote:
    centre, lower, upper, score = np.concatenate(
        [[p.centre, p.lower, p.upper, p.score] for p in parts], axis=1
    )
    reasons = [part.reason for part in parts if np.isnan(part.score).any()]
    return Vote(centre, lower, upper, score, reasons[-1] if reasons else "")
