"""Run the anomalies stage on a few groups, as the engine does."""

import contextlib
from dataclasses import dataclass, replace

import numpy as np
from builders import frames, make_group

from slackwater.anomalies._stage import judge_group
from slackwater.anomalies.calibrated._pooling import pool_anomalies
from slackwater.core._errors import Skipped


@dataclass
class ListedGroups:
    groups: dict

    @property
    def keys(self):
        return sorted(self.groups)

    def map(self, function, *arguments, keys=None):
        for key in self.keys if keys is None else sorted(keys):
            with contextlib.suppress(Skipped):
                yield key, function(self.groups[key], *arguments)


@dataclass
class Run:
    pool: object
    results: dict

    def table(self, key, name="anomalies"):
        return frames(self.results[key])[name]

    def judged(self, key):
        rows = self.table(key)
        return rows[rows.is_evaluated]


def run(many, pooling=True, earlier=None, calendar=None, **anomalies):
    """Judge a list of series, with the choices of an `earlier` run. No panel unless one is asked for."""
    sections = {"calendar": calendar or {}, "anomalies": {"detectors": ()} | anomalies}
    latest = max(series.ts[series.last] for series in many)
    groups = {series.key: replace(make_group(series, **sections), latest=latest) for series in many}
    if earlier:
        groups = {key: replace(group, choices=earlier.results[key].choices) for key, group in groups.items()}
    pool = None
    if pooling:
        settings = next(iter(groups.values())).settings
        pool = pool_anomalies(ListedGroups(groups), settings, earlier.pool.choices if earlier else None)
        groups = {
            key: replace(g, shared=pool.shared, own=pool.by_group.get(key)) for key, g in groups.items()
        }
    return Run(pool, {key: judge_group(group) for key, group in groups.items()})


def alone(series, **anomalies):
    """The tables of one series."""
    return frames(run([series], pooling=False, **anomalies).results[series.key])


def sales(n=400, seed=0, noise=0.05):
    """Daily sales from Wednesday 1 January 2020, with a weekly rhythm, a yearly one and a trend."""
    t = np.arange(n)
    week = np.array([0.0, 0.05, 0.2, 0.5, -0.3, -0.1, -0.05])[t % 7]
    shape = week + 0.15 * np.sin(2 * np.pi * t / 365.25) + 0.0002 * t
    return 1000 * np.exp(shape + noise * np.random.default_rng(seed).normal(size=n))


def steady(n=400, seed=0, noise=0.05):
    """Daily sales of about 207 with a weekly rhythm alone."""
    week = np.array([0.95, 1, 1.15, 1.35, 0.8, 1, 1])[np.arange(n) % 7]
    return 200 * week * np.exp(noise * np.random.default_rng(seed).normal(size=n))
