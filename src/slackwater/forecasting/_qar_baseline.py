"""What the calendar and the covariates explain: the part that `qar` takes out before it regresses on lags."""

from collections.abc import Iterator

import numpy as np

from slackwater._arrays import Bools, Floats
from slackwater.calendar._frequency import DAY
from slackwater.calendar._holidays import holiday_names
from slackwater.forecasting._model import Problem

Term = tuple[Floats, float]
"""A column over past and future, and its ridge penalty."""

MIN_CYCLES = 1.5
FULL_SHAPE = 24
"""A season of up to this many periods gets a value for each of them; a longer one, a smooth curve."""
HUBER = 2.0
"""Errors beyond this many mean absolute errors count for less."""
DAMPING = 0.95
TREND = 0.75
RHO = 0.8
YPEN = 0.3
HALF = 0.4


def fit_baseline(problem: Problem, z: Floats, known: Bools, with_trend: bool) -> Floats:
    """A robust ridge regression of `z`, over past and future. Recent periods count for more.

    It is fitted to changes, z[t] - rho z[t - 1], so that a wandering level is not taken for a season.
    """
    n = len(z)
    names = holiday_names(problem.holidays, problem.clock)
    weekend = np.asarray(problem.clock.dayofweek >= 5)
    terms = [(np.ones(len(names)), 1e-9), *_seasons(problem, weekend | (names != "")), *_covariates(problem)]
    if problem.holidays and problem.freq.seconds < 2 * DAY:
        terms += _holidays(names, weekend, max(1, round(DAY / problem.freq.seconds)))
    if with_trend:
        ahead = TREND * np.cumsum(DAMPING ** np.arange(1, problem.horizon + 1))
        terms.append((np.concatenate([np.arange(1 - n, 1), ahead]) / n, 1e-9))
    x = np.array([column for column, _ in terms])
    ridge = np.diag([penalty for _, penalty in terms])

    longest = max((season for season in problem.seasons if MIN_CYCLES * season <= n), default=0)
    recency = known[1:] * 0.5 ** (np.arange(n - 1)[::-1] / max(HALF * n, 2 * longest))
    weights = recency = recency / recency.mean()
    rho = 0.6
    for _ in range(3):
        changes, target = x[:, 1:n] - rho * x[:, : n - 1], z[1:] - rho * z[:-1]
        root = np.sqrt(weights)
        weighted = changes * root
        effects = np.linalg.solve(weighted @ weighted.T + ridge, weighted @ (target * root))
        error = np.abs(target - effects @ changes)
        weights = recency / np.maximum(1, error / (HUBER * error.mean() + 1e-12))
        baseline = effects @ x
        rest = z - baseline[:n]
        rest -= rest.mean()
        rho = RHO * max(0.0, rest[1:] @ rest[:-1] / (rest @ rest + 1e-24))
    return baseline


def _seasons(problem: Problem, day_off: Bools) -> Iterator[Term]:
    """Harmonics of each season. Where there is a week, days off have their own shape of day and of year."""
    seconds = problem.freq.seconds
    if problem.freq.is_subdaily:
        # The local clock keeps the hours in place when it changes for the summer.
        position = (problem.clock - problem.clock[0]).total_seconds().to_numpy() / seconds
    else:
        position = np.arange(len(day_off), dtype=float)
    week = next((season for season in problem.seasons if abs(season * seconds / DAY - 7) < 0.1), None)
    contrast = day_off - day_off.mean()
    for season in problem.seasons:
        if MIN_CYCLES * season > len(problem.y):
            continue
        turn = np.exp(2j * np.pi * position / season)
        wave = turn
        is_short = season <= FULL_SHAPE or abs(season * seconds - DAY) < 1
        for harmonic in range(1, int(min(season, FULL_SHAPE)) // 2 + 1):
            penalty = 0.1 if is_short else YPEN * harmonic**2
            for column in (wave.real, wave.imag):
                yield column, penalty
                if week not in (None, season):
                    yield column * contrast, 3 * penalty
            wave = wave * turn


def _holidays(names: np.ndarray, weekend: Bools, per_day: int) -> Iterator[Term]:
    """An effect that all holidays share, each one's own departure from it, and the days on either side."""
    holiday = (names != "") * 1.0
    on_weekday = holiday * ~weekend
    yield on_weekday, 0.01
    yield holiday * weekend, 1.0
    padded = np.pad(on_weekday, per_day)
    yield padded[: -2 * per_day], 1.0
    yield padded[2 * per_day :], 1.0
    dates = np.flatnonzero(on_weekday)
    for name in sorted(set(names[dates])):
        column = np.zeros(len(names))
        column[dates[names[dates] == name]] = 1.0
        yield column, 0.3


def _covariates(problem: Problem) -> Iterator[Term]:
    """Each covariate, and a bend that stops growing outside the range that was seen."""
    n = len(problem.y)
    for covariate in problem.covariates.T:
        if np.ptp(covariate[:n]) > 0:
            standard = (covariate - covariate[:n].mean()) / covariate[:n].std()
            yield standard, 0.1
            yield standard.clip(standard[:n].min(), standard[:n].max()) ** 2, 10.0
