"""The tables of the structural forecaster."""

from slackwater.tables._schema import TS, Column, Table

FITS = Table(
    "structural_fits",
    "How the structural model was fitted to each group, and whether its inference can be trusted.",
    (),
    (
        Column("method", "VARCHAR", "The inference that ran: map, advi or nuts."),
        Column("likelihood", "VARCHAR", "The noise: gaussian, student_t or beta."),
        Column("link", "VARCHAR", "The scale on which the components add up: identity, log or logit."),
        Column("seasons", "VARCHAR", "The lengths of the seasons in periods, joined by commas."),
        Column("n_values", "BIGINT", "The observed values that were fitted. Filled periods do not count."),
        Column("n_parameters", "BIGINT", "The number of parameters."),
        Column("n_draws", "BIGINT", "The draws from the posterior, or from its approximation."),
        Column("converged", "BOOLEAN", "Whether the method passed all of its checks. If not, see note."),
        Column("max_r_hat", "DOUBLE", "The largest R-hat of any parameter; near 1 is good. NUTS only."),
        Column("min_ess", "DOUBLE", "The smallest effective sample size of any parameter. NUTS only."),
        Column("divergences", "BIGINT", "Draws after warm-up whose trajectory diverged. NUTS only."),
        Column("max_depth_hits", "BIGINT", "Draws whose trajectory was cut at max_tree_depth. NUTS only."),
        Column("note", "VARCHAR", "Each failed check with its remedy, and any input that was not used."),
    ),
)

COMPONENTS = Table(
    "structural_components",
    "The structural model's parts at their posterior mean, over the history and the horizon.",
    ("ts", "component"),
    (
        TS,
        Column(
            "component",
            "VARCHAR",
            "In order: trend, season_<length>, covariate_<name>, holidays (all events), ar and residual.",
        ),
        Column("effect", "DOUBLE", "The part on the link's scale."),
        Column(
            "value",
            "DOUBLE",
            "What it adds to the parts before it, in the series' units. A period's parts sum to its value, "
            "less the driver's effect where that was decanted.",
        ),
        Column("is_future", "BOOLEAN", "Whether the period comes after the last value."),
    ),
)

CHANGEPOINTS = Table(
    "structural_changepoints",
    "Where the structural model's trend may change, and by how much it did, on the link's scale.",
    ("ts",),
    (
        TS,
        Column("is_given", "BOOLEAN", "Whether the date comes from the settings."),
        Column("slope_after", "DOUBLE", "The trend's rise in a period, midway to the next changepoint."),
        Column("slope_change", "DOUBLE", "That slope minus the one before the changepoint."),
        Column("slope_change_low", "DOUBLE", "The lower end of the change's 90% interval."),
        Column("slope_change_high", "DOUBLE", "The upper end of the change's 90% interval."),
        Column("level_change", "DOUBLE", "The step in the level. Given dates only."),
    ),
)

PARAMETERS = Table(
    "structural_parameters",
    "The posterior of each parameter of the structural model, on the link's scale.",
    ("parameter",),
    (
        Column("parameter", "VARCHAR", "A coefficient, or one of the noise's: rho, sigma, spread_slope, nu."),
        Column("mean", "DOUBLE", "The posterior mean."),
        Column("sd", "DOUBLE", "The posterior standard deviation."),
        Column("low", "DOUBLE", "The lower end of the 90% interval."),
        Column("median", "DOUBLE", "The posterior median."),
        Column("high", "DOUBLE", "The upper end of the 90% interval."),
        Column("prior_scale", "DOUBLE", "The scale of a coefficient's prior."),
        Column("r_hat", "DOUBLE", "Rank-normalised split R-hat. NUTS only."),
        Column("ess", "DOUBLE", "The bulk effective sample size. NUTS only."),
    ),
)

RESIDUAL_CHECKS = Table(
    "structural_residual_checks",
    "Tests of the structural model's in-sample one-step errors, as normal scores under its likelihood.",
    ("test", "lag"),
    (
        Column(
            "test",
            "VARCHAR",
            "autocorrelation, ljung_box, ljung_box_squares (changing spread) or jarque_bera (shape).",
        ),
        Column("lag", "BIGINT", "The lag; for Ljung-Box the last of those summed; 0 for Jarque-Bera."),
        Column("statistic", "DOUBLE", "The autocorrelation, or the test's statistic."),
        Column("p_value", "DOUBLE", "The chance of so large a statistic if the model were right."),
        Column("passed", "BOOLEAN", "Whether the p-value is at least 0.01."),
    ),
)

TABLES: tuple[Table, ...] = (FITS, COMPONENTS, CHANGEPOINTS, PARAMETERS, RESIDUAL_CHECKS)
