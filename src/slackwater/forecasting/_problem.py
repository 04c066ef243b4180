"""Turn a group into what a forecaster is given."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from slackwater.breaks import Findings, History, read_history
from slackwater.calendar import DAY, Features, Frequency, GroupSeries, fill_gaps
from slackwater.core import Floats, Skipped
from slackwater.forecasting._model import Problem
from slackwater.forecasting._running_total import as_increments, is_running_total
from slackwater.forecasting._silence import with_silence_as_zeros
from slackwater.forecasting.ensemble._adaptive import adaptive_stretch
from slackwater.group import DriverEffect, Group
from slackwater.whitening import find_seasons

MIN_VALUES = 4
_INTERMITTENT_SHARE = 0.25
_SMALL_COUNT = 15.0
_DISTORTING_SHARE = 0.05
_HORIZONS = ((0.99 * DAY, 48), (6 * DAY, 28), (27 * DAY, 13), (80 * DAY, 12), (360 * DAY, 8))


def default_horizon(freq: Frequency) -> int:
    """The periods to forecast where the settings do not say.

    >>> [default_horizon(Frequency(alias)) for alias in ("h", "D", "W", "MS", "QS", "YS")]
    [48, 28, 13, 12, 8, 5]
    """
    return next((horizon for seconds, horizon in _HORIZONS if freq.seconds < seconds), 5)


def find_bounds(values: Floats, given: tuple[float, ...]) -> tuple[float, float]:
    """What is possible for a series with these values, unless the settings say.

    Values that all lie in [0, 1] are a rate, unless they are only 0s and 1s, which may be a rare count.

    >>> find_bounds(np.array([0.0, 0.4, 1.0]), ()), find_bounds(np.array([0.0, 1.0]), ())
    ((0.0, 1.0), (0.0, inf))
    """
    if given:
        return given[0], given[1]
    if values.min() < 0:
        return -np.inf, np.inf
    is_rate = values.max() <= 1 and bool((values % 1).any())
    return 0.0, 1.0 if is_rate else np.inf


def is_intermittent(values: Floats) -> bool:
    return bool(values.min() >= 0 and np.mean(values == 0) >= _INTERMITTENT_SHARE)


def is_small_count(values: Floats) -> bool:
    return _is_count(values) and bool(values.mean() <= _SMALL_COUNT)


def _is_count(values: Floats) -> bool:
    return bool(values.min() >= 0 and not (values % 1).any())


def usable_effect(group: Group) -> DriverEffect | None:
    """The decanted effect, unless taking it out would spoil zeros or counts, or cross a bound.

    The driver is then a covariate like any other.
    """
    series, effect = group.series, group.effect
    values = series.value[series.learnable]
    if effect is None or is_intermittent(values) or is_small_count(values) or not np.ptp(values):
        return None
    low, high = find_bounds(values, group.settings.forecast.bounds)
    adjusted = effect.remove(series.value)[series.learnable]
    return effect if low <= adjusted.min() and adjusted.max() <= high else None


def known_steps(series: GroupSeries, name: str) -> int:
    """For how many periods after the last value a covariate is given."""
    given = np.flatnonzero(~np.isnan(series.covariates[name][series.last + 1 :]))
    return int(given[-1]) + 1 if len(given) else 0


@dataclass(frozen=True)
class Prepared:
    """A group whose history has been read, from which problems of any horizon are made."""

    group: Group
    """With silent periods as zeros where the settings say so, and a running total as its increments."""
    effect: DriverEffect | None
    """The driver's effect, where it is taken out before forecasting."""
    history: History
    total: float | None
    """The last value of a running total."""
    published: GroupSeries
    """The series in the units of the published forecasts: a running total as it came."""


def prepare(group: Group, findings: Findings | None = None) -> Prepared:
    """Read the group's history. `findings` are those of an earlier reading, which may save the search."""
    series, calendar = group.series, group.settings.calendar
    if (count := int(series.observed.sum())) < MIN_VALUES:
        raise Skipped(f"needs {MIN_VALUES} values; has {count}")
    if series.filled_share > calendar.max_filled:
        raise Skipped(
            f"needs at most {calendar.max_filled:.0%} of periods filled (calendar.max_filled); "
            f"has {series.filled_share:.0%}"
        )
    if calendar.fill == "zero":
        group = with_silence_as_zeros(group)
    total, published = None, group.series
    if is_running_total(group):
        total, group = float(series.value[series.last]), as_increments(group)
    if (count := int(group.series.learnable.sum())) < MIN_VALUES:
        raise Skipped(f"needs {MIN_VALUES} values in periods that are open and not excluded; has {count}")
    # The calendar is memoised, so asking first for the longest stretch saves learning it twice.
    _features(group, group.series.freq.after(group.series.ts[group.series.last], _horizon(group)))
    effect = usable_effect(group)
    adjusted = None if effect is None else effect.remove(group.series.value)
    return Prepared(group, effect, read_history(group, values=adjusted, earlier=findings), total, published)


def make_problem(group: Group, horizon: int = 0) -> Problem:
    """The group from its launch to its last value, and `horizon` periods more (0: as the settings say)."""
    return problem_of(prepare(group), horizon)


def problem_of(prepared: Prepared, horizon: int = 0) -> Problem:
    group, history = prepared.group, prepared.history
    series, settings = group.series, group.settings
    horizon = horizon or _horizon(group)
    span = slice(max(min(history.start, series.last + 1 - MIN_VALUES), series.first), series.last + 1)
    values = _representative_values(series, history)
    bounds = find_bounds(values, settings.forecast.bounds)
    is_gap = (~series.observed & ~series.is_closed)[span]
    y = fill_gaps(np.where(is_gap, np.nan, history.values[span]), settings.calendar.fill)
    if _is_count(values) and prepared.effect is None:
        y = np.where(is_gap, y, y.round())
    ts = _periods(series, span.start, horizon)
    features = _features(group, ts)
    if history.breaks or prepared.effect is not None:
        features = features.measured_on(np.where(history.usable, history.values, np.nan))
    names = tuple(name for name in series.covariates if _is_usable(series, name, horizon))
    covariates = np.empty((len(ts), len(names)))
    for column, name in enumerate(names):
        filled = fill_gaps(series.covariates[name], "linear")
        if group.effect and name == next(iter(series.covariates)):
            filled = group.effect.carry_over.apply(filled)
        covariates[:, column] = filled[span.start : span.stop + horizon]
    return Problem(
        y=y.clip(*bounds),
        observed=history.usable[span],
        horizon=horizon,
        freq=series.freq,
        ts=ts,
        clock=series.clock(ts),
        seasons=_seasons(group, history, y),
        features=features.split_borrowed()[0],
        covariates=covariates,
        covariate_names=names,
        bounds=bounds,
        settings=settings.forecast,
        seed=group.seed,
        n_paths=settings.forecast.paths,
        is_count=_is_count(values),
        shared=(group.shared or {}).get(series.freq.alias),
        weight=None if series.denominator is None else _weights(series.denominator[span]),
        stretch=adaptive_stretch(group.issued, prepared.published, history, horizon)
        if group.issued
        else None,
    )


def new_event_factor(prepared: Prepared, horizon: int) -> Floats:
    """For each future step, the effect of the events that only other groups have been through."""
    series = prepared.group.series
    return _features(prepared.group, _periods(series, series.last + 1, horizon)).split_borrowed()[1]


def _horizon(group: Group) -> int:
    return group.settings.forecast.horizon or default_horizon(group.series.freq)


def _periods(series: GroupSeries, start: int, horizon: int) -> pd.DatetimeIndex:
    future = series.freq.after(series.ts[series.last], horizon)
    return pd.DatetimeIndex(np.concatenate([series.ts.values[start : series.last + 1], future.values]))


def _features(group: Group, ts: pd.DatetimeIndex) -> Features:
    window = group.settings.forecast.regression.holiday_window
    return group.series.features(ts, holiday_window=window)


def _weights(trials: Floats) -> Floats:
    return np.where(trials > 0, trials / np.nanmean(trials), 1.0)


def _representative_values(series: GroupSeries, history: History) -> Floats:
    """The values that say what is possible: the usable ones, and those of a break that may last."""
    kept = history.usable.copy()
    if history.alternative is not None:
        kept[-history.alternative.age :] = True
    values = series.value[: len(kept)][kept]
    return values[~np.isnan(values)]


def _seasons(group: Group, history: History, y: Floats) -> tuple[float, ...]:
    """Whitening's seasons, unless it saw them through a long stretch that is no part of `y`."""
    set_aside = sum(found.stop - found.start for found in history.breaks if found.kind != "level_shift")
    if group.rhythm is not None and set_aside <= _DISTORTING_SHARE * len(y):
        return group.rhythm.periods
    return find_seasons(y, group.series.freq).periods


def _is_usable(series: GroupSeries, name: str, horizon: int) -> bool:
    """Whether a covariate is known over the whole horizon, and has a past to learn its effect from."""
    past = series.covariates[name][series.span]
    return known_steps(series, name) >= horizon and int(np.count_nonzero(~np.isnan(past))) >= MIN_VALUES
