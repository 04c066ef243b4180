"""Find the outliers, temporary changes and level shifts of a series without seasons or gaps.

The three kinds, and the loop that removes the clearest change and looks again, follow Chen and Liu (1993),
"Joint estimation of model parameters and outlier effects in time series". No model is fitted here. A step
is the difference between the means on either side of a point, and it is compared with the series' other
steps of the same width. A series that wanders or has heavy tails therefore needs a larger step.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter

from slackwater.core import Bools, Floats, Ints
from slackwater.stats._robust import median, robust_scale

MIN_LENGTH = 16

# `benchmarks/breaks.py` measures what these limits find, and what they find falsely.
_Z_LIMIT = 5.0
"""A change is at least this many robust standard deviations of its like."""
_PEAK_RATIO = 1.8
"""It is also this many times the largest of its like, once the few very largest are passed over."""
_END_DISCOUNT = 0.8
"""The limit's factor for a step of four or more values up to the end, where few candidates are tried."""
_WANDER_RATIO = 3.0
"""A change that lasts is this many times what the level ordinarily moves in as long."""
_RETURN_RATIO = 15.0
"""A change has ended once the series has been back for one part in this many of its length."""
_MAX_STEPS = 24
_SUSPECT = 0.7
"""A step of this share of its limit may pass it in a new search, whose limits differ a little."""


@dataclass(frozen=True)
class Change:
    start: int
    stop: int | None
    """The first index after a temporary change. None for one that lasts to the end."""
    size: float
    """The departure from the level before: at the onset, or for a lasting change its settled size."""


@dataclass(frozen=True)
class ChangeLimits:
    """What a search held a series against. Later values can be screened with it at little cost."""

    slope: float
    """Of the straight line that was taken out."""
    by_width: dict[int, float]
    """The size beyond which a step is a change. That of width 1 also serves for a lone value."""

    def suspects(self, x: Floats, since: int) -> bool:
        """Whether any step that holds a value from the index `since` on comes near its limit.

        >>> x = np.random.default_rng(0).normal(size=300)
        >>> limits = find_changes(x[:290], 16, 100)[1]
        >>> limits.suspects(x, 290), limits.suspects(x + 4 * (np.arange(300) > 295), 290)
        (False, True)
        """
        if len(x) < max(MIN_LENGTH, 3 * max(self.by_width)):
            return True
        sums = _cumulative(x - self.slope * np.arange(len(x)))
        return bool((_steps_to_end(sums, self.by_width)[1] > _SUSPECT).any()) or any(
            (np.abs(_steps(sums[max(since - 3 * width, 0) :], width)) > _SUSPECT * limit).any()
            for width, limit in self.by_width.items()
        )


def find_changes(
    x: Floats, widest: int, longest: int, is_explained: Callable[[Change], bool] = lambda _: False
) -> tuple[list[Change], ChangeLimits | None]:
    """The abrupt changes in `x`, in order of time, and the limits unless it is too short or constant.

    Steps are measured over up to `widest` values, and a temporary change lasts at most `longest`. A change
    for which `is_explained` holds is left in place.

    >>> x = np.random.default_rng(0).normal(size=300)
    >>> x[50] += 30; x[100:110] -= 9; x[200:] += 6
    >>> [(change.start, change.stop) for change in find_changes(x, 16, 100)[0]]
    [(50, 51), (100, 110), (200, None)]
    """
    n = len(x)
    if n < MIN_LENGTH or not np.ptp(x):
        return [], None
    lag, extent = n // 8, max(float(np.ptp(x)), 1e-3 * float(np.abs(x).max()), 1e-100)
    slope = median(x[lag:] - x[:-lag]) / lag
    x = x - slope * np.arange(n)
    floor = max(0.01 * robust_scale(x - median(x)), 1e-6 * extent)
    noise = max(robust_scale(np.diff(x)) / np.sqrt(2), floor)
    # Where the series is locally much noisier than usual, every limit rises in proportion.
    local = median_filter(np.abs(np.diff(x, prepend=x[1])), min(31, n | 1), mode="mirror") / 0.954
    volatility = np.maximum(local / noise / 1.4, 1.0)
    centre = median_filter(np.concatenate([x[2:0:-1], x, x[[-1, -1]]]), 5)[2:-2]
    spikes = x - centre
    spike_limit = float(max(1.2 * _Z_LIMIT * noise, _peak_limit(spikes, 1)))
    is_outlier = np.abs(spikes) > volatility * spike_limit
    # Winsorising keeps lone values, whether outliers or not, from passing for steps.
    level = centre + np.where(is_outlier, 0.0, spikes.clip(-3 * noise, 3 * noise))
    search = _StepSearch(level, noise, volatility, _step_limits(x, level, noise, widest), longest)
    steps = search.run(is_explained)
    for step in steps:
        if step.stop is not None:
            is_outlier[step.start : step.stop] = False
    outliers = [Change(start, stop, float(spikes[start])) for start, stop in find_runs(is_outlier)]
    changes = steps + [outlier for outlier in outliers if not is_explained(outlier)]
    limits = ChangeLimits(slope, search.limits | {1: min(search.limits[1], spike_limit)})
    return sorted(changes, key=lambda change: change.start), limits


def find_runs(marked: Bools) -> list[tuple[int, int]]:
    """The start and stop of each run of True.

    >>> find_runs(np.array([True, False, True, True]))
    [(0, 1), (2, 4)]
    """
    edges = np.flatnonzero(np.diff(marked, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def _steps(sums: Floats, width: int) -> Floats:
    """At each index, the mean of the next `width` values less that of twice as many before; else 0."""
    n = len(sums) - 1
    steps = np.zeros(n)
    middle = sums[2 * width : n - width + 1]
    steps[2 * width : n - width + 1] = (
        sums[3 * width :] - 1.5 * middle + 0.5 * sums[: n - 3 * width + 1]
    ) / width
    return steps


def _steps_to_end(sums: Floats, limits: dict[int, float]) -> tuple[Ints, Floats]:
    """The ages of the steps that last to the end, and the size of each as a multiple of its limit."""
    n = len(sums) - 1
    ages = np.arange(1, min(2 * max(limits), n // 3))
    starts, before = n - ages, 2 * ages
    steps = (sums[n] - sums[starts]) / ages - (sums[starts] - sums[starts - before]) / before
    by_age = np.interp(np.log(ages), np.log(list(limits)), list(limits.values()))
    return ages, np.abs(steps) / (np.where(ages < 4, 1.0, _END_DISCOUNT) * by_age)


def _cumulative(x: Floats) -> Floats:
    return np.concatenate([[0.0], x.cumsum()])


def _peak_limit(steps: Floats, width: int) -> float:
    """A limit that only a few separate peaks of `steps` can pass. It guards against heavy tails."""
    sizes = np.abs(steps)
    peaks = np.sort(sizes[(sizes == maximum_filter1d(sizes, 4 * width + 1)) & (sizes > 0)])
    few = 2 + int(np.sqrt(len(steps) / width) / 3)
    if len(peaks) <= few:
        return 0.0
    # More changes than that can pass too, if they stand twice as far above the rest.
    return _PEAK_RATIO * float(min(peaks[-few - 1], 2 * peaks[max(len(peaks) - 3 * few, 0)]))


def _step_limits(x: Floats, level: Floats, noise: float, widest: int) -> dict[int, float]:
    """By width, the size beyond which a step is a change. The two narrowest are read before winsorising."""
    n, limits = len(x), {}
    width = 1
    while width <= max(min(widest, n // 12), 4):
        steps = _steps(_cumulative(x if width < 4 else level), width)[2 * width : n - width + 1]
        # In a short series one change would make up most of the wide steps, so the largest is left out.
        others = steps[np.abs(np.arange(len(steps)) - np.abs(steps).argmax()) > 1.5 * width]
        spread = max(robust_scale(others, 0.6), noise * np.sqrt(1.5 / width))
        # The spread of wide steps rests on few independent ones.
        limits[width] = max(_Z_LIMIT * spread * (1 + 2 * width / n), _peak_limit(steps, width))
        width *= 2
    return limits


class _StepSearch:
    """Takes the clearest step out of `level`, again and again, until none passes its limit."""

    def __init__(
        self, level: Floats, noise: float, volatility: Floats, limits: dict[int, float], longest: int
    ) -> None:
        self.level, self.noise, self.limits = level.copy(), noise, limits
        self.longest = min(longest, len(level) // 2)
        self.sensitivity = 1 / volatility
        self._measured = self._measure()

    def run(self, is_explained: Callable[[Change], bool]) -> list[Change]:
        found: list[Change] = []
        for _ in range(_MAX_STEPS):
            score, at, width, size = self._clearest()
            if score <= 1:
                break
            change = self._follow(at, width, size)
            if change is not None and not self._stands_out(change):
                change = None
            if change is not None and not is_explained(change):
                self.sensitivity[at] = 0.0
                self._remove(change, width)
                found = self._merged(found, change)
                continue
            self.sensitivity[max(at - 2 * width, 0) : at + 2 * width] = 0.0
            if change is not None and change.stop is not None:
                self._remove(change, width)  # or it would pass for the level before the next change
        return found

    def _measure(self) -> tuple[Floats, dict[int, Floats], Ints, Floats]:
        """The level's cumulative sum, its steps by width, and the ages and scores of steps up to the end."""
        sums = _cumulative(self.level)
        by_width = {width: _steps(sums, width) for width in self.limits if width >= 4}
        return sums, by_width, *_steps_to_end(sums, self.limits)

    def _clearest(self) -> tuple[float, int, int, float]:
        """The step that is furthest past its limit: by what factor, its index, its width and its size."""
        n, candidates = len(self.level), []
        sums, by_width, ages, at_end = self._measured
        for width, steps in by_width.items():
            scores = np.abs(steps) * self.sensitivity / self.limits[width]
            at = int(scores.argmax())
            candidates.append((float(scores[at]), at, width, float(steps[at])))
        starts, before = n - ages, 2 * ages
        scores = at_end * self.sensitivity[starts]
        best = int(scores.argmax())
        # A lower limit may favour a wider step than the one that fits best.
        base = (sums[starts[best]] - sums[starts[best] - before[best]]) / before[best]
        departures = ((sums[n] - sums[starts]) / ages - base)[: best + 1]
        fitting = int((departures**2 * ages[: best + 1]).argmax())
        if not self.sensitivity[starts[fitting]]:
            fitting = best
        candidates.append(
            (float(scores[best]), int(starts[fitting]), fitting + 1, float(departures[fitting]))
        )
        return max(candidates)

    def _follow(self, at: int, width: int, size: float) -> Change | None:
        """The change of which the step near `at` is the start or the end. None if it is gradual."""
        x, n = self.level, len(self.level)
        base = median(x[max(at - 2 * width - 4, 0) : at])
        # The likeliest point of change is where the cumulative sum about the halfway level turns.
        low, high = max(at - width, 1), min(at + width // 2 + 1, n)
        at = low + int(_cumulative(np.sign(size) * (x[low : high - 1] - base - size / 2)).argmin())
        near = max(width // 3, 2)
        if (x[at : at + near].mean() - x[max(at - near, 0) : at].mean()) / size < 0.5:
            return None
        length = self._duration(x[at:] - base, size, width, gradual=True)
        after = median(x[at : at + min(width, length or width)])
        earlier = self._duration(x[:at][::-1] - after, -size, width, gradual=False)
        if earlier is not None and at - earlier < max(width, 4):
            earlier = None  # too little precedes that stretch to call it the exception
        if earlier is not None:
            # The step may end a change or begin one: the side that is further from usual is the change.
            margin = 2 * (earlier + (length or 0))
            usual = median(x[max(at - earlier - margin, 0) : at + (length or 0) + margin])
            ended = Change(at - earlier, at, median(x[at - earlier : at]) - after)
            if abs(base - usual) > abs(after - usual) and self._stands_out(ended):
                return ended
        if length is not None:
            return Change(at, at + length, after - base)
        if abs(size) < _WANDER_RATIO * self._wander(min(n - at, 2 * max(self.limits))):
            return None
        best = max(min(self.limits, key=self.limits.__getitem__), 4)
        settled = self._mean(x[at : at + best]) - self._mean(x[max(at - 2 * best, 0) : at])
        return Change(at, None, settled if 0.6 < settled / size < 1.6 else size)

    def _stands_out(self, change: Change) -> bool:
        """Whether a change still shows against a longer past. A flood that ends a drought does not."""
        x, start, far = self.level, change.start, 3 * max(self.limits)
        length = far if change.stop is None else -((start - change.stop) // 2)
        before = min(far, 8 * length)
        step = median(x[start : start + length]) - median(x[max(start - before, 0) : start])
        return bool(step * change.size > 0.5 * change.size**2)

    def _duration(self, departure: Floats, size: float, width: int, gradual: bool) -> int | None:
        """After how many values a departure of `size` is back at 0, abruptly or if allowed gradually."""
        departure, size = np.sign(size) * departure[: self.longest + 2 * width], abs(size)
        length = self._last_above(departure, size / 2, width)
        if length is None or len(departure) - length < length / _RETURN_RATIO:
            return None
        window = max(width, 4)
        rest = median(departure[length : length + window])
        is_abrupt = median(departure[max(length - window, 0) : length]) - rest > 0.5 * size
        if abs(rest) < 0.3 * size and is_abrupt:
            return length
        if not gradual or rest < -0.3 * size:
            return None
        # A return that the series' ordinary wandering could have brought about is no recovery.
        if size < _WANDER_RATIO * self._wander(length):
            return None
        tolerances = (min(max(self.noise, 0.03 * size), 0.2 * size), 0.2 * size)
        ends = (self._last_above(departure, tolerance, width) for tolerance in tolerances)
        return next((end for end in ends if end is not None and end <= 6 * length), None)

    def _last_above(self, departure: Floats, threshold: float, width: int) -> int | None:
        """How long `departure` stays above `threshold`, by Page's cumulative sum. None: to the end."""
        sums = _cumulative(departure - threshold)[1:]
        fall = np.maximum.accumulate(sums) - sums
        chance_fall = 1.5 * self.noise**2 / threshold
        over = np.flatnonzero(fall > max(3, width / 2) * threshold + 2 * chance_fall)
        if len(over):
            return int(sums[: over[0]].argmax()) + 1
        return int(sums.argmax()) + 1 if fall[-1] > chance_fall + threshold / 2 else None

    def _wander(self, lag: int) -> float:
        """The standard deviation of the level's ordinary move over `lag` values, net of the noise."""
        lag = min(lag, len(self.level) // 4)
        moves = robust_scale(self.level[lag:] - self.level[:-lag], 0.4)
        return float(np.sqrt(max(moves**2 - 2.5 * self.noise**2, 0.0)))

    def _mean(self, values: Floats) -> float:
        middle = median(values)
        return float(values.clip(middle - 3 * self.noise, middle + 3 * self.noise).mean())

    def _remove(self, change: Change, width: int) -> None:
        x, start, stop = self.level, change.start, change.stop
        if stop is None:
            x[:start] += change.size
        else:
            window = max(width, 4)
            ends = median(x[max(start - window, 0) : start]), median(x[stop : stop + window])
            x[start:stop] = np.linspace(*ends, stop - start)
        self._measured = self._measure()

    def _merged(self, found: list[Change], new: Change) -> list[Change]:
        """`found` and `new`. Temporary changes that touch are one, and so are two shifts that cancel."""
        shifts = [old for old in found if old.stop is None]
        if new.stop is None and shifts:
            nearest = min(shifts, key=lambda old: abs(old.start - new.start))
            first, second = sorted((nearest, new), key=lambda shift: shift.start)
            longest = min(self.longest, _RETURN_RATIO * (len(self.level) - second.start))
            if abs(1 + second.size / first.size) < 0.3 and 0 < second.start - first.start <= longest:
                found = [old for old in found if old is not nearest]
                new = Change(first.start, second.start, first.size)
        kept = []
        for old in found:
            if old.stop is None or new.stop is None or old.stop < new.start or new.stop < old.start:
                kept.append(old)
            else:
                new = Change(min(old.start, new.start), max(old.stop, new.stop), old.size)
        return [*kept, new]
