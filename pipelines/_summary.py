"""What a run found, in a few lines."""

import shlex
from collections.abc import Iterator, Mapping
from pathlib import Path

from slackwater.report import counted, current_incidents, length
from slackwater.resources.store import Connection, Folder, published_settings, read_warehouse
from slackwater.settings import Settings

_LISTED = 5


def summarise(folder: Folder, failed_checks: Mapping[str, str]) -> tuple[list[str], int]:
    """The lines that describe the latest run, and the number of groups that failed in it."""
    with read_warehouse(folder) as warehouse:
        [(rows, rejected, groups, ok, excluded, failed, computed, notes)] = warehouse.execute(
            "SELECT n_rows, n_rejected, n_groups, n_ok, n_excluded, n_failed, n_computed, notes "
            "FROM runs ORDER BY finished_at DESC LIMIT 1"
        ).fetchall()
        sizes = f"{counted(rows, 'row')} in {counted(groups, 'group')}"
        reused = f" {groups - computed:,} unchanged and reused." if computed < groups else ""
        lines = [f"Published {sizes}: {ok:,} ok, {excluded:,} excluded, {failed:,} failed.{reused}"]
        if rejected:
            lines.append(f"{counted(rejected, 'row')} rejected: see the table rejected_rows.")
        lines += [
            *(notes or "").splitlines(),
            *_troubles(warehouse),
            *_stages(warehouse),
            *_incidents(warehouse),
        ]
    for check, finding in failed_checks.items():
        if check != "fresh":
            lines.append(f"Check {check} failed. {finding}")
        elif "gone stale" not in (notes or ""):
            # A run by hand is often on old data, which is no alarm.
            lines.append(finding)
    return lines, failed


def columns_used(settings: Settings) -> str:
    """One line that names the role of each column that was read."""
    source, how = settings.source, settings.calendar.aggregate_of
    values = [
        f"{name!r}{'' if how(name) == 'none' else f' ({how(name)})'}" for name in source.value_columns
    ] or ["a count of rows"]
    times = list(map(repr, source.time_columns))
    groups = list(map(repr, source.label_columns))
    if source.periods_across:
        values, times = ["the cells"], ["the headings", *(name for name in times if name != "'period'")]
    elif source.wide:
        values, groups = ["the cells"], [*groups, "the headings"]
    roles = {
        "time": times,
        "value": values,
        "denominator": [repr(source.denominator)] * bool(source.denominator),
        "lower bound": [repr(source.value_low)] * bool(source.value_low),
        "groups": groups or ["none"],
        "covariates": list(map(repr, source.covariates)),
    }
    return (
        "Columns used: "
        + "; ".join(f"{role} {', '.join(names)}" for role, names in roles.items() if names)
        + "."
    )


def next_steps(folder: Folder, query: str) -> list[str]:
    """The lines that say what to open or type next."""
    root = folder.root.relative_to(Path.cwd()) if folder.root.is_relative_to(Path.cwd()) else folder.root
    out = f"--out {shlex.quote(str(root))}"
    page = root / folder.report.name / "index.html"
    return [
        "Next:",
        *([f"  open {page} in a browser"] if page.is_file() else []),
        f'  slackwater sql "{query}" {out}',
        f"  slackwater ui {out}",
    ]


def _troubles(warehouse: Connection) -> Iterator[str]:
    rows = warehouse.execute(
        "SELECT group_key, status, reason FROM groups WHERE status <> 'ok' ORDER BY status DESC, group_key"
    ).fetchall()
    yield from (f"  {key} {status}: {reason}" for key, status, reason in rows[:_LISTED])
    if rows[_LISTED:]:
        yield f"  ... and {len(rows) - _LISTED:,} more in the table groups."


def _stages(warehouse: Connection) -> Iterator[str]:
    skipped = warehouse.execute(
        """SELECT stage, count(*), mode(s.reason ORDER BY s.reason), count(DISTINCT s.reason)
           FROM stage_status s JOIN groups g ON g.group_key = s.group_key
           WHERE s.status = 'skipped' AND g.status = 'ok' AND is_current
           GROUP BY stage ORDER BY min(s.rowid)"""
    )
    for stage, n, reason, n_reasons in skipped.fetchall():
        yield f"{stage} skipped {counted(n, 'group')}{', for example' if n_reasons > 1 else ''}: {reason}"
    old = warehouse.execute(
        "SELECT DISTINCT stage FROM stage_status WHERE NOT is_current ORDER BY 1"
    ).fetchall()
    if old:
        yield f"Left from an earlier run, and out of date: {', '.join(stage for (stage,) in old)}."
    [(decanted, freq, forecast, steps)] = warehouse.execute(
        """SELECT (SELECT count(*) FROM stage_status WHERE stage = 'decant' AND status = 'ok'),
                  (SELECT mode(freq) FROM groups),
                  count(*), mode(steps ORDER BY steps)
           FROM (SELECT max(step) AS steps FROM forecast_quantiles GROUP BY group_key)"""
    ).fetchall()
    if decanted:
        yield f"Took the driver's effect out of {counted(decanted, 'group')}."
    if forecast:
        yield f"Forecast {counted(forecast, 'group')}, {length(steps, freq)} ahead."


def _incidents(warehouse: Connection) -> Iterator[str]:
    [(judged,)] = warehouse.execute("SELECT count(*) FROM anomalies WHERE is_evaluated").fetchall()
    incidents = current_incidents(warehouse, published_settings(warehouse))
    if judged:
        count = counted(len(incidents), "incident") + (":" if incidents else ".")
        yield f"Judged {counted(judged, 'value')} and found {count}"
    for incident in incidents[:_LISTED]:
        alert_id = incident.lead["alert_id"]
        yield f"  {incident.line()}" + (f" [{alert_id}]" if alert_id else "")
    if incidents[_LISTED:]:
        yield f"  ... and {len(incidents) - _LISTED:,} more in the report and the table incidents."
