"""A robust regression whose groups of terms are each shrunk as far as the data allow.

Every slot of a rhythm has a free level, so nothing that repeats with the rhythm is credited to a term.
A group's penalty is re-estimated from its own coefficients, and goes to infinity where they are noise.
"""

from dataclasses import dataclass

import numpy as np

from slackwater._arrays import Bools, Floats, Ints
from slackwater.decanting._record import Record
from slackwater.decanting._truncated import truncated_mean

FREE, TREND = 0, 1
"""The group that is not shrunk, and the one that may absorb slow noise. Others count up from there."""

_OUTLIER = 4.0
"""Beyond this many standard deviations, a sample's weight falls with the square of its residual."""
_LOG_RANGE = 12.0
"""Under log_link, how far the fit may stray from the log of the mean. A slot of zeros has no finite fit."""


@dataclass(frozen=True)
class Design:
    columns: Floats
    """A row a sample."""
    group: Ints
    of_driver: Bools
    """Both for each column."""
    slot: Ints
    n_slots: int
    trust: Floats
    """A weight for each sample that does not depend on its value."""


@dataclass(frozen=True)
class RidgeFit:
    coefficients: Floats
    kept: Floats
    """For each coefficient, the share that shrinkage left: its degrees of freedom."""
    penalty: Floats
    levels: Floats
    """For each slot."""
    response: Floats
    """On the value's scale: censored samples at their expectation, and linearised under log_link."""
    residual: Floats
    weight: Floats
    discount: Floats
    """The part of `weight` that is due to a sample's being an outlier."""
    variance: float
    freedom: float
    correlation: float
    """Between successive residuals."""


class _Moments:
    """Weighted cross-products within slots. Only the rows whose weight changed are visited again."""

    def __init__(self, design: Design) -> None:
        n, p = design.columns.shape
        self.design = design
        self.weight = np.zeros(n)
        self.products = np.zeros((p, p))
        self.sums = np.zeros((design.n_slots, p))
        self.reweigh(design.trust)

    def reweigh(self, weight: Floats) -> None:
        changed = np.flatnonzero(weight != self.weight)
        if not len(changed):
            return
        rows = changed if len(changed) < len(weight) else slice(None)
        columns, slot = self.design.columns[rows], self.design.slot[rows]
        weighted = columns * (weight - self.weight)[rows, None]
        self.products += weighted.T @ columns
        cell = slot[:, None] * columns.shape[1] + np.arange(columns.shape[1])
        self.sums += np.bincount(cell.ravel(), weighted.ravel(), self.sums.size).reshape(self.sums.shape)
        self.weight = weight
        self.totals = np.maximum(np.bincount(self.design.slot, weight, self.design.n_slots), 1e-300)
        self.means = self.sums / self.totals[:, None]
        self.gram = self.products - self.sums.T @ self.means

    def solve(self, response: Floats, penalty: Floats) -> tuple[Floats, Floats, Floats]:
        """The coefficients, their degrees of freedom and the slots' levels."""
        design = self.design
        centres = np.bincount(design.slot, self.weight * response, design.n_slots) / self.totals
        inverse = np.linalg.inv(self.gram + np.diag(penalty))
        coefficients = inverse @ ((self.weight * (response - centres[design.slot])) @ design.columns)
        kept = np.maximum(1 - penalty * inverse.diagonal(), 0.0)
        return coefficients, kept, centres - self.means @ coefficients


def fit_ridge(design: Design, record: Record) -> RidgeFit:
    """Alternate between the coefficients, the weights of outliers and the penalties."""
    n, linked = len(record.period), record.scale == "log_link"
    censored = np.flatnonzero(~record.exact)
    moments = _Moments(design)
    least = 1e-9 * n
    penalty = np.where(design.group == FREE, least, 0.5)
    n_levels = np.count_nonzero(np.bincount(design.slot))
    discount, precision, response = _first_discount(record), np.ones(n), record.middle.copy()
    if linked:
        usual = float(np.average(np.abs(record.high), weights=discount))
        fitted = np.log((np.maximum(record.high, 0.0) * discount + usual) / 2)
    least_squares = max(1e-18 * n * (1.0 if linked else float(response.var())), 1e-300)
    rounds = 7 if linked or len(censored) else 4
    for remaining in reversed(range(rounds)):
        if linked:
            response, precision = _linearise(record.high, fitted, usual)
        moments.reweigh(design.trust * discount * precision)
        coefficients, kept, levels = moments.solve(response, penalty)
        fitted = design.columns @ coefficients + levels[design.slot]
        residual = response - fitted
        scaled = residual * np.sqrt(moments.weight)
        freedom = max(n - n_levels - kept.sum(), 1.0)
        squares = max(float(scaled @ scaled), least_squares)
        variance = squares / freedom
        correlation = min(max(float(scaled[1:] @ scaled[:-1]) / squares, 0.0), 0.98)
        if not remaining:
            break
        size = np.abs(residual) * np.sqrt(precision)
        spread = np.sqrt(variance)
        live = precision > 0.05
        # Small counts and imputed samples crowd near their fit, where a quantile understates the spread.
        if not len(censored) and not (linked and (record.high[live] <= 0).mean() > 0.15):
            spread = max(_robust_spread(size[live]) * np.sqrt(n / freedom), spread / 100)
        discount = _discount(size, spread)
        if len(censored):
            sd = spread * (n / (n - len(censored))) ** 0.25
            bounds = record.low[censored], record.high[censored]
            response[censored] = truncated_mean(fitted[censored], sd, *bounds)
        penalty = np.clip(_penalties(design.group, coefficients, kept, variance, correlation), least, 1e9 * n)
    return RidgeFit(
        coefficients,
        kept,
        penalty,
        levels,
        response,
        residual,
        moments.weight,
        discount,
        variance,
        freedom,
        correlation,
    )


def _robust_spread(size: Floats) -> float:
    """A normal standard deviation, from the upper quartile of absolute deviations."""
    place = 3 * len(size) // 4
    return float(np.partition(size, place)[place]) / 1.15


def _discount(size: Floats, spread: float) -> Floats:
    return (_OUTLIER * spread / np.maximum(size, _OUTLIER * spread)) ** 2


def _first_discount(record: Record) -> Floats:
    """Discount gross values from the start: a fit that has once bent to them no longer sees them."""
    linked = record.scale == "log_link"
    values = np.abs(record.high) if linked else record.middle
    usual = np.sort(values[values > 0] if linked else values)
    centre = usual[len(usual) // 2]
    spread = _robust_spread(np.abs(usual - centre))
    if linked:
        return _discount(np.maximum(values - centre, 0.0), max(spread, centre / 2))
    return _discount(np.abs(values - centre), spread) if spread > 0 else np.ones(len(values))


def _linearise(value: Floats, log_mean: Floats, usual: float) -> tuple[Floats, Floats]:
    """The working response and weights of a quasi-Poisson regression."""
    log_mean = np.clip(log_mean, np.log(usual) - _LOG_RANGE, np.log(value.max()) + 1)
    mean = np.exp(log_mean)
    return log_mean + value / mean - 1, mean / usual


def _penalties(
    group: Ints, coefficients: Floats, kept: Floats, variance: float, correlation: float
) -> Floats:
    """Noise variance over each group's own variance, tilted so that a doubtful group vanishes."""
    size = np.maximum(np.bincount(group, coefficients**2), 1e-30 * variance)
    freedom = np.bincount(group, kept)
    # Correlated residuals hold less evidence than their number suggests.
    penalty = variance * (freedom + 1) / size * (1 + correlation) / (1 - correlation)
    penalty[TREND] = variance * freedom[TREND] / size[TREND]
    penalty[FREE] = 0.0
    return penalty[group]


def _filter_long_memory(rows: Floats, coefficients: Floats) -> None:
    """Take from each row what the mean of the rows before it predicts, as when noise hides a slow drift."""
    lags = min(len(rows) // 40, 12)
    if lags < 2:
        return
    totals = np.cumsum(rows, axis=0)
    before = totals[lags:-1] - totals[: -lags - 1]
    weights = np.append(-coefficients, 1.0)
    earlier, residual = before @ weights, rows[lags + 1 :] @ weights
    rows[lags + 1 :] -= max(earlier @ residual, 0.0) / max(earlier @ earlier, 1e-300) * before


def driver_p_value(design: Design, fit: RidgeFit) -> float:
    """An F test of all the driver's terms, on rows from which the residuals' correlation is filtered.

    Without the filter, any two series that wander would seem to explain each other.
    """
    from scipy.special import fdtrc

    rows = np.column_stack([design.columns, fit.response])
    p = rows.shape[1]
    cell = design.slot[:, None] * p + np.arange(p)
    sums = np.bincount(cell.ravel(), (rows * fit.weight[:, None]).ravel(), design.n_slots * p)
    totals = np.maximum(np.bincount(design.slot, fit.weight, design.n_slots), 1e-300)
    rows -= (sums.reshape(-1, p) / totals[:, None])[design.slot]
    rows *= np.sqrt(fit.weight)[:, None]
    # A fit takes some of the correlation out of its own residuals.
    rho = min(fit.correlation * (1 + 2 * (len(rows) - fit.freedom) / len(rows)), 0.99)
    rows[1:] -= rho * rows[:-1]
    rows[0] *= np.sqrt(1 - rho**2)
    _filter_long_memory(rows, np.where(design.group == TREND, 0.0, fit.coefficients))
    gram = rows.T @ rows + np.diag(np.append(fit.penalty, 0.0))

    def misfit(terms: Ints) -> float:
        cross = gram[terms, -1]
        return float(gram[-1, -1] - cross @ np.linalg.solve(gram[np.ix_(terms, terms)], cross))

    full = max(misfit(np.arange(p - 1)), 1e-12 * gram[-1, -1], 1e-12 * len(rows) * fit.response.var(), 1e-300)
    gain = max(misfit(np.flatnonzero(~design.of_driver)) - full, 0.0)
    terms = max(float(fit.kept[design.of_driver].sum()), 1.0)
    return float(fdtrc(terms, fit.freedom, gain / terms / (full / fit.freedom)))
