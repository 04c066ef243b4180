"""The `[calendar]` settings."""

import re
from collections.abc import Iterable, Iterator
from difflib import get_close_matches
from typing import Any, Literal, get_args

from pydantic import Field, field_validator

from slackwater.calendar._filling import Fill
from slackwater.calendar._frequency import WeekLabel
from slackwater.calendar._grid import grid_for
from slackwater.calendar._ranges import DateEntries
from slackwater.calendar._zones import zone_names
from slackwater.calendar.closures._listed import read_closure
from slackwater.core import Section, hide_secrets

Aggregate = Literal["none", "sum", "mean", "last", "count"]

_FORMER_ALIASES = {
    "T": "min",
    "H": "h",
    "d": "D",
    "w": "W",
    "M": "ME",
    "Q": "QE",
    "A": "YE",
    "Y": "YE",
    "AS": "YS",
}
_ALIAS_BY_WORD = {
    **{"minute": "min", "hourly": "h", "daily": "D", "day": "D", "business": "B", "weekly": "W"},
    **{"monthly": "MS", "ms": "MS", "quarterly": "QS", "yearly": "YS", "annual": "YS"},
}


class CalendarSettings(Section):
    """How each group's calendar is completed."""

    freq: str = ""
    """A pandas frequency, from minutes to years, such as 15min, h, D, B, W-MON, MS or QE. Empty: inferred."""
    aggregate: Aggregate | dict[str, Aggregate] = "none"
    """What to do with several rows in one period: sum, mean, last or count. none: refuse them if they differ.
    For several values, a table such as { orders = "count", delay = "mean" }."""
    timezone: str = ""
    """The zone of the local clock, such as Europe/Berlin. Times without an offset are read in it."""
    fill: Fill = "linear"
    """How gaps are filled."""
    max_filled: float = Field(0.25, ge=0, le=1)
    """Beyond this share of gaps, stages that need a full calendar are skipped."""
    max_records: int = Field(0, ge=0)
    """Keep only this many periods of each group, up to its last value. 0: all history."""
    holidays: str = ""
    """A country or subdivision code, such as US or US-DC. It gives the holidays and the weekend."""
    events: str | tuple[dict[str, str | tuple[str, ...]], ...] = ""
    """A file of your own events, with the columns name, start, and optionally end and group columns. Or a
    list of such tables, as in [{ name = "Sale", start = 2025-07-08, end = 2025-07-09, store = "north" }]."""
    learn_events: bool = True
    """Look for days that recur by the calendar and are unusual each time, such as paydays."""
    ignore_events: tuple[str, ...] = ()
    """Names, as in the table `events`, of events and holidays that are to count as ordinary days."""
    exclude_dates: DateEntries = ()
    """Dates ("2024-11-29") or ranges ("2020-03-15..2020-06-30") that are judged, but never learned from."""
    closed: Literal["auto", "never"] | tuple[str, ...] = "auto"
    """When groups are closed. auto: learned. Or a list such as ["Sun", "Mon-Sat 18:00-07:00", "12-25"]."""
    find_breaks: bool = True
    """Look for launches, wrong values, shocks, level shifts and ends of sales, and learn around them."""
    ignore_breaks: DateEntries = ()
    """Dates or ranges. A break that starts in one, as in the table `breaks`, counts as ordinary history."""
    week_label: WeekLabel = "auto"
    """Whether the dates of weekly rows start or end their weeks. auto: Mondays start, other days end."""

    @property
    def events_path(self) -> str:
        return self.events if isinstance(self.events, str) else ""

    @field_validator("events", mode="before")
    @classmethod
    def _events_as_text(cls, given: Any) -> Any:
        """The cells of inline events are read later, as those of a file are."""
        if isinstance(given, str):
            return hide_secrets(given)
        entries = given if isinstance(given, list | tuple) else [given]
        if not all(isinstance(entry, dict) and {"name", "start"} <= entry.keys() for entry in entries):
            raise ValueError('give a file, or a list of tables such as { name = "Sale", start = 2025-07-08 }')
        return [{key: _as_text(cell) for key, cell in entry.items()} for entry in entries]

    @field_validator("closed", mode="before")
    @classmethod
    def _check_closed(cls, closed: object) -> object:
        if closed in ("auto", "never"):
            return closed
        entries = tuple(map(str, closed if isinstance(closed, list | tuple) else [closed]))
        for entry in entries:
            read_closure(entry)
        return entries

    def aggregate_of(self, metric: str) -> Aggregate:
        """How the rows of one of `source.value` are combined."""
        return self.aggregate.get(metric, "none") if isinstance(self.aggregate, dict) else self.aggregate

    @field_validator("aggregate", mode="before")
    @classmethod
    def _check_aggregate(cls, given: Any) -> Any:
        if isinstance(given, dict):
            given = dict(_dotted(given))
        for word in given.values() if isinstance(given, dict) else [given]:
            if word not in (words := get_args(Aggregate)):
                guess = _suggestion(str(word), {one: one for one in words} | {"average": "mean"})
                raise ValueError(f"{word!r} is not one of {', '.join(map(repr, words))}.{guess}")
        return given or "none"

    @field_validator("freq")
    @classmethod
    def _check_freq(cls, freq: str) -> str:
        if not freq:
            return freq
        alias = re.sub(r"^(\d*)(\w+)", lambda m: m[1] + _FORMER_ALIASES.get(m[2], m[2]), freq.strip())
        try:
            grid_for(alias)
        except ValueError:
            raise ValueError(
                f"{freq!r} is not a frequency from minutes to years.{_suggestion(freq, _ALIAS_BY_WORD)} "
                "Examples: 15min, h, D, B (business days), W-MON, MS (month start), ME, QS, YS."
            ) from None
        return alias

    @field_validator("timezone")
    @classmethod
    def _check_timezone(cls, zone: str) -> str:
        if not zone or zone in zone_names():
            return zone
        spellings = {part.lower(): name for name in zone_names() for part in (name, name.split("/")[-1])}
        raise ValueError(
            f"{zone!r} is not a time zone.{_suggestion(zone, spellings)} Examples: UTC, America/New_York."
        )

    @field_validator("holidays")
    @classmethod
    def _check_holidays(cls, code: str) -> str:
        if not code:
            return code
        from holidays import registry

        countries = {entry[1]: entry for entry in registry.COUNTRIES.values()}
        country, _, part = code.strip().partition("-")
        country = country.upper().replace("UK", "GB") if len(country) == 2 else country.upper()
        if country not in countries:
            spellings = {name.lower(): iso for iso, entry in countries.items() for name in entry}
            raise ValueError(
                f"{code!r} is not a country code with known holidays.{_suggestion(country, spellings)} "
                "Examples: US, US-DC, DE-BY."
            )
        return f"{country}-{_subdivision(country, part)}" if part else country


def _dotted(table: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """A column such as dep.delay arrives as a table within the table."""
    for name, item in table.items():
        yield from _dotted(item, f"{prefix}{name}.") if isinstance(item, dict) else [(prefix + name, item)]


def _as_text(cell: object) -> object:
    return (
        [_as_text(each) for each in cell]
        if isinstance(cell, list | tuple)
        else ""
        if cell is None
        else str(cell)
    )


def _subdivision(country: str, part: str) -> str:
    import holidays

    calendar = holidays.country_holidays(country)
    known: Iterable[str] = calendar.subdivisions
    for name in known:
        if name.lower() == part.lower():
            return name
    spellings = {name.lower(): f"{country}-{iso}" for name, iso in calendar.subdivisions_aliases.items()}
    raise ValueError(
        f"{country} has no subdivision {part!r}.{_suggestion(part, spellings)} "
        f"Use {country} alone{', or one of: ' + ', '.join(known) if known else ''}."
    )


def _suggestion(given: str, meaning_by_spelling: dict[str, str]) -> str:
    nearest = get_close_matches(given.lower(), meaning_by_spelling, n=1)
    return f" Did you mean {meaning_by_spelling[nearest[0]]!r}?" if nearest else ""
