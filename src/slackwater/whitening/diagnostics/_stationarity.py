"""The ADF and KPSS tests, and what they say together.

The figures are statsmodels'. Its `adfuller` fits one regression for each number of lags; here one Cholesky
factor holds them all, and one matrix of cross-products serves both the constant and the trend.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from slackwater.core import Floats
from slackwater.whitening._correlation import acf, unit_centred

Regression = Literal["c", "ct"]
Lags = int | Literal["auto"]

_KPSS_LEVELS = (0.1, 0.05, 0.025, 0.01)
_KPSS_CRITICAL = {"c": (0.347, 0.463, 0.574, 0.739), "ct": (0.119, 0.146, 0.176, 0.216)}
_VERDICTS = {
    (True, False): "stationary",
    (True, True): "difference-stationary",
    (False, False): "trend-stationary",
    (False, True): "non-stationary",
}
_NO_NOISE = 1e-10
"""A regression that leaves less than this share of the variance is exact."""
_BLOCK = 4096


@dataclass(frozen=True)
class Outcome:
    """One test. Its figures are NaN where the series leaves it no noise to judge."""

    statistic: float
    p_value: float
    lags: int


def verdict(unit_root: Outcome, stationary: Outcome) -> str:
    """What ADF and KPSS say together at 5%."""
    if np.isnan(unit_root.p_value) or np.isnan(stationary.p_value):
        return "deterministic"
    return _VERDICTS[unit_root.p_value < 0.05, stationary.p_value < 0.05]


def kpss(values: Floats, regression: Regression, lags: Lags = "auto") -> Outcome:
    """Test stationarity: the partial sums of a stationary series' deviations stay small.

    >>> round(kpss(np.array([20.0, 22, 19, 21, 18]), "c", 0).statistic, 4)
    0.18
    """
    n = len(values)
    errors = unit_centred(values)
    if regression == "ct":
        time = unit_centred(np.arange(float(n)))
        errors = errors - (errors @ time) * time
    if errors @ errors < _NO_NOISE**2:
        return Outcome(np.nan, np.nan, 0)
    correlations = acf(errors, n - 1)
    count = min(_bartlett_lags(correlations) if lags == "auto" else lags, n - 1)
    long_run = 1 + 2 * correlations[1 : count + 1] @ (1 - np.arange(1, count + 1) / (count + 1))
    sums = np.cumsum(errors)
    statistic = float(sums @ sums / (n * (errors @ errors) * long_run))
    return Outcome(statistic, float(np.interp(statistic, _KPSS_CRITICAL[regression], _KPSS_LEVELS)), count)


def _bartlett_lags(correlations: Floats) -> int:
    n = len(correlations)
    first = correlations[1 : int(n ** (2 / 9)) + 1]
    ratio = abs(2 * first @ np.arange(1, len(first) + 1)) / max(abs(1 + 2 * first.sum()), 1e-12)
    return int(1.1447 * ratio ** (2 / 3) * n ** (1 / 3))


def adf(values: Floats, lags: Lags = "auto") -> dict[Regression, Outcome]:
    """Test for a unit root: without one, a high level pulls the next step down."""
    from statsmodels.tsa.adfvalues import mackinnonp

    n = len(values)
    level = unit_centred(values)
    wanted = int(np.ceil(12 * (n / 100) ** 0.25)) if lags == "auto" else lags
    products: dict[int, Floats] = {}

    def factor(count: int, regression: Regression, level_last: bool) -> Floats:
        if count not in products:
            products[count] = _cross_products(level, count)
        terms, differences = [0, 1][: len(regression)], list(range(3, 3 + count))
        order = [*terms, *differences, 2, -1] if level_last else [*terms, 2, *differences, -1]
        gram = products[count][np.ix_(order, order)]
        size = np.sqrt(gram.diagonal()) + 1e-150
        return np.linalg.cholesky(gram / np.outer(size, size) + 1e-12 * np.eye(len(order)))[-1]

    outcomes: dict[Regression, Outcome] = {}
    for regression in ("c", "ct"):
        fixed = len(regression) + 1
        count = max(0, min(wanted, n // 2 - fixed, (n - fixed - 2) // 2))
        if lags == "auto":
            unexplained = np.cumsum(factor(count, regression, False)[::-1] ** 2)[::-1][fixed:]
            count = int(np.argmin((n - 1 - count) * np.log(unexplained) + 2 * np.arange(count + 1)))
        *_, pull, noise = factor(count, regression, True)
        if noise**2 < _NO_NOISE:
            outcomes[regression] = Outcome(np.nan, np.nan, count)
        else:
            statistic = float(pull / noise * np.sqrt(n - 1 - 2 * count - fixed))
            outcomes[regression] = Outcome(statistic, float(mackinnonp(statistic, regression)), count)
    return outcomes


def _cross_products(level: Floats, count: int) -> Floats:
    """Of the constant, the time, the last level, `count` earlier steps, and the step itself."""
    steps = sliding_window_view(np.diff(level), count + 1)
    gram = np.zeros((count + 4, count + 4))
    for start in range(0, len(steps), _BLOCK):
        block = steps[start : start + _BLOCK]
        rows = np.arange(start, start + len(block))
        columns = np.column_stack(
            [
                np.ones(len(block)),
                rows / len(steps) - 0.5,
                level[rows + count],
                block[:, -2::-1],
                block[:, -1],
            ]
        )
        gram += columns.T @ columns
    return gram
