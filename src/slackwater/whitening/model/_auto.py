"""Fit the model that `auto` chose, and predict every period one step ahead."""

from dataclasses import dataclass

import numpy as np

from slackwater.core import Floats, Ints
from slackwater.whitening._correlation import acf
from slackwater.whitening._filters import autoregress
from slackwater.whitening._record import CONSTANT, LAG_KINDS, Kind, Record, Regressor, Whitened
from slackwater.whitening.diagnostics._reach import last_lag
from slackwater.whitening.model._columns import build_columns, clipped_scores
from slackwater.whitening.model._drift import drifting_echo
from slackwater.whitening.model._pilot import Footing, Pilot
from slackwater.whitening.model._scale import NO_ERROR, Memory, recent_scale, seasonal_scale
from slackwater.whitening.model._terms import Term
from slackwater.whitening.seasons._cycles import least_squares

_FULL_SAY = 4.0
"""An error beyond this many standard deviations pulls on the fit no harder than one of this size."""
_ECHO = 3.7
_MOST_ECHOES = 20


@dataclass(frozen=True)
class Model:
    """All that is chosen, and nothing that is merely fitted."""

    footing: Footing
    terms: tuple[Term, ...]
    memory: Memory


def evidence_weights(errors: Floats, scale: Floats) -> Floats:
    """What to multiply each period's row by in least squares: 0 in a gap."""
    return np.where(np.isnan(errors), 0.0, 1 / np.maximum(scale, np.abs(errors) / _FULL_SAY))


def fit_auto(pilot: Pilot, model: Model) -> Whitened:
    """Regress the pilot's deviations on the model's terms, and take out any echo that they leave."""
    rows = np.ones((len(model.terms) + 1, len(pilot.deviation)))
    build_columns(pilot, model.terms, 0, out=rows[1:])
    target = pilot.deviation.copy()
    has_lags = any(term.kind in LAG_KINDS for term in model.terms)
    if has_lags:
        target[0] = np.nan
    train = np.flatnonzero(~np.isnan(target[: pilot.n_train]))
    coefficients, errors, scale = _regress(rows, target, train, pilot, model.memory)
    terms = [CONSTANT, *(term.regressor(min(model.footing.periods, default=0.0)) for term in model.terms)]
    if has_lags and (lags := _echoes((errors / scale)[: pilot.n_train], pilot.record)):
        scores = clipped_scores(errors, scale)
        echoes = np.array([np.concatenate([np.zeros(lag), scores[:-lag]]) for lag in lags])
        strengths = least_squares(echoes[:, train], scores[train])
        errors = errors - scale * (strengths @ echoes)
        coefficients, rows = np.append(coefficients, strengths), np.vstack([rows, scale * echoes])
        terms += [Regressor(f"own standardized residual[t-{k}] * scale", "lagged_residual", k) for k in lags]
    if has_lags:
        sizes = np.abs(pilot.restore(target - errors + scale) - pilot.restore(target - errors))
        errors = errors - scale * drifting_echo(clipped_scores(errors, scale), sizes, model.footing.periods)
    return Whitened(
        fitted=pilot.restore(target - errors),
        standardized=errors / scale,
        terms=tuple(terms),
        coefficients=coefficients,
        columns=rows[1:].take(train, axis=1),
        description=_describe(pilot, model, terms),
        box_cox=pilot.box_cox.power,
        uses_effect=model.footing.uses_effect or any(term.signal.source == "effect" for term in model.terms),
    )


def _regress(
    rows: Floats, target: Floats, train: Ints, pilot: Pilot, memory: Memory
) -> tuple[Floats, Floats, Floats]:
    """The coefficients, the errors and their scale, by least squares weighted with the pilot's scale.

    Where the terms explain much that the pilot did not, those were poor weights, and the fit is repeated.
    """
    known, widening = rows.take(train, axis=1), _widening(pilot)
    errors, scale = pilot.errors, pilot.scale * widening
    scale *= recent_scale(errors / scale, memory)
    for _ in range(2):
        weights = evidence_weights(errors[train], scale[train])
        weighted = known * weights
        size = np.sqrt(np.einsum("ij,ij->i", weighted, weighted)) + 1e-150
        coefficients = least_squares(weighted / size[:, None], target[train] * weights) / size
        before, errors = errors[train] * weights, target - coefficients @ rows
        errors[np.abs(errors) < NO_ERROR] = 0.0
        scale = seasonal_scale(errors / widening, pilot.n_train, pilot.slotings) * widening
        scale *= recent_scale(errors / scale, memory)
        change = errors[train] * weights - before
        if change @ change <= 0.1 * before @ before:
            break
    return coefficients, errors, scale


def _echoes(scores: Floats, record: Record) -> list[int]:
    """The lags at which the model's own standardized residuals are still correlated beyond doubt."""
    correlations = acf(scores.clip(-_FULL_SAY, _FULL_SAY), last_lag(record.freq, len(scores)))[1:]
    limit = _ECHO / np.sqrt(np.count_nonzero(~np.isnan(scores)))
    return [1 + int(index) for index in np.flatnonzero(np.abs(correlations) > limit)[:_MOST_ECHOES]]


def _widening(pilot: Pilot) -> Floats:
    """How much larger an error is after a gap, where the prediction is from several steps back."""
    gaps = np.isnan(pilot.deviation)
    if not gaps.any():
        return np.ones(len(gaps))
    index = np.arange(len(gaps))
    missed = np.append(0, (index - np.maximum.accumulate(np.where(gaps, 0, index)))[:-1])
    shock = np.concatenate([[0.0, 1.0], np.full(missed.max(), np.nan)])
    echo, _ = autoregress(shock, pilot.coefficients, np.full(len(shock), np.inf))
    return np.sqrt(np.cumsum(echo[1:] ** 2))[missed]


def _describe(pilot: Pilot, model: Model, terms: list[Regressor]) -> str:
    kinds = [term.kind for term in terms]
    seasons = " and ".join(f"{period:g}" for period in model.footing.periods)
    counted: dict[Kind, str] = {
        "lag": "lags",
        "lagged_residual": "lagged residuals",
        "varying_lag": "lags that vary with the season",
        "covariate": "covariate terms",
    }
    parts = {
        "the driver's effect": model.footing.uses_effect,
        f"seasonal means of period {seasons}": bool(seasons),
        "holidays": pilot.baseline.holiday.any(),
        "a trend": pilot.baseline.has_trend,
        "a level and shape that adapt": model.footing.adapts,
        **{f"{words} ({kinds.count(kind)})": kind in kinds for kind, words in counted.items()},
        "an echo of recent errors": any(kind in LAG_KINDS for kind in kinds),
        "a running variance": model.memory is not None,
    }
    return ", ".join(words for words, present in parts.items() if present) or "the mean alone"
