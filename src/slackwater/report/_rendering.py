"""Templates to HTML. Whatever is not marked as markup is escaped."""

from functools import cache

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined

from slackwater.report import _words
from slackwater.report._chart import Figure
from slackwater.report._files import script_name
from slackwater.report._overview import Overview
from slackwater.report._payload import embed


def render(template: str, overview: Overview, **context: object) -> bytes:
    figures: list[Figure] = []

    def place(figure: Figure) -> int:
        figures.append(figure)
        return len(figures) - 1

    page = _environment().get_template(template)
    published = pd.Timestamp(overview.run.finished_at)
    shared = {"overview": overview, "settings": overview.settings, "published": published}
    return page.render(shared | context, place=place, placed=lambda: embed(figures)).encode()


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("slackwater.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals |= {"words": _words, "script": script_name()}
    return environment
