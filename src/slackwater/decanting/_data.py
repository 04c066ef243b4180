"""A group's samples, matched with their drivers and put on the value's scale."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from slackwater.calendar import Frequency, GroupSeries
from slackwater.core import Bools, Floats, Ints, Skipped
from slackwater.decanting._clock import Cycle, cycles, decimal_years
from slackwater.decanting._scales import choose_value_scale, scale_bounds
from slackwater.settings import DecantSettings

_FEWEST_SAMPLES = 12
_FEWEST_EXACT = 6


@dataclass(frozen=True)
class Timeline:
    """Every period of a group, with nothing in it that was learned from the values."""

    freq: Frequency
    clock: pd.DatetimeIndex
    t: Floats
    """Decimal years."""
    driver: Floats
    """NaN where it is not given."""
    driver_name: str

    @cached_property
    def driven(self) -> Bools:
        return ~np.isnan(self.driver)

    @cached_property
    def cycles(self) -> list[Cycle]:
        return cycles(self.clock, self.freq)


@dataclass(frozen=True)
class TrainingData:
    """The samples that have a driver, in time order."""

    timeline: Timeline
    period: Ints
    raw_low: Floats
    raw_high: Floats
    scale: str
    low: Floats
    high: Floats
    """The bounds on the value's scale. Under log_link they are the values themselves."""
    count: Floats
    """How often each sample counts: once, except in a resample."""
    covariates: Floats
    """A row a period and a column for each further covariate that varies: standardised, 0 if not given."""
    covariate_names: tuple[str, ...]
    covariate_units: Floats

    @cached_property
    def t(self) -> Floats:
        return self.timeline.t[self.period]

    @cached_property
    def driver(self) -> Floats:
        return self.timeline.driver[self.period]

    @cached_property
    def exact(self) -> Bools:
        return self.low == self.high

    @cached_property
    def informative(self) -> Bools:
        """The samples that can carry a term. Under log_link, any number of zeros is fitted by a mean of 0."""
        return self.high != 0 if self.scale == "log_link" else np.ones(len(self.high), dtype=bool)

    @cached_property
    def middle(self) -> Floats:
        """A finite stand-in for each sample, from which iterations start."""
        if self.exact.all():
            return self.high
        low = np.where(np.isfinite(self.low), self.low, self.high)
        middle = (low + np.where(np.isfinite(self.high), self.high, np.where(low < np.inf, low, 0.0))) / 2
        return np.where(np.isfinite(middle), middle, np.median(self.high[self.exact]))

    @property
    def span(self) -> float:
        """The years from the first sample to the last."""
        return float(self.t[-1] - self.t[0])

    def resampled(self, count: Ints) -> "TrainingData | None":
        """Each sample `count` times. None if that leaves too little to fit."""
        kept = count > 0
        drawn = replace(
            self,
            period=self.period[kept],
            raw_low=self.raw_low[kept],
            raw_high=self.raw_high[kept],
            low=self.low[kept],
            high=self.high[kept],
            count=count[kept].astype(float),
        )
        exact = drawn.high[drawn.exact]
        enough = len(exact) >= _FEWEST_EXACT and drawn.span > 0
        return drawn if enough and _varies(drawn.driver) and _varies(exact) else None


def make_timeline(series: GroupSeries) -> Timeline:
    if not series.covariates:
        raise Skipped("there is no driver: name one in source.covariates")
    name, driver = next(iter(series.covariates.items()))
    return Timeline(series.freq, series.clock(series.ts), decimal_years(series.ts, series.freq), driver, name)


def training_data(
    series: GroupSeries,
    timeline: Timeline,
    through: int,
    settings: DecantSettings,
    minimums: tuple[int, int] = (0, 0),
) -> TrainingData:
    """What the samples at indices up to `through` give to fit. Raises `Skipped` if that is too little.

    There must be more samples, and more exact ones, than the `minimums` that a window has to hold.
    """
    samples, name = series.samples, timeline.driver_name
    usable = (samples.period <= through) & timeline.driven[samples.period]
    period, raw_low, raw_high = samples.period[usable], samples.low[usable], samples.high[usable]
    covariates, names, units = _further_covariates(series, period)
    _require(len(period), _FEWEST_SAMPLES + 2 * len(names), f"values with {name}", minimums[0], "min_samples")
    _require(int(np.count_nonzero(np.diff(period))) + 1, _FEWEST_EXACT, f"periods with a value and {name}")
    if not _varies(timeline.driver[period]):
        raise Skipped(f"{name} never varies where there are values, so the series is left as it was")
    _require(int((raw_low == raw_high).sum()), _FEWEST_EXACT, "uncensored values", minimums[1], "min_exact")
    if not _varies(raw_high[raw_low == raw_high]):
        raise Skipped(f"the value never varies, so {name} explains nothing and the series is left as it was")
    scale = choose_value_scale(raw_low, raw_high, settings)
    low, high = scale_bounds(raw_low, raw_high, scale)
    _require(
        int((low == high).sum()), _FEWEST_EXACT, "uncensored values above zero", minimums[1], "min_exact"
    )
    if not _varies(raw_high[low == high]):
        raise Skipped("the values above zero never vary, as the log scale needs: set decant.value_scale")
    if scale == "log_link":
        _require(int(np.count_nonzero(high)), _FEWEST_SAMPLES + 2 * len(names), "values that are not zero")
    return TrainingData(
        timeline, period, raw_low, raw_high, scale, low, high, np.ones(len(low)), covariates, names, units
    )


def _require(has: int, needs: int, what: str, minimum: int = 0, setting: str = "") -> None:
    if has <= minimum and minimum >= needs:
        raise Skipped(f"needs {minimum + 1} {what}; has {has} (a lower decant.{setting} asks for fewer)")
    if has < needs:
        raise Skipped(f"needs {needs} {what}; has {has}")


def _varies(values: Floats) -> bool:
    return len(values) > 1 and bool(np.ptp(values) > 1e-10 * np.abs(values).max())


def _further_covariates(series: GroupSeries, period: Ints) -> tuple[Floats, tuple[str, ...], Floats]:
    """A linear term is not trusted beyond the sampled range, so each covariate is held within it."""
    columns, names, units = [], [], []
    for name, column in list(series.covariates.items())[1:]:
        sampled = column[period]
        sampled = sampled[~np.isnan(sampled)]
        if _varies(sampled):
            names.append(name)
            units.append(sampled.std())
            held = np.clip(column, sampled.min(), sampled.max())
            columns.append(np.nan_to_num((held - sampled.mean()) / units[-1]))
    return np.array(columns).reshape(len(names), len(series.ts)).T, tuple(names), np.array(units)
