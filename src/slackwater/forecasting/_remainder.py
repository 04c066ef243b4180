"""Forecast what a regression leaves, step by step, from smoothed versions of its past."""

from dataclasses import dataclass

import numpy as np
from numba import njit
from scipy.special import ndtri

from slackwater._arrays import Bools, Floats, Ints
from slackwater.forecasting._distribution import sorted_quantiles, student_scores
from slackwater.forecasting._ridge import RidgeFit
from slackwater.forecasting._terms import Terms

P = dict(ridge=10.0, clip=2.0, lane=0.15, half=1.0, gp=30.0, blend=20.0, drift=3.0, rev=1.0, rates=(0.3,0.1,0.03,0.008), it=3, norig=3000)
_KNOTS = np.array([0.01, 0.025, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.975, 0.99])


@njit(cache=True)
def running_means(values: Floats, weight: Floats, labels: Ints, rate: float, limit: float, start: float) -> Floats:
    """After each period, the exponentially weighted mean of each label's values so far.

    A surprise counts for at most `limit` times the recent ones' mean size. Each mean begins at 0, with
    the weight of `start` values.
    """
    count = 0
    for label in labels:
        count = max(count, label + 1)
    means, mass = np.zeros((len(values), count)), np.zeros(count)
    for label in range(count):
        mass[label] = start
    size, seen = 0.0, 0.0
    for t in range(len(values)):
        for label in range(count if t else 0):
            means[t, label] = means[t - 1, label]
        if weight[t] > 0:
            label = labels[t]
            surprise = values[t] - means[t, label]
            seen += 1.0
            size += max(0.1, 1.0 / seen) * (abs(surprise) - size)
            mass[label] = (1 - rate) * mass[label] + weight[t]
            means[t, label] += weight[t] / mass[label] * min(max(surprise, -limit * size), limit * size)
    return means


@dataclass(frozen=True)
class Outlook:
    """The distribution of each step: a centre, a scale on each side of it, and a shape."""

    centre: Floats
    below: Floats
    above: Floats
    shape: Floats
    """Quantiles at `_KNOTS` by step, in units of the scales."""
    response: Floats

    def quantiles(self, levels: Floats) -> Floats:
        """Interpolate the shape between its knots, and continue it as Student's t beyond them."""
        knots, scores = student_scores(_KNOTS, 5)[:, 0], student_scores(levels, 5)
        left = (np.searchsorted(knots, scores[:, 0]) - 1).clip(0, len(knots) - 2)
        slope = np.diff(self.shape, axis=0) / np.diff(knots)[:, None]
        units = self.shape[left] + slope[left] * (scores - knots[left, None])
        return self.centre + units * np.where(units < 0, self.below, self.above)


def forecast_remainder(z: Floats, observed: Bools, fit: RidgeFit, terms: Terms) -> Outlook:
    """Regress the remainder some steps ahead on its smoothed past, and model the errors that this leaves."""
    n = len(z)
    horizon = len(terms.kinds) - n
    rest = z - fit.calendar[:n]
    weight = observed / np.maximum(fit.noise[:n], 0.5) ** 2
    single = np.zeros(n, np.int64)
    smooths = [running_means(rest, weight, single, rate, P["clip"], 0.0)[:, 0] for rate in P["rates"]]
    base = smooths[1]
    tame = np.minimum(weight, 1.0)
    latest = [np.concatenate([np.zeros(lag), ((rest - base) * tame + base)[: n - lag] - base[lag:]]) for lag in range(3)]
    common = np.column_stack([*latest, *(s - base for s in smooths if s is not base), rest.mean() - base])
    lanes = [running_means(rest - base, weight, labels[:n].copy(), P["lane"], P["clip"], 2.0) for labels in terms.lanes]
    lanes = [np.pad(m, ((0, 0), (0, labels.max() + 1 - m.shape[1]))) for m, labels in zip(lanes, terms.lanes)]

    def features(origins: Ints, step: Ints | int) -> Floats:
        own = [means[origins, labels[origins + step]] for means, labels in zip(lanes, terms.lanes, strict=True)]
        return np.column_stack([common[origins], *own, np.ones(len(origins))])

    reach = max(min(horizon, n // 3), 1)
    grid = np.unique(np.geomspace(1, reach, 2 + int(1.5 * np.log(reach))).round().astype(np.int64))
    first = min(n // 8, 30)
    coefficients, trials = [], []
    beta = np.zeros(common.shape[1] + len(lanes) + 1)
    for step in grid:
        origins = np.arange(first, n - step)
        origins = origins[observed[origins + step]]
        x = features(origins, step)
        target = (rest + fit.unseen)[origins + step] - base[origins]
        counted = 0.5 ** ((n - origins) / (P["half"] * n)) / fit.noise[origins + step]
        errors = target - x @ beta
        size = np.abs(errors).mean() + 1e-9
        penalty = np.full(len(beta), P["ridge"] * np.sqrt(step) * size / 5)
        penalty[common.shape[1] - 1] *= P["rev"] * step
        penalty[-1] = P["drift"] * step / size
        earlier = beta
        for _ in range(P["it"]):
            weighted = x.T * (counted / np.maximum(np.abs(errors), 0.5 * np.abs(errors).mean() + 1e-9))
            beta = earlier + np.linalg.solve(weighted @ x + np.diag(penalty), weighted @ (target - x @ earlier))
            errors = target - x @ beta
        coefficients.append(beta)
        trials.append((origins, errors))
    steps = np.arange(1, horizon + 1)
    blend = np.column_stack([np.interp(np.log(steps), np.log(grid), unit) for unit in np.eye(len(grid))])
    now = np.full(horizon, n - 1)
    centre = fit.calendar[n:] + base[-1] + np.sum(features(now, steps) * (blend @ np.array(coefficients)), axis=1)

    # spread
    shocks = np.zeros(n)
    shocks[trials[0][0] + 1] = trials[0][1] / fit.noise[trials[0][0] + 1]
    seen = np.zeros(n)
    seen[trials[0][0] + 1] = 1.0
    usual = np.abs(shocks).sum() / seen.sum() + 1e-12
    unrest = [np.log(running_means(np.abs(shocks) / usual - 1, seen, single, rate, 4.0, 2.0)[:, 0] + 1.2) for rate in (0.3, 0.03)]
    state = np.column_stack([*unrest, (common[:, 0] / (common[:, 0].std()+1e-12)).clip(-3,3) / 2, (shocks / usual).clip(-3, 3) / 3])
    kinds = np.eye(terms.kinds.max() + 1)

    def spread_features(origins: Ints, step: Ints, expected: Floats) -> Floats:
        fade = (1 / np.sqrt(np.minimum(step, reach)))[:, None]
        return np.hstack([kinds[terms.kinds[origins + step]], terms.year[origins + step], state[origins], state[origins] * fade, expected.clip(z.min(), z.max())[:, None] / 2])

    origins = np.concatenate([o for o, _ in trials])
    which = np.repeat(np.arange(len(grid)), [len(o) for o, _ in trials])
    errors = np.concatenate([e for _, e in trials])
    sizes = np.bincount(which, np.abs(errors)) / np.bincount(which) + 1e-12
    units = errors / sizes[which]
    x = spread_features(origins, grid[which], z[origins + grid[which]] - errors)
    middle = x.mean(axis=0)
    x -= middle
    ahead = spread_features(now, steps, centre) - middle
    sides = []
    for side in (units < 0, units >= 0):
        xs, size = x[side], np.abs(units[side])
        size = np.minimum(size / (size.mean() + 1e-12), 8.0) if side.any() else size
        penalty = P["gp"] * len(grid) / 10
        solver = np.linalg.inv(xs.T @ xs + penalty * np.eye(x.shape[1]))
        gamma = np.zeros(x.shape[1])
        for _ in range(5):
            gamma += solver @ (xs.T @ np.minimum(size * np.exp(-xs @ gamma) - 1, 5.0) - penalty * gamma)
        units[side] /= np.exp(xs @ gamma)
        sides.append(np.exp((ahead @ gamma).clip(-3,2)))
    shapes = []
    for index, step in enumerate(grid):
        sample = np.sort(units[which == index])
        independent = len(sample) / np.sqrt(step)
        trust = independent / (independent + P["blend"])
        shape = trust * sorted_quantiles(sample[:, None], _KNOTS) + (1 - trust) * 1.05 * student_scores(_KNOTS, 5)
        shapes.append(shape[:, 0] * np.sqrt(1 + len(beta) * np.sqrt(step) / len(sample)))
    growth = 0.0 if len(grid) < 2 else np.clip(np.log(sizes[-1] / sizes[0]) / np.log(reach), 0.1, 0.5)
    size = blend @ np.maximum.accumulate(sizes) * np.maximum(steps / reach, 1) ** growth
    tamed = shocks.clip(-3 * usual, 3 * usual) * fit.noise[:n]
    echoes = [tamed[o + 1] @ e / (tamed[o + 1] @ (shocks * fit.noise[:n])[o + 1] + 1e-24) for o, e in trials]
    return Outlook(centre, size * sides[0], size * sides[1], np.array(shapes).T @ blend.T, blend @ np.clip(echoes, 0, None))
