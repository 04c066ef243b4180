"""The `[calendar]` settings."""

from pydantic import Field

from slackwater._section import Section
from slackwater.calendar._filling import Fill


class CalendarSettings(Section):
    """How each group's calendar is completed."""

    freq: str = ""
    """A pandas frequency, from minutes to years. Empty: inferred."""
    fill: Fill = "linear"
    """How gaps are filled."""
    max_filled: float = Field(0.25, ge=0, le=1)
    """Beyond this share of gaps, stages that need a full calendar are skipped."""
    max_records: int = Field(0, ge=0)
    """Keep only this many of the latest periods of each group. 0: all history."""
    holidays: str = ""
    """A country or subdivision code, such as US or US-DC."""
