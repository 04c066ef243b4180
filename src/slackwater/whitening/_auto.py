"""Fit the model that `auto` chose, and predict every period one step ahead."""

from dataclasses import dataclass

import numpy as np

from slackwater._arrays import Floats
from slackwater.whitening._cycles import least_squares
from slackwater.whitening._filters import autoregress
from slackwater.whitening._pilot import Footing, Pilot, fit_pilot
from slackwater.whitening._record import CONSTANT, LAG_KINDS, Record, Whitened
from slackwater.whitening._scale import NO_ERROR, recent_scale, seasonal_scale
from slackwater.whitening._terms import Term, build_columns

_FULL_SAY = 4.0
"""An error beyond this many standard deviations pulls on the fit no harder than one of this size."""


@dataclass(frozen=True)
class Model:
    """All that is chosen, and nothing that is merely fitted."""

    footing: Footing
    terms: tuple[Term, ...]
    memory: tuple[float, float] | None
    """The running variance in the errors' scale, if there is one."""


def evidence_weights(errors: Floats, scale: Floats) -> Floats:
    """What to multiply each period's row by in least squares: 0 in a gap."""
    return np.nan_to_num(1 / np.maximum(scale, np.abs(errors) / _FULL_SAY))


def fit_auto(record: Record, model: Model) -> Whitened:
    """Weighted least squares, first with the pilot's scale and then with that of its own errors."""
    n_train = record.n_train
    pilot = fit_pilot(record, model.footing, n_train)
    rows = np.ones((len(model.terms) + 1, len(record.value)))
    build_columns(pilot, model.terms, out=rows[1:])
    target = pilot.deviation.copy()
    if any(term.kind in LAG_KINDS for term in model.terms):
        target[0] = np.nan
    train = np.flatnonzero(~np.isnan(target[:n_train]))
    known = rows.take(train, axis=1)
    widening = _widening(pilot)
    errors, scale = pilot.errors, pilot.scale * widening
    for _ in range(2):
        weights = evidence_weights(errors[train], scale[train])
        weighted = known * weights
        size = np.sqrt(np.einsum("ij,ij->i", weighted, weighted)) + 1e-150
        coefficients = least_squares(weighted / size[:, None], target[train] * weights) / size
        prediction = coefficients @ rows
        errors = target - prediction
        errors[np.abs(errors) < NO_ERROR] = 0.0
        scale = seasonal_scale(errors / widening, n_train, pilot.slotings) * widening
        scale *= recent_scale(errors / scale, model.memory)
    shortest = min(model.footing.periods, default=0.0)
    return Whitened(
        fitted=np.where(np.isnan(errors), np.nan, pilot.restore(prediction)),
        standardized=errors / scale,
        terms=(CONSTANT, *(term.regressor(shortest) for term in model.terms)),
        coefficients=coefficients,
        columns=known[1:],
        description=_describe(pilot, model),
        box_cox=pilot.box_cox.power,
        uses_effect=model.footing.uses_effect,
    )


def _widening(pilot: Pilot) -> Floats:
    """How much larger an error is after a gap, where the prediction is from several steps back."""
    gaps = np.isnan(pilot.deviation)
    index = np.arange(len(gaps))
    missed = np.append(0, (index - np.maximum.accumulate(np.where(gaps, 0, index)))[:-1])
    shock = np.concatenate([[0.0, 1.0], np.full(missed.max(), np.nan)])
    echo, _ = autoregress(shock, pilot.coefficients, np.full(len(shock), np.inf))
    return np.sqrt(np.cumsum(echo[1:] ** 2))[missed]


def _describe(pilot: Pilot, model: Model) -> str:
    kinds = [term.kind for term in model.terms]
    seasons = " and ".join(f"{period:g}" for period in model.footing.periods)
    counted = {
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
        **{f"{words} ({kinds.count(kind)})": kind in kinds for kind, words in counted.items()},
        "a running variance": model.memory is not None,
    }
    return ", ".join(words for words, present in parts.items() if present) or "the mean alone"
