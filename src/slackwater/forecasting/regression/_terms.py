"""The columns of a regression on the calendar, holidays and covariates."""

from dataclasses import dataclass

import numpy as np

from slackwater.calendar import DAY, YEAR
from slackwater.core import Floats, Ints
from slackwater.forecasting._model import Problem
from slackwater.forecasting.regression._days import WEEK, Block, Days, read_days

_KNOTS = 14
_MAX_KINDS = 24
_WEEKDAY_HARMONICS = 4
_DAY_OFF_HARMONICS = 6


@dataclass(frozen=True)
class Terms:
    blocks: tuple[Block, ...]
    """The first is the wandering level."""
    kinds: Ints
    """Periods of one kind are equally noisy: an hour of the day, a weekday, a holiday, a day near one."""
    lanes: tuple[Ints, ...]
    """Ways to label the periods, such that those with one label drift together."""
    conditions: Floats
    """What else the noise may depend on: days off, the time of year and the covariates."""


@dataclass(frozen=True)
class _Cycle:
    periods: float
    span: float
    """The day, week or year in seconds, if it is one and the clock tells its phase; otherwise 0."""
    phase: Floats


def recent(problem: Problem) -> Problem:
    """Without the history that would cost time and add little: 3,000 periods, or three of a long week."""
    longest = max((season for season in problem.seasons if season < 0.9 * problem.freq.per_year), default=0)
    return problem.latest(int(np.clip(3 * longest, 3000, 21_000)))


def make_terms(problem: Problem) -> Terms:
    n, total = len(problem.y), len(problem.ts)
    cycles = _cycles(problem)
    spans = [cycle.span for cycle in cycles]
    days = read_days(problem, YEAR in spans)
    off = (days.is_off - days.is_off[:n].mean())[:, None]
    blocks = [_level(n, total), *days.blocks]
    conditions, hours = [np.empty((total, 0))], None
    for cycle in cycles:
        if cycle.span == WEEK:
            weekdays = np.eye(7)[days.weekday]
            blocks.append(Block(weekdays))
            if hours is not None:
                shapes = weekdays[:, :, None] * hours.columns[:, None, : 2 * _WEEKDAY_HARMONICS]
                blocks.append(Block(shapes.reshape(total, -1), 0.01))
            continue
        # A short season is cheap to describe in full, and a week of the year may differ from the next.
        wave = _harmonics(cycle, problem.settings.regression.harmonics * (2 if cycle.periods < 60 else 1))
        blocks.append(wave)
        if cycle.span == DAY:
            hours = wave
            conditions.append(off)
            blocks.append(Block(wave.columns * off, wave.spread))
        if cycle.span == YEAR:
            conditions.append(wave.columns[:, :2])
            if WEEK in spans:
                broad = _harmonics(cycle, _DAY_OFF_HARMONICS)
                blocks.append(Block(broad.columns * off, broad.spread / 10))
    for column in problem.covariates.T:
        if np.ptp(column[:n]):
            own = _covariate(column, n, hours)
            blocks += own
            conditions.append(own[0].columns.clip(-3, 3) / 3)
    kinds, lanes = _kinds(cycles, days)
    if not problem.freq.is_subdaily:
        kinds = np.where(days.is_holiday, kinds.max() + 1, np.where(days.is_near, kinds.max() + 2, kinds))
    return Terms(tuple(block for block in blocks if block.columns.size), kinds, lanes, np.hstack(conditions))


def _cycles(problem: Problem) -> list[_Cycle]:
    """The seasons that the history holds one and a half times.

    The calendar's own are tried even where they were too faint to be found, as they are shrunk to fit.
    """
    seconds = problem.freq.seconds
    spans = (DAY, WEEK, YEAR) if seconds <= WEEK else ()
    found = {
        season: next((span for span in spans if abs(season * seconds / span - 1) < 0.01), 0.0)
        for season in {*problem.seasons, *problem.freq.seasons}
    }
    clock = problem.clock.to_numpy().astype("datetime64[s]").astype(np.int64)
    return [
        _Cycle(season, span, clock % span / span if span else np.arange(len(clock)) % season / season)
        for season, span in sorted(found.items())
        if len(problem.y) >= 1.5 * season
    ]


def _kinds(cycles: list[_Cycle], days: Days) -> tuple[Ints, tuple[Ints, ...]]:
    """Kinds and lanes from the shortest season, unless it is too long for its phases to recur often."""
    if not cycles or (cycles[0].periods > 300 and cycles[0].span != DAY):
        return np.zeros(len(days.weekday), np.int64), ()
    if cycles[0].span == WEEK:
        return days.weekday, (days.weekday, days.is_off.astype(np.int64))
    bins = min(round(cycles[0].periods), _MAX_KINDS)
    kinds = (cycles[0].phase * bins + 1e-6).astype(np.int64) % bins
    return kinds, (kinds, kinds + bins * days.is_off) if cycles[0].span == DAY else (kinds,)


def _harmonics(cycle: _Cycle, most: int) -> Block:
    count = max(min(int(cycle.periods / 2 + 1e-6), most), 1)
    turns = np.cumprod(np.repeat(np.exp(2j * np.pi * cycle.phase)[:, None], count, axis=1), axis=1)
    return Block(turns.view(np.float64), 1 / np.arange(1, count + 1).repeat(2) ** 2.0)


def _level(n: int, total: int) -> Block:
    """Ramps one after another, so that their sum is a random walk joined by straight lines."""
    count = min(_KNOTS, max(n // 6, 1))
    ramps = (np.arange(total)[:, None] * count / (n - 1) - np.arange(count)).clip(0, 1)
    return Block(ramps - ramps[:n].mean(axis=0), 0.1)


def _covariate(column: Floats, n: int, hours: Block | None) -> list[Block]:
    """A broken line in the covariate, and its recent past. A switch may instead reshape the day."""
    past = column[:n]
    if past.min() > 0 and past.max() > 4 * np.median(past):
        column = np.log(np.maximum(column, past.min() / 2))
    x = (column - column[:n].mean()) / column[:n].std()
    # A straight line is not to be trusted much further out than it was seen.
    low, high = x[:n].min(), x[:n].max()
    x = x.clip(2 * low - high, 2 * high - low)
    blocks = [Block(x[:, None])]
    if np.isin(past, (past.min(), past.max())).all():
        return blocks if hours is None else [*blocks, Block(hours.columns * x[:, None], hours.spread / 4)]
    knots = np.unique(np.quantile(x[:n], [0.15, 0.4, 0.6, 0.85]))
    bends = np.abs(x.clip(low, high)[:, None] - knots)
    padded = np.concatenate([np.full(4, x[0]), x])
    earlier = np.column_stack([padded[3:-1], (padded[2:-2] + padded[1:-3] + padded[:-4]) / 3])
    return [*blocks, Block(bends - bends[:n].mean(axis=0), 0.01), Block(earlier, 0.01)]
