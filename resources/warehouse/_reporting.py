"""Write an output folder's report."""

from collections.abc import Sequence
from pathlib import Path

from slackwater.resources.store import Folder, published_settings, read_warehouse
from slackwater.resources.warehouse._warehouse import complete_warehouse
from slackwater.settings import load_settings


def refresh_report(
    folder: Folder, groups: Sequence[str] = (), overrides: Sequence[dict[str, object]] = ()
) -> list[Path]:
    """From the warehouse alone, which holds its run's settings. The caller holds the folder's lock."""
    from slackwater.report import write_report

    complete_warehouse(folder)
    with read_warehouse(folder) as warehouse:
        settings = load_settings(published_settings(warehouse), *overrides)
        return write_report(warehouse, folder.report, settings, groups)
