"""Guess where a table keeps its times: in one column, spread over several, or in its headings."""

import re
from functools import partial
from typing import Any

from slackwater.core import InputError
from slackwater.ingest._date_columns import read_date_part
from slackwater.ingest._headings import loosely
from slackwater.ingest._ledger import listing, quote
from slackwater.ingest._period_headings import date_part_headings, period_headings
from slackwater.ingest._sample import Sample
from slackwater.ingest._vocabulary import TIME_WORDS, date_part_named, is_named


def guess_times(sample: Sample, notes: list[str]) -> dict[str, Any]:
    """`time`, and where they apply `time_of_day` and `periods_across`. What is set stays."""
    given, header = sample.source, list(sample.columns)
    periods = list(period_headings(header).values())
    # Beside a column of dates, headings such as 2001 number the groups of a wide table.
    is_across = periods and not (_full_dates(sample) and all(text.isdecimal() for text in periods))
    if is_across and not given.wide and (given.periods_across or not given.time):
        notes.append(f"The headings from {periods[0]} to {periods[-1]} are periods (source.periods_across).")
        return {"time": given.time or "period", "periods_across": True}
    named = [name for name in given.date_columns if name in sample.columns]
    spread = [
        name for name in spread_date(sample) if name not in (*given.label_columns, *given.number_columns)
    ]
    # A year that is named is completed too, or its months would pass for twelve groups.
    dates = (spread if set(named) < set(spread) else named) or [_time(sample, notes)]
    if dates != named and dates == spread:
        notes.append(f"The time is {'spread over ' * (len(dates) > 1)}{listing(dates)}, by name.")
    found: dict[str, Any] = {"time": dates if len(dates) > 1 else dates[0]}
    part, headings = date_part_headings(header)
    completes = {"month": "year", "quarter": "year", "day": "month"}.get(part)
    if (
        headings
        and not given.wide
        and not given.number_columns
        and completes in (None, date_part_named(dates[-1]))
    ):
        notes.append(
            f"The headings give the {part}, for each row's {listing(dates)} (source.periods_across)."
        )
        return found | {"periods_across": True}
    if clock := given.time_of_day or sample.time_of_day(dates):
        found["time_of_day"] = clock
        notes += (
            []
            if given.time_of_day
            else [f"The time of day is {quote(clock)}: it parts the rows of one date."]
        )
    return found


def _full_dates(sample: Sample) -> list[str]:
    """Bare numbers may be anything, and a column of one date is the day of the export."""
    return [
        name
        for name, one in sample.columns.items()
        if one.is_time and not one.is_number and one.n_distinct > 1
    ]


def spread_date(sample: Sample) -> list[str]:
    """A column of years and those that complete it, unless one column holds the whole date."""
    years = [name for name, one in sample.columns.items() if date_part_named(name) == "year" and one.is_time]
    parts = _date_parts(sample)
    if dated := _full_dates(sample):
        # Months such as 2024-01 are completed by a column of days.
        months = [name for name in dated if date_part_named(name) == "month"]
        columns = [months[0], parts["day"]] if months == dated and "day" in parts else []
    elif not years:
        columns = []
    else:
        combinations = (("month", "day"), ("day of year",), ("week",), ("month",), ("quarter",), ())
        chosen: tuple[str, ...] = next(names for names in combinations if parts.keys() >= set(names))
        if chosen[-1:] in (("day",), ("day of year",)) and parts.keys() >= {"hour", "minute"}:
            chosen = (*chosen, "hour", "minute")
        columns = [years[0], *(parts[part] for part in chosen)]
    # A date written as a number, such as 20240131, says more than the year beside it.
    is_finer = (
        one.is_time and is_named(name, "date|datum|timestamp") and one.n_distinct > 1
        for name, one in sample.columns.items()
        if name not in columns
    )
    return [] if not dated and any(is_finer) else columns


def _date_parts(sample: Sample) -> dict[str, str]:
    """The columns that are named like a part of a date and hold one, by that part."""
    found: dict[str, str] = {}
    for name, column in sample.columns.items():
        part = date_part_named(name)
        if loosely(name) in ("period", "periode"):
            # The US Bureau of Labor Statistics writes M01 or Q01.
            part = "month" if all(re.match(r"\s*[MQ]\d", cell) for cell in column.cells) else ""
        elif loosely(name) in ("min", "mm") and "hour" in found:
            part = "minute"
        elif part == "day" and not {"month", "week"} & set(map(date_part_named, sample.columns)):
            part = "day of year"
        if part not in ("", "year") and column.mostly(partial(_holds, part)):
            found.setdefault(part, name)
    return found


def _holds(part: str, cell: str) -> bool:
    return read_date_part(cell, part) >= 0


def _time(sample: Sample, notes: list[str]) -> str:
    found = {name: column for name, column in sample.columns.items() if column.is_time}
    if not found:
        raise InputError(
            f"No column holds dates or times that can be read. The columns are {listing(sample.columns)}. "
            "Name the time with --time, and say how it is written with source.date_format."
        )
    time = max(
        found,
        key=lambda name: (
            found[name].n_distinct > 1,
            is_named(name, TIME_WORDS) + 1.5 * (not found[name].is_number),
        ),
    )
    others = [name for name in found if name != time and not found[name].is_number]
    rivals = f"; so does {listing(others)}" if others else ""
    example = quote(found[time].cells[0].removesuffix(".000000").removesuffix(" 00:00:00"))
    notes.append(f"The time is {quote(time)}: it holds dates such as {example}{rivals}.")
    return time
