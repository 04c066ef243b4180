"""`slackwater report`."""

from collections.abc import Sequence
from pathlib import Path

from slackwater.pipelines._arguments import output_folder
from slackwater.pipelines._terminal import remark, say
from slackwater.resources import show_labels
from slackwater.resources.warehouse import refresh_report
from slackwater.settings import parse_assignment


def write_pages(out: Path | None, groups: Sequence[str], assignments: Sequence[str]) -> None:
    folder = output_folder(out)
    folder.require_warehouse()
    with folder.locked(remark):
        for page in refresh_report(folder, groups, [parse_assignment(text) for text in assignments]):
            say(str(page))
    show_labels(folder, remark)
