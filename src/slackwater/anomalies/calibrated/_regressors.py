"""A robust regression on the calendar's columns, the covariates and the time of year."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dtbtrs

from slackwater.anomalies._monitored import MonitoredSeries
from slackwater.anomalies.calibrated._power import untransformed
from slackwater.calendar import Features, shared_by_groups
from slackwater.core import Bools, Floats, Ints
from slackwater.stats import Transform, box_cox, fit_ridge, fourier, robust_scale

_HARMONICS = 3
_GAINS = (1.0, 0.4, 0.1)
"""The smoothing gains to choose from. A gain of 1 takes first differences."""
_SMOOTH_PENALTY = 0.05
"""The first guess at the ridge penalty of a covariate's or a harmonic's term."""
_PRIOR_STRENGTH = 4.0
"""The first guesses count for this many coefficients when the penalties are learned. Chosen on `packs`."""
HOLIDAY_VARIATION = 0.3
"""A holiday's effect differs from year to year by about this share of itself. Also the prior for events."""


@dataclass(frozen=True)
class Covariate:
    """How one covariate enters: transformed, standardised, and with its square."""

    name: str
    transform: Transform

    def columns(self, monitored: MonitoredSeries, stop: int) -> list[Floats]:
        given = monitored.aligned(monitored.group.series.covariates[self.name], np.nan)[:stop]
        standard = np.where(np.isnan(given), 0.0, self.transform.forward(given))
        # A curve fitted on the usual range says nothing about what lies beyond it.
        return [standard, standard.clip(-3, 3) ** 2]


@dataclass(frozen=True)
class Regression:
    covariates: tuple[Covariate, ...]
    harmonics: int
    smooth: Floats
    """The coefficients of the covariates' columns, and then of the Fourier terms."""
    calendar: dict[str, float]
    """The coefficients of the calendar's columns, by label."""
    event_variation: float = HOLIDAY_VARIATION
    """The share of itself by which an event's effect has differed from one time to the next."""

    def calendar_effect(self, features: Features, stop: int) -> Floats:
        effect = np.zeros(stop)
        for block in features.blocks:
            effect += block.times(np.array([self.calendar.get(label, 0.0) for label in block.labels]))[:stop]
        return effect

    def smooth_effects(self, monitored: MonitoredSeries, stop: int) -> tuple[Floats, Floats]:
        """Of the covariates, and of the time of year."""
        columns, k = (
            _smooth_columns(monitored, stop, self.covariates, self.harmonics),
            2 * len(self.covariates),
        )
        return columns[:, :k] @ self.smooth[:k], columns[:, k:] @ self.smooth[k:]


def fit_regression(
    monitored: MonitoredSeries,
    features: Features,
    transformed: Floats,
    begin: int,
    slots: Ints,
    is_yearly: bool,
) -> Regression:
    """Regress the values on the columns, by generalised least squares for a level that wanders.

    Both are taken less their exponentially smoothed past, and less their mean in each seasonal slot. Huber
    weights keep incidents out, and each term's ridge penalty is learned, so that terms which the data do
    not support fall to zero. `transformed` is the past, with NaN for gaps, of which the part from `begin`
    is used. `is_yearly` adds Fourier terms for the time of year.
    """
    rows = begin + np.flatnonzero(~np.isnan(transformed[begin:]))
    covariates, harmonics = _describe_covariates(monitored, rows), _HARMONICS if is_yearly else 0
    smooth = _smooth_columns(monitored, len(transformed), covariates, harmonics)[rows]
    labels = [label for block in features.blocks for label in block.labels]
    width = smooth.shape[1]
    if not width and not labels:
        return Regression((), 0, np.empty(0), {})
    levels = np.column_stack([transformed[rows], smooth, *(block.columns[rows] for block in features.blocks)])
    noises = [robust_scale(_innovations(levels[:, :1], gain, slots[rows])[:, 0]) for gain in _GAINS]
    changes = _innovations(levels, _GAINS[int(np.argmin(noises))], slots[rows])
    target, columns = changes[:, 0], changes[:, 1:]
    noise = max(robust_scale(target), 1e-9) ** 2
    priors = np.array([block.prior for block in features.blocks for _ in block.labels])
    guess = np.append(np.full(width, _SMOOTH_PENALTY), noise / max(levels[:, 0].var(), noise) / priors)
    coefficients = fit_ridge(
        columns, target, guess, loss="huber", prior_strength=_PRIOR_STRENGTH
    ).coefficients
    is_event = (features.is_event & ~features.is_holiday)[rows]
    variation = _event_variation(
        target - columns @ coefficients,
        columns[:, width:] @ coefficients[width:],
        is_event[1:] | is_event[:-1],
    )
    by_label = dict(zip(labels, coefficients[width:].tolist(), strict=True))
    return Regression(covariates, harmonics, coefficients[:width], by_label, variation)


def _event_variation(residuals: Floats, effects: Floats, is_event: Bools) -> float:
    """The method-of-moments estimate from the events' excess variance, with a prior worth one change."""
    squares = effects[is_event] ** 2
    if not squares.any():
        return HOLIDAY_VARIATION
    noise = robust_scale(residuals) ** 2
    # An event that once failed to come was an anomaly, and no measure of how events vary.
    excess = np.minimum(residuals[is_event] ** 2, 9 * noise + squares / 4) - noise
    prior = squares.max()
    return float(np.sqrt((max(excess.sum(), 0.0) + prior * HOLIDAY_VARIATION**2) / (squares.sum() + prior)))


def _describe_covariates(monitored: MonitoredSeries, rows: Ints) -> tuple[Covariate, ...]:
    """A positive driver enters by its logarithm, and any other covariate as it is."""
    described = []
    for place, (name, column) in enumerate(monitored.group.series.covariates.items()):
        known = monitored.aligned(column, np.nan)[rows]
        known = known[~np.isnan(known)]
        if len(known) >= 4 and known.min() < known.max():
            transform = box_cox(known, 0.0) if place == 0 and known.min() > 0 else untransformed(known)
            described.append(Covariate(name, transform.standardised(known)))
    return tuple(described)


def _smooth_columns(
    monitored: MonitoredSeries, stop: int, covariates: tuple[Covariate, ...], harmonics: int
) -> Floats:
    waves = _waves(monitored.phase[:stop], monitored.freq.per_year, harmonics)
    return np.column_stack([*(c for each in covariates for c in each.columns(monitored, stop)), waves])


@shared_by_groups(4)
def _waves(phase: Ints, per_year: float, harmonics: int) -> Floats:
    return fourier(phase.astype(float), per_year, harmonics)


def _innovations(levels: Floats, gain: float, slots: Ints) -> Floats:
    """Each row but the first, less the exponentially weighted mean of those before it, centred by slot."""
    changes, slots = np.diff(levels, axis=0), slots[1:]
    if gain < 1 and len(changes):
        # The recursion e[t] = change[t] + (1 - gain) * e[t - 1] is a bidiagonal system.
        changes = dtbtrs(np.full((2, len(changes)), gain - 1, order="F"), changes, uplo="L", diag="U")[0]
    counts = np.maximum(np.bincount(slots), 1)
    return changes - (np.array([np.bincount(slots, column) for column in changes.T]) / counts).T.take(
        slots, 0
    )
