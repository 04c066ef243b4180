"""What a run tells the webhook: its alerts, failed groups, failed checks, and a source that has gone stale.

The connection has `history` and the new warehouse, `draft`, attached. The digest goes before the warehouse
is renamed into place, so that the warehouse can say what arrived.
"""

from functools import partial

from slackwater.resources._workspace import Workspace
from slackwater.resources.alerts import DeliveryError, has_webhook, queue_failure, send_digest
from slackwater.resources.store import Connection
from slackwater.resources.warehouse import (
    ERRORS,
    WARNINGS,
    SourceAge,
    fresh,
    mark_sent,
    pending_alerts,
    with_causes,
    with_sizes,
)
from slackwater.settings import Settings

# Runs of the first release did not record whether their data was fresh.
_FRESH_RUNS = """
SELECT arg_max(run_id, finished_at) FILTER (was_fresh), arg_max(run_id, finished_at)
FROM (SELECT *, coalesce(is_fresh, finished_at - $latest <= $limit) AS was_fresh FROM history.runs)
"""


def notice_stale_source(connection: Connection, settings: Settings, age: SourceAge | None) -> list[str]:
    """A note for the run if data that had been fresh is stale. The first such run tells the webhook."""
    if age is None or age.is_fresh:
        return []
    found = connection.execute(_FRESH_RUNS, {"latest": age.latest, "limit": age.limit})
    [(last_fresh, last)] = found.fetchall()
    if last_fresh is None:
        return []
    note = (
        f"The source has gone stale. {age.description} Check what feeds it, or raise checks.max_age_periods."
    )
    if last_fresh == last and has_webhook(settings):
        queue_failure(settings, f"{last_fresh}-stale", note)
    return [note]


def deliver(connection: Connection, workspace: Workspace, run_id: str) -> list[str]:
    """Send all that is waiting, and return a note for the run if something is left."""
    if not has_webhook(workspace.settings):
        return []
    _queue_failed_groups(connection, workspace.settings, run_id)
    _queue_failed_checks(connection, workspace, run_id)
    try:
        alerts = with_causes(connection, with_sizes(connection, pending_alerts(connection)))
        send_digest(workspace.settings, alerts, partial(mark_sent, connection))
    except DeliveryError as error:
        return [f"{error} What it did not accept is kept for the next run."]
    return []


def _queue_failed_groups(connection: Connection, settings: Settings, run_id: str) -> None:
    [(n, key, reason)] = connection.execute(
        "SELECT count(*), min(group_key), arg_min(reason, group_key) FROM groups WHERE status = 'failed'"
    ).fetchall()
    if n:
        which = f"{n:,} groups failed, the first" if n > 1 else "1 group failed:"
        queue_failure(settings, f"{run_id}-groups", f"{which} {key} ({reason})")


def _queue_failed_checks(connection: Connection, workspace: Workspace, run_id: str) -> None:
    """A check is told when it begins to fail. `fresh` is left to `notice_stale_source`."""
    settings, store = workspace.settings, workspace.store
    findings = {one.__name__: one(connection, settings) for one in (*ERRORS, *WARNINGS) if one is not fresh}
    failing = [name for name, finding in findings.items() if not finding.passed]
    for name in failing:
        if name not in store.note("failing_checks", []):
            queue_failure(
                settings, f"{run_id}-{name}", f"The check {name} failed. {findings[name].description}"
            )
    store.set_notes(failing_checks=failing)
