"""The tables of decanting."""

from slackwater.tables._schema import TS, Column, Table

_DRIVER = Column("driver_value", "DOUBLE", "The driver, in its own units.")
_Y_HAT = Column("y_hat", "DOUBLE", "The regression's estimate on the value's scale (EGRET's yHat).")
_SE = Column("se", "DOUBLE", "The residual standard deviation on the value's scale (EGRET's SE).")

DECANTED = Table(
    "decanted",
    "Each period with the driver's effect taken out. Where decant is skipped, `decanted` and `adjusted` "
    "repeat the value and the estimates are NULL.",
    ("ts",),
    (
        TS,
        Column("value", "DOUBLE", "The observation. NULL where there is none."),
        _DRIVER,
        Column("fitted", "DOUBLE", "The expected value at the period's own driver (EGRET's ConcDay)."),
        Column("decanted", "DOUBLE", "The expected value over the driver's pool (EGRET's FNConc)."),
        Column("adjusted", "DOUBLE", "The observation with the driver's effect taken out, noise kept."),
        Column("trend", "DOUBLE", "`decanted` without the short rhythm, events and further covariates."),
        Column("kalman", "DOUBLE", "The estimate that passes through the samples (WRTDS-K, GenConc)."),
        Column("flux", "DOUBLE", "`fitted` times the driver times `decant.flux_factor`."),
        Column("decanted_flux", "DOUBLE", "The expected flux over the driver's pool (EGRET's FNFlux)."),
        Column("kalman_flux", "DOUBLE", "`kalman` times the driver times `decant.flux_factor`."),
        _Y_HAT,
        _SE,
        Column("is_supported", "BOOLEAN", "False far from any sample, or in a season that has none."),
        Column("is_extrapolated", "BOOLEAN", "Whether the driver lies outside the range that was sampled."),
        Column("is_bounded", "BOOLEAN", "Whether `decant.max_ratio` held `fitted` back."),
    ),
)

EFFECT = Table(
    "decant_effect",
    "What the driver does to each period: value = adjusted * factor + shift.",
    ("ts",),
    (
        TS,
        Column("carried_driver", "DOUBLE", "The driver after its delay and decay, in its own units."),
        Column("factor", "DOUBLE", "The driver's effect as a multiple of its usual effect."),
        Column("shift", "DOUBLE", "The driver's effect in the value's units, on a linear scale; else 0."),
        Column("elasticity", "DOUBLE", "Percent change in the value for 1% more of `carried_driver`."),
        Column("usual_elasticity", "DOUBLE", "The elasticity at this time, averaged over the driver's pool."),
        Column("slope", "DOUBLE", "The change in the value for each further unit of `carried_driver`."),
        Column("past_factor", "DOUBLE", "`factor` from earlier values alone: 1 until they show an effect."),
        Column("past_shift", "DOUBLE", "`shift` from earlier values alone: 0 until they show an effect."),
        Column("past_through", "TIMESTAMP", "The last period that those two used. NULL before any fit."),
    ),
)

MODEL = Table(
    "decant_model",
    "The scales, windows and pool with which a group was decanted, and how well they fit.",
    (),
    (
        Column("preset", "VARCHAR", "auto or egret."),
        Column("driver_column", "VARCHAR", "The covariate that was decanted."),
        Column("value_scale", "VARCHAR", "log, log_link or linear."),
        Column("driver_scale", "VARCHAR", "log, shifted_log, asinh or linear."),
        Column("driver_unit", "DOUBLE", "The driver is divided by this before its scale is applied."),
        Column("half_life", "DOUBLE", "The periods in which the driver's effect halves. 0: no carry-over."),
        Column("delay", "BIGINT", "The periods before the driver starts to act. 0: at once."),
        Column("time_window", "DOUBLE", "Half-width of the weights in time, in years, before widening."),
        Column("driver_window", "DOUBLE", "Half-width on the driver's scale. NULL: no weights by driver."),
        Column("season_window", "DOUBLE", "Half-width in time of year, in years. NULL: no such weights."),
        Column("min_samples", "BIGINT", "The samples that a window must hold."),
        Column("min_exact", "BIGINT", "The uncensored samples that a window must hold."),
        Column("rhythm", "VARCHAR", "The short cycle that was told apart from the driver. NULL: none."),
        Column("pool", "VARCHAR", "calendar_day, window or all."),
        Column("window_years", "BIGINT", "The years on each side that pools draw on. 0: the whole record."),
        Column("first_month", "BIGINT", "The month in which a year starts."),
        Column("flux_factor", "DOUBLE", "Flux is value times driver times this."),
        Column("n_samples", "BIGINT", "The samples that were fitted."),
        Column("n_censored", "BIGINT", "Those of them that are known only by their bounds."),
        Column("p_value", "DOUBLE", "For the hypothesis that the driver does nothing. NULL under egret."),
        Column("r_squared", "DOUBLE", "The share of variance on the value's scale explained, leave-one-out."),
        Column("rmse", "DOUBLE", "The root mean square of the leave-one-out residuals."),
        Column("flux_bias", "DOUBLE", "The share by which estimated flux exceeds sampled flux (bias3)."),
        Column("flux_bias_high", "DOUBLE", "The same with censored samples at their upper bounds (bias1)."),
        Column("flux_bias_low", "DOUBLE", "The same with censored samples at their lower bounds (bias2)."),
        Column("chosen_through", "TIMESTAMP", "The last sample at the time when the windows were chosen."),
    ),
)

SURFACE = Table(
    "decant_surface",
    "The expected value on a grid of times and drivers, without the short rhythm and further covariates.",
    ("decimal_year", "scaled_driver"),
    (
        Column("ts", "TIMESTAMP", "The time of the node."),
        Column("decimal_year", "DOUBLE", "The same time in years (EGRET's DecYear)."),
        _DRIVER,
        Column("scaled_driver", "DOUBLE", "The driver on its scale (EGRET's LogQ)."),
        _Y_HAT,
        _SE,
        Column("fitted", "DOUBLE", "The expected value (EGRET's ConcHat)."),
        Column("elasticity", "DOUBLE", "Percent change in the value for 1% more of the driver."),
        Column("is_extrapolated", "BOOLEAN", "Whether the driver lies outside the range that was sampled."),
        Column("is_bounded", "BOOLEAN", "Whether `decant.max_ratio` held `fitted` back."),
    ),
)

COVARIATES = Table(
    "decant_covariates",
    "The local linear term of each further covariate over time, at the median driver.",
    ("covariate", "ts"),
    (
        Column("covariate", "VARCHAR", "The covariate's column."),
        Column("ts", "TIMESTAMP", "The time of the node."),
        Column("coefficient", "DOUBLE", "The change on the value's scale for each unit of the covariate."),
    ),
)

RESIDUALS = Table(
    "decant_residuals",
    "Samples against the local regression that leaves them out: all, or `decant.max_residuals` of them.",
    ("ts", "replicate"),
    (
        TS,
        Column("replicate", "BIGINT", "Numbers the samples of one period, from 1."),
        Column("value_low", "DOUBLE", "The sample's lower bound. NULL: it has none."),
        Column("value_high", "DOUBLE", "The sample's upper bound. NULL: it has none."),
        Column("is_censored", "BOOLEAN", "Whether the sample is known only by its bounds."),
        _DRIVER,
        _Y_HAT,
        _SE,
        Column("fitted", "DOUBLE", "The expected value without this sample (EGRET's ConcHat)."),
        Column("residual", "DOUBLE", "Sample less `y_hat` on the value's scale; its mean if censored."),
        Column("weight", "DOUBLE", "1, or less for an outlier that the fit discounted."),
    ),
)

ANNUAL = Table(
    "decant_annual",
    "Means over each year that the driver covers in full.",
    ("year",),
    (
        Column("year", "BIGINT", "The calendar year in which the year ends."),
        Column("ts", "TIMESTAMP", "The year's first period."),
        Column("n_samples", "BIGINT", "The samples taken in the year."),
        Column(
            "n_without_driver", "BIGINT", "The open periods that lack a driver, which the means leave out."
        ),
        Column("is_supported", "BOOLEAN", "Whether every period has a driver and is supported by samples."),
        Column("driver_value", "DOUBLE", "The mean driver."),
        Column("fitted", "DOUBLE", "The mean of `fitted` (EGRET's Conc)."),
        Column("decanted", "DOUBLE", "The mean of `decanted` (EGRET's FNConc)."),
        Column("decanted_lower", "DOUBLE", "Its lower bootstrap limit. NULL without `decant.bootstrap`."),
        Column("decanted_upper", "DOUBLE", "Its upper bootstrap limit. NULL without `decant.bootstrap`."),
        Column("kalman", "DOUBLE", "The mean of `kalman` (EGRET's GenConc)."),
        Column("flux", "DOUBLE", "The mean of `flux`."),
        Column("decanted_flux", "DOUBLE", "The mean of `decanted_flux` (EGRET's FNFlux)."),
        Column("decanted_flux_lower", "DOUBLE", "Its lower bootstrap limit."),
        Column("decanted_flux_upper", "DOUBLE", "Its upper bootstrap limit."),
        Column("kalman_flux", "DOUBLE", "The mean of `kalman_flux` (EGRET's GenFlux)."),
    ),
)

CHANGE = Table(
    "decant_change",
    "The change in the decanted annual mean between two years, split into response and driver.",
    ("quantity",),
    (
        Column("quantity", "VARCHAR", "value or flux."),
        Column("first_year", "BIGINT", "The earlier year."),
        Column("last_year", "BIGINT", "The later year."),
        Column("window_years", "BIGINT", "The years on each side whose drivers count as a year's own."),
        Column("first_mean", "DOUBLE", "The earlier year over its own drivers (EGRET's x11)."),
        Column("last_mean", "DOUBLE", "The later year over its own drivers (x22)."),
        Column("first_stationary", "DOUBLE", "The earlier year over the whole record's drivers (x10)."),
        Column("last_stationary", "DOUBLE", "The later year over the whole record's drivers (x20)."),
        Column("total_change", "DOUBLE", "`last_mean` less `first_mean`."),
        Column("response_change", "DOUBLE", "The part due to a changed response to the same driver (CQTC)."),
        Column("driver_change", "DOUBLE", "The part due to a changed driver (QTC)."),
        Column("total_percent", "DOUBLE", "`total_change` in percent of `first_mean`."),
        Column("response_percent", "DOUBLE", "`response_change` in percent of `first_mean`."),
        Column("driver_percent", "DOUBLE", "`driver_change` in percent of `first_mean`."),
        Column("total_lower", "DOUBLE", "The lower bootstrap limit of `total_change`."),
        Column("total_upper", "DOUBLE", "The upper bootstrap limit of `total_change`."),
        Column("response_lower", "DOUBLE", "The lower bootstrap limit of `response_change`."),
        Column("response_upper", "DOUBLE", "The upper bootstrap limit of `response_change`."),
        Column("driver_lower", "DOUBLE", "The lower bootstrap limit of `driver_change`."),
        Column("driver_upper", "DOUBLE", "The upper bootstrap limit of `driver_change`."),
        Column("likelihood_up", "DOUBLE", "The bootstrap likelihood that `total_change` is an increase."),
    ),
)

_YIELD = (
    Column("contribution", "DOUBLE", "The part of the value that the driver added above its least level."),
    Column("contribution_lower", "DOUBLE", "Its lower limit, at the level `decant.confidence`."),
    Column("contribution_upper", "DOUBLE", "Its upper limit."),
    Column("marginal_return", "DOUBLE", "The value that one more unit of the driver adds, then and later."),
    Column("marginal_return_lower", "DOUBLE", "Its lower limit."),
    Column("marginal_return_upper", "DOUBLE", "Its upper limit."),
)

CONTRIBUTION = Table(
    "decant_contribution",
    "What the driver bought in each period, under the preset auto. NULL outside the range that was sampled.",
    ("ts",),
    (TS, *_YIELD),
)

RETURN = Table(
    "decant_return",
    "What the driver bought in each year, under the preset auto. It also has the groups that are skipped "
    "because their driver explains nothing or cannot be told from the calendar.",
    ("year",),
    (
        Column("year", "BIGINT", "The calendar year in which the year ends."),
        Column("ts", "TIMESTAMP", "The first period that is counted."),
        Column("n_periods", "BIGINT", "The periods that are counted."),
        Column(
            "n_left_out", "BIGINT", "Open periods without a driver, or with one outside the sampled range."
        ),
        Column("is_complete", "BOOLEAN", "Whether the record spans the year and no period is left out."),
        Column("driver_total", "DOUBLE", "The sum of the driver."),
        Column("value_total", "DOUBLE", "The sum of `fitted`; for a skipped group, of the values."),
        Column(
            "baseline_driver", "DOUBLE", "The least carried driver sampled, from which `contribution` counts."
        ),
        *_YIELD,
        Column("calendar_share", "DOUBLE", "The share of the driver's variance that the calendar explains."),
        Column(
            "is_confounded", "BOOLEAN", "Whether the two cannot be told apart. Only limits are then given."
        ),
    ),
)

TABLES: tuple[Table, ...] = (
    DECANTED,
    EFFECT,
    CONTRIBUTION,
    RETURN,
    MODEL,
    SURFACE,
    COVARIATES,
    RESIDUALS,
    ANNUAL,
    CHANGE,
)
