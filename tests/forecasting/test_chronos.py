"""The forecaster chronos. `make test-chronos` also runs the tests that need the real weights."""

import sys
from importlib.util import find_spec

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtri

import slackwater
from slackwater.forecasting import _chronos

real = pytest.mark.skipif(not find_spec("chronos"), reason="needs the extra chronos: make test-chronos")
WEEK = np.array([1, 0.9, 0.9, 1, 1.2, 1.5, 0.6])


def stores(count=3, n=120, ahead=0):
    days = pd.date_range("2024-01-01", periods=n + ahead)
    frames = []
    for store in range(count):
        truth = 100 * (store + 1) * WEEK[days.day_of_week]
        y = truth * np.random.default_rng(store).lognormal(0, 0.03, len(days))
        frames.append(
            pd.DataFrame({"store": store, "day": days, "y": np.where(days <= days[n - 1], y, np.nan)})
        )
    return pd.concat(frames, ignore_index=True)


def run(frame, pooling=True, calendar=None, covariates=(), **forecast):
    settings = {"forecast": {"horizon": 7, **forecast}, "calendar": calendar or {}}
    settings["run"] = {"workers": 1, "pooling": pooling}
    return slackwater.forecast(
        frame, settings, time="day", value="y", groups=["store"], covariates=covariates
    )


class WhiteNoise:
    """Stands in for the network: each forecast is the standard normal, to which the series was scaled."""

    def __init__(self):
        self.batches = []

    def predict_quantiles(self, inputs, prediction_length, quantile_levels, batch_size):
        self.batches.append(len(inputs))
        return [np.tile(ndtri(quantile_levels), (1, prediction_length, 1)) for _ in inputs], None


@pytest.fixture
def network(monkeypatch):
    stand_in = WhiteNoise()
    monkeypatch.setattr(_chronos, "_load", lambda weights: stand_in)
    return stand_in


def test_it_runs_only_where_it_is_named(network):
    assert "chronos" not in set(run(stores(2)).forecast_weights["model"])
    assert not network.batches


def test_its_quantiles_return_in_the_series_units_at_any_level(network):
    frame = stores(1).assign(y=1e9 + np.random.default_rng(0).normal(0, 2, 120))
    found = run(frame, model="chronos", quantiles=[0.001, 0.33, 0.5]).forecast_quantiles
    expected = frame["y"].mean() + frame["y"].std(ddof=0) * ndtri(found["quantile"])
    np.testing.assert_allclose(found["value"] - 1e9, expected - 1e9, atol=0.01)


def test_all_groups_and_origins_share_a_batch_and_the_origins_weigh_it(network):
    weights = run(stores(), auto={"members": ["auto", "chronos"]}).forecast_weights
    assert network.batches == [9]
    own = weights[weights["model"] == "chronos"]
    assert len(own) == 3
    assert (own["relative_loss"] > 3).all()
    assert (own["weight"] < 0.02).all()


def test_without_pooling_each_group_asks_alone_and_gets_the_same(network):
    together = run(stores(), model="chronos").forecast_summary
    pd.testing.assert_frame_equal(run(stores(), pooling=False, model="chronos").forecast_summary, together)
    assert network.batches == [3, 1, 1, 1]


def test_a_missing_extra_stops_the_run_with_the_remedy(monkeypatch):
    monkeypatch.setitem(sys.modules, "torch", None)
    monkeypatch.setattr(_chronos, "_load", _chronos._load.__wrapped__)
    with pytest.raises(slackwater.InputError, match=r'pip install "slackwater\[chronos\]"'):
        run(stores(), auto={"members": ["auto", "chronos"]})


@real
def test_missing_weights_stop_the_run_with_the_remedy(tmp_path):
    with pytest.raises(slackwater.InputError, match=r"set forecast\.chronos\.weights to a folder"):
        run(stores(), model="chronos", chronos={"weights": str(tmp_path)})


@real
def test_the_real_network_continues_a_week_alike_in_a_batch_and_alone():
    frame = stores().drop(index=[*range(30), 200, 201])
    together, alone = (run(frame, pooling, model="chronos").forecast_summary for pooling in (True, False))
    truth = 100 * (together["store"].astype(int) + 1) * WEEK[together["ts"].dt.day_of_week]
    np.testing.assert_allclose(together["median"], truth, rtol=0.06)
    assert ((together["lower_95"] < truth) & (truth < together["upper_95"])).all()
    np.testing.assert_allclose(alone["median"], together["median"], rtol=1e-3)
    assert set(together["model"]) == {"chronos"}


@real
def test_the_real_network_reads_covariates_and_events():
    frame = stores(1, 330, 7)
    frame["flat"], frame["heat"] = 1.0, np.random.default_rng(1).uniform(-1, 1, len(frame))
    fairs = pd.to_datetime(["2024-03-05", "2024-06-13", "2024-09-04", "2024-11-28"])
    effect = np.exp(0.3 * frame["heat"]) * np.where(frame["day"].isin(fairs), 2, 1)
    frame["y"] *= effect
    events = [{"name": "fair", "start": f"{day:%F}"} for day in fairs]
    found = run(frame, True, {"events": events}, ["flat", "heat"], model="chronos").forecast_summary
    truth = (100 * WEEK[frame["day"].dt.day_of_week] * effect)[-7:]
    np.testing.assert_allclose(found["median"], truth, rtol=0.15)


@real
def test_the_real_network_earns_a_share_in_auto():
    weights = run(stores(), auto={"members": ["auto", "chronos"]}).forecast_weights
    own = weights.loc[weights["model"] == "chronos", "weight"]
    assert len(own) > 0
    assert own.between(0.05, 0.95).all()
