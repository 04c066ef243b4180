"""What the calendar and the covariates explain, which `qar` takes out before it regresses on lags.

It has far fewer terms than the forecaster `regression`, since `auto` refits `qar` at several origins.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from slackwater.calendar import DAY
from slackwater.core import Floats
from slackwater.forecasting._model import Problem
from slackwater.forecasting._window import precisions
from slackwater.stats import fourier, robust_weights, solve_ridge, update_penalties

Term = tuple[Floats, float]
"""A column over past and future, and the first guess at its ridge penalty, or 0 for none."""

MIN_CYCLES = 1.5
"""A season is fitted if the history holds it this often."""
MAX_HARMONICS = 12
HUBER = 3.0
"""Errors beyond this many mean absolute errors count for less."""
DAMPING = 0.95
TREND_SHARE = 0.75
"""The forecast starts with this share of the fitted slope, which then shrinks by `DAMPING` a step."""
LEVEL_KNOTS = 12
NOISE_SHARE = 0.05
"""A first guess at the noise's share of the variance, which turns the calendar's priors into penalties."""
PRIOR_STRENGTH = 0.1
"""The first guess at a penalty counts for this many coefficients."""


@dataclass(frozen=True)
class Baseline:
    values: Floats
    """For the past and the future."""
    n_parameters: float
    """The effective number of parameters."""


def fit_baseline(problem: Problem, z: Floats, with_trend: bool) -> Baseline:
    """A robust ridge regression of `z`, in which recent periods count for more.

    It is fitted to z[t] - rho z[t - 1], so that a wandering level is not taken for a season.
    """
    n = len(z)
    terms = list(_terms(problem, with_trend))
    wander = [] if with_trend else list(_wander(n, problem.horizon))
    x = np.array([column for column, _ in terms + wander])
    penalty = guess = np.array([own for _, own in terms + wander])
    longest = max((season for season in problem.seasons if MIN_CYCLES * season <= n), default=0)
    recency = precisions(problem)[1:] * 0.5 ** (np.arange(n - 1)[::-1] / max(n / 2, 2 * longest))
    weights = recency = recency / recency.mean()
    rho = 0.6
    for _ in range(3):
        changes, target = x[:, 1:n] - rho * x[:, : n - 1], z[1:] - rho * z[:-1]
        root = np.sqrt(weights)
        weighted = changes * root
        fit = solve_ridge(weighted @ weighted.T, weighted @ (target * root), penalty)
        effects = fit.coefficients
        error = np.abs(target - effects @ changes)
        weights = recency * robust_weights(error, float(error.mean()), "huber", HUBER)
        penalty = update_penalties(fit, float(weights @ error**2) / n + 1e-12, guess, PRIOR_STRENGTH)
        rest = z - effects @ x[:, :n]
        rest -= rest.mean()
        # The cube keeps rho near 1 where the level does wander; elsewhere changes would only add noise.
        rho = max(0.0, float(rest[1:] @ rest[:-1] / (rest @ rest + 1e-24))) ** 3
    return Baseline(effects[: len(terms)] @ x[: len(terms)], float(fit.freedom[1 : len(terms)].sum()))


def _terms(problem: Problem, with_trend: bool) -> Iterator[Term]:
    n = len(problem.y)
    yield np.ones(len(problem.ts)), 0.0
    yield from _seasons(problem)
    yield from _covariates(problem)
    for block in problem.features.blocks:
        yield from ((column, NOISE_SHARE / block.prior) for column in block.columns.T if column[:n].any())
    if with_trend:
        ahead = TREND_SHARE * np.cumsum(DAMPING ** np.arange(1, problem.horizon + 1))
        yield np.concatenate([np.arange(1 - n, 1), ahead]).astype(np.float64) / n, 0.0


def _wander(n: int, horizon: int) -> Iterator[Term]:
    """Ramps that soak up a drifting level during the fit. The drift itself is left to the lags."""
    progress = np.arange(n + horizon) * LEVEL_KNOTS / n
    for knot in range(LEVEL_KNOTS):
        ramp = (progress - knot).clip(0, 1)
        yield ramp - ramp[:n].mean(), 1.0


def _seasons(problem: Problem) -> Iterator[Term]:
    """Harmonics of each season. Days off have their own day and year, and a switch has its own day."""
    seconds = problem.freq.seconds
    has_week = any(round(season * seconds / DAY, 2) == 7 for season in problem.seasons)
    for season in problem.seasons:
        if MIN_CYCLES * season > len(problem.y):
            continue
        days = round(season * seconds / DAY, 2)
        switches = [problem.features.is_day_off] if has_week and days != 7 else []
        if days == 1:
            switches += [column > column.min() for column in problem.covariates.T if len(set(column)) == 2]
        contrasts = [switch - switch.mean() for switch in switches]
        waves = fourier(problem.elapsed, season, min(int(season // 2), MAX_HARMONICS))
        for place, column in enumerate(waves.T):
            harmonic = place // 2 + 1
            # A short season may have any shape; a long one is expected to be smooth.
            penalty = 0.1 if season <= 2 * MAX_HARMONICS or days == 1 else 0.3 * harmonic**2
            yield column, penalty
            if days == 1 or 2 * harmonic <= MAX_HARMONICS:
                yield from ((column * contrast, 3 * penalty) for contrast in contrasts)


def _covariates(problem: Problem) -> Iterator[Term]:
    """Each covariate, and a bend that stops growing outside the range that was seen."""
    n = len(problem.y)
    for covariate in problem.covariates.T:
        if np.ptp(covariate[:n]) > 0:
            standard = (covariate - covariate[:n].mean()) / covariate[:n].std()
            yield standard, 0.1
            yield standard.clip(standard[:n].min(), standard[:n].max()) ** 2, 10.0
