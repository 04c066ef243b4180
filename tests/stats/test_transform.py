"""The transforms: true to their curve on the fitted range, and tame beyond it."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special

from slackwater.core import decode, encode
from slackwater.stats import Transform, box_cox, linear, logit

SKEWED = np.random.default_rng(0).lognormal(2.0, 1.2, 400)
SHARES = np.random.default_rng(0).beta(2, 5, 400)
TRANSFORMS = {
    "log": box_cox(SKEWED, 0.0),
    "root": box_cox(SKEWED, 0.5),
    "shifted": box_cox(SKEWED.round(-1), 0.0).standardised(SKEWED),
    "linear": linear(SKEWED),
    "logit": Transform(0.0, 0.0, 50.0, 0.05, 0.9, "logit"),
    "asinh": Transform.asinh(3.0),
}


@pytest.mark.parametrize("power", [0.0, 0.25, 0.5])
def test_box_cox_is_scipys_on_the_fitted_range(power):
    found = box_cox(SKEWED, power, below=np.inf).forward(SKEWED)
    assert found == pytest.approx(special.boxcox(SKEWED / np.median(SKEWED), power))


def test_the_logit_is_scipys_on_the_fitted_range():
    assert logit(SHARES, (0.0, 1.0), below=np.inf).forward(SHARES) == pytest.approx(special.logit(SHARES))


@pytest.mark.parametrize("name", TRANSFORMS)
@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.floats(-1e6, 1e6) | st.floats(-3, 60))
def test_every_value_comes_back_and_the_jacobian_is_the_slope(name, value):
    transform, step = TRANSFORMS[name], 1e-6 * max(abs(value), 1)
    values = np.array([value - step, value, value + step])
    transformed = transform.forward(values)
    assert transform.inverse(transformed) == pytest.approx(values, rel=1e-9, abs=1e-9)
    slopes = np.diff(transformed) / step
    assert 0 < 0.999 * slopes.min() <= np.exp(transform.log_jacobian(values))[1] <= 1.001 * slopes.max()


@pytest.mark.parametrize("least", [1.0, 1e-2, 1e-9])
def test_a_first_negative_value_is_a_few_standard_deviations_out(least):
    known = np.append(SKEWED, least)
    log = box_cox(known, 0.0).standardised(known)
    assert -6 < log.forward(np.array([-5.0]))[0] < -2


def test_a_far_prediction_comes_back_at_a_sensible_size():
    log = box_cox(SKEWED, 0.0).standardised(SKEWED)
    low, high = log.inverse(np.array([-10.0, 10.0]))
    assert -SKEWED.max() < low < 0 and SKEWED.max() < high < 20 * SKEWED.max()


@pytest.mark.parametrize("power", [0.0, 0.5, 1.0])
def test_the_inverse_keeps_to_the_bounds(power):
    far = np.array([-1e9, -20.0, 20.0, 1e9])
    assert box_cox(SKEWED + 5, power, (5.0, np.inf), below=np.inf).inverse(far).min() == 5
    assert logit(SHARES.round(1), (0.0, 1.0)).inverse(far).tolist() == [0, 0, 1, 1]


@pytest.mark.parametrize(
    "known", [[0.0, 0.0], [3.0], [0.0, 0.0, 0.0, 7.0], [-1.0, 2.0], [np.nan, 1e-200, 1.0]]
)
def test_degenerate_values_have_a_transform(known):
    transform = box_cox(np.array(known), 0.0)
    values = np.array([-2.0, 0.0, np.nan, 9.0])
    assert transform.inverse(transform.forward(values)) == pytest.approx(values, nan_ok=True, abs=1e-9)


def test_a_transform_can_be_stored():
    assert decode(encode(TRANSFORMS["shifted"])) == TRANSFORMS["shifted"]
