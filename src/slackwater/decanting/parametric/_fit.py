"""One regression for the whole record: trend, rhythm, season, events, covariates and the driver's curve.

It decides whether the driver explains anything, and is quick enough to refit on each stretch of the past.
Under the preset auto the local regressions then fit only its residuals.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from slackwater.core import Floats, Ints
from slackwater.decanting._clock import Cycle, finest_cycle
from slackwater.decanting._data import TrainingData
from slackwater.decanting._scales import DriverScale
from slackwater.decanting.parametric._controls import Controls, select_controls
from slackwater.decanting.parametric._regression import (
    CONTROL,
    FREE,
    TREND,
    Design,
    PenalisedFit,
    Slots,
    fit_penalised,
)
from slackwater.decanting.parametric._significance import Prewhitened
from slackwater.decanting.parametric._terms import SEASON, Curve, DriverTerms, leverage_weights, ramps

_AIC_MARGIN = 4.0
"""A less likely scale of the driver is kept only if it lowers Akaike's criterion by more than this."""
_MOST_TREND_KNOTS = 30
"""The flexible trend has a knot for every six samples, up to this number."""
_CARRY_OVERS_TRIED = 10
"""The Bonferroni factor for a carried driver: about as many independent candidates as the search holds."""


@dataclass(frozen=True)
class ParametricFit:
    """The fitted regression. All its parts are on the value's scale."""

    data: TrainingData
    terms: DriverTerms
    controls: Controls
    cycle: Cycle
    design: Design
    fit: PenalisedFit
    coefficients: dict[str, Floats]
    """By part of the model: driver, covariates, season, events, line and trend."""

    @cached_property
    def curve(self) -> Curve:
        return self.terms.curve(self.coefficients["driver"])

    @cached_property
    def prewhitened(self) -> Prewhitened:
        return Prewhitened(self.design, self.fit)

    @cached_property
    def p_value(self) -> float:
        """For the hypothesis that the driver does nothing."""
        return min(self.prewhitened.p_value() * (_CARRY_OVERS_TRIED if self.data.carry_over else 1), 1.0)

    @property
    def covariates(self) -> Floats:
        """The slopes of the standardised further covariates."""
        return self.coefficients["covariates"]

    @property
    def has_season(self) -> bool:
        return bool(self.coefficients["season"].size)

    @cached_property
    def annual(self) -> Floats:
        """The season at each period."""
        return self.season_at(self.data.timeline.t)

    @cached_property
    def rhythm(self) -> Floats:
        """Each slot's level about their mean, and zero for a slot without samples."""
        samples = np.bincount(self.design.slots.index, minlength=self.cycle.size)
        seen = samples > 0
        levels = np.where(seen, self.fit.levels - self.fit.levels[seen].max(), 0.0)
        if self.data.scale == "linear":
            return levels - seen * np.average(levels, weights=samples)
        return levels - seen * np.log(np.average(np.exp(levels), weights=samples))

    @cached_property
    def offset(self) -> Floats:
        """The season, the rhythm and the events at each period."""
        return self.annual + self.rhythm[self.cycle.slot] + self.controls.events @ self.coefficients["events"]

    def season_at(self, t: Floats) -> Floats:
        return self.controls.season(t) @ self.coefficients["season"]


def fit_parametric(
    data: TrainingData, scales: list[DriverScale], controls: Controls | None = None
) -> ParametricFit:
    """Fit on each scale of the driver, the likeliest first, with the calendar's terms selected or given."""
    cycle = finest_cycle(data.timeline.cycles, data.period, data.informative)
    slots = Slots(cycle.slot[data.period], cycle.size)
    best: ParametricFit | None = None
    for scale in scales:
        terms = DriverTerms(data, scale)
        weight = leverage_weights(terms.x) * data.count * data.weight
        controls = controls or select_controls(data, terms.x, weight, slots, cycle.name)
        design, parts = _design(data, terms, controls, slots, weight)
        fit = fit_penalised(design, data)
        if best is None or _aic(fit) + _AIC_MARGIN < _aic(best.fit):
            coefficients = {name: fit.coefficients[place] for name, place in parts.items()}
            best = ParametricFit(data, terms, controls, cycle, design, fit, coefficients)
    assert best is not None
    return best


def _design(
    data: TrainingData, terms: DriverTerms, controls: Controls, slots: Slots, weight: Floats
) -> tuple[Design, dict[str, slice]]:
    """The regression's columns, the driver's first, and the place of each part among them."""
    t = data.t
    knots = np.linspace(t[0], t[-1], min(int(data.informative.sum()) // 6, _MOST_TREND_KNOTS) + 1)
    parts: dict[str, tuple[Ints | int, Floats]] = {
        "driver": (terms.groups, terms.columns(terms.modifiers(t), terms.x)),
        "covariates": (FREE, data.covariates[data.period]),
        "season": (np.where(controls.is_selected, CONTROL, SEASON), controls.season(t)),
        "events": (CONTROL, controls.events[data.period]),
        "line": (FREE, ((t - t.mean()) / data.span)[:, None]),
        "trend": (TREND, ramps(t, knots)),
    }
    columns = np.hstack([block for _, block in parts.values()])
    groups, places, start = np.empty(columns.shape[1], np.int64), {}, 0
    for name, (group, block) in parts.items():
        places[name] = slice(start, start := start + block.shape[1])
        groups[places[name]] = group
    return Design(columns, groups, np.arange(start) < len(terms.groups), slots, weight), places


def _aic(fit: PenalisedFit) -> float:
    """Akaike's criterion, for the effective sample size of correlated residuals."""
    effective_n = len(fit.weight) * (1 - fit.correlation) / (1 + fit.correlation)
    return float(effective_n * np.log(fit.variance) + fit.freedom.sum())
