"""`slackwater report`."""

import sys
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

from slackwater.pipelines._arguments import output_folder
from slackwater.pipelines._report_server import LOOPBACK, ReportServer
from slackwater.pipelines._terminal import remark, say
from slackwater.resources import show_labels
from slackwater.resources.warehouse import complete_warehouse, draw_report_file, refresh_report
from slackwater.settings import parse_assignment


def write_pages(out: Path | None, groups: Sequence[str], assignments: Sequence[str]) -> None:
    folder = output_folder(out)
    folder.require_warehouse()
    with folder.locked(remark):
        for page in refresh_report(folder, groups, [parse_assignment(text) for text in assignments]):
            say(str(page))
    show_labels(folder, remark)


def serve_pages(out: Path | None, assignments: Sequence[str], port: int) -> None:
    """Until Ctrl-C. The folder is not held meanwhile, so runs go on, and each page shows the latest."""
    folder = output_folder(out)
    folder.require_warehouse()
    with folder.locked(remark):
        complete_warehouse(folder)
    draw = partial(draw_report_file, folder, [parse_assignment(text) for text in assignments])
    # Wrong settings are told here, and not in the browser.
    draw("index.html")
    with ReportServer(port, draw) as server, suppress(KeyboardInterrupt):
        say(f"The report is at http://{LOOPBACK}:{server.server_port}/. Ctrl-C stops it.")
        sys.stdout.flush()
        server.serve_forever()
