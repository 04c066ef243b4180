"""Flag the values whose features DBSCAN labels noise.

A point is noise when no core point, itself included, lies within the radius. That takes its nearest
neighbours alone, so the clusters are never built. The score is the least radius at which it would be in a
cluster, over the radius in use.
"""

from dataclasses import dataclass

import numpy as np

from slackwater.anomalies.detectors._detector import History, Learner, Vote, vote_by_score
from slackwater.core import Floats, Ints, Skipped


@dataclass(frozen=True)
class Fit:
    stop: int
    centre: float
    scale: Floats
    radius: float


def fit(history: History, stop: int) -> tuple[Fit, Vote]:
    settings, training = history.settings.dbscan, history.training_features(stop)
    if len(training) <= settings.min_samples:
        raise Skipped(f"needs {settings.min_samples + 1} values; has {len(training)}")
    scale = training.std(axis=0)
    scale[scale <= 1e-12 * np.abs(training).max()] = np.inf
    distances, neighbours = _nearest(training / scale, training / scale, settings.min_samples)
    radius = float(np.quantile(distances[:, -1], settings.core_share))
    if radius <= 1e-9:
        raise Skipped("nearly all points coincide, so the data give no radius")
    fitted = Fit(stop, float(np.median(training[:, 0])), scale, radius)
    learnable, reach = history.learnable[:stop], np.empty(stop)
    reach[learnable] = np.maximum(distances, distances[neighbours, -1]).min(axis=1)
    if not learnable.all():
        reach[~learnable] = _reach(history, fitted, history.features[:stop][~learnable])
    return fitted, vote_by_score(fitted.centre, reach / radius)


def vote(history: History, fitted: Fit, rows: slice) -> Vote:
    return vote_by_score(fitted.centre, _reach(history, fitted, history.features[rows]) / fitted.radius)


def _reach(history: History, fitted: Fit, points: Floats) -> Floats:
    """As if each point alone were added to the training points, where it counts towards their density."""
    training, others = (
        history.training_features(fitted.stop) / fitted.scale,
        history.settings.dbscan.min_samples - 1,
    )
    distances, neighbours = _nearest(training, points / fitted.scale, others)
    core = _nearest(training, training[neighbours.ravel()], others)[0][:, -1].reshape(neighbours.shape)
    return np.minimum(distances[:, -1], np.maximum(distances, core).min(axis=1))


def _nearest(training: Floats, points: Floats, k: int) -> tuple[Floats, Ints]:
    from scipy.spatial import KDTree

    return KDTree(training, balanced_tree=False).query(points, k=range(1, k + 1))


detect = Learner(fit, vote)
