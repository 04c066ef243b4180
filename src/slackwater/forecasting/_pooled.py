"""A linear autoregression pooled over groups: a global model, with a direct forecast for each step.

See Montero-Manso and Hyndman (2021), "Principles and algorithms for forecasting groups of time series".
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from slackwater.calendar import Frequency
from slackwater.core import Floats, Skipped
from slackwater.forecasting._adjustment import adjusted_for_events
from slackwater.forecasting._distribution import from_marginals, student_scores
from slackwater.forecasting._model import Prediction, Problem
from slackwater.forecasting._window import precisions
from slackwater.forecasting.ensemble._shared import PooledFit
from slackwater.stats import solve_ridge

MIN_GROUPS = 4
_MAX_ROWS = 100
"""The latest origins that a series contributes."""
_PENALTY = 100.0
_PRIOR_ROWS = 10
"""In a series' spread, the error of all groups counts for this many of its own."""


@dataclass(frozen=True)
class Windows:
    """A row for each of a series' latest origins, scaled so that all series are alike. The last is now."""

    lags: Floats
    outcomes: Floats
    """A column for each step. NaN where it is not known."""
    level: float
    unit: float
    is_root: bool
    """Whether the values' square roots were taken."""
    weights: Floats
    """The relative precision of each row's latest season, which differs from 1 only for a rate."""

    def before(self, offset: int) -> "Windows":
        """Without the outcomes of the last `offset` periods."""
        rows, steps = self.outcomes.shape
        is_known = np.arange(rows)[:, None] + np.arange(1, steps + 1) < rows - offset
        return replace(self, outcomes=np.where(is_known, self.outcomes, np.nan))


def pooled_season(freq: Frequency) -> int:
    """The season that the groups of a frequency are taken to share."""
    return next((round(season) for season in freq.seasons if season <= 60), 1)


def make_windows(problem: Problem) -> Windows:
    """Two seasons of lags, about the last season's mean, in units of the usual change over a season.

    The lags are repeated times the series' roughness and times the strength of its season, so that
    smooth and noisy, seasonal and plain series each get coefficients of their own.
    """
    season = pooled_season(problem.freq)
    if len(problem.y) < 2 * season + 4:
        raise Skipped(f"needs {2 * season + 4} periods; has {len(problem.y)}")
    is_root = problem.bounds[0] >= 0
    z = np.sqrt(problem.y) if is_root else problem.y
    unit = float(np.abs(z[season:] - z[:-season]).mean())
    if not unit:
        raise Skipped("needs values that differ from one season to the next; these repeat exactly")
    z = z / unit
    changes = np.diff(z)
    roughness = np.abs(changes[season:] - changes[:-season]).mean() + 1e-9
    traits = [1.0, np.clip(np.log(roughness), -1.5, 1.0)]
    traits.append(np.clip(np.log(np.abs(changes).mean() / roughness) + 0.3, -0.5, 1.2))
    width = max(2 * season + 1, 4)
    rows = min(_MAX_ROWS, len(z) - season)
    before = np.resize(z[:season][::-1], width)[::-1]
    past = sliding_window_view(np.concatenate([before, z]), width)[-rows:]
    known = np.concatenate([np.where(problem.observed, z, np.nan), np.full(problem.horizon, np.nan)])
    level = past[:, -season:].mean(axis=1, keepdims=True)
    growth = (level - z[:season].mean()) * season / np.arange(len(z) - rows + 1, len(z) + 1)[:, None]
    lags = np.hstack([past - level, np.ones((rows, 1)), growth])
    outcomes = sliding_window_view(known, problem.horizon)[-rows:] - level
    precision = np.concatenate([np.ones(season), np.where(problem.observed, precisions(problem), 1.0)])
    weights = 1 / sliding_window_view(1 / precision, season)[-rows:].mean(axis=1)
    columns = np.hstack([lags * trait for trait in traits])
    return Windows(columns, outcomes, level[-1, 0], unit, is_root, weights)


def fit_pooled(groups: Sequence[Windows], freq: Frequency) -> PooledFit | None:
    """A ridge regression for each step. None where some step has fewer outcomes than coefficients."""
    lags = np.vstack([windows.lags for windows in groups])
    outcomes = np.vstack([windows.outcomes for windows in groups])
    known = ~np.isnan(outcomes)
    if known.sum(axis=0).min() < lags.shape[1]:
        return None
    root = np.sqrt(np.concatenate([windows.weights for windows in groups]))[:, None]
    design = lags * root
    moments = design.T @ np.nan_to_num(outcomes * root)
    gram, used = np.zeros((lags.shape[1], lags.shape[1])), np.zeros(len(lags), bool)
    coefficients = np.empty_like(moments)
    for step, wanted in enumerate(known.T):
        # Neighbouring steps know the outcomes of nearly the same rows.
        added, dropped, used = design[wanted & ~used], design[used & ~wanted], wanted
        gram += added.T @ added - dropped.T @ dropped
        coefficients[:, step] = solve_ridge(gram, moments[:, step], _PENALTY).coefficients
    errors = np.nanmean(np.abs(outcomes - lags @ coefficients), axis=0)
    return PooledFit(pooled_season(freq), coefficients, errors)


@adjusted_for_events
def forecast(problem: Problem) -> Prediction:
    """Apply the coefficients of all groups to this one's lags; the spread is mostly its own."""
    fit = None if problem.shared is None else problem.shared.pooled
    if fit is None or fit.coefficients.shape[1] < problem.horizon:
        raise Skipped(f"needs run.pooling and {MIN_GROUPS} groups of this frequency with enough history")
    windows = make_windows(problem)
    fitted = windows.lags @ fit.coefficients[:, : problem.horizon]
    usual = fit.errors[: problem.horizon]
    errors = np.abs(windows.outcomes - fitted)
    weight = ~np.isnan(errors) * 0.5 ** (np.arange(len(errors))[::-1, None] / max(4 * fit.season, 16))
    own = (np.sum(weight * np.nan_to_num(errors), axis=0) + _PRIOR_ROWS * usual) / (
        weight.sum(axis=0) + _PRIOR_ROWS
    )

    def quantiles(levels: Floats) -> Floats:
        z = (windows.level + fitted[-1] + 1.1 * own * student_scores(levels, 6)) * windows.unit
        return np.maximum(z, 0) ** 2 if windows.is_root else z

    growth = np.diff(np.maximum.accumulate(usual) ** 2, prepend=0.0)
    return from_marginals(problem, quantiles, np.sqrt(growth))
