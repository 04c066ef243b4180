"""The loops that go through a series one period at a time. None reads a period later than its own."""

import numpy as np
from numba import njit

from slackwater.core import Floats, Ints

DECAYS = (0.0, 0.5, 0.85, 0.97)
"""The lags enter as sums of past changes that fade at these rates: four terms span short and long memory."""
BREACH = 3.0
"""An error of this many standard deviations enters the past as one."""
PATIENCE = 7
"""For this many values after a new level is accepted, a return to the old one undoes it."""
WINDOW = 60
"""The recent scale comes from this many errors."""
RECENT = 0.6
"""The weight of the recent scale against the long-run one."""
SURE = 1.5
"""Periods with this much doubt or more do not count towards the scale."""
MEMORY = 8
"""Further into a gap than this, only the main season carries the forecast on."""

FORECAST, SIGMA, ENTERED, OLD_LEVEL, SHIFT, BREACHED = range(6)
"""The rows of a walk's output."""


@njit(cache=True)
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


@njit(cache=True)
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


@njit(cache=True)
def walk(
    image: Floats,
    move: Floats,
    doubt: Floats,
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

    `image` is NaN where nothing may be learned, but not at its start. `move` is the part of each error that
    other groups explain, `doubt` a factor on the scale, and `floor` its least value. `terms` and `out` are
    filled.
    """
    layers, fades = len(gains), len(DECAYS)
    size = 1
    for j in range(layers + 1):
        for t in range(len(image)):
            size = max(size, slots[j, t] + 1)
    means, visits, sums = np.zeros(size), np.zeros(size), np.zeros(len(weights))
    recent, ordered = np.zeros(WINDOW), np.zeros(WINDOW)
    persistence = 1.0
    for a in range(fades):
        persistence += weights[a]
    persistence = min(max(persistence, 0.0), 1.0)
    previous, offset, breach, shift, usual = image[0], 0.0, 0.0, 0.0, 0.8
    n_errors = gap = age = shifted_at = breached_at = 0

    for t in range(len(image)):
        for j in range(layers):
            sums[(j + 1) * (fades + 1) - 1] = means[slots[j, t]]
        change = 0.0
        for k in range(len(weights)):
            terms[t, k] = sums[k]
            change += weights[k] * sums[k]
        if gap > MEMORY:
            change = sums[fades] if layers else 0.0
        forecast = previous + change

        held = min(n_errors, WINDOW)
        trust = RECENT * held / WINDOW
        latest = ordered[int(0.8 * held)] / 1.2816
        base = (trust * latest**2 + (1 - trust) * long_run**2) ** 0.5
        slot = slots[layers, t]
        seen = min(visits[slot], 40.0)
        factor = (seen * means[slot] / usual + 6.0) / (seen + 6.0)
        stretch = min((1 + gap * persistence**2) ** 0.5, 6.0)
        sigma = max(base * factor, floor) * stretch
        out[FORECAST, t], out[SIGMA, t] = forecast + offset, sigma * doubt[t]
        out[OLD_LEVEL, t] = -shift if age else 0.0
        out[SHIFT, t], out[ENTERED, t], out[BREACHED, t] = 0.0, np.nan, breach

        step = change
        if image[t] != image[t]:
            gap += 1
        else:
            error = image[t] - offset - forecast - move[t]
            if t >= burn_in:
                limit = BREACH * sigma * doubt[t]
                if age and abs(error + shift) < min(abs(error), limit) and abs(error) > 0.5 * limit:
                    offset, error, age = offset - shift, error + shift, 0
                    out[SHIFT, shifted_at] = 0.0
                age = max(age - 1, 0)
                if doubt[t] < SURE:
                    sized = abs(error) / (factor * stretch * doubt[t])
                    _slide(ordered, held, recent[n_errors % WINDOW] if held == WINDOW else np.nan, sized)
                    recent[n_errors % WINDOW] = sized
                    n_errors += 1
                    relative = min(sized * factor / max(base, floor), BREACH * max(factor, 1.0))
                    visits[slot] += 1
                    means[slot] += (relative - means[slot]) / min(visits[slot], 40.0)
                    usual += (relative - usual) / min(n_errors + 10.0, 300.0)
                if abs(error) <= limit:
                    breach = 0.0
                    out[ENTERED, t] = change + move[t] + error
                    error /= doubt[t] ** 2
                elif breach * error > 0:
                    shift = (breach + error) / 2 if abs(breach - error) < limit else error
                    offset, error, breach = offset + shift, error - shift, 0.0
                    age, shifted_at = PATIENCE, breached_at
                    out[SHIFT, shifted_at] = shift
                else:
                    kept = sigma if error > 0 else -sigma
                    breach, error, breached_at = error - persistence * kept, kept, t
            step, gap = change + move[t] + error, 0
        previous += step

        learned = 0.0
        for j in range(layers):
            cell = slots[j, t]
            mean = means[cell]
            for a in range(fades):
                k = (j + 1) * (fades + 1) + a
                sums[k] = DECAYS[a] * sums[k] + mean
            if t > 0 and gap <= MEMORY and (j == 0 or twins[j] or t >= burn_in):
                visits[cell] += 1
                learned = (step - mean) * max(1 / visits[cell], gains[j]) - twins[j] * learned
                means[cell] += learned
            step -= mean
            if j == 0:
                for a in range(fades):
                    sums[a] = DECAYS[a] * sums[a] + (step if t >= burn_in else 0.0)
        if layers == 0:
            for a in range(fades):
                sums[a] = DECAYS[a] * sums[a] + step
