"""Holidays, exclusions, closures and new events reach every forecaster, in the right period."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from builders import frames, make_group, make_series
from dateutil.easter import easter

import slackwater
from slackwater.calendar import DeclaredEvent
from slackwater.core import Skipped
from slackwater.forecasting import forecast_group, make_problem

WEEKS = ["W-MON", "W-TUE", "W-WED", "W-THU", "W-FRI", "W-SAT", "W-SUN"]


def noise(n, size=0.01):
    return np.exp(np.random.default_rng(0).normal(0, size, n))


def summary(group):
    return frames(forecast_group(group))["forecast_summary"].set_index("ts")


def holds(labels, freq, day):
    """Worked out apart from the calendar package: Mondays start their weeks, and other days end them."""
    if freq in ("MS", "ME"):
        return labels.to_period("M") == day.to_period("M")
    if freq in ("D", "B"):
        return labels == day
    first = labels if freq == "W-MON" else labels - pd.Timedelta(days=6)
    return (first <= day) & (day <= first + pd.Timedelta(days=6))


@pytest.mark.parametrize(
    ("model", "freq"),
    [
        *((model, freq) for model in ("structural", "qar") for freq in (*WEEKS, "MS", "ME")),
        *(("structural", freq) for freq in ("D", "B")),
        *(("prophet", freq) for freq in ("W-SUN", "ME")),
    ],
)
def test_a_good_friday_peak_is_forecast_for_the_period_that_holds_it(model, freq):
    start = {"D": "2021-01-01", "B": "2021-01-01", "MS": "2004-01-01", "ME": "2004-01-01"}.get(
        freq, "2017-01-01"
    )
    labels = pd.date_range(start, "2024-04-30", freq=freq)
    fridays = [pd.Timestamp(easter(year)) - pd.Timedelta(days=2) for year in set(labels.year)]
    is_peak = np.any([holds(labels, freq, day) for day in fridays], axis=0)
    n = int(labels.searchsorted("2024-02-01" if freq[0] == "M" else "2024-03-10"))
    series = make_series((500 * np.where(is_peak, 2, 1) * noise(len(labels)))[:n], freq, labels[0])
    calendar = {"holidays": "DE", "learn_events": False}
    found = summary(
        make_group(series, calendar=calendar, forecast={"model": model, "horizon": len(labels) - n})
    )
    assert set(found["model"]) == {model}
    np.testing.assert_allclose(found["median"], np.where(is_peak[n:], 1000, 500), rtol=0.15)


@pytest.mark.parametrize("freq", [*WEEKS, "MS", "ME"])
def test_an_excluded_date_is_kept_out_of_the_period_that_holds_it(freq):
    series = make_series(500 * noise(60), freq)
    is_excluded = holds(series.ts, freq, pd.Timestamp("2020-08-14"))
    series = replace(series, value=np.where(is_excluded, 520, series.value))
    problem = make_problem(make_group(series, calendar={"exclude_dates": ["2020-08-14"]}))
    np.testing.assert_array_equal(problem.observed, ~is_excluded)
    assert problem.y[is_excluded] == pytest.approx(500, rel=0.025)


def test_a_group_with_every_date_excluded_says_so():
    with pytest.raises(Skipped, match="open and not excluded; has 0"):
        forecast_group(
            make_group(make_series(noise(30)), calendar={"exclude_dates": ["2019-01-01..2021-01-01"]})
        )


def test_cutting_a_problem_cuts_its_features_and_weights():
    series = replace(make_series(0.2 * noise(400)), denominator=np.arange(1.0, 401))
    problem = make_problem(make_group(series, calendar={"holidays": "US"}), 10).earlier(210).latest(20)
    assert problem.ts[problem.features.name == "Independence Day"].tolist()[-1] == pd.Timestamp("2020-07-04")
    np.testing.assert_allclose(problem.weight, np.arange(171, 191) / 200.5)


@pytest.mark.parametrize("model", ["auto", "ets", "qar", "structural", "seasonal_naive"])
@pytest.mark.parametrize("sunday", [0, np.nan])
def test_closed_periods_are_zero_and_add_nothing_to_the_total(model, sunday):
    days = pd.date_range("2020-01-01", periods=200)
    series = make_series(np.where(days.day_of_week == 6, sunday, 100 * noise(200, 0.05)))
    tables = frames(forecast_group(make_group(series, forecast={"model": model, "horizon": 14})))
    found = tables["forecast_summary"]
    is_sunday = found["ts"].dt.day_of_week == 6
    assert not found.loc[is_sunday, ["mean", "upper_95"]].to_numpy().any()
    np.testing.assert_allclose(found.loc[~is_sunday, "median"], 100, rtol=0.12)
    assert tables["forecast_totals"].set_index("quantile")["value"][0.5] == pytest.approx(1200, rel=0.05)


def test_the_closed_periods_of_a_price_are_left_out():
    price = 50 * noise(300).cumprod()
    price[pd.date_range("2020-01-01", periods=300).day_of_week >= 5] = np.nan
    found = summary(make_group(make_series(price), forecast={"horizon": 14}))
    assert len(found) == 10
    assert found.index.day_of_week.max() == 4
    assert found["step"].iloc[-1] == 14


def test_an_event_that_has_never_happened_widens_its_own_days():
    group = make_group(make_series(100 * noise(200, 0.05)), forecast={"horizon": 10})
    fair = DeclaredEvent("fair", *(pd.Timestamp(day) for day in ("2020-07-22", "2020-07-24")))
    series = replace(group.series, rules=replace(group.series.rules, declared=(fair,)))
    plain, found = summary(group), summary(replace(group, series=series))
    widening = (found["upper_80"] - found["lower_80"]) / (plain["upper_80"] - plain["lower_80"])
    assert widening.index[widening > 3].tolist() == list(pd.date_range("2020-07-22", periods=2))
    np.testing.assert_allclose(found["median"], plain["median"], rtol=0.01)


def test_a_rate_on_few_trials_counts_for_less():
    trials = np.where(np.arange(60) % 4 == 3, 10.0, 5000.0)
    rate = 0.3 * noise(60) + np.where(trials == 10, np.resize([0.2, -0.2, 0.1], 60), 0)
    settings = {"forecast": {"model": "structural", "structural": {"likelihood": "gaussian", "seasons": []}}}
    series = make_series(rate, "MS")
    alike, weighted = (
        summary(make_group(s, **settings)) for s in (series, replace(series, denominator=trials))
    )
    assert (weighted["upper_80"] - weighted["lower_80"]).mean() < 0.5 * (
        alike["upper_80"] - alike["lower_80"]
    ).mean()


@pytest.mark.parametrize("model", ["regression", "ets"])
def test_an_event_that_only_other_groups_have_seen_is_applied_once(model):
    days = pd.date_range("2020-01-01", "2024-02-09")
    values = 100 * noise(len(days), 0.05) * np.where((days.month == 2) & (days.day == 14), 2, 1)
    frame = pd.concat(pd.DataFrame({"g": g, "t": days, "y": values * (1 + g)}) for g in range(4))
    young = pd.DataFrame({"g": 9, "t": days[-90:], "y": values[-90:]})
    settings = {"forecast": {"model": model, "horizon": 7}, "run": {"workers": 1}}
    rows = slackwater.forecast(pd.concat([frame, young]), settings, time="t", value="y", groups=["g"])
    found = rows.forecast_summary.set_index("group_key").loc["9", "median"]
    np.testing.assert_allclose(found, [100, 100, 100, 100, 200, 100, 100], rtol=0.15)
