"""Ridge regressions on the calendar terms, whose penalties are learned from the data."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri

from slackwater.core import Bools, Floats, Ints
from slackwater.forecasting.regression._terms import Terms

_ROUNDS = 3
_ERROR_FREEDOM = 6.0
_PRIOR_FREEDOM = 3.0
_KIND_PRIOR = 5.0
"""The errors of all kinds count for this many of a kind's own."""


class Ridge:
    """Coefficients with a heavy-tailed prior for each block, refined at every solve.

    A term that the data do not support fades, and a large one is left alone.
    """

    def __init__(self, terms: Terms) -> None:
        blocks = terms.blocks
        self.x = np.hstack([np.ones((len(terms.kinds), 1)), *(block.columns for block in blocks)])
        widths = [1, *(block.columns.shape[1] for block in blocks)]
        self._block = np.repeat(np.arange(len(widths)), widths)
        spreads = (np.broadcast_to(block.spread, block.columns.shape[1]) for block in blocks)
        self._guess = np.concatenate([[100.0], *spreads])
        self._prior, self._strength = self._guess, np.ones(len(widths))
        self._whitener = np.empty((0, 0))
        self.beta = np.zeros(len(self._guess))
        self.n_learned = 0.0
        """The effective number of coefficients."""

    def solve(self, design: Floats, target: Floats) -> None:
        """Fit rows that are scaled to errors of unit variance, then re-estimate the priors."""
        gram = design.T @ design
        # The relative term keeps the matrix positive definite where the fit is exact.
        gram[np.diag_indices_from(gram)] += 1 / self._prior + 1e-11 * gram.diagonal()
        self._whitener = dtrtri(dpotrf(gram, lower=1)[0], lower=1)[0]
        self.beta = self._whitener.T @ (self._whitener @ (design.T @ target))
        doubt = np.einsum("ij,ij->j", self._whitener, self._whitener)
        learned = (1 - doubt / self._prior).clip(0, 1)
        self.n_learned = float(learned.sum())
        found = np.bincount(self._block, self.beta**2 / self._prior)
        self._strength *= (found + 0.01) / (np.bincount(self._block, learned) + 0.01)
        usual = self._guess * self._strength[self._block]
        own = self.beta**2 + np.minimum(doubt, usual)
        self._prior = ((_PRIOR_FREEDOM * usual + own) / (_PRIOR_FREEDOM + 1)).clip(1e-9, 1e4)

    def leverage(self, design: Floats) -> Floats:
        spun = design @ self._whitener.T
        return np.einsum("ij,ij->i", spun, spun)

    @property
    def calendar(self) -> Floats:
        """The fit of every past and future period, without the wandering level."""
        return self.x @ np.where(self._block == 1, 0.0, self.beta)


@dataclass(frozen=True)
class RobustFit:
    calendar: Floats
    """The seasons, holidays and covariates' part of every past and future period."""
    unseen: Floats
    """What to add to each value's residual to get the one it would have had if left out of the fit."""
    noise: Floats
    """The relative noise of every past and future period."""


def recency(observed: Bools) -> Floats:
    """Weights that halve from the last value to the first, and are 0 in gaps."""
    return observed * 0.5 ** np.linspace(1, 0, len(observed))


def fit_robust(z: Floats, observed: Bools, terms: Terms) -> RobustFit:
    """Fit `z`, which has unit variance. Its errors are Student's t once their first lag is taken out."""
    n, ridge, counted = len(z), Ridge(terms), recency(observed)
    x = ridge.x[:n]
    rho, precision = 0.3, counted / 0.05
    for _ in range(_ROUNDS):
        lagged = np.concatenate([[0.0], rho * observed[:-1]])
        root = np.sqrt(precision)
        design = x * root[:, None]
        design[1:] -= x[:-1] * (root * lagged)[1:, None]
        ridge.solve(design, (z - lagged * np.roll(z, 1)) * root)
        residual = z - x @ ridge.beta
        shock = residual - lagged * np.roll(residual, 1)
        spent = min(ridge.n_learned / observed.sum(), 0.8)
        noise = np.maximum(_kind_noise(shock, counted, terms.kinds) / np.sqrt(1 - spent), 1e-4)
        trust = (_ERROR_FREEDOM + 1) / (_ERROR_FREEDOM + (shock / noise[:n]) ** 2)
        # A mean absolute error is about 0.9 of the scale of such a t.
        precision = 0.8 * counted * trust / noise[:n] ** 2
        rho = _autocorrelation(observed * residual / noise[:n])
    leverage = ridge.leverage(design).clip(0, 0.8)
    return RobustFit(ridge.calendar, shock * leverage / (1 - leverage), noise / noise[:n].mean())


def fit_poisson(y: Floats, observed: Bools, terms: Terms) -> Floats:
    """The calendar's factor on the mean of `y`, for every past and future period."""
    n, ridge, counted = len(y), Ridge(terms), recency(observed)
    x, average = ridge.x[:n], np.average(y, weights=counted)
    log_ratio = np.log((y + average) / (2 * average))
    dispersion = max(np.average(np.diff(y) ** 2, weights=counted[1:]) / (4 * average), 0.5)
    for _ in range(2 * _ROUNDS):
        mean = average * np.exp(log_ratio)
        root = np.sqrt(counted * mean / dispersion)
        ridge.solve(x * root[:, None], (log_ratio + np.minimum(y / mean - 1, 20)) * root)
        log_ratio = (x @ ridge.beta).clip(-8, 8)
        mean = average * np.exp(log_ratio)
        spent = min(ridge.n_learned / observed.sum(), 0.8)
        dispersion = max(counted @ (y - mean) ** 2 / (counted @ mean) / (1 - spent), 0.05)
    factor = np.exp(ridge.calendar.clip(-8, 8))
    return factor / np.average(factor[:n], weights=counted)


def _kind_noise(errors: Floats, weight: Floats, kinds: Ints) -> Floats:
    """The mean absolute error of each period's kind, shrunk toward that of all kinds."""
    past, count = kinds[: len(errors)], kinds.max() + 1
    size = weight * np.abs(errors)
    total = np.bincount(past, size, count) + _KIND_PRIOR * size.sum() / weight.sum()
    return (total / (np.bincount(past, weight, count) + _KIND_PRIOR))[kinds]


def _autocorrelation(errors: Floats) -> float:
    limit = 3 * np.abs(errors).mean()
    tamed = errors.clip(-limit, limit)
    return float(np.clip(tamed[1:] @ tamed[:-1] / (tamed @ tamed + 1e-12), 0, 0.98))
