"""The recurring days that are tried as events and as closures, each with its prior probability."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from slackwater.calendar._anchors import (
    BLACK_FRIDAY,
    CYBER_MONDAY,
    EASTER,
    EID,
    LUNAR_NEW_YEAR,
    ORTHODOX_EASTER,
    RAMADAN,
    anchors_of,
)
from slackwater.calendar._days import Days
from slackwater.core import Floats, Ints

_Candidate = tuple[str, int]
"""An anchor, and the days from it."""

_WELL_KNOWN: tuple[_Candidate, ...] = (
    *((name, 0) for name in ("1 January", "14 February", "8 March", "1 May", "4 July", "31 October")),
    *((name, 0) for name in ("11 November", "24 December", "25 December", "26 December", "31 December")),
    *(
        (name, 0)
        for name in ("the second Sunday of May", "the last Monday of May", "the third Sunday of June")
    ),
    *((name, 0) for name in ("the first Monday of September", "the fourth Thursday of November")),
    *((name, 0) for name in (BLACK_FRIDAY, CYBER_MONDAY, EID)),
    *((EASTER, offset) for offset in (0, -2, -1, 1)),
    *((LUNAR_NEW_YEAR, offset) for offset in (0, 2)),
)
"""Days that matter to trade in many countries."""

_AROUND = {
    EASTER: (*range(-9, 9), -52, -48, -47, -46, -21, 39, 40, 49, 50, 60),
    ORTHODOX_EASTER: (0, -3, -2, -1, 1, 2),
    LUNAR_NEW_YEAR: range(-14, 16),
    EID: (*range(-7, 8), *range(66, 73)),
    RAMADAN: range(-5, 4),
}
"""Beyond Easter's own weeks lie Carnival, Mothering Sunday, Ascension, Whitsun and Corpus Christi. Eid
al-Adha comes 67 to 69 days after Eid al-Fitr."""

_SHARES = (0.25, 0.25, 0.5)
"""Of the prior probability: for the monthly candidates, the well-known days, and all other days of the
year."""


@dataclass(frozen=True)
class Candidates:
    names: tuple[_Candidate, ...]
    prior: Floats
    """They add up to 1."""
    n_monthly: int
    """The first so many come every month or quarter, and the others once a year."""
    candidate: Ints
    day: Ints
    """With `candidate`, an entry for each occurrence of each candidate, in the candidates' order."""


@lru_cache(maxsize=32)
def candidates_of(days: Days) -> Candidates:
    anchors = anchors_of(days)
    monthly = [(name, 0) for name in anchors.monthly] + [("month end", -1), ("month end", -2)]
    dates = [(name, 0) for name in anchors.yearly if name[0].isdigit()]
    moving = [(name, offset) for name, offsets in _AROUND.items() for offset in offsets]
    weekdays = [(name, 0) for name in anchors.yearly if not name[0].isdigit()]
    families = (monthly, _WELL_KNOWN, [each for each in dates + moving + weekdays if each not in _WELL_KNOWN])
    names = tuple(each for family in families for each in family)
    sizes = [len(family) for family in families]
    known = anchors.monthly | anchors.yearly | anchors.moving
    occurrences = [known[name] + offset for name, offset in names]
    candidate = np.repeat(np.arange(len(names)), [len(each) for each in occurrences])
    prior = np.repeat(np.divide(_SHARES, sizes), sizes)
    return Candidates(names, prior, len(monthly), candidate, np.concatenate(occurrences))
