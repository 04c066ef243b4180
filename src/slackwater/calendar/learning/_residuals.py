"""A series' departures from its baseline, made comparable between times of year and days of the week."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from slackwater.calendar.learning._baseline import Steps, noise_of
from slackwater.core import Bools, Floats, Ints

_SCALE_WINDOWS = 3
"""The local standard deviation is taken over this many windows of the baseline."""
_CLIP = 3.0


@dataclass(frozen=True)
class Residuals:
    """An entry for each step. NaN where it has no value, or an event already explains it."""

    steps: Steps
    raw: Floats
    """On the working scale."""
    standard: Floats
    """In local standard deviations."""
    noise: float
    """The overall standard deviation, which is above 0."""

    @classmethod
    def of(cls, steps: Steps, is_free: Bools, ordinary: Bools) -> "Residuals":
        """For the steps that `is_free` marks, from a baseline of the `ordinary` ones among them."""
        ordinary = ordinary & is_free & ~np.isnan(steps.z)
        raw = np.where(is_free, steps.z - steps.baseline(ordinary), np.nan).round(12)
        used = np.flatnonzero(ordinary)
        noise = noise_of(raw[used]) or 1e-9
        size = np.abs(raw[used]).clip(max=_CLIP * noise)
        mean = size.mean() or noise
        # Both estimates are shrunk towards the overall size, which also keeps them above 0.
        local = 0.8 * uniform_filter1d(size, _SCALE_WINDOWS * steps.window) + 0.2 * mean
        scale = np.sqrt(np.pi / 2) * np.interp(np.arange(len(raw)), used, local)
        if steps.length == 1:
            weekday = steps.weekday[used]
            by_weekday = (np.bincount(weekday, size / local, 7) + 20) / (
                np.bincount(weekday, minlength=7) + 20
            )
            scale *= by_weekday[steps.weekday]
        return cls(steps, raw, raw / scale, noise)

    def without(self, taken: Ints) -> "Residuals":
        raw, standard = self.raw.copy(), self.standard.copy()
        raw[taken] = standard[taken] = np.nan
        return Residuals(self.steps, raw, standard, self.noise)

    def locate(self, days: Ints) -> Ints:
        """The steps that hold these days, as far as they have a residual."""
        step = self.steps.locate(days)
        return step[~np.isnan(self.raw[step])]

    def z_score(self, days: Ints) -> float:
        """Of the mean residual on these days, each cut off so that none decides alone. NaN for under two."""
        own = self.standard[self.locate(days)]
        return float(own.clip(-_CLIP, _CLIP).sum() / np.sqrt(len(own))) if len(own) >= 2 else np.nan

    def running_mean(self, width: int) -> Floats:
        """The mean of the `width` standard residuals around each, smoothly cut off. NaN where most are."""
        if width == 1:
            return self.standard
        has = ~np.isnan(self.standard)
        count = np.convolve(has, np.ones(width), "same")
        total = np.convolve(np.where(has, np.tanh(self.standard / _CLIP), 0.0), np.ones(width), "same")
        return np.where(count > width / 2, total / count.clip(min=1), np.nan)
