"""The `[backtest]` settings."""

from slackwater._section import Section


class BacktestSettings(Section):
    """The rolling origins of `slackwater backtest`."""
