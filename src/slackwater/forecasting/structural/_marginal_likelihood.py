"""Choose each term's prior scale by marginal likelihood.

With Gaussian noise of one size and Gaussian priors, the coefficients and that size integrate out exactly.
What is left is a smooth function of the terms' scales and the autocorrelation. It reads the data only
through a few sums of products, so its cost does not grow with the length of the history.
"""

from dataclasses import dataclass

import numpy as np

from slackwater.core import Bools, Floats, Ints
from slackwater.forecasting.structural._density import AR_LIMIT, AR_PRIOR, NOISE_FLOOR
from slackwater.forecasting.structural._descent import descend
from slackwater.forecasting.structural._design import Design
from slackwater.forecasting.structural._terms import Kind

# The median of each kind's scale, as a multiple of the noise, and the standard deviation of its log.
HYPERPRIORS: dict[Kind, tuple[float, float]] = {
    "level": (1e4, 0.5),
    "slope": (1.0, 1.5),
    "slope_change": (1.7, 0.65),
    "lasting_change": (0.03, 2.0),
    "level_change": (1.0, 1.5),
    "season": (1.0, 2.0),
    "season_drift": (0.4, 0.9),
    "regressor": (1.0, 2.0),
}
LOG_SCALE_LIMIT = 12.0
DRIFT = 3.0
"""Remembered scales are chosen again once the data put them this many standard deviations off."""
DECISIVE = 6.0
"""A log Bayes factor: odds of 400 to 1."""


@dataclass(frozen=True)
class Solution:
    """The linear Gaussian model at one point: each term's log scale, then the unbounded autocorrelation."""

    point: Floats
    loss: float
    """Minus the log of marginal likelihood times hyperprior, up to a constant."""
    gradient: Floats
    coefficients: Floats
    noise: float


class MarginalLikelihood:
    """For one design and several responses, which are the values on each link that is in question."""

    def __init__(self, design: Design, responses: list[Floats]) -> None:
        self._term_of = design.term_of
        self._kinds = [term.kind for term in design.terms]
        self._n = len(design.seen)
        self._gaps, self._counts = np.unique(design.gaps, return_counts=True)
        self._products = _products(np.column_stack([design.past, *responses]), design.gaps, self._gaps)
        self._size = len(design.term_of) + len(responses)
        medians, spreads = np.transpose([HYPERPRIORS[term.kind] for term in design.terms])
        self.centre = np.append(np.log(medians), AR_PRIOR[0])
        self._spread = np.append(spreads, AR_PRIOR[1])
        # A rough posterior standard deviation of each entry of the point.
        self._unit = (np.append(np.bincount(self._term_of) / 2, self._n / 4) + self._spread**-2) ** -0.5

    def has_drifted(self, solution: Solution) -> bool:
        """Whether these data put the best point several standard deviations from that of `solution`."""
        return bool(np.abs(solution.gradient * self._unit).max() > DRIFT)

    def maximise(self, start: Floats, response: int) -> Solution:
        """The best point near `start`, unless a trend with a few lasting turns is decisively better.

        A restless slope can imitate such turns, which makes a peak of its own that a search does not leave.
        """
        best = self._climb(start, response)
        if "lasting_change" not in self._kinds:
            return best
        fading, lasting = self._kinds.index("slope_change"), self._kinds.index("lasting_change")
        if best.point[fading] < self.centre[fading] + self._spread[fading]:
            return best
        turned = best.point.copy()
        turned[fading], turned[lasting] = self.centre[fading], best.point[fading]
        other = self._climb(turned, response)
        return other if other.loss < best.loss - DECISIVE else best

    def _climb(self, start: Floats, response: int) -> Solution:
        tried = []

        def objective(move: Floats) -> tuple[float, Floats]:
            point = (start + self._unit * move).clip(-LOG_SCALE_LIMIT, LOG_SCALE_LIMIT)
            tried.append(self.solve(point, response))
            return tried[-1].loss, tried[-1].gradient * self._unit

        descend(objective, len(start), tolerance=0.15)
        return min(tried, key=lambda solution: solution.loss)

    def solve(self, point: Floats, response: int) -> Solution:
        from scipy.linalg import lapack

        scales = np.exp(point[self._term_of])
        width = len(scales)
        mixture, log_variance, d_log_variance = self._whitening(point[-1])
        gram, d_gram = (mixture @ self._products).reshape(2, self._size, self._size)
        own = width + response
        precision = gram[:width, :width].copy()
        # The share added to the diagonal keeps it positive definite where columns repeat each other.
        precision.flat[:: width + 1] = precision.diagonal() * (1 + 1e-12) + scales**-2
        factor, _ = lapack.dpotrf(precision.T, lower=True, overwrite_a=True)
        log_determinant = 2 * np.log(factor.diagonal() * scales).sum()
        coefficients, _ = lapack.dpotrs(factor, gram[own, :width], lower=True)
        lower_covariance, _ = lapack.dpotri(factor, lower=True, overwrite_c=True)
        variances = lower_covariance.diagonal()
        noise2 = max(gram[own, own] - gram[own, :width] @ coefficients, 0.0) / self._n + NOISE_FLOOR**2

        by_column = 1 - (variances + coefficients**2 / noise2) / scales**2
        residual = np.zeros(self._size)
        residual[:width], residual[own] = -coefficients, 1.0
        trace = (
            2 * (lower_covariance.T * d_gram[:width, :width]).sum() - variances @ d_gram.diagonal()[:width]
        )
        by_ar = (residual @ d_gram @ residual / noise2 + trace + d_log_variance) / 2
        distance = (point - self.centre) / self._spread
        loss = (self._n * np.log(noise2) + log_determinant + log_variance + distance @ distance) / 2
        gradient = np.append(np.bincount(self._term_of, by_column), by_ar) + distance / self._spread
        return Solution(point, float(loss), gradient, coefficients, float(np.sqrt(noise2)))

    def _whitening(self, ar: float) -> tuple[Floats, float, float]:
        """The weights of the sums of products, and the summed log variance, each with its derivative."""
        rho = AR_LIMIT * np.tanh(ar)
        d_rho = AR_LIMIT - rho**2 / AR_LIMIT
        kept, d_kept = rho**self._gaps, self._gaps * rho ** (self._gaps - 1) * d_rho
        variance = (1 - kept**2) / (1 - rho**2)
        d_log = 2 * rho * d_rho / (1 - rho**2) - 2 * kept * d_kept / (1 - kept**2)
        weights = np.array([np.ones_like(kept), -kept, kept**2]) / variance
        d_weights = np.array([np.zeros_like(kept), -d_kept, 2 * kept * d_kept]) / variance - weights * d_log
        mixture = np.array([weights.T.ravel(), d_weights.T.ravel()])
        return mixture, self._counts @ np.log(variance), self._counts @ d_log


def _products(rows: Floats, gaps: Ints, distinct: Ints) -> Floats:
    """For each length of gap: now'now, now'before + before'now and before'before, flattened."""
    whole = rows.T @ rows

    def square(chosen: Bools) -> Floats:
        most = chosen.mean() > 0.5
        part = rows[chosen != most]
        return whole - part.T @ part if most else part.T @ part

    changes = np.diff(rows, axis=0, prepend=rows[-1:])
    products = []
    for gap in distinct:
        chosen = gaps == gap
        now, before, change = square(chosen), square(np.roll(chosen, -1)), changes[chosen]
        products += [now, now + before - change.T @ change, before]
    return np.reshape(products, (len(products), -1))
