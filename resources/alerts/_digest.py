"""What a run tells the webhook, as plain JSON or for Slack, in messages of bounded size."""

import html
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from typing import Any

from slackwater.hierarchy import SharedIncident, rank_incidents
from slackwater.settings import Settings

Row = Mapping[str, Any]

ITEMS_IN_A_MESSAGE = {"json": 100, "slack": 40}
"""A hundred alerts are about 60 kB of JSON. Slack takes 50 blocks, and each line is one."""

# Slack cuts a message's text at 40,000 characters and refuses a block of more than 3,000.
_LONGEST_LINE = 900
_SLACK_SECTION = 2_900
_FIGURES = (("actual", "value"), ("expected", "expected"))
_HINT = "Answer an alert with: slackwater label ID expected|incident"


@dataclass(frozen=True)
class Item:
    """The smallest part of a digest, which is never split between messages."""

    alerts: Sequence[Row] = ()
    """Rows of the table `alerts`."""
    failure: Row | None = None
    """It has a `run_id`, `at` and `error`."""
    incidents: Sequence[SharedIncident] = ()
    """The incidents that the alerts belong to."""
    is_counted: bool = False
    """Whether the incidents are only counted, since alerts.max_listed others are spelled out."""
    n_in_digest: int = 0
    """The number of incidents in all the messages of the digest."""


def digest_items(alerts: Sequence[Row], failures: Sequence[Row], settings: Settings) -> list[Item]:
    """What matters most comes first. Failures come last, so that no backlog of those delays an alert."""
    incidents = rank_incidents(alerts, settings)
    item = partial(Item, n_in_digest=len(incidents))
    if settings.alerts.format == "json":
        items = [
            item([{**alert, "part_of": None if alert is one.lead else one.lead["alert_id"]}], incidents=[one])
            for one in incidents
            for alert in one.rows
        ]
    else:
        # Slack gets only the text, so each incident is spelled out unless the user has set a limit.
        items = [item(one.rows, incidents=[one]) for one in incidents]
        limit = settings.alerts.max_listed
        if "max_listed" in settings.alerts.model_fields_set and (rest := incidents[limit:]):
            items[limit:] = [item([row for one in rest for row in one.rows], incidents=rest, is_counted=True)]
    return items + [Item(failure=failure) for failure in failures]


def digest_payload(items: Sequence[Item], settings: Settings) -> dict[str, Any]:
    """The body of one message."""
    alerts = [alert for item in items for alert in item.alerts]
    failures = [item.failure for item in items if item.failure]
    is_slack = settings.alerts.format == "slack"
    incidents = list({id(one): one for item in items for one in item.incidents}.values())
    n_listed = sum(len(item.incidents) for item in items if not item.is_counted)
    listed = incidents[: n_listed if is_slack else settings.alerts.max_listed]
    n_in_digest = max((item.n_in_digest for item in items), default=0)
    counts = [
        f"{n:,} {word}{'s' * (n != 1)}"
        for n, word in ((len(failures), "failure"), (n_in_digest, "incident"))
        if n
    ]
    share = f", {len(incidents):,} of them in this message" if len(incidents) < n_in_digest else ""
    lines = [f"{settings.name}: {' and '.join(counts)}{share}"]
    lines += [_one_line(f"Failure at {failure['at']} UTC: {failure['error']}") for failure in failures]
    lines += map(_incident_line, listed)
    if n_more := len(incidents) - len(listed):
        lines.append(f"... and {n_more} more in the table alerts.")
    lines += [_HINT] if alerts else []
    if is_slack:
        return _for_slack(lines)
    return {
        "pipeline": settings.name,
        "text": "\n".join(lines),
        "alerts": [_as_json(alert, settings.source.groups) for alert in alerts],
        "failures": failures,
    }


def _incident_line(incident: SharedIncident) -> str:
    lead = incident.lead
    figures = [f"{word} {_number(lead[column])}" for word, column in _FIGURES if lead[column] is not None]
    line = incident.line(f" ({', '.join(figures)})" if figures else "")
    line += ". Since withdrawn, as the data was restated" if lead["withdrawn_at"] else ""
    return f"{_one_line(line)} [{lead['alert_id']}]"


def _one_line(text: str) -> str:
    line = " ".join(text.splitlines())
    return line if len(line) <= _LONGEST_LINE else f"{line[:_LONGEST_LINE]}..."


def _number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def _as_json(alert: Row, groups: Sequence[str]) -> dict[str, Any]:
    plain = {key: _json_cell(cell) for key, cell in alert.items()}
    return plain | {"labels": dict(zip(groups, alert["labels"], strict=False))}


def _json_cell(cell: Any) -> Any:
    """JSON has no dates and no infinity."""
    if isinstance(cell, datetime):
        return cell.isoformat()
    return None if isinstance(cell, float) and not math.isfinite(cell) else cell


def _for_slack(lines: Sequence[str]) -> dict[str, Any]:
    """Plain-text blocks and an escaped fallback, so that a group named <!channel> calls nobody."""
    escaped = [html.escape(line, quote=False) for line in lines]
    blocks = [
        {"type": "section", "text": {"type": "plain_text", "text": line[:_SLACK_SECTION], "emoji": False}}
        for line in escaped
    ]
    return {"text": "\n".join(escaped), "mrkdwn": False, "blocks": blocks}
