"""What ETS and Theta share: a seasonal decomposition, and smoothing averaged over a grid of rates.

Errors are clipped before they update a state, as in Gelper, Fried and Croux (2010), "Robust forecasting with
exponential and Holt-Winters smoothing".
"""

from dataclasses import dataclass

import numpy as np

from slackwater.core import Floats, compiled
from slackwater.forecasting._model import Problem

_OUTLIER = 4.0
"""An error counts in full up to this many times the mean size of recent ones."""


def whole_season(problem: Problem) -> int:
    """The longest season of a whole number of periods that the history holds twice, or 1.

    A year of months or quarters is tried even where it was too faint to be found, as it is shrunk to fit.
    """
    seasons = sorted({*problem.seasons, *(s for s in problem.freq.seasons if problem.freq.per_year <= 12)})
    fitting = [s for s in seasons if 2 * round(s) <= len(problem.y) and s <= 360]
    whole = [s for s in fitting if abs(s - round(s)) < 0.01] or [s for s in fitting if s <= 60]
    base = next((s for s in whole if s in problem.freq.seasons), 1)
    return max((round(s) for s in whole if round(s) % round(base) == 0), default=1)


def seasonal_means(z: Floats, season: int, weights: Floats) -> Floats:
    """The mean departure of each phase from a centred moving average, shrunk by its own noise.

    >>> seasonal_means(np.tile([1.0, 3.0], 4), 2, np.ones(8))
    array([-1.,  1.])
    """
    if season == 1:
        return np.zeros(1)
    window = np.ones(season) if season % 2 else np.convolve(np.ones(season), [0.5, 0.5])
    inner = np.arange(len(window) // 2, len(z) - len(window) // 2)
    departure = z[inner] - np.convolve(z, window / season, "valid")
    phase = inner % season
    weight = weights[inner] + 1e-9
    total = np.bincount(phase, weight, season)
    means = np.bincount(phase, weight * departure, season) / total
    scatter = np.sum((departure - means[phase]) ** 2) / max(len(inner) - season, 1)
    noise = scatter * np.mean(np.bincount(phase, weight**2, season) / total**2)
    means -= means.mean()
    signal = np.sum(means**2) / (season - 1)
    return means * max(1 - 1.3 * noise / signal, 0.0) if signal else means


def smooth(
    z: Floats, weight: Floats, precision: Floats, start: Floats, rates: Floats, horizon: int, usual: float
) -> tuple[Floats, Floats]:
    """Additive Holt-Winters for each row of `rates`: the Huber loss of its one-step errors, and its forecast.

    A row holds the rates of the level, slope and season, the damping, and a constant drift. `start` is the
    first season. The first level and slope come from smoothing backwards. A weight of 0 marks a gap.
    A value of low `precision` has its error scaled down, and moves the states less. `usual` is a first guess
    at the size of an error.
    """
    alpha, beta, gamma, phi, drift = np.ascontiguousarray(rates.T)
    squares, level, slope = np.zeros((3, len(rates)))
    shape, size = np.tile(start[:, None], len(rates)), np.full(len(rates), usual)
    root = np.sqrt(precision)
    gain = np.minimum(root, 1 / np.maximum(root, 1.0))
    _filter(z, weight, root, gain, usual, alpha, beta, gamma, phi, drift, level, slope, shape, size, squares)
    steps = np.arange(1, horizon + 1)
    trend = slope[:, None] * np.tile(phi[:, None], horizon).cumprod(axis=1) + drift[:, None]
    return squares, level[:, None] + trend.cumsum(axis=1) + shape[(len(z) - 1 + steps) % len(start)].T


@compiled()
def _filter(
    z: Floats,
    weight: Floats,
    root: Floats,
    gain: Floats,
    usual: float,
    alpha: Floats,
    beta: Floats,
    gamma: Floats,
    phi: Floats,
    drift: Floats,
    level: Floats,
    slope: Floats,
    shape: Floats,
    size: Floats,
    squares: Floats,
) -> None:
    """Take the last five arrays, which have an entry for each smoother, to the end of `z`.

    The smoothers are the inner loops, so that the processor steps several of them at once.
    """
    rows, season, back = len(level), len(shape), min(len(z) - 1, 30)
    for row in range(rows):
        own, rise = z[back] - shape[back % season, row], 0.0
        for t in range(back - 1, -1, -1):
            own += phi[row] * rise - drift[row]
            error = z[t] - shape[t % season, row] - own
            own += max(alpha[row], 1.0 / (back - t + 1)) * error
            rise = phi[row] * rise + beta[row] * error
        level[row], slope[row] = own + phi[row] * rise - drift[row], -rise
    for t in range(len(z)):
        phase, value, counted, scale, moved = shape[t % season], z[t], weight[t], root[t], gain[t]
        if counted > 0:
            for row in range(rows):
                rise = slope[row] * phi[row]
                own, typical = level[row] + rise + drift[row], size[row]
                error = (value - own - phase[row]) * scale
                clipped = min(max(error, -_OUTLIER * typical), _OUTLIER * typical)
                squares[row] += counted * clipped * (2 * error - clipped)
                size[row] += 0.15 * (min(abs(error), 2 * _OUTLIER * typical) - typical) + 0.002 * usual
                level[row] = own + alpha[row] * clipped * moved
                slope[row] = rise + beta[row] * clipped * moved
                phase[row] += gamma[row] * clipped * moved
        else:
            for row in range(rows):
                slope[row] *= phi[row]
                level[row] += slope[row] + drift[row]


@dataclass(frozen=True)
class Smoothed:
    """The average of a grid of smoothers, each weighted by its likelihood."""

    centre: Floats
    sd: Floats
    response: Floats
    """The impulse response: what is left of a shock after 0, 1, 2... steps."""
    log_likelihood: float
    """Marginal over the grid."""
    freedom: float
    """The degrees of freedom of the errors' Student's t."""


def error_weights(problem: Problem) -> Floats:
    """How much each one-step error counts: none for a gap or the first, and less as it ages."""
    age = np.arange(len(problem.y))[::-1]
    weight = problem.observed * 0.5 ** (age / max(5 * min(problem.freq.per_year, 100), 20))
    weight[0] = 0.0
    return weight


def reliability(precision: Floats) -> Floats:
    """Weights for a seasonal mean. The stand-in in a gap counts like an average value."""
    return np.where(precision > 0, precision, 1.0)


def average_smoothers(
    z: Floats,
    weight: Floats,
    precision: Floats,
    start: Floats,
    rates: Floats,
    log_prior: Floats,
    horizon: int,
) -> Smoothed:
    """Run `smooth`, and average. The smoothers' disagreement is part of the spread."""
    usual = float(np.abs(np.diff(z - np.resize(start, len(z)))).mean())
    squares, forecasts = smooth(z, weight, precision, start, rates, horizon, usual)
    count = float(weight.sum())
    variance = squares / count + 1e-20
    score = log_prior - 0.5 * count * np.log(variance)
    share = np.exp(score - score.max())
    log_likelihood = float(score.max() + np.log(share.sum()))
    kept = share > 1e-3
    share, forecasts, variance = share[kept] / share[kept].sum(), forecasts[kept], variance[kept]
    alpha, beta, gamma, phi = rates[kept, :4].T[:, :, None]
    lags = np.arange(1, horizon)
    response = np.ones((len(share), horizon))
    response[:, 1:] = alpha + beta * np.cumsum(phi**lags, axis=1) + gamma * (lags % len(start) == 0)
    centre = share @ forecasts
    spread = share @ (variance[:, None] * np.cumsum(response**2, axis=1) + (forecasts - centre) ** 2)
    # The first season was fitted to these very values, which flatters their errors.
    seen = int(np.count_nonzero(weight))
    fitted = 1 + (len(start) - 1) * bool(start.any())
    freedom = min(max(seen - fitted, 3), 8)
    spread *= seen / max(seen - fitted, 0.5 * seen) * 0.75  # the t's own variance makes up the rest
    return Smoothed(centre, np.sqrt(spread), share @ response, log_likelihood, freedom)
