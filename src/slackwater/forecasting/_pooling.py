"""What the forecasters learn across groups."""

from typing import Any

from slackwater._stage import Groups, Pool
from slackwater.config import Settings


def pool_forecasts(groups: Groups, settings: Settings, remembered: Any) -> Pool:
    return Pool()
