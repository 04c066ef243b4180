import pytest
import tomlkit

from slackwater import InputError, Settings
from slackwater.settings._loading import declared, load_settings, parse_assignment


@pytest.mark.parametrize(
    ("text", "read"),
    [
        ("calendar.holidays=NO", lambda s: s.calendar.holidays == "NO"),
        ("source.value=2024", lambda s: s.source.value == "2024"),
        ('source.value="a b"', lambda s: s.source.value == "a b"),
        ("run.schedule=0 3 * * *", lambda s: s.run.schedule == "0 3 * * *"),
        ("run.pooling=false", lambda s: s.run.pooling is False),
        ("source.groups=shop", lambda s: s.source.groups == ("shop",)),
        ("source.groups=[region, shop]", lambda s: s.source.groups == ("region", "shop")),
        ("run.retired=[7, 8]", lambda s: s.run.retired == ("7", "8")),
        ("run.retired=007", lambda s: s.run.retired == ("007",)),
        ("forecast.quantiles=[0.1, 0.9]", lambda s: s.forecast.quantiles == (0.1, 0.9)),
    ],
)
def test_set_reads_toml_and_bare_words(text, read):
    assert read(load_settings(None, parse_assignment(text)))


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"forcast": {"horizon": 3}}, "Did you mean forecast.horizon"),
        ({"horizon": 3}, "Did you mean forecast.horizon"),
        ({"run": {"workers": -1}}, "run.workers = -1"),
        ({"calendar": {"fill": "spline"}}, "'linear'"),
        ({"run": {"timezone": "Mars/Base"}}, "no such time zone"),
        ({"run": 3}, "run = 3"),
    ],
)
def test_wrong_settings_are_named(given, message):
    with pytest.raises(InputError, match=message):
        load_settings(given)


def test_paths_in_a_file_are_relative_to_it(tmp_path):
    (tmp_path / "a.toml").write_text('\ufeff[source]\npath = "data/*.csv"\n', encoding="utf-8")
    settings = load_settings(tmp_path / "a.toml", {"forecast.horizon": 2})
    assert settings.source.path == str(tmp_path / "data/*.csv")
    assert settings.run.out == str(tmp_path / "slackwater_out")


def test_every_setting_is_described_and_its_default_survives_toml():
    assert [key for key, field in declared() if not field.description] == []
    assert (
        load_settings(tomlkit.loads(tomlkit.dumps(Settings().model_dump(mode="json"))).unwrap()) == Settings()
    )


def test_settings_that_hold_tables_of_names_can_be_keys():
    given = {
        "source": {"covariates": ["spend"], "total_covariates": {"spend": "sum"}},
        "forecast": {"scenarios": {"more": {"spend": {"add": 1}}}},
    }
    other = given | {"forecast": {"scenarios": {"more": {"spend": {"add": 2}}}}}
    assert len({load_settings(given), load_settings(given), load_settings(other), load_settings({})}) == 3
