"""Write an output folder's report, or draw one of its files."""

from collections.abc import Sequence
from pathlib import Path

from slackwater.resources.store import Folder, published_settings, read_warehouse
from slackwater.resources.warehouse._warehouse import complete_warehouse
from slackwater.settings import load_settings

_SMALL_BYTES = 2**30
"""In a warehouse under this size the report's queries are so short that more threads only add work."""


def refresh_report(
    folder: Folder, groups: Sequence[str] = (), overrides: Sequence[dict[str, object]] = ()
) -> list[Path]:
    """From the warehouse alone, which holds its run's settings. The caller holds the folder's lock."""
    from slackwater.report import write_report

    complete_warehouse(folder)
    with read_warehouse(folder) as warehouse:
        if folder.warehouse.stat().st_size < _SMALL_BYTES:
            warehouse.execute("SET threads = 1")
        settings = load_settings(published_settings(warehouse), *overrides)
        return write_report(warehouse, folder.report, settings, groups)


def draw_report_file(folder: Folder, overrides: Sequence[dict[str, object]], name: str) -> bytes | None:
    """From the warehouse as it is now, after `complete_warehouse`. It needs no lock."""
    from slackwater.report import draw_file

    with read_warehouse(folder) as warehouse:
        return draw_file(warehouse, load_settings(published_settings(warehouse), *overrides), name)
