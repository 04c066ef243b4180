"""Run the panel of detectors on the raw value, and count their votes."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
import pyarrow as pa

from slackwater.anomalies._monitored import MonitoredSeries
from slackwater.anomalies.detectors._detector import History, Learner, Vote
from slackwater.anomalies.detectors._refitting import Memory, walk_forward
from slackwater.anomalies.detectors._registry import DETECTORS
from slackwater.calendar import DAY_MICROS
from slackwater.core import Bools, Columns, Floats, Ints


@dataclass(frozen=True)
class Tally:
    """The count of the votes. Each array has an entry for each period."""

    votes: Ints
    """The detectors that flag the period."""
    voters: Ints
    """The detectors that do not abstain."""
    needed: Ints
    """The flags that make an anomaly."""
    is_high: Bools
    """Whether no fewer of the flags say high than low."""
    centre: Floats
    """The median of the detectors' centres; likewise the limits. NaN unless the votes decide."""
    lower: Floats
    upper: Floats


@dataclass(frozen=True)
class Panel:
    """Each detector's votes on one group, and what the costly detectors carry to the next night."""

    monitored: MonitoredSeries
    history: History
    votes: dict[str, Vote]
    memories: dict[str, Memory]

    @cached_property
    def _stacked(self) -> Floats:
        """Centres, lower limits, upper limits and scores, each with a row for a detector."""
        columns = [[vote.centre, vote.lower, vote.upper, vote.score] for vote in self.votes.values()]
        return np.array(columns).reshape(len(columns), 4, len(self.history.value)).swapaxes(0, 1)

    def tally(self) -> Tally:
        centre, _, _, score = self._stacked
        observed, settings = self.monitored.observed, self.history.settings
        votes, voters, high = np.zeros((3, len(observed)), dtype=np.int64)
        votes[observed], voters[observed] = (score > 1).sum(axis=0), (~np.isnan(score)).sum(axis=0)
        high[observed] = ((score > 1) & (self.history.value >= centre)).sum(axis=0)
        needed = (
            np.full_like(votes, settings.min_votes)
            if settings.min_votes
            else np.maximum((voters + 1) // 2, 1)
        )
        band = np.full((3, len(observed)), np.nan)
        if settings.rule == "votes":
            cast = np.ma.masked_invalid(np.where(np.isnan(score), np.nan, self._stacked[:3]))
            band[:, observed] = np.ma.median(cast, axis=1).filled(np.nan)
        return Tally(votes, voters, needed, 2 * high >= votes, *band)

    def rows(self) -> Columns:
        """The group's rows of the table `detector_votes`."""
        centre, lower, upper, score = (column.ravel() for column in self._stacked)
        n, k = len(self.history.value), len(self.votes)
        flag, abstains = score > 1, np.isnan(score)
        is_high = (np.tile(self.history.value, k) >= centre).astype(np.int8)
        return {
            "ts": np.tile(self.monitored.ts.values[self.monitored.observed], k),
            "detector": _repeated(tuple(self.votes), n),
            "centre": centre,
            "lower": lower,
            "upper": upper,
            "score": score,
            "flag": pa.array(flag, mask=abstains) if abstains.any() else flag,
            "direction": _words(["low", "high"], is_high[flag], flag),
            "reason": _words(
                [vote.reason for vote in self.votes.values()], abstains.nonzero()[0] // n, abstains
            ),
        }


def convene(monitored: MonitoredSeries, remembered: Mapping[str, Memory]) -> Panel:
    """Run the detectors that the settings name."""
    settings, observed = monitored.group.settings.anomalies, monitored.observed
    history = History(
        value=monitored.value[observed],
        days=np.asarray(monitored.clock[observed], "datetime64[us]").view(np.int64) / DAY_MICROS,
        learnable=monitored.learnable[observed],
        floor=monitored.floor[observed],
        first_judged=int(observed[: monitored.first_judged].sum()),
        settings=settings,
    )
    votes: dict[str, Vote] = {}
    memories: dict[str, Memory] = {}
    for name in settings.detectors:
        detector = DETECTORS[name]
        if isinstance(detector, Learner):
            votes[name], memories[name] = walk_forward(detector, history, remembered.get(name))
        else:
            votes[name] = detector(history)
    return Panel(monitored, history, votes, memories)


@lru_cache(maxsize=1)
def _repeated(names: tuple[str, ...], n: int) -> pa.Array:
    return pa.array(names, pa.string()).take(np.repeat(np.arange(len(names)), n))


def _words(vocabulary: list[str], codes: np.ndarray, is_given: Bools) -> pa.Array:
    """A column that holds the words with these codes where `is_given`, and null elsewhere.

    It is put together from its buffers, which is many times faster than any conversion.
    """
    words = [word.encode() for word in vocabulary]
    offsets = np.zeros(len(is_given) + 1, np.int32)
    offsets[1:][is_given] = np.array([len(word) for word in words], np.int32)[codes]
    text, validity = (
        b"".join([words[code] for code in codes.tolist()]),
        np.packbits(is_given, bitorder="little"),
    )
    buffers = [pa.py_buffer(part) for part in (validity, offsets.cumsum(dtype=np.int32), text)]
    return pa.Array.from_buffers(pa.string(), len(is_given), buffers)
