"""The test of whether the driver explains anything, by feasible generalised least squares."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from slackwater.core import Floats
from slackwater.decanting.parametric._kernels import subtract_lags
from slackwater.decanting.parametric._regression import TREND, Design, PenalisedFit
from slackwater.stats import RidgeFit, fit_ridge, solve_ridge

SIGNIFICANCE = 0.003
"""A driver counts where its p-value is no more than this."""
_WINDOWS = (3, 12)
"""The numbers of earlier residuals whose means predict the next. Each needs 25 times as many samples."""


class Prewhitened:
    """A fitted regression's rows, filtered so that its residuals are nearly uncorrelated.

    Without the filter, any two series that wander would seem to explain each other. It is the Prais-Winsten
    transform for AR(1) errors, followed by a regression on means of the last few residuals, which removes
    a slow drift that noise hides from the first lag.
    """

    def __init__(self, design: Design, fit: PenalisedFit) -> None:
        self.design, self.fit = design, fit
        n = len(fit.weight)
        # A fit takes some of the correlation out of its own residuals.
        self._rho = min(fit.correlation * (1 + 2 * (n - fit.residual_freedom) / n), 0.99)
        self._memory = np.zeros(0)
        if windows := [lags for lags in _WINDOWS if lags <= n // 25]:
            untrended = design.columns @ np.where(design.group == TREND, 0.0, fit.coefficients)
            errors = self.filter((fit.working.response - untrended)[:, None])[:, 0]
            in_window = np.less.outer(np.arange(windows[-1]), windows).astype(float)
            earlier = sliding_window_view(errors[1:-1], windows[-1])[:, ::-1] @ in_window
            weights = in_window @ fit_ridge(earlier, errors[windows[-1] + 1 :]).coefficients
            self._memory = weights if weights.sum() > 0 else self._memory
        rows = self.filter(np.column_stack([design.columns, fit.working.response]))
        self.response = rows[:, -1]
        self.columns, self.gram = rows[:, :-1], rows.T @ rows

    def filter(self, columns: Floats) -> Floats:
        """Any columns with a row for each sample: centred within slots, weighted and filtered."""
        rows = self.design.slots.within(columns, self.fit.weight)
        for weights, start in ((np.array([self._rho]), 1), (self._memory, len(self._memory) + 1)):
            if weights.any():
                subtract_lags(rows, weights, start)
        rows[0] *= np.sqrt(1 - self._rho**2)
        return rows

    def partial_out(self, rows: Floats) -> Floats:
        """Filtered `rows` less their regression on all the terms that are not the driver's."""
        others = ~self.design.of_driver
        # The driver's terms come first, so the others are a slice.
        columns = self.columns[:, np.count_nonzero(self.design.of_driver) :]
        return rows - columns @ self._regress(others, columns.T @ rows).coefficients

    def p_value(self) -> float:
        """Of the F test of all the driver's terms."""
        from scipy.special import fdtrc

        fit, of_driver, total = self.fit, self.design.of_driver, self.gram[-1, -1]

        def squared_error(terms: np.ndarray) -> float:
            moments = self.gram[-1, :-1][terms]
            return float(total - moments @ self._regress(terms, moments).coefficients)

        least = max(1e-12 * max(total, len(fit.weight) * fit.working.response.var()), 1e-300)
        full = max(squared_error(np.ones_like(of_driver)), least)
        gain = max(squared_error(~of_driver) - full, 0.0)
        terms = max(float(fit.freedom[of_driver].sum()), 1.0)
        return float(fdtrc(terms, fit.residual_freedom, gain / terms / (full / fit.residual_freedom)))

    def _regress(self, terms: np.ndarray, moments: Floats) -> RidgeFit:
        return solve_ridge(self.gram[:-1, :-1][terms][:, terms], moments, self.fit.penalty[terms])
