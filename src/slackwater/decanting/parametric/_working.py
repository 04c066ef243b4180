"""The working response and weights of iteratively reweighted least squares, for each kind of value.

Values may be exact, censored (a Tobit model), or have zeros and a log link (a quasi-Poisson model).
"""

import numpy as np

from slackwater.core import Floats
from slackwater.decanting._data import TrainingData
from slackwater.decanting._truncated import truncated_moments
from slackwater.stats import robust_scale, robust_weights

_OUTLIER = 4.0
"""Beyond this many standard deviations, a sample's weight falls with the square of its residual."""
_LOG_RANGE = 12.0
"""Under log_link, how far the fit may fall below the log of the mean. A slot of zeros has no finite fit."""


class WorkingResponse:
    """Exact values on their scale: only the weights of outliers change from step to step."""

    rounds = 4

    def __init__(self, data: TrainingData) -> None:
        self.data = data
        self.response = data.middle
        self.precision = np.ones(len(data.middle))
        # Gross values are discounted from the start: a fit that has once bent to them no longer sees them.
        self.robustness = self._first_robustness()

    @property
    def values(self) -> Floats:
        """Each sample on the value's scale, a censored one at its expectation, for the local regressions."""
        return self.response

    @property
    def value_weights(self) -> Floats:
        """The weight that goes with it."""
        return self.robustness * self.precision

    def variance(self, fitted: Floats, mean_square: float, inflation: float) -> float:
        """The noise variance. `inflation` is the samples over the residual degrees of freedom."""
        return mean_square

    def update(self, fitted: Floats, sd: float, inflation: float) -> None:
        size = np.abs(self.response - fitted) * np.sqrt(self.data.trials)
        self.robustness = _outlier_weights(size, max(_robust_sd(size) * np.sqrt(inflation), sd / 100))

    def _first_robustness(self) -> Floats:
        size = np.abs(
            self.response - np.partition(self.response, len(self.response) // 2)[len(self.response) // 2]
        )
        sd = _robust_sd(size)
        return _outlier_weights(size, sd) if sd > 0 else np.ones(len(size))


class _Censored(WorkingResponse):
    """Newton steps on the censored likelihood: a bound far from the fit says little, and weighs little."""

    rounds = 10

    def __init__(self, data: TrainingData) -> None:
        super().__init__(data)
        self.cut = np.flatnonzero(~data.exact)
        self.response, self.expected = data.middle.copy(), data.middle.copy()
        self.sd = 0.0

    @property
    def values(self) -> Floats:
        return self.expected

    @property
    def value_weights(self) -> Floats:
        return self.robustness

    def variance(self, fitted: Floats, mean_square: float, inflation: float) -> float:
        if self.sd:
            self._expect(fitted, self.sd)
        squares = self.robustness @ (self.expected - fitted) ** 2
        return max(float(squares / self.precision.sum() * min(inflation, 2.0)), mean_square / 1e4)

    def update(self, fitted: Floats, sd: float, inflation: float) -> None:
        self.sd, cut = sd, self.cut
        self._expect(fitted, sd)
        self.response[cut] = fitted[cut] + (self.expected - fitted)[cut] / self.precision[cut]
        self.robustness = _outlier_weights(np.abs(self.expected - fitted), sd)

    def _expect(self, fitted: Floats, sd: float) -> None:
        cut = self.cut
        self.expected[cut], left = truncated_moments(fitted[cut], sd, self.data.low[cut], self.data.high[cut])
        self.precision[cut] = np.maximum(1 - left, 1e-3)

    def _first_robustness(self) -> Floats:
        return np.ones(len(self.response))


class _LogLink(WorkingResponse):
    """Scoring steps of a quasi-Poisson regression, which models the log of the mean and so allows zeros."""

    rounds = 7

    def __init__(self, data: TrainingData) -> None:
        super().__init__(data)
        self._by_size = self.robustness
        self.usual = float(np.average(np.abs(data.high), weights=self.robustness))
        self._linearise(np.log((np.maximum(data.high, 0.0) * self.robustness + self.usual) / 2))

    def update(self, fitted: Floats, sd: float, inflation: float) -> None:
        size = np.abs(self.response - fitted) * np.sqrt(self.precision * self.data.trials)
        live = self.precision > 0.05
        # Where zeros are common they crowd near their fit, and a quantile would understate the spread.
        if live.any() and (self.data.high[live] <= 0).mean() <= 0.15:
            sd = max(_robust_sd(size[live]) * np.sqrt(inflation), sd / 100)
            self.robustness = _outlier_weights(size, sd)
        else:
            # Among many zeros every sale lies far from the mean. Only one of an unusual size is an outlier.
            self.robustness = np.maximum(_outlier_weights(size, sd), self._by_size)
        self._linearise(fitted)

    def _linearise(self, log_mean: Floats) -> None:
        value = self.data.high
        log_mean = np.clip(log_mean, np.log(self.usual) - _LOG_RANGE, np.log(value.max()) + 1)
        mean = np.exp(log_mean)
        self.response, self.precision = log_mean + value / mean - 1, mean / self.usual

    def _first_robustness(self) -> Floats:
        sizes = np.abs(self.data.high)
        positive = np.sort(sizes[sizes > 0])
        centre = positive[len(positive) // 2]
        sd = max(_robust_sd(np.abs(positive - centre)), centre / 2)
        return _outlier_weights(np.maximum(sizes - centre, 0.0), sd)


def working_response(data: TrainingData) -> WorkingResponse:
    if data.scale == "log_link":
        return _LogLink(data)
    return WorkingResponse(data) if data.exact.all() else _Censored(data)


def _robust_sd(errors: Floats) -> float:
    return robust_scale(errors, 0.75)


def _outlier_weights(errors: Floats, sd: float) -> Floats:
    return robust_weights(errors, sd, "inverse_square", _OUTLIER)
