"""The recursions of the test for lasting shifts. None reads a value later than its own.

The level is tracked by exponential smoothing with first-order autoregressive errors. A step in the series
leaves a known signature in that filter's innovations: it lasts where the level is steady, and is gone at once
where the level wanders. The test is the generalised likelihood ratio for that signature, over the step's size
and its start: Willsky and Jones (1976), "A generalized likelihood ratio approach to the detection and
estimation of jumps in linear systems". For a steady level and a step of one standard deviation it is the
CUSUM of Page (1954), "Continuous inspection schemes".
"""

import numpy as np

from slackwater.core import Bools, Floats, compiled

_CLIP = 2.5
"""Innovations count up to this many standard deviations, so that no single value makes a shift."""
_OUTLYING, _GROSS = 3.0, 4.5
"""A larger innovation is for the test of single values. It raises no alarm here, and a gross one adds
nothing."""
_RETURN_LIMIT = 4.0
"""The log likelihood ratio at which the series is back at its old level."""
_SHRINKAGE = 0.6
"""A shift is found when it looks its largest, so the test for a return takes this share of its size."""
_RETURN_MEMORY = 56
"""For this many values after a shift, a move back towards the old level is a recovery and no new shift."""

RATIO, ALARM, ONSET, BASELINE, DETECTED, STRAY, RETURNED = range(7)
"""The rows of `scan`'s output:

- RATIO: the largest log likelihood ratio of a step that has lasted to this value.
- ALARM: the sign of a step that is found at this value. Otherwise 0.
- ONSET, BASELINE: at an alarm, the step's first value and the level before it.
- DETECTED: while a shift is open, the place of its first alarm. Otherwise -1.
- STRAY: 1 for a gross innovation.
- RETURNED: where an open shift ends in a return, the place of its last displaced value. Otherwise -1.
"""


@compiled()
def sum_of_squares(
    level: Floats, sigma: Floats, weight: Floats, jump: Floats, gain: float, rho: float
) -> float:
    """Of the clipped, standardised innovations. The arguments are as in `scan`."""
    mean, residual, total = level[0], 0.0, 0.0
    for t in range(len(level)):
        error = level[t] - mean - rho * residual
        error = min(max(error, -_OUTLYING * sigma[t]), _OUTLYING * sigma[t])
        total += (error / sigma[t]) ** 2
        residual = rho * residual + error * weight[t]
        mean += max(gain, 1 / (t + 1)) * error * weight[t]
        if jump[t]:
            mean, residual = level[t], 0.0
    return total


@compiled()
def _signature(gain: float, rho: float, length: int) -> Floats:
    """The innovations that follow a step of one."""
    signature, mean, residual = np.empty(length), 0.0, 0.0
    for k in range(length):
        signature[k] = 1 - mean - rho * residual
        residual = 1 - mean
        mean += gain * signature[k]
    return signature


@compiled()
def _likeliest_step(
    sums: Floats, score: float, precision: float, signature: Floats, first: int, t: int, least: float
) -> tuple[float, float, int]:
    """The log likelihood ratio, the size and the start of the likeliest step of at least `least`.

    First the value at `t` is added to `sums`, the score and the information of a step at each start.
    """
    best, best_size, best_onset = 0.0, 0.0, t
    for onset in range(max(first, t + 1 - len(signature)), t + 1):
        sums[0, onset] += signature[t - onset] * score
        sums[1, onset] += signature[t - onset] ** 2 * precision
        size = max(abs(sums[0, onset]) / sums[1, onset], least)
        ratio = size * abs(sums[0, onset]) - size**2 * sums[1, onset] / 2
        if ratio > best and onset < t:
            best, best_size, best_onset = ratio, size if sums[0, onset] > 0 else -size, onset
    return best, best_size, best_onset


@compiled()
def scan(
    level: Floats,
    sigma: Floats,
    weight: Floats,
    jump: Floats,
    is_accepted: Bools,
    gain: float,
    rho: float,
    least: float,
    limit: float,
    follow: int,
    out: Floats,
) -> None:
    """Test each value for a step whose log likelihood ratio exceeds `limit`, and follow the steps found.

    `sigma` is each innovation's standard deviation, `weight` the share of it that updates the level, and
    `jump` a large step that the one-step filter has accepted. A step is sought among the latest 2 `follow`
    values. After an alarm the level starts afresh, and the shift stays open for `follow` values, unless it
    `is_accepted` or the series returns to its old level.
    """
    n, signature = len(level), _signature(gain, rho, 2 * follow)
    sums, means = np.zeros((2, n)), np.empty(n)
    mean, residual, baseline, sign, back, displaced = level[0], 0.0, 0.0, 0.0, 0.0, 0.0
    count = first = last_displaced = alarmed = detected = 0
    has_returned = False
    for t in range(n):
        if has_returned:
            # The return may itself have been the stray value.
            if _log_ratio(level[t], displaced, mean, sigma[t] ** 2) > _RETURN_LIMIT:
                mean, back = displaced, 0.0
            else:
                sign = 0.0
            has_returned = False
        means[t] = mean
        z = (level[t] - mean - rho * residual) / sigma[t]
        precision = sigma[t] ** -2 if abs(z) < _GROSS else 1e-9 * sigma[t] ** -2
        score = min(max(z, -_CLIP), _CLIP) * sigma[t] * precision
        ratio, size, onset = _likeliest_step(sums, score, precision, signature, first, t, least)
        out[RATIO, t], out[DETECTED, t], out[RETURNED, t] = ratio, -1, -1
        out[STRAY, t] = abs(z) >= _GROSS
        is_open = sign != 0 and t - alarmed <= follow

        if sign:
            # A CUSUM for the old level against the new. The old one is less sure the longer it has wandered.
            variance = sigma[t] ** 2 * (1 + gain**2 * (t - detected))
            shifted = baseline + _SHRINKAGE * (mean - baseline)
            back = max(back + _log_ratio(level[t], baseline, shifted, variance), 0.0)
            last_displaced = t if back == 0 else last_displaced
            if back > _RETURN_LIMIT:
                if is_open:
                    out[DETECTED, t], out[RETURNED, t] = detected, last_displaced
                displaced, mean, residual, count, first = mean, baseline, 0.0, follow // 2, t + 1
                has_returned = True
                continue

        error = min(max(z, -_OUTLYING), _OUTLYING) * sigma[t] * weight[t]
        count += 1
        residual = rho * residual + error
        mean += max(gain, 1 / count) * error
        is_jump = t > 0 and jump[t] * z > 0 and abs(level[t] - means[t]) > 2 * sigma[t]
        if is_jump:
            size, onset = jump[t], t - 1
        if is_jump or (ratio > limit and size * z > 0 and abs(z) <= _OUTLYING):
            side = 1.0 if size > 0 else -1.0
            mean, residual, count, first = _median(level[onset : t + 1]), 0.0, t + 1 - onset, t + 1
            is_recovery = side == -sign and sign * (mean - baseline) > -sigma[t]
            if not is_recovery:
                if not (is_open and side == sign):
                    sign, baseline, detected = side, means[onset], t
                out[ALARM, t], out[ONSET, t], out[BASELINE, t] = side, onset, baseline
                alarmed, last_displaced, back, is_open = t, t, 0.0, True
        if is_open:
            out[DETECTED, t] = detected
        if is_accepted[t] or t - alarmed > _RETURN_MEMORY:
            sign = 0.0


@compiled()
def _median(values: Floats) -> float:
    """Of a few values, by insertion. NumPy's takes seconds to compile."""
    n = len(values)
    ordered = np.empty(n)
    for i in range(n):
        place = i
        while place and ordered[place - 1] > values[i]:
            ordered[place] = ordered[place - 1]
            place -= 1
        ordered[place] = values[i]
    return float((ordered[(n - 1) // 2] + ordered[n // 2]) / 2)


@compiled()
def _log_ratio(value: float, one: float, other: float, variance: float) -> float:
    """The normal log likelihood ratio of the mean `one` against the mean `other`."""
    return ((value - other) ** 2 - (value - one) ** 2) / (2 * variance)
