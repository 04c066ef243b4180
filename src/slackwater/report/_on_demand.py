"""Any one file of the report, drawn when it is asked for."""

from pathlib import Path

from duckdb import DuckDBPyConnection

from slackwater.report._files import INDEX, page_name, script, script_name
from slackwater.report._front_page import front_page
from slackwater.report._group_data import read_groups
from slackwater.report._group_page import group_page
from slackwater.report._overview import Overview
from slackwater.settings import Settings


def draw_file(warehouse: DuckDBPyConnection, settings: Settings, name: str) -> bytes | None:
    """The file of this name in a report that had a page for every group, or None if there is no such file."""
    if name == script_name():
        return script()
    overview = Overview(warehouse, settings)
    keys = set(overview.groups["group_key"])
    if name == INDEX:
        return front_page(overview, keys, Path())
    for group in read_groups(warehouse, settings, [key for key in keys if page_name(key) == name]):
        return group_page(overview, group, keys)
    return None
