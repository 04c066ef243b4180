"""The one-step model of a group, fitted on what was known at a checkpoint."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from slackwater.anomalies._record import MIN_HISTORY, Record
from slackwater.anomalies.calibrated._driver import driver_effect, fit_driver
from slackwater.anomalies.calibrated._filter import Filter, Inputs, Layer, fit_filter
from slackwater.anomalies.calibrated._regressors import Regression, fit_regression
from slackwater.anomalies.calibrated._robust import spread
from slackwater.anomalies.calibrated._transform import choose_transform
from slackwater.calendar import DAY
from slackwater.core import Bools, Floats, Ints
from slackwater.decanting import PastCurve
from slackwater.group import DriverEffect
from slackwater.whitening import BoxCox, find_seasons

_TRAINING = 2500
"""A model is fitted on this many periods at most, or on four of its longest season."""
_SLOW, _FAST = 0.03, 0.4
_HOLIDAY_ERROR = 0.3
"""A holiday's effect differs from year to year by about this share of itself."""


@dataclass(frozen=True)
class Form:
    """How a series is read before its lags are fitted."""

    driver: PastCurve | None
    transform: BoxCox
    layers: tuple[Layer, ...]
    regression: Regression
    zeros_are_gaps: bool
    """A zero then says nothing of the level, and is judged by how often there is one."""
    is_sparse: bool
    """The lags are then the earlier values, however long ago."""
    floor: float
    roughness: float
    """The scale of the changes that the main season and the regression leave."""
    covariate_spread: float


@dataclass(frozen=True)
class Model:
    origin: int
    """The number of the first period that it has not seen."""
    fingerprint: int
    """Of what it has seen, so that a pool's copy is not used once one group's history is restated."""
    form: Form
    filter: Filter


@dataclass(frozen=True)
class Reading:
    """A record's periods up to some stop, on a model's scale."""

    effect: DriverEffect
    known_part: Floats
    """What the regression adds."""
    image: Floats
    """Every observed value, with the driver's effect and the known part taken out."""
    doubt: Floats
    rows: Ints
    """The periods that are walked."""
    inputs: Inputs

    @cached_property
    def is_scored(self) -> Bools:
        """The periods whose errors may be learned from: each has a usable value and a forecast."""
        scored = np.zeros(len(self.image), dtype=bool)
        scored[self.rows[self.inputs.burn_in :]] = ~np.isnan(self.inputs.image[self.inputs.burn_in :])
        return scored


def fit_model(record: Record, origin: int) -> Model:
    """Choose the scale and the seasons, fit holidays and covariates, and then the lags."""
    stop = origin - record.start
    driver = fit_driver(record, stop)
    effect = driver_effect(record, driver)
    raw = record.value[:stop][record.learnable[:stop]]
    n_zeros = int((raw == 0).sum())
    zeros_are_gaps = len(raw) - n_zeros >= MIN_HISTORY and (raw.min() >= 0 or n_zeros >= 0.2 * len(raw))
    usable = _usable(record, zeros_are_gaps)[:stop]
    past = np.where(usable, effect.remove(record.value)[:stop], np.nan)
    first = int(usable.argmax())
    is_sparse = _is_sparse(record, usable, first)
    layers = () if is_sparse else _choose_layers(record, past[first:])
    reach = max([_TRAINING, *(4 * round(layer.season) for layer in layers)])
    begin = int(np.flatnonzero(usable)[-reach:][0])
    main = layers[0].season if layers else 1.0
    recent = np.where(record.holidays.is_holiday[:stop] & (record.freq.seconds < 2 * DAY), np.nan, past)[
        begin:
    ]
    are_counts = bool((raw == raw.round()).all())
    transform = choose_transform(
        past[usable], recent[usable[begin:]] if is_sparse else recent, round(main), are_counts
    )
    image = transform.forward(past)
    years = (stop - begin) / record.freq.per_year
    # Weekly means by slot are too few to tell a holiday from its week, so there a smooth year stands in.
    by_slot = 1.0 if record.holidays.terms and main > 0.9 * record.freq.per_year else main
    harmonics = years >= 1.5 and record.freq.per_year >= 12 and by_slot < 0.9 * record.freq.per_year
    harmonics = harmonics and usable[begin:].sum() >= 24
    regression = fit_regression(record, image, begin, record.slots(by_slot), harmonics)

    explained = regression.smooth_effect(record, stop) + image - transform.forward(record.value[:stop])
    changes = np.diff((image - regression.holiday_effect(record, stop))[begin:][usable[begin:]])
    lag = round(main)
    floor = _floor(record.value[:stop][usable], transform, are_counts)
    roughness = max(spread(changes[lag:] - changes[:-lag]) / 2, floor)
    covariate_spread = float(np.nanstd(explained[begin:])) if regression.covariates else 0.0
    form = Form(
        driver,
        transform,
        layers,
        regression,
        bool(zeros_are_gaps),
        is_sparse,
        floor,
        roughness,
        covariate_spread,
    )
    return Model(origin, record.fingerprint(stop), form, fit_filter(read(record, form, stop, begin).inputs))


def read(record: Record, form: Form, stop: int, begin: int = 0) -> Reading:
    effect = driver_effect(record, form.driver)
    holiday_effect = form.regression.holiday_effect(record, stop)
    known_part = holiday_effect + form.regression.smooth_effect(record, stop)
    image = form.transform.forward(effect.remove(record.value)[:stop]) - known_part
    usable = _usable(record, form.zeros_are_gaps)[:stop]
    rows = begin + np.flatnonzero(usable[begin:])
    if form.is_sparse:
        # The closing gap gives the forecast for whatever follows the last value.
        rows = rows if rows[-1] == stop - 1 else np.append(rows, stop - 1)
    else:
        rows = np.arange(rows[0], stop)
    seasons = [*(layer.season for layer in form.layers), _scale_season(record, form)]
    starts = np.cumsum([0, *np.ceil(seasons[:-1])]).astype(np.int64)
    slots = np.array(
        [start + record.slots(season)[rows] for start, season in zip(starts, seasons, strict=True)]
    )
    doubt = _doubt(record, form, stop)
    inputs = Inputs(np.where(usable, image, np.nan)[rows], doubt[rows], slots, form.layers, form.floor)
    return Reading(effect, known_part, image, doubt, rows, inputs)


def _usable(record: Record, zeros_are_gaps: bool) -> Bools:
    return record.learnable & (record.value != 0) if zeros_are_gaps else record.learnable


def _is_sparse(record: Record, usable: Bools, first: int) -> bool:
    """Whether values are few, or scattered. Those of a shop with regular closing times are not."""
    present = usable[first:]
    if present.mean() > 0.6:
        return False
    slots = record.slots(record.routine)[first : len(usable)]
    share = np.bincount(slots, present) / np.maximum(np.bincount(slots), 1)
    return bool(present.mean() < 0.2 or share[slots][present].mean() < 0.6)


def _choose_layers(record: Record, past: Floats) -> tuple[Layer, ...]:
    """The calendar's seasons that have come round, and any other that the past shows.

    A season that the series lacks costs little, since the regression gives its layer no weight.
    """
    natural = [
        season for season in record.freq.seasons if season < 400 or season < 0.9 * record.freq.per_year
    ]
    found = find_seasons(past[-_TRAINING:], record.freq).periods
    others = [
        season for season in found if all(abs(season / known - 1) > 0.03 for known in record.freq.seasons)
    ]
    seasons = sorted(
        season for season in natural + others if len(past) >= season + max(MIN_HISTORY, season / 4)
    )
    layers = []
    for season in seasons:
        layers.append(Layer(season, _SLOW))
        if len(past) >= 4 * season:
            layers.append(Layer(season, _FAST))
    return tuple(layers)


def _scale_season(record: Record, form: Form) -> float:
    """Each time of day, or each weekday, has a scale of its own. Years are too few for that."""
    return (
        1.0
        if form.is_sparse or not record.freq.seasons or record.freq.seconds >= 2 * DAY
        else record.freq.seasons[0]
    )


def _floor(known: Floats, transform: BoxCox, are_counts: bool) -> float:
    """The least scale: half a unit for counts, and half the largest value where nearly all are zero."""
    typical = np.median(np.abs(known))
    least = max(0.5 if are_counts else 0.0, 1e-4 * transform.unit)
    if typical == 0:
        least = max(least, float(np.abs(known).max()) / 2)
    return float(least * np.exp(transform.log_slope(typical)))


def _doubt(record: Record, form: Form, stop: int) -> Floats:
    """How many times wider the scale is on holidays, and where a covariate is not given."""
    holidays = record.holidays
    variance = (
        1 + form.regression.holiday_effect(record, stop, power=2) * (_HOLIDAY_ERROR / form.roughness) ** 2
    )
    if holidays.terms:
        is_daily = record.freq.seconds < 2 * DAY
        variance += holidays.is_holiday[:stop] * (3.0 if is_daily else 0.3)
        variance += holidays.is_beside[:stop] * (0.5 if is_daily else 0.0)
        # A working day of a kind not seen before may well be a tenth off.
        unseen = [
            term not in form.regression.coefficients and "weekend" not in term for term in holidays.terms
        ]
        variance += holidays.total(unseen)[:stop] * ((0.1 if is_daily else 0.02) / form.roughness) ** 2
    for covariate in form.regression.covariates:
        absent = np.isnan(record.aligned(record.group.series.covariates[covariate.name], np.nan)[:stop])
        variance += absent * (form.covariate_spread / form.roughness) ** 2
    return np.sqrt(variance)
