"""The prediction intervals that earlier nights published, read back so that forecasts can be calibrated."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import pyarrow as pa

from slackwater.group import IssuedIntervals
from slackwater.resources.store._folder import Folder
from slackwater.resources.store._history import open_history
from slackwater.settings import Settings

# These bound the memory: the latest origins of a group, and the groups that one query reads.
_ORIGINS = 250
_GROUPS_AT_ONCE = 2_000

# Only steps that are powers of two are read, since neighbouring steps say much the same.
_INTERVALS = f"""
SELECT group_key, list(ts ORDER BY origin, step) AS ts, list(step ORDER BY origin, step) AS step,
       list(lower ORDER BY origin, step) AS lower, list(upper ORDER BY origin, step) AS upper
FROM (
    SELECT group_key, origin, step, ts, any_value(value) FILTER (quantile = $low) AS lower,
           any_value(value) FILTER (quantile = $high) AS upper
    FROM history.forecast_history JOIN wanted USING (group_key)
    WHERE model = 'auto' AND quantile IN ($low, $high) AND step & (step - 1) = 0 AND ts <= last
    GROUP BY group_key, origin, step, ts
    HAVING count(*) = 2
    QUALIFY dense_rank() OVER (PARTITION BY group_key ORDER BY origin DESC) <= {_ORIGINS}
)
GROUP BY group_key
"""


class IssuedReader:
    """Gives each group's past intervals whose outcome is known. It is fastest when asked in key order.

    Tonight's own forecasts lie after the group's last value, so a rerun reads the same rows.
    """

    def __init__(self, folder: Folder, settings: Settings, lasts: Mapping[str, str | None]) -> None:
        """`lasts` holds the period of each group's last value, as ISO text."""
        forecast = settings.forecast
        self._folder, self._lasts = folder, lasts
        self._low, self._high = (min(forecast.quantiles, key=lambda q: abs(q - to)) for to in (0.1, 0.9))
        self._is_wanted = forecast.model == "auto" and forecast.auto.calibrate and self._low < self._high
        self._read: dict[str, IssuedIntervals | None] = {}

    def of(self, key: str) -> IssuedIntervals | None:
        if not (self._is_wanted and self._folder.history.exists()):
            return None
        if key not in self._read:
            self._read = self._query(sorted(other for other in self._lasts if other >= key)[:_GROUPS_AT_ONCE])
        return self._read[key]

    def _query(self, keys: list[str]) -> dict[str, IssuedIntervals | None]:
        lasts = pa.array(
            [pd.Timestamp(self._lasts[key]) for key in keys], pa.timestamp("us"), from_pandas=True
        )
        with open_history(self._folder) as connection:
            connection.register("wanted", pa.table({"group_key": keys, "last": lasts}))
            rows = connection.execute(_INTERVALS, {"low": self._low, "high": self._high}).fetchnumpy()
        found: dict[str, IssuedIntervals | None] = dict.fromkeys(keys)
        for key, *columns in zip(*rows.values(), strict=True):
            ts, step, lower, upper = map(np.asarray, columns)
            found[key] = IssuedIntervals(ts, step, lower, upper, self._high - self._low)
        return found
