"""Dates on which a group has been idle each time that they came, such as 25 December."""

from dataclasses import dataclass

import numpy as np

from slackwater.calendar._anchors import anchors_of, days_from
from slackwater.calendar._candidates import candidates_of
from slackwater.calendar._days import Days
from slackwater.calendar._periods import Periods
from slackwater.calendar._ranges import Spans
from slackwater.calendar._rules import CalendarRules
from slackwater.core import Bools, Floats, Ints

_LEVEL = 0.01
"""The probability that chance alone makes some date of a series look closed."""
_MOST_IDLE = 0.2
"""In a series that is idle on more of its other days, an idle date is nothing special."""
_RECENT = 4
"""A date that was idle in so many of the latest years is closed, whatever it was before."""


@dataclass(frozen=True)
class ClosedDate:
    name: str
    is_holiday: bool
    spans: Spans
    """Past and future."""


@dataclass(frozen=True)
class _Suspect:
    """A candidate that was idle at its last `run` occurrences."""

    name: str
    days: Ints
    run: int
    prior: float
    is_holiday: bool = False


def closed_dates(
    periods: Periods, size: Floats, counts: Bools, rules: CalendarRules
) -> tuple[ClosedDate, ...]:
    """`size` and `counts` are as for `closed_in_cycle`.

    A candidate is closed if the rate of idle days, to the power of its idle occurrences, is below its share
    of the significance level (a weighted Bonferroni test).
    """
    days = periods.days(rules.holidays)
    day = days.at(periods.day[: len(size)])[counts]
    is_known = np.bincount(day, minlength=len(days.number)) > 0
    is_idle = is_known & (np.bincount(day, size[counts], len(days.number)) == 0)
    if np.count_nonzero(is_idle) < 2:
        return ()
    suspects = _holiday_suspects(days, is_known, is_idle) + _other_suspects(days, is_known, is_idle)
    while suspects:
        # The suspects' own days are left out of the rate, until all that remain are significant.
        others = is_known & ~np.isin(days.number, np.concatenate([each.days for each in suspects]))
        rate = (np.count_nonzero(is_idle & others) + 1) / (np.count_nonzero(others) + 2)
        passed = [each for each in suspects if rate <= _MOST_IDLE and rate**each.run < _LEVEL * each.prior]
        if len(passed) == len(suspects):
            break
        suspects = passed
    closed, unexplained = [], is_idle.copy()
    for each in suspects:
        own = days.at(each.days)
        if each.is_holiday or np.count_nonzero(unexplained[own]) >= 2:
            unexplained[own] = False
            closed.append(each)
    return tuple(each for each in _joined(closed) if not rules.ignores(each.name))


def _holiday_suspects(days: Days, is_known: Bools, is_idle: Bools) -> list[_Suspect]:
    """A group that was idle on all its holidays is closed on those that it has not yet been through, too."""
    by_name: dict[str, list[int]] = {}
    for holiday in days.holidays:
        by_name.setdefault(holiday.name, []).append(holiday.day)
    total = int(np.count_nonzero(is_idle & days.is_holiday))
    on_all = total >= 3 and total == np.count_nonzero(is_known & days.is_holiday)
    suspects = []
    for name, listed in by_name.items():
        # A shop may close on the date itself, and open on the day that is given in lieu.
        for own in (np.array(listed), anchors_of(days).holidays.get(name, np.array(listed))):
            seen = is_idle[days.at(own)][is_known[days.at(own)]]
            run = total if on_all else int(np.cumprod(seen[::-1]).sum())
            if run >= 2 and run >= min(len(seen), _RECENT):
                suspects.append(_Suspect(name, own, run, 1 / len(by_name), True))
                break
    return suspects


def _other_suspects(days: Days, is_known: Bools, is_idle: Bools) -> list[_Suspect]:
    found = candidates_of(days)
    place = days.at(found.day)
    inside = (place >= 0) & (place < len(is_known))
    candidate, place, n = found.candidate[inside], place[inside], len(found.names)
    was_open = is_known[place] & ~is_idle[place]
    last_open = np.full(n, -1)
    last_open[candidate[was_open]] = place[was_open]
    run = np.bincount(candidate[is_idle[place] & (place > last_open[candidate])], minlength=n)
    # An outage must not pass for a closure on each day of the month that it spans.
    recent = np.where(np.arange(n) < found.n_monthly, 12 * _RECENT, _RECENT)
    needed = np.minimum(np.bincount(candidate[is_known[place]], minlength=n), recent).clip(min=2)
    suspects = []
    for index in np.flatnonzero(run >= needed):
        anchor, offset = found.names[index]
        name = f"{days_from(offset)} {anchor}" if offset else anchor
        suspects.append(
            _Suspect(name, days.number[place[candidate == index]], run[index], found.prior[index])
        )
    return suspects


def _joined(closed: list[_Suspect]) -> list[ClosedDate]:
    """Dates of the year that follow each other, as in a closed season, are one closure."""
    chains: list[list[_Suspect]] = []
    for each in sorted(closed, key=lambda each: int(each.days[0])):
        is_date = each.name[0].isdigit() and len(each.name.split()) == 2
        before = [
            c
            for c in chains
            if is_date and c[-1].name[0].isdigit() and np.isin(c[-1].days + 1, each.days).any()
        ]
        if before:
            before[0].append(each)
        else:
            chains.append([each])
    for chain in chains:
        if chain[-1].name == "31 December" and chains[0][0].name == "1 January" and chain is not chains[0]:
            chain += chains.pop(0)
    return [
        ClosedDate(
            chain[0].name if len(chain) == 1 else f"{chain[0].name} to {chain[-1].name}",
            chain[0].is_holiday,
            Spans.of_runs(np.unique(np.concatenate([each.days for each in chain]))),
        )
        for chain in chains
    ]
