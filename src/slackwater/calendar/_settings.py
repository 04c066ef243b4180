"""The `[calendar]` settings."""

import re
from collections.abc import Iterable
from difflib import get_close_matches
from typing import Literal

from pydantic import Field, field_validator

from slackwater.calendar._filling import Fill
from slackwater.calendar._grid import grid_for
from slackwater.calendar._zones import zone_names
from slackwater.core import Section

Aggregate = Literal["none", "sum", "mean", "last"]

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
    aggregate: Aggregate = "none"
    """What to do with several rows in one period: sum, mean or last. none: refuse them if they differ."""
    timezone: str = ""
    """The zone of the local clock, such as Europe/Berlin. Times without an offset are read in it."""
    fill: Fill = "linear"
    """How gaps are filled."""
    max_filled: float = Field(0.25, ge=0, le=1)
    """Beyond this share of gaps, stages that need a full calendar are skipped."""
    max_records: int = Field(0, ge=0)
    """Keep only this many periods of each group, up to its last value. 0: all history."""
    holidays: str = ""
    """A country or subdivision code, such as US or US-DC."""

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
