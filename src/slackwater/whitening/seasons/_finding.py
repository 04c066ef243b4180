"""Find the periods at which a series repeats.

The calendar's seasons are tested first, shortest first, and taken out. Any other period must then stand out
among all frequencies, which is a stricter test.
"""

from dataclasses import dataclass, field

import numpy as np

from slackwater.calendar import Frequency, fill_gaps
from slackwater.core import Floats, Ints
from slackwater.group import Rhythm, Season
from slackwater.whitening.seasons._cleaning import is_multiplicative, without_shifts, without_spikes
from slackwater.whitening.seasons._cycles import detrended, fit_cycle, harmonic_count, has_profile
from slackwater.whitening.seasons._lines import Periodogram, line_significance, periodogram, season_p_value
from slackwater.whitening.seasons._peaks import is_harmonic, propose_periods

_FEWEST_VALUES = 8
_CALENDAR_CYCLES = 1.9
"""The cycles of a day, week or year that the record must hold."""
_CALENDAR_LEVEL = 0.01
"""The significance level for each of those seasons."""
_OTHER_LEVEL = 0.002
"""The level for any other period, shared among all Fourier frequencies. `benchmarks/whiten.py errors`
measures the error rates that follow."""
_OTHER_TRIES = 4
"""The peaks of the periodogram that are tried as such periods."""
_NEAR = 0.025
"""A peak within this share of a calendar season's period is tried as that season first."""
_MOST_HARMONICS = 84
"""The harmonics of a season that are tested."""
_WEAKEST_CALENDAR = 0.0005
_WEAKEST_OTHER = 0.02
"""The least share of the detrended variance that a season of each kind must explain."""


@dataclass
class _Search:
    """The seasons accepted so far, by period, and what they leave."""

    rest: Floats
    n_observed: int
    calendar: tuple[float, ...]
    open_share: float
    shapes: dict[float, Floats] = field(default_factory=dict)

    def harmonics(self, period: float) -> Floats:
        return np.arange(1, harmonic_count(period, self.n_observed) + 1) / period

    def attempt(self, period: float, may_split: bool = True) -> bool:
        """Take the season out if it is new and significant, and is not better told by a fraction of it."""
        if period in self.shapes:
            return False
        n = len(self.rest)
        own = self.harmonics(period)
        for shorter in {*self.shapes, *self.calendar}:
            if shorter < period:
                own = own[np.abs(own * shorter - np.rint(own * shorter)) > 1e-6]
        if not len(own):
            return False
        _, shape, rest = fit_cycle(self.rest, period, np.arange(n))
        removed = np.unique(np.concatenate([self.harmonics(p) for p in (*self.shapes, period)]).round(9))
        own = own[:_MOST_HARMONICS]
        significance = line_significance(shape, rest, own, removed)
        p_value = season_p_value(significance, self.open_share)
        if period in self.calendar:
            if p_value > _CALENDAR_LEVEL or (may_split and _is_fraction(period, own, significance, n)):
                return False
        elif p_value > _OTHER_LEVEL / n:
            return False
        self.shapes[period], self.rest = shape, rest
        return True


def find_seasons(values: Floats, freq: Frequency) -> Rhythm:
    """The seasons of evenly spaced `values`, which are NaN in gaps and in closed periods.

    >>> noise = np.random.default_rng(0).normal(size=140)
    >>> find_seasons(noise + 3.0 * (np.arange(140) % 7 == 5), Frequency("D")).periods
    (7.0,)
    >>> find_seasons(noise.cumsum(), Frequency("D")).periods
    ()
    """
    seen = np.flatnonzero(~np.isnan(values))
    if len(seen) < _FEWEST_VALUES:
        return Rhythm(())
    prepared = _prepared(values[seen[0] : seen[-1] + 1], freq.seasons)
    if prepared is None:
        return Rhythm(())
    n = len(prepared)
    shortest = 2 * float(np.median(np.diff(seen)))
    calendar = tuple(p for p in freq.seasons if shortest <= p <= n / _CALENDAR_CYCLES)
    search = _Search(prepared, len(seen), calendar, _open_share(seen, calendar))
    whole = periodogram(prepared)
    for period in calendar:
        search.attempt(period)
    _search_others(search, whole, shortest)
    shapes: dict[float, Floats] = {}
    for period in sorted(search.shapes, reverse=True):
        owner = next((p for p in shapes if is_harmonic(period, p, whole, period in calendar)), period)
        shapes[owner] = shapes.get(owner, 0.0) + search.shapes[period]
    return Rhythm(_with_strengths(shapes, search.rest, calendar))


def _open_share(seen: Ints, calendar: tuple[float, ...]) -> float:
    """The share of the places in the week, or else in the day, that ever have a value."""
    length = int(max((p for p in calendar if has_profile(p)), default=1))
    return np.count_nonzero(np.bincount(seen % length)) / length


def _search_others(search: _Search, whole: Periodogram, shortest: float) -> None:
    """Try the highest peaks that are left. One near a season of the calendar is tried as that first."""
    n = len(search.rest)
    passed: list[float] = []
    proposals = propose_periods(search.rest, whole, list(search.shapes), passed)
    for _ in range(_OTHER_TRIES):
        period = next(proposals, None)
        if period is None:
            return
        near = [p for p in search.calendar if abs(p / period - 1) < max(_NEAR, 0.5 * p / n)]
        # Lines at a few periods and a fraction are aliases, such as that of the weekdays in a month.
        possible = period >= shortest and (period > 4 or period == round(period))
        if any(search.attempt(p, may_split=False) for p in near) or (possible and search.attempt(period)):
            # A strong season may have hidden one of the calendar's.
            for hidden in search.calendar:
                search.attempt(hidden)
            proposals = propose_periods(search.rest, whole, list(search.shapes), passed)
        else:
            passed.append(period)


def _prepared(values: Floats, periods: tuple[float, ...]) -> Floats | None:
    """Cleaned, detrended and of unit variance; None if nothing is left."""
    size = np.nanmax(np.abs(values))
    if size == 0:
        return None
    scaled = np.log(values / size) if is_multiplicative(values) else values / size
    cleaned = without_shifts(without_spikes(scaled, periods), periods)
    seen = ~np.isnan(values)
    centred = cleaned - cleaned[seen].mean()
    rest = detrended(centred)
    spread = rest[seen].std()
    return rest / spread if spread > 1e-14 + 1e-8 * centred[seen].std() else None


def _is_fraction(period: float, frequencies: Floats, significance: Floats, n: int) -> bool:
    """Whether only the harmonics of a half, a third... of the period are significant, and strongly so."""
    orders = np.rint(frequencies * period).astype(np.int64)
    best = int(orders[significance.argmax()])
    for part in range(2, best + 1):
        if best % part == 0 and (period % part == 0 or period / part > 10):
            own = orders % part == 0
            if (
                season_p_value(significance[own]) < _OTHER_LEVEL / n
                and season_p_value(significance[~own]) > _CALENDAR_LEVEL
            ):
                return True
    return False


def _with_strengths(
    shapes: dict[float, Floats], rest: Floats, calendar: tuple[float, ...]
) -> tuple[Season, ...]:
    """Each season with its share of the variance about a moving average. Those too weak are dropped."""
    if not shapes:
        return ()
    seen = np.flatnonzero(~np.isnan(rest))
    sums = np.concatenate([[0.0], np.cumsum(fill_gaps(rest, "linear"))])
    half_width = max(3, round(max(shapes) / 2))
    low, high = np.maximum(seen - half_width, 0), np.minimum(seen + half_width + 1, len(rest))
    noise = np.var(rest[seen] - (sums[high] - sums[low]) / (high - low))
    variances = {period: shapes[period][seen].var() for period in sorted(shapes)}
    total = noise + sum(variances.values())
    seasons = (Season(period, float(variance / total)) for period, variance in variances.items())
    return tuple(
        season
        for season in seasons
        if season.strength >= (_WEAKEST_CALENDAR if season.period in calendar else _WEAKEST_OTHER)
    )
