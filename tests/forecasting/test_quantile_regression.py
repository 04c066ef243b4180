import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from slackwater.forecasting.qar._quantile_regression import fit_quantiles, inner_levels


def loss(x, y, coefficients, level):
    error = y - x @ coefficients
    return error @ (level - (error < 0))


def least_loss(x, y, level):
    """The twin of the kernel: the dual linear program, whose maximum is the least loss."""
    return -linprog(-y, A_eq=x.T, b_eq=np.zeros(x.shape[1]), bounds=(level - 1, level)).fun


def test_matches_quantreg(shared):
    folder = shared / "forecast" / "quantile_regression"
    data, reference = pd.read_csv(folder / "input.csv"), pd.read_csv(folder / "coefficients.csv")
    x = np.column_stack([np.ones(len(data)), data[["lag1", "lag2", "lag3"]]])
    found = fit_quantiles(x, data["flow"].to_numpy(), inner_levels(49))
    np.testing.assert_allclose(found, reference[["intercept", "lag1", "lag2", "lag3"]], rtol=0, atol=1e-12)


DRAWS = {
    "normal": lambda rng, shape: rng.normal(size=shape),
    "cauchy": lambda rng, shape: rng.standard_cauchy(shape),
    "counts": lambda rng, shape: rng.poisson(2, shape).astype(float),
    "mostly zero": lambda rng, shape: rng.binomial(1, 0.1, shape).astype(float),
    "constant": lambda rng, shape: np.full(shape, 3.0),
}


@settings(max_examples=120)
@given(
    st.integers(0, 10**6),
    st.integers(1, 150),
    st.integers(0, 6),
    st.sampled_from(list(DRAWS)),
    st.sampled_from([*DRAWS, "exact"]),
)
def test_reaches_the_minimum_of_the_linear_program(seed, n, p, columns, values):
    rng = np.random.default_rng(seed)
    x = np.column_stack([np.ones(n), DRAWS[columns](rng, (n, p))])
    y = x.sum(axis=1) if values == "exact" else DRAWS[values](rng, n)
    levels = np.array([0.5, 0.02, 0.25, 0.98])
    for level, coefficients in zip(levels, fit_quantiles(x, y, levels), strict=True):
        assert loss(x, y, coefficients, level) == pytest.approx(least_loss(x, y, level), rel=1e-7, abs=1e-7)


def test_thousands_of_ties_do_not_stall_it():
    y = np.random.default_rng(0).poisson(0.4, 5003).astype(float)
    x = np.column_stack([np.ones(5000), y[2:-1], y[1:-2], y[:-3]])
    levels = inner_levels(49)
    found = fit_quantiles(x, y[3:], levels)
    for index in (0, 33, 48):
        assert loss(x, y[3:], found[index], levels[index]) == pytest.approx(
            least_loss(x, y[3:], levels[index])
        )


def test_a_column_that_adds_nothing_gets_zero():
    rng = np.random.default_rng(1)
    a, y, levels = rng.normal(size=61), rng.normal(size=61), inner_levels(9)
    wide = fit_quantiles(
        np.column_stack([np.ones(61), np.zeros(61), np.full(61, 7), a, 2 * a - 1]), y, levels
    )
    assert not wide[:, [1, 2, 4]].any()
    np.testing.assert_allclose(wide[:, [0, 3]], fit_quantiles(np.column_stack([np.ones(61), a]), y, levels))


@pytest.mark.parametrize("unit", [1e-9, 1e12])
def test_units_do_not_matter(unit):
    rng = np.random.default_rng(2)
    x, y = np.column_stack([np.ones(201), rng.gamma(2, size=201)]), rng.gamma(2, size=201)
    scaled = fit_quantiles(x * [1, unit], y * unit, inner_levels(9))
    np.testing.assert_allclose(scaled / [unit, 1], fit_quantiles(x, y, inner_levels(9)), rtol=1e-8)


def test_refuses_what_is_not_a_number():
    with pytest.raises(ValueError, match="finite"):
        fit_quantiles(np.ones((2, 1)), np.array([1.0, np.nan]), inner_levels(3))
