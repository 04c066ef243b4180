"""How alerts follow incidents from night to night. The incidents are scripted, and days are numbers."""

from contextlib import ExitStack
from datetime import datetime, timedelta
from itertools import count

import pytest

from slackwater.resources.store import Folder, open_history
from slackwater.resources.warehouse import create_tables, number_groups, register_labels, update_alerts
from slackwater.settings import Settings
from slackwater.tables import TABLES

ZERO = datetime(2024, 1, 1)
DAY = f"TIMESTAMP '{ZERO}' + INTERVAL 1 DAY * "


class Log:
    def __init__(self, connection):
        self.connection, self.clock = connection, count()

    def night(self, last, *incidents, latest=None, gaps=(), restated=(), in_source=True, updated=False):
        """A group whose value on a day is that day's number. Each incident quotes its first day's value.

        Only the latest day is judged, and the incidents that reach it or are `updated`.
        Returns each alert as (kind, started, ended, is_withdrawn).
        """
        run, latest = self.connection.execute, latest or last
        for table in ("calendar", "stored_anomalies", "incidents", "groups", "stage_status"):
            run(f"DELETE FROM {table}")
        run(
            f"INSERT INTO calendar (group_key, ts, value, is_filled) SELECT 'g', {DAY} n, "
            "n + 0.5 * list_contains(?::INT[], n)::INT, list_contains(?::INT[], n) FROM range(?) t(n)",
            [list(restated), list(gaps), last + 1],
        )
        run(
            f"INSERT INTO stored_anomalies (group_number, ts, is_evaluated) "
            f"SELECT 0, {DAY} n, n = $1 FROM range($1 + 1) t(n)",
            [latest],
        )
        run(
            f"INSERT INTO groups (group_key, first_ts, last_ts, in_source) VALUES ('g', {DAY} 0, {DAY} ?, ?)",
            [last, in_source],
        )
        run("INSERT INTO stage_status (group_key, stage, is_current) VALUES ('g', 'anomalies', true)")
        for kind, started, ended in incidents:
            direction = {"missing": "missing", "spike": "high"}.get(kind, "low")
            value = None if kind == "missing" else started + 0.5 * (started in restated)
            run(
                "INSERT INTO incidents (group_key, kind, direction, value, is_evaluated, started, ended) "
                f"VALUES ('g', ?, ?, ?, ?, {DAY} ?, {DAY} ?)",
                [kind, direction, value, updated or ended == latest, started, ended],
            )
        seen = []
        for _ in range(2):
            now = ZERO + timedelta(hours=next(self.clock))
            update_alerts(self.connection, now, ZERO + timedelta(latest), has_webhook=True)
            seen.append(run("FROM history.alerts ORDER BY raised_at, started").fetchdf())
        assert seen[0].equals(seen[1]), "a rerun changed the alerts"
        assert seen[0].alert_id.is_unique
        days = [(seen[0][column] - ZERO).dt.days for column in ("started", "ended")]
        return list(zip(seen[0].kind, *days, seen[0].withdrawn_at.notna(), strict=True))

    def label(self, label):
        self.connection.execute("UPDATE history.alerts SET label = ?", [label])


@pytest.fixture
def log(tmp_path):
    with ExitStack() as stack:
        connection = stack.enter_context(open_history(Folder.at(tmp_path), ":memory:"))
        connection.execute("ATTACH ':memory:' AS draft; USE draft")
        number_groups(connection, Settings(), {"g": []})
        create_tables(
            connection,
            Settings(),
            [TABLES[name] for name in ("calendar", "anomalies", "incidents", "groups", "stage_status")],
        )
        register_labels(connection, {"g": []})
        yield Log(connection)


def test_an_alert_that_a_wrong_date_raised_is_withdrawn_and_hides_no_outage(log):
    log.night(30, ("missing", 31, 60), latest=60)
    assert log.night(31) == [("missing", 31, 31, True)]
    assert log.night(37, ("missing", 38, 38), latest=38)[1:] == [("missing", 38, 38, False)]


def test_it_hides_none_even_if_no_run_came_between(log):
    log.night(30, ("missing", 31, 60), latest=60)
    assert log.night(37, ("missing", 38, 38), latest=38) == [
        ("missing", 31, 31, True),
        ("missing", 38, 38, False),
    ]


def test_an_outage_is_one_alert_until_its_rows_arrive(log):
    log.night(30, ("missing", 31, 32), latest=32)
    assert log.night(31, ("missing", 32, 35), latest=35) == [("missing", 31, 35, False)]
    assert log.night(36, gaps=[32, 33]) == [("missing", 31, 33, False)]
    assert log.night(37) == [("missing", 31, 31, True)]


def test_a_vanished_group_and_its_missing_periods_are_one_alert(log):
    log.night(30, in_source=False)
    assert log.night(30, ("missing", 31, 31), latest=31, in_source=False) == [("missing", 30, 31, False)]
    assert log.night(30, latest=99, in_source=False) == [("missing", 30, 31, False)]


def test_a_spike_is_withdrawn_when_its_value_is_restated_and_not_when_the_verdict_changes(log):
    log.night(30, ("spike", 30, 30))
    assert log.night(31) == [("spike", 30, 30, False)]
    assert log.night(31, restated=[30]) == [("spike", 30, 30, True)]
    assert log.night(31) == [("spike", 30, 30, False)]


def test_a_new_fault_in_a_mended_period_is_a_new_alert(log):
    log.night(30, ("spike", 30, 30))
    log.night(30, gaps=[30])
    assert log.night(30, ("spike", 30, 30), restated=[30]) == [
        ("spike", 30, 30, True),
        ("spike", 30, 30, False),
    ]


def test_an_alert_shrinks_with_its_incident(log):
    log.night(31, ("dip", 30, 31))
    assert log.night(31, ("dip", 30, 30), restated=[31]) == [("dip", 30, 30, False)]


def test_a_dip_that_goes_on_is_one_alert_though_its_first_day_is_no_longer_flagged(log):
    log.night(30, ("dip", 30, 30))
    assert log.night(31, ("dip", 31, 31)) == [("dip", 30, 31, False)]
    assert len(log.night(33, ("dip", 33, 33))) == 2


@pytest.mark.parametrize("kind", ["level_shift", "drift", "frozen"])
def test_a_slow_fault_is_one_alert_however_its_onset_moves(log, kind):
    for night, onset in ((30, 20), (31, 24), (35, 12), (36, 29)):
        assert log.night(night, (kind, onset, night)) == [(kind, onset, night, False)]


def test_a_dip_that_becomes_a_level_shift_keeps_its_alert(log):
    log.night(30, ("dip", 30, 30))
    assert log.night(37, ("level_shift", 29, 37)) == [("level_shift", 29, 37, False)]


def test_a_level_shift_that_turns_out_to_have_been_a_long_dip_keeps_its_alert(log):
    log.night(30, ("level_shift", 20, 30))
    assert log.night(50, ("dip", 20, 30), updated=True) == [("dip", 20, 30, False)]


def test_an_old_dip_does_not_hide_a_level_shift_that_is_dated_before_it(log):
    log.night(20, ("dip", 20, 20))
    assert log.night(40, ("level_shift", 18, 40)) == [("dip", 20, 20, False), ("level_shift", 18, 40, False)]


def test_a_level_shift_hides_neither_a_dip_nor_a_second_shift(log):
    log.night(30, ("level_shift", 20, 30))
    assert len(log.night(31, ("level_shift", 20, 31), ("dip", 31, 31))) == 2
    log.night(40, ("level_shift", 20, 40))
    alerts = log.night(41, ("level_shift", 20, 36), ("level_shift", 37, 41))
    assert alerts == [("level_shift", 20, 36, False), ("dip", 31, 31, False), ("level_shift", 37, 41, False)]


def test_a_dip_labelled_as_an_incident_is_not_raised_again_as_a_level_shift(log):
    log.night(30, ("dip", 30, 30))
    log.label("incident")
    log.night(35, ("level_shift", 30, 35))
    assert log.night(60, ("level_shift", 30, 35), updated=True) == [("level_shift", 30, 35, False)]


def test_a_label_keeps_its_periods_and_an_accepted_level_hides_no_new_one(log):
    log.night(30, ("level_shift", 20, 30))
    log.label("incident")
    assert log.night(32, ("level_shift", 25, 32)) == [("level_shift", 20, 32, False)]
    log.label("expected")
    assert log.night(36, ("level_shift", 31, 36)) == [
        ("level_shift", 20, 32, False),
        ("level_shift", 31, 36, False),
    ]
