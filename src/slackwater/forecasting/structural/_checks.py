"""Tests of whether the one-step errors are the noise that the model takes them for."""

import numpy as np

from slackwater._arrays import Floats, Ints
from slackwater.forecasting.structural._density import LOG_TAIL, MEAN, SPREAD, Model
from slackwater.forecasting.structural._paths import beta_shapes
from slackwater.tables._schema import Columns

LAGS = 10
SIGNIFICANCE = 0.01


def normal_scores(model: Model, point: Floats) -> Floats:
    """Each value's place in its one-step distribution, as a standard normal."""
    from scipy.special import betainc, expit, ndtri, stdtr

    rows = model.rows(point)[2]
    errors = (model.z - rows[:, MEAN]) / rows[:, SPREAD]
    if model.likelihood == "gaussian":
        return errors
    if model.likelihood == "student_t":
        below = stdtr(2 + np.exp(point[model.width + LOG_TAIL]), errors)
    else:
        a, b = beta_shapes(model, rows[:, MEAN], rows[:, SPREAD])
        below = betainc(a, b, expit(model.centre + model.unit * model.z))
    return ndtri(below.clip(1e-15, 1 - 1e-15))


def residual_checks(scores: Floats, seen: Ints, seasons: list[float]) -> Columns:
    """Rows of `structural_residual_checks`, for the `scores` at the periods `seen`."""
    from scipy.special import chdtrc

    last = min(LAGS, max(len(scores) // 4, 2))
    lags = sorted({*range(1, last + 1), *(round(s) for s in seasons if s <= len(scores) / 2)})
    correlations, chi_squares = _autocorrelations(scores, seen, lags)
    box = chi_squares[:last].sum()
    box_of_squares = _autocorrelations(scores**2, seen, lags[:last])[1].sum()
    standard = _standardised(scores)
    shape = len(scores) * ((standard**3).mean() ** 2 + ((standard**4).mean() - 3) ** 2 / 4) / 6
    # The fitted autocorrelation costs Ljung-Box one degree of freedom.
    freedom = [*[1] * len(lags), last - 1, last, 2]
    p_values = chdtrc(freedom, [*chi_squares, box, box_of_squares, shape])
    return {
        "test": [*["autocorrelation"] * len(lags), "ljung_box", "ljung_box_squares", "jarque_bera"],
        "lag": [*lags, last, last, 0],
        "statistic": np.array([*correlations, box, box_of_squares, shape]),
        "p_value": p_values,
        "passed": p_values >= SIGNIFICANCE,
    }


def _autocorrelations(values: Floats, seen: Ints, lags: list[int]) -> tuple[Floats, Floats]:
    """At each lag, with its square over its variance. Only pairs of periods that both have a value count."""
    spaced, present = np.zeros((2, seen[-1] + 1))
    spaced[seen], present[seen] = _standardised(values), 1.0
    n = len(values)
    correlations = np.array([spaced[lag:] @ spaced[:-lag] for lag in lags]) / n
    pairs = np.array([present[lag:] @ present[:-lag] for lag in lags])
    return correlations, n * (n + 2) * correlations**2 / np.maximum(pairs, 1)


def _standardised(values: Floats) -> Floats:
    return (values - values.mean()) / (values.std() or 1.0)
