"""What a worker does with a batch of groups. It reads no file and writes none."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from slackwater.calendar import GroupSeries
from slackwater.core import decode, digest, encode
from slackwater.group import Group
from slackwater.resources.store import Record, State, pack
from slackwater.settings import Settings
from slackwater.stages import STAGES, Outcome, attempt, call_quietly, describe
from slackwater.tables import stack

T = TypeVar("T")

# A young series outgrows its choices sooner than the cadence would remake them.
_OUTGROWN = 1.25


@dataclass(frozen=True)
class Common:
    """What all groups of a stage are given."""

    settings: Settings
    latest: pd.Timestamp | None = None
    shared: bytes | None = None


@dataclass(frozen=True)
class Parcel:
    """One group's inputs, still encoded."""

    key: str
    data: bytes | None
    """The `RawGroup` for the calendar stage, and the `GroupSeries` for the others."""
    effect: bytes | None = None
    rhythm: bytes | None = None
    own: bytes | None = None
    judged_through: pd.Timestamp | None = None
    choices: bytes | None = None
    record: Record = Record("")  # noqa: RUF009
    """The new fingerprint and context, with the earlier choices' identity if they still stand."""

    def open(self, common: Common) -> Group:
        effect, rhythm, choices, shared, own = (
            None if blob is None else decode(blob)
            for blob in (self.effect, self.rhythm, self.choices, common.shared, self.own)
        )
        assert self.data is not None
        return Group(
            decode(self.data), common.settings, effect, rhythm, choices, shared, own, common.latest,
            self.judged_through,
        )  # fmt: skip


@dataclass(frozen=True)
class Computed:
    files: dict[str, bytes]
    records: dict[str, Record]
    cpu_seconds: float = 0.0


def compute_batch(parcels: Sequence[Parcel], common: Common, stage: str) -> Computed:
    began = time.process_time()
    tables, states, records = {}, {}, {}
    for parcel in parcels:
        try:
            outcome, record = _compute(parcel, stage, common)
            state = State(
                *(None if part is None else encode(part) for part in (outcome.carry, outcome.choices))
            )
        except (TypeError, ValueError, AttributeError, ImportError) as error:
            # Rows kept from another release no longer decode, or a result cannot be stored.
            outcome, record, state = Outcome("failed", describe(error)), parcel.record, State()
        main = outcome.tables.get(STAGES[stage].main_table)
        n_rows = 0 if main is None else main.num_rows
        records[parcel.key] = replace(record, status=outcome.status, reason=outcome.reason, n_rows=n_rows)
        tables[parcel.key], states[parcel.key] = outcome.tables, state
    return Computed(pack(stack(tables), states), records, time.process_time() - began)


def map_batch(
    parcels: Sequence[Parcel], common: Common, function: Callable[..., T], arguments: Sequence[Any]
) -> tuple[list[tuple[str, T]], float]:
    began = time.process_time()
    results = [
        (p.key, result) for p in parcels for result in call_quietly(function, p.open(common), *arguments)
    ]
    return results, time.process_time() - began


def _compute(parcel: Parcel, stage: str, common: Common) -> tuple[Outcome, Record]:
    record, settings = parcel.record, common.settings
    if parcel.data is None:
        return Outcome("skipped", record.reason), record
    if stage == "calendar":
        outcome = attempt(stage, settings, decode(parcel.data), settings.calendar)
        if outcome.carry is None or _choices_stand(record, outcome.carry, settings):
            return outcome, record
        series = outcome.carry
        details = {"history": _history_digest(series, series.last), "n_observed": int(series.observed.sum())}
        return outcome, _chosen_now(replace(record, details=details), series)
    group = parcel.open(common)
    last = group.series.ts[group.series.last]
    if record.chosen_through and pd.Timestamp(record.chosen_through) > last:
        group = replace(group, choices=None)
    outcome = attempt(stage, settings, group)
    if outcome.choices is None:
        return outcome, replace(record, choice_id=record.context, chosen_through=None)
    return outcome, record if outcome.choices is group.choices else _chosen_now(record, group.series)


def _chosen_now(record: Record, series: GroupSeries) -> Record:
    through = series.ts[series.last].isoformat()
    choice_id = digest(record.context, through, record.details.get("history"))
    return replace(record, chosen_through=through, choice_id=choice_id)


def _choices_stand(record: Record, series: GroupSeries, settings: Settings) -> bool:
    """Whether the series is still the one that choices were made on, with only a little more at its end.

    The calendar has no choices itself. Every later stage's context holds its `choice_id`, so this one
    decision remakes them all.
    """
    if record.chosen_through is None:
        return False
    through = pd.Timestamp(record.chosen_through)
    age = series.ts[series.last] - through
    return bool(
        (age == pd.Timedelta(0) or pd.Timedelta(0) < age < pd.Timedelta(days=settings.run.refit_days))
        and series.observed.sum() <= _OUTGROWN * record.details["n_observed"]
        and _history_digest(series, int(np.searchsorted(series.ts, through))) == record.details["history"]
    )


def _history_digest(series: GroupSeries, period: int) -> str:
    return digest(encode(series.as_of(period)))
