import json
import sys

import numpy as np
import optuna
import pytest
from builders import make_series
from filelock import FileLock
from scipy.signal import lfilter

from slackwater.config import Settings
from slackwater.core._errors import InputError
from slackwater.forecasting._registry import FORECASTERS
from slackwater.group._group import Group
from slackwater.group._rhythm import Rhythm, Season
from slackwater.stages._in_memory import LoadedGroups
from slackwater.tables._catalogue import TABLES
from slackwater.tuning import _cases, _run, _space, _studies

DEFAULTS = json.dumps({"forecast.qar.lags": 3, "forecast.qar.scale": "auto"})


def echoes(n=120):
    """Series that repeat what they did five periods before, which three lags cannot see."""
    rng = np.random.default_rng(0)
    return [lfilter([1], [1, 0, 0, 0, 0, 0.9], rng.normal(size=n)) for _ in range(2)]


def load(values, settings):
    series = [make_series(value, "YS", "1750", key=f"g{index}") for index, value in enumerate(values)]
    return LoadedGroups({one.key: Group(one, settings) for one in series}, 1)


def tune(storage, values=None, start_from="", progress=None, forecast=None, **plan):
    settings = Settings.model_validate(
        {
            "forecast": {"horizon": 3, "model": "qar", **(forecast or {})},
            "tune": {"trials": 6, "origins": 2, "holdout_origins": 2, **plan},
            "run": {"pooling": False},
        }
    )
    tuned = _run.tune(load(values or echoes(), settings), settings, storage, start_from, progress)
    trials, result = (TABLES[name].to_arrow(rows).to_pandas() for name, rows in tuned.tables.items())
    return tuned, trials, result.iloc[0]


def test_finds_and_saves_settings_that_win(tmp_path, capfd):
    told = []
    tuned, trials, result = tune(tmp_path / "50% of? it#", trials=16, progress=lambda *at: told.append(at))
    assert tuned.overrides["forecast"]["qar"]["lags"] >= 5
    assert result["is_saved"]
    assert result["gain"] == pytest.approx(1 - result["tuned_loss"] / result["default_loss"])
    assert result["gain"] > 0.2
    assert (trials["settings"][0], trials["loss"][0]) == (DEFAULTS, result["default_search_loss"])
    assert trials.loc[trials["is_best"], "loss"].item() == trials["loss"].min()
    assert set(trials.loc[trials["state"] == "pruned", "n_origins"]) == {1}
    assert told[-1] == (16, 16)
    assert capfd.readouterr() == ("", "")


def test_the_search_is_blind_to_the_held_out_periods(tmp_path):
    _, trials, result = tune(tmp_path / "a")
    # The held-out periods are rewritten to be just what the untuned settings expect.
    _, again, changed = tune(tmp_path / "b", [np.r_[value[:-6], np.zeros(6)] for value in echoes()])
    assert trials.equals(again)
    assert result["default_loss"] != changed["default_loss"]


def test_a_winner_of_the_search_that_loses_later_is_not_saved(tmp_path):
    values = echoes()
    for value in values:
        value[-6:] *= -1
    tuned, _, result = tune(tmp_path, values, holdout_origins=1, forecast={"horizon": 5})
    assert result["tuned_search_loss"] < result["default_search_loss"]
    assert result["tuned_loss"] > result["default_loss"]
    assert (tuned.overrides, result["is_saved"]) == ({}, False)
    assert "nothing is saved" in tuned.summary[-1]


def test_a_study_resumes_after_an_interruption(tmp_path):
    _, first, _ = tune(tmp_path)
    storage = _studies.open_storage(tmp_path / "qar.optuna")
    optuna.load_study(study_name=None, storage=storage).ask()
    tuned, second, _ = tune(tmp_path)
    assert second["settings"][:6].equals(first["settings"])
    assert len(second) == 13
    assert (second["state"][6], second["reason"][6]) == ("failed", "interrupted")
    assert "Resumed" in tuned.summary[1]


def test_new_data_starts_the_study_again_from_its_best(tmp_path):
    _, first, _ = tune(tmp_path)
    tuned, trials, _ = tune(tmp_path, echoes(121), trials=2)
    assert trials["settings"].tolist() == [DEFAULTS, first.loc[first["is_best"], "settings"].item()]
    assert "starts again" in tuned.summary[1]


@pytest.mark.parametrize("reference", ["first", "{out}", "{out}/tuning/first.optuna"])
def test_starts_from_the_best_of_another_study(tmp_path, reference):
    _, first, _ = tune(tmp_path / "tuning", study="first")
    storage = tmp_path / "tuning" if reference == "first" else tmp_path.with_name(f"{tmp_path.name}_other")
    _, trials, _ = tune(storage, start_from=reference.format(out=tmp_path), study="second", trials=2)
    assert trials["settings"].tolist() == [DEFAULTS, first.loc[first["is_best"], "settings"].item()]


def test_the_time_limit_leaves_the_untuned_trial(tmp_path):
    tuned, trials, _ = tune(tmp_path, timeout=1e-6, forecast={"qar": {"lags": 20}})
    assert trials["settings"].tolist() == [DEFAULTS.replace("3", "20")]
    assert not tuned.overrides
    assert "Time ran out" in tuned.summary[1]


def test_wrong_input_names_the_remedy(tmp_path, monkeypatch):
    (tmp_path / "junk.optuna").write_text("not a database, though long enough to be taken for one" * 9)
    for options, message in (
        ({"start_from": "nowhere"}, r"is no study; give a study's name \(here: junk\)"),
        ({"start_from": "junk"}, "not a study that can be read"),
        ({"study": "junk"}, "not a study that can be read"),
        ({"model": "seasonal_naive"}, "no settings to search; set tune.model to one of"),
        ({"values": [np.arange(9.0)]}, "needs 12 values.*longer history"),
        ({"values": [np.ones(90)]}, "values that vary"),
    ):
        with pytest.raises(InputError, match=message):
            tune(tmp_path, **options)
    with FileLock(tmp_path / "qar.optuna.lock"), pytest.raises(InputError, match="another search"):
        tune(tmp_path)
    with pytest.raises(ValueError, match="file's name"):
        tune(tmp_path, study="../elsewhere")
    monkeypatch.setitem(sys.modules, "optuna", None)
    with pytest.raises(InputError, match=r"slackwater\[tune\]"):
        tune(tmp_path)


def test_a_trial_that_cannot_forecast_fails_with_its_reason(tmp_path, monkeypatch):
    grid = {"forecast.qar.lags": optuna.distributions.IntDistribution(61, 62)}
    monkeypatch.setattr(_space, "make_space", lambda *_: _space.Space(grid, {"forecast.qar.lags": 3}, {}))
    tuned, trials, _ = tune(tmp_path, trials=2)
    assert trials["state"].tolist() == ["complete", "failed"]
    assert "less than or equal to 60" in trials["reason"][1]
    assert not tuned.overrides


def test_seasons_may_be_added_or_dropped():
    settings = Settings.model_validate({"forecast": {"model": "structural"}})
    group = Group(make_series(np.ones(800)), settings, rhythm=Rhythm((Season(7.0, 0.5),)))
    space = _space.make_space(settings, [group])
    assert space.seasons["add 365.25"] == [7, 365.25]
    values = space.current | space.values({_space.SEASONS: "drop 7"})
    assert _space.apply(settings, space.changes(values)).forecast.structural.seasons == ()
    assert space.parameters(values)[_space.SEASONS] == "drop 7"
    assert space.changes(space.values({_space.SEASONS: "keep"})) == {}


def test_a_study_resumes_after_its_best_was_saved(tmp_path):
    wave = [10 + np.sin(np.arange(60) * 2 * np.pi / 6) + value / 20 for value in echoes(60)[:1]]
    forecast = {"model": "structural", "structural": {"seasons": []}}
    tuned, _, first = tune(tmp_path, wave, forecast=forecast)
    assert tuned.overrides["forecast"]["structural"]["seasons"] == [6]
    tuned, trials, second = tune(tmp_path, wave, forecast=forecast | tuned.overrides["forecast"], trials=1)
    assert len(trials) == 7
    assert second["default_loss"] == first["tuned_loss"]


@pytest.mark.parametrize("model", FORECASTERS)
def test_every_declared_range_is_a_valid_setting(model):
    settings = Settings()
    for name, allowed in _space.declared(settings.forecast, model).items():
        for value in getattr(allowed, "choices", None) or (allowed.low, allowed.high):
            changed = _space.apply(settings, {f"forecast.{model}.{name}": value})
            assert getattr(getattr(changed.forecast, model), name) == value


def test_no_searched_outcome_lies_after_a_held_out_origin():
    settings = Settings.model_validate(
        {"forecast": {"model": "qar", "horizon": 30}, "run": {"pooling": False}}
    )
    search, held_out = _cases.make_folds(load(echoes(70)[:1], settings), settings)
    boundary = min(fold["g0"].past.series.last for fold in held_out)
    assert len(search) > 0
    for fold in search:
        assert fold["g0"].past.series.last + np.isfinite(fold["g0"].actuals.outcome).sum() <= boundary
