"""Write the report of a warehouse."""

from collections.abc import Sequence
from pathlib import Path

from duckdb import DuckDBPyConnection

from slackwater.report._files import INDEX, new_edition, page_name
from slackwater.report._front_page import front_page
from slackwater.report._group_data import check_keys, read_groups
from slackwater.report._group_page import group_page
from slackwater.report._overview import Overview
from slackwater.settings import Settings


def write_report(
    warehouse: DuckDBPyConnection, folder: Path, settings: Settings, groups: Sequence[str] = ()
) -> list[Path]:
    """Replace the report in `folder`. Returns the front page, and then the page of each of `groups`."""
    overview = Overview(warehouse, settings)
    ranked = list(overview.groups["group_key"])
    check_keys(groups, ranked)
    with new_edition(folder) as edition:
        asked = edition.remember_requests(overview.run.run_id, groups)
        wanted = {*ranked[: settings.report.max_pages], *settings.report.groups, *asked}
        paged = [key for key in ranked if key in wanted]
        for group in read_groups(warehouse, settings, paged):
            edition.write(page_name(group.key), group_page(overview, group, wanted))
        edition.write(INDEX, front_page(overview, paged, folder))
    return [folder / INDEX, *(folder / page_name(key) for key in groups)]
