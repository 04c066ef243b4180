"""The tables that report a fitted design."""

import numpy as np
import pandas as pd

from slackwater.core import Columns
from slackwater.settings import WhitenSettings
from slackwater.whitening._correlation import acf
from slackwater.whitening._data import Whitened, WhiteningData
from slackwater.whitening._lag_limits import last_lag
from slackwater.whitening.model._collinearity import Screened, conditioning


def covariate_rows(names: list[str], screened: Screened) -> Columns:
    """The rows of `whitening_covariates`."""
    return {
        "covariate": names,
        "vif": [screened.vifs.get(name) for name in names],
        "is_kept": [name in screened.kept for name in names],
        "reason": [screened.reasons.get(name) for name in names],
    }


def fit_tables(
    settings: WhitenSettings, data: WhiteningData, whitened: Whitened, through: pd.Timestamp
) -> dict[str, Columns]:
    """The rows of `whitened`, `whitening_models` and `whitening_terms`."""
    terms = whitened.terms
    residual = data.raw - whitened.fitted
    condition, vifs = conditioning(whitened.columns)

    def judge(part: slice) -> tuple[float | None, float | None]:
        scores = whitened.learned[part]
        errors = residual[part][~np.isnan(scores)]
        if not len(errors):
            return None, None
        correlations = acf(scores, last_lag(data.freq, len(scores), settings.max_lag))
        return float(np.sqrt(np.mean(errors**2))), float(np.abs(correlations[1:]).max())

    rmse, max_acf = judge(slice(data.n_train))
    holdout_rmse, holdout_max_acf = judge(slice(data.n_train, None))
    return {
        "whitened": {
            "ts": data.ts,
            "fitted": whitened.fitted,
            "residual": residual,
            "standardized": whitened.standardized,
            "is_holdout": np.arange(len(residual)) >= data.n_train,
        },
        "whitening_models": {
            "design": settings.design,
            "description": whitened.description,
            "box_cox": whitened.box_cox,
            "uses_driver_effect": whitened.uses_effect,
            "n_fitted": whitened.columns.shape[1],
            "n_columns": len(terms),
            "n_lags": sum(term.is_lag for term in terms),
            "condition_number": condition,
            "rmse": rmse,
            "max_acf": max_acf,
            "holdout_rmse": holdout_rmse,
            "holdout_max_acf": holdout_max_acf,
            "chosen_through": through,
        },
        "whitening_terms": {
            "term": [term.name for term in terms],
            "kind": [term.kind for term in terms],
            "lag": [term.lag for term in terms],
            "coefficient": whitened.coefficients,
            "vif": np.append(np.nan, vifs),
        },
    }
