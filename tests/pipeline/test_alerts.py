from datetime import datetime

import pytest
from running import query, sales, write_project

from slackwater import InputError
from slackwater.pipelines._run_command import run_nightly
from slackwater.resources._workspace import Pipeline
from slackwater.resources.alerts._digest import digest_payload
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


@pytest.mark.parametrize("answer", [500, 302, None])
def test_an_undelivered_alert_waits_for_the_next_run(night, out, webhook, answer):
    webhook.answers = [answer]
    night(with_spikes(), alerts=ONCE)
    assert query(out, "SELECT DISTINCT delivery FROM alerts") == [("pending",)]
    [(notes,)] = query(out, "SELECT notes FROM runs")
    assert "kept for the next run" in notes
    assert "secret-token" not in notes
    night(with_spikes(), alerts=ONCE)
    assert [len(digest["alerts"]) for digest in webhook.received] == [2]


def test_delivery_is_retried_within_a_run(night, webhook):
    webhook.answers = [503]
    night(with_spikes())
    assert len(webhook.received) == 1


def test_a_failed_run_is_told_once_even_if_the_webhook_was_down(night, tmp_path, webhook):
    webhook.answers = [500]
    broken = load_settings(write_project(tmp_path, sales("a"), source={"value": "nope"}, alerts=ONCE))
    with pytest.raises(InputError):
        run_nightly(Pipeline(broken))
    for _ in range(2):
        night(sales("a"), only=["decant"])
    [digest] = webhook.received
    assert "nope" in digest["failures"][0]["error"]


def alert(key, **changes):
    row = {"group_key": key, "labels": [key], "started": datetime(2024, 1, 1), "direction": "low"}
    return row | {"reason": "low", "value": 1.0, "expected": 2.0, "is_common": False} | changes


def test_an_outage_is_one_line():
    alerts = [alert("a", is_common=True), alert("b"), alert("c", is_common=True)]
    assert digest_payload(alerts, [], load_settings(None))["text"].splitlines() == [
        "slackwater: 3 alerts",
        "a, 2024-01-01: low (actual 1, expected 2). Also c",
        "b, 2024-01-01: low (actual 1, expected 2)",
    ]


def test_slack_gets_text_as_text_and_within_its_limits():
    settings = load_settings({"alerts": {"format": "slack", "max_listed": 500}})
    payload = digest_payload([alert(f"<!channel> {n}") for n in range(80)], [], settings)
    assert "<!channel>" not in str(payload)
    assert "&lt;!channel&gt; 0" in payload["text"]
    assert len(payload["blocks"]) == 50
