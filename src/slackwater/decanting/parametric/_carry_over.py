"""Choose the half-life and the delay of the driver's effect, by cross-validation in blocks of time.

The model is the geometric adstock of Jin, Wang, Sun, Chan and Koehler (2017), "Bayesian methods for media mix
modeling with carryover and shape effects", after a whole number of periods of delay.
"""

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from slackwater.core import Floats
from slackwater.decanting._data import TrainingData
from slackwater.decanting._scales import DriverScale
from slackwater.decanting.parametric._fit import ParametricFit, fit_parametric
from slackwater.group import CarryOver
from slackwater.settings import DecantSettings

_FEWEST_SAMPLES = 40
"""With fewer, the driver is taken to act at once."""
_BLOCKS = 24
"""The blocks of time that are left out in turn."""
_CLEAR_GAIN = 14.0
"""At once is kept unless the held-out squared error falls by this many residual variances. That is on the
scale of a likelihood-ratio statistic, and allows for the number of candidates. The at-once cases of
benchmarks/decant_sales.py count how often it is passed by chance."""
_PROMISING_GAIN, _CONFIRMING_GAIN = 5.0, 35.0
"""The trend of an at-once fit bends to the effect that it misses, and so hides it. A candidate with the first
of these gains is therefore given a fit of its own. That fit favours it, so it must then show the second."""
_LEAST_GAIN = 0.005
"""The error must also fall by this share, which keeps a trifle in a long record from counting."""
_STEPS = 8
"""Half-lives lie on a grid with this many steps to each doubling."""
_SHORTEST, _LONGEST = -2 * _STEPS, 8 * _STEPS
"""The ends of that grid: a quarter of a period, and 256 periods."""
_SETTLED = 1.15
"""The regression is not fitted again for a half-life within this ratio of its own."""


def given_carry_over(settings: DecantSettings) -> CarryOver | None:
    """The carry-over that the settings fix, or None if it is to be chosen."""
    if settings.carry_over == "auto":
        return CarryOver() if settings.preset == "egret" else None
    return CarryOver() if settings.carry_over == "none" else CarryOver(float(settings.carry_over))


def fit_carried(
    data: TrainingData, scales: list[DriverScale], settings: DecantSettings, searches: int = 3
) -> ParametricFit:
    """Alternate between fitting the regression and choosing the carry-over, starting from that of `data`.

    A single search is the quick form: it keeps the calendar's terms that were selected before it.
    """
    if (given := given_carry_over(settings)) is not None:
        return fit_parametric(data.carrying(given), scales)
    first = fit = fit_parametric(data, scales)
    needed = _PROMISING_GAIN if searches > 1 else _CLEAR_GAIN
    for search in range(searches if data.informative.sum() >= _FEWEST_SAMPLES else 0):
        now, (best, gain) = fit.data.carry_over, _Search(fit).best(is_local=search > 0)
        if gain < needed:
            return fit_parametric(data.carrying(CarryOver()), scales) if data.carry_over else first
        needed = _CLEAR_GAIN if gain >= _CLEAR_GAIN else _CONFIRMING_GAIN
        shorter, longer = sorted([now.half_life, best.half_life])
        if best.delay == now.delay and longer <= _SETTLED * shorter:
            break
        fit = fit_parametric(data.carrying(best), scales, fit.controls if searches == 1 else None)
    return fit


class _Search:
    """Coordinate descent over half-lives and delays, given all else that a regression has fitted.

    Trend, calendar and covariates are partialled out of the prewhitened value and of each candidate's two
    columns. The slopes on those columns are then fitted without each block of time, and predict it.
    """

    def __init__(self, fit: ParametricFit) -> None:
        self.fit, self.rows = fit, fit.prewhitened
        data = fit.data
        n, periods = len(data.period), int(data.period[-1] - data.period[0]) + 1
        self.response = self.rows.partial_out(self.rows.response[:, None])[:, 0]
        self.starts = np.linspace(0, n, min(_BLOCKS, n // 4), endpoint=False).astype(np.int64)
        self.delays = range(min(24 if data.timeline.freq.is_subdaily else 14, periods // 12) + 1)
        self.longest = min(int(_STEPS * np.log2(max(periods / 12, 1.0))), _LONGEST)
        self.losses: dict[CarryOver, float] = {}
        self.fitted: dict[CarryOver, Floats] = {}

    def best(self, is_local: bool) -> tuple[CarryOver, float]:
        """The best candidate and its gain over at once. A local search only refines the fit's own."""
        at_once, now = CarryOver(), self.fit.data.carry_over
        best = self._score([at_once, now, *(self._near(now) if is_local else self._cross(now))])
        if self._gain(best) < _PROMISING_GAIN:
            return at_once, 0.0
        if not is_local:
            best = self._score([*self._cross(best), *self._near(best)])
        while (found := self._score(self._near(best))) != best:
            best = found
        if best.half_life and best.delay:
            # A delay without decay, or decay without a delay, is kept unless both are clearly needed.
            simpler = min(
                (other for other in self.losses if not other.half_life * other.delay), key=self._loss
            )
            best = simpler if self._gain(best, simpler) < _CLEAR_GAIN / 3 else best
        is_worthwhile = self.losses[best] < (1 - _LEAST_GAIN) * self.losses[at_once]
        return best, self._gain(best) * is_worthwhile

    def _loss(self, candidate: CarryOver) -> float:
        return self.losses[candidate]

    def _cross(self, centre: CarryOver) -> list[CarryOver]:
        """Every delay at the centre's half-life, and a coarse grid of half-lives at its delay."""
        half_lives = [0.0, *(2 ** (step / _STEPS) for step in range(0, self.longest + 1, 3 * _STEPS // 2))]
        return [
            *(CarryOver(centre.half_life, delay) for delay in self.delays),
            *(CarryOver(half_life, centre.delay) for half_life in half_lives),
        ]

    def _near(self, centre: CarryOver) -> list[CarryOver]:
        step = round(_STEPS * np.log2(centre.half_life)) if centre.half_life else _SHORTEST + _STEPS
        moves = [(move, 0) for move in (-5, -2, -1, 0, 1, 2, 5)] + [(2, -1), (-2, 1)]
        return [CarryOver(0.0, centre.delay), CarryOver(centre.half_life)] + [
            CarryOver(2 ** ((step + move) / _STEPS), centre.delay + later)
            for move, later in moves
            if _SHORTEST <= step + move <= self.longest and centre.delay + later in self.delays
        ]

    def _score(self, candidates: Iterable[CarryOver]) -> CarryOver:
        """Cross-validate the candidates that are new, and return the best of all so far."""
        if new := [candidate for candidate in dict.fromkeys(candidates) if candidate not in self.losses]:
            first, second = np.split(self.rows.partial_out(self.rows.filter(self._columns(new))), 2, axis=1)
            y = self.response[:, None]
            products = first * first, first * second, second * second, first * y, second * y
            within = np.array([np.add.reduceat(product, self.starts) for product in products])
            aa, ab, bb, ay, by = within.sum(axis=1, keepdims=True) - within
            # A slight ridge settles a pair of columns that are the same, as for a driver with two values.
            ridge = 1e-6 * (aa + bb) + 1e-12
            determinant = (aa + ridge) * (bb + ridge) - ab**2
            a, b = ((bb + ridge) * ay - ab * by) / determinant, ((aa + ridge) * by - ab * ay) / determinant
            sizes = np.diff(self.starts, append=len(y))
            fitted = np.repeat(a, sizes, axis=0) * first + np.repeat(b, sizes, axis=0) * second
            self.losses.update(zip(new, ((y - fitted) ** 2).sum(axis=0).tolist(), strict=True))
            self.fitted.update(zip(new, fitted.T, strict=True))
        return min(self.losses, key=self._loss)

    def _columns(self, candidates: list[CarryOver]) -> Floats:
        """Each candidate's scaled driver, and then for each a column that lets the response bend."""
        data, terms = self.fit.data, self.fit.terms
        x = data.timeline.carried_at(data.period, candidates, terms.scale)
        u = (x - terms.centre) / terms.sd
        return np.hstack([u, u**2 if self._bend is None else np.interp(x, self.fit.curve.knots, self._bend)])

    @cached_property
    def _bend(self) -> Floats | None:
        """The fitted curve less a straight line, at its knots. None unless a carried driver has shown one."""
        if not self.fit.data.carry_over:
            return None
        knots, heights, sampled = self.fit.curve.knots, self.fit.curve.heights, slice(2, -2)
        bend = heights - heights[2] - (heights[-3] - heights[2]) * (knots - knots[2]) / (knots[-3] - knots[2])
        size = np.abs(bend[sampled]).max()
        return bend / size if size > 0.02 * np.ptp(heights[sampled]) else None

    def _gain(self, candidate: CarryOver, reference: CarryOver | None = None) -> float:
        """The fall in held-out squared error from `reference` or at once, in residual variances.

        The variance is at least the cluster-robust one, by blocks, in the direction in which the two differ.
        """
        reference = reference or CarryOver()
        errors = self.response - self.fitted[candidate]
        change = self.fitted[candidate] - self.fitted[reference]
        clustered = (np.add.reduceat(change * errors, self.starts) ** 2).sum() / max(change @ change, 1e-300)
        variance = max(self.losses[candidate] / self.fit.fit.residual_freedom, float(clustered), 1e-300)
        return (self.losses[reference] - self.losses[candidate]) / variance
