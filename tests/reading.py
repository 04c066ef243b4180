"""Read small sources, and say what came of them in plain terms."""

import traceback
from dataclasses import astuple

import numpy as np
import pandas as pd
import pytest

from slackwater.calendar._stage import complete_group
from slackwater.config import Settings
from slackwater.core._errors import InputError
from slackwater.ingest._frames import read_frame
from slackwater.resources.sources._registry import guess_source, read_source
from slackwater.settings import load_settings

STORES = {"groups": ["store"], "covariates": ["ad_spend"]}


def settings_for(calendar=None, decant=None, **source):
    source = {"time": "date", "value": "sales", **source}
    return Settings.model_validate({"source": source, "calendar": calendar or {}, "decant": decant or {}})


def read(source, **settings):
    """`source` is a DataFrame or a path."""
    if isinstance(source, pd.DataFrame):
        return read_frame(source, settings_for(**settings))
    return read_source(settings_for(path=str(source), **settings))


def refusal(source, **settings):
    with pytest.raises(InputError) as caught:
        read(source, **settings)
    return str(caught.value)


def write(folder, content, name="data.csv"):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def stores(days=40, start="2024-01-01"):
    """Two stores by day, with values on both sides of a thousand."""
    dates = pd.date_range(start, periods=days)
    sales = 900 + 7.25 * np.arange(2 * days)
    labels = np.repeat(["007", "Zürich"], days)
    return pd.DataFrame(
        {"date": np.tile(dates, 2), "store": labels, "sales": sales, "ad_spend": np.arange(2 * days) / 2}
    )


def one_series(times, values=None):
    return pd.DataFrame(
        {"date": times, "sales": np.arange(1.0, len(times) + 1) if values is None else values}
    )


def content(observations):
    """Equal for two sources exactly if their groups are the same to the byte."""

    def exact(field):
        if isinstance(field, dict):
            return {name: exact(cells) for name, cells in field.items()}
        if isinstance(field, np.ndarray):
            return field.tolist() if field.dtype == object else (field.dtype.str, field.tobytes())
        return repr(field)

    return [[exact(field) for field in astuple(group)] for group in observations.groups]


def series_of(observations, index=0):
    return complete_group(observations.groups[index], Settings().calendar).carry


def values_of(observations, index=0):
    """One group's observed values, by the text of their period."""
    series = series_of(observations, index)
    stamps = (str(ts).removesuffix(" 00:00:00") for ts in series.ts[series.observed])
    return dict(zip(stamps, series.value[series.observed].tolist(), strict=True))


def rejected(observations):
    rows = observations.tables["rejected_rows"]
    return dict(zip(rows["line"], rows["reason"], strict=True))


def said(observations):
    return " ".join(observations.notes)


def everything_shown(error):
    """As a log would have it, with every exception in the chain."""
    chain = []
    while error:
        chain += [repr(error), *traceback.format_exception(error, chain=False)]
        error = error.__cause__ or error.__context__
    return "".join(chain)


def guess_and_read(path, **given):
    """The source's settings as `init` guesses them, and what they read."""
    given = load_settings({"source.path": str(path), **given})
    settings = load_settings(given, guess_source(str(path), given).settings)
    return settings.source, read_source(settings)
