"""The calendar in the fit: what it explains is not the driver's, and what it shuts out is not learned."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from builders import frames, make_group, make_series
from decant_cases import noise, rms, sales

from slackwater.config import Settings
from slackwater.decanting import decant_group, effect_as_of

pytestmark = pytest.mark.filterwarnings("error")

DAYS = pd.date_range("2020-01-01", periods=1096)
PEAKS = {
    "15th": np.asarray(DAYS.day == 15, float),
    "July": np.exp(-0.5 * ((DAYS.day_of_year.to_numpy() - 200) / 9) ** 2),
    "Labor Day": np.asarray((DAYS.month == 9) & (DAYS.day <= 7) & (DAYS.day_of_week == 0), float),
}


def decant(series, **calendar):
    return decant_group(make_group(series, calendar=calendar))


def raised_on(peak, elasticity, variation=0.15):
    """Spend is tripled on days that are half as good again anyway."""
    spend = 3**peak * noise(len(peak), variation, 1)
    return make_series(100 * 1.5**peak * spend**elasticity * noise(len(peak), 0.05, 2), spend=spend)


@pytest.mark.parametrize("peak", PEAKS.values(), ids=PEAKS)
def test_spend_on_good_days_gets_only_its_own_lift(peak):
    series = raised_on(peak, 0.3)
    result = decant(series, holidays="US")
    past = effect_as_of(make_group(series, calendar={"holidays": "US"}).series, 1000, Settings())
    for effect in (result.carry, past):
        lift = np.log(effect.factor[peak > 0.9].mean() / effect.factor[peak < 0.01].mean())
        assert lift == pytest.approx(0.3 * np.log(3), abs=0.06)
    rows = frames(result)["decanted"]
    assert rows.decanted[peak > 0.9].mean() / rows.decanted[peak < 0.01].mean() == pytest.approx(
        1.5, rel=0.07
    )


@pytest.mark.parametrize("peak", PEAKS.values(), ids=PEAKS)
def test_spend_that_only_accompanies_good_days_gets_nothing(peak):
    result = decant(raised_on(peak, 0.0), holidays="US")
    assert result.reason.startswith("spend explains nothing")
    returns = frames(result)["decant_return"]
    assert not returns.is_confounded.any()
    assert (returns[["marginal_return_lower", "marginal_return_upper"]].abs() < 8).all(axis=None)


@pytest.mark.parametrize("name", PEAKS)
@pytest.mark.parametrize("elasticity", [0.0, 0.3])
def test_spend_that_never_leaves_the_calendar_is_said_to_be_confounded(name, elasticity):
    series = raised_on(PEAKS[name], elasticity, variation=0.0)
    result = decant(series, holidays="US")
    assert (result.skipped, result.carry) == (True, None)
    assert result.reason.startswith("spend cannot be told apart from the calendar")
    assert re.search(
        {"July": "July|time of year", "Labor Day": "Labor Day|September"}.get(name, name), result.reason
    )
    year = frames(result)["decant_return"].iloc[1]
    everything = (series.value - 100)[(DAYS.year == 2021) & (PEAKS[name] > 0.01)].sum()
    assert year.is_confounded
    assert np.isnan(year.contribution)
    assert year.contribution_lower < 0 < 0.8 * everything < year.contribution_upper


def test_spend_that_nearly_follows_the_calendar_is_decanted_with_a_warning():
    result = decant(raised_on(PEAKS["15th"], 0.6, variation=0.04))
    assert not result.skipped
    assert "spend is hard to tell from the calendar: 96% of its variation goes with the 15th" in result.reason


@pytest.mark.parametrize("closed", [0.0, np.nan])
def test_closed_days_are_neither_fitted_nor_gaps(closed):
    value, spend = sales(1096)
    sundays = np.asarray(DAYS.day_of_week == 6)
    value = np.round(value)
    value[sundays], spend[sundays] = closed, spend[sundays] + closed
    result = decant(make_series(value, spend=spend))
    tables = frames(result)
    assert tables["decant_model"].loc[0, ["value_scale", "n_samples"]].tolist() == ["log", (~sundays).sum()]
    assert result.reason == ""
    assert (result.carry.factor[sundays] == 1).all()
    rows = tables["decanted"]
    assert (rows.loc[rows.ts.dt.day_of_week == 6, ["fitted", "decanted", "kalman"]] == 0).all(axis=None)
    assert tables["decant_annual"].is_supported.tolist() == [True] * 3
    assert tables["decant_return"].n_left_out.tolist() == [0] * 3


@pytest.mark.parametrize("preset", ["auto", "egret"])
def test_excluded_dates_teach_nothing(preset):
    value, spend = sales(500)
    factors = []
    for power in (0, 3):
        value[60:121] *= spend[60:121] ** power
        settings = {"calendar": {"exclude_dates": ["2020-03-01..2020-04-30"]}, "decant": {"preset": preset}}
        factors.append(decant_group(make_group(make_series(value, spend=spend), **settings)).carry.factor)
    np.testing.assert_array_equal(*factors)


def test_a_rate_is_weighed_by_its_trials():
    rng, spend = np.random.default_rng(0), noise(400, 0.4, 1)
    trials = np.where(rng.random(400) < 0.7, 40.0, 20_000.0)
    series = make_series(rng.binomial(trials.astype(int), 0.1 * spend**0.3) / trials, spend=spend)
    errors = [
        rms(decant(one).carry.factor, spend**0.3 / (spend**0.3).mean())
        for one in (replace(series, denominator=trials), series)
    ]
    assert errors[0] < 0.006 < errors[1]


GRIDS = [f"W-{day}" for day in ("MON", "TUE", "WED", "THU", "FRI", "SAT", "SUN")] + ["MS", "ME"]


def holding(series, day):
    """The index of the period that holds `day`, worked out from the label alone."""
    ends_on_label = series.freq.alias not in ("MS", "W-MON")
    return series.ts.searchsorted(day) if ends_on_label else series.ts.searchsorted(day, side="right") - 1


@pytest.mark.parametrize("freq", GRIDS)
def test_a_holiday_and_an_excluded_date_land_in_the_period_that_holds_them(freq):
    value, spend = sales(330 if freq.startswith("W") else 240)
    series = make_series(value, freq, "2004-01-01", spend=spend)
    fridays = [
        pd.Timestamp(year, 1, 1) + pd.offsets.Easter() - pd.Timedelta(days=2) for year in set(series.ts.year)
    ]
    peaks = [holding(series, day) for day in fridays if day <= series.ts[-1]]
    value[peaks] *= 2
    result = decant(
        make_series(value, freq, "2004-01-01", spend=spend),
        holidays="DE",
        exclude_dates=["2005-08-17"],
        learn_events=False,
    )
    tables = frames(result)
    assert rms(tables["decanted"].fitted[peaks], 200 * spend[peaks] ** 0.6) < 0.1
    left_out = series.ts.difference(tables["decant_residuals"].ts)
    assert left_out.tolist() == [series.ts[holding(series, pd.Timestamp("2005-08-17"))]]
