"""The ridge regression, the robust scale and the Fourier basis, against their definitions."""

import numpy as np
import pytest

from slackwater.stats import fit_ridge, fourier, robust_scale, solve_ridge

RNG = np.random.default_rng(0)
X, NOISE, WEIGHTS = RNG.normal(size=(300, 12)), RNG.normal(size=300), RNG.uniform(0.2, 2, 300)
TRUTH = np.array([3.0, -2.0, *[0.0] * 10])
Y = X @ TRUTH + NOISE


def test_the_ridge_solves_the_weighted_normal_equations():
    penalty = np.arange(12.0) * 20
    fit = fit_ridge(X, Y, penalty, WEIGHTS)
    inverse = np.linalg.inv(X.T * WEIGHTS @ X + np.diag(penalty))
    hat = X @ inverse @ X.T * WEIGHTS
    assert X @ fit.coefficients == pytest.approx(hat @ Y)
    assert fit.variances == pytest.approx(inverse.diagonal())
    assert fit.leverage(X) * WEIGHTS == pytest.approx(hat.diagonal())
    assert fit.freedom.sum() == pytest.approx(hat.trace())


@pytest.mark.parametrize("loss", ["huber", "student", "inverse_square"])
def test_a_robust_loss_ignores_outliers(loss):
    spoiled = Y + 80 * (np.arange(300) % 20 == 0)
    assert np.abs(fit_ridge(X, spoiled).coefficients - TRUTH).max() > 1
    assert fit_ridge(X, spoiled, loss=loss).coefficients == pytest.approx(TRUTH, abs=0.25)


@pytest.mark.parametrize("groups", [None, np.array([0, 0, *[1] * 10])])
def test_learned_penalties_shrink_the_noise_and_spare_the_signal(groups):
    plain = fit_ridge(X, Y, 1.0).coefficients
    learned = fit_ridge(X, Y, 1.0, prior_strength=0.001, groups=groups).coefficients
    assert learned[:2] == pytest.approx(plain[:2], rel=0.02)
    assert np.abs(learned[2:]).sum() < 0.8 * np.abs(plain[2:]).sum()


def test_a_row_of_no_weight_has_no_part():
    kept = np.arange(300) < 100
    found = fit_ridge(X, np.where(kept, Y, np.nan), 1.0, kept * 1.0, loss="huber")
    assert found.coefficients == pytest.approx(fit_ridge(X[kept], Y[kept], 1.0, loss="huber").coefficients)


def test_degenerate_designs_are_solved():
    twice = np.column_stack([X[:, 0], X[:, 0], np.zeros(300)])
    assert fit_ridge(twice, 2 * X[:, 0], loss="huber").coefficients == pytest.approx([1, 1, 0], abs=1e-3)
    assert fit_ridge(X[:, :0], Y, prior_strength=1.0).coefficients.shape == (0,)
    assert not fit_ridge(X[:0], Y[:0], loss="student").coefficients.any()
    assert not fit_ridge(X, 0 * Y, 1.0, loss="student", prior_strength=1.0).coefficients.any()
    with pytest.raises(np.linalg.LinAlgError, match="not positive"):
        solve_ridge(np.array([[1.0, 2.0], [2.0, 1.0]]), np.ones(2))


@pytest.mark.parametrize("quantile", [0.5, 0.75, 0.9])
def test_the_robust_scale_is_the_standard_deviation_of_normal_errors(quantile):
    errors = np.random.default_rng(1).normal(0, 3, 20_000)
    errors[:50], errors[50:500] = 1e9, np.nan
    assert robust_scale(errors, quantile) == pytest.approx(3, rel=0.03)
    assert robust_scale(errors[50:500], quantile) == 0


@pytest.mark.parametrize("orders", [0, 3, [5, 2]])
def test_fourier_columns_are_cosines_and_sines(orders):
    time = np.arange(24.0).reshape(2, 12) * 37
    harmonics = np.arange(1, orders + 1) if isinstance(orders, int) else np.array(orders)
    angle = 2 * np.pi * time[..., None] * harmonics / 365.25
    columns = fourier(time, 365.25, orders)
    assert columns[..., ::2] == pytest.approx(np.cos(angle))
    assert columns[..., 1::2] == pytest.approx(np.sin(angle))
