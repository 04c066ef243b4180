"""Tell a log of events from a table of series, and propose what to count or add up in it.

The thresholds here are judgements, and not tuned on a benchmark.
"""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from slackwater.calendar import DAY_MICROS, MINUTE, NO_STAMP
from slackwater.core import Ints
from slackwater.ingest._ledger import listing, quote
from slackwater.ingest._sample import Sample
from slackwater.ingest._vocabulary import is_named
from slackwater.settings import Settings

_AMOUNTS = ("total|amount|revenue|sales|turnover|umsatz|betrag", "quantity|qty|units|menge")
"""What is worth adding up, the likeliest first."""
_SIDE_AMOUNTS = "tax|vat|discount|refund(ed)?|shipping|tips?|tolls?|fee|net|time|delay"
_SAMPLED = "conc|concentration|result"
_ACTORS = (
    "(customer|client|user|member|account|patient|order|invoice|receipt|transaction|txn|ticket|session|trip"
    "|booking|event|request|tail)(id|no|num|number)?|email|ip|uuid"
)
"""Who or what takes part in one event, and makes no series."""
_PLACES = (
    "shop|store|branch|site|location|warehouse|origin|station|sensor|device|meter|machine",
    "region|country|market|borough|city|state",
    "channel|category|department|service|host|carrier|product|type",
)
"""What a log is worth splitting by, the likeliest first."""
_MOST_GROUPS = 1_000


def is_event_log(sample: Sample, when: Sequence[str], groups: Sequence[str], numbers: Sequence[str]) -> bool:
    """Whether rows come when something happens, and not once a period for each of `groups`."""
    stamps = sample.stamps(when)
    rows = pd.DataFrame({"group": sample.combined(groups if numbers else []), "stamp": stamps})[
        stamps != NO_STAMP
    ]
    if len(rows) < 30 or any(is_named(name, _SAMPLED) for name in numbers):
        return False
    times = rows.stamp.to_numpy()
    sizes = rows.groupby(["group", "stamp"]).size()
    actors = _actors(sample, _count_days(times))
    has_events = not numbers or bool(_amount(numbers) or actors)
    # The same number of rows at each time is a table of series that lacks its group column.
    if sizes.mean() > 1.5 and sizes.value_counts(normalize=True).iloc[0] < 0.5 and has_events:
        return True
    pairs = sizes.index.to_frame(index=False)
    steps = pairs.groupby("group").stamp.diff().dropna()
    usual = steps.groupby(pairs.group).transform("median")
    is_scattered = ((steps - usual).abs() <= usual / 3).sum() < 0.5 * len(pairs)
    if not is_scattered or len(rows) < np.ptp(times) / DAY_MICROS:
        return False
    if any(name in actors and is_named(name, _ACTORS) for name in groups):
        return True
    # Sales by product, with no row where nothing was sold, are scattered too, but at round times.
    if not ((times - times[0]) % (5 * MINUTE)).any():
        return bool(len(groups)) and len(rows) < 4 * pairs.group.nunique() and (times % DAY_MICROS).any()
    return has_events or bool((steps < usual / 10).mean() > 0.03)


def propose(
    sample: Sample, when: Sequence[str], numbers: Sequence[str], settings: Settings, notes: list[str]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The settings of `[source]` and `[calendar]` that turn the log into series. What is set stays."""
    given, calendar = settings.source, settings.calendar
    value, how = given.value, calendar.aggregate
    stamps = sample.stamps(when)
    n_days = _count_days(stamps)
    actors = _actors(sample, n_days)
    if not value and how != "count":
        is_measured = how != "none" or (len(numbers) == 1 and not actors)
        value = _amount(numbers) or (numbers[0] if numbers and is_measured else "")
    if how == "none":
        names = value if isinstance(value, tuple) else (value,) * bool(value)
        each: dict[str, Any] = {name: "sum" if _amount([name]) else "mean" for name in names}
        how = each if len(each) > 1 else next(iter(each.values()), "count")
        what = (
            ", and ".join(f"the {one} of {quote(name)}" for name, one in each.items())
            or "a count of the rows"
        )
        notes.append(
            f"Each row is an event, so the series is {what} in each period. calendar.aggregate can say "
            'otherwise: count, sum, mean, or for several values { rows = "count", amount = "sum" }.'
        )
    proposed: dict[str, Any] = {"aggregate": how}
    if calendar.freq or (stamps[stamps != NO_STAMP] % DAY_MICROS).any():
        proposed["freq"] = calendar.freq or ("D" if n_days >= 14 or not sample.is_whole else "h")
    if how == "sum" and "fill" not in calendar.model_fields_set:
        proposed["fill"] = "zero"
    source = {"value": value} if value else {}
    return source | {"groups": list(given.label_columns) or _groups(sample, when, n_days, notes)}, proposed


def _amount(numbers: Sequence[str]) -> str:
    main = [name for name in numbers if not is_named(name, _SIDE_AMOUNTS)]
    for words in _AMOUNTS:
        if found := [name for name in main if is_named(name, words)]:
            return min(found, key=lambda name: (not is_named(name, "total"), len(name)))
    return ""


def _actors(sample: Sample, n_days: int) -> list[str]:
    """The columns that are named like an id, or hold labels that turn up less than once a day."""
    return [
        name
        for name, column in sample.columns.items()
        if column.n_distinct > 20 and (column.is_whole or not column.is_number)
        if is_named(name, _ACTORS)
        or (not column.is_number and not column.is_time and column.n_distinct * n_days > sample.n_rows)
    ]


def _count_days(stamps: Ints) -> int:
    return len(np.unique(stamps[stamps != NO_STAMP] // DAY_MICROS))


def _groups(sample: Sample, when: Sequence[str], n_days: int, notes: list[str]) -> list[str]:
    """One column that is named like a place, and whose labels have about a row a day or more each."""
    most = min(_MOST_GROUPS, max(sample.n_rows // max(n_days, 1), 2))
    few = [
        name
        for name, column in sample.columns.items()
        if name not in (*when, *sample.source.number_columns)
        and 1 < column.n_distinct <= most
        and column.filled > 0.9
    ]
    few = [name for name in few if not sample.columns[name].is_time or sample.columns[name].is_number]
    for words in _PLACES:
        for name in few:
            if is_named(name, f"({words})(id|no|name|code)?") and not re.search("(?i)status|payment", name):
                notes.append(f"The groups are {quote(name)}, by name.")
                return [name]
    texts = [name for name in few if not sample.columns[name].is_number]
    notes.append(
        "There is one group." + f" source.groups could split it by {listing(texts, 5)}." * bool(texts)
    )
    return []
