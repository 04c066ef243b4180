"""The calendar regression's terms for holidays and the days around them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from slackwater.calendar import DAY, holiday_names
from slackwater.core import Bools, Floats, Ints
from slackwater.forecasting._model import Problem

WEEK = 7 * DAY
_MONDAY, _FRIDAY = 0, 4


@dataclass(frozen=True)
class Block:
    """Columns whose coefficients share a prior. Each has a row for every past and future period."""

    columns: Floats
    spread: Floats | float = 1.0
    """The first guess at each coefficient's variance, as a share of the series'."""


@dataclass(frozen=True)
class Days:
    weekday: Ints
    is_holiday: Bools
    is_near: Bools
    blocks: tuple[Block, ...]

    @property
    def is_off(self) -> Bools:
        return (self.weekday > _FRIDAY) | self.is_holiday


def read_days(problem: Problem, has_year: bool) -> Days:
    """One term for all holidays, one for each, and one for each day around each; weekends have their own."""
    n, total = len(problem.y), len(problem.ts)
    day = problem.clock.to_numpy().astype("datetime64[D]").astype(np.int64)
    weekday = (day + 3) % 7
    nothing = np.zeros(total, bool)
    if problem.freq.seconds > WEEK:
        return Days(weekday, nothing, nothing, ())
    window = 0 if problem.freq.is_subdaily else problem.settings.regression.holiday_window
    reach = max(window, 7)
    code = _holiday_codes(problem.holidays, np.arange(day.min() - reach, day.max() + reach + 1))
    at = day - day.min() + reach
    if problem.freq.seconds > 1.5 * DAY:
        # A week may be labelled by its first day or by its last, so both readings get terms.
        sides = [code[at[:, None] + offsets].max(axis=1) for offsets in (np.arange(7), np.arange(-7, 0))]
        return Days(weekday, nothing, nothing, tuple(_indicators(side, n, 0.1) for side in sides))
    weekend, is_holiday = weekday > _FRIDAY, code[at] > 0
    near, is_near = np.zeros(total, np.int64), nothing
    for offset in sorted(range(-window, window + 1), key=abs, reverse=True):
        beside = (code[at - offset] > 0) & ~is_holiday
        near[beside] = ((code[at - offset] * (2 * window + 1) + offset + window) * 2 + weekend)[beside]
        is_near = is_near | (beside & (abs(offset) == 1))
    is_bridge = ((weekday == _FRIDAY) & (code[at - 1] > 0)) | ((weekday == _MONDAY) & (code[at + 1] > 0))
    blocks = [
        _indicators(is_holiday * (1 + weekend), n, 4.0),
        _indicators(is_holiday * (2 * code[at] + weekend), n, 0.3),
        _indicators(near, n, 0.1),
        _indicators((is_bridge & is_near).astype(np.int64), n, 0.1),
    ]
    if has_year and not problem.freq.is_subdaily:
        # In the ten days from 24 December much stops, whatever the country's list of holidays says.
        shifted = (day + 8).astype("datetime64[D]")
        since = (shifted - shifted.astype("datetime64[Y]")).astype(np.int64)
        turn = since < 10
        blocks.append(_indicators((turn & ~is_holiday) * (1 + weekend), n, 0.3))
        blocks.append(_indicators(turn * (since + 1), n, 0.1))
        is_near = is_near | turn
    return Days(weekday, is_holiday, is_near, tuple(blocks))


def _holiday_codes(country: str, days: Ints) -> Ints:
    """A positive number for each holiday, which a day given in lieu shares, and 0 for other days."""
    names = holiday_names(country, pd.DatetimeIndex(days.astype("datetime64[D]")))
    codes = np.zeros(len(days), np.int64)
    known: dict[str, int] = {}
    for place in np.flatnonzero(names != ""):
        codes[place] = known.setdefault(names[place].removesuffix(" (observed)"), len(known) + 1)
    return codes


def _indicators(labels: Ints, n: int, spread: float) -> Block:
    """A column for each positive label that the first n periods hold."""
    seen = np.unique(labels[:n])
    return Block((labels[:, None] == seen[seen > 0]).astype(np.float64), spread)
