"""The chapters of a group's page: at a glance, why, and the diagnostics of each stage."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from slackwater.report._chart import Chapter, Chart
from slackwater.report._decant_charts import decant_charts, decant_findings
from slackwater.report._explanation import explanation_charts, explanation_findings
from slackwater.report._forecast_charts import forecast_charts, forecast_findings
from slackwater.report._forecast_words import describe_forecast
from slackwater.report._glance import glance_charts
from slackwater.report._group_data import GroupData
from slackwater.report._series_charts import series_charts, series_findings
from slackwater.report._whiten_charts import whiten_charts, whiten_findings
from slackwater.report._words import sentence

_log = logging.getLogger("slackwater")


@dataclass(frozen=True)
class _Plan:
    stage: str
    title: str
    findings: Callable[[GroupData], list[str]]
    charts: Callable[[GroupData], list[Chart]]
    needs: str = ""
    """The stage without which there is nothing to draw, if that is an earlier one."""


_PLANS = (
    _Plan("anomalies", "Anomalies and detectors", series_findings, series_charts, needs="calendar"),
    _Plan("decant", "The driver's model", decant_findings, decant_charts),
    _Plan("whiten", "Rhythm and whitening", whiten_findings, whiten_charts),
    _Plan("forecast", "The forecast in detail, and its record", forecast_findings, forecast_charts),
)


def tell(group: GroupData) -> list[Chapter]:
    stages = [_chapter(group, plan) for plan in _PLANS]
    absence = next(chapter.absence for chapter in stages if chapter.name == "forecast")
    return [
        _drawn(group, _Plan("glance", "Now and next", describe_forecast, glance_charts), absence),
        _drawn(group, _Plan("why", "Why", explanation_findings, explanation_charts)),
        *stages,
    ]


def _chapter(group: GroupData, plan: _Plan) -> Chapter:
    statuses = {row.stage: row for row in group["stage_status"].records()}
    own, needed = statuses.get(plan.stage), statuses.get(plan.needs or plan.stage)
    remarks = []
    if own is None:
        absence = f"The {plan.stage} stage has not run."
    elif own.status != "ok":
        verb = "failed" if own.status == "failed" else "was skipped"
        absence = sentence(f"The {plan.stage} stage {verb}: {own.reason}")
    else:
        absence = "" if own.is_current else "This is left from an earlier run, and is out of date."
        remarks = [sentence(f"The {plan.stage} stage remarks: {own.reason}")] if own.reason else []
    if needed is None or needed.status != "ok":
        return Chapter(plan.stage, plan.title, absence=absence)
    return _drawn(group, plan, absence, remarks)


def _drawn(group: GroupData, plan: _Plan, absence: str = "", remarks: Sequence[str] = ()) -> Chapter:
    try:
        return Chapter(plan.stage, plan.title, [*plan.findings(group), *remarks], plan.charts(group), absence)
    except Exception as error:  # noqa: BLE001
        # One group's trouble must not cost the others their report.
        _log.warning("The %s charts of %r could not be drawn.", plan.stage, group.key, exc_info=True)
        return Chapter(plan.stage, plan.title, absence=f"These charts could not be drawn: {error!r}")
