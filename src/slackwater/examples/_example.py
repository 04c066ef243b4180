"""What every example consists of."""

from dataclasses import dataclass
from typing import Any

import pandas as pd


@dataclass(frozen=True)
class Example:
    data: pd.DataFrame
    """As a user's export would be."""
    truth: pd.DataFrame
    """What generated each row of `data`, to check results against."""
    settings: dict[str, Any]
    query: str
    """A first question to ask of the warehouse."""
