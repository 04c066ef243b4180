"""The one message that a run sends, as plain JSON or for Slack."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from itertools import groupby
from typing import Any

from slackwater.settings import Settings

Entry = Mapping[str, Any]

_SLACK_SECTION = 2_900
_SLACK_BLOCKS = 50


def digest_payload(alerts: Sequence[Entry], failures: Sequence[Entry], settings: Settings) -> dict[str, Any]:
    """`alerts` are rows of the alert log, worst first. `failures` have a `run_id`, `at` and `error`."""
    lines = [f"Failure at {failure['at']} UTC: {failure['error']}" for failure in failures]
    told = _alert_lines(alerts)
    lines += told[: settings.alerts.max_listed]
    if len(told) > settings.alerts.max_listed:
        lines.append(f"... and {len(told) - settings.alerts.max_listed} more in the table alerts.")
    counts = [
        f"{n} {word}{'s' * (n != 1)}" for n, word in ((len(failures), "failure"), (len(alerts), "alert")) if n
    ]
    title = f"{settings.name}: {' and '.join(counts)}"
    if settings.alerts.format == "slack":
        return _for_slack(title, lines)
    return {
        "pipeline": settings.name,
        "text": "\n".join([title, *lines]),
        "alerts": [_as_json(alert, settings.source.groups) for alert in alerts],
        "failures": list(failures),
    }


def _alert_lines(alerts: Sequence[Entry]) -> list[str]:
    """A line for each alert, but one for all the groups that share an outage."""

    def incident(rank: int) -> tuple[Any, ...]:
        alert = alerts[rank]
        is_shared = alert["is_common"] or alert["direction"] == "missing"
        return (0, alert["started"], alert["direction"]) if is_shared else (1, rank)

    ranked = sorted(list(ranks) for _, ranks in groupby(sorted(range(len(alerts)), key=incident), incident))
    lines = []
    for ranks in ranked:
        worst = alerts[ranks[0]]
        figures = [f"{word} {_number(worst[c])}" for word, c in _FIGURES if worst[c] is not None]
        line = f"{worst['group_key']}, {_when(worst['started'])}: {worst['reason']}"
        line += f" ({', '.join(figures)})" if figures else ""
        if others := [alerts[rank]["group_key"] for rank in ranks[1:]]:
            line += f". Also {', '.join(others[:5])}" + (f" and {len(others) - 5} more" if others[5:] else "")
        lines.append(line)
    return lines


_FIGURES = (("actual", "value"), ("expected", "expected"))


def _number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def _when(ts: datetime) -> str:
    return ts.isoformat(" ", "minutes").removesuffix(" 00:00")


def _as_json(alert: Entry, groups: Sequence[str]) -> dict[str, Any]:
    plain = {key: cell.isoformat() if isinstance(cell, datetime) else cell for key, cell in alert.items()}
    return plain | {"labels": dict(zip(groups, alert["labels"], strict=False))}


def _for_slack(title: str, lines: Sequence[str]) -> dict[str, Any]:
    """Plain-text blocks and an escaped fallback, so that a group named <!channel> calls nobody."""
    text = "\n".join([title, *lines]).replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    sections = text.split("\n")
    if len(sections) > _SLACK_BLOCKS:
        sections[_SLACK_BLOCKS - 1 :] = ["... and more in the table alerts."]
    blocks = [
        {"type": "section", "text": {"type": "plain_text", "text": line[:_SLACK_SECTION], "emoji": False}}
        for line in sections
        if line
    ]
    return {"text": text, "mrkdwn": False, "blocks": blocks}
