import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter

from slackwater.calendar._frequency import Frequency
from slackwater.whitening.seasons._finding import find_seasons


def sine(n, period, phase=1.0):
    return np.sin(2 * np.pi * np.arange(n) / period + phase)


def periods(values, freq):
    return find_seasons(np.asarray(values, dtype=float), Frequency(freq)).periods


def hits(make, freq, expected, seeds=20):
    return sum(periods(make(np.random.default_rng(seed)), freq) == expected for seed in range(seeds))


NO_SEASON = {
    "random walk": lambda noise: noise.cumsum(),
    "smooth wandering": lambda noise: noise.cumsum().cumsum(),
    "autoregression": lambda noise: lfilter([1], [1, -0.9], noise),
    "trend": lambda noise: noise + np.arange(len(noise)),
    "growth": lambda noise: np.exp(np.linspace(0, 4, len(noise)) + 0.05 * noise),
    "level shift": lambda noise: noise + 4 * (np.arange(len(noise)) > len(noise) / 3),
    "rare events": lambda noise: noise > 1.6,
}


@pytest.mark.parametrize("kind", NO_SEASON)
@pytest.mark.parametrize(("freq", "n"), [("MS", 36), ("D", 1095)])
def test_a_trend_or_a_memory_is_no_season(kind, freq, n):
    assert hits(lambda rng: NO_SEASON[kind](rng.normal(size=n)), freq, ()) >= 17


@pytest.mark.parametrize(
    ("freq", "n", "planted"),
    [
        ("D", 60, (7.0,)),
        ("MS", 36, (12.0,)),
        ("QS", 20, (4.0,)),
        ("h", 168, (24.0,)),
        ("h", 1000, (24.0, 168.0)),
        ("D", 730, (365.25,)),
        ("D", 1095, (7.0, 30.0, 365.25)),
        ("W", 156, (52.1786,)),
        ("D", 500, (12.0,)),
        ("h", 1000, (12.0,)),
        ("D", 1095, (60.0,)),
        ("YS", 80, (11.0,)),
    ],
)
def test_planted_periods_are_found_under_a_trend(freq, n, planted):
    def make(rng):
        waves = sum(3 * sine(n, period, rng.uniform(0, 6)) for period in planted)
        return waves + np.linspace(0, 30, n) + rng.normal(size=n)

    assert hits(make, freq, planted) >= 17


@pytest.mark.parametrize(
    ("freq", "period", "shape"),
    [("h", 24, lambda k: k / 4), ("D", 28, lambda k: k / 3), ("D", 30, lambda k: 8.0 * (k == 3))],
)
def test_a_harmonic_is_not_a_second_season(freq, period, shape):
    assert hits(lambda rng: shape(np.arange(700) % period) + rng.normal(size=700), freq, (period,)) >= 18


def test_a_period_need_not_be_whole():
    (period,) = periods(3 * sine(1000, 12.42) + np.random.default_rng(0).normal(size=1000), "h")
    assert period == pytest.approx(12.42, abs=0.01)


def test_a_period_near_the_calendars_becomes_it():
    assert periods(3 * sine(1095, 360) + np.random.default_rng(0).normal(size=1095), "D") == (365.25,)


def test_gaps_outliers_and_a_level_shift_hide_no_season():
    def make(rng):
        values = 2.5 * sine(60, 7) + rng.normal(size=60) + 30 * (np.arange(60) > 25)
        values[[9, 45]] += 80
        values[rng.choice(60, 5)] = np.nan
        return values

    assert hits(make, "D", (7.0,)) >= 18


def test_missing_weekends_make_no_week():
    weekday = np.arange(1344) % 168 < 120
    assert (
        hits(lambda rng: np.where(weekday, 3 * sine(1344, 24) + rng.normal(size=1344), np.nan), "h", (24,))
        >= 18
    )


def test_multiplied_seasons_have_no_side_bands():
    mean = np.linspace(100, 600, 1095) * (1 + 0.3 * sine(1095, 7)) * (1 + 0.4 * sine(1095, 365.25))
    assert hits(lambda rng: mean * rng.lognormal(0, 0.03, 1095), "D", (7.0, 365.25)) >= 19


def test_strength_is_the_share_of_the_detrended_variance():
    values = np.sqrt(6) * sine(5000, 12) + np.random.default_rng(0).normal(size=5000) + np.arange(5000)
    (season,) = find_seasons(values, Frequency("D")).seasons
    assert season.strength == pytest.approx(0.75, abs=0.03)


@pytest.mark.parametrize("values", [[], [1.0] * 3, [0.0] * 50, [0.1] * 50, [np.nan] * 50, range(50)])
def test_nothing_to_find(values):
    assert periods(values, "D") == ()


@given(st.integers(0, 999), st.sampled_from([1e-9, -1.0, 1e12]), st.integers(0, 9))
def test_units_and_empty_ends_change_nothing(seed, unit, padding):
    values = sine(90, 7) + np.random.default_rng(seed).normal(size=90)
    assert periods(np.pad(unit * values, padding, constant_values=np.nan), "D") == periods(values, "D")


def test_real_transit_has_a_week_and_a_year(shared):
    data = pd.read_csv(shared / "anomaly/chicago_daily/data.csv", parse_dates=["date"])
    found = {periods(rows.set_index("date").value.asfreq("D"), "D") for _, rows in data.groupby("series")}
    assert found == {(7.0, 365.25)}


def test_opening_hours_alone_make_no_season():
    hours = np.arange(700)
    is_open = (hours % 24 < 9) & (hours % 168 < 144)
    assert hits(lambda rng: np.where(is_open, rng.normal(size=700), np.nan), "h", ()) >= 18
