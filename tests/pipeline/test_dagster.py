"""The definitions, run in this process."""

from urllib.parse import unquote

import dagster as dg
import pytest
from hypothesis import given
from hypothesis import strategies as st
from running import contents, query, sales, write_project

from slackwater import InputError
from slackwater.assets import _names, _raw_observations
from slackwater.pipelines import _jobs, build_definitions
from slackwater.pipelines._instance import QUIET
from slackwater.resources.sources._registry import TransientSourceError
from slackwater.resources.store._sql import connect, literal
from slackwater.resources.warehouse._quality import forecast_coverage, ordered_quantiles, unique_keys
from slackwater.settings._loading import load_settings

pytestmark = pytest.mark.usefixtures("in_process")


@pytest.fixture
def instance():
    with dg.DagsterInstance.ephemeral() as ephemeral:
        yield ephemeral


def run_nightly(config, instance):
    job = build_definitions(config).resolve_job_def("shops_nightly")
    assert job.execute_in_process(QUIET, instance=instance).success


def materialisations(instance, asset):
    records = instance.fetch_materializations(
        dg.AssetKey(["shops", asset]), limit=100, ascending=True
    ).records
    return [record.asset_materialization for record in records]


def test_the_nightly_job_materialises_each_changed_partition_once(tmp_path, out, instance):
    data = sales([*"abcdefghijk", "x|y"], 70)
    run_nightly(write_project(tmp_path, data), instance)
    ranged = instance.get_runs(dg.RunsFilter(job_name="shops_assets"))[0]
    assert ranged.tags["dagster/asset_partition_range_end"] == "x%7Cy"
    [first] = [e.metadata for e in materialisations(instance, "decanted_series") if e.partition == "a"]
    assert first["dagster/partition_row_count"].value == 70
    assert "adjusted" in [column.name for column in first["dagster/column_schema"].schema.columns]
    assert first["preview"].records[0].data["group_key"] == "a"
    assert (out / "report" / "index.html").is_file()
    checked = instance.all_logs(ranged.run_id, of_type=dg.DagsterEventType.ASSET_CHECK_EVALUATION)
    verdicts = {e.check_name: e.passed for e in (log.dagster_event.event_specific_data for log in checked)}
    passing = ("unique_keys", "ordered_quantiles", "share_excluded", "forecast_coverage")
    assert verdicts == dict.fromkeys(passing, True) | {"fresh": False}

    data.loc[data.shop.isin(["b", "e"]) & (data.date == "2024-01-09"), "sales"] += 1
    for _ in range(2):
        run_nightly(write_project(tmp_path, data), instance)
    for asset in ("calendar_series", "whitened_residuals", "forecast_distributions", "anomaly_tables"):
        assert sorted(event.partition for event in materialisations(instance, asset)[12:]) == ["b", "e"]


def test_a_run_too_long_for_a_range_still_materialises_each_partition_once(tmp_path, instance, monkeypatch):
    monkeypatch.setattr(_jobs, "_LONGEST_RANGE", 2)
    run_nightly(write_project(tmp_path, sales("abc", 60)), instance)
    assert (
        "dagster/asset_partition_range_end"
        not in instance.get_runs(dg.RunsFilter(job_name="shops_assets"))[0].tags
    )
    for asset in ("calendar_series", "decanted_series", "forecast_distributions", "anomaly_tables"):
        assert [event.partition for event in materialisations(instance, asset)] == ["a", "b", "c"]


def test_a_backfill_on_a_later_night_writes_the_rows_of_the_full_run(tmp_path, out, instance):
    for days in (120, 121):
        config = write_project(tmp_path, sales("abcd", days))
        run_nightly(config, instance)
    before = contents(out)
    definitions = build_definitions(config)
    tags = {"dagster/asset_partition_range_start": "b", "dagster/asset_partition_range_end": "c"}
    assert dg.materialize(definitions.assets, instance=instance, tags=tags, run_config=QUIET).success
    assert query(out, "SELECT arg_max(n_computed, finished_at) FROM runs") == [(2,)]
    assert contents(out) == before


def test_many_groups_share_shards(tmp_path, out, instance, monkeypatch):
    monkeypatch.setattr(_names, "MAX_PARTITIONS", 3)
    monkeypatch.setattr(_names, "N_SHARDS", 2)
    run_nightly(write_project(tmp_path, sales("abc", 60)), instance)
    run_nightly(write_project(tmp_path, sales("abcdef", 60)), instance)
    assert instance.get_dynamic_partitions("shops_groups") == ["shard 00", "shard 01"]
    assert query(out, "SELECT count(DISTINCT shop) FROM forecast_quantiles") == [(6,)]


def test_a_source_out_of_reach_is_tried_again(tmp_path, out, instance, monkeypatch):
    ingest, troubles = _raw_observations.ingest, [TransientSourceError("down")] * 2

    def flaky(workspace):
        if troubles:
            raise troubles.pop()
        ingest(workspace)

    monkeypatch.setattr(_raw_observations, "ingest", flaky)
    run_nightly(write_project(tmp_path, sales("a", 60), run={"retry_seconds": 0}), instance)
    assert query(out, "SELECT n_ok FROM runs") == [(1,)]


def test_two_pipelines_merge_into_a_deployment():
    @dg.asset
    def warehouse():
        return 1

    theirs = dg.Definitions([warehouse], executor=dg.multiprocess_executor)
    ours = [
        build_definitions({"name": name, "run": {"out": name, "timezone": "Asia/Tokyo"}})
        for name in ("a b", "a-b")
    ]
    merged = dg.Definitions.merge(theirs, *ours)
    dg.Definitions.validate_loadable(merged)
    assert [schedule.execution_timezone for schedule in merged.schedules] == ["Asia/Tokyo"] * 2


def test_a_wrong_schedule_is_an_input_error():
    with pytest.raises(InputError, match=r"run\.schedule"):
        build_definitions({"run.schedule": "99 2 * * *"})


@given(st.text(min_size=1) | st.text("./|%, \n", min_size=1))
def test_partition_keys_are_legal_and_reversible(key):
    encoded = _names.partition_key(key)
    assert unquote(encoded) == key
    assert dg.StaticPartitionsDefinition([encoded]).get_partition_keys() == [encoded]
    assert "|" not in encoded


@pytest.mark.parametrize(
    ("check", "damage"),
    [
        (unique_keys, "INSERT INTO calendar FROM calendar LIMIT 1"),
        (unique_keys, "INSERT INTO stored_detector_votes FROM stored_detector_votes LIMIT 1"),
        (ordered_quantiles, "UPDATE forecast_quantiles SET value = 0 WHERE quantile = 0.9 AND step = 2"),
        (forecast_coverage, "UPDATE forecast_history SET value = value * 3"),
    ],
)
def test_the_checks_notice_damage(night, out, tmp_path, check, damage):
    for days in (100, 130):
        night(sales("abcd", days), forecast={"horizon": 28, "model": "seasonal_naive"})
    with connect(tmp_path / "spill") as warehouse:
        warehouse.execute(f"ATTACH {literal(out / 'warehouse.duckdb')} AS w; USE w")
        assert check(warehouse, load_settings(None)).passed
        warehouse.execute(damage)
        assert not check(warehouse, load_settings(None)).passed
