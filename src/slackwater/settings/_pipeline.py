"""The settings of one pipeline."""

from typing import Any, Literal, Self
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import Field, field_validator, model_validator

from slackwater.calendar import CalendarSettings
from slackwater.core import Section
from slackwater.settings._anomalies import AnomalySettings
from slackwater.settings._backtest import BacktestSettings
from slackwater.settings._decant import DecantSettings
from slackwater.settings._forecast import ForecastSettings
from slackwater.settings._report import ReportSettings
from slackwater.settings._source import SourceSettings
from slackwater.settings._tune import TuneSettings
from slackwater.settings._whiten import WhitenSettings


class _RunSettings(Section):
    """Where, when and how the pipeline runs."""

    out: str = Field("slackwater_out", min_length=1)
    """The output folder. It holds the warehouse, the report and the dataset's history."""
    schedule: str = "0 2 * * *"
    """When the nightly job runs, as a cron line. Empty: no schedule."""
    timezone: str = "UTC"
    """The time zone of the schedule."""
    watch: bool = False
    """Start with the sensor on new source data switched on."""
    pooling: bool = True
    """false: nothing is learned across groups."""
    workers: int = Field(0, ge=0)
    """Worker processes. 0: one for each core. With 0 or 1, small work is done in the calling process."""
    dask: str = ""
    """The address of a Dask scheduler whose workers take the place of local ones."""
    group_timeout: float = Field(600, gt=0)
    """Seconds that one stage may spend on one group before that group fails."""
    refit_days: float = Field(28, ge=0)
    """Costly choices are remade when a group's data has moved on by this many days."""
    retention_days: float = Field(400, ge=0)
    """Days for which past forecasts, alerts and runs are kept. 0: for ever."""
    allow_shrink: bool = False
    """Accept a source that has lost more than half of its rows, or that retires most groups at once."""
    retired: tuple[str, ...] = ()
    """Keys of groups that are gone for good. They are left out and raise no alert."""
    retire_after_days: float = Field(0, ge=0)
    """Retire a group whose last value is this many days behind the latest. 0: never."""
    retries: int = Field(3, ge=0)
    """Further tries at a source that could not be reached."""
    retry_seconds: float = Field(5, ge=0)
    """The wait before the first of those tries. It doubles each time."""

    @field_validator("schedule")
    @classmethod
    def _is_cron(cls, line: str) -> str:
        if line and len(line.split()) != 5 and not line.startswith("@"):
            raise ValueError('a cron line has five fields, as in "0 2 * * *"')
        return line

    @field_validator("timezone")
    @classmethod
    def _is_zone(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise ValueError('no such time zone; use a name such as "Europe/Zurich"') from None
        return name


class _AlertSettings(Section):
    """Where alerts are sent."""

    url_env: str = Field("SLACKWATER_WEBHOOK_URL", pattern=r"^\w+$")
    """The environment variable that holds the webhook's URL. Where it is unset, alerts are only logged."""
    format: Literal["json", "slack"] = "json"
    """The form of the digest."""
    timeout: float = Field(10, gt=0)
    """Seconds to wait for the webhook's answer."""
    retries: int = Field(2, ge=0)
    """Further tries within a run, unless the answer is final. What is undelivered waits for the next run."""
    max_listed: int = Field(20, ge=1)
    """Alerts that the digest's text spells out. The rest are counted. Left unset, Slack gets them all."""


class _CheckSettings(Section):
    """The limits of the asset checks."""

    max_age_periods: float = Field(3, gt=0)
    """The data is fresh for this many periods, plus a day and any pause that is usual for the source."""
    max_excluded: float = Field(0.25, ge=0, le=1)
    """The largest acceptable share of groups that are excluded or failed."""
    coverage_tolerance: float = Field(0.15, gt=0, le=1)
    """How far the share of outcomes inside past forecasts' intervals may lie from the promised one."""


class Settings(Section):
    """Everything that a run can be told."""

    name: str = Field("slackwater", min_length=1)
    """Names the pipeline's assets, jobs and alerts. Pipelines in one deployment need different names."""
    source: SourceSettings = SourceSettings()
    calendar: CalendarSettings = CalendarSettings()
    decant: DecantSettings = DecantSettings()
    whiten: WhitenSettings = WhitenSettings()
    forecast: ForecastSettings = ForecastSettings()
    anomalies: AnomalySettings = AnomalySettings()
    backtest: BacktestSettings = BacktestSettings()
    tune: TuneSettings = TuneSettings()
    report: ReportSettings = ReportSettings()
    run: _RunSettings = _RunSettings()
    alerts: _AlertSettings = _AlertSettings()
    checks: _CheckSettings = _CheckSettings()

    @model_validator(mode="before")
    @classmethod
    def _add_counted_metrics(cls, given: Any) -> Any:
        """A count has no column, so `calendar.aggregate` may be the only place that names it."""
        calendar = given.get("calendar") if isinstance(given, dict) else None
        table = (
            calendar.get("aggregate") if isinstance(calendar, dict) else getattr(calendar, "aggregate", "")
        )
        if not isinstance(table, dict):
            return given
        source = given.get("source", {})
        source = source.model_dump(exclude_unset=True) if isinstance(source, Section) else source
        if not isinstance(source, dict):
            return given
        value = source.get("value") or []
        named = list(value) if isinstance(value, list | tuple) else [value]
        added = [name for name, how in table.items() if name not in named and (how == "count" or not named)]
        return given | {"source": source | {"value": [*named, *added]}}

    @model_validator(mode="after")
    def _check_scenarios(self) -> Self:
        known = self.source.covariates
        for scenario, changes in self.forecast.scenarios.items():
            if not changes:
                raise ValueError(f"forecast.scenarios.{scenario} is empty. Name a covariate and its change.")
            for name in changes.keys() - set(known) if self.source.time else ():
                raise ValueError(
                    f"forecast.scenarios.{scenario} changes {name!r}, which is not in source.covariates "
                    f"({', '.join(known) or 'none'}). Add it there, or spell it alike in both."
                )
        return self

    @model_validator(mode="after")
    def _check_aggregates(self) -> Self:
        source, table = self.source, self.calendar.aggregate
        for name in table if isinstance(table, dict) else ():
            if name not in source.value_columns:
                raise ValueError(
                    f"calendar.aggregate names {name!r}, which is not in source.value "
                    f"({', '.join(source.value_columns)}). Spell it alike in both."
                )
        if table == "count" and source.has_metrics:
            raise ValueError(
                "a count of rows would be the same for each of source.value. Give each its own "
                'calendar.aggregate, as in { orders = "count", revenue = "sum" }.'
            )
        is_counted = self.calendar.aggregate_of(source.value_name) == "count"
        if is_counted and (source.wide or source.periods_across or source.denominator or source.value_low):
            raise ValueError(
                "a count of rows goes with none of source.wide, periods_across, denominator and value_low."
            )
        return self
