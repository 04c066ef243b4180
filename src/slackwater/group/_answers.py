"""What the user said of a group's alerts, with `slackwater label`."""

from dataclasses import dataclass
from typing import Literal

import pandas as pd


@dataclass(frozen=True)
class Answer:
    """The label of one alert."""

    started: pd.Timestamp
    ended: pd.Timestamp
    """The first and the last period of the alert, as in `GroupSeries.ts`."""
    kind: str
    """As in `incidents.kind`."""
    label: Literal["expected", "incident"]
    """expected: this is normal for the group. incident: no stage may learn from these periods."""
