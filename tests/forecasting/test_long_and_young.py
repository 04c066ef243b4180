"""Histories that are longer than the recent window, and groups too young to know their seasons."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from builders import frames, make_group, make_series

from slackwater.forecasting._problem import make_problem
from slackwater.forecasting._stage import forecast_group
from slackwater.forecasting.ensemble._pooling import pool_forecasts
from slackwater.forecasting.regression._terms import make_terms
from slackwater.group import Rhythm, Season
from slackwater.stages._in_memory import LoadedGroups

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def hourly(years, model="regression"):
    """Load whose level and daily swing both follow the year, and the truth of the next 60 days."""
    n = int(8766 * years)
    t = np.arange(n + 1440)
    year = np.cos(2 * np.pi * t / 8766)
    truth = 100 * np.exp(0.4 * year + (0.3 + 0.15 * year) * np.sin(2 * np.pi * t / 24))
    values = truth[:n] * np.exp(np.random.default_rng(0).normal(0, 0.05, n))
    group = make_group(make_series(values, "h"), forecast={"horizon": 1440, "paths": 100, "model": model})
    return replace(group, rhythm=Rhythm((Season(24.0, 0.5),))), truth[n:]


def test_hourly_data_has_a_yearly_season():
    group, truth = hourly(2.2)
    median = frames(forecast_group(group))["forecast_summary"]["median"]
    assert truth[-168:].mean() < 0.7 * truth[:168].mean()
    assert np.abs(median / truth - 1).mean() < 0.03


def test_the_design_of_a_long_history_stops_growing():
    short, long = (make_terms(make_problem(hourly(years)[0])) for years in (2, 5))
    assert long.n_past < 1.02 * short.n_past
    assert long.periods[0] < 24


def yearly_shape(ts):
    return np.exp(0.8 * np.exp(-0.5 * ((ts.day_of_year.to_numpy() - 335) / 25) ** 2))


def young_among_old(freq, age, horizon, own=1.0, old=(1, 1, 1), level=100.0, counts=False):
    """The young group's tables and its true mean. `own` and `old` are powers of the shared season."""
    past = pd.date_range(end="2023-10-01", periods={"D": 800, "MS": 48}[freq], freq=freq)
    shape = yearly_shape(pd.date_range(past[0], periods=len(past) + horizon, freq=freq))
    rng = np.random.default_rng(1)

    def group(key, power, n, mean):
        mean = mean * shape[:-horizon][-n:] ** power
        values = rng.poisson(mean) if counts else mean * np.exp(rng.normal(0, 0.04, n))
        members = [] if key == "young" else ["seasonal_naive"]
        settings = {"horizon": horizon, "auto": {"members": members}}
        return make_group(make_series(values, freq, past[-n], key), forecast=settings)

    groups = {f"old{i}": group(f"old{i}", power, len(past), 300.0) for i, power in enumerate(old)}
    young = groups["young"] = group("young", own, age, level)
    shared = pool_forecasts(LoadedGroups(groups, 1), young.settings, None).shared
    return frames(forecast_group(replace(young, shared=shared))), level * shape[-horizon:] ** own


@pytest.mark.parametrize(("freq", "age", "horizon"), [("D", 60, 70), ("MS", 7, 6)])
def test_a_young_group_borrows_the_year_of_the_others(freq, age, horizon):
    tables, truth = young_among_old(freq, age, horizon)
    np.testing.assert_allclose(tables["forecast_summary"]["median"], truth, rtol=0.12)
    assert set(tables["forecast_weights"]["borrowed_seasons"]) == {"year"}


def test_young_counts_borrow_a_season_for_their_mean():
    tables, truth = young_among_old("D", 90, 70, level=2.0, counts=True)
    assert tables["forecast_summary"]["mean"][-20:].mean() == pytest.approx(truth[-20:].mean(), rel=0.25)


def test_a_group_that_has_shown_itself_different_does_not_follow_the_others():
    tables, truth = young_among_old("MS", 15, 6, own=0.0)
    np.testing.assert_allclose(tables["forecast_summary"]["median"], truth, rtol=0.12)


@pytest.mark.parametrize("old", [(1, -1, 1, -1), (0, 0, 0)])
def test_nothing_is_borrowed_from_groups_that_share_no_season(old):
    tables, _ = young_among_old("MS", 7, 6, old=old)
    assert set(tables["forecast_weights"]["borrowed_seasons"]) == {""}


@pytest.mark.parametrize(
    ("freq", "old", "young"),
    [("6h", 120, 9), ("B", 540, 8), ("W-SUN", 110, 20), ("SMS", 60, 9), ("QS", 14, 5)],
)
def test_awkward_lenders_and_borrowers_give_a_sound_forecast(freq, old, young):
    rng = np.random.default_rng(2)
    wave = 2 + np.sin(
        2 * np.pi * np.arange(old) / make_series([1.0], freq).freq.seasons[-1 if freq != "6h" else 1]
    )
    values = {
        "seasonal": 50 * wave * rng.uniform(0.95, 1.05, old),
        "gappy": np.where(np.arange(old) % 7 == 3, np.nan, 50 * wave * rng.uniform(0.95, 1.05, old)),
        "constant": np.full(old, 3.0),
        "zeros": np.zeros(old),
        "signed": rng.normal(0, 1, old),
        "young rate": rng.uniform(0.7, 0.99, young),
        "young sparse": np.resize([0.0, 2, 0, 0, 1], young),
    }
    settings = {"horizon": 6, "paths": 100, "auto": {"members": ["ets", "intermittent"]}}
    groups = {key: make_group(make_series(y, freq, key=key), forecast=settings) for key, y in values.items()}
    pool = pool_forecasts(LoadedGroups(groups, 1), groups["zeros"].settings, None)
    assert set(pool.by_group) == set(groups)
    for key, highest in (("young rate", 1), ("young sparse", 30)):
        tables = frames(forecast_group(replace(groups[key], shared=pool.shared)))
        assert tables["forecast_quantiles"]["value"].between(0, highest).all()
