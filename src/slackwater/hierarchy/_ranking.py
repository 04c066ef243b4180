"""Count each fault once, and put first what matters most.

The front page, the run's summary and the digest all list what `rank_incidents` returns.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property

from slackwater.anomalies import figure
from slackwater.core import format_period
from slackwater.hierarchy._folding import Row, account_of, leads
from slackwater.hierarchy._levels import ALL
from slackwater.settings import Settings

# A level shift's size is its step, and a drift's is the distance that it has reached from nothing.
_MEAN_SHARE_OF_SIZE = {"level_shift": 1.0, "drift": 0.5}
_MOST_NAMED = 5


@dataclass(frozen=True)
class SharedIncident:
    """One fault, with the incidents or alerts of all the groups that it touched. There may be only one."""

    rows: Sequence[Row]
    """Those of `outermost` come first. Within each kind the largest is first."""
    outermost: Sequence[Row]
    """The rows that are no part of another's total, so that their sizes add up."""
    is_amount: bool
    """Whether the values add up, as sales do and a rate does not."""

    @property
    def lead(self) -> Row:
        return self.rows[0]

    @property
    def started(self) -> datetime:
        return min(row["started"] for row in self.outermost)

    @property
    def ended(self) -> datetime:
        return max(map(_ended, self.outermost))

    @cached_property
    def impact(self) -> float:
        """Value less expected, summed over its periods and groups."""
        return sum(map(impact_of, self.outermost))

    @cached_property
    def groups(self) -> list[Row]:
        """The first row of each group that made it, largest first. Totals count only if no part is here."""
        rows = [row for row in self.rows if ALL not in row["labels"]] or self.outermost
        first: dict[str, Row] = {}
        for row in rows:
            first.setdefault(row["group_key"], row)
        return sorted(first.values(), key=lambda row: -abs(impact_of(row)) * self.is_amount)

    @property
    def subject(self) -> str:
        """The key of the group or total that it is about, or the number of groups that share it."""
        is_one = len({row["group_key"] for row in self.outermost}) == 1
        return self.lead["group_key"] if is_one else f"{len(self.groups):,} groups"

    @property
    def size(self) -> str:
        """Its impact in words, or "" if the values do not add up."""
        if not self.is_amount or not self.impact:
            return ""
        amount = figure(abs(self.impact))
        if self.lead["direction"] == "missing":
            return f"about {amount} not reported"
        extent = " in all" * (len(self.outermost) > 1 or self._is_long)
        return f"{amount} {'above' if self.impact > 0 else 'below'} expected{extent}"

    @property
    def _is_long(self) -> bool:
        return self.ended > self.started

    def part(self, row: Row) -> str:
        """One group's part in it, with its sign, or ""."""
        impact = impact_of(row)
        return f"{'+' if impact > 0 else '-'}{figure(abs(impact))}" if self.is_amount and impact else ""

    def line(self, remark: str = "") -> str:
        """All of it on one line. `remark` follows the lead's reason."""
        lead, when = self.lead, format_period(self.started)
        reason = lead["reason"] + remark + (f"; {account_of(lead['causes'])}" if lead.get("causes") else "")
        names = ", ".join(
            row["group_key"] + (f" ({part})" if (part := self.part(row)) else "")
            for row in self.groups[:_MOST_NAMED]
        )
        names += f" and {len(self.groups) - _MOST_NAMED:,} more" if self.groups[_MOST_NAMED:] else ""
        if self.subject != lead["group_key"]:
            size = f"{self.size}: " if self.size else ""
            return f"{self.subject}, {when}: {size}{names}. {lead['group_key']}: {reason}"
        subject = "total" if set(lead["labels"]) == {ALL} else self.subject
        if self.groups[0]["group_key"] != lead["group_key"]:
            size = f" That is {self.size}." if self.size else ""
            return f"{subject}, {when}: {reason}.{size} Flagged on their own: {names}"
        is_news = self.size and self._is_long
        return f"{subject}, {when}: {reason}" + (f". That is {self.size}" if is_news else "")


def impact_of(row: Row) -> float:
    """Value less expected, summed over an incident's periods. Without a size, that of its strangest period.

    >>> impact_of({"kind": "level_shift", "size": -40.0, "periods": 6})
    -240.0
    """
    if (size := row.get("size")) is None:
        size = (row.get("value") or 0) - (row.get("expected") or 0)
    elif _is_lasting(row):
        size *= _MEAN_SHARE_OF_SIZE[row["kind"]] * row["periods"]
    return size if math.isfinite(size) else 0.0


def adds_up(settings: Settings, labels: Sequence[str]) -> bool:
    """False where the settings show that a group's values are a rate, a mean or a level."""
    source = settings.source
    how = settings.calendar.aggregate_of(labels[-1] if source.has_metrics else source.value_name)
    return not source.denominator and how not in ("mean", "last")


def rank_incidents(rows: Sequence[Row], settings: Settings) -> list[SharedIncident]:
    """Fold incidents or alerts into faults, the largest impact first and withdrawn alerts last.

    Values that do not add up are ordered by their scores, summed over periods and groups. Several values
    have no common unit: each gets the sum of its scores, and shares that out by impact.
    """
    by_metric: dict[tuple[str, bool], list[Row]] = defaultdict(list)
    for row in rows:
        metric = row["labels"][-1] if settings.source.has_metrics else ""
        by_metric[metric, bool(row.get("withdrawn_at"))].append(row)
    weighed = []
    for (_, is_withdrawn), own in by_metric.items():
        is_amount = adds_up(settings, own[0]["labels"]) and not _are_shares(own)
        faults = [_shared(members, is_amount) for members in _fold(own, settings.source.groups)]
        weights = [sum(map(_summed_score, fault.outermost)) for fault in faults]
        # The noise of its other parts may hide some of a part's loss in a total, which must not demote it.
        sizes = [max(abs(one.impact), abs(sum(map(impact_of, one.groups)))) for one in faults]
        if is_amount and any(sizes):
            per_unit = (sum(weights) or 1.0) / sum(sizes)
            weights = [per_unit * size for size in sizes]
        weighed += [((is_withdrawn, -weight), fault) for weight, fault in zip(weights, faults, strict=True)]
    return [fault for _, fault in sorted(weighed, key=lambda pair: pair[0])]


def _are_shares(rows: Sequence[Row]) -> bool:
    """Whether the values look like rates: all between 0 and 1, and not whole."""
    values = [row["value"] for row in rows if row.get("value") is not None]
    cells = [*values, *(row.get("expected") or 0 for row in rows)]
    return all(0 <= cell <= 1 for cell in cells) and any(value % 1 for value in values)


def _fold(rows: Sequence[Row], columns: Sequence[str]) -> list[list[Row]]:
    """Parts go under the total that they explain, and then groups that moved together are joined."""
    families: dict[int, list[Row]] = defaultdict(list)
    for row, lead in zip(rows, leads(rows, columns), strict=True):
        families[lead].append(row)
    faults: list[list[Row]] = []
    shared: dict[str, list[tuple[Row, list[Row]]]] = defaultdict(list)
    for lead in sorted(families, key=lambda at: -abs(impact_of(rows[at]))):
        row, family = rows[lead], families[lead]
        if row["is_common"] or row["direction"] == "missing":
            others = shared[row["direction"]]
            if fault := next((fault for first, fault in others if _coincide(row, first)), None):
                fault += family
                continue
            others.append((row, family))
        faults.append(family)
    return faults


def _coincide(row: Row, other: Row) -> bool:
    """A storm may reach some groups a day late. A gap or a shift is long, so overlapping one means little."""
    if row["started"] == other["started"]:
        return True
    is_alike = row["direction"] != "missing" and _is_lasting(row) == _is_lasting(other)
    return is_alike and row["started"] <= _ended(other) and other["started"] <= _ended(row)


def _shared(rows: Sequence[Row], is_amount: bool) -> SharedIncident:
    """Of two totals that hold the same part, such as a region and a product, only the larger is added up."""
    weight = (lambda row: abs(impact_of(row))) if is_amount else _summed_score
    ordered = sorted(rows, key=weight, reverse=True)
    totals: list[Sequence[str]] = []
    for row in sorted(ordered, key=lambda row: -list(row["labels"]).count(ALL)):
        if ALL in row["labels"] and not any(_overlap(row["labels"], total) for total in totals):
            totals.append(row["labels"])
    outermost: list[Row] = []
    inner: list[Row] = []
    for row in ordered:
        is_inner = row["labels"] not in totals and any(_overlap(row["labels"], total) for total in totals)
        (inner if is_inner else outermost).append(row)
    return SharedIncident([*outermost, *inner], outermost, is_amount)


def _overlap(labels: Sequence[str], others: Sequence[str]) -> bool:
    return all(a == b or ALL in (a, b) for a, b in zip(labels, others, strict=True))


def _is_lasting(row: Row) -> bool:
    return row.get("kind") in _MEAN_SHARE_OF_SIZE


def _ended(row: Row) -> datetime:
    ended: datetime = row.get("ended") or row["started"]
    return ended


def _summed_score(row: Row) -> float:
    score = row.get("score") or 0.0
    return score * (row.get("periods") or 1) if math.isfinite(score) else 0.0
