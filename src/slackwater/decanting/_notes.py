"""Whether the driver counts, and the words in which `stage_status` says why not, or what to beware of."""

import numpy as np

from slackwater.calendar import GroupSeries
from slackwater.core import Bools
from slackwater.decanting._data import TrainingData
from slackwater.decanting.parametric._fit import ParametricFit
from slackwater.decanting.parametric._significance import SIGNIFICANCE

_CLOSE, _NOTABLE = 0.9, 0.3
"""Shares of the driver's variance that the calendar explains. The first is a variance inflation factor of
10, the usual mark of collinearity. From the second, the reason for a skipped group names the calendar."""


def driver_counts(fit: ParametricFit) -> bool:
    """Whether the driver has an effect that the trend and the calendar cannot account for."""
    return fit.p_value <= SIGNIFICANCE and not fit.controls.confounding.is_complete


def is_confounded(fit: ParametricFit) -> bool:
    """Whether the driver moves with the calendar so closely that its effect is unknown."""
    confounding = fit.controls.confounding
    return confounding.is_complete or (confounding.share >= _CLOSE and not driver_counts(fit))


def why_skipped(fit: ParametricFit) -> str:
    """For a driver that does not count."""
    name = fit.data.timeline.driver_name
    if is_confounded(fit):
        return (
            f"{name} cannot be told apart from the calendar: {_moves_with(fit)}. The series is left as it "
            f"was, and decant_return gives the range of returns that the data allow. To measure the effect, "
            f"vary {name} on some of those dates"
        )
    beyond = "trend, rhythm and calendar" if fit.controls.events.size else "trend and rhythm"
    reason = (
        f"{name} explains nothing beyond {beyond} (p = {fit.p_value:.2g}, where {SIGNIFICANCE} or less "
        "counts), so the series is left as it was"
    )
    return f"{reason}; {_moves_with(fit)}" if fit.controls.confounding.share >= _NOTABLE else reason


def _moves_with(fit: ParametricFit) -> str:
    confounding = fit.controls.confounding
    causes = " and ".join(confounding.causes) or "many dates of the calendar"
    return f"{confounding.share:.0%} of its variation goes with {causes}"


def caveats(
    series: GroupSeries, data: TrainingData, fit: ParametricFit | None, supported: Bools, bounded: Bools
) -> list[str]:
    """Whatever was left out of the fit or read in a special way, and what the samples do not support."""
    driver, *further = series.covariates
    has_driver, sampled = data.timeline.has_driver, series.samples.period
    lacking, is_carried = data.lacks_driver, ~np.isnan(data.carried)
    counts = {
        # Where each of them has a value, the next two counts say as much.
        f"periods without {driver}": lacking.sum() * (lacking & ~series.observed).any(),
        f"values without {driver}, left as they were": (~is_carried & ~data.is_closed)[sampled].sum(),
        f"values without {driver}, adjusted by what earlier periods carry over": (is_carried & lacking)[
            sampled
        ].sum(),
        "zeros read as below the smallest positive value": (data.raw_high == 0).sum() * (data.scale == "log"),
        "periods not supported by samples": (~supported & has_driver).sum(),
        "estimates held at the bound of decant.max_ratio": bounded.sum(),
    }
    for name in data.covariate_names:
        missing = np.isnan(series.covariates[name][data.period])
        counts[f"values without {name}, fitted at its mean"] = missing.sum()
    notes = [f"{what}: {count}" for what, count in counts.items() if count]
    notes += [f"{name} never varies and has no term" for name in further if name not in data.covariate_names]
    if fit and fit.controls.confounding.share >= _CLOSE:
        notes.append(
            f"{driver} is hard to tell from the calendar: {_moves_with(fit)}, and only the rest is used"
        )
    return notes
