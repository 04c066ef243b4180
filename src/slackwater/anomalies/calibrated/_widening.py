"""Why one period's error has a larger variance than another's. Variances are multiples of the usual one."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from slackwater.anomalies._monitored import MonitoredSeries
from slackwater.anomalies.calibrated._regressors import HOLIDAY_VARIATION
from slackwater.calendar import DAY, Features
from slackwater.core import Floats

_HOLIDAY, _NEAR_HOLIDAY, _HOLIDAY_WEEK = 3.0, 0.5, 0.3
"""The extra variance on a holiday, on a day beside one, and in a week that holds one. Chosen on `packs`."""
_NEW_HOLIDAY, _NEW_HOLIDAY_WEEK = 0.1, 0.02
"""A holiday that the past does not hold may well move its day, or its week, by this share."""
_SAMPLING_SHARES = np.array([0.0, 0.2, 0.4, 0.55, 0.7, 0.8, 0.87, 0.92, 0.95, 0.97])
_FEWEST_FOR_SAMPLING, _PRIOR_SAMPLING_SHARE = 20, 0.97
_OVERDISPERSION_COST = 1.5
"""The gain in log likelihood that is needed to leave the prior, under which a rate is all but binomial."""


def calendar_variance(
    monitored: MonitoredSeries, features: Features, effect: Floats, event_variation: float, noise: float
) -> Floats:
    """The extra variance of holidays and events, whose `effect` differs from one time to the next."""
    stop = len(effect)
    is_holiday, is_near = features.is_holiday[:stop], features.is_near[:stop]
    variation = np.where(features.is_event[:stop] & ~is_holiday, event_variation, HOLIDAY_VARIATION)
    variance = (effect * variation / noise) ** 2
    if monitored.freq.seconds > 16 * DAY:
        return variance
    is_daily = monitored.freq.seconds < 2 * DAY
    variance += is_holiday * _HOLIDAY + is_near * _NEAR_HOLIDAY if is_daily else is_holiday * _HOLIDAY_WEEK
    is_new = is_holiday & (effect == 0) & ~features.is_weekend[:stop]
    return variance + is_new * ((_NEW_HOLIDAY if is_daily else _NEW_HOLIDAY_WEEK) / noise) ** 2


@dataclass(frozen=True)
class Sampling:
    """A rate's variance: a binomial part, which falls with the trials, and a part that does not.

    This is the overdispersion model of Williams (1982), "Extra-binomial variation in logistic linear models".
    """

    typical_trials: float
    share: float
    """The binomial part's share of the variance at `typical_trials`."""

    def variance(self, trials: Floats) -> Floats:
        """1 at the typical number of trials, and where the number is not given."""
        return 1 - self.share + self.share * np.nan_to_num(self.typical_trials / trials, nan=1.0)

    @classmethod
    def guess(cls, trials: Floats) -> Self | None:
        """None if no number of trials is given."""
        return None if np.isnan(trials).all() else cls(float(np.nanmedian(trials)), _PRIOR_SAMPLING_SHARE)

    def fitted(self, trials: Floats, errors: Floats) -> Self:
        """With the share chosen by the Laplace likelihood of the errors, which outliers move little."""
        if len(errors) < _FEWEST_FOR_SAMPLING or not errors.any():
            return self
        candidates = [replace(self, share=float(share)) for share in _SAMPLING_SHARES]
        scales = np.sqrt([candidate.variance(trials) for candidate in candidates])
        losses = len(errors) * np.log((np.abs(errors) / scales).mean(axis=1)) + np.log(scales).sum(axis=1)
        return candidates[
            int((losses + _OVERDISPERSION_COST * (_SAMPLING_SHARES < _PRIOR_SAMPLING_SHARE)).argmin())
        ]
