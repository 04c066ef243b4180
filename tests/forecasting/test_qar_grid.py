import itertools

import numpy as np
import pytest
from builders import make_group, make_series

from slackwater.core._errors import Skipped
from slackwater.forecasting._problem import make_problem
from slackwater.forecasting.qar import _grid as _qar_grid


def predict(values, horizon=5, **qar):
    group = make_group(make_series(values), forecast={"qar": qar}, calendar={"find_breaks": False})
    return _qar_grid.forecast(make_problem(group, horizon))


def test_a_step_is_the_scheme_spelled_out():
    rng = np.random.default_rng(0)
    coefficients, lagged = rng.normal(size=(3, 3)), [rng.normal(size=4), rng.normal(size=4)]
    cloud = []
    for lags in itertools.product(*lagged):
        a, b, c = coefficients @ (1, *lags)
        cloud += [a - (b - a) / 2, (a + b) / 2, (b + c) / 2, c + (c - b) / 2]
    expected = np.sort(cloud).reshape(4, -1).mean(axis=1)
    np.testing.assert_allclose(_qar_grid.next_step(coefficients, lagged, 4), expected)


def test_one_lag_gives_the_spread_of_an_autoregression():
    rng = np.random.default_rng(1)
    y = np.zeros(6000)
    for t in range(1, len(y)):
        y[t] = 0.8 * y[t - 1] + rng.normal()
    low, middle, high = predict(y, lags=1).quantiles(np.array([0.1, 0.5, 0.9]))
    steps = np.arange(1, 6)
    np.testing.assert_allclose(middle, y[-1] * 0.8**steps, atol=0.15)
    np.testing.assert_allclose(high - low, 2.563 * np.sqrt((1 - 0.64**steps) / 0.36), rtol=0.06)


def test_bounds_cut_the_output_and_leave_the_grid_alone():
    y = np.abs(np.random.default_rng(2).normal(size=300).cumsum())
    y = y[: 100 + y[100:].argmin() + 1]
    levels = np.array([0.001, 0.3, 0.5, 0.999])
    free = predict(y - 100, resolution=12).quantiles(levels) + 100
    assert free.min() < 0
    np.testing.assert_allclose(predict(y, resolution=12).quantiles(levels), free.clip(min=0), atol=1e-8)


def test_a_constant_stays_constant():
    np.testing.assert_allclose(predict(np.full(40, 2.5), resolution=5).paths, 2.5)


def test_refuses_a_grid_that_cannot_fit_in_memory():
    with pytest.raises(Skipped, match=r"50\^5 combinations .* lower forecast.qar.lags"):
        predict(np.arange(100.0), lags=5)
    with pytest.raises(ValueError, match="max_grid_mb"):
        make_group(None, forecast={"model": "qar_grid", "qar": {"lags": 5}})


def test_says_how_many_values_it_needs():
    with pytest.raises(Skipped, match="needs 15 values; has 14"):
        predict(np.arange(14.0))


def test_says_when_it_explodes():
    with pytest.raises(Skipped, match="grows without limit"):
        predict(2.0 ** np.arange(20), horizon=2000, lags=1, resolution=4)
