"""The one-step model of a group, fitted on what was known at a checkpoint."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from slackwater.anomalies._monitored import MIN_HISTORY, MonitoredSeries
from slackwater.anomalies.calibrated import _kernels
from slackwater.anomalies.calibrated._driver import driver_effect, fit_driver
from slackwater.anomalies.calibrated._filter import Filter, Inputs, Layer, fit_filter
from slackwater.anomalies.calibrated._power import choose_transform, untransformed
from slackwater.anomalies.calibrated._regressors import Regression, fit_regression
from slackwater.anomalies.calibrated._widening import Sampling, calendar_variance
from slackwater.breaks import breaks_in
from slackwater.calendar import DAY, Features, RecurringEvent
from slackwater.core import Bools, Floats, Ints
from slackwater.decanting import PastCurve
from slackwater.group import DriverEffect
from slackwater.stats import Transform, median, robust_scale
from slackwater.whitening import find_seasons

_TRAINING = 2500
"""A model is fitted on this many periods at most, or on four of its longest season."""
_SLOW_GAIN, _FAST_GAIN = 0.03, 0.4
"""The weight of the newest cycle in a season's two running means."""


@dataclass(frozen=True)
class Specification:
    """Everything about a model but its lag weights."""

    known: int
    """It was chosen from this many periods."""
    set_aside: tuple[tuple[int, int], ...]
    """The starts and stops of the shocks, and of the time before a launch, among those periods."""
    recurring: tuple[RecurringEvent, ...]
    """The events that were learned from them."""
    driver: PastCurve | None
    transform: Transform
    layers: tuple[Layer, ...]
    regression: Regression
    zeros_are_gaps: bool
    """A zero then says nothing of the level, and is judged by how often there is one."""
    is_sparse: bool
    """The lags are then the earlier values, however long ago."""
    floor: float
    """The least scale of the errors."""
    noise: float
    """A first estimate of that scale, from the changes that the main season and the regression leave."""
    covariate_spread: float
    """The standard deviation of what the covariates explain."""
    sampling: Sampling | None = None


@dataclass(frozen=True)
class Model:
    origin: int
    """The number of the first period that it has not seen."""
    fingerprint: int
    """Of what it has seen, so that a pool's copy is not used once one group's history is restated."""
    specification: Specification
    filter: Filter


@dataclass(frozen=True)
class Adjusted:
    """A group's periods up to some stop, on a model's scale and without what is known in advance."""

    transform: Transform
    effect: DriverEffect
    features: Features
    regressed: Floats
    """What the regression adds."""
    calendar: Floats
    yearly: Floats
    """The parts of that which the calendar's columns and the time of year give."""
    values: Floats
    """Every observed value, transformed, with the driver's effect and the regression taken out."""
    widening: Floats
    """The factor on each period's scale."""
    rows: Ints
    """The periods that the filter goes through."""
    inputs: Inputs

    @cached_property
    def is_scored(self) -> Bools:
        """The periods whose errors may be learned from: each has a usable value and a forecast."""
        scored = np.zeros(len(self.values), dtype=bool)
        scored[self.rows[self.inputs.burn_in :]] = ~np.isnan(self.inputs.values[self.inputs.burn_in :])
        return scored

    def in_units(self, values: Floats, rows: slice | Ints | None = None) -> Floats:
        """From the model's scale to the value's, for these periods or else for all."""
        rows = slice(len(self.values)) if rows is None else rows
        restored = self.transform.inverse(values + self.regressed[rows])
        return restored * self.effect.factor[rows] + self.effect.offset[rows]


def fit_model(monitored: MonitoredSeries, origin: int) -> Model:
    """Choose the scale and the seasons, fit the calendar and the covariates, and then the lags."""
    stop = origin - monitored.start
    specification, begin = _specify(monitored, stop)
    if monitored.trials is not None:
        specification = _with_sampling(monitored, specification, monitored.trials, begin)
    fitted = fit_filter(adjust(monitored, specification, stop, begin).inputs)
    return Model(origin, monitored.fingerprint(stop), specification, fitted)


def _with_sampling(
    monitored: MonitoredSeries, specification: Specification, trials: Floats, begin: int
) -> Specification:
    """Learn how a rate's errors shrink with its trials, from those of a filter fitted under the prior."""
    guessed = replace(specification, sampling=Sampling.guess(trials[begin : specification.known]))
    if guessed.sampling is None:
        return specification
    adjusted = adjust(monitored, guessed, specification.known, begin)
    errors = adjusted.inputs.values - fit_filter(adjusted.inputs).run(adjusted.inputs)[0][_kernels.FORECAST]
    # The first third is left out, where the errors of a young filter would hide the binomial part.
    places = np.flatnonzero(adjusted.is_scored[adjusted.rows])
    places = places[len(places) // 3 :]
    return replace(guessed, sampling=guessed.sampling.fitted(trials[adjusted.rows][places], errors[places]))


def _specify(monitored: MonitoredSeries, stop: int) -> tuple[Specification, int]:
    """From the periods before index `stop`. Also gives the index at which the training periods begin."""
    features, freq, is_rate = monitored.features(stop), monitored.freq, monitored.trials is not None
    driver = fit_driver(monitored, stop)
    without_driver = driver_effect(monitored, driver).remove(monitored.value)[:stop]
    set_aside = _shocks(monitored, stop)
    usable = _usable(monitored, features, stop, set_aside)[:stop]
    raw = monitored.value[:stop][usable]
    n_zeros = int((raw == 0).sum())
    zeros_are_gaps = len(raw) - n_zeros >= MIN_HISTORY and (raw.min() >= 0 or n_zeros >= 0.2 * len(raw))
    if zeros_are_gaps := bool(zeros_are_gaps and not is_rate):
        usable = usable & (monitored.value[:stop] != 0)
    past = np.where(usable, without_driver, np.nan)
    first = int(usable.argmax())
    is_sparse = _is_sparse(monitored, usable, first)
    layers = () if is_sparse else _choose_layers(monitored, past[first:])
    length = max([_TRAINING, *(4 * round(layer.season) for layer in layers)])
    begin = int(np.flatnonzero(usable)[-length:][0])
    main = layers[0].season if layers else 1.0
    are_counts = bool((raw == raw.round()).all()) and not is_rate
    recent = np.where(features.is_holiday[:stop] & (freq.seconds < 2 * DAY), np.nan, past)[begin:]
    # A rate's error is judged by its denominator, which a curved scale would distort for few trials.
    transform = (
        untransformed(past[usable])
        if is_rate
        else choose_transform(
            past[usable], recent[usable[begin:]] if is_sparse else recent, round(main), are_counts
        )
    )
    transformed = transform.forward(past)
    # Weekly means by slot are too few to tell a holiday from its week, so there a smooth year stands in.
    by_slot = 1.0 if features.blocks and main > max(0.9 * freq.per_year, 25) else main
    is_yearly = stop - begin >= 1.5 * freq.per_year and by_slot < 0.9 * freq.per_year
    is_yearly = bool(is_yearly and freq.per_year >= 12 and usable[begin:].sum() >= 24)
    regression = fit_regression(monitored, features, transformed, begin, monitored.slots(by_slot), is_yearly)

    explained = (
        regression.smooth_effects(monitored, stop)[0]
        + transformed
        - transform.forward(monitored.value[:stop])
    )
    changes = np.diff((transformed - regression.calendar_effect(features, stop))[begin:][usable[begin:]])
    lag = round(main)
    floor = _floor(monitored.value[:stop][usable], transform, are_counts)
    noise = max(robust_scale(changes[lag:] - changes[:-lag]) / 2, floor)
    spread = float(np.nanstd(explained[begin:])) if regression.covariates else 0.0
    return Specification(
        stop,
        set_aside,
        features.search.events,
        driver,
        transform,
        layers,
        regression,
        zeros_are_gaps,
        is_sparse,
        floor,
        noise,
        spread,
    ), begin


def adjust(monitored: MonitoredSeries, specification: Specification, stop: int, begin: int = 0) -> Adjusted:
    """Put the periods before index `stop` on the model's scale. The filter will start at index `begin`."""
    regression = specification.regression
    features = monitored.features(specification.known, specification.recurring)
    effect = driver_effect(monitored, specification.driver)
    calendar_effect = regression.calendar_effect(features, stop)
    covariate_effect, yearly = regression.smooth_effects(monitored, stop)
    regressed = calendar_effect + covariate_effect + yearly
    values = specification.transform.forward(effect.remove(monitored.value)[:stop]) - regressed
    usable = _usable(monitored, features, specification.known, specification.set_aside)[:stop]
    if specification.zeros_are_gaps:
        usable = usable & (monitored.value[:stop] != 0)
    rows = begin + np.flatnonzero(usable[begin:])
    if specification.is_sparse:
        # The closing gap gives the forecast for whatever follows the last value.
        rows = rows if rows[-1] == stop - 1 else np.append(rows, stop - 1)
    else:
        rows = np.arange(rows[0], stop)
    seasons = [*(layer.season for layer in specification.layers), _scale_season(monitored, specification)]
    starts = np.cumsum([0, *np.ceil(seasons[:-1])]).astype(np.int64)
    slots = np.array(
        [start + monitored.slots(season)[rows] for start, season in zip(starts, seasons, strict=True)]
    )
    widening = _widening(monitored, specification, features, calendar_effect)
    inputs = Inputs(
        np.where(usable, values, np.nan)[rows],
        widening[rows],
        monitored.labelled_expected("level_shift", "drift")[rows],
        slots,
        specification.layers,
        specification.floor,
    )
    return Adjusted(
        specification.transform,
        effect,
        features,
        regressed,
        calendar_effect,
        yearly,
        values,
        widening,
        rows,
        inputs,
    )


def _shocks(monitored: MonitoredSeries, stop: int) -> tuple[tuple[int, int], ...]:
    """The stretches before index `stop` that the forecasts set aside too, and that are over.

    Single outliers and new levels are left to the filter, which cleans them as it goes.
    """
    first = monitored.group.series.first
    return tuple(
        (max(found.start - first, 0), found.stop - first)
        for found in breaks_in(monitored.group, first + stop)
        if found.kind in ("shock", "before_launch") and not found.is_open
    )


def _usable(
    monitored: MonitoredSeries, features: Features, known: int, set_aside: tuple[tuple[int, int], ...]
) -> Bools:
    """The values to learn from. None is held back if that would leave too few among the first `known`."""
    usable = monitored.learnable & ~(
        features.is_closed | features.is_unprecedented | monitored.frozen.is_frozen
    )
    for start, stop in set_aside:
        usable[start:stop] = False
    return usable if usable[:known].sum() >= MIN_HISTORY else monitored.learnable


def _is_sparse(monitored: MonitoredSeries, usable: Bools, first: int) -> bool:
    """Whether values are few, or scattered. Those of a shop with regular closing times are not."""
    present = usable[first:]
    if present.mean() > 0.6:
        return False
    slots = monitored.slots(monitored.routine)[first : len(usable)]
    share = np.bincount(slots, present) / np.maximum(np.bincount(slots), 1)
    return bool(present.mean() < 0.2 or share[slots][present].mean() < 0.6)


def _choose_layers(monitored: MonitoredSeries, past: Floats) -> tuple[Layer, ...]:
    """The calendar's seasons that have come round, and any other that the past shows.

    A season that the series lacks costs little, since the regression gives its layer no weight.
    """
    freq = monitored.freq
    natural = [season for season in freq.seasons if season < 400 or season < 0.9 * freq.per_year]
    found = find_seasons(past[-_TRAINING:], freq).periods
    others = [season for season in found if all(abs(season / known - 1) > 0.03 for known in freq.seasons)]
    seasons = sorted(
        season for season in natural + others if len(past) >= season + max(MIN_HISTORY, season / 4)
    )
    layers = []
    for season in seasons:
        layers.append(Layer(season, _SLOW_GAIN))
        if len(past) >= 4 * season:
            layers.append(Layer(season, _FAST_GAIN))
    return tuple(layers)


def _scale_season(monitored: MonitoredSeries, specification: Specification) -> float:
    """Each time of day, or each weekday, has a scale of its own. Years are too few for that."""
    freq = monitored.freq
    return 1.0 if specification.is_sparse or not freq.seasons or freq.seconds >= 2 * DAY else freq.seasons[0]


def _floor(known: Floats, transform: Transform, are_counts: bool) -> float:
    """The least scale: half a unit for counts, and half the largest value where nearly all are zero."""
    typical = median(np.abs(known))
    least = max(0.5 if are_counts else 0.0, 1e-4 * transform.unit)
    if typical == 0:
        least = max(least, float(np.abs(known).max()) / 2)
    return float(least * np.exp(transform.log_jacobian(np.array([typical]))[0]))


def _widening(
    monitored: MonitoredSeries, specification: Specification, features: Features, calendar_effect: Floats
) -> Floats:
    """The factor on the scale for special days, a covariate that is not given, and a rate's trials."""
    stop, regression, noise = len(calendar_effect), specification.regression, specification.noise
    variance = calendar_variance(monitored, features, calendar_effect, regression.event_variation, noise)
    for covariate in regression.covariates:
        absent = np.isnan(monitored.aligned(monitored.group.series.covariates[covariate.name], np.nan)[:stop])
        variance += absent * (specification.covariate_spread / noise) ** 2
    if specification.sampling is None or monitored.trials is None:
        return np.sqrt(1 + variance)
    return np.sqrt(specification.sampling.variance(monitored.trials[:stop]) + variance)
