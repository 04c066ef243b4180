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


@dataclass(frozen=True)
class Dependence:
    """What is measured of two series, in a form that is small enough to remember."""

    n: int
    spearman: float
    correlations: Floats
    """From the most negative lag to the most positive."""
    density: Floats
    """Of the copula, in each of its cells."""
    is_dependent: bool | None


def no_comparison(basis: str, n: int, reason: str) -> Comparison:
    """The row that says why two series cannot be compared."""
    figures = ("spearman", "peak_lag", "peak_correlation", "band", "share_outside_band", "is_dependent")
    return Comparison({"basis": basis, "n": n, **dict.fromkeys(figures), "reason": reason})


def compare(y: Floats, x: Floats, basis: str, last_lag: int, bins: int) -> Comparison:
    """Compare two series on the same periods. Either may be NaN in gaps."""
    return as_comparison(measure(y, x, basis, last_lag, bins), basis)


def measure(y: Floats, x: Floats, basis: str, last_lag: int, bins: int) -> Dependence | Comparison:
    """The figures of `compare`, or else the row that says why there are none."""
    both = ~np.isnan(y) & ~np.isnan(x)
    n = int(both.sum())
    if n < FEWEST_SHARED:
        return no_comparison(basis, n, f"needs {FEWEST_SHARED} periods with both values; has {n}")
    if np.ptp(y[both]) == 0 or np.ptp(x[both]) == 0:
        return no_comparison(basis, n, "one of the two does not vary")
    correlations = cross_correlation(y, x, last_lag)
    peak_lag = int(np.abs(correlations).argmax()) - last_lag
    (v, v_cells), (u, u_cells) = _ranks(y[both], bins), _ranks(x[both], bins)
    return Dependence(
        n=n,
        spearman=float(unit_centred(u) @ unit_centred(v)),
        correlations=correlations,
        density=u_cells @ v_cells.T * bins**2 / n,
        is_dependent=_is_dependent(y, x, peak_lag, len(correlations)) if basis == "whitened" else None,
    )


def as_comparison(found: Dependence | Comparison, basis: str) -> Comparison:
    """The rows of what `measure` found."""
    if isinstance(found, Comparison):
        return found
    correlations, bins, limit = found.correlations, len(found.density), band(found.n)
    lags = np.arange(len(correlations)) - len(correlations) // 2
    peak, centres = int(np.abs(correlations).argmax()), (np.arange(bins) + 0.5) / bins
    return Comparison(
        summary={
            "basis": basis,
            "n": found.n,
            "spearman": found.spearman,
            "peak_lag": int(lags[peak]),
            "peak_correlation": float(correlations[peak]),
            "band": limit,
            "share_outside_band": float(np.mean(np.abs(correlations) > limit)),
            "is_dependent": found.is_dependent,
            "reason": None,
        },
        grid={
            "basis": basis,
            "u": np.repeat(centres, bins),
            "v": np.tile(centres, bins),
            "density": found.density.ravel(),
        },
        lags={"basis": basis, "lag": lags, "correlation": correlations, "band": limit},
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
    """Ranks with ties averaged, and for each cell of the ranks a row of each value's share in it.

    Tied values are spread over all the ranks that they occupy, so that independence has a flat density.
    """
    _, which, counts = np.unique(values, return_inverse=True, return_counts=True)
    high = np.cumsum(counts)
    below = ((np.arange(bins + 1)[:, None] * (len(values) / bins) - (high - counts)) / counts).clip(0, 1)
    return (high - (counts - 1) / 2)[which], (below[1:] - below[:-1]).take(which, axis=1)


def _is_dependent(y: Floats, x: Floats, lag: int, n_lags: int) -> bool:
    """A t test of the products at `lag`. It is scaled by their own size, so two lone spikes prove nothing."""
    y, x = (y[: len(y) - lag], x[lag:]) if lag >= 0 else (y[-lag:], x[:lag])
    both = ~np.isnan(y) & ~np.isnan(x)
    products = unit_centred(y[both].clip(-_CLIP, _CLIP)) * unit_centred(x[both].clip(-_CLIP, _CLIP))
    if len(products) < FEWEST_SHARED or not products.any():
        return False
    error = max(np.sqrt(len(products)) * products.std(), 1e-12)
    return bool(2 * n_lags * stdtr(len(products) - 2, -abs(products.sum()) / error) < _LEVEL)
