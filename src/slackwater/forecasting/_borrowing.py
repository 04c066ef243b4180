"""Seasonal profiles that groups with a long history lend to those with a short one.

Each lender's profile comes from a classical multiplicative decomposition, as the ratio to a centred moving
average. A young group takes the lenders' mean profile times a loading, which starts from how well the lenders
agree and is updated by the group's own values.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from slackwater.calendar import DAY, YEAR
from slackwater.core import Floats
from slackwater.forecasting._adjustment import without_events
from slackwater.forecasting._model import Problem
from slackwater.forecasting.ensemble._shared import SharedSeason

_SPANS = {"day": DAY, "week": 7 * DAY, "year": YEAR}
_MOST_BINS = {"day": 288, "week": 336, "year": 52}
_MATURE = 2.0
"""A group lends a season once it has been through this many of them, and borrows it until then."""
_LEAST_AGREEMENT = 0.3
"""Lenders whose profiles predict less than this share of each other's have no season in common."""
_LONE_LOADING = 0.75
"""The prior loading where there is one lender, whose agreement with others cannot be measured."""
_LEAST_VARIANCE = 0.1
"""Of the prior of the loading."""
_PROFILE_ERROR = 0.05
"""Changes in the log profile of about this size may be the lenders' noise, and say little of the loading."""
_LARGEST_RATIO = 20.0


@dataclass(frozen=True)
class OwnSeason:
    """One lender's season."""

    profile: Floats
    """The log ratio to the trend in each bin of the season's phase. NaN where no value fell."""
    is_significant: bool


def own_seasons(problem: Problem) -> dict[str, OwnSeason]:
    """The day, week and year that a series without negative values can lend. Each is net of the shorter."""
    n, found = len(problem.y), {}
    mature = {name: length for name, length in _lengths(problem).items() if n >= _MATURE * length}
    if not mature or problem.y.min() < 0:
        return {}
    y = without_events(problem).y
    for name, length in mature.items():
        width, bins = round(length), _bins(problem, name)
        trend = uniform_filter1d(y, width)
        if width % 2 == 0:
            trend = (trend + np.roll(trend, -1)) / 2
        inner = np.arange(width // 2, n - width // 2)
        inner = inner[problem.observed[inner]]
        place = np.rint(_phase(problem, name)[inner] * bins).astype(np.int64) % bins
        actual, expected = (np.bincount(place, part[inner], bins) for part in (y, trend))
        ratio = np.divide(actual, expected, out=np.full(bins, np.nan), where=expected > 1e-9 * y.max())
        if np.isnan(ratio).all():
            break
        profile = np.log(ratio.clip(1 / _LARGEST_RATIO, _LARGEST_RATIO))
        profile -= np.nanmean(profile)
        found[name] = OwnSeason(profile, bool(np.isclose(problem.seasons, length, 0.02).any()))
        y = y / np.exp(_read(np.nan_to_num(profile), problem, name)[:n])
    return found


def share_seasons(lenders: Sequence[dict[str, OwnSeason]]) -> dict[str, SharedSeason]:
    """The seasons on which the lenders agree. Each one's loading is its slope on the mean of the others."""
    shared = {}
    for name in _SPANS:
        seasons = [own[name] for own in lenders if name in own]
        if len(seasons) == 1 and seasons[0].is_significant:
            shared[name] = SharedSeason(np.nan_to_num(seasons[0].profile), _LONE_LOADING, 2 * _LEAST_VARIANCE)
        if len(seasons) < 2:
            continue
        profiles = np.array([season.profile for season in seasons])
        is_seen, profiles = ~np.isnan(profiles), np.nan_to_num(profiles)
        total, count = profiles.sum(axis=0), is_seen.sum(axis=0)
        others = is_seen * (total - profiles) / np.maximum(count - 1, 1)
        products, squares = (profiles * others).sum(axis=1), (others**2).sum(axis=1) + 1e-12
        if (loading := float(products.sum() / squares.sum())) >= _LEAST_AGREEMENT:
            variance = max(float(np.var(products / squares)), _LEAST_VARIANCE)
            shared[name] = SharedSeason(total / np.maximum(count, 1), loading, variance)
    return shared


def may_borrow(problem: Problem) -> bool:
    """Whether the group is too young to know some season, which others might lend."""
    return any(len(problem.y) < _MATURE * length for length in _lengths(problem).values())


def borrowed_seasons(problem: Problem) -> dict[str, float]:
    """The seasons that the group is too young to know and that others lend, with their lengths in periods."""
    if problem.shared is None or problem.y.min() < 0:
        return {}
    return {
        name: length
        for name, length in _lengths(problem).items()
        if name in problem.shared.seasons and len(problem.y) < _MATURE * length
    }


def borrowed_factor(problem: Problem) -> Floats:
    """The factor of the borrowed seasons in each past and future period."""
    n, log_factor = len(problem.y), np.zeros(len(problem.ts))
    for name, length in borrowed_seasons(problem).items():
        season = problem.shared.seasons[name]
        profile = _read(season.profile, problem, name)
        shorter = max((other for other in _lengths(problem).values() if other < length), default=1)
        y = without_events(problem).y / np.exp(log_factor[:n])
        log_factor += _loading(y, profile[:n], round(shorter), season) * profile
    # The forecasters then see values of about the size that the group's own have.
    return np.exp(log_factor - log_factor[:n].mean())


def _loading(y: Floats, profile: Floats, block: int, prior: SharedSeason) -> float:
    """The posterior mean of the slope of the group's changes on the profile's.

    Both are averaged over blocks of the next shorter season, which takes that season out.
    """
    count = len(y) // block
    if count < 5 or not y.any():
        return prior.loading
    means, levels = (
        part[-count * block :].reshape(count, block).mean(axis=1) for part in (y, np.exp(profile))
    )
    changes, expected = np.diff(np.log(np.maximum(means, 0.05 * y.mean()))), np.diff(np.log(levels))
    squares, products = expected @ expected + 1e-12, expected @ changes
    noise = max(changes @ changes - products**2 / squares, 0.0) / (count - 2) + _PROFILE_ERROR**2
    posterior = (products / noise + prior.loading / prior.variance) / (squares / noise + 1 / prior.variance)
    return float(np.clip(posterior, -1.0, 2.5))


def _lengths(problem: Problem) -> dict[str, float]:
    lengths = {name: span / problem.freq.seconds for name, span in _SPANS.items()}
    return {name: round(length, 4) for name, length in lengths.items() if length >= 2}


def _bins(problem: Problem, name: str) -> int:
    """A week of business days has seven bins, two of which stay empty."""
    step = problem.freq.seconds if name == "year" else min(problem.freq.seconds, DAY)
    return min(round(_SPANS[name] / step), _MOST_BINS[name])


def _phase(problem: Problem, name: str) -> Floats:
    return problem.clock.to_numpy().astype("datetime64[s]").astype(np.int64) % _SPANS[name] / _SPANS[name]


def _read(profile: Floats, problem: Problem, name: str) -> Floats:
    """The profile in each period: that of its own bin, or interpolated where a bin holds several periods."""
    place = _phase(problem, name) * len(profile)
    if len(profile) >= round(_lengths(problem)[name]):
        place = np.rint(place)
    return np.interp(place, np.arange(len(profile)), profile, period=len(profile))
