"""Put the driver's effect back into a forecast of the adjusted values."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from slackwater.calendar import fill_gaps
from slackwater.core import Bools, Floats, Skipped
from slackwater.forecasting._adjustment import Forecaster
from slackwater.forecasting._distribution import quantile_function, sorted_quantiles
from slackwater.forecasting._model import Prediction, Problem
from slackwater.forecasting._problem import known_steps
from slackwater.group import DriverEffect, Group

Regression = Callable[[str, Problem], Prediction]
"""The forecaster `regression`, given a name under which its estimates for this series may be remembered."""


def restore_effect(
    prediction: Prediction, problem: Problem, group: Group, effect: DriverEffect, regression: Regression
) -> Prediction:
    """Apply the known effect where the driver's future is given, and a forecast of the effect beyond."""
    series = group.series
    driver = next(iter(series.covariates))
    known = min(known_steps(series, driver), problem.horizon)
    stretch = slice(series.last + 1 - len(problem.y), series.last + 1 + known)
    given = ~np.isnan(series.covariates[driver][stretch])
    if effect.carry_over and effect.response:
        # What the past carries over is known, so it is the driver that is forecast, and not its effect.
        ahead = effect.response.ahead(
            series,
            future_paths(series.covariates[driver][stretch], given, problem, partial(regression, "driver")),
        )
        factor, offset = ahead.factor, ahead.offset
        known = min(known + effect.carry_over.delay, problem.horizon)
    else:
        factor = np.exp(
            future_paths(np.log(effect.factor[stretch]), given, problem, partial(regression, "factor"))
        )
        offset = future_paths(effect.offset[stretch], given, problem, partial(regression, "offset"))
    paths = prediction.paths * factor + offset
    adjusted, ordered = quantile_function(prediction, problem.bounds), np.sort(paths[:, known:], axis=0)

    def quantiles(levels: Floats) -> Floats:
        exact = (adjusted(levels) * factor[0] + offset[0])[:, :known]
        return np.hstack([exact, sorted_quantiles(ordered, levels)])

    return replace(prediction, paths=paths, quantiles=quantiles)


def future_paths(values: Floats, given: Bools, problem: Problem, regression: Forecaster) -> Floats:
    """Paths of a covariate or of its effect over the horizon: known steps, then draws in its past range."""
    n = len(problem.y)
    unknown = n + problem.horizon - len(values)
    filled = fill_gaps(np.where(given, values, np.nan), "linear") if given.any() else values
    paths = np.tile(np.append(filled[n:], np.full(unknown, filled[-1])), (problem.n_paths, 1))
    if unknown and np.ptp(filled):
        alone = replace(
            problem,
            y=filled,
            observed=np.append(given[:-1], True),
            horizon=unknown,
            covariates=problem.covariates[:, :0],
            covariate_names=(),
            bounds=(-np.inf, np.inf),
            seed=problem.seed + 1,
            choices=None,
            is_count=False,
            weight=None,
        )
        try:
            drawn = regression(alone).paths
        except Skipped:
            drawn = np.random.default_rng(alone.seed).choice(filled, (problem.n_paths, unknown))
        paths[:, -unknown:] = drawn.clip(filled.min(), filled.max())
    return paths
