"""What a series would have been on ordinary days: a robust local level and weekly pattern.

Events are found and measured as departures from this baseline. It looks both ways, but only within the known
periods. Hours are first summed into days, so that one method serves all periods up to two weeks.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import median_filter, uniform_filter1d

from slackwater.calendar._days import weekday_of
from slackwater.calendar._grid import DAY_MICROS, WEEK
from slackwater.calendar._periods import Periods
from slackwater.core import Bools, Floats, Ints
from slackwater.stats import median, robust_scale

_DAYS_IN_WINDOW = 35
"""Of the running median. It passes over a run of up to two weeks, and follows a yearly season."""
_WEEKS_IN_WINDOW = 9
"""The same for weekly data."""
_SAME_WEEKDAYS = 13
"""The weekly pattern is read from this many weeks, so that it may change with the time of year."""
_CLIP = 2.5
"""Residuals are cut off at this many standard deviations before they are averaged (Huber's estimator)."""


@dataclass(frozen=True)
class WorkingScale:
    """log(value + shift), on which events multiply; or with negative values the value itself."""

    is_log: bool
    shift: float
    mean: float

    @classmethod
    def of(cls, value: Floats) -> "WorkingScale":
        """The shift grows with the share of zeros, so that a series of rare sales is treated as linear."""
        known = value[~np.isnan(value)]
        if not len(known) or known.min() < 0 or not known.any():
            return cls(False, 0.0, 0.0)
        mean = float(known.mean())
        return cls(True, mean * (1 - np.count_nonzero(known) / len(known)) ** 0.5, mean)

    def forward(self, value: Floats) -> Floats:
        return np.log(value + self.shift) if self.is_log else value

    def factor(self, effect: Floats) -> Floats:
        """What an effect on the log scale multiplies a usual value by."""
        return (1 + (1 + self.shift / self.mean) * np.expm1(effect.clip(-20, 20))).clip(min=0.01)


@dataclass(frozen=True)
class Steps:
    """The known part of a series in steps of a day, or of one period where that is longer."""

    z: Floats
    """On the working scale. NaN where there is nothing to learn from."""
    scale: WorkingScale
    first_day: int
    length: int
    """Of a step, in days."""
    of_period: Ints
    """The step that each known period lies in."""
    shape: Floats | None = None
    """For periods shorter than a day: the mean at each one's time of the week, relative to the whole mean."""

    def __len__(self) -> int:
        return len(self.z)

    @cached_property
    def weekday(self) -> Ints:
        return weekday_of(self.first_day + np.arange(len(self)))

    @property
    def window(self) -> int:
        return max(_DAYS_IN_WINDOW // self.length | 1, _WEEKS_IN_WINDOW)

    def locate(self, days: Ints) -> Ints:
        """The steps that hold these days, as far as they are known."""
        step = (days - self.first_day) // self.length
        return step[(step >= 0) & (step < len(self))]

    def holding(self, periods: Bools) -> Bools:
        """The steps that hold any of these periods."""
        return np.bincount(self.of_period[periods[: len(self.of_period)]], minlength=len(self)) > 0

    def baseline(self, ordinary: Bools) -> Floats:
        """The usual value of every step, from the `ordinary` ones alone. At least one of them has a value."""
        every = np.arange(len(self))
        used = every[ordinary & ~np.isnan(self.z)]
        z, pattern = self.z[used], self.pattern
        usual = pattern + np.interp(every, used, _running_centre(z - pattern[used], self.window))
        if self.length == 1 and len(used) >= 7 * _SAME_WEEKDAYS:
            place = self.weekday * len(self) + every
            order = used[self.weekday[used].astype(np.int8).argsort(kind="stable")]
            local = uniform_filter1d(_clipped((self.z - usual)[order]), _SAME_WEEKDAYS)
            # Interpolation is quick for points in order.
            by_weekday = self.weekday.astype(np.int8).argsort(kind="stable")
            usual[by_weekday] += np.interp(place[by_weekday], place[order], local)
        return usual

    @cached_property
    def pattern(self) -> Floats:
        """For each step, the median departure of its weekday from a moving average."""
        used = np.flatnonzero(~np.isnan(self.z))
        if self.length > 1 or len(used) < 14:
            return np.zeros(len(self))
        rest = self.z[used] - uniform_filter1d(self.z[used], self.window)
        weekdays = self.weekday[used]
        by_weekday = (rest[weekdays == weekday] for weekday in range(7))
        return np.array([median(own) if len(own) else 0.0 for own in by_weekday])[self.weekday]

    def of_periods(self, usual: Floats) -> Floats:
        """A baseline of the steps as one of the known periods, on the working scale too."""
        usual = usual[self.of_period]
        if self.shape is None:
            return usual
        if not self.scale.is_log:
            return usual + self.shape
        level = (np.exp(usual) - self.scale.shift).clip(min=1e-3 * self.scale.mean)
        return self.scale.forward(level * self.shape)


def steps_of(periods: Periods, value: Floats) -> Steps:
    """`value` holds the known periods, of which at least one is not NaN."""
    scale, first_day = WorkingScale.of(value), int(periods.day[0])
    length = 1 if periods.is_within_a_day else round(periods.freq.seconds / 86_400)
    step = (periods.day[: len(value)] - first_day) // length
    z = np.full(int(step.max()) + 1, np.nan)
    if not periods.freq.is_subdaily:
        z[step] = scale.forward(value)
        return Steps(z, scale, first_day, length, step)
    seen = ~np.isnan(value)
    cycle = WEEK if len(z) >= 28 else DAY_MICROS
    slot = np.unique(periods.start[: len(value)] % cycle, return_inverse=True)[1]
    share = np.bincount(slot, seen) / np.bincount(slot)
    means = (np.bincount(slot, np.where(seen, value, 0.0)) / np.bincount(slot, seen).clip(min=1))[slot]
    count, total, usual = (np.bincount(step[seen], part[seen], len(z)) for part in (seen, value, means))
    # A day counts if it has at least half of the values that such a day usually has.
    whole = (count >= 0.5 * np.bincount(step, share[slot])) & (count > 0)
    if scale.is_log:
        whole &= usual > 0
        z[whole] = scale.forward(scale.mean * total[whole] / usual[whole])
        return Steps(z, scale, first_day, 1, step, (means / scale.mean).clip(min=1e-6))
    z[whole] = (total - usual)[whole] / count[whole]
    return Steps(z, scale, first_day, 1, step, means)


def noise_of(residuals: Floats) -> float:
    """A robust standard deviation that is not 0 where most residuals are."""
    return robust_scale(residuals, 0.8) or float(np.sqrt(np.mean(residuals**2)))


def _running_centre(z: Floats, window: int) -> Floats:
    """A running median, improved by one step towards the mean, which has less noise."""
    middle = median_filter(z, min(window, len(z)), mode="reflect")
    return middle + uniform_filter1d(_clipped(z - middle), window)


def _clipped(residuals: Floats) -> Floats:
    limit = _CLIP * noise_of(residuals)
    return residuals.clip(-limit, limit)
