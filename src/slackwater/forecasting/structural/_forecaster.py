"""`structural`: a Bayesian regression on a trend with changepoints, seasons and events, with AR(1) errors.

The decomposition is that of Taylor and Letham (2018), "Forecasting at scale". The constants of this package
were chosen with `benchmarks/structural.py accuracy` and on the M3 and tourism packs.
"""

import numpy as np

from slackwater.core import Skipped
from slackwater.forecasting._model import Prediction, Problem
from slackwater.forecasting.structural._fit import prepare
from slackwater.forecasting.structural._inference import infer
from slackwater.forecasting.structural._paths import simulate
from slackwater.forecasting.structural._rows import Tables

MIN_VALUES = 6


def forecast(problem: Problem) -> Prediction:
    """Fit trend, seasons, regressors and an AR(1) term, and simulate paths from their posterior."""
    settings = problem.settings.structural
    length = len(problem.y)
    problem = problem.latest(settings.max_periods)
    if (count := int(problem.observed.sum())) < MIN_VALUES:
        raise Skipped(f"needs {MIN_VALUES} values; has {count}")
    rng = np.random.default_rng(problem.seed)
    fit = prepare(problem)
    posterior = infer(fit.model, fit.start, settings, problem.n_paths, rng)
    draws = posterior.draws
    if len(draws) != problem.n_paths:
        draws = draws[np.arange(problem.n_paths) * len(draws) // problem.n_paths]
    notes = []
    if length > len(problem.y):
        notes.append(f"fitted to the latest {len(problem.y)} of {length} periods (max_periods)")
    if (unused := len(settings.changepoints) - len(fit.design.trend.changepoints)) > 0:
        notes.append(f"{unused} of the given changepoints fall outside the history or share a period")
    tables = Tables(problem, fit, posterior, tuple(notes))
    return Prediction(simulate(fit, draws, len(problem.y), rng), choices=fit.choices, tables=tables)
