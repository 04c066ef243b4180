"""The tables of whitening."""

from slackwater.tables._schema import TS, Column, Table

BASIS = Column("basis", "VARCHAR", "raw: the values as given. whitened: the standardized residuals.")
BAND = Column("band", "DOUBLE", "1.96 / sqrt(n): white noise stays within plus or minus this at 95% of lags.")
COVARIATE = Column("covariate", "VARCHAR", "The covariate's column in the source.")
PAIR = (
    Column("first_key", "VARCHAR", "The key of the pair's first group."),
    Column("second_key", "VARCHAR", "The key of the second, which takes the place of a covariate."),
)
SINUSOID = (
    Column("period", "DOUBLE", "The length of one cycle, in periods of the series."),
    Column("amplitude", "DOUBLE", "Half the sinusoid's range, in the value's units."),
    Column("power", "DOUBLE", "The periodogram: the transform's squared modulus over the number of periods."),
    Column(
        "phase", "DOUBLE", "Radians in amplitude * cos(2 pi t / period + phase); t is 0 at the first value."
    ),
)
DEPENDENCE = (
    BASIS,
    Column("n", "BIGINT", "The periods in which both series have a value."),
    Column("spearman", "DOUBLE", "Spearman's rank correlation within the same period."),
    Column(
        "peak_lag", "BIGINT", "The lag of the largest absolute cross-correlation. -3: the other leads by 3."
    ),
    Column("peak_correlation", "DOUBLE", "The cross-correlation at that lag."),
    BAND,
    Column("share_outside_band", "DOUBLE", "The share of lags outside the band; about 0.05 by chance."),
    Column(
        "is_dependent",
        "BOOLEAN",
        "Whether the peak is significant at 1%, allowing for the number of lags. NULL on the raw basis.",
    ),
    Column("reason", "VARCHAR", "Why the figures are NULL, where they are."),
)
COPULA = (
    BASIS,
    Column("u", "DOUBLE", "The cell's centre on the ranks of the covariate or second group, from 0 to 1."),
    Column("v", "DOUBLE", "The cell's centre on the ranks of the value or first group, from 0 to 1."),
    Column("density", "DOUBLE", "The share of periods in the cell over its area; 1 under independence."),
)
CROSS_CORRELATION = (
    BASIS,
    Column("lag", "BIGINT", "The value at t is set against the other series at t + lag. Negative: it leads."),
    Column("correlation", "DOUBLE", "The cross-correlation."),
    BAND,
)

TABLES: tuple[Table, ...] = (
    Table(
        "whitened",
        "What is left of each period once its rhythm, its past and its covariates are regressed away.",
        ("ts",),
        (
            TS,
            Column("fitted", "DOUBLE", "The prediction one step ahead. NULL where `residual` is."),
            Column(
                "residual",
                "DOUBLE",
                "The value less `fitted`, in its own units. NULL in a gap or a closed period, and before "
                "the lags begin.",
            ),
            Column("standardized", "DOUBLE", "The error over its scale, which in `auto` follows the season."),
            Column(
                "is_holdout",
                "BOOLEAN",
                "Whether the period is in the share that `whiten.holdout` keeps back.",
            ),
        ),
    ),
    Table(
        "whitening_models",
        "The regression that whitened each group, and how white it left it.",
        (),
        (
            Column("design", "VARCHAR", "The setting `whiten.design`."),
            Column("description", "VARCHAR", "The model in words."),
            Column(
                "box_cox",
                "DOUBLE",
                "The power of the scale that it is fitted on. 1: as given; 0: logarithms.",
            ),
            Column("uses_driver_effect", "BOOLEAN", "Whether the decanted effect was taken out first."),
            Column("n_fitted", "BIGINT", "The periods that were targets of the fit."),
            Column("n_columns", "BIGINT", "The columns of the regression, its constant included."),
            Column("n_lags", "BIGINT", "Those of them that are made from the series' own past."),
            Column(
                "condition_number", "DOUBLE", "Largest over smallest singular value of the z-scored columns."
            ),
            Column("rmse", "DOUBLE", "The root mean square of `residual` over the fitted periods."),
            Column("max_acf", "DOUBLE", "The largest absolute autocorrelation of `standardized` over them."),
            Column("holdout_rmse", "DOUBLE", "The root mean square of `residual` over the held-out periods."),
            Column(
                "holdout_max_acf", "DOUBLE", "The largest absolute autocorrelation of `standardized` there."
            ),
            Column("chosen_through", "TIMESTAMP", "The last period that had a say in the choice of terms."),
        ),
    ),
    Table(
        "whitening_terms",
        "The columns of each group's whitening regression.",
        ("term",),
        (
            Column("term", "VARCHAR", "The column's name."),
            Column(
                "kind",
                "VARCHAR",
                "constant, lag, lagged_residual, varying_lag, harmonic, seasonal_mean, holiday or covariate.",
            ),
            Column("lag", "BIGINT", "How many periods back it looks; for an average, its latest period."),
            Column("coefficient", "DOUBLE", "Its coefficient, on the scale of the fit."),
            Column("vif", "DOUBLE", "Its variance inflation factor on the other columns."),
        ),
    ),
    Table(
        "whitening_covariates",
        "Which covariates were offered to the whitening regression, and which were redundant.",
        ("covariate",),
        (
            COVARIATE,
            Column("vif", "DOUBLE", "Its variance inflation factor on all other covariates, at most 1e10."),
            Column(
                "is_kept",
                "BOOLEAN",
                "Whether it was offered. `whitening_terms` shows whether `auto` took it.",
            ),
            Column("reason", "VARCHAR", "Why it was left out."),
        ),
    ),
    Table(
        "seasons",
        "The periods at which each group repeats. A group with no season has no row.",
        ("period",),
        (
            Column("period", "DOUBLE", "The season's length, in periods of the series."),
            Column("strength", "DOUBLE", "The share of the detrended variance that it explains."),
            Column("cycle", "VARCHAR", "day, week or year for a season of the calendar; otherwise other."),
        ),
    ),
    Table(
        "autocorrelations",
        "The autocorrelation and partial autocorrelation, before and after whitening.",
        ("basis", "lag"),
        (
            BASIS,
            Column("lag", "BIGINT", "In periods, from 0."),
            Column("acf", "DOUBLE", "The autocorrelation."),
            Column("pacf", "DOUBLE", "The partial autocorrelation, by Levinson-Durbin."),
            BAND,
        ),
    ),
    Table(
        "ljung_box",
        "Ljung-Box tests of whiteness, before and after whitening.",
        ("basis", "lag"),
        (
            BASIS,
            Column("lag", "BIGINT", "The test covers the lags from 1 to this one."),
            Column("statistic", "DOUBLE", "The Q statistic."),
            Column("degrees_of_freedom", "BIGINT", "The lags, less those fitted among them; at least 1."),
            Column("p_value", "DOUBLE", "Small where the series is not white."),
        ),
    ),
    Table(
        "poles",
        "The poles of a long Burg autoregression of the value, one of each conjugate pair.",
        ("pole",),
        (
            Column("pole", "BIGINT", "Its rank by radius, from 1."),
            Column("radius", "DOUBLE", "Near 1 for a persistent cycle."),
            Column("angle", "DOUBLE", "Radians, from 0 to pi."),
            Column("period", "DOUBLE", "2 pi / angle, in periods of the series. NULL at an angle of 0."),
            Column("burg_order", "BIGINT", "The order of the autoregression."),
        ),
    ),
    Table(
        "stationarity",
        "The ADF and KPSS tests of the value, and their joint verdict at 5%.",
        ("regression",),
        (
            Column("regression", "VARCHAR", "c: around a constant. ct: around a constant and a trend."),
            Column("adf_statistic", "DOUBLE", "The augmented Dickey-Fuller statistic."),
            Column("adf_p_value", "DOUBLE", "Small where a unit root is rejected."),
            Column("adf_lags", "BIGINT", "The lagged differences in the ADF regression."),
            Column("kpss_statistic", "DOUBLE", "The KPSS statistic."),
            Column(
                "kpss_p_value", "DOUBLE", "Small where stationarity is rejected. Tabulated from 0.01 to 0.1."
            ),
            Column("kpss_lags", "BIGINT", "The lags of the Bartlett long-run variance."),
            Column(
                "verdict",
                "VARCHAR",
                "stationary, trend-stationary, difference-stationary or non-stationary; "
                "deterministic where the series has no noise to test.",
            ),
        ),
    ),
    Table(
        "spectrum",
        "The Fourier transform of the value less its mean.",
        ("cycles",),
        (Column("cycles", "BIGINT", "The number of cycles in the record, from 1."), *SINUSOID),
    ),
    Table(
        "spectrum_peaks",
        "The ten highest local maxima of the spectrum.",
        ("peak",),
        (
            Column("peak", "BIGINT", "Its rank by amplitude, from 1."),
            *SINUSOID,
            Column("origin", "TIMESTAMP", "The period of the first value, where t is 0."),
            Column("mean", "DOUBLE", "The mean of the series, which the sinusoids swing about."),
        ),
    ),
    Table(
        "seasonal_profiles",
        "Box plots of the observed values by their place in the calendar, on the local clock.",
        ("profile", "slot"),
        (
            Column("profile", "VARCHAR", "hour_of_day, day_of_week, hour_of_week or month."),
            Column("slot", "BIGINT", "Hours count from 0, days from Monday as 0, and months from 1."),
            Column("n", "BIGINT", "The values in the slot."),
            Column("mean", "DOUBLE", "Their mean."),
            Column("whisker_low", "DOUBLE", "The lowest value within 1.5 interquartile ranges of the box."),
            Column("q1", "DOUBLE", "The lower quartile."),
            Column("median", "DOUBLE", "The median."),
            Column("q3", "DOUBLE", "The upper quartile."),
            Column("whisker_high", "DOUBLE", "The highest value within 1.5 interquartile ranges of the box."),
        ),
    ),
    Table(
        "dependence",
        "How the value moves with each covariate, raw and with both series whitened.",
        ("covariate", "basis"),
        (COVARIATE, *DEPENDENCE),
    ),
    Table(
        "copulas",
        "The rank copula of the value and each covariate, as a density grid.",
        ("covariate", "basis", "u", "v"),
        (COVARIATE, *COPULA),
    ),
    Table(
        "cross_correlations",
        "The cross-correlation of the value with each covariate.",
        ("covariate", "basis", "lag"),
        (COVARIATE, *CROSS_CORRELATION),
    ),
    Table(
        "pair_dependence",
        "How the groups of each pair in `whiten.pairs` move together, raw and with both whitened.",
        ("first_key", "second_key", "basis"),
        (*PAIR, *DEPENDENCE),
        per_group=False,
    ),
    Table(
        "pair_copulas",
        "The rank copula of each pair of groups, as a density grid.",
        ("first_key", "second_key", "basis", "u", "v"),
        (*PAIR, *COPULA),
        per_group=False,
    ),
    Table(
        "pair_cross_correlations",
        "The cross-correlation of each pair of groups.",
        ("first_key", "second_key", "basis", "lag"),
        (*PAIR, *CROSS_CORRELATION),
        per_group=False,
    ),
)
