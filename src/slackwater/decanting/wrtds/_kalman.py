"""WRTDS-K: estimates that pass through the samples.

Standardised residuals follow an AR(1) process, as in Zhang and Hirsch (2019), "River water-quality
concentration and flux estimation can be improved by accounting for serial correlation through an
autoregressive model". Between two samples they form a Gaussian bridge, whose expectation has a closed form
and needs no simulated paths.
"""

from dataclasses import dataclass

import numpy as np

from slackwater.calendar import DAY
from slackwater.core import Floats, Ints
from slackwater.decanting._truncated import log_mass, truncated_moments
from slackwater.decanting.wrtds._model import Model
from slackwater.decanting.wrtds._residuals import LeftOut


@dataclass(frozen=True)
class _SampledPeriods:
    """One for each sampled period, on the value's scale."""

    period: Ints
    value: Floats
    """The mean of its samples, censored ones at their expectation."""
    lone: Ints
    """Where its only sample is censored, that sample's place in the record; otherwise -1."""


def kalman(model: Model, left_out: LeftOut, rho: float) -> Floats:
    data = model.data
    mean, sd = model.y_hat[data.period], model.se[data.period]
    mean[left_out.rows], sd[left_out.rows] = left_out.y_hat, left_out.se
    sd = np.maximum(sd, 1e-150)
    anchors = _anchors(model, mean, sd)
    n = len(model.y_hat)
    before = np.maximum(np.searchsorted(anchors.period, np.arange(n), side="right") - 1, 0)
    after = np.minimum(before + 1, len(anchors.period) - 1)
    a, b = np.arange(n) - anchors.period[before], anchors.period[after] - np.arange(n)
    pull_before, pull_after, variance = bridge(a, b, rho ** (data.timeline.freq.seconds / DAY))
    se = np.maximum(model.se, 1e-150)
    moved = np.zeros(n)
    for anchor, pull in ((before, pull_before), (after, pull_after)):
        period = anchors.period[anchor]
        if data.scale == "log_link":
            moved += pull * (
                anchors.value[anchor] / np.maximum(model.fitted[period], model.plan.limits[0]) - 1
            )
            continue
        power = pull * se / se[period]
        term = power * (anchors.value[anchor] - model.y_hat[period])
        cut = np.flatnonzero(anchors.lone[anchor] >= 0)
        if data.scale == "log" and len(cut):
            row = anchors.lone[anchor[cut]]
            moment = _log_moment(power[cut], mean[row], sd[row], data.low[row], data.high[row])
            term[cut] = moment - power[cut] * model.y_hat[period[cut]]
        moved += term
    if data.scale == "log_link":
        estimate = model.fitted * np.maximum(1 + moved, 0.0)
        estimate[anchors.period] = anchors.value
    elif data.scale == "log":
        estimate = np.exp(np.minimum(model.y_hat + moved + se**2 * variance / 2, 600.0))
    else:
        estimate = model.y_hat + moved
    return model.if_open(model.bound(estimate))


def bridge(a: Ints, b: Ints, rho: float) -> tuple[Floats, Floats, Floats]:
    """The weights of the residuals `a` periods before and `b` after, and the variance that they leave.

    Outside the samples, where `a` is negative or `b` is, neither counts.

    >>> [part.round(2) for part in bridge(np.array([0, 1]), np.array([2, 1]), 0.5)]
    [array([1. , 0.4]), array([0. , 0.4]), array([0. , 0.6])]
    """
    between = (a > 0) & (b > 0)
    near, far = rho ** np.where(between, a, 1), rho ** np.where(between, b, 1)
    open_before, open_after, whole = 1 - near**2, 1 - far**2, 1 - (near * far) ** 2
    return (
        np.where(between, near * open_after / whole, a == 0),
        np.where(between, far * open_before / whole, 0.0),
        np.where(between, open_before * open_after / whole, a != 0),
    )


def _anchors(model: Model, mean: Floats, sd: Floats) -> _SampledPeriods:
    data = model.data
    value, cut = data.high.copy(), ~data.exact
    if cut.any():
        value[cut] = truncated_moments(mean[cut], sd[cut], data.low[cut], data.high[cut])[0]
    first = np.flatnonzero(np.diff(data.period, prepend=-1))
    count = np.diff(first, append=len(value))
    lone = np.where((count == 1) & cut[first], first, -1)
    return _SampledPeriods(data.period[first], np.add.reduceat(value, first) / count, lone)


def _log_moment(power: Floats, mean: Floats, sd: Floats, low: Floats, high: Floats) -> Floats:
    """ln E[exp(power y)] for a normal y that is cut to [low, high]."""
    below, above, tilt = (low - mean) / sd, (high - mean) / sd, power * sd
    return power * mean + tilt**2 / 2 + log_mass(below - tilt, above - tilt) - log_mass(below, above)
