"""Flag the values that random splits of their features isolate soonest.

See Liu, Ting and Zhou (2008), "Isolation forest". The forest has scikit-learn's defaults, but is grown and
read in one compiled loop, since the library spends nearly all its time setting up each tree. The trees follow
from the seed, so a fit keeps only its cut-off.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from slackwater.anomalies.detectors._detector import History, Learner, Vote, vote_by_score
from slackwater.core import Floats, Skipped, compiled
from slackwater.stats import median


@dataclass(frozen=True)
class ForestFit:
    """The score above which a value is flagged, learned from the values before the index `stop`."""

    stop: int
    centre: float
    cutoff: float


def fit(history: History, stop: int) -> tuple[ForestFit, Vote]:
    past = history.past[: history.before[stop]]
    if past.min() == past.max():
        raise Skipped("the past is constant, so there is nothing to split")
    score = isolation_scores(history, stop, slice(stop))
    cutoff = np.quantile(score[history.learnable[:stop]], 1 - history.settings.isolation_forest.contamination)
    fitted = ForestFit(stop, median(past), float(cutoff))
    return fitted, vote_by_score(fitted.centre, score / cutoff)


def vote(history: History, fitted: ForestFit, rows: slice) -> Vote:
    return vote_by_score(fitted.centre, isolation_scores(history, fitted.stop, rows) / fitted.cutoff)


def isolation_scores(history: History, stop: int, rows: slice) -> Floats:
    """The anomaly score of `rows`, from 0 to 1, by a forest of the values before the index `stop`."""
    settings, training = history.settings.isolation_forest, history.training_features(stop)
    size = min(settings.samples, len(training))
    depth = int(np.ceil(np.log2(size)))
    draws, average_path = _draws(history.settings.seed, settings.trees, depth), _average_paths(size)
    return 2 ** -(
        mean_depths(training, history.features[rows], draws, average_path, depth) / average_path[size]
    )


@lru_cache(maxsize=2)
def _draws(seed: int, trees: int, depth: int) -> Floats:
    return np.random.default_rng(seed).random((trees, 3, 2**depth))


def _average_paths(size: int) -> Floats:
    """The mean depth of an unsuccessful search among 0 to `size` points, for a subtree that is not grown."""
    counts = np.arange(3.0, size + 1)
    return np.concatenate([[0, 0, 1], 2 * (np.log(counts - 1) + np.euler_gamma) - 2 * (counts - 1) / counts])


@compiled()
def mean_depths(training: Floats, points: Floats, draws: Floats, average_path: Floats, depth: int) -> Floats:
    """Grow a tree for each row of the uniform `draws`, and return each point's mean path length.

    A tree is an array of full depth, in which node k has the children 2k and 2k + 1. Below a leaf, every
    point goes left and keeps the leaf's path length. `average_path[m]` is added for a leaf of m training
    points. Where the points are few, only the nodes that they reach are grown.
    """
    n, width = training.shape
    size, inner = len(average_path) - 1, 1 << depth
    total, cut, length = np.zeros(len(points)), np.zeros(inner), np.zeros(2 * inner)
    # Unsigned indices spare the check for negative ones.
    order, sample, feature = np.zeros(n, np.uint64), np.zeros(size, np.uint64), np.zeros(inner, np.uint64)
    begin, end = np.zeros(2 * inner, np.int64), np.zeros(2 * inner, np.int64)
    node_of, reached_by = np.zeros(len(points), np.uint64), np.zeros(inner, np.int64)
    are_few = len(points) < inner
    for i in range(n):
        order[i] = i
    for tree in range(len(draws)):
        for i in range(size):
            j = i + int(draws[tree, 0, i] * (n - i))
            order[i], order[j] = order[j], order[i]
            sample[i] = order[i]
        begin[1], end[1], length[1] = 0, size, 0.0
        for i in range(len(points)):
            node_of[i] = 1
        for level in range(depth):
            for i in range(len(points) if are_few else 0):
                reached_by[node_of[i]] = tree + 1
            for node in range(1 << level, 2 << level):
                if are_few and reached_by[node] != tree + 1:
                    continue
                first, stop = begin[node], end[node]
                cut[node], middle, grown = np.inf, stop, 0.0
                for attempt in range(width if stop - first > 1 else 0):
                    k = np.uint64((int(draws[tree, 1, node] * width) + attempt) % width)
                    low, high = np.inf, -np.inf
                    for i in range(first, stop):
                        low, high = min(low, training[sample[i], k]), max(high, training[sample[i], k])
                    if high > low:
                        feature[node], cut[node] = k, low + draws[tree, 2, node] * (high - low)
                        middle, grown = first, 1.0
                        for i in range(first, stop):
                            row = sample[i]
                            sample[i], sample[middle] = sample[middle], row
                            middle += training[row, k] <= cut[node]
                        break
                begin[2 * node], end[2 * node] = first, middle
                begin[2 * node + 1], end[2 * node + 1] = middle, stop
                for child in (2 * node, 2 * node + 1):
                    length[child] = length[node] + grown
                    if child >= inner:
                        length[child] += average_path[end[child] - begin[child]]
            for i in range(len(points)):
                at = node_of[i]
                node_of[i] = at + at + np.uint64(points[i, feature[at]] > cut[at])
        for i in range(len(points)):
            total[i] += length[node_of[i]]
    for i in range(len(points)):
        total[i] /= len(draws)
    return total


detect = Learner(fit, vote, keeps_scores=True)
