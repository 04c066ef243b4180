"""What a worker does with a batch of groups."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa

from slackwater.calendar import GroupSeries, RawGroup
from slackwater.core import digest, encode
from slackwater.resources.store import VOTES, IndexEntry, Segment, Segments, State, pack, votes_by_period
from slackwater.resources.workers._parcels import Common, Parcel
from slackwater.settings import Settings
from slackwater.stages import STAGES, Outcome, attempt, attempt_calendar, call_quietly, describe
from slackwater.tables import stack

T = TypeVar("T")

# Remembered choices are remade when a series has this many times the values that they were made on, which
# a young series reaches before run.refit_days. The value is a judgement, which no benchmark chose.
_GROWTH_THAT_REMAKES_CHOICES = 1.25


@dataclass(frozen=True)
class Computed:
    """One batch's results, with each group's index entry."""

    segment: Segment | dict[str, bytes]
    """The segment as the worker wrote it, or its files where the worker cannot reach the store."""
    entries: dict[str, IndexEntry]
    cpu_seconds: float = 0.0


def compute_batch(parcels: Sequence[Parcel], common: Common, stage: str) -> Computed:
    """Run `stage` on each group of a batch."""
    began = time.process_time()
    tables, states, entries = {}, {}, {}
    for parcel in _fetched(parcels, common):
        try:
            outcome, entry = _compute(parcel, stage, common)
            tables[parcel.key] = _as_stored(outcome.tables)
            state = State(
                *(None if part is None else encode(part) for part in (outcome.carry, outcome.choices))
            )
        except (TypeError, ValueError, AttributeError, ImportError) as error:
            # An input cannot be decoded, or a result cannot be stored. The next run starts afresh.
            outcome, entry, state = Outcome("failed", describe(error)), parcel.entry, State()
            tables[parcel.key] = {}
        main = outcome.tables.get(STAGES[stage].main_table)
        n_rows = 0 if main is None else main.num_rows
        entries[parcel.key] = replace(entry, status=outcome.status, reason=outcome.reason, n_rows=n_rows)
        states[parcel.key] = state
    files = pack(stack(tables), states)
    segment = Segments(common.store).write(stage, files) if common.store else files
    return Computed(segment, entries, time.process_time() - began)


def map_batch(
    parcels: Sequence[Parcel], common: Common, function: Callable[..., T], arguments: Sequence[Any]
) -> tuple[list[tuple[str, T]], float]:
    """`Groups.map` on one batch: the keys with their results, and the CPU seconds spent."""
    began = time.process_time()
    results = [
        (parcel.key, result)
        for parcel in _fetched(parcels, common)
        for result in call_quietly(function, parcel.open(common), *arguments)
    ]
    return results, time.process_time() - began


def _as_stored(tables: dict[str, pa.Table]) -> dict[str, pa.Table]:
    if VOTES.name not in tables:
        return tables
    return tables | {VOTES.name: votes_by_period(tables[VOTES.name], tables["anomalies"])}


def _fetched(parcels: Sequence[Parcel], common: Common) -> Sequence[Parcel]:
    if common.store is None:
        return parcels
    segments = Segments(common.store)
    return [parcel.fetched(segments) for parcel in parcels]


def _compute(parcel: Parcel, stage: str, common: Common) -> tuple[Outcome, IndexEntry]:
    entry = parcel.entry
    if parcel.raw is not None:
        return _compute_calendar(parcel, parcel.raw, common.settings)
    if "series" not in parcel.encoded:
        return Outcome("skipped", entry.reason), entry
    group = parcel.open(common)
    last = group.series.ts[group.series.last]
    if entry.chosen_through and pd.Timestamp(entry.chosen_through) > last:
        group = replace(group, choices=None)
    outcome = attempt(stage, common.settings, group)
    if outcome.choices is None:
        return outcome, replace(entry, choice_id=entry.context, chosen_through=None)
    is_kept = outcome.choices is group.choices or outcome.keeps_date
    return outcome, entry if is_kept else _chosen_now(entry, group.series)


def _compute_calendar(parcel: Parcel, raw: RawGroup, settings: Settings) -> tuple[Outcome, IndexEntry]:
    """The calendar has no choices itself, but decides when those of all later stages are remade.

    Every later stage's context holds the calendar's `choice_id`.
    """
    outcome = attempt_calendar(raw, settings, parcel.plain["answers"])
    series = outcome.carry
    if series is None or _choices_stand(parcel.entry, series, raw, settings):
        return outcome, parcel.entry
    details = {"history": _history_digest(series, series.last, raw), "n_observed": int(series.observed.sum())}
    return outcome, _chosen_now(replace(parcel.entry, details=details), series)


def _chosen_now(entry: IndexEntry, series: GroupSeries) -> IndexEntry:
    through = series.ts[series.last].isoformat()
    choice_id = digest(entry.context, through, entry.details.get("history"))
    return replace(entry, chosen_through=through, choice_id=choice_id)


def _choices_stand(entry: IndexEntry, series: GroupSeries, raw: RawGroup, settings: Settings) -> bool:
    """Whether the series is still the one that choices were made on, with only a little more at its end."""
    if entry.chosen_through is None:
        return False
    through = pd.Timestamp(entry.chosen_through)
    age = series.ts[series.last] - through
    return bool(
        (age == pd.Timedelta(0) or pd.Timedelta(0) < age < pd.Timedelta(days=settings.run.refit_days))
        and series.observed.sum() <= _GROWTH_THAT_REMAKES_CHOICES * entry.details["n_observed"]
        and _history_digest(series, int(np.searchsorted(series.ts, through)), raw) == entry.details["history"]
    )


def _history_digest(series: GroupSeries, period: int, raw: RawGroup) -> str:
    """A hash of the series as it was known at `period`, and of the events that the user declared for it."""
    return digest(encode(series.as_of(period)), encode(raw.events))
