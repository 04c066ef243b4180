"""One regression for the whole record: trend, rhythm, season, covariates and the driver's curve.

It decides whether the driver explains anything, and is quick enough to refit on each stretch of the past.
Under the preset auto it also guides the local regressions, which then fit only what it leaves.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from slackwater.core import Floats
from slackwater.decanting._clock import Cycle, finest_cycle, harmonics
from slackwater.decanting._data import TrainingData
from slackwater.decanting._scales import DriverScale
from slackwater.decanting.parametric._regression import FREE, TREND, Design, PenalisedFit, fit_penalised
from slackwater.decanting.parametric._significance import driver_p_value

_SEASON, _HINGE, _DRIFT, _SEASONAL_SLOPE = range(TREND + 1, TREND + 5)
_HARMONICS = 4


@dataclass(frozen=True)
class Curve:
    """The driver's effect on the value's scale: a broken line, tilted by time and by time of year."""

    scale: DriverScale
    knots: Floats
    heights: Floats
    """Level beyond the outer knots, which stand well outside the sampled range."""
    centre: float
    times: Floats
    drift: Floats
    """What is added to the slope at `times`. Level before the first and after the last."""
    seasonal_slope: Floats
    """What is added to the slope, by the sine and cosine of the time of year."""

    def at(self, t: Floats, x: Floats) -> Floats:
        x = np.clip(x, self.knots[0], self.knots[-1])
        return np.interp(x, self.knots, self.heights) + self._added_slope(t) * (x - self.centre)

    def slope(self, t: Floats, x: Floats) -> Floats:
        middles = (self.knots[1:] + self.knots[:-1]) / 2
        slope = np.interp(x, middles, np.diff(self.heights) / np.diff(self.knots)) + self._added_slope(t)
        return np.where((x < self.knots[0]) | (x > self.knots[-1]), 0.0, slope)

    def _added_slope(self, t: Floats) -> Floats:
        tilt = np.interp(t, self.times, self.drift)
        return tilt + harmonics(t, 1) @ self.seasonal_slope if self.seasonal_slope.any() else tilt


@dataclass(frozen=True)
class ParametricFit:
    data: TrainingData
    design: Design
    curve: Curve
    season: Floats
    """The coefficients of the year's harmonics. Empty where the record is too short for them."""
    covariates: Floats
    cycle: Cycle
    fit: PenalisedFit

    @cached_property
    def p_value(self) -> float:
        return driver_p_value(self.design, self.fit)

    @cached_property
    def annual(self) -> Floats:
        """The season at each period, on the value's scale."""
        return self.season_at(self.data.timeline.t)

    @cached_property
    def rhythm(self) -> Floats:
        """Each slot's level about their mean, and zero for a slot without samples."""
        samples = np.bincount(self.design.slot, minlength=self.cycle.size)
        seen = samples > 0
        levels = np.where(seen, self.fit.levels - self.fit.levels[seen].max(), 0.0)
        if self.data.scale == "linear":
            return levels - seen * np.average(levels, weights=samples)
        return levels - seen * np.log(np.average(np.exp(levels), weights=samples))

    @cached_property
    def offset(self) -> Floats:
        """The season and the rhythm at each period."""
        return self.annual + self.rhythm[self.cycle.slot]

    def season_at(self, t: Floats) -> Floats:
        return harmonics(t, len(self.season) // 2) @ self.season


def fit_parametric(data: TrainingData, scales: list[DriverScale]) -> ParametricFit:
    """Fit on each scale of the driver. A later one is kept only if it fits clearly better."""
    cycle = finest_cycle(data.timeline.cycles, data.period, data.informative)
    best: tuple[_Terms, PenalisedFit] | None = None
    for scale in scales:
        terms = _Terms(data, scale, cycle)
        fit = fit_penalised(terms.design, data)
        if best is None or _aic(fit) + 4 < _aic(best[1]):
            best = terms, fit
    assert best is not None
    return best[0].parametric(best[1])


def _aic(fit: PenalisedFit) -> float:
    """Akaike's criterion, for as many independent samples as the residuals are worth."""
    effective_n = len(fit.weight) * (1 - fit.correlation) / (1 + fit.correlation)
    return float(effective_n * np.log(fit.variance) + fit.kept.sum())


def _ramps(t: Floats, knots: Floats) -> Floats:
    """A column for each step between knots. Shrinking their coefficients makes the sum a random walk."""
    return np.clip((t[:, None] - knots[:-1]) / np.diff(knots), 0.0, 1.0)


class _Terms:
    """The regression's columns for one scale of the driver, and the way back from their coefficients."""

    def __init__(self, data: TrainingData, scale: DriverScale, cycle: Cycle) -> None:
        t, n, span = data.t, int(data.informative.sum()), data.span
        x = scale.apply(data.driver)
        ordered = np.sort(x)
        self.data, self.scale, self.cycle = data, scale, cycle
        self.range = float(ordered[0]), float(ordered[-1])
        self.centre, self.spread = float(x.mean()), float(x.std())
        self.hinges_at = _hinge_points(np.sort(x[data.informative]))
        self.times = np.linspace(t[0], t[-1], min(n // 30, 8) + 1)
        u = ((x - self.centre) / self.spread)[:, None]
        seasonal = span >= 1.5 and data.timeline.freq.per_year >= 13
        waves = harmonics(t, min(_HARMONICS, n // 20 + 1) if seasonal else 0)
        order = waves.shape[1] // 2
        self.damping = np.tile(1 / np.arange(1.0, order + 1), 2)
        drift = _ramps(t, self.times)
        self.mean_drift = drift.mean(axis=0)
        has_seasonal_slope = span >= 2 and n >= 48 and data.timeline.freq.per_year >= 4
        parts = {
            "slope": (FREE, True, u),
            "bends": (_HINGE, True, self._hinges(x)),
            "drift": (_DRIFT, True, u * (drift - self.mean_drift)),
            "swing": (
                _SEASONAL_SLOPE,
                True,
                u * (waves[:, ::order] if order else harmonics(t, 1))[:, : 2 * has_seasonal_slope],
            ),
            "covariates": (FREE, False, data.covariates[data.period]),
            "season": (_SEASON, False, waves * self.damping),
            "line": (FREE, False, ((t - t.mean()) / span)[:, None]),
            "trend": (TREND, False, _ramps(t, np.linspace(t[0], t[-1], min(n // 6, 30) + 1))),
        }
        groups, of_driver, blocks = zip(*parts.values(), strict=True)
        widths = [block.shape[1] for block in blocks]
        self.places = {
            name: slice(stop - width, stop)
            for name, width, stop in zip(parts, widths, np.cumsum(widths), strict=True)
        }
        self.design = Design(
            np.hstack(blocks),
            np.repeat(groups, widths),
            np.repeat(of_driver, widths),
            cycle.slot[data.period],
            cycle.size,
            _leverage_weights(x, ordered) * data.count,
        )

    def _hinges(self, x: Floats) -> Floats:
        """Each bend acts on its outer side, so that the free slope is that of the middle."""
        outward = np.where(self.hinges_at < self.centre, -1.0, 1.0)
        return np.maximum((x[:, None] - self.hinges_at) * outward, 0.0) / self.spread

    def parametric(self, fit: PenalisedFit) -> ParametricFit:
        found = {name: fit.coefficients[place] for name, place in self.places.items()}
        low, high = self.range
        extent = high - low if self.scale.kind == "linear" else max(high - low, np.log(10))
        margin = (high - low) / 8
        knots = np.concatenate([[low - margin, low], self.hinges_at, [high, high + margin]])
        heights = found["slope"] * (knots - self.centre) / self.spread + self._hinges(knots) @ found["bends"]
        # An end's own slope rests on few samples. Further out, the curve follows that of its whole side.
        ends, middle = [0, -1], np.interp(self.centre, knots, heights)
        far = np.array([low - extent, high + extent])
        beyond = middle + (heights[ends] - middle) * (far - self.centre) / (knots[ends] - self.centre)
        knots, heights = np.insert(far, 1, knots), np.insert(beyond, 1, heights)
        drift = np.append(0.0, np.cumsum(found["drift"])) - self.mean_drift @ found["drift"]
        seasonal_slope = found["swing"] / self.spread
        curve = Curve(
            self.scale, knots, heights, self.centre, self.times, drift / self.spread, seasonal_slope
        )
        season = found["season"] * self.damping
        return ParametricFit(self.data, self.design, curve, season, found["covariates"], self.cycle, fit)


def _hinge_points(ordered: Floats) -> Floats:
    """Quantiles of the drivers that lie strictly inside their range, with samples enough on each side."""
    inner = ordered[(ordered > ordered[0]) & (ordered < ordered[-1])]
    if len(inner) < 6:
        return inner[:0]
    shares = [0.5] if len(inner) < 30 else [0.2, 0.5, 0.8]
    if len(inner) >= 150:
        shares = [0.05, 0.2, 0.4, 0.6, 0.8, 0.95]
    if ordered[len(ordered) // 20 + 1] == ordered[0]:
        # Many periods at the floor, such as days without spend, may stand apart from all the rest.
        shares.append(0.0)
    return np.unique(inner[(np.array(shares) * len(inner)).astype(np.int64)])


def _leverage_weights(x: Floats, ordered: Floats) -> Floats:
    """Less weight for a driver far from all others, which would otherwise bend the curve to itself."""
    n = len(x)
    trimmed = min(n // 10, 5)
    low, high = ordered[trimmed], ordered[n - 1 - trimmed]
    if high - low < 1e-3 * (ordered[-1] - ordered[0]) and ordered[n // 4] == ordered[3 * n // 4]:
        return np.ones(n)
    extent = 1.5 * (high - low)
    return (extent / np.maximum(np.abs(x - (low + high) / 2), extent)) ** 4
