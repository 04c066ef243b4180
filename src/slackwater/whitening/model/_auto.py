"""Fit the model that `auto` chose, and predict every period one step ahead."""

from dataclasses import dataclass

import numpy as np

from slackwater.core import Floats, Ints
from slackwater.stats import fit_ridge
from slackwater.whitening._correlation import acf
from slackwater.whitening._data import CONSTANT, LAG_KINDS, Kind, Regressor, Whitened, WhiteningData
from slackwater.whitening._filters import autoregress
from slackwater.whitening._lag_limits import last_lag
from slackwater.whitening.model._adaptive import adaptive_autoregression
from slackwater.whitening.model._columns import build_columns, clipped_scores
from slackwater.whitening.model._pilot import BaselineSpec, Pilot
from slackwater.whitening.model._terms import Term
from slackwater.whitening.model._variance import NO_ERROR, Volatility, recent_scale, seasonal_scale

_HUBER_LIMIT = 4.0
"""An error beyond this many standard deviations pulls on the fit no harder than one of this size."""
_RESIDUAL_LAG_Z = 3.7
"""Standard errors by which a residual autocorrelation must differ from 0 to get a term: about 5% over 200
lags."""
_MOST_RESIDUAL_LAGS = 20


@dataclass(frozen=True)
class Model:
    """The structure of the model, which is remembered from night to night. It holds no coefficient."""

    spec: BaselineSpec
    terms: tuple[Term, ...]
    volatility: Volatility


def row_weights(errors: Floats, scale: Floats) -> Floats:
    """The factor on each period's row in weighted least squares: 1 / scale, less for outliers, 0 in a gap."""
    return np.where(np.isnan(errors), 0.0, 1 / np.maximum(scale, np.abs(errors) / _HUBER_LIMIT))


def fit_auto(pilot: Pilot, model: Model) -> Whitened:
    """Regress the pilot's deviations on the model's terms, then take out any autocorrelation that is left."""
    rows = np.ones((len(model.terms) + 1, len(pilot.deviation)))
    build_columns(pilot, model.terms, 0, out=rows[1:])
    target = pilot.deviation.copy()
    has_lags = any(term.kind in LAG_KINDS for term in model.terms)
    if has_lags:
        target[0] = np.nan
    train = np.flatnonzero(~np.isnan(target[: pilot.n_train]))
    coefficients, errors, scale = _regress(rows, target, train, pilot, model.volatility)
    expected = coefficients @ rows
    terms = [CONSTANT, *(term.regressor(min(model.spec.periods, default=0.0)) for term in model.terms)]
    if has_lags and (lags := _correlated_lags((errors / scale)[: pilot.n_train], pilot.data)):
        scores = clipped_scores(errors, scale)
        lagged = np.array([np.concatenate([np.zeros(lag), scores[:-lag]]) for lag in lags])
        slopes = fit_ridge(lagged[:, train].T, scores[train]).coefficients
        errors = errors - scale * (slopes @ lagged)
        coefficients, rows = np.append(coefficients, slopes), np.vstack([rows, scale * lagged])
        terms += [Regressor(f"own standardized residual[t-{k}] * scale", "lagged_residual", k) for k in lags]
    if has_lags:
        sizes = np.abs(pilot.restore(target - errors + scale) - pilot.restore(target - errors))
        errors = errors - scale * adaptive_autoregression(
            clipped_scores(errors, scale), sizes, model.spec.periods
        )
    prediction, is_excluded = target - errors, pilot.data.is_excluded
    if is_excluded.any():
        prediction = np.where(is_excluded, expected, prediction)
        errors = np.where(is_excluded, pilot.deviation_of(pilot.data.raw) - expected, errors)
    return Whitened(
        fitted=pilot.restore(prediction),
        standardized=errors / scale,
        is_excluded=is_excluded,
        terms=tuple(terms),
        coefficients=coefficients,
        columns=rows[1:].take(train, axis=1),
        description=_describe(pilot, model, terms),
        box_cox=pilot.transform.power,
        uses_effect=model.spec.uses_effect or any(term.signal.source == "effect" for term in model.terms),
    )


def _regress(
    rows: Floats, target: Floats, train: Ints, pilot: Pilot, volatility: Volatility
) -> tuple[Floats, Floats, Floats]:
    """The coefficients, the errors and their scale, by least squares weighted with the pilot's scale.

    Where the terms explain much that the pilot did not, those were poor weights, and the fit is repeated.
    """
    known, inflation = rows.take(train, axis=1), _gap_inflation(pilot)
    errors, scale = pilot.errors, pilot.scale * inflation
    scale *= recent_scale(errors / scale, volatility)
    for _ in range(2):
        weights = row_weights(errors[train], scale[train])
        coefficients = fit_ridge(known.T, target[train], weights=weights**2).coefficients
        before, errors = errors[train] * weights, target - coefficients @ rows
        errors[np.abs(errors) < NO_ERROR] = 0.0
        scale = seasonal_scale(errors / inflation, pilot.n_train, pilot.slot_maps) * inflation
        scale *= recent_scale(errors / scale, volatility)
        change = errors[train] * weights - before
        if change @ change <= 0.1 * before @ before:
            break
    return coefficients, errors, scale


def _correlated_lags(scores: Floats, data: WhiteningData) -> list[int]:
    """The lags at which the model's own standardized residuals are still significantly correlated."""
    correlations = acf(scores.clip(-_HUBER_LIMIT, _HUBER_LIMIT), last_lag(data.freq, len(scores)))[1:]
    limit = _RESIDUAL_LAG_Z / np.sqrt(np.count_nonzero(~np.isnan(scores)))
    return [1 + int(index) for index in np.flatnonzero(np.abs(correlations) > limit)[:_MOST_RESIDUAL_LAGS]]


def _gap_inflation(pilot: Pilot) -> Floats:
    """How much larger an error is after a gap, where the prediction is from several steps back."""
    gaps = np.isnan(pilot.deviation)
    if not gaps.any():
        return np.ones(len(gaps))
    index = np.arange(len(gaps))
    missed = np.append(0, (index - np.maximum.accumulate(np.where(gaps, 0, index)))[:-1])
    impulse = np.concatenate([[0.0, 1.0], np.full(missed.max(), np.nan)])
    response, _ = autoregress(impulse, pilot.coefficients, np.full(len(impulse), np.inf))
    return np.sqrt(np.cumsum(response[1:] ** 2))[missed]


def _describe(pilot: Pilot, model: Model, terms: list[Regressor]) -> str:
    kinds = [term.kind for term in terms]
    seasons = " and ".join(f"{period:g}" for period in model.spec.periods)
    counted: dict[Kind, str] = {
        "lag": "lags",
        "lagged_residual": "lagged residuals",
        "varying_lag": "lags that vary with the season",
        "covariate": "covariate terms",
    }
    parts = {
        "the driver's effect": model.spec.uses_effect,
        f"seasonal means of period {seasons}": bool(seasons),
        "holidays and events": pilot.baseline.events.any(),
        "a trend": pilot.baseline.has_trend,
        "a level and shape that adapt": model.spec.adapts,
        **{f"{words} ({kinds.count(kind)})": kind in kinds for kind, words in counted.items()},
        "an adaptive autoregression of its errors": any(kind in LAG_KINDS for kind in kinds),
        "a running variance": model.volatility is not None,
    }
    return ", ".join(words for words, present in parts.items() if present) or "the mean alone"
