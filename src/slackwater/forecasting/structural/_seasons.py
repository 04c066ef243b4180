"""Fourier seasons, shrunk harmonic by harmonic, whose shape may drift."""

import numpy as np

from slackwater.core import Floats
from slackwater.forecasting._model import Problem
from slackwater.forecasting.structural._terms import Term
from slackwater.stats import fourier

DECAY = 0.9
"""The prior scale of a harmonic falls as this power of its order."""
DRIFT_PIECES = 4
DRIFT_HARMONICS = 6
"""A season's lowest harmonics may drift, along a broken line of at most this many pieces."""
CYCLES_TO_DRIFT = 3
LONGEST_TO_DRIFT = 100
"""Only a season that the history holds this often, and of at most this many periods, may drift."""


def season_terms(problem: Problem) -> list[Term]:
    n = len(problem.y)
    time = problem.elapsed
    taken: list[float] = []
    terms = []
    for period, count in sorted(harmonics_by_season(problem).items()):
        # Two frequencies that part by less than a tenth of a cycle over the history are the same one.
        orders = [
            order
            for order in range(1, min(count, int(period / 2 + 1e-6)) + 1)
            if all(abs(order / period - other) > 0.1 / n for other in taken)
        ]
        if not orders:
            continue
        taken += [order / period for order in orders]
        season = _season(time, period, orders)
        terms.append(season)
        if period <= min(n / CYCLES_TO_DRIFT, LONGEST_TO_DRIFT):
            terms.append(_drift(season, n, min(DRIFT_PIECES, int(n / period) // 2)))
    return terms


def harmonics_by_season(problem: Problem) -> dict[float, int]:
    settings = problem.settings.structural
    if settings.seasons == "auto":
        # A calendar season too faint for whitening's test still helps, and is shrunk away if it is absent.
        periods = [period for period in problem.freq.seasons if len(problem.y) >= 2 * period]
        periods += [found for found in problem.seasons if all(abs(found / p - 1) > 0.01 for p in periods)]
    else:
        periods = list(settings.seasons)
    counts = settings.harmonics
    if isinstance(counts, int):
        counts = (counts,) * len(periods)
    return {
        period: count or _default_harmonics(period, problem.freq.per_year)
        for period, count in zip(periods, counts, strict=True)
    }


def _default_harmonics(period: float, per_year: float) -> int:
    """Sharp shapes recur within a day or a week; a long year is smooth apart from its holidays."""
    if period > 0.9 * per_year:
        return 26 if period < 60 else 10
    return 36 if period > 100 else 24


def _season(time: Floats, period: float, orders: list[int]) -> Term:
    columns = fourier(time, period, orders)
    name = f"season_{period:g}"
    labels = [f"{name}_{wave}_{order}" for order in orders for wave in ("cos", "sin")]
    # At half the sampling rate the sine is zero in every period.
    width = len(labels) - (abs(2 * orders[-1] - period) < 1e-6)
    weights = np.repeat(orders, 2) ** -DECAY
    return Term(name, "season", name, labels[:width], columns[:, :width], weights[:width])


def _drift(season: Term, n: int, pieces: int) -> Term:
    """A coarse random walk of the coefficients, back from the last period: `season` is today's shape."""
    width = min(len(season.labels), 2 * DRIFT_HARMONICS)
    age = (n - 1 - np.arange(len(season.columns))) / (n - 1)
    edges = np.linspace(0, 1, pieces + 1) ** 1.5
    lengths = np.diff(edges)
    ramps = ((age[:, None] - edges[:-1]) / lengths).clip(0, 1)
    columns = (ramps[:, :, None] * season.columns[:, None, :width]).reshape(len(age), -1)
    labels = [f"{label}_drift_{piece + 1}" for piece in range(pieces) for label in season.labels[:width]]
    weights = np.outer(np.sqrt(lengths), np.asarray(season.weights)[:width]).ravel()
    return Term(f"{season.name}_drift", "season_drift", season.component, labels, columns, weights)
