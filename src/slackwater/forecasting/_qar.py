"""`qar`: quantile autoregression of what the calendar leaves, simulated forward as joint paths."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from slackwater._arrays import Floats
from slackwater._errors import Skipped
from slackwater.forecasting._distribution import even_levels
from slackwater.forecasting._model import Prediction, Problem
from slackwater.forecasting._qar_baseline import fit_baseline
from slackwater.forecasting._qar_process import QuantileProcess, fit_process
from slackwater.forecasting._qar_scale import choose_scale
from slackwater.forecasting._quantile_regression import inner_levels

MIN_VALUES = 12
LONG = 200
"""From this many values on, a series can show that it returns to a mean and how its spread varies."""
MAX_ROWS = 3000
SEASONS_KEPT = 4
FAST = 5
SLOW = 48
RISE = 0
YEAR = 0
BIC = 1
SPENT = 0.5


@dataclass(frozen=True)
class Regressors:
    """Weighted means of the latest values, and what is built from them."""

    filters: Floats
    """A row of weights for each mean, oldest first. Row 0 reads the last value; the rest are relative to it."""
    baseline: Floats | None
    """Given for a long series, whose spread may depend on it."""
    max_surge: float = np.inf

    def build(self, means: Floats, period: slice | int) -> Floats:
        """A row of regressors for each row of `means`, which is `filters` applied to the values before it."""
        count = len(self.filters)
        x = np.empty((len(means), count if self.baseline is None else count + 3))
        x[:, :count] = means
        x[:, 0] = 1.0
        if self.baseline is not None:
            x[:, count] = means[:, 0]
            x[:, count + 1] = self.baseline[period]
            # A value above its recent mean, a river in flood, moves otherwise than one below it.
            x[:, count + 2] = (-means[:, 1]).clip(0, self.max_surge)
        return x


def forecast(problem: Problem) -> Prediction:
    problem = _recent(problem)
    settings, y, n = problem.settings.qar, problem.y, len(problem.y)
    known = problem.observed
    if known.sum() < MIN_VALUES:
        raise Skipped(f"needs {MIN_VALUES} values; has {known.sum()}")
    if np.ptp(y) == 0:
        return Prediction(np.full((problem.n_paths, problem.horizon), y[0]))
    rng = np.random.default_rng(problem.seed)
    low, high = problem.bounds
    is_long = known.sum() >= LONG
    is_sparse = np.mean(y == low) > 0.2
    if problem.is_count:
        # Quantiles of whole numbers move in jumps. Spread over their rounding interval, they are smooth.
        y = y + rng.uniform(-0.5, 0.5, n)
        low, high = low - 1, high + 1
    season = next((int(s) for s in problem.seasons if s == int(s) and 3 * s <= n), 0)
    scale = choose_scale(y, (low, high), season or 1, settings.scale)
    z = scale.forward(y)
    baseline = fit_baseline(problem, z, known, with_trend=not is_sparse and n < 5 * LONG // 2)
    rest = np.interp(np.arange(n), np.flatnonzero(known), (z - baseline[:n])[known])

    filters = _filters(min(settings.lags, n // 4), season if is_long else 0, n)
    width = filters.shape[1]
    padded = np.concatenate([np.full(width, rest[:FAST].mean()), rest])
    rows = np.flatnonzero(known[2:])[-MAX_ROWS:] + 2
    means = sliding_window_view(padded, width)[rows] @ filters.T
    change = rest[rows] - means[:, 0]
    if is_long or is_sparse:
        regressors = Regressors(filters, baseline, max(0.0, -means[:, 1].min()))
    else:
        chosen = _select(means, change)
        regressors, means = Regressors(filters[chosen], None), means[:, chosen]
    spent = SPENT * sum(min(s, 24) for s in problem.seasons if 1.5 * s <= n)
    process = fit_process(regressors.build(means, rows), change, inner_levels(settings.levels), spent)

    paths = _simulate(process, regressors, padded, problem, rng)
    # The drift was estimated from n values, which adds step / n to the variance of a random walk.
    centre = paths.mean(axis=0)
    paths = centre + (paths - centre) * np.sqrt(1 + np.arange(problem.horizon).clip(max=n) / n)
    return Prediction(scale.back(paths + baseline[n:]).clip(*problem.bounds))


def _recent(problem: Problem) -> Problem:
    """Without the history that would cost time and add little: a year is too long a season to learn hourly."""
    seasons = [season for season in problem.seasons if season < 0.9 * problem.freq.per_year]
    start = len(problem.y) - max(MAX_ROWS, round(SEASONS_KEPT * max(seasons, default=0)))
    if start <= 0:
        return problem
    return replace(
        problem,
        y=problem.y[start:],
        observed=problem.observed[start:],
        ts=problem.ts[start:],
        clock=problem.clock[start:],
        covariates=problem.covariates[start:],
    )


def _filters(lags: int, season: int, n: int) -> Floats:
    """The last value; then, less that value: a fast mean, a slow one, the other lags, and the same phase."""
    slow = min(SLOW, max(n // 4, FAST + 1))
    age = np.arange(max(lags, 3 * slow, SEASONS_KEPT * season))
    weights = [
        age == 0,
        (1 - 1 / FAST) ** age,
        (1 - 1 / slow) ** age,
        *(age == lag for lag in range(1, lags)),
    ]
    if season:
        weights.append(((age + 1) % season == 0) * 0.7 ** (age // season))
    filters = np.array([row / row.sum() for row in weights])
    filters[1:] -= filters[0]
    return np.ascontiguousarray(filters[:, ::-1])


def _select(means: Floats, change: Floats) -> list[int]:
    """The columns that a short series can afford: the first two, then forward selection by BIC."""
    n = len(change)
    left = np.column_stack([means, change])
    left -= left.mean(axis=0)
    chosen, best = [0], 1
    while True:
        chosen.append(best)
        left -= np.outer(left[:, best], left[:, best] @ left / (left[:, best] @ left[:, best] + 1e-24))
        sizes = (left**2).sum(axis=0) + 1e-18
        explained = (left[:, -1] @ left[:, :-1]) ** 2 / (sizes[:-1] * sizes[-1])
        explained[chosen] = 0.0
        best = int(explained.argmax())
        if explained[best] <= 1 - n ** (-BIC / n) or 6 * len(chosen) >= n:
            return chosen


def _simulate(
    process: QuantileProcess, regressors: Regressors, past: Floats, problem: Problem, rng: np.random.Generator
) -> Floats:
    """Paths that carry `past` on, each step drawn given the path's own earlier steps."""
    filters, n = regressors.filters, len(problem.y)
    width = filters.shape[1]
    # What all paths share is filtered once.
    shared = sliding_window_view(np.pad(past[-width:], (0, problem.horizon - 1)), width) @ filters.T
    # Every step uses each slice of probability once, which halves the noise of plain random draws.
    uniform = rng.permuted(np.tile(even_levels(problem.n_paths), (problem.horizon, 1)), axis=1)
    # An outer plane may have a slope above 1; a path that keeps drawing it must not run away.
    reach = np.ptp(past) * (1 + 3 * np.sqrt(problem.horizon / n))
    low, high = past.min() - reach, past.max() + reach
    paths = np.empty((problem.horizon, problem.n_paths))
    for step in range(problem.horizon):
        own = min(step, width)
        means = shared[step] + paths[step - own : step].T @ filters[:, width - own :].T
        change = process.draw(regressors.build(means, n + step), uniform[step])
        paths[step] = (means[:, 0] + change).clip(low, high)
    return paths.T
