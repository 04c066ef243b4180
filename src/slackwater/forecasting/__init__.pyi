from ._problem import default_horizon as default_horizon
from ._problem import known_steps as known_steps
from ._problem import make_problem as make_problem
from ._registry import FORECASTERS as FORECASTERS
from ._stage import forecast_group as forecast_group
from .ensemble._members import prior_weights as prior_weights
from .ensemble._pooling import pool_forecasts as pool_forecasts
