import numpy as np
import pytest
from whitening_runs import noise, weekly, whiten, whiten_bikeshare

from slackwater.core._errors import Skipped


@pytest.mark.parametrize(
    ("design", "columns", "rmse", "held_out_acf", "condition", "acf"),
    [
        ("daily_harmonics", 27, 46.47, 0.501, 3.84, 0.557),
        ("harmonics", 45, 46.08, 0.492, 3.94, 0.544),
        ("seasonal_means", 6, 62.43, 0.793, 1.74, 0.779),
        ("combined", 46, 39.94, 0.403, 6.44, 0.390),
        ("combined_orthogonal", 46, 39.94, 0.403, 4.32, 0.390),
        ("deviations_raw_lags", 45, 44.18, 0.563, 3.94, 0.531),
        ("deviations", 45, 32.71, 0.245, 2.77, 0.202),
    ],
)
def test_the_baselines(shared, design, columns, rmse, held_out_acf, condition, acf):
    model = whiten_bikeshare(shared, design=design, holdout=0.2)["whitening_models"].iloc[0]
    found = (model.n_columns, model.holdout_rmse, model.holdout_max_acf, model.condition_number)
    assert found == pytest.approx((columns, rmse, held_out_acf, condition), rel=0.01)
    assert whiten_bikeshare(shared, design=design)["whitening_models"].max_acf[0] == pytest.approx(
        acf, rel=0.01
    )


def test_a_design_is_ordinary_least_squares_on_the_observed_periods():
    x = noise(200, 1)
    y = weekly(200) + 2 * x + noise(200, 2, 0.5)
    y[50] = np.nan
    tables = whiten(y, covariates={"x": x}, design="harmonics", lags=[1, 3], harmonics=1)
    filled, t = np.where(np.isnan(y), (y[49] + y[51]) / 2, y), np.setdiff1d(np.arange(3, 200), 50)
    angle = 2 * np.pi * t / 7
    columns = np.column_stack([t**0, filled[t - 1], filled[t - 3], np.cos(angle), np.sin(angle), x[t]])
    coefficients = np.linalg.lstsq(columns, y[t])[0]
    np.testing.assert_allclose(tables["whitening_terms"].coefficient, coefficients, atol=1e-7)
    np.testing.assert_allclose(tables["whitened"].residual.dropna(), y[t] - columns @ coefficients, atol=1e-7)
    vifs = np.linalg.inv(np.corrcoef(columns[:, 1:].T)).diagonal()
    np.testing.assert_allclose(tables["whitening_terms"].vif[1:], vifs)


def test_the_best_harmonics_need_not_be_the_first():
    y = 5 * np.sin(2 * np.pi * 5 * np.arange(96) / 12) + noise(96)
    terms = whiten(y, "MS", design="harmonics", harmonics=1, harmonic_choice="best")["whitening_terms"]
    assert list(terms.term[terms.kind == "harmonic"]) == ["cos(2 pi 5 t / 12)", "sin(2 pi 5 t / 12)"]


def test_harmonics_stop_at_half_a_cycle_a_period():
    terms = whiten(noise(96), "MS", design="combined")["whitening_terms"]
    assert terms.kind.value_counts().to_dict() == {"harmonic": 11, "lag": 2, "constant": 1}


def test_useless_covariates_are_left_out_with_a_reason():
    x = noise(100, 1)
    covariates = {"x": x, "twice": 2 * x, "flat": x * 0, "rare": np.where(x > 1, x, np.nan)}
    rows = whiten(noise(100), covariates=covariates, design="combined")["whitening_covariates"]
    assert list(rows.is_kept) == [True, False, False, False]
    assert [reason.split()[0] for reason in rows.reason[1:]] == ["redundant:", "constant", "missing"]


def test_a_record_too_short_for_the_lags_is_skipped():
    with pytest.raises(Skipped, match="needs 3 values to fit after its lags; has 0"):
        whiten(noise(20), design="harmonics", lags=[30])
