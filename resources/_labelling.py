"""Label an alert, and show the label in the warehouse without waiting for a run."""

from collections.abc import Callable

from slackwater.core import InputError, format_period
from slackwater.resources.store import (
    Connection,
    Folder,
    leave_label,
    open_history,
    published_settings,
    read_past,
    read_warehouse,
    take_labels,
    waiting_labels,
)
from slackwater.resources.warehouse import copy_from_history, create_tables, drafting
from slackwater.tables import ALERTS


def label_alert(
    folder: Folder, alert_id: str, label: str, note: str | None, say: Callable[[str], None]
) -> tuple[str, bool]:
    """Return the alert in words, and whether the warehouse shows the label already."""
    alert = _find(folder, alert_id, say)
    leave_label(folder, alert_id, label, note)
    return alert, show_labels(folder, say)


def show_labels(folder: Folder, say: Callable[[str], None]) -> bool:
    """Publish the waiting labels and return True, unless another process holds the folder.

    Each holder calls this after it lets go, so no label is left waiting.
    """
    while waiting_labels(folder) and folder.warehouse.is_file():
        if folder.is_busy():
            return False
        with folder.locked(say):
            read_past(folder)  # Restores a lost history, which the draft would otherwise begin anew.
            with read_warehouse(folder) as warehouse:
                settings = published_settings(warehouse)
            with drafting(folder, from_published=True) as connection:
                taken = take_labels(connection, folder)
                create_tables(connection, settings, [ALERTS])
                copy_from_history(connection, [ALERTS], settings)
            for path in taken:
                path.unlink()
    return True


def _find(folder: Folder, alert_id: str, say: Callable[[str], None]) -> str:
    with read_warehouse(folder) as warehouse:
        found = _describe(warehouse, "alerts", alert_id)
    is_busy = folder.is_busy()
    if not (found or is_busy):
        # A run that was killed after its digest leaves alerts that only the history holds.
        with folder.locked(say):
            read_past(folder)
            with open_history(folder) as history:
                found = _describe(history, "history.alerts", alert_id)
    if not found:
        raise InputError(
            f"There is no alert with the id {alert_id!r} in {folder.root}. Ids are in the digest and the "
            'report, and in slackwater sql "SELECT alert_id, group_key, started, reason FROM alerts".'
            + (" If the run in progress has just raised it, try again when that run has ended." * is_busy)
        )
    return found


def _describe(connection: Connection, table: str, alert_id: str) -> str:
    found = connection.execute(f"SELECT group_key, kind, started FROM {table} WHERE alert_id = ?", [alert_id])
    for key, kind, started in found.fetchall():
        return f"{key}, {format_period(started)}, {kind}"
    return ""
