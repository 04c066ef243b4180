"""The stages and the poolings, in the order in which they run.

The nightly run, the Dagster assets, the DataFrame functions and the backtests all take the order from here.
Functions are named and not imported, so that a process loads only the methods that it runs.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from slackwater.settings import Settings


@dataclass(frozen=True)
class Stage:
    """Work that is done for one group at a time."""

    function: str
    follows: str | None
    """The stage before it. It sees what that stage and all earlier ones carry."""
    main_table: str
    carries: str | None = None
    """The field of `Group` in which the later stages find its `StageResult.carry`."""
    asset: str | None = None
    """The name of its Dagster asset."""
    part_of: str | None = None
    """For a step that users do not see as a stage: the stage under whose name it is set, timed and reported.

    Such a step has no asset, and runs whenever that stage does.
    """
    reads_latest: Callable[[Settings], bool] = lambda settings: False
    """Whether its result depends on `Group.latest`, so that another group's new value calls for it again."""
    judges: bool = False
    """Whether a nightly run gives it `Group.judged_through`, and moves that on once it has succeeded."""
    reads_issued: bool = False
    """Whether a nightly run gives it `Group.issued`, the intervals that earlier nights published."""
    with_totals: str | None = None
    """The function that takes the place of `function` where `source.totals` is set."""


@dataclass(frozen=True)
class Pooling:
    """Work that learns across groups. Its Dagster asset has its name."""

    function: str
    follows: str
    """It sees the groups as this stage leaves them."""
    feeds: str | None
    """The stage that receives its result as `Group.shared` and `Group.own`. A stage has at most one."""
    is_wanted: Callable[[Settings], bool]
    follows_data: Callable[[Settings], bool]
    """Whether it runs for each new period, or only when the groups' remembered choices are remade."""
    description: str
    replaces: tuple[str, ...] = ()
    """Tables of the stage that it follows, in which its rows for a group take the place of that stage's."""

    @property
    def stage(self) -> str:
        """It runs when this stage is asked for."""
        return self.feeds or self.follows


STAGES = {
    "calendar": Stage(
        "slackwater.calendar:complete_group", None, "calendar", carries="series", asset="calendar_series"
    ),
    "events": Stage(
        "slackwater.stages._events:find_events", "calendar", "events", carries="series", part_of="calendar"
    ),
    "decant": Stage(
        "slackwater.decanting:decant_group", "events", "decanted", carries="effect", asset="decanted_series"
    ),
    "whiten": Stage(
        "slackwater.whitening:whiten_group",
        "decant",
        "whitened",
        carries="rhythm",
        asset="whitened_residuals",
    ),
    "forecast": Stage(
        "slackwater.forecasting:forecast_group",
        "whiten",
        "forecast_quantiles",
        carries="forecast",
        asset="forecast_distributions",
        reads_latest=lambda settings: settings.calendar.fill == "zero" or bool(settings.source.totals),
        reads_issued=True,
        with_totals="slackwater.hierarchy:forecast_for_totals",
    ),
    "anomalies": Stage(
        "slackwater.anomalies:judge_group",
        "whiten",
        "anomalies",
        carries="judgement",
        asset="anomaly_tables",
        reads_latest=lambda settings: True,
        judges=True,
        with_totals="slackwater.hierarchy:judge_for_totals",
    ),
}

POOLINGS = {
    "event_pool": Pooling(
        "slackwater.stages._events:pool_groups_events",
        follows="calendar",
        feeds="events",
        is_wanted=lambda settings: settings.run.pooling and settings.calendar.learn_events,
        follows_data=lambda settings: False,
        description="The recurring events that the groups share. It is remade only when it is due.",
    ),
    "group_pairs": Pooling(
        "slackwater.whitening:pair_groups",
        follows="whiten",
        feeds=None,
        is_wanted=lambda settings: bool(settings.whiten.pairs),
        follows_data=lambda settings: True,
        description="The dependence between the pairs of groups in whiten.pairs.",
    ),
    "forecast_pool": Pooling(
        "slackwater.forecasting:pool_forecasts",
        follows="whiten",
        feeds="forecast",
        is_wanted=lambda settings: settings.run.pooling,
        follows_data=lambda settings: settings.forecast.uses_chronos,
        description="What the forecasters learn across groups, when it is due; and the batches of chronos.",
    ),
    "anomaly_pool": Pooling(
        "slackwater.anomalies:pool_anomalies",
        follows="whiten",
        feeds="anomalies",
        is_wanted=lambda settings: settings.run.pooling,
        follows_data=lambda settings: True,
        description="Pooled coefficients, the move common to all groups, and the alert threshold.",
    ),
    "reconciled_forecasts": Pooling(
        "slackwater.hierarchy:reconcile_forecasts",
        follows="forecast",
        feeds=None,
        is_wanted=lambda settings: bool(settings.source.totals),
        follows_data=lambda settings: True,
        description="The forecasts of source.totals and of their parts, made to add up.",
        replaces=tuple(
            f"forecast_{name}" for name in ("quantiles", "summary", "totals", "points", "thresholds")
        ),
    ),
    "incident_causes": Pooling(
        "slackwater.hierarchy:name_causes",
        follows="anomalies",
        feeds=None,
        is_wanted=lambda settings: bool(settings.source.totals),
        follows_data=lambda settings: True,
        description="The slices of its parts that explain each incident of a total.",
    ),
}

ANALYSES = tuple(name for name, stage in STAGES.items() if stage.follows and not stage.part_of)
"""The stages that a user can ask for."""

POOL_BEFORE = {pooling.feeds: name for name, pooling in POOLINGS.items() if pooling.feeds}
"""The pooling that feeds a stage, by stage."""


def stages_before(stage: str) -> tuple[str, ...]:
    """The stages whose results `stage` reads, in order."""
    previous = STAGES[stage].follows
    return (*stages_before(previous), previous) if previous else ()


def with_needs(wanted: Iterable[str]) -> tuple[str, ...]:
    """The stages in `wanted` and those that they need, in order.

    >>> with_needs(["whiten"])[-2:]
    ('decant', 'whiten')
    """
    taken = {name for stage in wanted for name in (stage, *stages_before(stage))}
    return tuple(name for name, stage in STAGES.items() if name in taken or stage.part_of in taken)


def steps_of(stages: Iterable[str]) -> tuple[str, ...]:
    """`stages` and their poolings, in the order in which they run.

    >>> steps_of(["whiten", "forecast"])
    ('whiten', 'group_pairs', 'forecast_pool', 'forecast', 'reconciled_forecasts')
    """
    steps: list[str] = []
    for stage in stages:
        steps += [POOL_BEFORE[stage], stage] if stage in POOL_BEFORE else [stage]
        steps += [name for name, pooling in POOLINGS.items() if not pooling.feeds and pooling.stage == stage]
    return tuple(steps)


def reported_as(step: str) -> str:
    """The stage whose settings a step reads, and under whose name its time and its tables are listed."""
    stage = POOLINGS[step].stage if step in POOLINGS else step
    return STAGES[stage].part_of or stage
