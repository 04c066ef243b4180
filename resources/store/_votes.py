"""The table `detector_votes` as it is stored: one row for each period, with the detectors side by side.

With a row for each detector, the period and the group would be stored eight times, and limits that never
change would share a column with limits that always do.
"""

from dataclasses import replace
from typing import get_args

import numpy as np
import pyarrow as pa

from slackwater.settings import DetectorName
from slackwater.tables import TABLES, Column

DETECTORS: tuple[str, ...] = get_args(DetectorName)

VOTES = TABLES["detector_votes"]
_TS, _, *VOTE_COLUMNS = VOTES.columns

VOTES_BY_PERIOD = replace(
    VOTES,
    key=("ts",),
    columns=(
        _TS,
        Column("value", "DOUBLE", "The value that was voted on."),
        *(
            replace(column, name=f"{detector}_{column.name}")
            for detector in DETECTORS
            for column in (Column("ran", "BOOLEAN", "Whether the detector has a row."), *VOTE_COLUMNS)
        ),
    ),
)


def votes_by_period(votes: pa.Table, anomalies: pa.Table) -> pa.Table:
    """One group's rows of `detector_votes` as rows of `VOTES_BY_PERIOD`."""
    periods, period = np.unique(votes["ts"].to_numpy(), return_inverse=True)
    named = votes["detector"].combine_chunks().dictionary_encode()
    detector = np.array([DETECTORS.index(name) for name in named.dictionary.to_pylist()], dtype=int)
    row = np.full((len(DETECTORS), len(periods)), -1)
    row[detector[named.indices.to_numpy()], period] = np.arange(len(period))
    if (row >= 0).sum() != len(period):
        raise ValueError("a detector voted twice on one period")
    columns = [
        pa.array(periods),
        anomalies["value"].take(np.searchsorted(anomalies["ts"].to_numpy(), periods)),
    ]
    cast = votes.select([column.name for column in VOTE_COLUMNS])
    for own in row:
        columns += [pa.array(own >= 0), *cast.take(pa.array(own, mask=own < 0)).columns]
    return pa.Table.from_arrays(columns, schema=VOTES_BY_PERIOD.schema)
