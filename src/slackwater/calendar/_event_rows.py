"""The rows of the tables `events` and `event_periods`."""

from dataclasses import dataclass, fields

import numpy as np
import pandas as pd

from slackwater.calendar._features import Features
from slackwater.calendar._ranges import Spans
from slackwater.calendar._series import GroupSeries
from slackwater.calendar.effects._terms import Event
from slackwater.core import Bools, Columns


@dataclass(frozen=True)
class _Row:
    name: str
    source: str
    effect: float
    n_seen: int
    next_ts: pd.Timestamp | None


def event_rows(series: GroupSeries, features: Features) -> Columns:
    """Every holiday, declared event, learned event and closed date, as the whole record shows it."""
    rows: dict[str, _Row] = {}
    is_past = np.arange(len(series.ts)) <= series.last
    for closed in series.closures().dates:
        seen = _count(series, closed.spans, series.is_closed & is_past)
        source = "holiday" if closed.is_holiday else "learned"
        rows[closed.name] = _Row(closed.name, source, -1.0, seen, _next(series, closed.spans))
    for event in features.events:
        if event.name not in rows:
            row = _row(series, features, event)
            if row.n_seen or row.next_ts is not None or event.source == "declared":
                rows[event.name] = row
    return {field.name: [getattr(row, field.name) for row in rows.values()] for field in fields(_Row)}


def event_period_rows(series: GroupSeries, features: Features) -> Columns:
    """The periods up to the last value that hold an event, with its name."""
    periods = series.first + np.flatnonzero((features.is_holiday | features.is_event)[series.span])
    return {"ts": series.ts.values[periods], "name": features.name[periods]}


def _row(series: GroupSeries, features: Features, event: Event) -> _Row:
    periods, learnable = series.periods(), series.learnable
    at = periods.overlaps(event.spans).period
    at = at[learnable[at]]
    effect = float(np.expm1(event.borrowed)) if event.borrowed else np.nan
    n_seen = _count(series, event.spans, learnable)
    if event.term:
        effect, n_seen = features.effect_of(event.term), n_seen or int(learnable.sum())
    elif len(at):
        effect = features.effect_in(at)
    return _Row(event.name, event.source, effect, n_seen, _next(series, event.spans))


def _count(series: GroupSeries, spans: Spans, periods: Bools) -> int:
    """The spans that touch any of these periods."""
    found = series.periods().overlaps(spans)
    return len(set(found.span[periods[found.period]].tolist()))


def _next(series: GroupSeries, spans: Spans) -> pd.Timestamp | None:
    """The first period after the last value that one of the spans touches."""
    now = series.periods().stop[series.last]
    coming = spans.start[spans.stop > now]
    if not len(coming):
        return None
    start = max(int(coming.min()), int(now))
    last, seconds = pd.Timestamp(series.ts.values[series.last]), series.freq.seconds
    if series.freq.is_subdaily or series.freq.alias == "D":
        moment = pd.Timestamp(start, unit="us")
        if series.timezone:
            local = moment.tz_localize(series.timezone, ambiguous=True, nonexistent="shift_forward")
            moment = local.tz_convert("UTC").tz_localize(None)
        step = pd.Timedelta(seconds=seconds)
        return last + max((moment - last) // step, 1) * step
    future = series.freq.after(last, int((start - now) / 1e6 / seconds * 1.05) + 3)
    return future[series.freq.bounds(future)[1].asi8.searchsorted(start, side="right")]
