"""Everything that the commands print. Users' text is never read as markup or as terminal codes."""

import re
import sqlite3
import sys
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import duckdb
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

from slackwater.core import InputError
from slackwater.report import counted
from slackwater.resources import Observer
from slackwater.resources.sources import TransientSourceError
from slackwater.stages import describe

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def printable(text: str) -> str:
    return _CONTROL.sub(lambda found: f"\\x{ord(found[0]):02x}", text)


def say(text: str = "") -> None:
    sys.stdout.write(printable(text) + "\n")


def remark(text: str) -> None:
    """On standard error, so that it stays out of piped results."""
    sys.stderr.write(printable(text) + "\n")


def explain_failure(error: Exception) -> None:
    """One message for a cause that the user can mend, and a traceback for a fault of ours."""
    if isinstance(error, InputError):
        remark(f"Error: {error}")
        return
    text = describe(error)
    if isinstance(error, TransientSourceError):
        remark(f"Error: the source stayed out of reach. {error}")
    elif isinstance(error, OSError | duckdb.IOException | sqlite3.OperationalError) or _is_disk_full(text):
        remark(f"Error: {text.splitlines()[0]}\nCheck the free space and permissions of the output folder.")
    else:
        traceback.print_exception(error)
    remark("The next run carries on from what was finished.")


def _is_disk_full(text: str) -> bool:
    return any(sign in text for sign in ("No space left", "disk is full", "disk I/O error"))


class Terminal(Observer):
    """A progress bar on a terminal, and a line a step in a log."""

    def __init__(self) -> None:
        self._console = Console(stderr=True)
        self.failed_checks: dict[str, str] = {}

    def say(self, message: str) -> None:
        remark(message)

    def warn(self, check: str, finding: str) -> None:
        self.failed_checks[check] = finding

    @contextmanager
    def progress(self, label: str, total: int, unit: str = "group") -> Iterator[Callable[[int], None]]:
        began = time.perf_counter()
        columns = [TextColumn(f"{label:<21}"), BarColumn(), *[MofNCompleteColumn()] * bool(total)]
        bar = Progress(
            *columns,
            TimeElapsedColumn(),
            console=self._console,
            transient=True,
            disable=not sys.stderr.isatty(),
        )
        with bar:
            task = bar.add_task(label, total=total or None)
            yield lambda count: bar.advance(task, count)
        done = f"  {counted(int(bar.tasks[0].completed), unit)}" if total else ""
        remark(f"{label:<21}{time.perf_counter() - began:6.1f} s{done}")
