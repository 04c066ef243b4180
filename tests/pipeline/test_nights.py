"""What a night computes, reuses and remembers."""

import shutil
from datetime import datetime

import duckdb
import pandas as pd
import pytest
from running import contents, query, sales

import slackwater
from slackwater import InputError, forecasting, whitening
from slackwater.resources.store import _upgrade
from slackwater.stages._order import STAGES, with_needs

ALL = set("abcdef")


def chosen(out, stage="forecast"):
    return dict(query(out, "SELECT group_key, chosen_through FROM stage_status WHERE stage = ?", stage))


def test_unchanged_input_computes_nothing_and_writes_the_same_rows(night, out, tmp_path):
    computed = night(sales())
    assert all(computed[stage] == ALL for stage in STAGES)
    first = contents(out), contents(out, ["forecast_history", "alerts"])
    shuffled = sales().sample(frac=1, random_state=0)
    shuffled.to_parquet(tmp_path / "moved.parquet")
    assert night(shuffled, source={"path": "moved.parquet"}) == {}
    assert (contents(out), contents(out, ["forecast_history", "alerts"])) == first
    assert query(out, "SELECT n_computed FROM runs ORDER BY finished_at") == [(6,), (0,)]


def test_restated_history_recomputes_that_group_as_a_first_run_would(night, out):
    night(sales(), run={"pooling": False})
    restated = sales()
    restated.loc[(restated.shop == "c") & (restated.date < "2024-02-01"), "sales"] *= 1.5
    assert night(restated, run={"pooling": False}) == {stage: {"c"} for stage in STAGES}
    incremental = contents(out)
    shutil.rmtree(out)
    night(restated, run={"pooling": False})
    assert contents(out) == incremental


def test_one_restated_group_leaves_the_pools_and_the_other_groups(night):
    night(sales())
    restated = sales()
    restated.loc[5, "sales"] += 1
    assert night(restated) == {stage: {"a"} for stage in STAGES}


def test_a_setting_recomputes_only_the_stages_that_read_it(night, out):
    night(sales("ab"))
    assert night(sales("ab"), forecast={"horizon": 3}, run={"workers": 2}).keys() == {
        "forecast_pool",
        "forecast",
    }
    assert query(out, "SELECT max(step) FROM forecast_quantiles") == [(3,)]


def test_a_declared_event_remakes_the_choices_of_its_group_alone(night, out, tmp_path):
    def run(days, events):
        (tmp_path / "events.csv").write_text(f"name,start,shop\nFair,2024-01-20,a\n{events}")
        return night(sales("abc", days), only=["decant"], calendar={"events": "events.csv"})

    run(60, "")
    run(61, "")
    assert set(chosen(out, "decant").values()) == {datetime(2024, 2, 29)}
    assert run(61, "Sale,2024-02-10,b\n") == {stage: {"b"} for stage in with_needs(["decant"])}
    assert [key for key, through in chosen(out, "decant").items() if through == datetime(2024, 3, 1)] == ["b"]
    assert query(out, "SELECT shop FROM events WHERE name = 'Sale'") == [("b",)]


def test_new_code_recomputes_everything_and_keeps_the_history(night, out, monkeypatch):
    night(sales("ab"))
    monkeypatch.setattr(_upgrade, "code_version", lambda: "another")
    computed = night(sales("ab"))
    assert all(computed[stage] == {"a", "b"} for stage in STAGES)
    assert query(out, "SELECT count(*) FROM runs") == [(2,)]


def test_missed_nights_are_all_judged_and_stay_so_on_a_rerun(night, out):
    judged = "SELECT count(*), min(ts) FROM anomalies WHERE is_evaluated AND shop = 'a'"
    night(sales("ab", 120))
    night(sales("ab", 124))
    assert query(out, judged) == [(4, datetime(2024, 4, 30))]
    assert night(sales("ab", 124)) == {}
    assert query(out, judged) == [(4, datetime(2024, 4, 30))]


def test_choices_are_remembered_and_remade_on_the_cadence(night, out):
    night(sales("ab", 120), run={"refit_days": 5})
    first = chosen(out)
    assert set(first.values()) == {datetime(2024, 4, 29)}
    assert "forecast_pool" not in night(sales("ab", 121), run={"refit_days": 5})
    assert chosen(out) == first
    assert "forecast_pool" in night(sales("ab", 125), run={"refit_days": 5})
    assert set(chosen(out).values()) == {datetime(2024, 5, 4)}


def test_forecasts_are_kept_as_said_and_scored_against_what_came(night, out):
    night(sales("ab", 120))
    said = query(out, "SELECT * FROM forecast_history ORDER BY ALL")
    night(sales("ab", 122))
    assert query(out, "SELECT * FROM forecast_history WHERE origin = '2024-04-29' ORDER BY ALL") == said
    [(value, actual, loss)] = query(
        out,
        "SELECT value, actual, pinball_loss FROM forecast_accuracy "
        "WHERE shop = 'a' AND step = 1 AND quantile = 0.5",
    )
    assert actual == sales("ab", 122).sales[120]
    assert loss == pytest.approx(abs(actual - value) / 2)


def test_the_forecast_stage_is_given_the_intervals_whose_outcome_is_known(night, out, monkeypatch):
    forecast, given = forecasting.forecast_group, {}

    def spy(group):
        given[group.series.key] = group.issued
        return forecast(group)

    monkeypatch.setattr(forecasting, "forecast_group", spy)
    night(sales("ab", 60), only=["forecast"])
    assert given == {"a": None, "b": None}
    night(sales("ab", 65), only=["forecast"])
    said = query(
        out,
        "SELECT ts, step, min(value), max(value) FROM forecast_history WHERE shop = 'b' "
        "AND step IN (1, 2, 4) AND origin = '2024-02-29' AND quantile IN (0.1, 0.9) GROUP BY ALL ORDER BY 2",
    )
    issued = given["b"]
    assert list(zip(issued.ts.tolist(), issued.step, issued.lower, issued.upper, strict=True)) == said
    assert (len(said), issued.coverage) == (3, pytest.approx(0.8))


def test_retention_drops_old_history(night, out):
    night(sales("ab", 120))
    night(sales("ab", 121), run={"retention_days": 1e-9})
    assert query(out, "SELECT DISTINCT origin FROM forecast_history") == [(datetime(2024, 4, 30),)]
    assert query(out, "SELECT count(*) FROM runs") == [(1,)]


def test_partition_files_do_not_pile_up(night, out):
    counts = []
    for days in (120, 121, 122):
        night(sales("ab", days))
        counts.append(len(list(out.glob("partitions/*/*"))))
    assert counts[2] <= counts[0] + 2


@pytest.mark.parametrize(("rows", "message"), [(0, "no|empty"), (100, "allow_shrink")])
def test_a_source_that_lost_its_rows_leaves_the_warehouse(night, out, rows, message):
    night(sales("abc"), only=["decant"])
    before = (out / "warehouse.duckdb").read_bytes()
    with pytest.raises(InputError, match=message):
        night(sales("abc").head(rows), only=["decant"])
    assert (out / "warehouse.duckdb").read_bytes() == before


def test_an_allowed_loss_is_published(night, out):
    night(sales("abc"), only=["decant"])
    night(sales("a"), only=["decant"], run={"allow_shrink": True})
    assert query(out, "SELECT shop FROM groups") == [("a",)]


def test_retiring_most_groups_at_once_needs_consent(night, out):
    run = {"retire_after_days": 10}
    night(sales("abcde", 60), only=["decant"], run=run)
    data = pd.concat([sales("ab", 80), sales("abcde", 60)[120:]])
    with pytest.raises(InputError, match=r"retire 3 of 5 groups.*allow_shrink"):
        night(data, only=["decant"], run=run)
    assert query(out, "SELECT count(*) FROM groups") == [(5,)]
    for consent in (True, False):
        night(data, only=["decant"], run=run | {"allow_shrink": consent})
        assert query(out, "SELECT shop FROM groups ORDER BY 1") == [("a",), ("b",)]


@pytest.mark.parametrize("last_days", [0, 120])
def test_a_group_that_stops_alerts_once_until_it_is_retired(night, out, last_days):
    night(sales("abcd", 120))
    for days in (121, 122):
        data = sales("abcd", days)
        data = data[(data.shop != "d") | (data.groupby("shop").cumcount() < last_days)]
        night(data)
        assert query(out, "SELECT shop FROM alerts WHERE kind = 'missing'") == [("d",)]
    night(data, run={"retired": ["d"]})
    assert query(out, "SELECT count(*) FROM anomalies WHERE shop = 'd'") == [(0,)]
    assert "Retired" in query(out, "SELECT arg_max(notes, finished_at) FROM runs")[0][0]


def test_only_leaves_the_other_stages_and_marks_them(night, out):
    night(sales("ab", 120))
    assert "forecast" not in night(sales("ab", 121), only=["decant"])
    stale = query(out, "SELECT DISTINCT stage FROM stage_status WHERE NOT is_current")
    assert set(stale) == {("whiten",), ("forecast",), ("anomalies",)}
    night(sales("ab", 122))
    assert query(out, "SELECT count(*) FROM anomalies WHERE is_evaluated AND shop = 'a'") == [(2,)]


@pytest.mark.parametrize("victim", ["ingest/*", "decant/*", "forecast/*_state*", "index.sqlite"])
def test_a_damaged_partition_file_is_computed_again(night, out, victim):
    night(sales("ab"))
    before = contents(out)
    paths = list(out.glob(f"partitions/{victim}"))
    assert paths
    for path in paths:
        data = bytearray(path.read_bytes())
        data[10:30] = b"\xff" * 20
        path.write_bytes(data)
    night(sales("ab"))
    assert contents(out) == before


@pytest.mark.parametrize("victim", ["history.duckdb", "warehouse.duckdb"])
def test_either_copy_of_the_history_restores_the_other(night, out, victim):
    night(sales("ab", 120))
    said = query(out, "SELECT * FROM forecast_history ORDER BY ALL")
    (out / victim).write_bytes((out / victim).read_bytes()[:20_000])
    night(sales("ab", 123))
    assert query(out, "SELECT * FROM forecast_history WHERE origin = '2024-04-29' ORDER BY ALL") == said
    assert query(out, "SELECT count(*) FROM anomalies WHERE is_evaluated AND shop = 'a'") == [(3,)]


def test_a_failing_group_fails_alone_and_is_tried_again(night, out, monkeypatch):
    whiten = whitening.whiten_group
    with monkeypatch.context() as patch:
        patch.setattr(
            whitening, "whiten_group", lambda group: 1 / 0 if group.series.key == "b" else whiten(group)
        )
        night(sales("ab"))
    assert query(out, "SELECT status, reason FROM groups ORDER BY shop") == [
        ("ok", None),
        ("failed", "whiten: ZeroDivisionError: division by zero"),
    ]
    assert night(sales("ab"))["whiten"] == {"b"}
    assert query(out, "SELECT DISTINCT status FROM groups") == [("ok",)]


def test_awkward_groups_stay_distinct_text_and_a_tiny_one_is_excluded(night, out):
    names = [
        "a/b",
        "A/B",
        "x|y",
        "it's",
        "007",
        "NA",
        "Zürich 東京",
        "'); DROP TABLE groups; --",
        "flat",
        "minus",
    ]
    data = sales(names, 70)
    data.loc[data.shop == "flat", "sales"] = 5.0
    data.loc[data.shop == "minus", "sales"] -= 2000
    night(pd.concat([data, sales(["tiny"], 3)]))
    assert dict(query(out, "SELECT shop, status FROM groups")) == dict.fromkeys(names, "ok") | {
        "tiny": "excluded"
    }
    assert {shop for (shop,) in query(out, "SELECT DISTINCT shop FROM forecast_quantiles")} == set(names)


def test_columns_named_like_ours_get_a_suffix_where_they_clash(night, out):
    data = sales("ab").rename(columns={"shop": "Value", "spend": "ts"}).assign(**{'o"dd': "x"})
    night(data, source={"groups": ["Value", 'o"dd'], "covariates": ["ts"]})
    assert query(out, 'SELECT "Value", "o""dd" FROM groups ORDER BY 1') == [("a", "x"), ("b", "x")]
    first = query(out, "SELECT Value_group, value, ts_covariate FROM calendar ORDER BY group_key, ts LIMIT 1")
    assert first == [("a", data.sales[0], data.ts[0])]


def test_the_warehouse_describes_itself(night, out):
    night(sales("a"), only=["decant"])
    ours = "WHERE database_name = 'w' AND NOT internal AND coalesce(comment, '') = ''"
    for catalogue in ("tables", "views", "columns"):
        assert query(out, f"SELECT * FROM duckdb_{catalogue}() {ours}") == []
    assert query(out, "SELECT format_version FROM runs") == [(2,)]
    with duckdb.connect(out / "warehouse.duckdb", read_only=True) as connection:
        assert connection.sql("SELECT count(*) FROM forecast_accuracy").fetchall() == [(0,)]


def test_a_newer_format_is_refused(night, out):
    out.mkdir()
    (out / "format_version").write_text("99")
    with pytest.raises(InputError, match="Upgrade"):
        night(sales("a"))


def test_the_dataframe_functions_give_the_warehouse_s_rows(night, out, tmp_path):
    night(sales("abcd"))
    for function, table in ((slackwater.forecast, "forecast_quantiles"), (slackwater.detect, "anomalies")):
        frame = function(sales("abcd"), tmp_path / "slackwater.toml")[table]
        with duckdb.connect(out / "warehouse.duckdb", read_only=True) as connection:
            connection.register("frame", frame)
            assert connection.sql(f"FROM {table} EXCEPT ALL FROM frame").fetchall() == []
            assert connection.sql(f"SELECT count(*) FROM {table}").fetchall() == [(len(frame),)]
