"""What the calendar and the covariates explain, which `qar` takes out before it regresses on lags.

It has far fewer terms than the forecaster `regression`, since `auto` refits `qar` at several origins.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from slackwater.calendar import DAY, holiday_names
from slackwater.core import Bools, Floats
from slackwater.forecasting._model import Problem

Term = tuple[Floats, float]
"""A column over past and future, and the first guess at its ridge penalty."""

FREE = 1e-9
MIN_CYCLES = 1.5
MAX_HARMONICS = 12
HUBER = 3.0
"""Errors beyond this many mean absolute errors count for less."""
DAMPING = 0.95
TREND_SHARE = 0.75
LEVEL_KNOTS = 12


@dataclass(frozen=True)
class Baseline:
    values: Floats
    """For the past and the future."""
    spent: float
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
    recency = problem.observed[1:] * 0.5 ** (np.arange(n - 1)[::-1] / max(n / 2, 2 * longest))
    weights = recency = recency / recency.mean()
    rho = 0.6
    for _ in range(3):
        changes, target = x[:, 1:n] - rho * x[:, : n - 1], z[1:] - rho * z[:-1]
        root = np.sqrt(weights)
        weighted = changes * root
        inverse = np.linalg.inv(weighted @ weighted.T + np.diag(penalty))
        effects = inverse @ (weighted @ (target * root))
        error = np.abs(target - effects @ changes)
        weights = recency / np.maximum(1, error / (HUBER * error.mean() + 1e-12))
        # A term that the data do not support is penalised more in the next round, and a large one less.
        learned = (1 - penalty * np.diag(inverse)).clip(0, 1)
        support = effects**2 / (weights @ error**2 / n + 1e-12)
        penalty = np.where(guess > FREE, (0.1 + learned) / (0.1 / guess + support) + FREE, FREE)
        rest = z - effects @ x[:, :n]
        rest -= rest.mean()
        # The cube keeps rho near 1 where the level does wander; elsewhere changes would only add noise.
        rho = max(0.0, rest[1:] @ rest[:-1] / (rest @ rest + 1e-24)) ** 3
    return Baseline(effects[: len(terms)] @ x[: len(terms)], float(learned[1 : len(terms)].sum()))


def _terms(problem: Problem, with_trend: bool) -> Iterator[Term]:
    n = len(problem.y)
    names = holiday_names(problem.holidays, problem.clock)
    weekend = np.asarray(problem.clock.day_of_week >= 5)
    yield np.ones(len(names)), FREE
    yield from _seasons(problem, weekend | (names != ""))
    yield from _covariates(problem)
    if problem.holidays and problem.freq.seconds < 2 * DAY:
        yield from _holidays(names, weekend, max(1, round(DAY / problem.freq.seconds)))
    if with_trend:
        ahead = TREND_SHARE * np.cumsum(DAMPING ** np.arange(1, problem.horizon + 1))
        yield np.concatenate([np.arange(1 - n, 1), ahead]).astype(np.float64) / n, FREE


def _wander(n: int, horizon: int) -> Iterator[Term]:
    """Ramps that soak up a drifting level during the fit. The drift itself is left to the lags."""
    progress = np.arange(n + horizon) * LEVEL_KNOTS / n
    for knot in range(LEVEL_KNOTS):
        ramp = (progress - knot).clip(0, 1)
        yield ramp - ramp[:n].mean(), 1.0


def _seasons(problem: Problem, day_off: Bools) -> Iterator[Term]:
    """Harmonics of each season. Days off have their own day and year, and a switch has its own day."""
    seconds = problem.freq.seconds
    if problem.freq.is_subdaily:
        # The local clock keeps the hours in place when it changes for the summer.
        position = (problem.clock - problem.clock[0]).total_seconds().to_numpy() / seconds
    else:
        position = np.arange(len(day_off), dtype=float)
    has_week = any(round(season * seconds / DAY, 2) == 7 for season in problem.seasons)
    for season in problem.seasons:
        if MIN_CYCLES * season > len(problem.y):
            continue
        days = round(season * seconds / DAY, 2)
        switches = [day_off] if has_week and days != 7 else []
        if days == 1:
            switches += [column > column.min() for column in problem.covariates.T if len(set(column)) == 2]
        contrasts = [switch - switch.mean() for switch in switches]
        wave = turn = np.exp(2j * np.pi * position / season)
        for harmonic in range(1, min(int(season // 2), MAX_HARMONICS) + 1):
            # A short season may have any shape; a long one is expected to be smooth.
            penalty = 0.1 if season <= 2 * MAX_HARMONICS or days == 1 else 0.3 * harmonic**2
            for column in (wave.real, wave.imag):
                yield column, penalty
                if days == 1 or 2 * harmonic <= MAX_HARMONICS:
                    yield from ((column * contrast, 3 * penalty) for contrast in contrasts)
            wave = wave * turn


def _holidays(names: np.ndarray, weekend: Bools, per_day: int) -> Iterator[Term]:
    """What all holidays share, with the days on either side; then each one's own day and the next."""
    holiday = (names != "") * 1.0
    on_weekday = holiday * ~weekend
    yield on_weekday, 0.01
    yield holiday * weekend, 1.0
    padded = np.pad(on_weekday, per_day)
    yield padded[: -2 * per_day], 1.0
    yield padded[2 * per_day :], 1.0
    periods = np.flatnonzero(on_weekday)
    for name in sorted(set(names[periods])):
        column = np.zeros(per_day + len(names))
        column[per_day + periods[names[periods] == name]] = 1.0
        yield column[per_day:], 0.3
        yield column[:-per_day] * ~weekend, 0.5


def _covariates(problem: Problem) -> Iterator[Term]:
    """Each covariate, and a bend that stops growing outside the range that was seen."""
    n = len(problem.y)
    for covariate in problem.covariates.T:
        if np.ptp(covariate[:n]) > 0:
            standard = (covariate - covariate[:n].mean()) / covariate[:n].std()
            yield standard, 0.1
            yield standard.clip(standard[:n].min(), standard[:n].max()) ** 2, 10.0
