"""`slackwater label`, and what the stages are given of it."""

import pytest
from running import query, sales

from slackwater import decanting
from slackwater.resources import Pipeline
from slackwater.resources.store import Folder, saved_settings
from slackwater.resources.warehouse import refresh_report

LABELS = "SELECT label, note FROM alerts WHERE shop = 'b' AND started = '2024-02-29'"
QUICK = {"only": ["anomalies"], "run": {"pooling": False}}


def spiked(days=60):
    data = sales("ab", days)
    data.loc[(data.shop == "b") & (data.date == "2024-02-29"), "sales"] *= 5
    return data


@pytest.fixture
def alert_id(night, out):
    night(spiked(), **QUICK)
    [(found,)] = query(out, LABELS.replace("label, note", "alert_id"))
    return found


def test_a_label_shows_at_once_reaches_the_stages_and_can_be_changed(
    command, night, out, alert_id, monkeypatch
):
    decant, given = decanting.decant_group, []
    monkeypatch.setattr(decanting, "decant_group", lambda group: given.append(group) or decant(group))

    assert command("label", alert_id, "incident", "--note", "the till's fault; --")[0] == 0
    assert query(out, LABELS) == [("incident", "the till's fault; --")]
    assert set().union(*night(spiked(), **QUICK).values()) == {"b"}
    [group] = given
    assert [(answer.label, answer.kind) for answer in group.answers] == [("incident", "spike")]
    assert (group.series.is_excluded.nonzero()[0].tolist(), group.choices) == ([59], None)
    assert night(spiked(), **QUICK) == {}

    assert command("label", f"[{alert_id}]", "expected")[0] == 0
    (out / "history.duckdb").unlink()
    night(spiked(61), only=["decant"], run={"retention_days": 1e-9})
    assert query(out, LABELS) == [("expected", None)]
    assert [answer.label for answer in given[-1].answers] == ["expected"]
    assert not given[-1].series.is_excluded.any()


def test_a_label_given_during_a_run_does_not_wait_and_shows_when_it_ends(command, out, alert_id):
    folder = Folder.at(out)
    with Pipeline(saved_settings(folder)).open():
        for label in ("expected", "incident"):
            status, said, _ = command("label", alert_id, label)
        assert (status, "A run is in progress" in said) == (0, True)
        assert query(out, LABELS) == [(None, None)]
    assert query(out, LABELS) == [("incident", None)]
    assert not list(folder.labels.iterdir())

    status, _, said = command("label", "../nope", "expected")
    assert (status, "no alert with the id '../nope'" in said) == (2, True)
    with folder.locked(print):
        pages = refresh_report(folder, ["b"])
    assert all(alert_id in page.read_text(encoding="utf-8") for page in pages)
