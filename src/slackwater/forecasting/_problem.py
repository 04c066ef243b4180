"""Turn a group into what a forecaster is given."""

import numpy as np

from slackwater._arrays import Floats
from slackwater._errors import Skipped
from slackwater._stage import Group
from slackwater.calendar._filling import fill_gaps
from slackwater.calendar._frequency import DAY, Frequency
from slackwater.calendar._series import GroupSeries
from slackwater.forecasting._model import Problem

MIN_VALUES = 4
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


def known_steps(series: GroupSeries, name: str) -> int:
    """For how many periods after the last value a covariate is given."""
    given = np.flatnonzero(~np.isnan(series.covariates[name][series.last + 1 :]))
    return int(given[-1]) + 1 if len(given) else 0


def make_problem(group: Group, horizon: int = 0) -> Problem:
    """The group from its first value to its last, and `horizon` periods more (0: as the settings say)."""
    series, settings = group.series, group.settings
    values = series.value[series.observed]
    if len(values) < MIN_VALUES:
        raise Skipped(f"needs {MIN_VALUES} values; has {len(values)}")
    if series.filled_share > settings.calendar.max_filled:
        raise Skipped(
            f"needs at most {settings.calendar.max_filled:.0%} of periods filled (calendar.max_filled); "
            f"has {series.filled_share:.0%}"
        )
    horizon = horizon or settings.forecast.horizon or default_horizon(series.freq)
    span = series.span
    bounds = find_bounds(values, settings.forecast.bounds)
    y = series.value if group.effect is None else group.effect.remove(series.value)
    ts = series.ts[span].append(series.freq.after(series.ts[series.last], horizon))
    names = tuple(name for name in series.covariates if _is_usable(series, name, horizon))
    covariates = np.empty((len(ts), len(names)))
    for column, name in enumerate(names):
        covariates[:, column] = fill_gaps(series.covariates[name], "linear")[span.start : span.stop + horizon]
    return Problem(
        y=fill_gaps(y[span], settings.calendar.fill).clip(*bounds),
        observed=series.observed[span],
        horizon=horizon,
        freq=series.freq,
        ts=ts,
        clock=series.clock(ts),
        seasons=series.freq.seasons if group.rhythm is None else group.rhythm.periods,
        holidays=settings.calendar.holidays,
        covariates=covariates,
        covariate_names=names,
        bounds=bounds,
        settings=settings.forecast,
        seed=group.seed,
        is_count=bool(values.min() >= 0 and not (values % 1).any()),
    )


def _is_usable(series: GroupSeries, name: str, horizon: int) -> bool:
    """Whether a covariate is known over the whole horizon, and has a past to learn its effect from."""
    past = series.covariates[name][series.span]
    return known_steps(series, name) >= horizon and np.count_nonzero(~np.isnan(past)) >= MIN_VALUES
