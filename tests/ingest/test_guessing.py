"""What `slackwater init` makes of a file."""

import numpy as np
import pandas as pd
import pytest
from reading import guess_and_read, one_series, refusal, stores, write
from typer.testing import CliRunner

from slackwater.config import Settings
from slackwater.core._errors import InputError
from slackwater.examples._registry import EXAMPLES
from slackwater.pipelines._cli import app
from slackwater.pipelines._summary import columns_used
from slackwater.resources.sources._registry import guess_source, read_source
from slackwater.settings import load_settings

DAYS = pd.date_range("2024-01-01", periods=40)


def guessed(tmp_path, table, **source):
    path = write(tmp_path, table if isinstance(table, str) else table.to_csv(index=False))
    return guess_source(str(path), Settings.model_validate({"source": source}))


@pytest.mark.parametrize("name,freq", [("stores", "D"), ("river", "D"), ("churn", "MS")])
def test_examples_are_guessed_as_they_are_configured(tmp_path, name, freq):
    example = EXAMPLES[name]()
    guess = guessed(tmp_path, example.data)
    columns = {name: given for name, given in example.settings["source"].items() if name != "totals"}
    assert guess.settings == {
        "source": {"covariates": [], **columns},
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


def events(n=2000, unit="s", **columns):
    rng = np.random.default_rng(0)
    times = DAYS[0] + pd.to_timedelta(np.sort(rng.integers(0, 40 * 86_400, n)), unit="s")
    return pd.DataFrame(
        {"at": times.floor(unit)} | {name: rng.choice(cells, n) for name, cells in columns.items()}
    )


PEOPLE = [f"N{n}" for n in range(300)]
AMOUNTS = np.arange(1, 400) / 4


@pytest.mark.parametrize("unit", ["s", "h", "D"])
@pytest.mark.parametrize(
    "columns,value,groups,how",
    [
        (
            {"customer": PEOPLE, "shop": ["n", "s"], "tax": AMOUNTS, "amount": AMOUNTS},
            "amount",
            ["shop"],
            "sum",
        ),
        ({"dep_time": range(500, 2300), "tailnum": PEOPLE, "origin": ["A", "B"]}, None, ["origin"], "count"),
        ({"level": ["info", "warn"]}, None, [], "count"),
    ],
)
def test_a_log_of_events_is_counted_or_summed_by_day(tmp_path, unit, columns, value, groups, how):
    table = events(unit=unit, **columns)
    guess = guessed(tmp_path, table).settings
    assert (guess["source"].get("value"), guess["source"]["groups"]) == (value, groups)
    assert (guess["calendar"]["aggregate"], guess["calendar"]["freq"]) == (how, "D")
    _, observations = guess_and_read(tmp_path / "data.csv")
    assert sum(group.high.sum() for group in observations.groups) == (table[value].sum() if value else 2000)


def test_readings_at_random_times_are_averaged(tmp_path):
    assert guessed(tmp_path, events(latency=AMOUNTS)).settings["calendar"]["aggregate"] == "mean"


@pytest.mark.parametrize("unit", ["h", "D"])
def test_sparse_sales_are_no_log(tmp_path, unit):
    table = events(unit=unit, sku=PEOPLE[:100], sales=range(1, 9)).drop_duplicates(["at", "sku"])
    guess = guessed(tmp_path, table).settings
    assert (guess["source"]["groups"], "aggregate" in guess["calendar"]) == (["sku"], False)


def test_a_sensor_with_jitter_is_no_log(tmp_path):
    times = pd.date_range("2024-01-01", periods=500, freq="5min") + pd.to_timedelta(
        np.arange(500) % 17, unit="s"
    )
    assert guessed(tmp_path, one_series(times)).settings["calendar"] == {"freq": "5min"}


def test_advice_on_the_lines_of_orders_is_true():
    orders = events(400, total=AMOUNTS).assign(status="paid", name=lambda t: "#" + t.index.astype(str))
    table = pd.concat([orders, orders[["at", "name"]]]).assign(quantity=1)
    message = refusal(table, time="at", value="total", calendar={"freq": "D"})
    assert ("calendar.aggregate" in message, "tell them apart" in message) == (True, False)


def test_a_bad_date_in_the_second_row_does_not_move_the_header(tmp_path):
    text = stores().to_csv(index=False).replace("2024-01-02", "soon", 1)
    assert guessed(tmp_path, text).settings["source"]["value"] == "sales"


def test_the_names_of_promotions_are_a_covariate(tmp_path):
    table = stores().assign(promo=["", "", "BOGO", "Half price"] * 20, note="x")
    assert guessed(tmp_path, table).settings["source"]["covariates"] == ["ad_spend", "promo"]


def test_irregular_sensors_are_averaged_each_on_its_own(tmp_path):
    guess = guessed(tmp_path, events(5000, sensor=PEOPLE[:30], temp=AMOUNTS)).settings
    assert (guess["source"]["groups"], guess["calendar"]["aggregate"]) == (["sensor"], "mean")


def test_init_writes_several_values_and_the_summary_names_them(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(tmp_path, events(shop=["n", "s"], amount=AMOUNTS, delay=AMOUNTS).to_csv(index=False))
    done = CliRunner().invoke(app, ["init", "data.csv", "--value", "amount", "--value", "delay"])
    assert "the sum of 'amount', and the mean of 'delay'" in " ".join(done.output.split())
    assert columns_used(load_settings("slackwater.toml")) == (
        "Columns used: time 'at'; value 'amount' (sum), 'delay' (mean); groups 'shop'."
    )
