"""Sizes past which a source is refused, since they are far likelier to be a mistake than data."""

MAX_GROUPS = 2_000_000
MAX_SHORT_GROUPS = 5_000
"""Groups too short to analyse, where nineteen in twenty groups are."""
MAX_PERIODS = 5_000_000
"""For one group: nine years of minutes."""
MAX_LINE = 4_000_000
"""In characters."""
