"""The compiled loop over local regressions: weigh the samples, widen the windows, fit."""

import numpy as np
from numba import njit

from slackwater._arrays import Floats, Ints
from slackwater.decanting._tobit import fit_gram

T, PHASE, X, LOW, HIGH, MIDDLE, WEIGHT, COUNT, TERMS = range(9)
"""The rows of `samples`. The further terms take the rows from TERMS on."""

_MOST_WIDENINGS = 150
# Sums may be reordered, so that they vectorise; infinities keep their meaning.
_REORDER = {"reassoc", "contract", "nsz"}


@njit(cache=True, error_model="numpy")
def _first_above(ordered: Floats, bound: float) -> int:
    low, high = 0, len(ordered)
    while low < high:
        middle = (low + high) // 2
        if ordered[middle] > bound:
            high = middle
        else:
            low = middle + 1
    return low


@njit(cache=True, error_model="numpy", fastmath=_REORDER)
def _gram(columns: Floats, weight: Floats, n: int, weighted: Floats, gram: Floats) -> None:
    for j in range(len(gram)):
        for i in range(n):
            weighted[i] = weight[i] * columns[j, i]
        for k in range(j + 1):
            total = 0.0
            for i in range(n):
                total += weighted[i] * columns[k, i]
            gram[j, k] = total


@njit(cache=True, error_model="numpy")
def _weigh_in_time(
    t: Floats, phase: Floats, t0: float, phase0: float, time: float, season: float, out: Floats
) -> None:
    for i in range(len(t)):
        apart = abs(phase[i] - phase0)
        a, b = abs(t[i] - t0) / time, min(apart, 1.0 - apart) / season
        both = max(1.0 - a * a * a, 0.0) * max(1.0 - b * b * b, 0.0)
        out[i] = both * both * both


@njit(cache=True, error_model="numpy", fastmath=_REORDER)
def _enough(near: Floats, n: int, level: float, width: float, fewest: float, fewest_exact: float) -> bool:
    held = exact = 0.0
    for i in range(n):
        inside = 1.0 if abs(near[0, i] - level) < width else 0.0
        held += inside * near[1, i]
        exact += inside * near[1, i] * near[2, i]
    return held >= fewest and exact >= fewest_exact


@njit(cache=True, error_model="numpy")
def fit_targets(
    samples: Floats, targets: Floats, levels: Floats, skip: Ints, windows: Floats, ridge: Floats, out: Floats
) -> None:
    """Fit at each target's levels of the driver, into `out[target, level]`.

    A row of `targets` holds a time, a time of year and the further terms there; its row of `skip` is a range
    of samples to leave out. `windows` holds the half-widths in time, driver and season, the two minimums and
    the two edges. A row of `out` holds the estimate, the slopes in time, driver and the terms, and the spread.
    All levels of a target share its weights in time and season, which is most of the saving.
    """
    size, p = samples.shape[1], out.shape[2] - 1
    by_time, weight, weighted = np.empty(size), np.empty(size), np.empty(size)
    near, columns = np.empty((4, size)), np.empty((p + 1, size))
    sample, inexact = np.empty(size, np.int64), np.empty(size, np.int64)
    done = np.empty(levels.shape[1], np.int64)
    gram, censored = np.empty((p + 1, p + 1)), np.empty((size, p + 4))
    squares, vectors = np.empty((2, p + 1, p + 1)), np.empty((4, p + 1))
    for target in range(len(targets)):
        t0, phase0 = targets[target, 0], targets[target, 1]
        time, width, season = windows[0], windows[1], windows[2]
        to_edge = min(t0 - windows[5], windows[6] - t0)
        if to_edge < time:
            time = 2 * time - to_edge
        pending = len(done)
        for level in range(pending):
            done[level] = 0
        for widening in range(_MOST_WIDENINGS + 1):
            start, stop = _first_above(samples[T], t0 - time), _first_above(samples[T], t0 + time)
            _weigh_in_time(
                samples[T, start:stop], samples[PHASE, start:stop], t0, phase0, time, season, by_time
            )
            for i in range(max(skip[target, 0], start), min(skip[target, 1], stop)):
                by_time[i - start] = 0.0
            n = n_inexact = 0
            origin = 0.0
            for i in range(start, stop):
                if by_time[i - start] > 0.0:
                    exact = samples[LOW, i] == samples[HIGH, i]
                    if not exact:
                        inexact[n_inexact] = n
                        n_inexact += 1
                    sample[n] = i
                    near[0, n], near[1, n] = samples[X, i], samples[COUNT, i]
                    near[2, n], near[3, n] = 1.0 if exact else 0.0, by_time[i - start] * samples[WEIGHT, i]
                    origin += samples[MIDDLE, i]
                    n += 1
            origin /= max(n, 1)
            filled = False
            for level in range(len(done)):
                x0 = levels[target, level]
                if done[level] or not (
                    widening == _MOST_WIDENINGS or _enough(near, n, x0, width, windows[3], windows[4])
                ):
                    continue
                if not filled:
                    filled = True
                    for i in range(n):
                        columns[0, i] = 1.0
                        columns[1, i] = samples[T, sample[i]] - t0
                        columns[p, i] = samples[MIDDLE, sample[i]] - origin
                    for j in range(p - 3):
                        for i in range(n):
                            columns[3 + j, i] = samples[TERMS + j, sample[i]] - targets[target, 2 + j]
                for i in range(n):
                    columns[2, i] = near[0, i] - x0
                for i in range(n):
                    a = abs(columns[2, i]) / width
                    a = max(1.0 - a * a * a, 0.0)
                    weight[i] = a * a * a * near[3, i]
                count = 0
                for c in range(n_inexact):
                    i = inexact[c]
                    if weight[i] > 0.0:
                        for j in range(p):
                            censored[count, j] = columns[j, i]
                        censored[count, p] = samples[LOW, sample[i]] - origin
                        censored[count, p + 1] = samples[HIGH, sample[i]] - origin
                        censored[count, p + 2], censored[count, p + 3] = weight[i], columns[p, i]
                        weight[i] = 0.0
                        count += 1
                _gram(columns, weight, n, weighted, gram)
                for j in range(p):
                    gram[j, j] += ridge[j]
                fit_gram(gram, censored, count, squares, vectors, out[target, level])
                out[target, level, 0] += origin
                done[level] = 1
                pending -= 1
            if pending == 0:
                break
            time *= 1.1
            width *= 1.1
            season = max(season, min(1.1 * season, 0.5))
