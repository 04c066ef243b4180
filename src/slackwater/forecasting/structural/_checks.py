"""Tests of whether the one-step errors are the noise that the model takes them for."""

import numpy as np

from slackwater.core import Columns, Floats, Ints
from slackwater.forecasting.structural._density import LOG_TAIL, MEAN, MEAN_INFORMATION, SPREAD, Model
from slackwater.forecasting.structural._paths import beta_shapes

LAGS = 10
FIT_DRAWS = 12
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


def fit_errors(model: Model, point: Floats, draws: Floats) -> Floats:
    """For some of the draws, how far each one-step mean lies from that at `point`, in units of the noise."""
    rows = model.rows(point)[2]
    some = draws[: len(draws) // 2 : max(len(draws) // (2 * FIT_DRAWS), 1)]
    means = np.array([model.rows(draw)[2][:, MEAN] for draw in some])
    return (means - rows[:, MEAN]) * np.sqrt(rows[:, MEAN_INFORMATION])


def residual_checks(scores: Floats, errors: Floats, seen: Ints, seasons: list[float]) -> Columns:
    """Rows of `structural_residual_checks`, for the `scores` at the periods `seen`.

    Fitting takes part of the noise away with it, which leaves the scores negatively correlated at short and
    seasonal lags even if the model is right. The `errors` of the fit put that part back.
    """
    from scipy.special import chdtrc

    last = min(LAGS, max(len(scores) // 4, 2))
    lags = sorted({*range(1, last + 1), *(round(s) for s in seasons if s <= len(scores) / 2)})
    correlations, chi_squares = _autocorrelations(np.vstack([scores + errors, scores - errors]), seen, lags)
    box = chi_squares[:last].sum()
    box_of_squares = _autocorrelations(scores[None] ** 2, seen, lags[:last])[1].sum()
    standard = _standardised(scores)
    shape = len(scores) * ((standard**3).mean() ** 2 + ((standard**4).mean() - 3) ** 2 / 4) / 6
    freedom = [*[1] * len(lags), last, last, 2]
    p_values = chdtrc(freedom, [*chi_squares, box, box_of_squares, shape])
    return {
        "test": [*["autocorrelation"] * len(lags), "ljung_box", "ljung_box_squares", "jarque_bera"],
        "lag": [*lags, last, last, 0],
        "statistic": np.array([*correlations, box, box_of_squares, shape]),
        "p_value": p_values,
        "passed": p_values >= SIGNIFICANCE,
    }


def _autocorrelations(rows: Floats, seen: Ints, lags: list[int]) -> tuple[Floats, Floats]:
    """The rows' mean at each lag, and its square over its variance. Pairs that span a gap keep their lag."""
    spaced, present = np.zeros((seen[-1] + 1, len(rows))), np.zeros(seen[-1] + 1)
    spaced[seen], present[seen] = _standardised(rows).T, 1.0
    n = len(seen)
    correlations = np.array([np.vdot(spaced[lag:], spaced[:-lag]) for lag in lags]) / rows.size
    pairs = np.array([present[lag:] @ present[:-lag] for lag in lags])
    return correlations, n * (n + 2) * correlations**2 / np.maximum(pairs, 1)


def _standardised(values: Floats) -> Floats:
    return (values - values.mean()) / (values.std() or 1.0)
