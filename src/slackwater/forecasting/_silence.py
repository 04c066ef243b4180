"""With `calendar.fill = "zero"`, a period without a row is one in which nothing happened."""

from dataclasses import replace

import numpy as np
import pandas as pd

from slackwater.core import Floats
from slackwater.group import Group


def with_silence_as_zeros(group: Group) -> Group:
    """The group with zeros in its gaps, and from its last value up to the latest period of the run."""
    series = group.series
    stop = series.last + 1 + _silent_periods(group)
    if series.observed[series.first : stop].sum() == stop - series.first:
        return group
    group = lengthened(group, stop)
    value = group.series.value.copy()
    value[series.first : stop] = np.nan_to_num(value[series.first : stop])
    return replace(group, series=replace(group.series, value=value))


def lengthened(group: Group, total: int) -> Group:
    """The group with empty periods added to its calendar, until it has `total` of them."""
    series, effect = group.series, group.effect
    added = total - len(series.ts)
    if added <= 0:
        return group

    def longer(cells: Floats, neutral: float = np.nan) -> Floats:
        return np.append(cells, np.full(added, neutral))

    series = replace(
        series,
        ts=series.ts.append(series.freq.after(series.ts[-1], added)),
        value=longer(series.value),
        covariates={name: longer(column) for name, column in series.covariates.items()},
        categories={name: np.append(column, [""] * added) for name, column in series.categories.items()},
        denominator=None if series.denominator is None else longer(series.denominator),
    )
    if effect is not None:
        effect = replace(effect, factor=longer(effect.factor, 1.0), offset=longer(effect.offset, 0.0))
    return replace(group, series=series, effect=effect)


def _silent_periods(group: Group) -> int:
    series = group.series
    if group.latest is None or group.latest <= series.ts[series.last]:
        return 0
    later = pd.date_range(series.ts[series.last], group.latest, freq=series.freq.alias)[1:]
    # Where the latest period is a finer group's, this group's own may not be over.
    return len(later) - (len(later) > 0 and later[-1] != group.latest)
