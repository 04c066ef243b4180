"""The local regression of WRTDS: the value on time, driver and season, with tricube weights in all three.

See Hirsch, Moyer and Archfield (2010), "Weighted regressions on time, discharge, and season (WRTDS), with an
application to Chesapeake Bay river inputs". Under the preset auto the response is the residual of the
parametric fit.
"""

from dataclasses import dataclass, replace

import numpy as np

from slackwater.core import Floats, Ints
from slackwater.decanting._clock import year_waves
from slackwater.decanting._data import TrainingData
from slackwater.decanting._scales import DriverScale
from slackwater.decanting.parametric._fit import ParametricFit
from slackwater.decanting.wrtds._kernel import HIGH, LOW, MIDDLE, TERMS, WEIGHT, T, X, fit_targets

ESTIMATE, TIME_SLOPE, DRIVER_SLOPE, RESIDUAL_SD = 0, 1, 2, -1
"""Places in the result of a fit. The slopes of the further terms lie between the last two."""

_PRIOR_SAMPLES = 3.0
"""Each local slope is shrunk towards the parametric fit's, as if by this many samples."""


@dataclass(frozen=True)
class Windows:
    """The half-widths of the tricube weights, infinite where samples are not weighted by that dimension."""

    time: float
    driver: float
    season: float
    min_samples: int
    min_exact: int
    local_slope: bool = True
    """False: the driver's slope is the parametric fit's everywhere."""


@dataclass(frozen=True)
class Regression:
    """The samples that the local regressions fit: the values, or the residuals of the parametric fit."""

    samples: Floats
    """A column a sample, and the rows that the kernel names."""
    is_residual: bool
    """Whether a parametric fit has been subtracted."""
    seasonal: bool
    """Whether the periods are short enough to show a season."""
    edges: tuple[float, float]
    """Near these times the time window widens."""

    @property
    def t(self) -> Floats:
        return self.samples[T]

    @property
    def x(self) -> Floats:
        return self.samples[X]

    def imputed(self) -> "Regression":
        """With each censored sample taken as exact at its starting value."""
        samples = self.samples.copy()
        samples[LOW] = samples[HIGH] = samples[MIDDLE]
        return replace(self, samples=samples)

    def fit(
        self,
        windows: Windows,
        t: Floats,
        levels: Floats,
        phase: Floats | None = None,
        skip: Ints | None = None,
    ) -> Floats:
        """Fit at each time and its row of `levels`, leaving out its range of samples in `skip`.

        The time of year is that of `t`, unless `phase` sets it apart.
        """
        phase = t - np.floor(t) if phase is None else phase
        waves = self._waves(windows)
        samples = np.vstack([self.samples, year_waves(self.t, waves).T]) if waves else self.samples
        covariates = np.zeros((len(t), len(self.samples) - TERMS))
        targets = np.column_stack([t, phase, covariates, year_waves(phase, waves)])
        ridge = np.zeros(len(samples) - TERMS + 3)
        if self.is_residual:
            ridge[DRIVER_SLOPE:] = _PRIOR_SAMPLES
            ridge[DRIVER_SLOPE] *= self.x.var() * (1.0 if windows.local_slope else 1e12)
        sizes = [windows.time, windows.driver, windows.season, windows.min_samples, windows.min_exact]
        levels = np.full((len(t), levels.shape[-1]), levels)
        skip = np.zeros((len(t), 2), np.int64) if skip is None else skip
        return fit_targets(samples, targets, levels, skip, np.array([*sizes, *self.edges]), ridge)

    def squared_error(self, windows: Windows, fits: Floats, t: Floats, levels: Floats, rows: Ints) -> Floats:
        """The weighted squared error of each sample in `rows`, by its own fit at its own `t` and level."""
        samples, waves = self.samples.take(rows, 1), self._waves(windows)
        seasons = year_waves(samples[T], waves) - year_waves(t, waves)
        terms = np.column_stack([samples[T] - t, samples[X] - levels, samples[TERMS:].T, seasons])
        estimate = fits[:, ESTIMATE] + np.einsum("ij,ij->i", fits[:, TIME_SLOPE:RESIDUAL_SD], terms)
        return samples[WEIGHT] * (samples[MIDDLE] - estimate) ** 2

    def _waves(self, windows: Windows) -> int:
        """The harmonics of the year. Residuals get one only with a season window and a year of samples."""
        wanted = not self.is_residual or (np.isfinite(windows.season) and self.t[-1] - self.t[0] >= 1)
        return int(self.seasonal and wanted)


def make_regression(
    data: TrainingData, scale: DriverScale, parametric: ParametricFit | None, edges: tuple[float, float]
) -> Regression:
    t, x = data.t, scale.apply(data.driver)
    covariates = data.covariates[data.period]
    low, high, middle, weight = data.low, data.high, data.middle, data.count
    if parametric:
        known = (
            parametric.curve.at(t, x) + parametric.offset[data.period] + covariates @ parametric.covariates
        )
        middle = parametric.fit.working.values - known
        low, high = (np.where(data.exact, middle, bound - known) for bound in (low, high))
        weight = parametric.design.weight * parametric.fit.working.value_weights
        weight *= data.count.sum() / weight.sum()
    rows = np.vstack([t, t - np.floor(t), x, low, high, middle, weight, data.count, covariates.T])
    return Regression(rows, parametric is not None, data.timeline.freq.per_year >= 4, edges)
