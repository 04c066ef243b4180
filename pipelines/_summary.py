"""What a run found, in a few lines."""

import shlex
from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import Path

from slackwater.core import format_period
from slackwater.hierarchy import account_of, leads
from slackwater.ingest import group_labels
from slackwater.report import counted
from slackwater.resources.store import Connection, Folder, named_rows, published_settings, read_warehouse
from slackwater.resources.warehouse import with_causes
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
    [(decanted, forecast, steps)] = warehouse.execute(
        """SELECT (SELECT count(*) FROM stage_status WHERE stage = 'decant' AND status = 'ok'),
                  count(DISTINCT group_key), max(step) FROM forecast_quantiles"""
    ).fetchall()
    if decanted:
        yield f"Took the driver's effect out of {counted(decanted, 'group')}."
    if forecast:
        yield f"Forecast {counted(forecast, 'group')}, {counted(steps, 'period')} ahead."


def _incidents(warehouse: Connection) -> Iterator[str]:
    [(judged,)] = warehouse.execute("SELECT count(*) FROM anomalies WHERE is_evaluated").fetchall()
    found = named_rows(
        warehouse,
        """SELECT i.group_key, i.started, i.ended, i.direction, i.reason,
                  arg_max(a.alert_id, (a.kind = i.kind, a.ended)) AS alert_id
           FROM incidents i LEFT JOIN alerts a ON a.group_key = i.group_key AND a.withdrawn_at IS NULL
               AND a.direction IS NOT DISTINCT FROM i.direction
               AND a.started <= i.ended AND i.started <= a.ended
           WHERE i.is_evaluated GROUP BY 1, 2, 3, 4, 5, i.score ORDER BY i.score DESC, i.group_key""",
    )
    columns = published_settings(warehouse).source.groups
    rows = [row | {"labels": group_labels(row["group_key"], len(columns))} for row in found]
    rows = with_causes(warehouse, rows)
    sizes = Counter(leads(rows, columns))
    if judged:
        count = counted(len(rows), "incident") + (":" if rows else ".")
        yield f"Judged {counted(judged, 'period')} and found {count}"
    for lead, size in list(sizes.items())[:_LISTED]:
        row = rows[lead]
        line = f"  {row['group_key']}, {format_period(row['started'])}: {row['reason']}"
        line += f"; {account_of(row['causes'])}" if "causes" in row else ""
        line += f" ({counted(size - 1, 'incident')} of its parts)" if size > 1 else ""
        yield line + (f" [{row['alert_id']}]" if row["alert_id"] else "")
    if n_more := sum(list(sizes.values())[_LISTED:]):
        yield f"  ... and {n_more:,} more in the table incidents."
