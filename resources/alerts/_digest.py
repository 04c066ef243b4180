"""What a run tells the webhook, as plain JSON or for Slack, in messages of bounded size."""

import html
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from slackwater.core import format_period
from slackwater.hierarchy import account_of, leads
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
    is_counted: bool = False
    """Whether the alerts are only counted, since alerts.max_listed others are spelled out."""


def digest_items(alerts: Sequence[Row], failures: Sequence[Row], settings: Settings) -> list[Item]:
    """`alerts` are worst first. They come before the failures, so that no backlog of those delays them."""
    if settings.source.totals:
        found = leads(alerts, settings.source.groups)
        above = (None if lead == at else alerts[lead]["alert_id"] for at, lead in enumerate(found))
        alerts = [{**alert, "part_of": lead} for alert, lead in zip(alerts, above, strict=True)]
        alerts = [alert for outage in _by_outage(alerts) for alert in outage]
    if settings.alerts.format == "json":
        items = [Item([alert]) for alert in alerts]
    else:
        # Slack gets only the text, so each alert is spelled out unless the user has set a limit.
        items = [Item(outage) for outage in _by_outage(alerts)]
        limit = settings.alerts.max_listed
        if "max_listed" in settings.alerts.model_fields_set and items[limit:]:
            items[limit:] = [
                Item([alert for item in items[limit:] for alert in item.alerts], is_counted=True)
            ]
    return items + [Item(failure=failure) for failure in failures]


def digest_payload(items: Sequence[Item], settings: Settings) -> dict[str, Any]:
    """The body of one message."""
    alerts = [alert for item in items for alert in item.alerts]
    failures = [item.failure for item in items if item.failure]
    is_slack = settings.alerts.format == "slack"
    if is_slack:
        listed = [item.alerts for item in items if item.alerts and not item.is_counted]
    else:
        listed = _by_outage(alerts)[: settings.alerts.max_listed]
    counts = [
        f"{n} {word}{'s' * (n != 1)}" for n, word in ((len(failures), "failure"), (len(alerts), "alert")) if n
    ]
    lines = [f"{settings.name}: {' and '.join(counts)}"]
    lines += [_one_line(f"Failure at {failure['at']} UTC: {failure['error']}") for failure in failures]
    lines += map(_alert_line, listed)
    if n_more := len(alerts) - sum(map(len, listed)):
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


def _by_outage(alerts: Sequence[Row]) -> list[Sequence[Row]]:
    """Each alert alone, but all the groups that share an outage together. The order is kept.

    The alerts that make up a total's are together too, and the total's leads them.
    """
    outages = defaultdict(list)
    for rank, alert in enumerate(alerts):
        is_shared = alert["is_common"] or alert["direction"] == "missing"
        outage = (alert["started"], alert["direction"], alert["withdrawn_at"]) if is_shared else rank
        lead = alert.get("part_of") or (alert["alert_id"] if "causes" in alert else None)
        outages[lead or outage].append(alert)
    return [sorted(outage, key=lambda alert: bool(alert.get("part_of"))) for outage in outages.values()]


def _alert_line(outage: Sequence[Row]) -> str:
    worst, others = outage[0], [alert["group_key"] for alert in outage[1:]]
    figures = [f"{word} {_number(worst[column])}" for word, column in _FIGURES if worst[column] is not None]
    line = f"{worst['group_key']}, {format_period(worst['started'])}: {worst['reason']}"
    line += f" ({', '.join(figures)})" if figures else ""
    line += f"; {account_of(worst['causes'])}" if "causes" in worst else ""
    line += ". Since withdrawn, as the data was restated" if worst["withdrawn_at"] else ""
    if others:
        line += f". Also {', '.join(others[:5])}" + (f" and {len(others) - 5} more" if others[5:] else "")
    return f"{_one_line(line)} [{worst['alert_id']}]"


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
