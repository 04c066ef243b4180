"""The effect of the calendar's holidays and events, by a ridge regression on its columns.

Where most periods have no event, each event is measured against the plain periods around it. Where that
cannot be done, as in monthly data or with a promotion on most days, the seasons are fitted to all periods.
The season and a moving average are then taken out of the columns as well as of the values.

The constants were chosen on the held-out error of the hourly series of `benchmarks/whiten.py`, of daily
births in the United States, and of simulated daily series on which holidays have no effect.
"""

import numpy as np

from slackwater.calendar import DAY
from slackwater.core import Bools, Floats, Ints
from slackwater.stats import fit_ridge
from slackwater.whitening._data import WhiteningData
from slackwater.whitening.seasons._cleaning import error_scale
from slackwater.whitening.seasons._cycles import has_profile

_FEWEST_PLAIN = 0.25
"""The share of the values that must be free of every column for events to be measured against them."""
_LEVEL_DAYS, _LEVEL_PERIODS = 14, 4
"""The local level is the mean over this many days on each side, and at least this many periods."""
_LIMIT = 4.0
"""On a day that is only near an event, a departure is clipped to this many robust standard deviations."""
_MOST_RHO = 0.95
"""The errors' autocorrelation is capped here, so that a long event is not measured by its edges alone."""
_DAY_OFF_PRIORS = 4.0, 0.3
"""Prior variances of the share of a weekend's shape that holidays take on: all together, and each one."""
_PRIOR_STRENGTH = 2.0
"""The calendar's guess at a block's prior variance counts for this many coefficients."""
_NOISE_INFLATION = 1.15
"""The noise is measured on the periods that make the local level, and is larger on those that do not."""
_LEAST_GAIN = 4.0
"""A block that touches ordinary periods, such as the days around holidays, is kept only if twice its log
Bayes factor is above this."""


def ordinary_periods(data: WhiteningData, n_train: int) -> Bools:
    """The periods to which the seasons and the trend are fitted."""
    return ~data.calendar.is_special if _are_sparse(data, n_train) else np.ones(len(data.value), dtype=bool)


def event_effect(deviations: Floats, data: WhiteningData, shapes: dict[float, Floats]) -> Floats:
    """The effect in every period, fitted to the training periods' `deviations` from the seasonal `shapes`."""
    calendar, n = data.calendar, len(deviations)
    effect = np.zeros(len(data.value))
    seen = ~np.isnan(deviations)
    if not (seen & calendar.has_terms[:n]).any():
        return effect
    rows, (columns, priors, blocks) = calendar.rows, _with_day_off_terms(data, shapes, n)
    half_width = max(_LEVEL_PERIODS, round(_LEVEL_DAYS * DAY / data.freq.seconds))
    are_sparse = _are_sparse(data, n)
    reference = np.flatnonzero(seen & ~calendar.has_terms[:n] if are_sparse else seen)
    departure = _less_local_level(deviations, reference, half_width)
    if are_sparse:
        known = columns[: np.searchsorted(rows, n)]
        limit = _LIMIT * error_scale(departure[rows[: len(known)]])
        is_near = calendar.has_terms[:n] & ~calendar.is_special[:n]
        departure[is_near] = departure[is_near].clip(-limit, limit)
    else:
        rows, columns = np.arange(len(effect)), _less_season(columns, data, shapes, reference)
        known = _less_local_level(columns[:n], reference, half_width)
    design, target, noise = _prewhitened(known, rows[: len(known)], departure, reference)
    variance = float((deviations + sum(shapes.values(), effect)[:n])[seen].var()) + 1e-300
    noise = max(_NOISE_INFLATION * noise, 1e-3 * variance**0.5)
    penalty = noise**2 / (priors * variance)
    if calendar.is_detail.any():
        kept, penalty = _supported(
            design, target, noise, penalty, blocks, calendar.blocks[calendar.is_detail]
        )
        columns, design = columns[:, kept], design[:, kept]
    effect[rows] = columns @ fit_ridge(design, target, penalty).coefficients
    return effect


def _supported(
    design: Floats, target: Floats, noise: float, guess: Floats, blocks: Ints, tested: Ints
) -> tuple[Bools, Floats]:
    """Which columns to keep, and their learned penalties. Only the blocks in `tested` may be dropped."""
    fit = fit_ridge(
        design, target, guess, scale=lambda _: noise, prior_strength=_PRIOR_STRENGTH, groups=blocks, rounds=3
    )
    # Twice the log Bayes factor of each column against the model without it.
    gains = fit.coefficients**2 / (fit.variances * noise**2) + np.log(fit.penalty * fit.variances)
    is_kept = np.ones(blocks.max() + 1, dtype=bool)
    is_kept[tested] = np.bincount(blocks, gains)[tested] > _LEAST_GAIN
    return is_kept[blocks], fit.penalty[is_kept[blocks]]


def _are_sparse(data: WhiteningData, n_train: int) -> bool:
    is_plain = ~data.calendar.has_terms[:n_train][~np.isnan(data.value[:n_train])]
    return data.freq.seconds <= 7 * DAY and bool(is_plain.mean() >= _FEWEST_PLAIN)


def _less_local_level(values: Floats, reference: Ints, half_width: int) -> Floats:
    """Each row of `values` less the mean of the nearest `reference` rows on both sides."""
    sums = np.zeros((len(reference) + 1, *values.shape[1:]))
    np.cumsum(values[reference], axis=0, out=sums[1:])
    place = np.searchsorted(reference, np.arange(len(values)))
    low, high = (
        np.maximum(place - half_width, 0),
        np.minimum(place + half_width, len(reference)),
    )
    return values - ((sums[high] - sums[low]).T / (high - low)).T


def _prewhitened(
    columns: Floats, rows: Ints, values: Floats, reference: Ints
) -> tuple[Floats, Floats, float]:
    """The design, target and noise scale of generalised least squares with AR(1) errors.

    Without it, a run of high errors around a holiday would pass for its effect. `columns` covers the periods
    `rows` and is 0 in the others. The errors' autocorrelation is that of the `reference` periods.
    """
    errors = np.zeros(len(values))
    limit = _LIMIT * error_scale(values[reference])
    errors[reference] = values[reference].clip(-limit, limit)
    rho = np.clip(errors[1:] @ errors[:-1] / (errors @ errors + 1e-300), 0.0, _MOST_RHO)
    before = np.append(np.nan, values[:-1])
    # A value that follows a gap has its stationary variance (the Prais-Winsten transform).
    own, lagged = np.where(np.isnan(before), np.sqrt(1 - rho**2), 1.0), rho * ~np.isnan(before)
    target = own * values - lagged * np.nan_to_num(before)
    place = np.full(len(values) + 1, len(rows))
    place[rows] = np.arange(len(rows))
    used = np.flatnonzero(((place < len(rows)) | np.roll(place < len(rows), 1))[:-1] & ~np.isnan(values))
    padded = np.vstack([columns, np.zeros(columns.shape[1])])
    design = own[used, None] * padded[place[used]] - lagged[used, None] * padded[place[used - 1]]
    return design, target[used], error_scale(target[reference])


def _less_season(columns: Floats, data: WhiteningData, shapes: dict[float, Floats], seen: Ints) -> Floats:
    """The columns for every period, less their means in each place of the longest season that has such."""
    full = np.zeros((len(data.value), columns.shape[1]))
    full[data.calendar.rows] = columns
    length = int(max(filter(has_profile, shapes), default=1))
    slots, sums = data.ticks % length, np.zeros((length, columns.shape[1]))
    np.add.at(sums, slots[seen], full[seen])
    return full - (sums / np.bincount(slots[seen], minlength=length).clip(1)[:, None])[slots]


def _with_day_off_terms(
    data: WhiteningData, shapes: dict[float, Floats], n_train: int
) -> tuple[Floats, Floats, Ints]:
    """The calendar's columns, priors and blocks, and more that let a holiday take the shape of a weekend.

    Each of those holds the step from the weekly shape of the day itself to that of the weekend's last day.
    """
    calendar, rows = data.calendar, data.calendar.rows
    weekly = sum(
        (s for p, s in shapes.items() if p * data.freq.seconds <= 7 * DAY), np.zeros(len(data.value))
    )
    holiday = calendar.holiday[rows]
    if not (holiday.any() and weekly.any() and calendar.is_weekend.any()):
        return calendar.columns, calendar.priors, calendar.blocks
    per_day = round(DAY / data.freq.seconds)
    off = rows + (calendar.weekday[calendar.is_weekend].max() - calendar.weekday[rows]) * per_day
    off = np.where(off < 0, off + 7 * per_day, np.where(off < len(weekly), off, off - 7 * per_day))
    step = (weekly[off.clip(0, len(weekly) - 1)] - weekly[rows]) / weekly[:n_train].std()
    repeated = 1 + np.flatnonzero(np.bincount(holiday[rows < n_train], minlength=1)[1:] > per_day)
    is_each = np.append(False, np.ones(len(repeated), dtype=bool))
    return (
        np.hstack(
            [calendar.columns, np.column_stack([holiday > 0, holiday[:, None] == repeated]) * step[:, None]]
        ),
        np.append(calendar.priors, np.where(is_each, *_DAY_OFF_PRIORS[::-1])),
        np.append(calendar.blocks, calendar.blocks.max(initial=0) + 1 + is_each),
    )
