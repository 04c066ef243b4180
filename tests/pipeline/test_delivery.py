"""What the webhook gets, and what is done with its answers."""

import json
from datetime import UTC, datetime, timedelta
from email.utils import format_datetime

import pytest

from slackwater.resources.alerts import DeliveryError, _webhook, queue_failure, send_digest
from slackwater.settings import load_settings


def alert(key, **changes):
    row = {"alert_id": f"id-{key}", "group_key": key, "labels": [key], "started": datetime(2024, 1, 1)}
    row |= {"direction": "low", "reason": "low", "value": 1.0, "expected": 2.0}
    return row | {"is_common": False, "withdrawn_at": None} | changes


def many(n):
    return [alert(f"g{number}") for number in range(n)]


@pytest.fixture
def waits(monkeypatch):
    slept = []
    monkeypatch.setattr(_webhook.time, "sleep", slept.append)
    return slept


@pytest.fixture
def send(out, webhook, waits):
    """Returns the ids that were marked as sent, and the error if there was one."""

    def call(alerts, failures=0, **section):
        settings, sent = load_settings({"run.out": str(out), "alerts": section}), []
        for number in range(failures):
            queue_failure(settings, f"run-{number}", f"fault {number}.\nIts second line")
        try:
            send_digest(settings, alerts, sent.extend)
        except DeliveryError as error:
            return sent, str(error)
        return sent, ""

    return call


def test_an_outage_is_one_line_and_each_line_gives_an_id(send, webhook):
    send([alert("a", is_common=True), alert("b", withdrawn_at=datetime.min), alert("c", is_common=True)])
    assert webhook.received[0]["text"].splitlines() == [
        "slackwater: 2 incidents",
        "2 groups, 2024-01-01: 2 below expected in all: a (-1), c (-1). a: low (actual 1, expected 2) [id-a]",
        "b, 2024-01-01: low (actual 1, expected 2). Since withdrawn, as the data was restated [id-b]",
        "Answer an alert with: slackwater label ID expected|incident",
    ]


def test_each_message_of_a_long_digest_gives_the_whole_count(send, webhook):
    send(many(45), format="slack")
    assert [message["text"].splitlines()[0] for message in webhook.received] == [
        f"slackwater: 45 incidents, {n} of them in this message" for n in (40, 5)
    ]


def test_a_score_that_json_cannot_hold_blocks_nothing(send, webhook):
    assert send([alert("a", score=float("inf"))]) == (["id-a"], "")
    assert webhook.received[0]["alerts"][0]["score"] is None


@pytest.mark.parametrize("status", [408, 429, 500, 503])
def test_a_passing_fault_is_tried_again(send, webhook, waits, status):
    webhook.answers = [status, status]
    assert send(many(1)) == (["id-g0"], "")
    assert waits == [1, 2]


@pytest.mark.parametrize("as_date", [False, True])
def test_retry_after_is_waited_for(send, webhook, waits, as_date):
    until = format_datetime(datetime.now(UTC) + timedelta(seconds=100), usegmt=True)
    webhook.answers = [(429, {"Retry-After": until if as_date else "100"}, "")]
    assert send(many(1)) == (["id-g0"], "")
    assert waits == [pytest.approx(100, abs=30)]


def test_a_long_retry_after_leaves_the_digest_to_the_next_run(send, webhook, waits):
    webhook.answers = [(503, {"Retry-After": "3600"}, "")]
    sent, error = send(many(1))
    assert (sent, waits, len(webhook.times)) == ([], [], 1)
    assert "3,600 s" in error


@pytest.mark.parametrize("status", [302, 400, 403, 404, 410])
def test_a_final_answer_is_not_retried_and_its_body_is_told_without_the_url(send, webhook, status):
    webhook.answers = [(status, {}, f"channel_is_archived\nat {webhook.url} " + "x" * 9999)]
    sent, error = send(many(3))
    assert (sent, len(webhook.times)) == ([], 1)
    assert f'status {status} ("channel_is_archived at' in error
    assert "secret-token" not in error
    assert len(error) < 400


def test_only_the_batches_that_were_accepted_are_marked(send, webhook):
    webhook.answers = [200, 500]
    sent, error = send(many(250), retries=0)
    assert sent == [row["alert_id"] for row in webhook.received[0]["alerts"]]
    assert (len(sent), "status 500" in error) == (100, True)


def test_a_batch_that_is_too_large_is_halved_and_one_huge_alert_blocks_no_other(send, webhook):
    webhook.limit = 5_000
    sent, error = send([alert("huge", reason="x" * 9999), *many(40)], failures=2)
    assert sent == [row["alert_id"] for row in many(40)]
    assert "status 413" in error
    assert sum(len(digest["failures"]) for digest in webhook.received) == 2


def test_slack_gets_every_alert_and_failure_as_text_and_within_its_limits(send, webhook, out):
    alerts = [alert(f"<!channel> {number}", alert_id=f"id-{number}") for number in range(70)]
    sent, _ = send(alerts, failures=60, format="slack")
    blocks = json.dumps([message["blocks"] for message in webhook.received])
    assert [blocks.count(f"[{one}]") for one in sent] == [1] * 70
    assert [blocks.count(f"fault {number}.") for number in range(60)] == [1] * 60
    assert max(len(message["blocks"]) for message in webhook.received) <= 50
    assert "<!channel>" not in str(webhook.received)
    assert not list(out.glob("outbox/*.json"))


@pytest.mark.parametrize("form", ["json", "slack"])
def test_alerts_beyond_max_listed_are_counted(send, webhook, form):
    sent, _ = send(many(60), format=form, max_listed=2)
    [message] = webhook.received
    assert (len(sent), message["text"].count("[id-")) == (60, 2)
    assert "and 58 more" in message["text"]
