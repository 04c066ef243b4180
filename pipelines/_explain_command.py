"""`slackwater explain`: what was expected of a group in one period, why, and what came."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import pandas as pd

from slackwater.anomalies import figure
from slackwater.calendar import Frequency
from slackwater.core import InputError, format_period
from slackwater.hierarchy import ALL, account_of
from slackwater.ingest import group_labels
from slackwater.pipelines._arguments import output_folder
from slackwater.pipelines._terminal import say
from slackwater.report import group_name
from slackwater.resources.store import Connection, named_rows, published_settings, read_warehouse
from slackwater.resources.warehouse import with_causes
from slackwater.settings import SourceSettings

_Row = dict[str, Any]


def explain_period(out: Path | None, group: str, on: str | None) -> None:
    with read_warehouse(output_folder(out)) as warehouse:
        source = published_settings(warehouse).source
        key = _find_group(warehouse, group, source)
        for line in _lines(warehouse, key, on, source):
            say(line)


def _find_group(warehouse: Connection, asked: str, source: SourceSettings) -> str:
    """By its key, its name in the report, or labels that only it has, as in west or region=west.

    A total wins over its parts.
    """
    keys = [row["group_key"] for row in named_rows(warehouse, "SELECT group_key FROM groups ORDER BY 1")]
    named = {group_name(key, source): key for key in keys} | {key: key for key in keys}
    if asked in named:
        return named[asked]
    wanted = [word.strip() for word in asked.replace("/", ",").split(",")]
    matches: dict[int, list[str]] = {}
    for key in keys:
        labels = group_labels(key, len(source.groups))
        spellings = {*labels, *(f"{name}={label}" for name, label in zip(source.groups, labels, strict=True))}
        if all(word in spellings or (word in ("all", "total") and ALL in labels) for word in wanted):
            matches.setdefault(labels.count(ALL), []).append(key)
    best = matches[max(matches)] if matches else []
    if len(best) == 1:
        return best[0]
    near = best or get_close_matches(asked, keys, n=5, cutoff=0)
    problem = f"{len(best):,} groups match" if best else "There is no group"
    raise InputError(f"{problem} {asked!r}. Give a key of the table groups, such as {', '.join(near[:5])}.")


def _lines(warehouse: Connection, key: str, on: str | None, source: SourceSettings) -> Iterator[str]:
    ts = _period(warehouse, key, on)
    at = "WHERE group_key = ? AND ts = ?"
    yield f"{group_name(key, source)}, {format_period(ts)} ({ts:%A})"
    if verdict := named_rows(warehouse, f"SELECT * FROM anomalies {at}", key, ts):
        yield from _verdict(verdict[0], source)
        during = "SELECT * FROM incidents WHERE group_key = ? AND ? BETWEEN started AND ended"
        for incident in with_causes(warehouse, named_rows(warehouse, during, key, ts)):
            yield from _incident(incident)
        estimated = (
            "SELECT part FROM total_adjustments WHERE kind = 'estimated' AND ? BETWEEN started AND ended"
        )
        yield from _estimates(key, [row["part"] for row in named_rows(warehouse, estimated, ts)], source)
    else:
        [forecast] = named_rows(warehouse, f"SELECT * FROM forecast_summary {at}", key, ts)
        yield (
            f"Forecast {figure(forecast['median'])}, and eight times in ten between "
            f"{figure(forecast['lower_80'])} and {figure(forecast['upper_80'])}, "
            f"from the values up to {format_period(forecast['origin'])}."
        )
        for event in named_rows(
            warehouse, "SELECT name, effect FROM events WHERE group_key = ? AND next_ts = ?", key, ts
        ):
            size = (
                "has not happened before" if event["effect"] is None else f"is usually {event['effect']:+.0%}"
            )
            yield f"It holds {event['name']}, which {size}."


def _period(warehouse: Connection, key: str, on: str | None) -> datetime:
    """The judged or forecast period that holds the time `on`; by default the latest that was judged."""
    query = """SELECT ts, true AS is_judged FROM anomalies WHERE group_key = $1
               UNION ALL SELECT ts, false FROM forecast_summary WHERE group_key = $1 ORDER BY ts"""
    rows = named_rows(warehouse, query, key)
    if not rows:
        told = named_rows(
            warehouse, "SELECT reason FROM stage_status WHERE group_key = ? AND stage = 'anomalies'", key
        )
        why = told[0]["reason"] if told else "run the stages forecast or anomalies first"
        raise InputError(f"{key} has neither verdicts nor a forecast: {why}.")
    if on is None:
        return max((row["ts"] for row in rows if row["is_judged"]), default=rows[0]["ts"])
    try:
        moment = datetime.fromisoformat(on).replace(tzinfo=None)
    except ValueError:
        raise InputError(f"--on {on!r} is no date. Write it as 2025-06-14 or 2025-06-14T09:00.") from None
    if not (held := _holding(warehouse, key, moment, [row["ts"] for row in rows])):
        first, last = (format_period(row["ts"]) for row in (rows[0], rows[-1]))
        raise InputError(f"{key} has no period that holds {on}. Its periods run from {first} to {last}.")
    return held


def _holding(
    warehouse: Connection, key: str, moment: datetime, periods: Sequence[datetime]
) -> datetime | None:
    if moment in periods:
        return moment
    [group] = named_rows(warehouse, "SELECT freq FROM groups WHERE group_key = ?", key)
    calendar = published_settings(warehouse).calendar
    is_summed = calendar.freq and calendar.aggregate != "none"
    start, stop = Frequency(group["freq"], "end" if is_summed else calendar.week_label).bounds(
        pd.DatetimeIndex(periods)
    )
    return next(
        (ts for ts, first, end in zip(periods, start, stop, strict=True) if first <= moment < end), None
    )


def _verdict(row: _Row, source: SourceSettings) -> Iterator[str]:
    if row["expected"] is not None:
        usual = (
            ""
            if None in (row["lower"], row["upper"])
            else f"; from {figure(row['lower'])} to {figure(row['upper'])} is usual"
        )
        yield f"Expected {figure(row['expected'])}{usual}."
    parts = {
        "level": "the recent level",
        "season": "the season",
        "event": "holidays, events and closures",
        "driver": " and ".join(source.covariates) or "the driver",
        "common": "the move of the other groups",
    }
    for name, words in parts.items():
        part = row.get(f"expected_{name}")
        if part is not None and (name == "level" or abs(part) > 5e-4 * abs(row["expected"])):
            yield f"  {'+' * (name != 'level' and part > 0) + figure(part):>12}  {words}"
    came = "No value came" if row["value"] is None else f"{figure(row['value'])} came"
    yield f"{came}: {row['reason']}." if row["is_anomaly"] else f"{came}, which is no anomaly."
    if not row["is_evaluated"]:
        yield "The latest run did not judge this period, so these figures come from a fit that has seen it."


def _incident(incident: _Row) -> Iterator[str]:
    if incident["ended"] > incident["started"]:
        span = f"{format_period(incident['started'])} to {format_period(incident['ended'])}"
        yield f"It is part of an incident from {span}: {incident['reason']}."
    if account := account_of(incident.get("causes", ())):
        yield f"Cause: {account}."


def _estimates(key: str, parts: Sequence[str], source: SourceSettings) -> Iterator[str]:
    labels = group_labels(key, len(source.groups))
    pairs = ((part, zip(labels, group_labels(part, len(labels)), strict=True)) for part in parts)
    own = [part for part, pair in pairs if all(label in (ALL, other) for label, other in pair)]
    if own and ALL in labels:
        more = f" and {len(own) - 5:,} more" if own[5:] else ""
        yield f"The total holds estimates for {', '.join(own[:5])}{more}, which had no value."
