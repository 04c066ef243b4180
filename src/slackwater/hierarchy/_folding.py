"""Tell one fault once: a total's incident with its causes, and its parts' incidents under it.

The digest, the run's summary and `slackwater explain` all use this.
"""

import json
from collections.abc import Mapping, Sequence
from typing import Any

from slackwater.hierarchy._levels import ALL

Row = Mapping[str, Any]
"""An incident or an alert. It has `labels`, `started`, `ended`, `direction`, and in `causes` its rows of
`incident_causes`, the largest first."""


def leads(rows: Sequence[Row], columns: Sequence[str]) -> list[int]:
    """For each row, the index of the highest total's row that it helps to explain, or else its own."""
    depth = [list(row["labels"]).count(ALL) for row in rows]
    totals = sorted((at for at, row in enumerate(rows) if row.get("causes")), key=lambda at: -depth[at])
    found = list(range(len(rows)))
    for total in totals:
        if found[total] != total:
            continue
        slices = [json.loads(cause["slice"]) for cause in rows[total]["causes"]]
        for at, row in enumerate(rows):
            if found[at] == at and depth[at] < depth[total] and _lies_under(row, rows[total]):
                labels = dict(zip(columns, row["labels"], strict=True))
                if any(all(labels[name] in (label, ALL) for name, label in one.items()) for one in slices):
                    found[at] = total
    return found


def _lies_under(row: Row, total: Row) -> bool:
    return (
        row["direction"] == total["direction"]
        and row["started"] <= total["ended"]
        and total["started"] <= row["ended"]
        and all(label in (own, ALL) for own, label in zip(row["labels"], total["labels"], strict=False))
    )


def account_of(causes: Sequence[Row]) -> str:
    """The causes of one incident as a clause, or "" if it has none.

    >>> account_of([{"slice": '{"region": "west"}', "share": 0.912}])
    'region west accounts for 91% of that'
    """
    words: list[str] = []
    for cause in causes:
        fixed = ", ".join(f"{name} {label}" for name, label in json.loads(cause["slice"]).items())
        share = "all" if cause["share"] >= 0.995 else f"{cause['share']:.0%}"
        if not fixed and len(causes) == 1:
            return "its parts moved alike everywhere"
        fixed = fixed or "a move everywhere else"
        words.append(f"{fixed} for {share}" if words else f"{fixed} accounts for {share} of that")
    return "; ".join(words[:-1]) + "; and " * (len(words) > 1) + "".join(words[-1:])
