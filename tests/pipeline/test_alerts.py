from datetime import datetime, timedelta

import pandas as pd
import pytest
from running import query, sales, write_project

from slackwater import InputError
from slackwater.pipelines._run_command import run_nightly
from slackwater.resources import _publishing
from slackwater.resources._workspace import Pipeline
from slackwater.settings._loading import load_settings

ONCE = {"retries": 0, "timeout": 0.3}


def with_spikes(days=120, groups="abcdefgh"):
    data = sales(groups, days)
    for shop, factor in ((groups[1], 1.6), (groups[4], 5)):
        data.loc[(data.shop == shop) & (data.date == "2024-04-29"), "sales"] *= factor
    return data


def test_one_digest_worst_first_and_never_again(night, out, webhook):
    night(with_spikes())
    [digest] = webhook.received
    assert [alert["group_key"] for alert in digest["alerts"]] == ["e", "b"]
    worst = digest["alerts"][0]
    assert worst["value"] / worst["expected"] == pytest.approx(5, rel=0.2)
    assert worst["labels"] == {"shop": "e"}
    assert worst["reason"] in digest["text"]
    night(with_spikes())
    night(with_spikes(121), anomalies={"eval_periods": 3})
    sent = [alert["alert_id"] for digest in webhook.received for alert in digest["alerts"]]
    assert len(sent) == len(set(sent))
    assert query(out, "SELECT count(*) FROM alerts WHERE started = '2024-04-29' AND delivery = 'sent'") == [
        (2,)
    ]


@pytest.mark.parametrize("answer", [500, None])
def test_an_undelivered_alert_waits_for_the_next_run(night, out, webhook, answer):
    webhook.answers = [answer]
    night(with_spikes(), alerts=ONCE)
    assert query(out, "SELECT DISTINCT delivery FROM alerts") == [("pending",)]
    [(notes,)] = query(out, "SELECT notes FROM runs")
    assert "kept for the next run" in notes
    assert "secret-token" not in notes
    night(with_spikes(), alerts=ONCE)
    assert [len(digest["alerts"]) for digest in webhook.received] == [2]


def test_a_failed_run_is_told_once_even_if_the_webhook_was_down(night, tmp_path, webhook):
    webhook.answers = [500]
    broken = load_settings(write_project(tmp_path, sales("a"), source={"value": "nope"}, alerts=ONCE))
    with pytest.raises(InputError):
        run_nightly(Pipeline(broken))
    for _ in range(2):
        night(sales("a"), only=["decant"])
    [digest] = webhook.received
    assert "nope" in digest["failures"][0]["error"]


def failures(webhook):
    return [failure["error"] for digest in webhook.received for failure in digest["failures"]]


def test_a_source_that_goes_stale_is_told_once_each_time(night, out, webhook, monkeypatch):
    def run_on(day, days):
        monkeypatch.setattr(_publishing, "_now", lambda: datetime(2024, 1, 1, 2) + timedelta(days=day))
        night(sales("a", days), only=["calendar"])
        [(notes,)] = query(out, "SELECT arg_max_null(notes, finished_at) FROM runs")
        return "gone stale" in (notes or ""), len(failures(webhook))

    nights = [(50, 30), (51, 51), (56, 51), (57, 51), (58, 58), (70, 58)]
    told = [(False, 0), (False, 0), (True, 1), (True, 1), (False, 1), (True, 2)]
    assert [run_on(*night) for night in nights] == told
    assert "of 2024-02-20, is 6.1 days old" in failures(webhook)[0]


def test_a_weekend_without_rows_is_not_stale(night, out, monkeypatch):
    hours = pd.date_range("2024-01-01", "2024-02-02 17:00", freq="h")
    hours = hours[(hours.day_of_week < 5) & (hours.hour >= 9) & (hours.hour <= 17)]
    data = sales("a", len(hours)).assign(date=hours)
    for now in (datetime(2024, 2, 5, 8), datetime(2024, 2, 7, 8)):
        monkeypatch.setattr(_publishing, "_now", lambda now=now: now)
        night(data, only=["calendar"])
    assert query(out, "SELECT is_fresh FROM runs ORDER BY finished_at") == [(True,), (False,)]


def test_a_failed_check_is_told_when_it_begins_to_fail(night, webhook):
    tiny = pd.concat([sales("a", 30), sales("b", 2)])
    counts = []
    for data in (tiny, tiny, sales("ab", 30), pd.concat([sales("a", 40), sales("b", 2)])):
        night(data, only=["calendar"])
        counts.append(len(failures(webhook)))
    assert counts == [1, 1, 1, 2]
    assert failures(webhook)[0] == "The check share_excluded failed. 1 of 2 groups are excluded or failed."
