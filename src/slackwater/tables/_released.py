"""The columns that each per-group table had in the first release. This list never changes."""

RELEASED_COLUMNS = {
    "alerts": (
        "alert_id raised_at started ended kind direction value expected score reason is_common delivery"
    ),
    "anomalies": (
        "ts value expected lower upper score is_anomaly direction votes is_evaluated is_filled is_common "
        "running_min running_max reason"
    ),
    "anomaly_summary": (
        "rule n_periods n_observed filled_share n_evaluated n_anomalies n_missing n_incidents "
        "anomaly_rate past_anomaly_rate threshold n_detectors fitted_through"
    ),
    "autocorrelations": "basis lag acf pacf band",
    "backtest_forecasts": "model origin ts step quantile value mean outcome",
    "backtest_scores": (
        "model step n_origins n_outcomes pinball scaled_pinball mase rmse coverage_50 coverage_80 "
        "coverage_95 skill"
    ),
    "backtest_status": "model fold origin status reason pooled_through",
    "backtest_summary": (
        "model n_origins n_outcomes pinball scaled_pinball mase rmse coverage_50 coverage_80 coverage_95 "
        "skill"
    ),
    "calendar": "ts value is_filled censoring value_low",
    "copulas": "covariate basis u v density",
    "cross_correlations": "covariate basis lag correlation band",
    "decant_annual": (
        "year ts n_samples is_supported driver_value fitted decanted decanted_lower decanted_upper kalman "
        "flux decanted_flux decanted_flux_lower decanted_flux_upper kalman_flux"
    ),
    "decant_change": (
        "quantity first_year last_year window_years first_mean last_mean first_stationary last_stationary "
        "total_change response_change driver_change total_percent response_percent driver_percent "
        "total_lower total_upper response_lower response_upper driver_lower driver_upper likelihood_up"
    ),
    "decant_covariates": "covariate ts coefficient",
    "decant_effect": "ts factor shift elasticity usual_elasticity slope past_factor past_shift past_through",
    "decant_model": (
        "preset driver_column value_scale driver_scale driver_unit time_window driver_window "
        "season_window min_samples min_exact rhythm pool window_years first_month flux_factor n_samples "
        "n_censored p_value r_squared rmse flux_bias flux_bias_high flux_bias_low chosen_through"
    ),
    "decant_residuals": (
        "ts replicate value_low value_high is_censored driver_value y_hat se fitted residual weight"
    ),
    "decant_surface": (
        "ts decimal_year driver_value scaled_driver y_hat se fitted elasticity is_extrapolated is_bounded"
    ),
    "decanted": (
        "ts value driver_value fitted decanted adjusted trend kalman flux decanted_flux kalman_flux y_hat "
        "se is_supported is_extrapolated is_bounded"
    ),
    "dependence": (
        "covariate basis n spearman peak_lag peak_correlation band share_outside_band is_dependent reason"
    ),
    "detector_votes": "ts detector centre lower upper score flag direction reason",
    "forecast_accuracy": "origin ts step quantile value model issued_at actual pinball_loss is_below",
    "forecast_history": "origin ts step quantile value model issued_at",
    "forecast_points": "origin ts step point value",
    "forecast_quantiles": "origin ts step quantile value model",
    "forecast_summary": (
        "origin ts step mean median lower_50 upper_50 lower_80 upper_80 lower_95 upper_95 model"
    ),
    "forecast_thresholds": "origin ts step threshold probability probability_by",
    "forecast_totals": "origin last_ts steps quantile value model",
    "forecast_weights": "origin model weight relative_loss n_origins chosen_at",
    "groups": "status reason freq n_observed filled_share first_ts last_ts in_source",
    "incidents": (
        "started ended periods kind direction size value expected score reason is_evaluated is_common"
    ),
    "judged_periods": "last_ts previous_ts",
    "ljung_box": "basis lag statistic degrees_of_freedom p_value",
    "poles": "pole radius angle period burg_order",
    "seasonal_profiles": "profile slot n mean whisker_low q1 median q3 whisker_high",
    "seasons": "period strength cycle",
    "spectrum": "cycles period amplitude power phase",
    "spectrum_peaks": "peak period amplitude power phase origin mean",
    "stage_status": "stage status reason chosen_through is_current",
    "stationarity": (
        "regression adf_statistic adf_p_value adf_lags kpss_statistic kpss_p_value kpss_lags verdict"
    ),
    "structural_changepoints": (
        "ts is_given slope_after slope_change slope_change_low slope_change_high level_change"
    ),
    "structural_components": "ts component effect value is_future",
    "structural_fits": (
        "method likelihood link seasons n_values n_parameters n_draws converged max_r_hat min_ess "
        "divergences max_depth_hits note"
    ),
    "structural_parameters": "parameter mean sd low median high prior_scale r_hat ess",
    "structural_residual_checks": "test lag statistic p_value passed",
    "whitened": "ts fitted residual standardized is_holdout",
    "whitening_covariates": "covariate vif is_kept reason",
    "whitening_models": (
        "design description box_cox uses_driver_effect n_fitted n_columns n_lags condition_number rmse "
        "max_acf holdout_rmse holdout_max_acf chosen_through"
    ),
    "whitening_terms": "term kind lag coefficient vif",
}
