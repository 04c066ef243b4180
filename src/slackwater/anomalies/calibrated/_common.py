"""The move that the groups have in common: the median of their standardised errors.

A median follows the majority, even one that has failed. So where the groups fall into two distinct clusters,
the cluster that is likelier to be healthy sets the common move.
"""

from dataclasses import dataclass

import numpy as np

from slackwater.core import Bools, Floats, Ints, compiled
from slackwater.stats import robust_scale

_FEWEST = 3
"""With fewer groups than this, one group's incident would pass for a common move."""
_FEWEST_PERIODS = 20
_FOLLOWS = 0.5
"""A group whose errors have this correlation with the median is expected to follow it."""
_GAP, _SEPARATION = 2.0, 5.0
"""Two clusters have this gap between them, and medians this far apart, in units of the groups' usual
scatter."""
_FALL_LOG_ODDS, _LONE_LOG_ODDS = 1.0, -2.0
"""Prior log odds that the smaller cluster is the healthy one: faults are more often falls than rises, and a
group on its own is more often an outlier."""


@dataclass(frozen=True)
class CommonMove:
    """For the periods from the number `start`."""

    start: int
    median: Floats
    """NaN where too few groups have an error."""
    healthy: Floats
    """The same, but the median of the minority where the majority's departure is taken for a fault."""

    def on(self, start: int, is_holiday: Bools) -> tuple[Floats, Floats]:
        """For the periods from the number `start`: the move, and the sign of a majority's fault or 0.

        A holiday divides the groups by their kind and not by their health, so there the majority stands.
        """
        median, healthy = (
            realigned(each, self.start, start, len(is_holiday)) for each in (self.median, self.healthy)
        )
        move = np.where(is_holiday, median, healthy)
        return move, (median > move) * 1.0 - (median < move)


def realigned(column: Floats, own_start: int, start: int, n: int) -> Floats:
    """A column that begins at the period `own_start`, on `n` periods from `start`. NaN beyond its ends."""
    moved, lead = np.full(n, np.nan), own_start - start
    part = column[max(-lead, 0) : max(n - lead, 0)]
    moved[max(lead, 0) :][: len(part)] = part
    return moved


def common_moves(errors: Floats, start: int, known: int) -> tuple[CommonMove, list[CommonMove]]:
    """The move of all groups, and for each that of the others, so that no value is in its own baseline.

    `errors` has a row for each group. How they usually move is learned from the first `known` columns.
    """
    overall, others = medians(errors)
    moves = np.vstack([others, overall])
    healthy = moves.copy()
    follows = np.array(
        [_follows(own[:known], rest[:known]) for own, rest in zip(errors, others, strict=True)]
    )
    if follows.sum() > _FEWEST:
        scatter = robust_scale((errors - others)[follows, :known].ravel())
        usual = robust_scale(overall[:known])
        if scatter and usual:
            _set_aside_faults(
                np.array(errors), errors.T.argsort(axis=1).copy(), follows, scatter, usual, healthy
            )
    *each, together = (CommonMove(start, *pair) for pair in zip(moves, healthy, strict=True))
    return together, each


def medians(errors: Floats) -> tuple[Floats, Floats]:
    """The median of each column, and for each row the medians of the other rows. NaN is passed over.

    >>> overall, others = medians(np.array([[1.0], [2.0], [4.0], [9.0]]))
    >>> overall, others.ravel()
    (array([3.]), array([4., 4., 2., 2.]))
    """
    if not len(errors):
        return np.full(errors.shape[1], np.nan), errors
    order = np.argsort(errors, axis=0, kind="stable")
    ordered, ranks = np.take_along_axis(errors, order, axis=0), np.argsort(order, axis=0)
    present = ~np.isnan(errors)
    count = present.sum(axis=0)

    def median(n: np.ndarray, left_out: np.ndarray) -> Floats:
        middle = [(k + (k >= left_out)).clip(0, len(errors) - 1) for k in ((n - 1) // 2, n // 2)]
        low, high = (np.take_along_axis(ordered, k, axis=0) for k in middle)
        return np.where(n >= _FEWEST, (low + high) / 2, np.nan)

    return median(count[None], count[None])[0], median(count - present, ranks)


def _follows(own: Floats, common: Floats) -> bool:
    both = ~np.isnan(own + common)
    own, common = own[both].clip(-3, 3), common[both].clip(-3, 3)
    return len(own) >= _FEWEST_PERIODS and bool(
        own @ common > _FOLLOWS * np.sqrt((own @ own) * (common @ common))
    )


@compiled()
def _set_aside_faults(
    errors: Floats, orders: Ints, follows: Bools, scatter: float, usual: float, moves: Floats
) -> None:
    """Correct `moves`, whose last row leaves no group out. `orders` sorts each period's errors."""
    ordered = np.empty(len(errors))
    for t in range(errors.shape[1]):
        # A majority that is near its forecasts has not failed.
        if not abs(moves[-1, t]) > usual:
            continue
        for left_out in range(len(moves)):
            n = 0
            for group in orders[t]:
                if group != left_out and follows[group] and errors[group, t] == errors[group, t]:
                    ordered[n] = errors[group, t]
                    n += 1
            healthy = _healthy_minority(ordered[:n], scatter, usual)
            if healthy == healthy:
                moves[left_out, t] = healthy


@compiled()
def _healthy_minority(ordered: Floats, scatter: float, usual: float) -> float:
    """The median of the smaller of two clusters, or NaN if there is one cluster or the larger is healthy.

    The posterior odds compare each cluster's median with a normal law of the `usual` common move.
    """
    n = len(ordered)
    best, healthy = 0.0, np.nan
    if n < _FEWEST:
        return healthy
    for cut in range(max(n // 10, 1), n - max(n // 10, 1) + 1):
        if ordered[cut] - ordered[cut - 1] < _GAP * scatter:
            continue
        low = (ordered[(cut - 1) // 2] + ordered[cut // 2]) / 2
        high = (ordered[(cut + n - 1) // 2] + ordered[(cut + n) // 2]) / 2
        few, many, sign = (high, low, -1.0) if 2 * cut >= n else (low, high, 1.0)
        count = min(cut, n - cut)
        log_odds = (many**2 - few**2) / (2 * usual**2) + np.log(count / (n - count)) - sign * _FALL_LOG_ODDS
        log_odds += _LONE_LOG_ODDS if count == 1 else 0.0
        if high - low > _SEPARATION * scatter and log_odds > best:
            best, healthy = log_odds, few
    return healthy
