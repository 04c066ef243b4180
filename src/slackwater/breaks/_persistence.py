"""Whether the latest break will last.

The prior is an assumption: a share of abrupt changes last, and the lengths of the others follow a Pareto law.
"""

from dataclasses import replace

import numpy as np

from slackwater.breaks._history import Alternative, Break, dip_survival
from slackwater.calendar import DAY, Frequency

# A prior, not an estimate: it makes a change in daily data as likely to last as to pass after three days.
_LASTING_SHARE = 0.15
"""The share of abrupt changes that last, of those that are a day old."""
_PRIOR_BREAKS = 10.0
"""The prior counts as this many breaks beside the group's own."""
_LONE_VALUE_ODDS = 3.0
"""A single value is this many times likelier to pass than its age alone would say."""


def judge_latest(
    latest: Break, earlier: list[Break], freq: Frequency, density: float, is_accepted: bool
) -> tuple[Break, Alternative | None]:
    """The open break under its likelier kind, and the level that holds if that is wrong.

    `density` is the share of periods that tell anything: those with sales, in an intermittent series.
    """
    if is_accepted:
        return latest, None if latest.factor else Alternative(0.0, 0.0, False, 0.0, 1)
    age = latest.stop - latest.start
    if age == 1 and not latest.factor and freq.seconds < 2 * DAY:
        # The latest day is more often not yet loaded than the first of an end of sales.
        return replace(latest, kind="outlier", dip_probability=1.0), None
    probability = _dip_probability(latest, earlier, freq, density)
    judged = replace(latest, dip_probability=probability)
    if probability > 0.5:
        judged = replace(judged, kind="outlier" if age == 1 else "shock")
    if judged.kind == "level_shift":
        back = 1 / latest.factor, -latest.offset / latest.factor
        return judged, Alternative(*back, True, probability, age)
    return judged, Alternative(latest.factor, latest.offset, False, probability, age)


def _dip_probability(latest: Break, earlier: list[Break], freq: Frequency, density: float) -> float:
    """The dips that would have lasted this long, as a share of those and the shifts, prior and own."""
    age, days = latest.stop - latest.start, freq.seconds / DAY
    # A month tells more than a day, but far less than thirty days do; an hour tells little by itself.
    in_days = age * density * days ** (0.25 if days > 1 else 0.85)
    dips = _PRIOR_BREAKS * (1 - _LASTING_SHARE) * float(dip_survival(np.array(in_days)))
    dips *= _LONE_VALUE_ODDS if age == 1 else 1.0
    shifts = _PRIOR_BREAKS * _LASTING_SHARE
    for other in earlier:
        if _size(other) / _size(latest) > 0.6:
            dips += other.kind in ("outlier", "shock") and age <= other.stop - other.start <= 4 * age
            shifts += other.kind == "level_shift"
    return dips / (dips + shifts)


def _size(found: Break) -> float:
    return found.offset or float(np.log(max(found.factor, 0.01)))
