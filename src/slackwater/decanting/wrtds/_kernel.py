"""The compiled loop over local regressions: weigh the samples, widen the windows, fit.

Inner loops run over whole slices without a branch, so that they vectorise: a sample outside a window is
given no weight rather than passed over.
"""

import numpy as np

from slackwater.core import Floats, Ints, compiled
from slackwater.decanting.wrtds._tobit import fit_gram

T, PHASE, X, LOW, HIGH, MIDDLE, WEIGHT, COUNT, TERMS = range(9)
"""The rows of `samples`. The further terms take the rows from TERMS on."""

_MOST_WIDENINGS = 150
"""Windows grow by 10% at a time, as in EGRET, and after so many steps are used as they are."""
# Sums may be reordered; infinities keep their meaning.
_REORDER = {"reassoc", "contract", "nsz"}


@compiled(error_model="numpy")
def _first_above(ordered: Floats, bound: float) -> int:
    low, high = 0, len(ordered)
    while low < high:
        middle = (low + high) // 2
        if ordered[middle] > bound:
            high = middle
        else:
            low = middle + 1
    return low


@compiled(error_model="numpy")
def _centre(values: Floats, centre: float, out: Floats) -> None:
    for i in range(len(values)):
        out[i] = values[i] - centre


@compiled(error_model="numpy")
def _weigh_in_time(
    t: Floats, phase: Floats, t0: float, phase0: float, time: float, season: float, out: Floats
) -> None:
    if season == np.inf:
        for i in range(len(t)):
            a = abs(t[i] - t0) / time
            a = max(1.0 - a * a * a, 0.0)
            out[i] = a * a * a
        return
    for i in range(len(t)):
        apart = abs(phase[i] - phase0)
        a, b = abs(t[i] - t0) / time, min(apart, 1.0 - apart) / season
        both = max(1.0 - a * a * a, 0.0) * max(1.0 - b * b * b, 0.0)
        out[i] = both * both * both


@compiled(error_model="numpy", fastmath=_REORDER)
def _held(x: Floats, count: Floats, by_time: Floats, x0: float, width: float) -> float:
    held = 0.0
    for i in range(len(x)):
        held += count[i] * ((abs(x[i] - x0) < width) & (by_time[i] > 0.0))
    return held


@compiled(error_model="numpy")
def _weigh_by_driver(apart: Floats, width: float, by_time: Floats, prior: Floats, out: Floats) -> None:
    per_width = 1.0 / width
    for i in range(len(prior)):
        a = abs(apart[i]) * per_width
        a = max(1.0 - a * a * a, 0.0)
        out[i] = a * a * a * by_time[i] * prior[i]


@compiled(error_model="numpy", fastmath=_REORDER)
def _gram(columns: Floats, weight: Floats, gram: Floats) -> None:
    """The lower triangle. The first column is all ones, and the first four are summed in one pass."""
    a, b, c = columns[1], columns[2], columns[3]
    w = wa = wb = wc = aa = ba = bb = ca = cb = cc = 0.0
    for i in range(len(weight)):
        by_a, by_b, by_c = weight[i] * a[i], weight[i] * b[i], weight[i] * c[i]
        w, wa, wb, wc = w + weight[i], wa + by_a, wb + by_b, wc + by_c
        aa, ba, bb = aa + by_a * a[i], ba + by_b * a[i], bb + by_b * b[i]
        ca, cb, cc = ca + by_c * a[i], cb + by_c * b[i], cc + by_c * c[i]
    gram[0, 0], gram[1, 0], gram[2, 0], gram[3, 0] = w, wa, wb, wc
    gram[1, 1], gram[2, 1], gram[2, 2], gram[3, 1], gram[3, 2], gram[3, 3] = aa, ba, bb, ca, cb, cc
    for j in range(4, len(gram)):
        d = columns[j]
        w = wa = wb = wc = 0.0
        for i in range(len(weight)):
            by_d = weight[i] * d[i]
            w, wa, wb, wc = w + by_d, wa + by_d * a[i], wb + by_d * b[i], wc + by_d * c[i]
        gram[j, 0], gram[j, 1], gram[j, 2], gram[j, 3] = w, wa, wb, wc
        for k in range(4, j + 1):
            total = 0.0
            for i in range(len(weight)):
                total += weight[i] * columns[j, i] * columns[k, i]
            gram[j, k] = total


def fit_targets(
    samples: Floats, targets: Floats, levels: Floats, skip: Ints, windows: Floats, ridge: Floats
) -> Floats:
    """Fit at each target's row of driver `levels`. All of them share its weights in time and season.

    A row of `targets` holds a time, a time of year and the further terms there; its row of `skip` is a range
    of samples to leave out. `windows` holds the half-widths in time, driver and season, the two minimums and
    the two edges. The last axis of the result holds the estimate, the slopes and the
    residual standard deviation.
    """
    n, p = samples.shape[1], len(ridge)
    exact = samples[LOW] == samples[HIGH]
    inexact = np.flatnonzero(~exact)
    out = np.full((*levels.shape, p + 1), np.nan)
    # Allocated here, since each kind of allocation inside a kernel adds to its compile time.
    columns, censored = np.ones((p + 3, n)), np.empty((len(inexact), p + 4))
    squares, vectors = np.empty((3, p + 1, p + 1)), np.empty((4, p + 1))
    _fit(
        np.ascontiguousarray(samples),
        np.ascontiguousarray(targets),
        np.ascontiguousarray(levels),
        np.ascontiguousarray(skip),
        windows,
        ridge,
        samples[COUNT] * exact,
        inexact,
        columns,
        censored,
        squares,
        vectors,
        out,
    )
    return out


@compiled(error_model="numpy")
def _fit(
    samples: Floats,
    targets: Floats,
    levels: Floats,
    skip: Ints,
    windows: Floats,
    ridge: Floats,
    exact: Floats,
    inexact: Ints,
    columns: Floats,
    censored: Floats,
    squares: Floats,
    vectors: Floats,
    out: Floats,
) -> None:
    p = len(ridge)
    gram, by_time, weight = squares[2], columns[p + 1], columns[p + 2]
    for target in range(len(targets)):
        t0, phase0 = targets[target, 0], targets[target, 1]
        time, width, season = windows[0], windows[1], windows[2]
        to_edge = min(t0 - windows[5], windows[6] - t0)
        if to_edge < time:
            time = 2 * time - to_edge
        pending = levels.shape[1]
        for widening in range(_MOST_WIDENINGS + 1):
            start, stop = _first_above(samples[T], t0 - time), _first_above(samples[T], t0 + time)
            t, x = samples[T][start:stop], samples[X][start:stop]
            _weigh_in_time(t, samples[PHASE][start:stop], t0, phase0, time, season, by_time)
            for i in range(max(skip[target, 0], start), min(skip[target, 1], stop)):
                by_time[i - start] = 0.0
            origin = samples[MIDDLE, min(start, len(exact) - 1)]
            centred = False
            for level in range(levels.shape[1]):
                x0 = levels[target, level]
                if out[target, level, p] >= 0.0:
                    continue
                held = _held(x, samples[COUNT][start:stop], by_time, x0, width)
                held_exact = _held(x, exact[start:stop], by_time, x0, width) if len(inexact) else held
                if widening < _MOST_WIDENINGS and (held < windows[3] or held_exact < windows[4]):
                    continue
                if not centred:
                    centred = True
                    _centre(t, t0, columns[1])
                    _centre(samples[MIDDLE][start:stop], origin, columns[p])
                    for j in range(3, p):
                        _centre(samples[TERMS + j - 3][start:stop], targets[target, j - 1], columns[j])
                _centre(x, x0, columns[2])
                _weigh_by_driver(columns[2], width, by_time, samples[WEIGHT][start:stop], weight)
                # Not the literal 0, for which the fit would be compiled a second time.
                count = stop - stop
                for sample in inexact:
                    i = sample - start
                    if start <= sample < stop and weight[i] > 0.0:
                        for j in range(p):
                            censored[count, j] = columns[j, i]
                        censored[count, p] = samples[LOW, sample] - origin
                        censored[count, p + 1] = samples[HIGH, sample] - origin
                        censored[count, p + 2] = weight[i]
                        censored[count, p + 3] = columns[p, i]
                        weight[i] = 0.0
                        count += 1
                _gram(columns, weight[: stop - start], gram)
                for j in range(p):
                    gram[j, j] += ridge[j]
                fit_gram(gram, censored, count, squares, vectors, out[target, level])
                out[target, level, 0] += origin
                pending -= 1
            if pending == 0:
                break
            time *= 1.1
            width *= 1.1
            season = max(season, min(1.1 * season, 0.5))
