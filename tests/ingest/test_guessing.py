"""What `slackwater init` makes of a file."""

import numpy as np
import pandas as pd
import pytest
from reading import one_series, stores, write

from slackwater.config import Settings
from slackwater.core._errors import InputError
from slackwater.examples._registry import EXAMPLES
from slackwater.resources.sources._registry import guess_source, read_source

DAYS = pd.date_range("2024-01-01", periods=40)


def guessed(tmp_path, table, **source):
    path = write(tmp_path, table if isinstance(table, str) else table.to_csv(index=False))
    return guess_source(str(path), Settings.model_validate({"source": source}))


@pytest.mark.parametrize("name,freq", [("stores", "D"), ("river", "D"), ("churn", "MS")])
def test_examples_are_guessed_as_they_are_configured(tmp_path, name, freq):
    example = EXAMPLES[name]()
    guess = guessed(tmp_path, example.data)
    assert guess.settings == {
        "source": {"covariates": [], **example.settings["source"]},
        "calendar": {"freq": freq},
    }
    assert all(
        any(repr(guess.settings["source"][role]) in note for note in guess.notes)
        for role in ("time", "value")
    )


def test_untidy_export(tmp_path):
    table = stores().assign(receipt=np.arange(80) + 45_000, exported="2024-06-01")
    table = table.set_axis(["Tag", "Filiale", "Umsatz", "Ad Spend", "Beleg No", "Stand"], axis=1).iloc[
        :, ::-1
    ]
    text = (
        "Bericht\n\n"
        + table.to_csv(index=False, sep=";", decimal=",", date_format="%d.%m.%Y")
        + ";;1;1;;Summe\n"
    )
    source = guessed(tmp_path, text).settings["source"]
    assert source == {"time": "Tag", "value": "Umsatz", "groups": ["Filiale"], "covariates": ["Ad Spend"]}


def test_numbers_that_label_groups(tmp_path):
    table = pd.concat([one_series(DAYS, np.arange(40) % 3 + shop).assign(shop=shop) for shop in (1, 2, 3)])
    assert guessed(tmp_path, table).settings["source"]["groups"] == ["shop"]


def test_what_is_set_stays(tmp_path):
    source = guessed(tmp_path, stores(), value="ad_spend", covariates=["sales"]).settings["source"]
    assert source == {"time": "date", "value": "ad_spend", "groups": ["store"], "covariates": ["sales"]}


def test_wide_file(tmp_path):
    table = pd.DataFrame({"north": 1.5, "south": 2.5, "west": np.arange(40.0)}, index=DAYS).to_csv()
    source = guessed(tmp_path, table).settings["source"] | {"path": str(tmp_path / "data.csv")}
    groups = read_source(Settings.model_validate({"source": source})).groups
    assert [group.key for group in groups] == ["north", "south", "west"]


def test_what_a_run_would_refuse_is_said(tmp_path):
    assert "calendar.aggregate" in guessed(tmp_path, one_series(DAYS.repeat(3))).notes[-1]


@pytest.mark.parametrize(
    "text,cause", [("a,b\nx,1\ny,2\n", "dates"), ("a,b\n2024-01-01,x\n", "numbers"), ("", "empty")]
)
def test_nothing_to_guess_from(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        guessed(tmp_path, text)
