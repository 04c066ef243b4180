"""The stages in order, and the one wrapper that keeps a group's trouble to itself."""

import logging
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pkgutil import resolve_name
from typing import Any, Literal

import pyarrow as pa

from slackwater.core import InputError, Pool, Skipped, StageResult, one_thread
from slackwater.group import Groups
from slackwater.settings import Settings
from slackwater.tables import TABLES, with_covariates

_log = logging.getLogger("slackwater")

Status = Literal["ok", "skipped", "failed"]


@dataclass(frozen=True)
class Stage:
    """Functions are named, not imported, so that a process loads only the methods that it runs."""

    function: str
    needs: tuple[str, ...]
    main_table: str


@dataclass(frozen=True)
class Pooling:
    function: str
    stage: str
    """The stage whose settings it reads and in whose time it counts."""
    is_wanted: Callable[[Settings], bool]
    follows_data: bool
    """Whether each new period calls for it again, or only the remaking of choices."""


STAGES = {
    "calendar": Stage("slackwater.calendar:complete_group", (), "calendar"),
    "decant": Stage("slackwater.decanting:decant_group", ("calendar",), "decanted"),
    "whiten": Stage("slackwater.whitening:whiten_group", ("calendar", "decant"), "whitened"),
    "forecast": Stage(
        "slackwater.forecasting:forecast_group", ("calendar", "decant", "whiten"), "forecast_quantiles"
    ),
    "anomalies": Stage("slackwater.anomalies:judge_group", ("calendar", "decant", "whiten"), "anomalies"),
}
ANALYSES = tuple(STAGES)[1:]

POOLINGS = {
    "group_pairs": Pooling(
        "slackwater.whitening:pair_groups", "whiten", lambda s: bool(s.whiten.pairs), True
    ),
    "forecast_pool": Pooling(
        "slackwater.forecasting:pool_forecasts", "forecast", lambda s: s.run.pooling, False
    ),
    "anomaly_pool": Pooling(
        "slackwater.anomalies:pool_anomalies", "anomalies", lambda s: s.run.pooling, True
    ),
}
POOL_BEFORE = {"forecast": "forecast_pool", "anomalies": "anomaly_pool"}


def with_needs(wanted: Iterable[str]) -> tuple[str, ...]:
    """The stages that `wanted` takes, in order.

    >>> with_needs(["whiten"])
    ('calendar', 'decant', 'whiten')
    """
    taken = {name for stage in wanted for name in (stage, *STAGES[stage].needs)}
    return tuple(name for name in STAGES if name in taken)


@dataclass(frozen=True)
class Outcome:
    status: Status
    reason: str = ""
    tables: dict[str, pa.Table] = field(default_factory=dict)
    carry: Any = None
    choices: Any = None


def attempt(stage: str, settings: Settings, *arguments: Any) -> Outcome:
    """Run a stage on one group. Whatever goes wrong becomes that group's status."""
    try:
        with one_thread():
            result: StageResult = resolve_name(STAGES[stage].function)(*arguments)
        tables = {}
        for name, rows in result.tables.items():
            if name == "calendar":
                rows = {**rows, **_covariate_columns(result, settings)}
            tables[name] = with_covariates(TABLES[name], settings.source.covariates).to_arrow(rows)
    except Skipped as skip:
        return Outcome("skipped", str(skip))
    except Exception as error:  # noqa: BLE001
        _log.debug("%s failed", stage, exc_info=True)
        return Outcome("failed", describe(error))
    return Outcome("skipped" if result.skipped else "ok", result.reason, tables, result.carry, result.choices)


def attempt_pooling(name: str, groups: Groups, settings: Settings, remembered: Any) -> tuple[Pool, str]:
    """The pool, and what went wrong if the groups must do without one."""
    if not groups.keys:
        return Pool(), ""
    try:
        with one_thread():
            return resolve_name(POOLINGS[name].function)(groups, settings, remembered), ""
    except (InputError, OSError):
        raise
    except Exception as error:  # noqa: BLE001
        _log.debug("%s failed", name, exc_info=True)
        return Pool(), f"{name} failed, so each group stood alone: {describe(error)}"


def describe(error: BaseException) -> str:
    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"


def _covariate_columns(result: StageResult, settings: Settings) -> dict[str, Any]:
    declared = TABLES["calendar"]
    added = with_covariates(declared, settings.source.covariates).columns[len(declared.columns) :]
    cells = (result.carry.covariates.get(name) for name in settings.source.covariates)
    return {column.name: own for column, own in zip(added, cells, strict=True)}
