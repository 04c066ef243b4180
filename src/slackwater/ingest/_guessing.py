"""Guess what a table's columns mean."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from slackwater.core import InputError
from slackwater.ingest._event_logs import is_event_log, propose
from slackwater.ingest._guessing_times import guess_times
from slackwater.ingest._headings import loosely
from slackwater.ingest._ledger import listing, quote
from slackwater.ingest._observing import observe
from slackwater.ingest._parts import Reader, Request
from slackwater.ingest._sample import Sample
from slackwater.ingest._spool import Spool
from slackwater.ingest._vocabulary import DRIVER_WORDS, GROUP_WORDS, LABEL_WORDS, VALUE_WORDS, is_named
from slackwater.settings import Settings, load_settings

_OCCASION_WORDS = "promo|promotion|campaign|offer"


@dataclass(frozen=True)
class Guess:
    settings: dict[str, dict[str, Any]]
    """By section, as in a settings file."""
    notes: tuple[str, ...]
    """What was guessed, and why."""


def guess(read: Reader, settings: Settings, spool: Spool) -> Guess:
    """Fill in what `settings` leaves open, then read the source that way to learn its frequency."""
    given = settings.source
    sample = Sample.of(read, Request.of(settings).source)
    if not sample.columns:
        raise InputError("The source is empty: it has no rows of data. Check the export, or source.path.")
    notes: list[str] = []
    source = guess_times(sample, notes)
    when = [*np.atleast_1d(source["time"]).tolist(), *filter(None, [source.get("time_of_day")])]
    calendar: dict[str, Any] = {}
    if source.get("periods_across"):
        source |= {"groups": list(given.groups) or _rows_as_groups(sample, when, notes)}
    else:
        about_groups: list[str] = []
        groups = list(given.groups[:-1] if given.has_metrics else given.groups) or _groups(
            sample, when, about_groups
        )
        held = [name for name in groups if name in sample.columns]
        numbers = _numbers(sample, [*when, *held])
        is_counted = "count" in map(settings.calendar.aggregate_of, given.value_columns or [""])
        if is_counted or (
            not given.wide and is_event_log(sample, when, held, [*given.value_columns, *numbers])
        ):
            columns, calendar = propose(sample, when, _numbers(sample, when), settings, notes)
            source |= columns
        else:
            notes += about_groups
            source |= _series(sample, groups, numbers, notes)
    guessed = load_settings(settings, {"source": source, "calendar": calendar})
    if freq := _frequency(read, guessed, spool, notes):
        calendar["freq"] = freq
    return Guess({"source": source, "calendar": calendar}, tuple(notes))


def _numbers(sample: Sample, taken: list[str]) -> list[str]:
    """The columns that could be a value or a covariate. Ids and parts of a date are, if nothing else is."""
    taken = [*taken, *sample.source.number_columns]
    numbers = [name for name, column in sample.columns.items() if column.is_number and name not in taken]
    return [name for name in numbers if not is_named(name, LABEL_WORDS, last=True)] or numbers


def _series(sample: Sample, groups: list[str], numbers: list[str], notes: list[str]) -> dict[str, Any]:
    given = sample.source
    source: dict[str, Any] = {"value": given.value, "groups": groups, "covariates": list(given.covariates)}
    if given.wide:
        return source | {"wide": True}
    if not given.value and not groups and _looks_wide(sample, numbers):
        notes.append(
            f"Each of {listing(numbers, 5)} is a group (source.wide): none of them stands out as the value."
        )
        return source | {"wide": True, "groups": ["series"], "value": "value"}
    source |= _measures(sample, numbers, notes)
    texts = [
        name
        for name, column in sample.columns.items()
        if is_named(name, _OCCASION_WORDS) and name not in groups and column.cells
        if not column.is_number and not column.is_time and 1 < column.n_distinct <= 50
    ]
    if texts and not given.covariates:
        notes.append(f"The text in {listing(texts)} names occasions, so it is a covariate with categories.")
        source["covariates"] = [*source["covariates"], *texts]
    return source


def _rows_as_groups(sample: Sample, when: list[str], notes: list[str]) -> list[str]:
    groups = sample.labels_beside_periods(when)
    notes.append(
        f"The groups are {listing(groups)}: they tell the rows apart." if groups else "There is one group."
    )
    return groups


def _groups(sample: Sample, when: list[str], notes: list[str]) -> list[str]:
    if not sample.has_repeats(when):
        named = [
            name
            for name, column in sample.columns.items()
            if re.fullmatch(GROUP_WORDS, loosely(name)) and 10 * column.n_distinct <= len(column.codes)
        ]
        notes.append(
            f"The groups are {listing(named)}, by name: times do not repeat."
            if named
            else "There is one group: times do not repeat."
        )
        return named
    telling = sample.telling_columns(when)
    if not telling:
        notes.append(
            "No group column was found: times repeat, but no column of labels tells those rows apart."
        )
        return []
    wider = sample.coarser_columns(telling)
    groups = [name for name in sample.columns if name in (*telling, *wider)]
    notes.append(f"The groups are {listing(groups)}: each has one row for each time.")
    return groups


def _looks_wide(sample: Sample, numbers: list[str]) -> bool:
    telling = any(is_named(name, f"{VALUE_WORDS}|{DRIVER_WORDS}") for name in numbers)
    return len(numbers) >= 3 and not telling and all(sample.columns[name].filled >= 0.25 for name in numbers)


def _measures(sample: Sample, numbers: list[str], notes: list[str]) -> dict[str, Any]:
    given = sample.source
    value = given.value_name if given.value else _value(sample, numbers, notes)
    found: dict[str, Any] = {"value": given.value or value}
    lower = given.value_low or next((name for name in numbers if loosely(name) == f"{loosely(value)}low"), "")
    if lower:
        found["value_low"] = lower
        notes += [] if given.value_low else [f"The value's lower bound is {quote(lower)}, by its name."]
    others = [name for name in numbers if name not in (value, lower)]
    if others and not given.covariates:
        sampled = (
            sample.columns[sample.source.value_columns[0] if given.value else value].filled < 0.5
            and len(others) == 1
        )
        drivers = [name for name in others if sampled or is_named(name, DRIVER_WORDS)]
        found["covariates"] = drivers
        if drivers:
            why = "it is given between the samples" if sampled else "such names usually drive a value"
            notes.append(f"The covariates are {listing(drivers)}: {why}. The first is decanted.")
        if unused := [name for name in others if name not in drivers]:
            notes.append(
                f"Not used: {listing(unused, 10)}. Add any that explains the value to source.covariates."
            )
    return found


def _value(sample: Sample, numbers: list[str], notes: list[str]) -> str:
    if not numbers:
        raise InputError(
            f"No column holds numbers to analyse. The columns are {listing(sample.columns)}. "
            "Name one with --value."
        )
    columns = sample.columns
    passive = [name for name in numbers if not is_named(name, f"{DRIVER_WORDS}|low")] or numbers
    reasons = {
        "it is the only column of numbers": numbers if len(numbers) == 1 else [],
        "its name says so": [name for name in passive if re.fullmatch(VALUE_WORDS, loosely(name))],
        "it has results below a limit": [
            name for name in passive if any("<" in cell for cell in columns[name].cells)
        ],
        "its name suggests it": [name for name in passive if is_named(name, VALUE_WORDS)],
        "it is sampled less often than the other numbers": [
            name for name in passive if columns[name].filled < 0.5
        ],
        "it is the first column of numbers that is not named like a driver": passive,
    }
    why, (value, *_) = next((why, names) for why, names in reasons.items() if names)
    notes.append(f"The value is {quote(value)}: {why}.")
    return value


def _frequency(read: Reader, settings: Settings, spool: Spool, notes: list[str]) -> str:
    """The one that all groups share, if any. What keeps the source from being read becomes a note."""
    try:
        observations = observe(read, settings, spool)
    except InputError as error:
        notes.append(f"Read this way, the source needs attention. {error}")
        return settings.calendar.freq
    notes += observations.notes
    found = {group.freq for group in observations.groups.outlines}
    if settings.calendar.freq or len(found) > 1:
        return settings.calendar.freq
    (freq,) = found
    notes.append(f"The frequency is {freq}, from the spacing of the times.")
    return freq
