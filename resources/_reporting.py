"""Write an output folder's report."""

from collections.abc import Sequence
from pathlib import Path

from slackwater._loading import load_settings
from slackwater.config import Settings
from slackwater.resources._folder import Folder
from slackwater.resources._sql import read_warehouse


def refresh_report(
    folder: Folder, groups: Sequence[str] = (), overrides: Sequence[dict[str, object]] = ()
) -> list[Path]:
    """From the warehouse alone, which holds its run's settings. The caller holds the folder's lock."""
    from slackwater.report._site import write_report

    with read_warehouse(folder) as warehouse:
        [(saved,)] = warehouse.execute("SELECT arg_max(settings, finished_at) FROM runs").fetchall()
        settings = load_settings(Settings.model_validate_json(saved), *overrides)
        return write_report(warehouse, folder.report, settings, groups)
