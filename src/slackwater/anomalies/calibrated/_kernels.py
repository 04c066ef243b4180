"""The recursions of the one-step forecast. None reads a period later than its own.

The forecast is a robust exponential smoother: an outlying value is replaced before it updates any state, and
the scale is tracked alongside, as in Gelper, Fried and Croux (2010), "Robust forecasting with exponential and
Holt-Winters smoothing". The constants were chosen on the part `packs` of benchmarks/anomalies.py.
"""

import numpy as np

from slackwater.core import Bools, Floats, Ints, compiled

DECAYS = (0.0, 0.5, 0.85, 0.97)
"""The lags enter as sums of past changes that fade at these rates: four terms span short and long memory."""
BREACH = 3.0
"""An error of this many standard deviations is a breach. It updates the states as an error of one."""
PROVISIONAL = 7
"""For this many values after a new level is accepted, any value between it and the old one is ordinary."""
UNDOABLE = 28
"""For this many values, a return to the old level is ordinary too, and undoes the new one."""
WINDOW = 60
"""The recent scale comes from this many errors."""
_RECENT_WEIGHT = 0.6
"""The weight of the recent scale against the long-run one."""
_WIDEST_FOR_SCALE = 1.5
"""Periods whose scale is widened this much or more do not count towards the scale."""
_GAP_MEMORY = 8
"""Further into a gap than this, only the main season carries the forecast on."""
_DISTURBANCE_BREACHES, _CALM_VALUES, _LONGEST_DISTURBANCE = 8, 6, 90
"""Eight breaches without six calm values in a row between them are a disturbance. When it ends the scale
forgets it, unless it has lasted 90 values: the series has then become noisier for good."""
_CUSUM_SLACK, _CUSUM_LIMIT, _CATCH_UP = 0.5, 6.0, 0.7
"""Where a CUSUM of the errors shows that the level lags, it is moved by this share of their mean."""

FORECAST, SIGMA, CLEANED, OLD_LEVEL, RETURNED, NEW_LEVEL, BREACHED, DISTURBED = range(8)
"""The rows of `walk`'s output:

- FORECAST, SIGMA: the one-step forecast and the standard deviation of its error.
- CLEANED: the change that the regression may be fitted to. NaN for a gap or a breach.
- OLD_LEVEL: the distance back to the level before a provisional one. Otherwise 0.
- RETURNED: that distance where this value undoes a new level. Otherwise 0.
- NEW_LEVEL: the step where this value, a second breach on one side, starts a new level. Otherwise 0.
- BREACHED: the previous value's error if that was a first breach. Otherwise 0.
- DISTURBED: 1 in a disturbance. It is marked in hindsight, for fitting alone.
"""


@compiled()
def _slide(ordered: Floats, count: int, leaving: float, entering: float) -> None:
    """Put `entering` among the `count` sorted values, in place of `leaving` unless that is NaN."""
    i = count
    if leaving == leaving:
        i = 0
        while ordered[i] != leaving:
            i += 1
        while i + 1 < count and ordered[i + 1] < entering:
            ordered[i] = ordered[i + 1]
            i += 1
    while i > 0 and ordered[i - 1] > entering:
        ordered[i] = ordered[i - 1]
        i -= 1
    ordered[i] = entering


@compiled()
def trailing_quantile(values: Floats, share: float, window: int) -> Floats:
    """For each period, a quantile of the last `window` values before it that are not NaN. NaN for none."""
    n = len(values)
    out, seen, ordered = np.empty(n), np.empty(n), np.empty(n)
    count = 0
    for t in range(n):
        held = min(count, window)
        out[t] = np.nan
        if held:
            rank = share * (held - 1)
            low = int(rank)
            out[t] = ordered[low] + (rank - low) * (ordered[min(low + 1, held - 1)] - ordered[low])
        if values[t] == values[t]:
            _slide(ordered, held, seen[count - window] if count >= window else np.nan, values[t])
            seen[count] = values[t]
            count += 1
    return out


@compiled()
def _blended_scale(ordered: Floats, n_errors: int, long_run: float) -> float:
    """The root mean square of the long-run scale and that implied by the recent errors' 80th percentile."""
    held = min(n_errors, WINDOW)
    weight = _RECENT_WEIGHT * held / WINDOW
    return float((weight * (ordered[int(0.8 * held)] / 1.2816) ** 2 + (1 - weight) * long_run**2) ** 0.5)


@compiled()
def _learn_seasons(
    step: float,
    cells: Ints,
    gains: Floats,
    twins: Floats,
    n_learning: int,
    is_burnt_in: bool,
    state: Floats,
    sums: Floats,
) -> None:
    """Update the seasonal means and the fading sums with one change. `state` holds means and counts.

    Only the first `n_learning` layers, and any twins, learn from it.
    """
    fades, learned = len(DECAYS), 0.0
    for j in range(len(gains)):
        cell = cells[j]
        mean = state[0, cell]
        for a in range(fades):
            k = (j + 1) * (fades + 1) + a
            sums[k] = DECAYS[a] * sums[k] + mean
        if j < n_learning or (n_learning and twins[j]):
            state[1, cell] += 1
            learned = (step - mean) * max(1 / state[1, cell], gains[j]) - twins[j] * learned
            state[0, cell] += learned
        step -= mean
        if j == 0:
            for a in range(fades):
                sums[a] = DECAYS[a] * sums[a] + (step if is_burnt_in else 0.0)
    if len(gains) == 0:
        for a in range(fades):
            sums[a] = DECAYS[a] * sums[a] + step


@compiled()
def walk(
    values: Floats,
    common: Floats,
    widening: Floats,
    is_accepted: Bools,
    floor: float,
    slots: Ints,
    gains: Floats,
    twins: Floats,
    weights: Floats,
    long_run: float,
    burn_in: int,
    terms: Floats,
    out: Floats,
) -> None:
    """Forecast each period from the cleaned past, and scale its error by the errors before it.

    The change to the next period is a weighted sum of `terms`: fading sums of past changes, and for each
    seasonal layer its mean change at this slot with fading sums of those means. A layer learns from what
    the layers before it left, at no less than its gain. A twin has the season of the layer before it, and
    holds the difference between a faster mean and that layer's. Each row of `slots` indexes one table of
    states; the last row gives the slots that have a scale of their own.

    `values` is NaN where nothing may be learned, but not at its start. `common` is the part of each error
    that other groups explain, `widening` a factor on the scale, and `floor` the scale's least value. Where
    `is_accepted`, a new level is final. `terms` and `out` are filled, and `out` must come as zeros.
    """
    layers, fades = len(gains), len(DECAYS)
    state, sums = np.zeros((2, slots.max() + 1)), np.zeros(len(weights))
    means, visits = state[0], state[1]
    # The latest errors in order of time and in order of size, and both as they were before a first breach.
    window, calm_window = np.zeros((2, WINDOW)), np.zeros((2, WINDOW))
    persistence = min(max(1.0 + weights[:fades].sum(), 0.0), 1.0)
    previous, offset, breach, shift, usual = values[0], 0.0, 0.0, 0.0, 0.8
    # For each side: the CUSUM, and the sum and the number of the errors since it was last 0.
    cusums = np.zeros((2, 3))
    n_errors = gap = undoable = provisional = 0
    n_calm_errors = n_breaches = n_calm = n_disturbed = first_breach = last_breach = 0

    for t in range(len(values)):
        for j in range(layers):
            sums[(j + 1) * (fades + 1) - 1] = means[slots[j, t]]
        change = 0.0
        for k in range(len(weights)):
            terms[t, k] = sums[k]
            change += weights[k] * sums[k]
        if gap > _GAP_MEMORY:
            change = sums[fades] if layers else 0.0
        forecast = previous + change

        base = _blended_scale(window[1], n_errors, long_run)
        calm_base = min(base, _blended_scale(calm_window[1], n_calm_errors, long_run)) if n_breaches else base
        slot = slots[layers, t]
        seen = min(visits[slot], 40.0)
        factor = (seen * means[slot] / usual + 6.0) / (seen + 6.0)
        stretch = min((1 + gap * persistence**2) ** 0.5, 6.0)
        sigma = max(calm_base * factor, floor) * stretch
        out[FORECAST, t], out[SIGMA, t] = forecast + offset, max(base * factor, floor) * stretch * widening[t]
        out[OLD_LEVEL, t] = -shift if provisional else 0.0
        out[CLEANED, t], out[BREACHED, t] = np.nan, breach

        step = change
        if values[t] != values[t]:
            gap += 1
        else:
            error = values[t] - offset - forecast - common[t]
            if t >= burn_in:
                limit = BREACH * sigma * widening[t]
                if undoable and abs(error + shift) < min(abs(error), limit) and abs(error) > 0.5 * limit:
                    out[RETURNED, t] = -shift
                    offset, error = offset - shift, error + shift
                    # A late return may itself be the stray value, so the next one can take it back.
                    shift, undoable, provisional = -shift, 0 if provisional else 2, 0
                undoable, provisional = max(undoable - 1, 0), max(provisional - 1, 0)

                if abs(error) > limit:
                    if not n_breaches:
                        _copy(window, calm_window)
                        n_calm_errors, first_breach, n_disturbed = n_errors, t, 0
                    n_breaches, n_calm, last_breach = n_breaches + 1, -1, t
                if widening[t] < _WIDEST_FOR_SCALE:
                    size, place = abs(error) / (factor * stretch * widening[t]), n_errors % WINDOW
                    _slide(
                        window[1],
                        min(n_errors, WINDOW),
                        window[0, place] if n_errors >= WINDOW else np.nan,
                        size,
                    )
                    window[0, place] = size
                    n_errors += 1
                    if n_breaches < _DISTURBANCE_BREACHES:
                        relative = min(size * factor / max(base, floor), BREACH * max(factor, 1.0))
                        visits[slot] += 1
                        means[slot] += (relative - means[slot]) / min(visits[slot], 40.0)
                        usual += (relative - usual) / min(n_errors + 10.0, 300.0)
                if n_breaches:
                    n_calm, n_disturbed = n_calm + 1, n_disturbed + 1
                    if n_disturbed > _LONGEST_DISTURBANCE:
                        n_breaches = 0
                    elif n_calm == _CALM_VALUES:
                        if n_breaches >= _DISTURBANCE_BREACHES:
                            _copy(calm_window, window)
                            n_errors = n_calm_errors
                            out[DISTURBED, first_breach : last_breach + 1] = 1.0
                        n_breaches = 0

                if abs(error) <= limit:
                    breach = 0.0
                    out[CLEANED, t] = change + common[t] + error
                    offset += _catch_up(cusums, error, limit / BREACH)
                    error /= max(widening[t], 1.0) ** 2
                elif breach * error > 0:
                    size = (breach + error) / 2 if abs(breach - error) < limit else error
                    shift = size + (shift if provisional else 0.0)
                    offset, error, breach = offset + size, error - size, 0.0
                    undoable, provisional, out[NEW_LEVEL, t], cusums[:] = UNDOABLE, PROVISIONAL, size, 0.0
                else:
                    kept = sigma if error > 0 else -sigma
                    breach, error = error - persistence * kept, kept
            step, gap = change + common[t] + error, 0
        if is_accepted[t]:
            undoable = provisional = 0
        previous += step
        n_learning = 0 if t == 0 or gap > _GAP_MEMORY else layers if t >= burn_in else 1
        _learn_seasons(step, slots[:, t], gains, twins, n_learning, t >= burn_in, state, sums)

    if n_breaches >= _DISTURBANCE_BREACHES:
        out[DISTURBED, first_breach : last_breach + 1] = 1.0


@compiled()
def _copy(source: Floats, target: Floats) -> None:
    """`target[:] = source`, whose check of the shapes takes seconds to compile."""
    for i in range(source.shape[0]):
        for j in range(source.shape[1]):
            target[i, j] = source[i, j]


@compiled()
def _catch_up(cusums: Floats, error: float, sigma: float) -> float:
    """Add an error to the two CUSUMs. If one passes its limit, reset them and return a correction."""
    for side in range(2):
        cusums[side, 0] += (2 * side - 1) * error / sigma - _CUSUM_SLACK
        cusums[side, 1] += error
        cusums[side, 2] += 1
        if cusums[side, 0] <= 0:
            cusums[side, 0] = cusums[side, 1] = cusums[side, 2] = 0.0
        elif cusums[side, 0] > _CUSUM_LIMIT:
            correction = _CATCH_UP * cusums[side, 1] / cusums[side, 2]
            cusums[:] = 0.0
            return float(correction)
    return 0.0
