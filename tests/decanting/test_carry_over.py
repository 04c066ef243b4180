"""A driver that acts late or over many periods, in this stage and in the later ones."""

import numpy as np
import pytest
from builders import make_series
from decant_cases import run, sales
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from slackwater.group import CarryOver

carry_overs = st.builds(CarryOver, st.sampled_from([0.0, 0.5, 3.0, 40.0]), st.integers(0, 9))


def gappy(seed, n):
    rng = np.random.default_rng(seed)
    driver = np.where(rng.random(n) < 0.2, np.nan, rng.lognormal(0, 1, n))
    driver[rng.integers(n)] = 1.0
    return driver


@given(carry_overs, st.integers(0, 1000), st.integers(1, 60))
def test_the_carried_driver_is_a_mean_of_earlier_drivers(carry_over, seed, stop):
    driver = gappy(seed, 60)
    carried = carry_over.apply(driver)
    assert_array_equal(carry_over.apply(driver[:stop]), carried[:stop])
    assert np.isfinite(carried[np.isfinite(driver)]).all()
    assert np.nanmin(driver) - 1e-12 <= np.nanmin(carried) <= np.nanmax(carried) <= np.nanmax(driver) + 1e-12


@given(carry_overs, st.integers(0, 1000), st.integers(1, 40))
def test_paths_ahead_are_carried_as_the_whole_series_would_be(carry_over, seed, n):
    past, futures = gappy(seed, n), np.random.default_rng(seed).random((2, 12))
    for future, carried in zip(futures, carry_over.ahead(past, futures), strict=True):
        assert_allclose(carried, carry_over.apply(np.append(past, future))[n:])


@pytest.mark.parametrize("preset", ["auto", "egret"])
def test_the_response_repeats_the_known_future_and_follows_another(preset):
    value, spend = sales(800)
    value[-10:] = np.nan
    series = make_series(value, spend=spend)
    effect = run(series, preset=preset).carry
    same, more = effect.response.ahead(series, np.outer([1, 1.3], np.append(spend[-10:], [1, 1]))).factor
    assert_allclose(same[:10], effect.factor[-10:])
    assert np.median(more / same) == pytest.approx(1.3**0.6, rel=0.03)
