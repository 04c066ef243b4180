"""The augmented Dickey-Fuller (ADF) and KPSS tests, and what they say together.

KPSS is the test of Kwiatkowski, Phillips, Schmidt and Shin (1992), "Testing the null hypothesis of
stationarity against the alternative of a unit root". ADF has the p-values of MacKinnon (1994), "Approximate
asymptotic distribution functions for unit-root and cointegration tests". Both give the figures of
statsmodels, which takes longer to import than a small run takes to compute. Its `adfuller` also fits a
regression for each number of lags; here one Cholesky factor holds them all.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import ndtr

from slackwater.core import Floats
from slackwater.whitening._correlation import acf, unit_centred

Regression = Literal["c", "ct"]
"""The deterministic terms: a constant, or a constant and a trend."""
Lags = int | Literal["auto"]

_VERDICTS = {
    (True, False): "stationary",
    (True, True): "difference-stationary",
    (False, False): "trend-stationary",
    (False, True): "non-stationary",
}
_KPSS_LEVELS = (0.1, 0.05, 0.025, 0.01)
_KPSS_CRITICAL = {"c": (0.347, 0.463, 0.574, 0.739), "ct": (0.119, 0.146, 0.176, 0.216)}
"""The critical values at those levels."""
_ADF_RANGES = {"c": (-18.83, -1.61, 2.74), "ct": (-16.18, -2.89, 0.7)}
_ADF_POLYNOMIALS = {
    "c": ((0.038269, 1.4412, 2.1659), (-0.010368, -0.12745, 0.93202, 1.7339)),
    "ct": ((0.049588, 1.6047, 3.2512), (-0.060285, -0.37956, 0.61654, 2.5261)),
}
"""MacKinnon's polynomials from the statistic to the normal score of its p-value, highest power first. One
holds from the first of `_ADF_RANGES` to the second, and the other from there to the third."""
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
    correlations = acf(errors, n - 1)
    count = _bandwidth(correlations) if lags == "auto" else min(lags, n - 1)
    bartlett = 1 - np.arange(1, count + 1) / (count + 1)
    long_run_variance = errors @ errors / n * (1 + 2 * bartlett @ correlations[1 : count + 1])
    sums = errors.cumsum()
    statistic = float(sums @ sums / n**2 / long_run_variance)
    return Outcome(statistic, float(np.interp(statistic, _KPSS_CRITICAL[regression], _KPSS_LEVELS)), count)


def _bandwidth(correlations: Floats) -> int:
    """The lags in the long-run variance, given the autocorrelations at all lags.

    The rule is that of Hobijn, Franses and Ooms (1998), "Generalizations of the KPSS-test for stationarity".
    """
    n = len(correlations)
    first = correlations[1 : int(n ** (2 / 9)) + 1]
    # The first autocovariances may cancel the variance, which calls for every lag.
    ratio = 2 * np.arange(1, len(first) + 1) @ first / max(abs(1 + 2 * first.sum()), 1e-100)
    return int(min(1.1447 * (n * ratio**2) ** (1 / 3), n - 1))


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
            outcomes[regression] = Outcome(statistic, _adf_p_value(statistic, regression), count)
    return outcomes


def _adf_p_value(statistic: float, regression: Regression) -> float:
    lowest, middle, highest = _ADF_RANGES[regression]
    if not lowest <= statistic <= highest:
        return float(statistic > highest)
    return float(ndtr(np.polyval(_ADF_POLYNOMIALS[regression][int(statistic > middle)], statistic)))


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
