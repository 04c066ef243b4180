"""The forecasters, by the name that `forecast.model` takes.

To add one, write a module with a function `forecast(problem) -> Prediction` and name it here. Modules are
imported on first use, so that reading the settings loads no numerical library.
"""

from collections.abc import Callable
from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from slackwater.forecasting._model import Prediction, Problem

FORECASTERS: dict[str, str] = {
    "auto": "ensemble._auto",
    "prophet": "_prophet",
    "qar": "qar._forecaster",
    "qar_grid": "qar._grid",
    "seasonal_naive": "_seasonal_naive",
    "ets": "_ets",
    "theta": "_theta",
    "regression": "regression._forecaster",
    "pooled": "_pooled",
    "counts": "_counts",
    "intermittent": "_intermittent",
    "structural": "structural._forecaster",
    "chronos": "_chronos",
}


def forecaster(name: str) -> Callable[["Problem"], "Prediction"]:
    return import_module(f"slackwater.forecasting.{FORECASTERS[name]}").forecast
