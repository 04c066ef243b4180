"""Seasonal naive: the benchmark for the other forecasters."""

import numpy as np
from scipy.special import ndtri

from slackwater.forecasting._adjustment import adjusted_for_events
from slackwater.forecasting._model import Prediction, Problem


@adjusted_for_events
def forecast(problem: Problem) -> Prediction:
    """Repeat the last season, and let each of its periods walk at random from one season to the next."""
    y, horizon = problem.y, problem.horizon
    lag = next((round(season) for season in problem.seasons if season + 2 <= len(y)), 1)
    steps = np.arange(horizon)
    centre = y[len(y) - lag + steps % lag]
    sd = np.sqrt(np.mean((y[lag:] - y[:-lag]) ** 2))
    laps = -(-horizon // lag)
    shocks = np.random.default_rng(problem.seed).standard_normal((problem.n_paths, laps, lag))
    paths = centre + sd * shocks.cumsum(axis=1).reshape(problem.n_paths, -1)[:, :horizon]
    spread = sd * np.sqrt(steps // lag + 1)
    return Prediction(paths, lambda levels: centre + ndtri(levels)[:, None] * spread)
