"""`qar`: quantile autoregression of what the calendar leaves, simulated forward as joint paths.

See Koenker and Xiao (2006), "Quantile autoregression". The constants of this package were chosen on the packs
of `benchmarks/forecast.py accuracy --model qar`.
"""

from dataclasses import replace

import numpy as np

from slackwater.core import Floats, Skipped
from slackwater.forecasting._distribution import even_levels
from slackwater.forecasting._model import Prediction, Problem
from slackwater.forecasting.qar._baseline import fit_baseline
from slackwater.forecasting.qar._process import QuantileProcess, fit_process
from slackwater.forecasting.qar._quantile_regression import inner_levels
from slackwater.forecasting.qar._regressors import (
    FAST,
    SEASONS_KEPT,
    SLOW_ROW,
    Regimes,
    Regressors,
    apply_filters,
    make_filters,
    select_filters,
)
from slackwater.forecasting.qar._transform import choose_transform

MIN_VALUES = 12
LONG = 200
"""From this many values on, a series can show that it returns to a mean and how its spread varies."""
TRENDLESS = 500
"""From this many periods on, one straight line no longer describes a series' past."""
MAX_ROWS = 3000
"""The quantile regressions are fitted to this many of the latest values."""
SPARSE = 0.2
"""The share of values on the lower bound from which a series is taken to keep returning there."""


def forecast(problem: Problem) -> Prediction:
    problem = _with_year(_recent(problem))
    if (count := problem.observed.sum()) < MIN_VALUES:
        raise Skipped(f"qar needs {MIN_VALUES} values; has {count}")
    if np.ptp(problem.y) == 0:
        return Prediction(np.full((problem.n_paths, problem.horizon), problem.y[0]))
    n, bounds = len(problem.y), problem.bounds
    rng = np.random.default_rng(problem.seed)
    is_sparse = np.mean(problem.y == bounds[0]) > SPARSE
    if problem.is_count:
        # Quantiles of whole numbers move in jumps. Spread over their rounding interval, they are smooth.
        spread = problem.y + rng.uniform(-0.5, 0.5, n)
        problem = replace(problem, y=spread, bounds=(bounds[0] - 1, bounds[1] + 1), is_count=False)
    season = next((int(length) for length in problem.seasons if length % 1 == 0 and 3 * length <= n), 0)
    transform = choose_transform(problem, season or 1, is_sparse)
    z = transform.forward(problem.y)
    baseline = fit_baseline(problem, z, with_trend=n < TRENDLESS and not is_sparse)
    # Gaps are bridged after the seasons are out, so a missing Sunday is not read as a busy one.
    seen = np.flatnonzero(problem.observed)
    rest = np.interp(np.arange(n), seen, z[seen] - baseline.values[seen])

    filters = make_filters(min(problem.settings.qar.lags, n // 4), season if count >= LONG else 0, n)
    past = np.concatenate([np.full(filters.shape[1], rest[:FAST].mean()), rest])
    rows = seen[seen >= 2][-MAX_ROWS:]
    means = apply_filters(filters, past[rows[0] :])[rows - rows[0]]
    change = rest[rows] - means[:, 0]
    if is_sparse:
        # The few values off the bound cannot pay for many slopes, and wrong ones would feed on themselves.
        chosen = [0, SLOW_ROW] if count >= LONG else [0]
        regimes = Regimes(baseline.values)
    elif count >= LONG:
        chosen = list(range(len(filters)))
        regimes = Regimes(baseline.values, z.mean(), z.max() - z.mean(), max(0.0, -means[:, 1].min()))
    else:
        chosen, regimes = select_filters(means, change), None
    regressors = Regressors(filters[chosen], regimes)
    x, levels = regressors.build(means[:, chosen], rows), inner_levels(problem.settings.qar.levels)
    process = fit_process(x, change, levels, baseline.n_parameters, smooth=not is_sparse)

    paths = _simulate(process, regressors, past, problem, rng)
    return Prediction(transform.inverse(paths + baseline.values[n:]).clip(*bounds))


def _recent(problem: Problem) -> Problem:
    """Without the older history, which would cost time and add little."""
    within_year = [season for season in problem.seasons if season < 0.9 * problem.freq.per_year]
    return problem.latest(max(MAX_ROWS, round(SEASONS_KEPT * max(within_year, default=0))))


def _with_year(problem: Problem) -> Problem:
    """A long series is offered the year even where it was too faint to be found: unsupported, it fades."""
    year = problem.freq.per_year
    if year < 2 or len(problem.y) < max(LONG, 2 * year) or np.isclose(problem.seasons, year, 0.02).any():
        return problem
    return replace(problem, seasons=(*problem.seasons, year))


def _simulate(
    process: QuantileProcess, regressors: Regressors, past: Floats, problem: Problem, rng: np.random.Generator
) -> Floats:
    """Paths that carry `past` on, each step drawn given the path's own earlier steps."""
    filters, n, horizon = regressors.filters, len(problem.y), problem.horizon
    width = filters.shape[1]
    # What all paths share is filtered once.
    shared = apply_filters(filters, np.concatenate([past[-width:], np.zeros(horizon - 1)]))
    # Every step uses each slice of probability once, which is less noisy than plain random draws.
    uniform = rng.permuted(np.tile(even_levels(problem.n_paths), (horizon, 1)), axis=1)
    # An outer plane may have a slope above 1; a path that keeps drawing it must not run away.
    margin = np.ptp(past) * (1 + 3 * np.sqrt(horizon / n))
    low, high = past.min() - margin, past.max() + margin
    paths = np.empty((horizon, problem.n_paths))
    for step in range(horizon):
        own = min(step, width)
        means = shared[step] + paths[step - own : step].T @ filters[:, width - own :].T
        change = process.draw(regressors.build(means, n + step), uniform[step])
        paths[step] = (means[:, 0] + change).clip(low, high)
    # The drift was estimated from n values, which adds the share step / n to a random walk's variance.
    centre = paths.mean(axis=1)
    return centre + (paths.T - centre) * np.sqrt(1 + np.arange(horizon).clip(max=n) / n)
