"""The forecast stage."""

from dataclasses import replace

from slackwater._stage import Group, StageResult
from slackwater.forecasting._problem import make_problem
from slackwater.forecasting._registry import forecaster
from slackwater.forecasting._rows import forecast_rows


def forecast_group(group: Group) -> StageResult:
    """Forecast one group from its last value."""
    problem = replace(make_problem(replace(group, effect=None)), choices=group.choices)
    name = problem.settings.model
    prediction = forecaster(name)(problem)
    tables = {**forecast_rows(problem, prediction, prediction.model or name), **prediction.tables}
    return StageResult(tables, choices=prediction.choices)
