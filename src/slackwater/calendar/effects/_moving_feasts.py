"""In months and quarters: the feasts that move from one to another, and the number of trading days.

Each candidate is kept only if it is significant, as in the automatic tests of X-13ARIMA-SEATS.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import stdtr

from slackwater.calendar._anchors import EASTER, LUNAR_NEW_YEAR, RAMADAN, anchors_of
from slackwater.calendar._grid import DAY_MICROS
from slackwater.calendar._history import History
from slackwater.calendar._ranges import Spans
from slackwater.calendar.effects._terms import LARGE, Block, Effects, Event
from slackwater.calendar.learning._baseline import WorkingScale, noise_of
from slackwater.calendar.learning._long_periods import irregular_part
from slackwater.core import Bools, Floats

TRADING_DAYS = "trading days"
_FEASTS = (
    (EASTER, -2, 1),
    (EASTER, -8, -1),
    (LUNAR_NEW_YEAR, -1, 6),
    (LUNAR_NEW_YEAR, -14, -1),
    (RAMADAN, 0, 29),
)
"""Each with the first and last day of a run in which it may act: the feast, or the shopping before it."""
_LEVEL = 0.01
"""The probability of a false effect in a series, shared between the candidates by Bonferroni's rule."""
_FEWEST_YEARS, _MOST_YEARS = 3, 30


def moving_feasts_and_trading_days(history: History, earlier: Sequence[Event]) -> Effects:
    periods, rules = history.periods, history.rules
    rows = np.flatnonzero(history.learnable)[-round(_MOST_YEARS * periods.freq.per_year) :]
    if not (periods.is_long and periods.has_events and rules.learn_events):
        return Effects()
    if len(rows) < max(_FEWEST_YEARS * periods.freq.per_year, 20):
        return Effects()
    days, anchors = history.days, anchors_of(history.days)
    candidates: list[tuple[str, Floats, Spans | None]] = []
    for name, first, last in _FEASTS:
        spans = Spans.of_days(anchors[name] + first, last - first + 1)
        found = periods.overlaps(spans)
        candidates.append((name, np.bincount(found.period, found.share, len(periods)).astype(float), spans))
    # A business may keep the country's working week, or open on one day of the weekend too.
    candidates += [(TRADING_DAYS, _count(history, on), None) for on in (days.is_working, days.weekday < 6)]
    candidates = [each for each in candidates if not rules.ignores(each[0])]
    # The moving average of only four quarters leaves correlated errors, for which the test is too lenient.
    level = _LEVEL / max(len(candidates), 1) / (10 if periods.freq.per_year < 6 else 1)
    z = WorkingScale.of(history.value).forward(history.value)
    rest = irregular_part(periods, rows, np.column_stack([z[rows], *(own[rows] for _, own, _ in candidates)]))
    if np.abs(rest[:, 0]).max() <= 1e-9 * np.abs(z[rows]).max():
        return Effects()
    target, columns = _prewhitened(rest)
    freedom = len(rows) - round(periods.freq.per_year) - 2
    blocks, events = [], []
    while columns.any():
        norms = np.sqrt((columns**2).sum(axis=0))
        correlation = np.abs(target @ columns) / np.maximum(norms * np.linalg.norm(target), 1e-300)
        correlation[norms < 1e-6] = 0.0
        best = int(correlation.argmax())
        t = correlation[best] * np.sqrt(freedom / max(1 - correlation[best] ** 2, 1e-12))
        if 2 * stdtr(freedom, -t) >= level:
            break
        name, column, own = candidates[best]
        blocks.append(Block.of_column(name, LARGE, column))
        events.append(Event(name, "learned", own or Spans.of_days(days.number[:0]), term=name))
        unit = columns[:, best] / norms[best]
        target, columns = target - unit * (unit @ target), columns - np.outer(unit, unit @ columns)
        columns[:, [other == name for other, _, _ in candidates]] = 0.0
    return Effects(tuple(blocks), tuple(events))


def _count(history: History, holds: Bools) -> Floats:
    """The number of these days in each period, less their mean number in periods at that time of year."""
    periods, days = history.periods, history.days
    so_far = np.r_[0, holds.cumsum()]
    count = so_far[days.at(periods.stop // DAY_MICROS)] - so_far[days.at(periods.day)]
    slot, known = periods.place_in_year, len(history.value)
    return count - (np.bincount(slot[:known], count[:known]) / np.bincount(slot[:known]))[slot]


def _prewhitened(rest: Floats) -> tuple[Floats, Floats]:
    """The first column and the others, filtered so that its errors are uncorrelated (Cochrane-Orcutt).

    Its outliers are cut off, so that one wild month cannot make an effect.
    """
    limit = 4 * noise_of(rest[:, 0])
    target = rest[:, 0].clip(-limit, limit)
    rho = np.clip(target[1:] @ target[:-1] / max(target @ target, 1e-300), -0.6, 0.9)
    return target[1:] - rho * target[:-1], rest[1:, 1:] - rho * rest[:-1, 1:]
