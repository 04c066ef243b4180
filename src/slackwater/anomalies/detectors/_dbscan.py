"""Flag the values whose features DBSCAN labels noise.

See Ester, Kriegel, Sander and Xu (1996), "A density-based algorithm for discovering clusters in large spatial
databases with noise". A core point has `min_samples` points within the radius, and a point is noise if no
core point, itself included, lies within the radius of it. Nearest neighbours decide that, so the clusters are
never built. The score, which scikit-learn's DBSCAN does not give, is the least radius at which the point
would be in a cluster, over the radius in use.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from slackwater.anomalies.detectors._detector import History, Learner, Vote, vote_by_score
from slackwater.core import Floats, Ints, Skipped
from slackwater.stats import median


@dataclass(frozen=True)
class DbscanFit:
    """The scale of each feature and the radius, learned from the values before the index `stop`."""

    stop: int
    centre: float
    scale: Floats
    radius: float


def fit(history: History, stop: int) -> tuple[DbscanFit, Vote]:
    """Choose the radius that makes `core_share` of the training points core points, and vote on them."""
    settings, training = history.settings.dbscan, history.training_features(stop)
    if len(training) <= settings.min_samples:
        raise Skipped(f"needs {settings.min_samples + 1} values; has {len(training)}")
    scale = training.std(axis=0)
    scale[scale <= 1e-12 * np.abs(training).max()] = np.inf
    distances, neighbours = _neighbour_search(training / scale, settings.min_samples)(training / scale)
    radius = float(np.quantile(distances[:, -1], settings.core_share))
    if radius <= 1e-9:
        raise Skipped("nearly all points coincide, so the data give no radius")
    fitted = DbscanFit(stop, median(training[:, 0]), scale, radius)
    learnable, least_radius = history.learnable[:stop], np.empty(stop)
    least_radius[learnable] = np.maximum(distances, distances[neighbours, -1]).min(axis=1)
    if not learnable.all():
        least_radius[~learnable] = _least_radius(history, fitted, history.features[:stop][~learnable])
    return fitted, vote_by_score(fitted.centre, least_radius / radius)


def vote(history: History, fitted: DbscanFit, rows: slice) -> Vote:
    return vote_by_score(
        fitted.centre, _least_radius(history, fitted, history.features[rows]) / fitted.radius
    )


def _least_radius(history: History, fitted: DbscanFit, points: Floats) -> Floats:
    """The least radius at which each point would be in a cluster, if it alone joined the training points."""
    training = history.training_features(fitted.stop) / fitted.scale
    nearest = _neighbour_search(training, history.settings.dbscan.min_samples - 1)
    distances, neighbours = nearest(points / fitted.scale)
    core = nearest(training[neighbours.ravel()])[0][:, -1].reshape(neighbours.shape)
    return np.minimum(distances[:, -1], np.maximum(distances, core).min(axis=1))


def _neighbour_search(training: Floats, k: int) -> Callable[[Floats], tuple[Floats, Ints]]:
    """A function that gives the distances and indices of each point's `k` nearest training points."""
    from scipy.spatial import KDTree

    tree = KDTree(training, leafsize=40, balanced_tree=False, compact_nodes=False)
    return partial(tree.query, k=range(1, k + 1))


detect = Learner(fit, vote, keeps_scores=True)
