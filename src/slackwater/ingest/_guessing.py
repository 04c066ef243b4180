"""Guess what a table's columns mean."""

import re
from dataclasses import dataclass
from typing import Any

from slackwater.core import InputError
from slackwater.ingest._ledger import listing, quote
from slackwater.ingest._observing import observe
from slackwater.ingest._parts import Reader, Request, loosely
from slackwater.ingest._sample import Sample
from slackwater.settings import Settings, SourceSettings

_TIME_WORDS = "date|time|timestamp|datetime|ts|ds|dt|day|week|month|quarter|year|period|datum|zeit|fecha"
_VALUE_WORDS = (
    "value|y|target|sales|revenue|amount|demand|count|orders|units|quantity|qty"
    "|rate|conc|concentration|result(measure(value)?|va)?"
)
_DRIVER_WORDS = (
    "spend|ads?|advertising|marketing|flow|discharge|q|price|promo|promotion|temp|temperature|load|driver"
)
_GROUP_WORDS = "(series|group|site|station|store|unique)(id|no|name)?"
_LABEL_WORDS = (
    "id|key|code|no|number|index|row|zip|sku|year|month|week|weekday|day|hour|lat|lon|latitude|longitude"
)


@dataclass(frozen=True)
class Guess:
    settings: dict[str, dict[str, Any]]
    """By section, as in a settings file."""
    notes: tuple[str, ...]
    """What was guessed, and why."""


def guess(read: Reader, settings: Settings) -> Guess:
    """Fill in what `settings` leaves open, then read the source that way to learn its frequency."""
    given = settings.source
    sample = Sample.of(read, Request.of(settings).source)
    if not sample.columns:
        raise InputError("The source is empty: it has no rows of data. Check the export, or source.path.")
    notes: list[str] = []
    time = given.time or _time(sample, notes)
    clock = given.time_of_day or sample.time_of_day(time)
    if clock and not given.time_of_day:
        notes.append(f"The time of day is {quote(clock)}: it parts the rows of one date.")
    when = [time, clock] if clock else [time]
    groups = list(given.groups) or _groups(sample, when, notes)
    numbers = [
        name
        for name, column in sample.columns.items()
        if column.is_number and name not in (*when, *groups, *given.number_columns)
    ]
    numbers = [name for name in numbers if not _is_named(name, _LABEL_WORDS, last=True)] or numbers
    source: dict[str, Any] = {
        "time": time,
        **({"time_of_day": clock} if clock else {}),
        "value": given.value,
        "groups": groups,
        "covariates": list(given.covariates),
    }
    if given.wide:
        source["wide"] = True
    elif not given.value and not groups and _looks_wide(sample, numbers):
        notes.append(
            f"Each of {listing(numbers, 5)} is a group (source.wide): none of them stands out as the value."
        )
        source |= {"wide": True, "groups": ["series"], "value": "value"}
    else:
        source |= _measures(sample, numbers, notes)
    guessed = settings.model_copy(
        update={"source": SourceSettings.model_validate(given.model_dump() | source)}
    )
    freq = _frequency(read, guessed, notes)
    return Guess({"source": source, "calendar": {"freq": freq} if freq else {}}, tuple(notes))


def _is_named(name: str, words: str, last: bool = False) -> bool:
    parts = re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())
    return any(re.fullmatch(words, part) for part in (parts[-1:] if last else parts))


def _time(sample: Sample, notes: list[str]) -> str:
    found = {name: column for name, column in sample.columns.items() if column.is_time}
    if not found:
        raise InputError(
            f"No column holds dates or times that can be read. The columns are {listing(sample.columns)}. "
            "Name the time with --time, and say how it is written with source.date_format."
        )
    # Bare numbers may be anything, and a column of one date is the day of the export.
    time = max(
        found,
        key=lambda name: (
            found[name].n_distinct > 1,
            _is_named(name, _TIME_WORDS) + 1.5 * (not found[name].is_number),
        ),
    )
    others = [name for name in found if name != time and not found[name].is_number]
    rivals = f"; so does {listing(others)}" if others else ""
    example = quote(found[time].cells[0].removesuffix(".000000").removesuffix(" 00:00:00"))
    notes.append(f"The time is {quote(time)}: it holds dates such as {example}{rivals}.")
    return time


def _groups(sample: Sample, when: list[str], notes: list[str]) -> list[str]:
    if not sample.has_repeats(when):
        named = [
            name
            for name, column in sample.columns.items()
            if re.fullmatch(_GROUP_WORDS, loosely(name)) and 10 * column.n_distinct <= len(column.codes)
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
    telling = any(_is_named(name, f"{_VALUE_WORDS}|{_DRIVER_WORDS}") for name in numbers)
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
        sampled = sample.columns[value].filled < 0.5 and len(others) == 1
        drivers = [name for name in others if sampled or _is_named(name, _DRIVER_WORDS)]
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
    passive = [name for name in numbers if not _is_named(name, f"{_DRIVER_WORDS}|low")] or numbers
    reasons = {
        "it is the only column of numbers": numbers if len(numbers) == 1 else [],
        "its name says so": [name for name in passive if re.fullmatch(_VALUE_WORDS, loosely(name))],
        "it has results below a limit": [
            name for name in passive if any("<" in cell for cell in columns[name].cells)
        ],
        "its name suggests it": [name for name in passive if _is_named(name, _VALUE_WORDS)],
        "it is sampled less often than the other numbers": [
            name for name in passive if columns[name].filled < 0.5
        ],
        "it is the first column of numbers that is not named like a driver": passive,
    }
    why, (value, *_) = next((why, names) for why, names in reasons.items() if names)
    notes.append(f"The value is {quote(value)}: {why}.")
    return value


def _frequency(read: Reader, settings: Settings, notes: list[str]) -> str:
    """The one that all groups share, if any. What keeps the source from being read becomes a note."""
    try:
        observations = observe(read, settings)
    except InputError as error:
        notes.append(f"Read this way, the source needs attention. {error}")
        return settings.calendar.freq
    notes += observations.notes
    found = {group.freq for group in observations.groups}
    if settings.calendar.freq or len(found) > 1:
        return settings.calendar.freq
    (freq,) = found
    notes.append(f"The frequency is {freq}, from the spacing of the times.")
    return freq
