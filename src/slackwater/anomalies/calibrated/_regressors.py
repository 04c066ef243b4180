"""What holidays, covariates and the time of year add to a series."""

from dataclasses import dataclass

import numpy as np

from slackwater.anomalies._record import Record
from slackwater.anomalies.calibrated._robust import spread
from slackwater.anomalies.calibrated._transform import power_scale
from slackwater.core import Floats, Ints
from slackwater.whitening import BoxCox

_HARMONICS = 3
_ROUNDS = 4


@dataclass(frozen=True)
class Covariate:
    """How one covariate enters: transformed, standardised, and with its square."""

    name: str
    transform: BoxCox
    centre: float
    scale: float

    def terms(self, record: Record, stop: int) -> dict[str, Floats]:
        given = record.aligned(record.group.series.covariates[self.name], np.nan)[:stop]
        standard = np.nan_to_num((self.transform.forward(given) - self.centre) / self.scale)
        # A curve fitted on the usual range says nothing about what lies beyond it.
        return {f"[{self.name}]": standard, f"[{self.name}] squared": standard.clip(-3, 3) ** 2}


@dataclass(frozen=True)
class Regression:
    covariates: tuple[Covariate, ...]
    harmonics: int
    coefficients: dict[str, float]
    """By term. A holiday that the past did not hold is absent."""

    def holiday_effect(self, record: Record, stop: int, power: int = 1) -> Floats:
        """The sum of each period's holiday coefficients, raised to `power`."""
        holidays = record.holidays
        return holidays.total([self.coefficients.get(term, 0.0) ** power for term in holidays.terms])[:stop]

    def smooth_effect(self, record: Record, stop: int) -> Floats:
        """Of the covariates and the time of year."""
        effect = np.zeros(stop)
        for term, column in _smooth_terms(record, stop, self.covariates, self.harmonics).items():
            effect += self.coefficients[term] * column
        return effect


def fit_regression(record: Record, image: Floats, begin: int, slots: Ints, harmonics: bool) -> Regression:
    """Regress each change between known values on the change in the terms, within each seasonal slot.

    Changes are free of the trend. Huber weights keep incidents out, and each term's ridge penalty is set
    from its own estimate, so that terms without evidence fall to zero. `image` is the transformed past,
    with NaN for gaps, of which the part from `begin` is used.
    """
    stop = len(image)
    rows = begin + np.flatnonzero(~np.isnan(image[begin:]))
    covariates = _describe_covariates(record, rows)
    n_harmonics = _HARMONICS if harmonics else 0
    columns = {
        term: column[rows] for term, column in _smooth_terms(record, stop, covariates, n_harmonics).items()
    }
    columns |= record.holidays.columns(rows)
    if not columns:
        return Regression((), 0, {})
    changes = np.diff(np.array([image[rows], *columns.values()]))
    _centre_by_slot(changes, slots[rows[1:]])
    coefficients = _sparse_huber(changes[1:], changes[0])
    return Regression(covariates, n_harmonics, dict(zip(columns, coefficients.tolist(), strict=True)))


def _describe_covariates(record: Record, rows: Ints) -> tuple[Covariate, ...]:
    described = []
    for place, (name, column) in enumerate(record.group.series.covariates.items()):
        known = record.aligned(column, np.nan)[rows]
        known = known[~np.isnan(known)]
        if len(known) < 4 or known.min() == known.max():
            continue
        transform = power_scale(known, 0.0 if place == 0 and known.min() > 0 else 1.0, reach=2.0)
        image = transform.forward(known)
        if image.std() > 0:
            described.append(Covariate(name, transform, float(image.mean()), float(image.std())))
    return tuple(described)


def _smooth_terms(
    record: Record, stop: int, covariates: tuple[Covariate, ...], harmonics: int
) -> dict[str, Floats]:
    terms: dict[str, Floats] = {}
    for covariate in covariates:
        terms |= covariate.terms(record, stop)
    for k in range(1, harmonics + 1):
        angle = record.phase[:stop] * (2 * np.pi * k / record.freq.per_year)
        terms |= {f"sin {k}": np.sin(angle), f"cos {k}": np.cos(angle)}
    return terms


def _centre_by_slot(changes: Floats, slots: Ints) -> None:
    counts = np.maximum(np.bincount(slots), 1)
    changes -= (np.array([np.bincount(slots, row) for row in changes]) / counts)[:, slots]


def _sparse_huber(terms: Floats, target: Floats) -> Floats:
    weights, penalty = np.ones(len(target)), np.full(len(terms), 0.05)
    for _ in range(_ROUNDS):
        weighted = terms * weights
        coefficients = np.linalg.solve(weighted @ terms.T + np.diag(penalty), weighted @ target)
        errors = target - coefficients @ terms
        sigma = max(spread(errors), 1e-9)
        weights = 2 * sigma / np.maximum(np.abs(errors), 2 * sigma)
        penalty = sigma**2 / (coefficients**2 + (0.05 * sigma) ** 2)
    return coefficients.astype(float)
