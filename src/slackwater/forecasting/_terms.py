"""The columns of a regression on the calendar, holidays and covariates."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from slackwater._arrays import Bools, Floats, Ints
from slackwater.calendar._frequency import DAY, YEAR
from slackwater.calendar._holidays import holiday_names
from slackwater.forecasting._model import Problem

P = dict(knots=24, wk=6, dk=4, hinge=1, lag=1)
_MAX_PHASES = 24
_CHRISTMAS_SEASON = ((12, 20), (1, 4))


@dataclass(frozen=True)
class Block:
    """Columns whose coefficients share a prior. Each has a row for every past and future period."""

    label: str
    columns: Floats
    spread: Floats | float = 1.0
    """The first guess at each coefficient's variance, as a share of the series'."""


@dataclass(frozen=True)
class Terms:
    blocks: tuple[Block, ...]
    """The first is the wandering level."""
    kinds: Ints
    """Periods of one kind are equally noisy: an hour of the day, a weekday, a holiday, a day near one."""
    lanes: tuple[Ints, ...]
    """Ways to label the periods, such that those with one label drift together."""
    year: Floats
    """The sine and cosine of the time of year, if that is a season; otherwise no columns."""


@dataclass(frozen=True)
class _Days:
    weekday: Ints
    is_holiday: Bools
    is_near: Bools
    blocks: tuple[Block, ...]

    @property
    def is_off(self) -> Bools:
        return (self.weekday >= 5) | self.is_holiday


def make_terms(problem: Problem) -> Terms:
    n, total = len(problem.y), len(problem.ts)
    seasons = [season for season in problem.seasons if n >= 1.5 * season]
    spans = [_span(problem, season) for season in seasons]
    days = _days(problem, YEAR in spans)
    if WEEK in spans and DAY not in spans and problem.freq.seconds <= DAY / 2:
        seasons, spans = [DAY / problem.freq.seconds, *seasons], [DAY, *spans]
    has_week = WEEK in spans
    blocks = [_level(n, total), *days.blocks]
    phases = [_phase(problem, season, span) for season, span in zip(seasons, spans, strict=True)]
    year = np.empty((total, 0))
    off = (days.is_off - days.is_off[:n].mean())[:, None]
    daily = None
    for season, span, phase in zip(seasons, spans, phases, strict=True):
        label = f"season {season:g}"
        if span == WEEK:
            weekdays = np.eye(7)[days.weekday]
            blocks.append(Block(label, weekdays))
            if daily is not None:
                shapes = weekdays[:, :, None] * daily.columns[:, None, : 2 * P["dk"]]
                blocks.append(Block("hours by weekday", shapes.reshape(total, -1), 0.01))
            continue
        wave = _harmonics(label, phase, season, problem.settings.regression.harmonics)
        blocks.append(wave)
        if span == DAY:
            daily = wave
            blocks.append(Block("hours on days off", wave.columns * off, wave.spread))
        if span == YEAR:
            year = wave.columns[:, :2]
            if has_week:
                kept = slice(2 * P["wk"])
                blocks.append(Block("year on days off", wave.columns[:, kept] * off, wave.spread[kept] / 10))
    for name, column in zip(problem.covariate_names, problem.covariates.T, strict=True):
        blocks += _covariate(name, column, n, daily)
    if not seasons:
        kinds, lanes = np.zeros(total, np.int64), ()
    elif spans[0] == WEEK:
        kinds, lanes = days.weekday, (days.weekday, days.is_off.astype(np.int64))
    else:
        bins = min(round(seasons[0]), _MAX_PHASES if seasons[0] < 300 or spans[0] == DAY else 1)
        kinds = (phases[0] * bins + 1e-6).astype(np.int64) % bins
        lanes = (kinds, kinds + bins * days.is_off) if spans[0] == DAY else (kinds,) if bins > 1 else ()
    if not problem.freq.is_subdaily:
        kinds = np.where(days.is_holiday, kinds.max() + 1, np.where(days.is_near, kinds.max() + 2, kinds))
    return Terms(tuple(block for block in blocks if block.columns.size), kinds, lanes, year)


WEEK = 7 * DAY


def _span(problem: Problem, season: float) -> float:
    """The day, week or year in seconds if the season is one and the clock tells its phase; otherwise 0."""
    seconds = season * problem.freq.seconds
    if problem.freq.seconds > WEEK:
        return 0.0
    return next((span for span in (DAY, WEEK, YEAR) if abs(seconds / span - 1) < 0.01), 0.0)


def _phase(problem: Problem, season: float, span: float) -> Floats:
    if span:
        return problem.clock.to_numpy().astype("datetime64[s]").astype(np.int64) % span / span
    return np.arange(len(problem.ts)) % season / season


def _harmonics(label: str, phase: Floats, season: float, most: int) -> Block:
    count = max(min(int(season / 2 + 1e-6), most), 1)
    turns = np.cumprod(np.repeat(np.exp(2j * np.pi * phase)[:, None], count, axis=1), axis=1)
    return Block(label, turns.view(np.float64), 1 / np.arange(1, count + 1).repeat(2) ** 2.0)


def _level(n: int, total: int) -> Block:
    """Ramps one after another, so that their sum is a random walk joined by straight lines."""
    count = min(P["knots"], max(n // 6, 1))
    ramps = (np.arange(total)[:, None] * count / (n - 1) - np.arange(count)).clip(0, 1)
    return Block("level", ramps - ramps[:n].mean(axis=0), 0.1)


def _covariate(name: str, column: Floats, n: int, daily: Block | None) -> list[Block]:
    """A broken line in the covariate, and its recent past. A switch may also reshape the day."""
    past = column[:n]
    if not np.ptp(past):
        return []
    if past.min() > 0 and past.max() > 4 * np.median(past):
        column = np.log(np.maximum(column, past.min() / 2))
    x = (column - column[:n].mean()) / column[:n].std()
    blocks = [Block(f"{name} itself", x[:, None])]
    if np.isin(past, (past.min(), past.max())).all():
        if daily is not None:
            blocks.append(Block(f"hours by {name}", daily.columns * x[:, None], daily.spread / 4))
        return blocks
    knots = np.unique(np.quantile(x[:n], [0.15, 0.4, 0.6, 0.85]))
    bends = np.abs(x.clip(x[:n].min(), x[:n].max())[:, None] - knots)
    blocks.append(Block(f"{name} bends", bends - bends[:n].mean(axis=0), 0.01))
    padded = np.concatenate([np.full(4, x[0]), x])
    earlier = np.column_stack([padded[3:-1], (padded[2:-2] + padded[1:-3] + padded[:-4]) / 3])
    return [*blocks, Block(f"{name} earlier", earlier, 0.01)]


def _days(problem: Problem, has_year: bool) -> _Days:
    """Terms for holidays: one for all, one for each, and one for each day around each."""
    n, total = len(problem.y), len(problem.ts)
    day = problem.clock.to_numpy().astype("datetime64[D]").astype(np.int64)
    weekday = (day + 3) % 7
    nothing = np.zeros(total, bool)
    if problem.freq.seconds > WEEK:
        return _Days(weekday, nothing, nothing, ())
    weekly = problem.freq.seconds > 1.5 * DAY
    window = 0 if problem.freq.is_subdaily else problem.settings.regression.holiday_window
    reach = max(window, 7)
    dates = np.arange(day.min() - reach, day.max() + reach + 1)
    names = holiday_names(problem.holidays, pd.DatetimeIndex(dates.astype("datetime64[D]")))
    code = np.zeros(len(dates), np.int64)
    known: dict[str, int] = {}
    for place in np.flatnonzero(names != ""):
        code[place] = known.setdefault(names[place].removesuffix(" (observed)"), len(known) + 1)
    at = day - dates[0]
    if weekly:
        # A week may be labelled by its first day or by its last, so both readings get terms.
        sides = [code[at[:, None] + offsets].max(axis=1) for offsets in (np.arange(7), np.arange(-7, 0))]
        blocks = [Block(f"holiday weeks {i}", _indicators(side, n), 0.1) for i, side in enumerate(sides)]
        return _Days(weekday, nothing, nothing, tuple(blocks))
    weekend = weekday >= 5
    is_holiday = code[at] > 0
    blocks = [
        Block("holidays", _indicators(is_holiday * (1 + weekend), n), 4.0),
        Block("each holiday", _indicators(is_holiday * (2 * code[at] + weekend), n), 0.3),
    ]
    near = np.zeros(total, np.int64)
    is_near = nothing
    for offset in sorted(range(-window, window + 1), key=abs, reverse=True):
        beside = (code[at - offset] > 0) & ~is_holiday
        near[beside] = ((code[at - offset] * (2 * window + 1) + offset + window) * 2 + weekend)[beside]
        is_near = is_near | (beside & (abs(offset) == 1))
    blocks.append(Block("near holidays", _indicators(near, n), 0.1))
    if window:
        bridge = ~is_holiday & (((weekday == 4) & (code[at - 1] > 0)) | ((weekday == 0) & (code[at + 1] > 0)))
        blocks.append(Block("bridge days", _indicators(bridge.astype(np.int64), n), 0.1))
    if has_year and not problem.freq.is_subdaily:
        # Days from 24 December, on which much stops whatever the country's list of holidays says.
        shifted = (day + 8).astype("datetime64[D]")
        since = (shifted - shifted.astype("datetime64[Y]")).astype(np.int64)
        turn = since < 10
        blocks.append(Block("turn of the year", _indicators((turn & ~is_holiday) * (1 + weekend), n), 0.3))
        blocks.append(Block("days of the turn", _indicators(turn * (since + 1), n), 0.1))
        is_near = is_near | turn
    return _Days(weekday, is_holiday, is_near, tuple(blocks))


def _indicators(labels: Ints, n: int) -> Floats:
    """A column for each positive label that the first n periods hold."""
    seen = np.unique(labels[:n])
    return (labels[:, None] == seen[seen > 0]).astype(np.float64)
