"""The tables that describe a series before and after whitening."""

import numpy as np

from slackwater.calendar import DAY, YEAR, Frequency
from slackwater.core import Columns, Floats
from slackwater.group import Rhythm
from slackwater.settings import WhitenSettings
from slackwater.whitening._correlation import acf, band, ljung_box, pacf
from slackwater.whitening._data import Whitened, WhiteningData
from slackwater.whitening._lag_limits import burg_order, last_lag
from slackwater.whitening._rows import stack
from slackwater.whitening.diagnostics._box_plots import box_plots, calendar_slots
from slackwater.whitening.diagnostics._poles import burg, poles
from slackwater.whitening.diagnostics._spectrum import spectrum
from slackwater.whitening.diagnostics._stationarity import Lags, adf, kpss, verdict

_PEAKS = 10


def diagnose(
    data: WhiteningData, filled: Floats, rhythm: Rhythm, whitened: Whitened, settings: WhitenSettings
) -> dict[str, Columns]:
    """The rows of each diagnostic table. `filled` is the raw value without gaps."""
    boxes = [
        {"profile": name, **box_plots(data.raw, slots)}
        for name, slots in calendar_slots(data.clock, data.freq).items()
    ]
    return {
        "seasons": _seasons(rhythm, data.freq),
        **_correlograms(filled, whitened, data.freq, settings.max_lag),
        "poles": _poles(filled, burg_order(data.freq, len(filled), settings.burg_order)),
        "stationarity": _stationarity(filled, settings.stationarity_lags),
        **_spectra(filled, data),
        "seasonal_profiles": stack("seasonal_profiles", boxes),
    }


def _seasons(rhythm: Rhythm, freq: Frequency) -> Columns:
    spans = {"day": DAY, "week": 7 * DAY, "year": YEAR}
    return {
        "period": list(rhythm.periods),
        "strength": [season.strength for season in rhythm.seasons],
        "cycle": [
            next((name for name, span in spans.items() if abs(span / freq.seconds - period) < 1e-3), "other")
            for period in rhythm.periods
        ],
    }


def _correlograms(filled: Floats, whitened: Whitened, freq: Frequency, wanted: int) -> dict[str, Columns]:
    last = last_lag(freq, len(filled), wanted)
    tested = np.unique([lag for lag in (10, *map(round, freq.seasons), last) if lag <= last])
    fitted = np.array([term.lag for term in whitened.terms if term.is_lag])
    correlograms, tests = [], []
    for basis, values, model_lags in (("raw", filled, fitted[:0]), ("whitened", whitened.learned, fitted)):
        n = int(np.count_nonzero(~np.isnan(values)))
        correlations = acf(values, last)
        correlograms.append(
            {
                "basis": basis,
                "lag": np.arange(last + 1),
                "acf": correlations,
                "pacf": pacf(correlations),
                "band": band(n),
            }
        )
        freedom = np.maximum(tested - (np.unique(model_lags) <= tested[:, None]).sum(axis=1), 1)
        statistic, p_value = ljung_box(correlations, n, tested, freedom)
        tests.append(
            {
                "basis": basis,
                "lag": tested,
                "statistic": statistic,
                "degrees_of_freedom": freedom,
                "p_value": p_value,
            }
        )
    return {
        "autocorrelations": stack("autocorrelations", correlograms),
        "ljung_box": stack("ljung_box", tests),
    }


def _poles(filled: Floats, order: int) -> Columns:
    coefficients = burg(filled, order)
    radius, angle = poles(coefficients)
    return {
        "pole": np.arange(1, len(radius) + 1),
        "radius": radius,
        "angle": angle,
        "period": 2 * np.pi / np.where(angle > 0, angle, np.nan),
        "burg_order": len(coefficients),
    }


def _stationarity(filled: Floats, lags: Lags) -> Columns:
    rows = []
    for regression, unit_root in adf(filled, lags).items():
        stationary = kpss(filled, regression, lags)
        rows.append(
            {
                "regression": regression,
                "adf_statistic": unit_root.statistic,
                "adf_p_value": unit_root.p_value,
                "adf_lags": unit_root.lags,
                "kpss_statistic": stationary.statistic,
                "kpss_p_value": stationary.p_value,
                "kpss_lags": stationary.lags,
                "verdict": verdict(unit_root, stationary),
            }
        )
    return stack("stationarity", rows)


def _spectra(filled: Floats, data: WhiteningData) -> dict[str, Columns]:
    found = spectrum(filled)
    peaks = found.peaks(_PEAKS)
    return {
        "spectrum": {"cycles": np.arange(1, len(found.period) + 1), **vars(found)},
        "spectrum_peaks": {
            "peak": np.arange(1, len(peaks) + 1),
            **{name: column[peaks] for name, column in vars(found).items()},
            "origin": data.ts[0],
            "mean": filled.mean(),
        },
    }
