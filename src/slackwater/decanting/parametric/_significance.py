"""Whether the driver explains anything."""

import numpy as np

from slackwater.core import Floats, Ints
from slackwater.decanting.parametric._regression import TREND, Design, PenalisedFit

SIGNIFICANCE = 0.003
"""A driver counts where its p-value is no more than this."""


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


def driver_p_value(design: Design, fit: PenalisedFit) -> float:
    """An F test of all the driver's terms, on rows from which the residuals' correlation is filtered.

    Without the filter, any two series that wander would seem to explain each other.
    """
    from scipy.special import fdtrc

    rows = np.column_stack([design.columns, fit.working.response])
    p = rows.shape[1]
    totals = np.maximum(np.bincount(design.slot, fit.weight, design.n_slots), 1e-300)
    rows -= (design.slot_sums(rows * fit.weight[:, None]) / totals[:, None])[design.slot]
    rows *= np.sqrt(fit.weight)[:, None]
    # A fit takes some of the correlation out of its own residuals.
    rho = min(fit.correlation * (1 + 2 * (len(rows) - fit.freedom) / len(rows)), 0.99)
    rows[1:] -= rho * rows[:-1]
    rows[0] *= np.sqrt(1 - rho**2)
    _filter_long_memory(rows, np.where(design.group == TREND, 0.0, fit.coefficients))
    gram = rows.T @ rows + np.diag(np.append(fit.penalty, 0.0))

    def squared_error(terms: Ints) -> float:
        cross = gram[terms, -1]
        return float(gram[-1, -1] - cross @ np.linalg.solve(gram[np.ix_(terms, terms)], cross))

    full = max(
        squared_error(np.arange(p - 1)),
        1e-12 * gram[-1, -1],
        1e-12 * len(rows) * fit.working.response.var(),
        1e-300,
    )
    gain = max(squared_error(np.flatnonzero(~design.of_driver)) - full, 0.0)
    terms = max(float(fit.kept[design.of_driver].sum()), 1.0)
    return float(fdtrc(terms, fit.freedom, gain / terms / (full / fit.freedom)))
