"""Where rows come from."""

from pathlib import Path

import pandas as pd

from slackwater._errors import InputError
from slackwater.config import Settings
from slackwater.ingest._frames import read_frame
from slackwater.ingest._guessing import Guess
from slackwater.ingest._observations import Observations


class TransientSourceError(Exception):
    """The source could not be read just now, and another try may succeed."""


def _load(path: str) -> pd.DataFrame:
    if not Path(path).is_file():
        raise InputError(f"There is no file {path}. Check source.path.")
    return (
        pd.read_parquet(path) if path.endswith(".parquet") else pd.read_csv(path, dtype=str, na_filter=False)
    )


def read_source(settings: Settings) -> Observations:
    return read_frame(_load(settings.source.path), settings)


def source_signature(settings: Settings) -> str:
    status = Path(settings.source.path).stat()
    return f"{status.st_size}:{status.st_mtime_ns}"


def guess_source(path: str, settings: Settings) -> Guess:
    columns, source = _load(path).columns, settings.source
    found = {"time": source.time or columns[0], "value": source.value or columns[-1]}
    found |= {"groups": list(source.groups), "covariates": list(source.covariates)}
    return Guess({"source": found}, ("The first column is taken as the time, and the last as the value.",))
