"""The augmented Dickey-Fuller (ADF) and KPSS tests, and what they say together.

KPSS is statsmodels' test of Kwiatkowski, Phillips, Schmidt and Shin (1992), "Testing the null hypothesis of
stationarity against the alternative of a unit root". ADF gives the figures of statsmodels' `adfuller`, with
the p-values of MacKinnon (1994), "Approximate asymptotic distribution functions for unit-root and
cointegration tests". The library fits a regression for each number of lags; here one Cholesky factor holds
them all.
"""

import warnings
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from statsmodels.tools.sm_exceptions import InterpolationWarning
from statsmodels.tsa import stattools
from statsmodels.tsa.adfvalues import mackinnonp

from slackwater.core import Floats
from slackwater.whitening._correlation import unit_centred

Regression = Literal["c", "ct"]
"""The deterministic terms: a constant, or a constant and a trend."""
Lags = int | Literal["auto"]

_VERDICTS = {
    (True, False): "stationary",
    (True, True): "difference-stationary",
    (False, False): "trend-stationary",
    (False, True): "non-stationary",
}
_NO_NOISE = 1e-10
"""A regression that leaves less than this share of the variance is exact."""
_BLOCK = 4096
"""The rows of the ADF regression that are in memory at once."""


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

    The p-value is read from a table, and so stays between 0.01 and 0.1.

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
    with (
        warnings.catch_warnings(action="ignore", category=InterpolationWarning),
        np.errstate(divide="ignore"),
    ):
        try:
            found = stattools.kpss(
                errors, regression, lags if lags == "auto" else min(lags, n - 1), result_object=True
            )
        except OverflowError:
            # The automatic bandwidth is infinite where the first autocovariances cancel the variance.
            found = stattools.kpss(errors, regression, n - 1, result_object=True)
    return Outcome(float(found.statistic), float(found.pvalue), int(found.lags))


def adf(values: Floats, lags: Lags = "auto") -> dict[Regression, Outcome]:
    """Test for a unit root: without one, a high level pulls the next step down."""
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
        *_, level_part, noise = factor(count, regression, True)
        if noise**2 < _NO_NOISE:
            outcomes[regression] = Outcome(np.nan, np.nan, count)
        else:
            statistic = float(level_part / noise * np.sqrt(n - 1 - 2 * count - fixed))
            outcomes[regression] = Outcome(statistic, float(mackinnonp(statistic, regression)), count)
    return outcomes


def _cross_products(level: Floats, count: int) -> Floats:
    """The Gram matrix of the constant, the time, the last level, `count` earlier differences and this one."""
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
