"""The settings of one pipeline. Each section is declared beside the code that reads it."""

from slackwater._section import Section
from slackwater.anomalies._settings import AnomalySettings
from slackwater.backtesting._settings import BacktestSettings
from slackwater.calendar._settings import CalendarSettings
from slackwater.decanting._settings import DecantSettings
from slackwater.forecasting._settings import ForecastSettings
from slackwater.ingest._settings import SourceSettings
from slackwater.report._settings import ReportSettings
from slackwater.tuning._settings import TuneSettings
from slackwater.whitening._settings import WhitenSettings

__all__ = ["Settings"]


class RunSettings(Section):
    """Where and how the pipeline runs."""

    pooling: bool = True
    """false: nothing is learned across groups."""


class Settings(Section):
    """Everything that a run can be told."""

    name: str = "slackwater"
    """Names the pipeline's assets, jobs and alerts."""
    source: SourceSettings = SourceSettings()
    calendar: CalendarSettings = CalendarSettings()
    decant: DecantSettings = DecantSettings()
    whiten: WhitenSettings = WhitenSettings()
    forecast: ForecastSettings = ForecastSettings()
    anomalies: AnomalySettings = AnomalySettings()
    backtest: BacktestSettings = BacktestSettings()
    tune: TuneSettings = TuneSettings()
    report: ReportSettings = ReportSettings()
    run: RunSettings = RunSettings()
