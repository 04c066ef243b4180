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
    usable = np.flatnonzero(~np.isnan(scores))
    ordered, n = np.sort(scores[usable]), len(usable)
    is_used = ~np.isnan(scores[step])
    candidate, step = candidate[is_used], step[is_used]
    counts = np.bincount(candidate, minlength=len(prior))
    present = np.flatnonzero(counts)
    best = Finding(-1, np.inf)
    if not len(present):
        return best
    k, first = counts[present], counts.cumsum()[present] - counts[present]
    rank = np.ones(len(scores))
    # Tied scores all get their least extreme rank.
    for ranks in (ordered.searchsorted(scores[usable], "right"), n - ordered.searchsorted(scores[usable])):
        rank[usable] = ranks
        total = np.add.reduceat(-np.log((rank - 0.5) / n)[step], first)
        # Only a total far above its mean k, with standard deviation √k, can be significant.
        tried = np.flatnonzero((total > k + 3 * np.sqrt(k)) & (k >= 2))
        if not len(tried):
            continue
        worst, own = np.maximum.reduceat(rank[step], first)[tried], k[tried]
        exact = np.exp(_log_falling_factorial(np.maximum(worst, own), own) - _log_falling_factorial(n, own))
        p_values = 4 * np.minimum(exact, gammaincc(own, total[tried])) / prior[present[tried]]
        # Of candidates with the same days, the first has the simplest rule.
        place = int(np.argmax(p_values <= p_values.min() * (1 + 1e-6)))
        if p_values[place] < best.p_value:
            best = Finding(int(present[tried[place]]), float(p_values[place]))
    return best


def _log_falling_factorial(n: Floats | int, k: Ints) -> Floats:
    return gammaln(n + 1) - gammaln(n - k + 1)
