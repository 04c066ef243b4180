"""Walk-forward evaluation of a costly detector, whose fits are kept from night to night."""

import zlib
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from slackwater.anomalies.detectors._detector import History, Learner, Vote, vote_by_score
from slackwater.core import Skipped

_REFIT_DIVISOR = 8
"""After k judged values a fit serves for k over this many more, so refits grow with the logarithm of k."""


@dataclass(frozen=True)
class Refit:
    """A fit on the values before the index `stop`. It votes on those from there to the next refit."""

    stop: int
    fit: Any
    reason: str = ""
    """Why it could not be made, if it is None."""


@dataclass(frozen=True)
class Memory:
    """What a costly detector carries to the next night."""

    refits: tuple[Refit, ...]
    """The first also votes on the values that it was fitted to."""
    n_values: int
    """The values that the group had then."""
    fingerprint: int
    """A checksum of those values and their times, by which a revision is noticed."""
    scores: NDArray[np.float32] | None
    """Of those values, if the detector keeps them."""

    @property
    def stop(self) -> int:
        """The latest fit was made on the values before this index."""
        return self.refits[-1].stop


def walk_forward(learner: Learner, history: History, memory: Memory | None) -> tuple[Vote, Memory]:
    """Vote on each judged value by a fit on earlier ones, and on the others by the first such fit."""
    n = len(history.value)
    if memory is not None and _is_reusable(memory, history):
        return _recalled(learner, history, memory), memory
    parts: list[Vote] = []
    refits: list[Refit] = []
    begin = history.first_judged
    while begin < n:
        stop, begin = begin, min(begin + max((begin - history.first_judged) // _REFIT_DIVISOR, 1), n)
        try:
            fitted, in_sample = learner.fit(history, stop)
            refits.append(Refit(stop, fitted))
        except Skipped as skipped:
            in_sample = _abstention(stop, str(skipped))
            refits.append(Refit(stop, None, str(skipped)))
        parts = parts or [in_sample]
        parts.append(_vote(learner, history, refits[-1], stop, begin))
    votes = _join(parts)
    scores = votes.score.astype(np.float32) if learner.keeps_scores else None
    return votes, Memory(tuple(refits), n, _fingerprint(history, n), scores)


def _recalled(learner: Learner, history: History, memory: Memory) -> Vote:
    """The votes of the remembered fits, the latest of which also votes on the values that have come since."""
    edges = [0, *(refit.stop for refit in memory.refits), memory.n_values]
    parts = [
        _vote(learner, history, refit, begin, stop)
        if memory.scores is None or refit.fit is None
        else vote_by_score(refit.fit.centre, memory.scores[begin:stop].astype(float))
        for refit, (begin, stop) in zip((memory.refits[0], *memory.refits), pairwise(edges), strict=True)
    ]
    if memory.n_values < len(history.value):
        parts.append(_vote(learner, history, memory.refits[-1], memory.n_values, len(history.value)))
    return _join(parts)


def _is_reusable(memory: Memory, history: History) -> bool:
    n = len(history.value)
    is_fresh = n == memory.n_values or n - memory.stop <= history.settings.refit_every
    return (
        is_fresh
        and memory.refits[0].stop <= history.first_judged
        and memory.fingerprint == _fingerprint(history, memory.n_values)
    )


def _fingerprint(history: History, n: int) -> int:
    return zlib.crc32(history.value[:n].tobytes(), zlib.crc32(history.days[:n].tobytes()))


def _vote(learner: Learner, history: History, refit: Refit, begin: int, stop: int) -> Vote:
    if refit.fit is None:
        return _abstention(stop - begin, refit.reason)
    return learner.vote(history, refit.fit, slice(begin, stop))


def _abstention(n: int, reason: str) -> Vote:
    nothing = np.full(n, np.nan)
    return Vote(nothing, nothing, nothing, nothing, reason)


def _join(parts: list[Vote]) -> Vote:
    centre, lower, upper, score = np.concatenate(
        [[p.centre, p.lower, p.upper, p.score] for p in parts], axis=1
    )
    reasons = [part.reason for part in parts if np.isnan(part.score).any()]
    return Vote(centre, lower, upper, score, reasons[-1] if reasons else "")
