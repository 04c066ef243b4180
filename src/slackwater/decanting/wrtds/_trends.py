"""Annual means of the decanted series, and the split of a change between two years.

The split into the response's part and the driver's is that of Choquette, Hirsch and others (2019), "Tracking
changes in nutrient delivery to western Lake Erie".
"""

from dataclasses import dataclass, replace

import numpy as np

from slackwater.core import Floats
from slackwater.decanting._data import TrainingData
from slackwater.decanting._years import Years
from slackwater.decanting.wrtds._model import Model
from slackwater.decanting.wrtds._pools import PoolMaker, Pools
from slackwater.settings import DecantSettings

_EGRET_SIDE = 7
"""EGRET's default for the years on each side whose drivers count as a year's own."""


@dataclass(frozen=True)
class YearPair:
    """Two years to compare, and the pools over which they are compared."""

    years: tuple[int, int]
    side: int
    own: Pools
    stationary: Pools


@dataclass(frozen=True)
class Trends:
    """Value comes before flux on the first axis of each."""

    annual: Floats
    """The decanted mean of each year."""
    own: Floats
    stationary: Floats
    """The means of the pair's two years, over their own drivers and over the whole record's."""

    @property
    def changes(self) -> Floats:
        """The total change, the response's part and the driver's part, for value and flux."""
        total, response = self.own[:, 1] - self.own[:, 0], self.stationary[:, 1] - self.stationary[:, 0]
        return np.array([total, response, total - response])


def choose_pair(
    data: TrainingData, years: Years, maker: PoolMaker, settings: DecantSettings
) -> YearPair | None:
    """None where the record does not cover two years in full, or not the two that were asked for."""
    whole = years.labels[years.whole]
    if settings.change_years:
        wanted = np.array(settings.change_years)
    else:
        wanted = np.intersect1d(whole, years.labels[years.index[data.period]])
    if len(wanted) < 2 or not np.isin(wanted, whole).all():
        return None
    # In a short record seven years a side would be the whole of it, and the driver could explain no change.
    side = settings.window_years or (
        _EGRET_SIDE if settings.preset == "egret" else min(_EGRET_SIDE, len(whole) // 4)
    )
    pair = int(wanted[0]), int(wanted[-1])
    return YearPair(pair, side, maker.moving(years, side, pair), maker.stationary)


def find_trends(model: Model, years: Years, pools: Pools, pair: YearPair | None) -> Trends:
    def annual(model: Model, pools: Pools) -> Floats:
        return np.array([years.means(model.decanted(pools)), years.means(model.decanted_flux(pools))])

    means = annual(model, pools)
    if pair is None:
        return Trends(means, np.full((2, 2), np.nan), np.full((2, 2), np.nan))
    compared, places = _for_pairs(model), np.array(pair.years) - years.labels[0]
    stationary = (
        means if compared is model and pair.stationary is pools else annual(compared, pair.stationary)
    )
    return Trends(means, annual(compared, pair.own)[:, places], stationary[:, places])


def _for_pairs(model: Model) -> Model:
    """EGRET compares two years with lower minimums where the samples are few."""
    windows = model.plan.windows
    min_samples = min(windows.min_samples, int(np.ceil(0.75 * model.data.count.sum())))
    lowered = replace(
        windows, min_samples=min_samples, min_exact=min(windows.min_exact, (min_samples + 1) // 2)
    )
    if model.parametric or lowered == windows:
        return model
    return replace(model, plan=replace(model.plan, windows=lowered))
