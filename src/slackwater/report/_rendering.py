"""Templates to HTML. Whatever is not marked as markup is escaped."""

import zlib
from contextlib import suppress
from functools import cache
from pickle import UnpicklingError
from typing import Any

import jinja2
import pandas as pd
from jinja2.bccache import Bucket

from slackwater.report import _words
from slackwater.report._chart import Figure
from slackwater.report._files import script_name
from slackwater.report._overview import Overview
from slackwater.report._payload import embed

_OPTIONS: dict[str, Any] = {"autoescape": True, "trim_blocks": True, "lstrip_blocks": True}


def render(template: str, overview: Overview, **context: object) -> bytes:
    figures: list[Figure] = []

    def place(figure: Figure) -> int:
        figures.append(figure)
        return len(figures) - 1

    page = _environment().get_template(template)
    published = pd.Timestamp(overview.run.finished_at)
    shared = {"overview": overview, "settings": overview.settings, "published": published}
    return page.render(shared | context, place=place, placed=lambda: embed(figures)).encode()


class _CompiledTemplates(jinja2.FileSystemBytecodeCache):
    """Kept in Jinja's private temporary folder, since compiling them is a third of a small report's cost.

    Jinja compiles again when a template has changed. The report does without whatever cannot be read or kept.
    """

    def __init__(self) -> None:
        compiler = zlib.crc32(repr((jinja2.__version__, _OPTIONS)).encode())
        super().__init__(pattern=f"slackwater-{compiler:x}-%s.cache")

    def load_bytecode(self, bucket: Bucket) -> None:
        with suppress(OSError, EOFError, UnpicklingError):
            super().load_bytecode(bucket)

    def dump_bytecode(self, bucket: Bucket) -> None:
        with suppress(OSError):
            super().dump_bytecode(bucket)


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("slackwater.report"), undefined=jinja2.StrictUndefined, **_OPTIONS
    )
    # Jinja raises RuntimeError where its folder is not the user's own.
    with suppress(OSError, RuntimeError):
        environment.bytecode_cache = _CompiledTemplates()
    environment.globals |= {"words": _words, "script": script_name()}
    return environment
