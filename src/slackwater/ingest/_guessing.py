"""Guess what a table's columns mean."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Guess:
    settings: dict[str, dict[str, Any]]
    """By section, as in a settings file."""
    notes: tuple[str, ...]
    """What was guessed, and why."""
