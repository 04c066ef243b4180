"""The commands, as a user types them."""

import csv
import io
import json
import tomllib

import pytest
from running import query, sales, write_project

FLAGS = ["--time", "date", "--value", "sales", "--group", "shop"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "sales.csv", "--time", "date", "--value", "revenue"], "spend"),
        (["run", "absent.csv", *FLAGS], "absent.csv"),
        (["run", "absent.toml"], "absent.toml"),
        (["run", "sales.csv", *FLAGS, "--set", "forecast.horizn=3"], "forecast.horizon"),
        (["run", "sales.csv", *FLAGS, "--set", "forecast.horizon=soon"], "forecast.horizon = 'soon'"),
        (["run", "sales.csv", *FLAGS, "--out", "sales.csv"], "--out"),
        (["run", "sales.csv", *FLAGS, "--out", "why?"], "has a ? in it"),
        (["run", "sales.csv", *FLAGS, "--out", "back\\slash"], "has a \\ in it"),
        (["run"], "Name a data file"),
        (["sql", "SELECT 1"], "no warehouse"),
        (["report"], "no warehouse"),
        (["ui", "sales.csv"], "slackwater init"),
    ],
)
def test_wrong_input_exits_2_with_one_message(command, tmp_path, arguments, message):
    sales("ab", 30).to_csv(tmp_path / "sales.csv", index=False)
    status, _, said = command(*arguments)
    assert (status, said.count("Error:")) == (2, 1)
    assert message in said
    assert "Traceback" not in said
    assert not list(tmp_path.rglob("warehouse.duckdb"))


def test_later_commands_need_only_the_folder_even_if_it_moves(command, tmp_path):
    sales("ab", 70).to_csv(tmp_path / "sales.csv", index=False)
    status, said, _ = command(
        "run", "sales.csv", *FLAGS, "--out", "first", "--only", "forecast", "--set", "forecast.horizon=2"
    )
    assert status == 0
    assert "140 rows in 2 groups: 2 ok" in said
    moved = (tmp_path / "first").rename(tmp_path / "it's [a]=b")
    assert "2 unchanged and reused" in command("run", "--out", moved.name, "--only", "forecast")[1]
    assert query(moved, "SELECT max(step), (SELECT count(*) FROM anomalies) FROM forecast_quantiles") == [
        (2, 0)
    ]
    assert command("report", "--out", moved.name, "--group", "b")[1].count(".html") == 2


def test_a_failed_group_exits_1(command, tmp_path, monkeypatch):
    monkeypatch.setattr("slackwater.decanting.decant_group", lambda group: 1 / 0)
    write_project(tmp_path, sales("a", 70))
    status, said, _ = command("run", "--only", "decant")
    assert status == 1
    assert "a failed: decant: ZeroDivisionError" in said


def test_init_writes_settings_that_run(command, tmp_path):
    sales("ab", 70).to_csv(tmp_path / "sales.csv", index=False)
    assert command("init", "sales.csv")[0] == 0
    written = (tmp_path / "slackwater.toml").read_text()
    source = tomllib.loads(written)["source"]
    assert (source["time"], source["value"], source["groups"]) == ("date", "sales", ["shop"])
    assert command("init", "sales.csv")[0] == 2
    (tmp_path / "slackwater.toml").write_text(written.replace("\n# ", "\n"))
    assert command("run", "--only", "decant")[0] == 0
    assert command("sql", "SELECT count(*) AS n FROM groups")[1].split() == ["n", "-", "2"]


def test_sql_keeps_text_as_text(command, night):
    names = ["=1+1", "-2", "@x", 'a,"b"', "[red]\x1b[2J"]
    night(sales(names, 10), only=["decant"])
    ask = ["sql", "SELECT shop, -1.5 AS n, first_ts, 'nan'::DOUBLE AS n FROM groups ORDER BY shop"]
    rows = list(csv.reader(io.StringIO(command(*ask, "--format", "csv")[1])))
    assert [row[0] for row in rows[1:]] == ["'-2", "'=1+1", "'@x", "[red]\x1b[2J", 'a,"b"']
    assert rows[1][1] == "-1.5"
    first = json.loads(command(*ask, "--format", "json")[1])[0]
    assert first == {"shop": "-2", "n": -1.5, "first_ts": "2024-01-01T00:00:00", "n_": None}
    assert "[red]\\x1b[2J" in command(*ask)[1]
    for wrong in ("DELETE FROM groups", "SELECT nope FROM groups", ""):
        assert command("sql", wrong)[0] == 2


def test_a_backtest_is_published_and_outlasts_the_next_night(command, night, out):
    night(sales("ab"))
    saved = (out / "settings.toml").read_text()
    status, said, _ = command(
        "backtest", "--out", "out", "--set", "backtest.origins=2", "--set", "forecast.model=theta"
    )
    assert status == 0
    assert "seasonal_naive" in said
    assert (out / "settings.toml").read_text() == saved
    night(sales("ab", 121))
    assert query(out, "SELECT shop, n_origins FROM backtest_summary WHERE model = 'theta' ORDER BY 1") == [
        ("a", 2),
        ("b", 2),
    ]


def test_tuning_is_published_and_saved_only_if_it_wins(command, night, out):
    pytest.importorskip("optuna", reason="the extra tune is not installed")
    night(sales("ab", 150), only=["forecast"], forecast={"model": "structural"})
    assert command("tune", "--set", "tune.trials=4")[0] == 0
    [(n_trials, is_saved)] = query(out, "SELECT n_trials, is_saved FROM tuning_result")
    assert (n_trials, is_saved) == (4, (out / "tuned.toml").exists())


def test_tuned_settings_replace_defaults_but_not_the_user_s(night, out):
    out.mkdir()
    (out / "tuned.toml").write_text('[forecast]\nhorizon = 2\nmodel = "theta"\n')
    night(sales("a"), only=["forecast"])
    assert query(out, "SELECT max(step), min(model) FROM forecast_quantiles") == [(7, "theta")]
    assert "theta" not in (out / "settings.toml").read_text()
