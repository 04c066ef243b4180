"""The columns of a regression on the seasons, the calendar's events and the covariates."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from slackwater.calendar import DAY, YEAR, Features, shared_by_groups
from slackwater.core import Bools, Floats, Ints
from slackwater.forecasting._model import Problem
from slackwater.forecasting._window import recent_length, sample_older
from slackwater.stats import fourier

_WEEK = 7 * DAY
_KNOTS = 14
"""The straight pieces of the level within the recent window."""
_OLDER_KNOTS = 24
"""The most pieces of the level before that window. None is shorter than a third of a year."""
_MAX_KINDS = 24
_WEEKDAY_HARMONICS = 4
"""Of the day, for each weekday's own shape."""
_DAY_OFF_HARMONICS = 6
"""Of the year, for the shape that days off have of their own."""
_CROSSED_HARMONICS = 2
"""Of the year, by which the shape of the day changes."""

_waves = shared_by_groups(16)(fourier)


@dataclass(frozen=True)
class Block:
    """Columns whose coefficients share a prior."""

    columns: Floats
    prior: Floats | float = 1.0
    """The first guess at each coefficient's variance, as a share of the series' variance."""


@dataclass(frozen=True)
class Terms:
    """A row for each of a sample of old periods, each period of the recent window, and each future step."""

    periods: Ints
    """Each row's index in the problem."""
    n_older: int
    n_past: int
    """The rows before the recent window, and those before the future."""
    blocks: tuple[Block, ...]
    """The first is the piecewise linear level."""
    kinds: Ints
    """Periods of one kind are equally noisy: an hour, a weekday, a holiday, a day near one, an event."""
    phases: tuple[Ints, ...]
    """Ways to label the periods, such that those with one label drift together. From the recent window on."""
    variance_terms: Floats
    """What else the noise may depend on, from the recent window on: days off, time of year, covariates."""

    @property
    def past(self) -> Ints:
        return self.periods[: self.n_past]

    @property
    def recent(self) -> Ints:
        return self.periods[self.n_older : self.n_past]

    @property
    def widths(self) -> tuple[int, ...]:
        """The number of columns in each block, of kinds, of ways to label, and of variance terms."""
        others = int(self.kinds.max()) + 1, len(self.phases), self.variance_terms.shape[1]
        return *(block.columns.shape[1] for block in self.blocks), *others

    @cached_property
    def columns(self) -> Floats:
        """A constant, and then the blocks side by side."""
        columns = np.ones((1 + sum(self.widths[: len(self.blocks)]), len(self.periods)))
        np.concatenate([block.columns.T for block in self.blocks], out=columns[1:])
        return columns.T

    def discounts(self) -> Floats:
        """A weight for each past row. It halves over the recent window, and again over the older rows."""
        ages = np.linspace(2, 1, self.n_older), np.linspace(1, 0, self.n_past - self.n_older)
        return 0.5 ** np.concatenate(ages)


@dataclass(frozen=True)
class _Cycle:
    periods: float
    span: float
    """The day, week or year in seconds, if it is one and the clock tells its phase; otherwise 0."""
    phase: Floats


def make_terms(problem: Problem, is_linear: bool = False, known: int | None = None) -> Terms:
    """The design of the whole history, at a cost that hardly grows with its length.

    `is_linear` says that the values are not transformed, so that the terms add. Knots, centres and scales
    are set by the first `known` periods, by default all, so that coefficients fitted to those still apply.
    """
    known = known or len(problem.y)
    start = max(known - recent_length(problem), 0)
    is_special = problem.features.is_holiday | problem.features.is_event
    older = sample_older(problem.observed[:start], is_special[:start])
    periods = np.concatenate([older, np.arange(start, len(problem.ts))])
    n, n_past = len(older) + known - start, len(periods) - problem.horizon
    features = problem.features[periods] if start else problem.features
    cycles = _cycles(problem, periods)
    seasons, variance_terms, hours = _seasons(problem, cycles, features.weekday, features.is_day_off, n)
    events = _events(features, n_past, _weekly_sizes(problem, known)[periods] if is_linear else None)
    blocks = [_level(periods, start, n, problem.freq.per_year), *events, *seasons]
    for column in problem.covariates.T:
        if np.ptp(column[periods[:n]]):
            own = _covariate(column, periods, n, hours)
            blocks += own
            variance_terms.append(own[0].columns.clip(-3, 3) / 3)
    kinds, phases = _kinds(cycles, features.weekday, features.is_day_off)
    if not problem.freq.is_subdaily and problem.freq.seconds < 2 * DAY:
        marks = [features.is_holiday, features.is_event, features.is_near]
        kinds = np.select(marks, kinds.max() + np.array([1, 3, 2]), kinds)
    return Terms(
        periods,
        len(older),
        n_past,
        tuple(block for block in blocks if block.columns.size),
        kinds,
        tuple(labels[len(older) :] for labels in phases),
        np.hstack([np.empty((len(periods), 0)), *variance_terms])[len(older) :],
    )


def _events(features: Features, n: int, sizes: Floats | None) -> list[Block]:
    """The calendar's blocks times each row's size, without the terms that none of the n past rows holds."""
    blocks = []
    for own in features.blocks:
        is_seen = own.columns[:n].any(axis=0)
        columns = own.columns if is_seen.all() else own.columns[:, is_seen]
        blocks.append(Block(columns if sizes is None else columns * sizes[:, None], own.prior))
    return blocks


def _weekly_sizes(problem: Problem, known: int) -> Floats:
    """For daily values that are never negative: each weekday's mean over that of all days. Otherwise 1.

    An event takes a share of the day's value even where the noise adds, so it is larger on a busy weekday.
    """
    y, weekday = problem.y[:known], problem.features.weekday
    if problem.freq.alias != "D" or y.min() < 0 or len(y) < 28:
        return np.ones(len(weekday))
    means = np.bincount(weekday[: len(y)], y) / np.bincount(weekday[: len(y)])
    return (means / y.mean())[weekday]


def _cycles(problem: Problem, periods: Ints) -> list[_Cycle]:
    """The seasons that the history holds one and a half times.

    The calendar's own are tried even where they were too faint to be found, as they are shrunk to fit.
    """
    seconds = problem.freq.seconds
    spans = (DAY, _WEEK, YEAR) if seconds <= _WEEK else ()
    found = {
        season: next((span for span in spans if abs(season * seconds / span - 1) < 0.01), 0.0)
        for season in {*problem.seasons, *problem.freq.seasons}
    }
    clock = problem.clock.to_numpy()[periods].astype("datetime64[s]").astype(np.int64)
    return [
        _Cycle(season, span, clock % span / span if span else periods % season / season)
        for season, span in sorted(found.items())
        if len(problem.y) >= 1.5 * season
    ]


def _seasons(
    problem: Problem, cycles: list[_Cycle], weekday: Ints, is_day_off: Bools, n: int
) -> tuple[list[Block], list[Floats], Block | None]:
    """The seasons' blocks, the columns on which the noise may depend, and the block of the day if any."""
    off = (is_day_off - is_day_off[:n].mean())[:, None]
    blocks, variance_terms, hours = [], [], None
    for cycle in cycles:
        if cycle.span == _WEEK:
            weekdays = (np.arange(7)[:, None] == weekday).T.astype(np.float64)
            blocks.append(Block(weekdays))
            if hours is not None:
                blocks.append(_crossed(weekdays, hours.columns[:, : 2 * _WEEKDAY_HARMONICS]))
            continue
        # A short season is cheap to describe in full, and a week of the year may differ from the next.
        wave = _harmonics(cycle, problem.settings.regression.harmonics * (2 if cycle.periods < 60 else 1))
        blocks.append(wave)
        if cycle.span == DAY:
            hours = wave
            variance_terms.append(off)
            blocks.append(Block(wave.columns * off, wave.prior))
        if cycle.span == YEAR:
            variance_terms.append(wave.columns[:, :2])
            if any(other.span == _WEEK for other in cycles):
                broad = _harmonics(cycle, _DAY_OFF_HARMONICS)
                blocks.append(Block(broad.columns * off, broad.prior / 10))
            if hours is not None:
                year = wave.columns[:, : 2 * _CROSSED_HARMONICS]
                blocks.append(_crossed(year, hours.columns[:, : 2 * _WEEKDAY_HARMONICS]))
    return blocks, variance_terms, hours


def _kinds(cycles: list[_Cycle], weekday: Ints, is_day_off: Bools) -> tuple[Ints, tuple[Ints, ...]]:
    """Kinds and phases from the shortest season, unless it is too long for its phases to recur often."""
    if not cycles or (cycles[0].periods > 300 and cycles[0].span != DAY):
        return np.zeros(len(weekday), np.int64), ()
    if cycles[0].span == _WEEK:
        return weekday, (weekday, is_day_off.astype(np.int64))
    bins = min(round(cycles[0].periods), _MAX_KINDS)
    kinds = (cycles[0].phase * bins + 1e-6).astype(np.int64) % bins
    return kinds, (kinds, kinds + bins * is_day_off) if cycles[0].span == DAY else (kinds,)


def _harmonics(cycle: _Cycle, most: int) -> Block:
    """Fourier terms whose prior variance falls with the square of their order, to favour smooth shapes."""
    count = max(min(int(cycle.periods / 2 + 1e-6), most), 1)
    return Block(_waves(cycle.phase, 1.0, count), 1 / np.arange(1, count + 1).repeat(2) ** 2.0)


def _crossed(first: Floats, second: Floats) -> Block:
    """The interaction of two sets of columns."""
    return Block((first[:, :, None] * second[:, None, :]).reshape(len(first), -1), 0.01)


def _level(periods: Ints, start: int, n: int, per_year: float) -> Block:
    """Ramps one after another, so that their sum is a random walk joined by straight lines."""
    last = periods[n - 1]
    recent = np.linspace(start, last, min(_KNOTS, max((last + 1 - start) // 6, 1)) + 1)
    older = np.linspace(0, start, min(int(np.ceil(3 * start / per_year)), _OLDER_KNOTS), endpoint=False)
    knots = np.concatenate([older, recent])
    lengths = np.diff(knots)
    ramps = ((periods - knots[:-1, None]) / lengths[:, None]).clip(0, 1).T
    return Block(ramps - ramps[:n].mean(axis=0), 0.1 * lengths / lengths[-1])


def _covariate(column: Floats, periods: Ints, n: int, hours: Block | None) -> list[Block]:
    """A linear spline in the covariate, and its lags. One with two values may instead reshape the day."""
    past = column[periods[:n]]
    if past.min() > 0 and past.max() > 4 * np.median(past):
        column = np.log(np.maximum(column, past.min() / 2))
    seen = column[periods[:n]]
    whole = (column - seen.mean()) / seen.std()
    # A straight line is extrapolated no further than the width of the range that was seen.
    low, high = whole[periods[:n]].min(), whole[periods[:n]].max()
    whole = whole.clip(2 * low - high, 2 * high - low)
    x = whole[periods]
    blocks = [Block(x[:, None])]
    if np.isin(past, (past.min(), past.max())).all():
        return blocks if hours is None else [*blocks, Block(hours.columns * x[:, None], hours.prior / 4)]
    knots = np.unique(np.quantile(x[:n], [0.15, 0.4, 0.6, 0.85]))
    hinges = np.abs(x.clip(low, high)[:, None] - knots)
    lags = whole[np.maximum(periods[:, None] - np.arange(1, 5), 0)]
    earlier = np.column_stack([lags[:, 0], lags[:, 1:].mean(axis=1)])
    return [*blocks, Block(hinges - hinges[:n].mean(axis=0), 0.01), Block(earlier, 0.01)]
