"""Run one stage or one pooling, so that one group's trouble stays with that group."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from pkgutil import resolve_name
from typing import Any, Literal, TypeVar

import pandas as pd
import pyarrow as pa

from slackwater.calendar import RawGroup
from slackwater.core import InputError, Pool, Skipped, StageResult, one_thread
from slackwater.group import Answer, Group, Groups
from slackwater.settings import Settings
from slackwater.stages._order import POOLINGS, STAGES
from slackwater.tables import TABLES, with_covariates

T = TypeVar("T")

_log = logging.getLogger("slackwater")

Status = Literal["ok", "skipped", "failed"]
GroupRows = dict[str, dict[str, pa.Table]]
"""By group, and then by table."""

_GROUPS_IN_A_BATCH = 256


@dataclass(frozen=True)
class Outcome:
    """What one stage made of one group. The tables have been checked against their declarations."""

    status: Status
    reason: str = ""
    tables: dict[str, pa.Table] = field(default_factory=dict)
    carry: Any = None
    choices: Any = None
    keeps_date: bool = False


def attempt(stage: str, settings: Settings, *arguments: Any) -> Outcome:
    """Run a stage on one group. Whatever goes wrong becomes that group's status."""
    function = (settings.source.totals and STAGES[stage].with_totals) or STAGES[stage].function
    try:
        with one_thread():
            result: StageResult = resolve_name(function)(*arguments)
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
    status: Status = "skipped" if result.skipped else "ok"
    return Outcome(status, result.reason, tables, result.carry, result.choices, result.keeps_date)


def attempt_calendar(raw: RawGroup, settings: Settings, answers: Sequence[Answer] = ()) -> Outcome:
    """Run the first stage, which makes a series of a group's rows.

    The periods of the alerts that are labelled `incident` become excluded, so that no stage learns from them.
    """
    outcome = attempt("calendar", settings, raw, settings.calendar)
    series, incidents = outcome.carry, [answer for answer in answers if answer.label == "incident"]
    if series is None or not incidents:
        return outcome
    ranges = [tuple(sorted(series.clock(pd.DatetimeIndex([one.started, one.ended])))) for one in incidents]
    return replace(outcome, carry=series.excluding(ranges))


def with_carry(group: Group, stage: str, carry: Any) -> Group:
    """The group as the stages after `stage` see it. A stage that was skipped or failed leaves it as it is."""
    name = STAGES[stage].carries
    return group if name is None or carry is None else replace(group, **{name: carry})


def attempt_pooling(
    name: str, groups: Groups, settings: Settings, remembered: Any, keep: Callable[[GroupRows], object] = len
) -> tuple[Pool, str]:
    """The pool, and what went wrong if the groups must do without one.

    `keep` is given the pool's rows for groups, a batch at a time. After a failure they are not to be used.
    """
    if not groups.keys:
        return Pool(), ""
    try:
        with one_thread():
            pool: Pool = resolve_name(POOLINGS[name].function)(groups, settings, remembered)
            found = iter(pool.group_tables)
            while batch := list(islice(found, _GROUPS_IN_A_BATCH)):
                keep({key: {t: TABLES[t].to_arrow(rows) for t, rows in own.items()} for key, own in batch})
            return replace(pool, group_tables=()), ""
    except (InputError, OSError):
        raise
    except Exception as error:  # noqa: BLE001
        _log.debug("%s failed", name, exc_info=True)
        return Pool(), f"{name} failed, so each group stood alone: {describe(error)}"


def call_quietly(function: Callable[..., T], group: Group, *arguments: Any) -> list[T]:
    """One result, or none for a group that `function` cannot use; its own stage will say why."""
    try:
        with one_thread():
            return [function(group, *arguments)]
    except Exception:  # noqa: BLE001
        _log.debug("passing over %s", group.series.key, exc_info=True)
        return []


def describe(error: BaseException) -> str:
    """An exception as one line for the user."""
    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"


def _covariate_columns(result: StageResult, settings: Settings) -> dict[str, Any]:
    declared = TABLES["calendar"]
    added = with_covariates(declared, settings.source.covariates).columns[len(declared.columns) :]
    cells = (result.carry.covariates.get(name) for name in settings.source.covariates)
    return {column.name: own for column, own in zip(added, cells, strict=True)}
