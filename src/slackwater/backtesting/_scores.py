"""Score forecasts against the actual values: pinball loss, MASE, RMSE and the coverage of intervals.

MASE is the mean absolute scaled error of Hyndman and Koehler (2006), "Another look at measures of forecast
accuracy". The scaled pinball loss has the same divisor.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from slackwater.calendar import GroupSeries
from slackwater.core import Columns, Floats
from slackwater.settings import Settings

INTERVALS = {50: (0.25, 0.75), 80: (0.1, 0.9), 95: (0.025, 0.975)}


@dataclass(frozen=True)
class Actuals:
    """The values that followed an origin."""

    outcome: Floats
    """One for each step; NaN where there is none, or the group was closed."""
    scale: float
    """The divisor of MASE: the mean absolute change over a season so far. NaN where there was none."""


@dataclass(frozen=True)
class Replay:
    """One forecast from a past origin."""

    levels: Floats
    quantiles: Floats
    """A row for each level, a column for each step. NaN for a closed period that was left out."""
    mean: Floats
    ts: np.ndarray
    actuals: Actuals

    def at(self, levels: Sequence[float] | float) -> Floats:
        return self.quantiles[np.searchsorted(self.levels, levels)]

    def pinball(self, levels: Sequence[float]) -> Floats:
        return pinball_loss(self.at(levels), np.array(levels), self.actuals.outcome)


def pinball_loss(quantiles: Floats, levels: Floats, outcome: Floats) -> Floats:
    """At each step, the mean over levels of the miss, weighted by the level if it is an underestimate.

    >>> pinball_loss(np.array([[10.0, 10.0]]), np.array([0.75]), np.array([14.0, 6.0]))
    array([3., 1.])
    """
    error = outcome - quantiles
    return (error * (levels[:, None] - (error < 0))).mean(axis=0)


def actuals_after(series: GroupSeries, origin: int, horizon: int, settings: Settings) -> Actuals:
    """What a forecast from `origin` is scored on. Closed periods would flatter it, and do not count."""
    value = series.value[: series.last + 1]
    if settings.calendar.fill == "zero":
        # Then a period without a row is one in which nothing happened, and is scored as such.
        value = np.nan_to_num(value)
    value = np.where(series.is_closed[: len(value)], np.nan, value)
    outcome = np.full(horizon, np.nan)
    came = value[origin + 1 : origin + 1 + horizon]
    outcome[: len(came)] = came
    past = value[series.first : origin + 1]
    season = settings.backtest.season or round(next(iter(series.freq.seasons), 1))
    for lag in (season, 1):
        change = np.abs(past[lag:] - past[:-lag])
        if np.nansum(change) > 0:
            return Actuals(outcome, float(np.nanmean(change)))
    return Actuals(outcome, np.nan)


def score(
    replays: Sequence[Replay], naive: Sequence[Replay | None], levels: Sequence[float], by_step: bool
) -> Columns:
    """The scores of one model, for each step or over all. `naive` is seasonal naive at the same origins."""
    outcome = np.array([replay.actuals.outcome for replay in replays])
    scale = np.array([[replay.actuals.scale] for replay in replays])
    came = ~np.isnan(outcome)
    axis = 0 if by_step else None

    def average(cells: np.ndarray) -> Floats:
        counted = came & ~np.isnan(cells)
        return _ratio(np.where(counted, cells, 0).sum(axis, keepdims=True), counted.sum(axis, keepdims=True))

    def at(level: float) -> Floats:
        return np.array([replay.at(level) for replay in replays])

    loss = np.array([replay.pinball(levels) for replay in replays])
    benchmark = np.array(
        [other.pinball(levels) if other else np.full(came.shape[1], np.nan) for other in naive]
    )
    return {
        "n_origins": came.sum(axis=0) if by_step else np.array([came.any(axis=1).sum()]),
        "n_outcomes": came.sum(axis, keepdims=True).ravel(),
        "pinball": average(loss),
        "scaled_pinball": average(2 * loss / scale),
        "mase": average(np.abs(outcome - at(0.5)) / scale),
        "rmse": np.sqrt(average((outcome - np.array([replay.mean for replay in replays])) ** 2)),
        **{
            f"coverage_{width}": average(1.0 * ((at(low) <= outcome) & (outcome <= at(high))))
            for width, (low, high) in INTERVALS.items()
        },
        "skill": 1 - _ratio(average(np.where(np.isnan(benchmark), np.nan, loss)), average(benchmark)),
    }


def _ratio(top: Floats, bottom: np.ndarray) -> Floats:
    return np.divide(top, bottom, out=np.full(top.shape, np.nan), where=bottom > 0).ravel()
