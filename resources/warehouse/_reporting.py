"""Write an output folder's report."""

from collections.abc import Sequence
from pathlib import Path

from slackwater.resources.store import Folder, read_warehouse
from slackwater.settings import Settings, load_settings


def refresh_report(
    folder: Folder, groups: Sequence[str] = (), overrides: Sequence[dict[str, object]] = ()
) -> list[Path]:
    """From the warehouse alone, which holds its run's settings. The caller holds the folder's lock."""
    from slackwater.report import write_report

    with read_warehouse(folder) as warehouse:
        [(saved,)] = warehouse.execute("SELECT arg_max(settings, finished_at) FROM runs").fetchall()
        settings = load_settings(Settings.model_validate_json(saved), *overrides)
        return write_report(warehouse, folder.report, settings, groups)
