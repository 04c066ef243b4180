"""Exact linear quantile regression at many levels.

The minimum of the pinball loss lies on a plane through p of the rows, its basis. The simplex method frees
one of them, tilts the plane for as long as the loss falls, and takes in the row at which it stopped.
Neighbouring levels have neighbouring planes, so each level starts from the basis of the one before.
See Koenker and d'Orey (1987), "Computing regression quantiles".
"""

import numpy as np

from slackwater.core import Floats, Ints, compiled

COLLINEAR = 1e-10
"""A column is left out if no more than this share of it lies outside the span of earlier columns."""
JITTER = 1e-10
PIVOTS_PER_COLUMN = 2000
BLOCK = 64
"""Each block of rows knows its nearest to the plane, since a tilt passes too few rows to repay a sort."""


def inner_levels(count: int) -> Floats:
    """Levels that cut a distribution into equal parts.

    >>> inner_levels(3)
    array([0.25, 0.5 , 0.75])
    """
    return np.arange(1, count + 1) / (count + 1)


def fit_quantiles(x: Floats, y: Floats, levels: Floats) -> Floats:
    """Coefficients that minimise the pinball loss of `y - x @ b`: a row for each level in (0, 1).

    A column that earlier columns explain gets 0. Where several planes share the minimum, one is returned.

    >>> x = np.column_stack([np.ones(5), np.arange(5.0)])
    >>> fit_quantiles(x, np.array([1.0, 3.0, 5.0, 70.0, 9.0]), np.array([0.5])).round(9)
    array([[1., 2.]])
    """
    if not (np.isfinite(x).all() and np.isfinite(y).all()):
        raise ValueError("quantile regression needs finite numbers")
    coefficients = np.zeros((len(levels), x.shape[1]))
    axes, triangle, kept = _orthonormalise(x)
    if not kept or not y.any():
        return coefficients
    bases = np.empty((len(levels), len(kept)), dtype=np.int64)
    if not _walk(axes, _untie(y), np.array(levels, dtype=np.float64), bases):
        raise ArithmeticError("quantile regression did not converge")
    planes = np.linalg.solve(axes.T[bases], y[bases][..., None])[..., 0]
    coefficients[:, kept] = np.linalg.solve(triangle, planes.T).T
    return coefficients


def _orthonormalise(x: Floats) -> tuple[Floats, Floats, list[int]]:
    """Gram-Schmidt, so that `x[:, kept] == axes.T @ triangle` and no tolerance depends on the units."""
    axes = np.zeros((x.shape[1], len(x)))
    triangle = np.zeros((x.shape[1], x.shape[1]))
    kept: list[int] = []
    for index, column in enumerate(np.ascontiguousarray(x.T, dtype=np.float64)):
        rank = len(kept)
        weights = axes[:rank] @ column
        rest = column - weights @ axes[:rank]
        # A second pass removes what rounding left of the first.
        again = axes[:rank] @ rest
        rest -= again @ axes[:rank]
        length = np.sqrt(rest @ rest)
        if length > COLLINEAR * np.sqrt(column @ column):
            axes[rank] = rest / length
            triangle[:rank, rank] = weights + again
            triangle[rank, rank] = length
            kept.append(index)
    return axes[: len(kept)], triangle[: len(kept), : len(kept)], kept


def _untie(y: Floats) -> Floats:
    """Shake `y` so that no plane meets more than p rows, where the simplex method could go in circles.

    Only the bases are taken from the shaken values; the coefficients come from the real ones.
    """
    size = np.abs(y)
    typical = np.median(size[size > 0])
    return y + JITTER * (size + typical) * np.random.default_rng(0).uniform(-1, 1, len(y))


@compiled(error_model="numpy")
def _walk(axes: Floats, residual: Floats, levels: Floats, bases: Ints) -> bool:
    """Fill `bases` with the optimal rows at each level, starting from the zero plane."""
    p, n = axes.shape
    basis = np.empty(p, np.int64)
    edges = np.empty((p, p))  # Row j tilts the plane up by 1 at basis[j] and by 0 at the other basic rows.
    side = np.empty(n)  # 1 above the plane, -1 below it, 0 in the basis.
    above, below = np.empty(p), np.empty(p)  # The sums of the rows on each side.
    rise, nearness = np.empty(n), np.empty(n)
    nearest = np.empty((n + BLOCK - 1) // BLOCK, np.int64)
    for i in range(n):
        side[i] = 1.0 if residual[i] > 0 else -1.0
    for j in range(p):
        basis[j] = -1
        above[j] = below[j] = 0.0
        for k in range(p):
            edges[j, k] = 1.0 if j == k else 0.0
        for i in range(n):
            if side[i] > 0:
                above[j] += axes[j, i]
            else:
                below[j] += axes[j, i]

    for index in range(len(levels)):
        level = levels[index]
        pivots = 0
        while True:
            # The steepest edge. Places in the basis that hold no row yet go first, and cost nothing.
            leaving, sign, slope, steepest = -1, 0.0, 0.0, -1e-9
            for j in range(p):
                pull, length = 0.0, 0.0
                for k in range(p):
                    pull += edges[j, k] * (level * above[k] - (1 - level) * below[k])
                    length += edges[j, k] * edges[j, k]
                if basis[j] < 0:
                    leaving, sign, slope = j, 1.0 if pull > 0 else -1.0, -abs(pull)
                    break
                up, down = 1 - level - pull, level + pull
                gain = up if up < down else down
                if gain / np.sqrt(length) < steepest:
                    leaving, sign, slope = j, 1.0 if up < down else -1.0, gain
                    steepest = gain / np.sqrt(length)
            if leaving < 0:
                break
            pivots += 1
            if pivots > PIVOTS_PER_COLUMN * p:
                return False

            for i in range(n):
                rise[i] = 0.0
            for k in range(p):
                weight = sign * edges[leaving, k]
                for i in range(n):
                    rise[i] += weight * axes[k, i]
            for i in range(n):
                nearness[i] = side[i] * rise[i] / (abs(residual[i]) + 1e-200)

            # Pass the rows in the order in which the plane meets them, until the loss stops falling.
            for block in range(len(nearest)):
                nearest[block] = _nearest(nearness, block)
            entering, done = -1, False
            while not done:
                entering = nearest[0]
                for i in nearest:
                    if nearness[i] > nearness[entering]:
                        entering = i
                if nearness[entering] <= 0:
                    return False
                nearness[entering] = 0.0
                nearest[entering // BLOCK] = _nearest(nearness, entering // BLOCK)
                slope += abs(rise[entering])
                done = slope >= 0 and abs(rise[entering]) > 1e-9
                after = 0.0 if done else -side[entering]
                for k in range(p):
                    above[k] += axes[k, entering] * ((after > 0) - 1.0 * (side[entering] > 0))
                    below[k] += axes[k, entering] * ((after < 0) - 1.0 * (side[entering] < 0))
                side[entering] = after

            step = residual[entering] / rise[entering]
            for i in range(n):
                residual[i] -= step * rise[i]
            left = basis[leaving]
            if left >= 0:
                side[left] = -sign
                sums = below if sign > 0 else above
                for k in range(p):
                    sums[k] += axes[k, left]
            basis[leaving] = entering
            for k in range(p):
                edges[leaving, k] /= sign * rise[entering]
            for j in range(p):
                if j != leaving:
                    overlap = 0.0
                    for k in range(p):
                        overlap += edges[j, k] * axes[k, entering]
                    for k in range(p):
                        edges[j, k] -= overlap * edges[leaving, k]
        for j in range(p):
            bases[index, j] = basis[j]
    return True


@compiled()
def _nearest(nearness: Floats, block: int) -> int:
    best = block * BLOCK
    most = nearness[best]
    for i in range(best + 1, min(best + BLOCK, len(nearness))):
        if nearness[i] > most:
            best, most = i, nearness[i]
    return best
