"""What the pages and the notebook are both made from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

Figure = dict[str, Any]
"""Plotly's `data` and `layout` as plain dicts, which skips its slow validation. Arrays stay NumPy's."""

Trace = dict[str, Any]


@dataclass(frozen=True)
class Chart:
    name: str
    title: str
    """Says what to look for."""
    views: Mapping[str, Figure] = field(default_factory=dict)
    """The figures that the reader can switch between, by label. With none, `note` says why."""
    note: str = ""
    is_wide: bool = False
    says_nothing: bool = False
    """Whether a page leaves it out, as it does a ring at 100%. A notebook has it all the same."""


@dataclass(frozen=True)
class Chapter:
    """One part of a group's page."""

    name: str
    title: str
    findings: Sequence[str] = ()
    """Sentences that stand above the charts."""
    charts: Sequence[Chart] = ()
    absence: str = ""
    """Why the stage has nothing to show, or only an older result."""
