"""The structural model as a forecaster."""

from dataclasses import replace

import numpy as np

from slackwater._errors import Skipped
from slackwater.forecasting._model import Prediction, Problem
from slackwater.forecasting.structural._fit import prepare
from slackwater.forecasting.structural._laplace import find_mode
from slackwater.forecasting.structural._paths import simulate

MIN_VALUES = 6


def forecast(problem: Problem) -> Prediction:
    """Fit trend, seasons, regressors and an AR(1) term, and simulate paths from their posterior."""
    problem = _latest(problem, problem.settings.structural.max_periods)
    if (count := int(problem.observed.sum())) < MIN_VALUES:
        raise Skipped(f"needs {MIN_VALUES} values; has {count}")
    rng = np.random.default_rng(problem.seed)
    fit = prepare(problem)
    draws = find_mode(fit.model, fit.start).draws(problem.n_paths, rng)
    return Prediction(simulate(fit, draws, len(problem.y), rng), choices=fit.choices)


def _latest(problem: Problem, periods: int) -> Problem:
    start = len(problem.y) - periods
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
