"""Choose the windows: EGRET's, the user's, or by blocked cross-validation."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from slackwater.core import Floats
from slackwater.decanting._data import TrainingData
from slackwater.decanting.wrtds._local import Regression, Windows
from slackwater.settings import DecantSettings

_EGRET_YEARS = 7.0
"""Also the widest window tried: held-out errors are too noisy to show that decades follow one line."""
_BLOCKS = 60
"""The blocks of time that are left out in turn."""
_HELD_OUT = 1 / 30
"""The share of the record that is left out around each block, so that passing runs of errors are no trend."""
_SEASONAL_BLOCK = 1 / 8
"""In years. A longer block would hide the season that a narrow season window follows."""
_MOST_WORK = 150_000
"""Blocks times samples. Beyond it a sample of the blocks is scored, which keeps the cost linear."""


def egret_windows(settings: DecantSettings) -> Windows:
    min_samples = settings.min_samples or max(100, settings.min_exact)
    return Windows(
        settings.time_window or _EGRET_YEARS,
        settings.driver_window or 2.0,
        settings.season_window or 0.5,
        min_samples,
        settings.min_exact or min(50, min_samples),
    )


def cross_validate(data: TrainingData, regression: Regression, settings: DecantSettings) -> Windows:
    """Start with the widest windows, and narrow one at a time where the held-out error clearly falls."""
    span, widest = data.span, min(data.span, _EGRET_YEARS)
    seasonal = span >= 3 and data.timeline.freq.per_year >= 12 and len(data.t) >= 100
    search = _Search(data, regression, settings, seasonal)

    def vary_time(base: Windows) -> None:
        if not settings.time_window:
            times = [widest / 2**k for k in range(6) if widest / 2**k >= span / 40]
            # With a season window, the time window must hold every season more than once.
            shortest = 1.5 if np.isfinite(base.season) and seasonal else 0.0
            search.offer([replace(base, time=time) for time in times if time >= shortest], 0.5)

    vary_time(search.best)
    rigid = search.best
    loose = replace(rigid, local_slope=True)
    search.offer([loose, replace(loose, time=settings.time_window or min(loose.time, span / 8))], 2.0)
    if not settings.driver_window and len(np.unique(regression.x)) > 8:
        sd = float(regression.x.std())
        search.offer([replace(search.best, driver=k * sd, local_slope=True) for k in (2.5, 1.25)], 2.0)
    if seasonal and not settings.season_window:
        time = settings.time_window or max(search.best.time, min(span / 4, widest), 1.5)
        search.offer([replace(search.best, time=time, season=s, local_slope=True) for s in (0.5, 0.25)], 2.0)
    if search.best != rigid:
        vary_time(search.best)
    return search.best


class _Search:
    """The best windows so far, and their errors on each block when it is left out."""

    def __init__(
        self, data: TrainingData, regression: Regression, settings: DecantSettings, seasonal: bool
    ) -> None:
        self.data, self.settings, self.regression = data, settings, regression.imputed()
        t, n = data.t, len(data.t)
        length = min(data.span / min(_BLOCKS, n // 2), _SEASONAL_BLOCK if seasonal else np.inf)
        starts = np.unique(((t - t[0]) / length).astype(np.int64), return_index=True)[1]
        blocks = np.column_stack([starts, np.append(starts[1:], n)])
        self.blocks = blocks[stratified_sample(len(blocks), max(_BLOCKS + 1, _MOST_WORK // n))]
        sizes = np.diff(self.blocks)[:, 0]
        self.block = np.repeat(np.arange(len(sizes)), sizes)
        self.rows = np.arange(sizes.sum()) + (self.blocks[:, 0] - (np.cumsum(sizes) - sizes))[self.block]
        self.centres = np.bincount(self.block, t[self.rows]) / sizes
        half_gap = data.span * _HELD_OUT / 2
        around = np.searchsorted(t, self.centres[:, None] + np.array([-half_gap, half_gap]))
        self.held_out = np.column_stack(
            [np.minimum(around[:, 0], self.blocks[:, 0]), np.maximum(around[:, 1], self.blocks[:, 1])]
        )
        self.room = max(n - int(np.diff(self.held_out).max()), 1)
        self.scores: dict[Windows, Floats] = {}
        local_slope = bool(settings.driver_window or settings.season_window)
        time = settings.time_window or min(data.span, _EGRET_YEARS)
        driver, season = settings.driver_window or np.inf, settings.season_window or np.inf
        self.best = self._with_minimums(Windows(time, driver, season, 0, 0, local_slope))

    def offer(self, candidates: list[Windows], margin: float) -> None:
        """Adopt in turn each candidate that beats the best by `margin` standard errors."""
        for candidate in map(self._with_minimums, candidates):
            gain = self._score(self.best) - self._score(candidate)
            if gain.mean() > margin * gain.std() / np.sqrt(len(gain)):
                self.best = candidate

    def _with_minimums(self, windows: Windows) -> Windows:
        """The more a local fit has to estimate, the more samples it must hold."""
        n, exact = len(self.data.t), int(self.data.exact.sum())
        wanted = 60 if np.isfinite(windows.season) else 30 if windows.local_slope else 12
        wanted = min(wanted + 4 * len(self.data.covariate_names), 60, 3 * n // 4)
        min_samples = self.settings.min_samples or max(wanted, self.settings.min_exact)
        min_exact = self.settings.min_exact or min((min_samples + 1) // 2, 3 * exact // 4)
        return replace(windows, min_samples=min_samples, min_exact=min_exact)

    @cached_property
    def _levels(self) -> Floats:
        return np.quantile(self.regression.x, [0.03, 0.2, 0.5, 0.8, 0.97])

    def _score(self, windows: Windows) -> Floats:
        if windows not in self.scores:
            x = self.regression.x
            levels = self._levels if np.isfinite(windows.driver) else x[:1]
            # Leaving a block out must not make the minimums unreachable.
            reachable = replace(windows, min_samples=min(windows.min_samples, self.room), min_exact=0)
            fits = self.regression.fit(reachable, self.centres, levels, skip=self.held_out)
            nearest = np.searchsorted((levels[1:] + levels[:-1]) / 2, x[self.rows])
            own = fits.reshape(-1, fits.shape[2]).take(self.block * len(levels) + nearest, 0)
            errors = self.regression.squared_error(
                windows, own, self.centres[self.block], levels[nearest], self.rows
            )
            self.scores[windows] = np.bincount(self.block, errors).astype(float)
        return self.scores[windows]


def stratified_sample(n: int, most: int) -> np.ndarray:
    """At most `most` indices below `n`, one from each equal stretch and in step with no rhythm.

    >>> stratified_sample(100, 4)
    array([ 0, 40, 55, 96])
    """
    if n <= most:
        return np.arange(n)
    k = np.arange(most)
    starts = np.arange(most + 1) * n // most
    return starts[:-1] + (k * 0.6180339887498949 % 1 * np.diff(starts)).astype(np.int64)
