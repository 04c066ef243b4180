"""The default forecaster."""

from dataclasses import replace

from slackwater.forecasting._model import Prediction, Problem
from slackwater.forecasting._registry import forecaster


def forecast(problem: Problem) -> Prediction:
    return replace(forecaster("seasonal_naive")(problem), model="seasonal_naive")
