"""How two series move together: their empirical copula and their cross-correlation.

Independence is tested on the cross-correlations of the two series' whitened residuals, following Haugh
(1976), "Checking the independence of two covariance-stationary time series". Here the largest of them is
tested, with a Bonferroni correction for the number of lags.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtr

from slackwater.core import Columns, Floats
from slackwater.whitening._correlation import band, cross_correlation, unit_centred
from slackwater.whitening._rows import stack

FEWEST_SHARED = 8
_LEVEL = 0.01
"""The significance level of the test of independence, over all lags together."""
_CLIP = 4.0
"""Standardized residuals are clipped to this size for that test."""


@dataclass(frozen=True)
class Comparison:
    """Rows that compare two series on one basis. `grid` and `lags` are None where that cannot be done."""

    summary: Columns
    grid: Columns | None = None
    lags: Columns | None = None


def no_comparison(basis: str, n: int, reason: str) -> Comparison:
    """The row that says why two series cannot be compared."""
    figures = ("spearman", "peak_lag", "peak_correlation", "band", "share_outside_band", "is_dependent")
    return Comparison({"basis": basis, "n": n, **dict.fromkeys(figures), "reason": reason})


def compare(y: Floats, x: Floats, basis: str, last_lag: int, bins: int) -> Comparison:
    """Compare two series on the same periods. Either may be NaN in gaps."""
    both = ~np.isnan(y) & ~np.isnan(x)
    n = int(both.sum())
    if n < FEWEST_SHARED:
        return no_comparison(basis, n, f"needs {FEWEST_SHARED} periods with both values; has {n}")
    if np.ptp(y[both]) == 0 or np.ptp(x[both]) == 0:
        return no_comparison(basis, n, "one of the two does not vary")
    lags = np.arange(-last_lag, last_lag + 1)
    correlations = cross_correlation(y, x, last_lag)
    peak = int(np.abs(correlations).argmax())
    (v, v_cells), (u, u_cells) = _ranks(y[both], bins), _ranks(x[both], bins)
    centres = (np.arange(bins) + 0.5) / bins
    return Comparison(
        summary={
            "basis": basis,
            "n": n,
            "spearman": float(unit_centred(u) @ unit_centred(v)),
            "peak_lag": int(lags[peak]),
            "peak_correlation": float(correlations[peak]),
            "band": band(n),
            "share_outside_band": float(np.mean(np.abs(correlations) > band(n))),
            "is_dependent": _is_dependent(y, x, int(lags[peak]), len(lags)) if basis == "whitened" else None,
            "reason": None,
        },
        grid={
            "basis": basis,
            "u": np.repeat(centres, bins),
            "v": np.tile(centres, bins),
            "density": (u_cells.T @ v_cells).ravel() * bins**2 / n,
        },
        lags={"basis": basis, "lag": lags, "correlation": correlations, "band": band(n)},
    )


def comparison_tables(
    comparisons: Sequence[tuple[Columns, Comparison]], prefix: str = ""
) -> dict[str, Columns]:
    """The three tables of `comparisons`, each of which comes with the columns that say what was compared."""
    parts = {
        "dependence": [{**names, **found.summary} for names, found in comparisons],
        "copulas": [{**names, **found.grid} for names, found in comparisons if found.grid],
        "cross_correlations": [{**names, **found.lags} for names, found in comparisons if found.lags],
    }
    return {prefix + table: stack(prefix + table, rows) for table, rows in parts.items()}


def _ranks(values: Floats, bins: int) -> tuple[Floats, Floats]:
    """Ranks with ties averaged, and each value's share in each cell of the ranks.

    Tied values are spread over all the ranks that they occupy, so that independence has a flat density.
    """
    _, which, counts = np.unique(values, return_inverse=True, return_counts=True)
    high = np.cumsum(counts)
    below = (np.linspace(0, len(values), bins + 1) - (high - counts)[:, None]) / counts[:, None]
    return (high - (counts - 1) / 2)[which], np.diff(below.clip(0, 1), axis=1)[which]


def _is_dependent(y: Floats, x: Floats, lag: int, n_lags: int) -> bool:
    """A t test of the products at `lag`. It is scaled by their own size, so two lone spikes prove nothing."""
    y, x = (y[: len(y) - lag], x[lag:]) if lag >= 0 else (y[-lag:], x[:lag])
    both = ~np.isnan(y) & ~np.isnan(x)
    products = unit_centred(y[both].clip(-_CLIP, _CLIP)) * unit_centred(x[both].clip(-_CLIP, _CLIP))
    if len(products) < FEWEST_SHARED or not products.any():
        return False
    error = max(np.sqrt(len(products)) * products.std(), 1e-12)
    return bool(2 * n_lags * stdtr(len(products) - 2, -abs(products.sum()) / error) < _LEVEL)
