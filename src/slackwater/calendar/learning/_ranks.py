"""Rank tests of whether a candidate's occurrences are all unusually high, or all unusually low.

Ranks need no assumption about the distribution of the noise, and bound what one wild value can contribute.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaincc, gammaln

from slackwater.core import Floats, Ints


@dataclass(frozen=True)
class Finding:
    candidate: int
    p_value: float
    """Two-sided, and divided by the candidate's prior probability (a weighted Bonferroni correction)."""


def most_significant(scores: Floats, candidate: Ints, step: Ints, prior: Floats) -> Finding:
    """The best of the candidates, of which `candidate[i]` occurs at `step[i]`. A NaN score is left out.

    Two tests are made in each direction. Fisher's combination of the ranks finds small effects that come
    often. The exact test of the least extreme rank finds large effects that have come only two or three
    times.
    """
    is_usable = ~np.isnan(scores)
    usable = is_usable.nonzero()[0]
    usable = usable[scores[usable].argsort()]
    ordered, n = scores[usable], len(usable)
    best = Finding(-1, np.inf)
    if not n or not len(step):
        return best
    first = np.append(0, (candidate[1:] != candidate[:-1]).nonzero()[0] + 1)
    present, k = candidate[first], np.add.reduceat(is_usable.astype(np.int64).take(step), first)
    # Only a total far above its mean k, with standard deviation √k, can be significant.
    least = np.where(k >= 2, k + 3 * np.sqrt(k), np.inf)
    # A step without a score has the rank 0, which adds nothing.
    rank, logs = np.zeros(len(scores), np.int64), np.append(0.0, -np.log((np.arange(n) + 0.5) / n))
    below = above = np.arange(1, n + 1)
    if (ordered[1:] == ordered[:-1]).any():
        # Tied scores all get their least extreme rank.
        below, above = ordered.searchsorted(ordered, "right"), ordered.searchsorted(ordered) + 1
    for ranks in (below, n + 1 - above):
        rank[usable] = ranks
        total = np.add.reduceat(logs.take(rank).take(step), first)
        tried = (total > least).nonzero()[0]
        if not len(tried):
            continue
        own, ends = k[tried], np.append(first, len(step))
        # Every other stretch between these bounds is that of a candidate that is tried.
        bounds = np.column_stack([first[tried], ends[tried + 1]]).ravel()
        worst = np.maximum.reduceat(np.append(rank.take(step), 0), bounds)[::2]
        exact = np.exp(_log_falling_factorial(np.maximum(worst, own), own) - _log_falling_factorial(n, own))
        p_values = 4 * np.minimum(exact, gammaincc(own, total[tried])) / prior[present[tried]]
        # Of candidates with the same days, the first has the simplest rule.
        place = int(np.argmax(p_values <= p_values.min() * (1 + 1e-6)))
        if p_values[place] < best.p_value:
            best = Finding(int(present[tried[place]]), float(p_values[place]))
    return best


def _log_falling_factorial(n: Floats | int, k: Ints) -> Floats:
    return gammaln(n + 1) - gammaln(n - k + 1)
