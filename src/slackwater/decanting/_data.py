"""A group's samples, matched with their drivers and put on the value's scale."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from slackwater.calendar import Block, GroupSeries
from slackwater.core import Bools, Floats, Ints, Skipped
from slackwater.decanting._scales import choose_value_scale, scale_bounds
from slackwater.decanting._timeline import Timeline
from slackwater.group import CarryOver
from slackwater.settings import DecantSettings

_FEWEST_SAMPLES = 12
_FEWEST_EXACT = 6
"""The least that is fitted: samples in all, and uncensored ones."""
_BURN_IN = 0.05
"""A sample has half its weight where this share of its carried driver would date from before the record."""


@dataclass(frozen=True)
class TrainingData:
    """The samples that are fitted, in time order: those with a driver, neither closed nor excluded."""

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
    trials: Floats
    """For a rate, each sample's denominator over their mean; otherwise 1."""
    covariates: Floats
    """A row a period and a column for each further covariate that varies: standardised, 0 if not given."""
    covariate_names: tuple[str, ...]
    covariate_units: Floats
    events: tuple[Floats, list[str]]
    """The calendar's columns, with a row for each period and a largest size of 1, and their labels."""
    is_closed: Bools
    """For each period."""
    is_zero_when_closed: bool
    carry_over: CarryOver

    def carrying(self, carry_over: CarryOver) -> "TrainingData":
        return self if carry_over == self.carry_over else replace(self, carry_over=carry_over)

    @cached_property
    def t(self) -> Floats:
        return self.timeline.t[self.period]

    @cached_property
    def driver(self) -> Floats:
        """The carried driver at each sample."""
        return self.carried[self.period]

    @cached_property
    def carried(self) -> Floats:
        """The carried driver at each period."""
        return self.carry_over.apply(self.timeline.driver)

    @cached_property
    def weight(self) -> Floats:
        """Each sample's precision: by its trials, and less while the carried driver has too short a past."""
        if not self.carry_over:
            return self.trials
        seen = self.period - int(self.timeline.has_driver.argmax()) + 1 - self.carry_over.delay
        return self.trials / (1 + (self.carry_over.decay ** np.maximum(seen, 0) / _BURN_IN) ** 2)

    @cached_property
    def lacks_driver(self) -> Bools:
        """The open periods without a driver, between the first period that has one and the last."""
        has_driver = self.timeline.has_driver
        return (
            np.maximum.accumulate(has_driver)
            & np.maximum.accumulate(has_driver[::-1])[::-1]
            & ~has_driver
            & ~self.is_closed
        )

    @cached_property
    def exact(self) -> Bools:
        return self.low == self.high

    @cached_property
    def informative(self) -> Bools:
        """The samples that count towards the number of terms: under log_link, those that are not zero."""
        return self.high != 0 if self.scale == "log_link" else np.ones(len(self.high), dtype=bool)

    @cached_property
    def middle(self) -> Floats:
        """A finite starting value for each sample: the middle of its bounds, or the one that is finite."""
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
            trials=self.trials[kept],
        )
        exact = drawn.high[drawn.exact]
        enough = len(exact) >= _FEWEST_EXACT and drawn.span > 0
        return drawn if enough and _varies(drawn.driver) and _varies(exact) else None


def training_data(
    series: GroupSeries,
    timeline: Timeline,
    through: int,
    settings: DecantSettings,
    minimums: tuple[int, int] = (0, 0),
    with_events: bool = True,
) -> TrainingData:
    """What the samples at indices up to `through` give to fit. Raises `Skipped` if that is too little.

    There must be more samples, and more exact ones, than the `minimums` that a window has to hold.
    """
    samples, name = series.samples, timeline.driver_name
    # EGRET knows of no calendar, and a zero of its is a sample.
    closures = series.closures(through + 1) if settings.preset == "auto" else None
    is_closed = closures.is_closed if closures else np.zeros(len(series.ts), dtype=bool)
    is_fitted = timeline.has_driver & ~is_closed & ~series.is_excluded
    usable = (samples.period <= through) & is_fitted[samples.period]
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
    blocks = series.features(known=through + 1).blocks if closures and with_events else ()
    return TrainingData(
        timeline=timeline,
        period=period,
        raw_low=raw_low,
        raw_high=raw_high,
        scale=scale,
        low=low,
        high=high,
        count=np.ones(len(low)),
        trials=_relative_trials(series, period) if closures else np.ones(len(low)),
        covariates=covariates,
        covariate_names=names,
        covariate_units=units,
        events=_event_columns(blocks, period, len(series.ts)),
        is_closed=is_closed,
        is_zero_when_closed=bool(closures and closures.value == 0),
        carry_over=CarryOver(),
    )


def _relative_trials(series: GroupSeries, period: Ints) -> Floats:
    if series.denominator is None:
        return np.ones(len(period))
    trials = series.denominator[period]
    trials = np.where(trials > 0, trials, np.min(trials, initial=1.0, where=trials > 0))
    return trials / trials.mean()


def _event_columns(blocks: tuple[Block, ...], period: Ints, n: int) -> tuple[Floats, list[str]]:
    columns = np.hstack([np.empty((n, 0)), *(block.columns for block in blocks)])
    columns /= np.maximum(np.abs(columns[period]).max(axis=0), 1e-12)
    return columns, [label for block in blocks for label in block.labels]


def _require(has: int, needs: int, what: str, minimum: int = 0, setting: str = "") -> None:
    if has <= minimum and minimum >= needs:
        raise Skipped(f"needs {minimum + 1} {what}; has {has} (a lower decant.{setting} asks for fewer)")
    if has < needs:
        raise Skipped(f"needs {needs} {what}; has {has}")


def _varies(values: Floats) -> bool:
    return len(values) > 1 and bool(np.ptp(values) > 1e-10 * np.abs(values).max())


def _further_covariates(series: GroupSeries, period: Ints) -> tuple[Floats, tuple[str, ...], Floats]:
    """A linear term is not extrapolated beyond the sampled range, so each covariate is held within it."""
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
